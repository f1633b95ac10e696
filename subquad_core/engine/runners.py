"""One method at work on one question."""

import math
from typing import Any

import attrs

from subquad_core.engine.entries import estimate_marginals
from subquad_core.engine.passes import estimate_count
from subquad_core.engine.request import Request
from subquad_core.errors import OutOfReach, OutOfTime, SamplerError, Unsupported
from subquad_core.hooks.solvers import Forecast, Question, Solver, Turns, duration
from subquad_core.hooks.specs import MethodSpec
from subquad_core.results import Guarantee, weakest

_FOR_ESTIMATORS = {"count": estimate_count, "marginals": estimate_marginals}


@attrs.define(eq=False)
class Runner:
    """Gives a method its turns, and keeps what it has said and spent."""

    spec: MethodSpec
    request: Request
    question: Question
    bystander: bool = False
    """Whether it is there only for wider bounds, should the method that was named fail."""
    forecast: Forecast | None = None
    spent: float = 0.0
    busy: float = 0.0
    """The processor time that this really took."""
    longest: float = 0.0
    """The longest of its forecasts."""
    failure: OutOfReach | Unsupported | None = None
    ended: bool = False
    """Whether it has returned or failed, and so takes no more turns."""
    answer: Any = None
    _turns: Turns[Any] | None = None
    _estimates: bool = False

    @property
    def started(self) -> bool:
        """Whether it has had a turn, and applies."""
        return bool(self._turns or self.failure) and not isinstance(self.failure, Unsupported)

    @property
    def guarantee(self) -> Guarantee:
        """What its answer will have, before the model's own assumptions."""
        return (self.forecast and self.forecast.guarantee) or self.spec.guarantee

    @property
    def proves(self) -> bool:
        """Whether that is a proof."""
        return self.guarantee != "empirical"

    def can_preview(self, leads: bool) -> bool:
        """Say whether a short turn would buy wider bounds. An estimator gets one if it leads."""
        return not self.ended and (
            self.spec.anytime or (leads and self._estimates and bool(self.forecast))
        )

    @property
    def needs(self) -> float:
        """The seconds that it asks for, or those by which it has overrun all its forecasts."""
        if self.ended or not self.forecast:
            return math.inf
        return max(self.forecast.seconds, self.spent - self.longest)

    @property
    def verdict(self) -> str:
        """Why it has not answered."""
        if self.ended:
            return str(self.failure or "it ended before it met eps")
        if not self.forecast:
            return "its pilot had not ended"
        if self.needs == math.inf:
            return self.forecast.doubt or "it cannot meet eps"
        more = " more" if self.spent > self.needs / 10 else ""
        doubt = f", or longer: {self.forecast.doubt}" * bool(self.forecast.doubt)
        return f"it would take {duration(self.needs)}{more} on one thread{doubt}"

    def _start(self) -> Turns[Any]:
        request, question = self.request, self.question
        self.require(self.spec.guarantee)
        if request.require_proof and not request.model.proved and self.guarantee != weakest():
            raise OutOfReach("a proof was required, but the model rests on an unchecked assumption")
        method, question._sampler = request.build(self.spec, question)
        if isinstance(method, Solver):
            if not hasattr(turns := method.solve(question), "send"):
                raise SamplerError(f"the solve of {self.spec.name} must yield its forecasts")
            return turns
        if question.query not in _FOR_ESTIMATORS:
            raise Unsupported(f"the method {self.spec.name} is an estimator, and gives no samples")
        self._estimates = True
        return _FOR_ESTIMATORS[question.query](method, question)

    def advance(self, seconds: float) -> None:
        """Give it a turn of this length. It then has a new forecast, an answer or a failure."""
        session, before = self.question._session, math.inf
        self.busy -= session.busy
        try:
            self._turns = self._turns or self._start()
            self.question._turn = seconds, (before := session.spent)
            self._hear(next(self._turns))
        except StopIteration as end:
            self.answer, self.ended = end.value, True
        except OutOfTime:
            raise
        except (OutOfReach, Unsupported) as error:
            self.failure, self.ended = error, True
        self.busy += session.busy
        # A method that reports no effort is charged its turn, or it might never lose it.
        self.spent += max(session.spent - before, 0) or seconds * (not self.ended)

    def _hear(self, forecast: Any) -> None:
        if not (forecast is None or (isinstance(forecast, Forecast) and forecast.seconds >= 0)):
            raise SamplerError(f"{self.spec.name} yielded {forecast!r:.60}, and not a forecast")
        self.forecast = forecast
        self.longest = max(self.longest, forecast.seconds if forecast else 0.0)
        self.require(self.guarantee)

    def require(self, guarantee: Guarantee) -> None:
        """Raise `Unsupported` if a proof was required, and this is none."""
        if self.request.require_proof and guarantee == "empirical":
            raise Unsupported(f"a proof was required, but {self.spec.name} gives none")

    def close(self) -> None:
        """Let it release what it holds."""
        if self._turns:
            self._turns.close()
