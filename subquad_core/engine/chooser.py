"""Put one question to the methods, and make an answer, a plan or a failure of their turns."""

import contextlib
import logging
import math
from collections.abc import Iterator
from typing import Any

import attrs

from subquad_core.engine.crude import crude_bounds, last_turns
from subquad_core.engine.request import Request
from subquad_core.engine.runners import Runner
from subquad_core.engine.turns import Scheduler
from subquad_core.errors import OutOfReach, OutOfTime, Unsupported
from subquad_core.hooks.ledger import Ledger
from subquad_core.hooks.solvers import Forecast, Question, grouped
from subquad_core.results import Guarantee, Result, weakest
from subquad_core.runtime.session import Session

_PLANNING, _PACE = 3.0, 0.05
"""Seconds of the count itself that a plan may run, to turn a doubtful forecast into a sure one; and
those that it must have run before it goes by this machine's pace."""


@attrs.frozen(eq=False)
class Outline:
    """What a count is expected to do, beyond what it has done so far."""

    method: str
    guarantee: Guarantee
    seconds: float
    work: float
    reason: str
    doubt: str = ""
    pilots: dict[str, str] = attrs.Factory(dict)


def _indented(lines: list[str]) -> str:
    return "".join(f"\n  {line}" for line in lines)


class Chooser:
    """Asks the methods that a request allows."""

    def __init__(self, request: Request, session: Session, subject: Any = None) -> None:
        self.request, self._session, self._named = request, session, request.named()
        specs = [self._named] if self._named else request.automatic()
        if self._named and self._named.guarantee == "empirical" and request.query == "count":
            specs += [spec for spec in request.automatic() if spec.anytime]
        self._ledger, self._runners = Ledger(request.delta), list[Runner]()
        asked = request.query, request.model, request.eps, subject
        question = Question(*asked, session, self._ledger, rivals=not self._named)
        for spec in specs:
            bystander = self._named not in (None, spec)
            own = attrs.evolve(question, method=spec.name, guarantee=spec.guarantee)
            own.rivals |= bystander
            self._runners.append(Runner(spec, request, own, bystander))
        if self._named:
            self._runners[0].require(self._named.guarantee)
        self.schedule = Scheduler(request, session, self._runners)

    def _give(self, runner: Runner, seconds: float) -> Any:
        """Give a turn, and return the answer if there is one now."""
        best, name = self._ledger.best(self.request.eps), runner.spec.name
        half = (best.log_z_upper - best.log_z_lower) / 2 if best else math.inf
        label = name if runner.forecast else f"pilot for {name}"
        self._session.meter.label = label + f", ln Z within ±{half:.3g}" * (half < math.inf)
        self._session.meter.show()
        runner.advance(seconds)
        return self._answer_of(runner)

    def _answer_of(self, runner: Runner) -> Any:
        if self.request.query != "count":
            return runner.answer
        if runner.bystander or not (result := self._ledger.answer(self.request.eps)):
            return None
        runner.require(result.guarantee)
        return result if not self._named or result.method == runner.spec.name else None

    def glance(self) -> Runner | None:
        """Under auto, return a method that can answer at once, or that has simplified a count."""
        for runner in (r for r in self._runners if r.spec.glance and not self._named):
            runner.question._glance = True
            # A timeout is raised again by the first real turn, with bounds for the right model.
            with contextlib.suppress(OutOfTime):
                self._session.check()
                runner.advance(self.schedule.start)
            runner.question._glance = False
            if runner.answer or runner.needs < math.inf or self._ledger.answer(self.request.eps):
                self.schedule.favourite = runner
                return runner
        return None

    def _verdicts(self) -> dict[str, str]:
        return {r.spec.name: r.verdict for r in self._runners if r.started and not r.bystander}

    def _explain(self, error: OutOfReach) -> None:
        """Give a failure the methods' reasons and forecasts.

        The message gets the reasons only if they are about the user's own choice, or all alike.
        """
        error.reasons = self._verdicts()
        lines = grouped(error.reasons)
        if self._named or self.request.sampler is not None or len(lines) == 1:
            error.args = (error.args[0] + _indented(lines),)
        # A doubtful forecast counts only from a method that gave one of the best bounds.
        proven = getattr(self._ledger.best(self.request.eps), "method", "").split(" and ")
        asked = (r for r in self._runners if not r.bystander)
        sure = [r for r in asked if r.forecast and (r.spec.name in proven or not r.forecast.doubt)]
        error._needs = min((runner.spent + runner.needs for runner in sure), default=math.inf)
        if self.request.query in ("count", "marginals"):
            inexact = (r.spent + r.needs for r in sure if r.guarantee != weakest())
            error._needs_by_eps = min(inexact, default=math.inf)

    def _out_of_reach(self) -> str:
        """Say that nothing answered, or raise if no method even applies."""
        every = self._named or self.request.query == "integer"
        asked = [r for r in self._runners if not r.bystander and (every or not r.spec.glance)]
        refusals = [r.failure for r in asked if isinstance(r.failure, Unsupported)]
        if refusals and not any(runner.started for runner in asked):
            raise refusals[-1]
        aims = {"sample": "sampling", "integer": "Z to its last digit"}
        aim = aims.get(self.request.query, f"eps = {self.request.eps:g}")
        return f"{aim} is out of reach."

    def _labelled(self, guarantee: Guarantee) -> Guarantee:
        return guarantee if self.request.model.proved or guarantee == weakest() else "empirical"

    def _outline(self, runner: Runner, rest: Forecast, reason: str = "") -> Outline:
        name, label = runner.spec.name, self._labelled(runner.guarantee)
        why = "it needs the least time" if runner.proves else "no proof is quick enough"
        verdicts = self._verdicts() | ({} if rest.seconds else {name: "it needs no more time"})
        seconds = rest.seconds * max(runner.busy + _PACE, _PACE) / (runner.spent + _PACE)
        reason = reason or ("it was asked for" if self._named else why)
        return Outline(name, label, seconds, rest.work, reason, rest.doubt, verdicts)

    def outline(self) -> Outline:
        """Take the count's turns until the method that leads is sure of its time."""
        schedule, until = self.schedule, self._session.spent + _PLANNING
        with self._ending():
            if (first := schedule.favourite) and first.ended and self._answer_of(first):
                return self._outline(first, Forecast(0.0))
            for runner, seconds in schedule:
                if (leader := schedule.leader()) is None or schedule.beyond_reach(leader):
                    break
                late = self._session.spent + seconds > until
                if leader.forecast and (late or not leader.forecast.doubt):
                    return self._outline(leader, leader.forecast)
                if self._give(runner, seconds):
                    return self._outline(runner, Forecast(0.0))
        lines = grouped(self._verdicts())
        lines += ["methods without a proof were ruled out"] * self.request.require_proof
        reason = self._out_of_reach() + _indented(lines)
        leader = schedule.leader() or next(runner for runner in self._runners if runner.started)
        return self._outline(leader, Forecast(leader.needs, math.inf), reason)

    def _bounds(self) -> Result | None:
        self._ledger.record(crude_bounds(self.request.model))
        return self._ledger.best(self.request.eps)

    @contextlib.contextmanager
    def _ending(self) -> Iterator[None]:
        """Give a failure the best proved bounds, and a timeout what the pilots had found."""
        try:
            yield
        except OutOfReach as error:
            if type(error) is OutOfTime:
                error.args = (f"{error}.",)
                self._explain(error)
            if self.request.query == "count" and self.request.model.proved:
                last_turns(self.request, self._session, self._ledger, *self.schedule.last_turn())
                error.result = (best := self._bounds()) and attrs.evolve(best, converged=False)
            raise
        finally:
            for runner in self._runners:
                runner.close()

    def answer(self) -> tuple[Runner, Any]:
        """Give turns until a method answers, and return it with its answer."""
        with self._ending():
            if (first := self.schedule.favourite) and first.ended:
                if (answer := self._answer_of(first)) is not None:
                    return first, answer
            for runner, seconds in self.schedule:
                if (answer := self._give(runner, seconds)) is not None:
                    if not (runner.proves or self._named):
                        logging.getLogger("subquad").warning(
                            "no method with a proof is quick enough here, so the interval is "
                            "empirical; --require-proof (require_proof=True) forbids this"
                        )
                    return runner, answer
            self._explain(failure := OutOfReach(self._out_of_reach()))
            raise failure

    def run(self) -> Result:
        """Return the count."""
        runner, answer = self.answer()
        result: Result = answer
        if "integer" in runner.spec.queries and isinstance(runner.answer, int):
            result = attrs.evolve(result, whole=runner.answer)
        if result.guarantee == "empirical" and self.request.model.proved:
            if best := self._bounds():
                if best.log_z_lower > result.log_z_upper or best.log_z_upper < result.log_z_lower:
                    failure = OutOfReach(
                        f"{self._out_of_reach()}\n  {result.method}: its estimate, "
                        f"{result.log_z:.6g}, lies outside the proved bounds"
                    )
                    failure.result = attrs.evolve(best, converged=False)
                    raise failure
                result = attrs.evolve(result, proved=(best.log_z_lower, best.log_z_upper))
        return attrs.evolve(result, guarantee=self._labelled(result.guarantee))


def ask(request: Request, session: Session, subject: Any) -> tuple[Runner, Any]:
    """Answer a query other than a count. Return the method that did, and its answer."""
    (chooser := Chooser(request, session, subject)).glance()
    return chooser.answer()
