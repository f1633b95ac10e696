"""Find the budget that a workload needs, and what it will cost, from a few of its factors.

The pilot's estimates are thrown away.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from subquad_core.engine.intervals import Certificate, total
from subquad_core.engine.summaries import Summarise
from subquad_core.errors import OutOfReach, OutOfTime, OverBudget
from subquad_core.hooks.solvers import Forecast, Question, Turns
from subquad_core.reductions.workloads import Workload

AIM = 0.8
"""The load to aim at. The rest is room for the pilot's own error."""
FIRST_BUDGET = 2.0
MAX_BUDGET = 1e200
_JUMP, _LONGEST_SURPRISE = 16, 1.0
"""A trial aims at 4 times the work of the last. It fails at this multiple, plus these seconds."""
_LONGEST_TRIAL, _HOPELESS = 4.0, 3600.0
"""Seconds of one trial, and of the count, beyond which a closer forecast is not worth having."""
_SLOW = "a first trial of its sampler has not ended"


@attrs.frozen
class Trial:
    """One step of a pilot, scaled up to all the factors."""

    budget: float
    load: float
    work: float


@attrs.frozen
class Trend:
    """A pilot's trials, and power laws through the last of them."""

    trials: Sequence[Trial]
    step_seconds: float
    failure: str | None = None
    tree: bool = False

    def _exponent(self, name: str, default: float) -> float:
        """Return the slope of a quantity against the budget, on log scales."""
        last = self.trials[-1]
        # Close budgets give a noisy slope, so look back until the work has at least halved.
        for before in reversed(self.trials[:-1]):
            if before.work * 2 <= last.work or before is self.trials[0]:
                values = getattr(before, name), getattr(last, name)
                if all(0 < value < math.inf for value in values):
                    return math.log(values[1] / values[0]) / math.log(last.budget / before.budget)
                break
        return default

    @property
    def decay(self) -> float:
        """The load falls as budget^-decay."""
        # Small batches pay terms of higher order, which fade and would flatter the forecast.
        return min(max(-self._exponent("load", -1.0), 1e-3), 2 - self.growth)

    @property
    def growth(self) -> float:
        """The work grows as budget^growth."""
        return min(max(self._exponent("work", 1.0), 0.02), 1.0)

    @property
    def steep(self) -> bool:
        """Whether the load may fall in cliffs, as it does when trees gain whole levels.

        A lower budget than one that is known to do would then save little, and risk the pass.
        """
        return self.tree or self.growth < 0.45 * self.decay

    @property
    def budget(self) -> float:
        """The budget at which the load should meet the aim."""
        if self.failure:
            return math.inf
        last = self.trials[-1]
        if last.load <= AIM:
            if self.steep:
                return last.budget
            # Between the last two trials, but never far from the one that is known to do.
            least = self.trials[-2].budget if len(self.trials) > 1 else last.budget
            scaled = last.budget * (last.load / AIM) ** (1 / max(self.decay, 0.5))
            return max(scaled, math.sqrt(least * last.budget))
        wanted = last.budget * math.exp(min(math.log(last.load / AIM) / self.decay, 200))
        return min(wanted, 1e3 * MAX_BUDGET)

    def work_at(self, budget: float) -> float:
        """Return the work of one pass at a budget."""
        if budget == math.inf:
            return math.inf
        last = self.trials[-1]
        return last.work * math.exp(min(self.growth * math.log(budget / last.budget), 300))

    def budget_within(self, seconds: float) -> float:
        """Return a budget whose pass should take about this long, or the least there is."""
        work = seconds / self.step_seconds
        if work >= (last := self.trials[-1]).work:
            return last.budget * min((work / last.work) ** (1 / max(self.growth, 0.3)), 1e6)
        return max((t.budget for t in self.trials if t.work <= work), default=FIRST_BUDGET)

    @property
    def seconds(self) -> float:
        """The predicted time of the count on one thread."""
        return self.work_at(self.budget) * self.step_seconds


