"""Passes over all the factors, until the interval is narrow enough.

A pass deals the factors into a few rounds and steers the budget between them, so that it lands
on eps without starting over. Each round's budget depends only on earlier rounds, which is all
that the proof needs. Every pass pays for its interval out of delta.
"""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import Array, Reals
from subquad_core.engine.intervals import Certificate, Concentration, total
from subquad_core.engine.pilot import AIM, FIRST_BUDGET, MAX_BUDGET, Trend, pilot
from subquad_core.engine.summaries import Summarise, certificate_of
from subquad_core.errors import OutOfReach
from subquad_core.hooks.solvers import Forecast, Question, Turns
from subquad_core.models.product import Product
from subquad_core.reductions.program import source_of
from subquad_core.reductions.workloads import Workload, make_workload
from subquad_core.results import weakest

_CHUNK_SECONDS = 0.04
_SETUP = 2e-7
"""Seconds for each vertex and edge, to write the model as a product."""
_FAR = 100
"""A forecast for more than this multiple of the pilot's last budget is in doubt."""
_LANDING = 0.93
"""The load that a pass steers for. The rest is room for the last round's surprise."""
_ATTEMPTS = {"empirical": 4, "probabilistic": 12, "deterministic": 12}


def _rounds(size: int) -> Iterator[Array]:
    """Deal out blocks of factors, short enough for rounds to be alike and long enough to cache."""
    count = min(max(size // 96, 1), 8)
    block = min(max(size // (count * 256), 1), 1024)
    for turn in range(count):
        starts = np.arange(turn * block, size, count * block, dtype=np.int32)
        factors = (starts[:, None] + np.arange(block, dtype=np.int32)).ravel()
        yield factors[factors < size]


def _rounding(product: Product) -> float:
    """Bound the error of a product's constant, and of adding the factors to it."""
    constant = product.log_constant
    return product.rounding + 2.0**-44 * abs(constant) if constant > -math.inf else 0.0


def _room(product: Product, eps: float) -> float:
    """Return what the constant's rounding leaves of eps for the factors."""
    if not (rounding := _rounding(product)) < 0.9 * eps:
        raise OutOfReach(f"floating-point rounding alone could move ln Z by {rounding:.2g}")
    return eps - rounding


@attrs.define
class Passes:
    """Makes the passes of one workload."""

    workload: Workload
    trend: Trend
    question: Question
    eps: float
    """The part of the question's eps that is left for the factors."""

    def _pass(
        self, certificate: Certificate, budget: float, steer: bool, retry: bool = False
    ) -> Turns[float]:
        """Record a pass's interval, unless it is lost early. Return the budget that it needed."""
        workload = self.workload = self.workload.renewed()
        size, session, key = len(workload.product), self.question._session, self.question.key()
        decay, surprise = max(self.trend.decay, 0.4), 1.0
        summaries: list[Reals] = []
        done, spent, needs = 0, 0.0, []
        for factors in _rounds(size):
            if steer and done:
                yield from self._wait(surprise * self.trend.work_at(budget) * (1 - done / size))
            predicted = self.trend.work_at(budget) * len(factors) / size
            work, before = surprise * predicted, session.work
            pieces = max(work * workload.step_seconds / _CHUNK_SECONDS, len(factors) / 16384)
            pieces = 2 * math.ceil(pieces / 2) if pieces > 0.05 else 1
            chunks = np.array_split(factors, min(pieces, len(factors)))
            cap = 100 * work + 10 / workload.step_seconds
            task = Summarise(certificate, budget, key, cap, 3 * steer)
            summaries.append(total([summary for summary, _ in session.run(workload, task, chunks)]))
            done, surprise = done + len(factors), (session.work - before) / predicted
            # The load that a whole pass at this budget would have, and the budget for load 1.
            load = certificate.load(summaries[-1] * size / len(factors))
            load = min(max(load, 1e-3), 1e3) if load >= 0 else 1e3
            spent += load * len(factors) / size
            needs.append(load * (budget / self.trend.trials[-1].budget) ** decay)
            unit = self.trend.trials[-1].budget * float(np.mean(needs)) ** (1 / decay)
            if steer and done < size:
                if not certificate.load(total(summaries)) <= 1:
                    break
                allowed = max((_LANDING - spent) / (1 - done / size), 0.1)
                wanted = unit / allowed ** (1 / decay)
                least = budget if self.trend.steep or retry else max(budget / 2, FIRST_BUDGET)
                budget = min(max(wanted, least), budget * 8)
        else:
            self._record(*certificate.interval(total(summaries)))
        return float(unit / AIM ** (1 / decay))

    def _record(self, estimate: float, *ends: float) -> None:
        workload, product = self.workload, self.workload.product
        low, high = sorted(product.log_constant + product.power * end for end in ends)
        self.question.record(
            low,
            high,
            product.log_constant + product.power * estimate,
            guarantee=workload.guarantee,
            rounding=_rounding(product),
            sampler=self.question._sampler,
            compiled=workload.compiled,
        )

    def _wait(self, work: float, doubt: str = "") -> Turns[None]:
        """Ask for a turn that is long enough for some work. Spend shorter ones on previews."""
        question, workload = self.question, self.workload
        seconds = work * workload.step_seconds
        while True:
            yield Forecast(seconds, work, doubt=doubt, guarantee=workload.guarantee)
            if question.turn >= seconds:
                return
            cheapest = self.trend.trials[0].work * workload.step_seconds
            if workload.guarantee != "empirical" and cheapest <= question.turn:
                certificate = certificate_of(workload, self.eps, question.share(preview=True))
                if isinstance(certificate, Concentration):
                    certificate = certificate.for_any_width()
                yield from self._pass(certificate, self.trend.budget_within(question.turn), False)

    def converge(self) -> Turns[None]:
        """Make passes at growing budgets. The engine stops them once one meets eps."""
        trend, question, guarantee = self.trend, self.question, self.workload.guarantee
        if trend.failure and not (guarantee == "deterministic" and trend.trials):
            raise OutOfReach(trend.failure)
        budget = trend.budget
        for attempt in range(_ATTEMPTS[guarantee]):
            far = budget > _FAR * trend.trials[-1].budget
            doubt = trend.failure or ("that is a long extrapolation" if far else "")
            yield from self._wait(trend.work_at(budget), doubt)
            delta = question.share() if guarantee == "probabilistic" else question._ledger.delta
            certificate = certificate_of(self.workload, self.eps, delta)
            needed = yield from self._pass(certificate, budget, True, attempt > 0)
            if budget > MAX_BUDGET:
                break
            budget = min(max(needed, 2 * budget), 256 * budget)
        if guarantee == "empirical":
            raise OutOfReach("its variance is unstable: more work did not narrow the interval")
        raise OutOfReach(f"its interval did not narrow to eps = {question.eps:g}")


def estimate_count(estimator: Any, question: Question) -> Turns[None]:
    """Pilot an estimator on the model's product, and then make its passes."""
    source = source_of(estimator)
    product = question._once(type(source), lambda: question.model.product(source))
    workload = make_workload(estimator, product)
    question.spend(_SETUP * sum(question.model.size()))
    if not len(product):
        yield Forecast(0.0, guarantee=weakest())
        known = product.log_constant
        how: dict[str, Any] = {"sampler": question._sampler, "compiled": workload.compiled}
        question.record(known, known, guarantee=weakest(), rounding=_rounding(product), **how)
        return
    eps = _room(product, question.eps)
    if workload.traits.guard:
        workload.traits.guard(workload, question._session)
    ledger = question._ledger
    delta = ledger.next_attempt() if workload.guarantee == "probabilistic" else ledger.delta
    trend = yield from pilot(workload, certificate_of(workload, eps, delta), question)
    yield from Passes(workload, trend, question, eps).converge()