def _some_factors(size: int, compiled: bool, key: int) -> np.ndarray:
    """Draw one factor from each of some equal stretches."""
    wanted = min(size, max(32, min(size // 8, 192), size // 128), 2048 if compiled else 96)
    edges = np.arange(wanted + 1) * size // wanted
    return np.random.default_rng(key).integers(edges[:-1], edges[1:])


def pilot(workload: Workload, certificate: Certificate, question: Question) -> Turns[Trend]:
    """Raise the budget until the load is met, or until it is clear what that would cost."""
    factors = _some_factors(len(workload.product), workload.compiled, question.key())
    scale, step, tree = (
        len(workload.product) / len(factors),
        workload.step_seconds,
        workload.traits.tree,
    )
    trials: list[Trial] = []
    stuck = question._once("stuck", dict[str | None, str])

    def trial(budget: float) -> Turns[Trial]:
        nonlocal workload
        before = trials[-1].work / scale if trials else 0
        chunks = np.array_split(factors, min(len(factors), 4) if before > 1e5 else 1)
        while True:
            if question.turn <= 0:
                yield None
            if question._sampler in stuck:
                raise OutOfReach(stuck[question._sampler])
            # A sampler may take any time, so a trial that outlasts its turn waits for a longer one.
            seconds = min(question._turn[0], _LONGEST_SURPRISE)
            task = Summarise(certificate, budget, question.key(), _JUMP * before + seconds / step)
            try:
                parts = list(question._session.run(workload, task, chunks, True))
                break
            except OverBudget:
                if seconds == _LONGEST_SURPRISE:
                    raise
            workload = workload.renewed()
            question.spend(seconds)
            # A count takes at least 1/eps² times the samples of a first trial, for every factor.
            least = seconds * scale / min(question.eps, 1) ** 2
            slow = Forecast(least, doubt=_SLOW, guarantee=workload.guarantee)
            yield slow if question.rivals and not trials else None
        load = certificate.load(scale * total([summary for summary, _ in parts]))
        work = max(sum(work for _, work in parts), 1)
        return Trial(budget, load if load >= 0 else math.inf, work * scale)

    budget = FIRST_BUDGET
    while True:
        try:
            trials.append((yield from trial(budget)))
            trend, load = Trend(tuple(trials), step, tree=tree), trials[-1].load
            if load <= AIM:
                # Where a pass costs far more than a trial, look for the edge of the cliff.
                for _ in range(3 if trend.steep and scale > 6 and len(trials) > 1 else 0):
                    if trials[-1].load > AIM / 2:
                        break
                    middle = yield from trial(math.sqrt(trials[-2].budget * trials[-1].budget))
                    trials[-1:] = [middle] if middle.load <= AIM else [middle, trials[-1]]
                return Trend(tuple(trials), step, tree=tree)
        except OutOfTime:
            raise
        except OutOfReach as error:
            # A sampler that fails the very first trial would fail every method's.
            if question._sampler and not trials:
                stuck[question._sampler] = str(error)
            return Trend(trials, step, str(error))
        spent, predicted = trials[-1].work / scale * step, trend.seconds
        dormant = workload.traits.dormant and trend.decay < 0.4
        if len(trials) > 2 and math.isfinite(load) and not dormant:
            near = load < 6 * AIM and scale > 4 and trend.decay > 0.3 and not trend.steep
            # A pilot may take a thirtieth of the count's time, and little if there will be none.
            allowed = 0.05 if predicted > _HOPELESS else min(max(predicted / 30, 0.1), 1.0)
            if near or spent > allowed:
                return trend
        if trials[-1].work * step > _HOPELESS or spent > _LONGEST_TRIAL or budget > MAX_BUDGET:
            if math.isfinite(load):
                return trend
            return attrs.evolve(trend, failure="its estimates are too noisy to bound")
        rise = min(4 ** (1 / max(trend.growth, 0.25)), trend.budget / budget)
        budget *= max(rise, 3.0 if trend.steep else 2.0)
