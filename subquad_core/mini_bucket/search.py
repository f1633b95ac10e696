"""Climb for as long as larger tables save more than they cost, and foresee what is left.

A query says what lanes it needs, given a cap's *gap* ln(U/Z) and the variance of W/Z. Both are read
from the lanes so far. None of this is part of a proof.
"""

import functools
import itertools
import math
from collections.abc import Callable

import attrs
import numpy as np

from subquad_core.arrays import LANES, Reals
from subquad_core.hooks.solvers import Forecast, Question
from subquad_core.mini_bucket.caps import Cap
from subquad_core.mini_bucket.ladder import Ladder
from subquad_core.reductions.sandwich.blocks import run_pilots, step_seconds
from subquad_core.reductions.sandwich.sources import CALL_STEPS, Tick

Needs = Callable[[float, float], float]
"""From U/Z and the variance of W/Z to the lanes that a query needs."""
_SHRINK = 0.8
"""What a rung leaves of the gap: 0.7 on pedigrees, and 0.87 on dense graphs and spin glasses."""
WIDE_GAP, _WIDEST_GAP = 15.0, 100.0
"""Beyond the first, seconds of lanes cannot lower the cap. Beyond the second, all are alike."""
_HOPELESS_SECONDS = 1e8
"""A longer forecast would say less than its cause does."""
_PILOT_SECONDS, _FAR = 0.5, 10.0
"""While a rung takes under these seconds, a forecast of this many times as long is not trusted."""
_LEAST_LEFT = 1 / 8
"""The share of the lanes foreseen that is always thought to be left, if they have not sufficed."""
_SURE = 20
"""With this many lanes for each unit of their variance, their mean is good to a quarter."""
_TASK_STEPS = 1e6
"""The work of one call of the kernel, about 10 ms."""
_FIRST_BLOCKS, _FIRST_STEPS = 4, 1e6
"""A cap is first judged by this many blocks of lanes, or by as many as take this work."""


@attrs.define
class Moments:
    """The logs of the sums of W and of W² over the lanes of one cap."""

    lanes: int = 0
    first: float = -math.inf
    second: float = -math.inf

    def add(self, guided: Reals) -> None:
        """Take in the ln W of some lanes."""
        self.lanes += guided.size
        if (top := float(guided.max())) > -math.inf:
            ratios = np.exp(guided - top)
            self.first = float(np.logaddexp(self.first, top + math.log(ratios.sum())))
            self.second = float(np.logaddexp(self.second, 2 * top + math.log((ratios**2).sum())))

    @property
    def estimate(self) -> float:
        """The log of the mean of W."""
        return self.first - math.log(max(self.lanes, 1))

    @property
    def variance(self) -> float:
        """That of W over its mean. It is never 0, since the next lane could be an outlier."""
        if self.first == -math.inf:
            return self.lanes + 1.0
        excess = math.exp(min(self.second - 2 * self.first, 0)) * self.lanes - 1
        return max(excess, 0) + 1 / self.lanes


def _task(cap: Cap, key: int, blocks: int, tick: Tick) -> Reals:
    tick(int(blocks * cap.block_steps) + CALL_STEPS)
    return cap.draw(key, blocks)[0]


def draw_lanes(question: Question, cap: Cap, blocks: int) -> Reals:
    """Return ln W of some new blocks, one in each row."""
    most = max(int(_TASK_STEPS / cap.block_steps), 1)
    sizes = [min(most, blocks - start) for start in range(0, blocks, most)]
    # These stay on threads: a cap's tables take longer to send to a cluster than a round does.
    tasks = [functools.partial(_task, cap, question.key(), size) for size in sizes]
    return np.vstack(run_pilots(question, tasks))


@attrs.define(eq=False)
class Search:
    """A ladder, and what lanes have shown of its best cap."""

    question: Question
    ladder: Ladder
    needs: Needs
    moments: Moments = attrs.Factory(Moments)
    log_z: float = -math.inf
    """The largest estimate of an earlier cap. A poor guide nearly always underestimates."""

    @property
    def cap(self) -> Cap:
        """The best cap."""
        assert self.ladder.best is not None
        return self.ladder.best

    @property
    def gap(self) -> float:
        """The estimate of ln(U/Z)."""
        sure = self.moments.lanes > _SURE * self.moments.variance
        log_z = max(self.moments.estimate, -math.inf if sure else self.log_z)
        return min(max(self.cap.ceiling - log_z, 0), _WIDEST_GAP)

    def climb(self, report: Callable[[Cap], None]) -> int:
        """Take a rung. Return the blocks to judge its cap by, or 0 if it is no better."""
        before = self.ladder.best
        self.ladder.climb(report)
        if self.ladder.best is before:
            return 0
        self.log_z, self.moments = max(self.log_z, self.moments.estimate), Moments()
        return max(min(_FIRST_BLOCKS, int(_FIRST_STEPS / self.cap.block_steps)), 1)

    def _lane_steps(self, share: float) -> float:
        """Return the work of the lanes, once only a share of the gap is left."""
        variance = (1 + self.moments.variance) ** share - 1
        return self.needs(math.exp(share * self.gap), variance) / LANES * self.cap.block_steps

    def plan(self, drawn: int = 0) -> tuple[float, float]:
        """Return the least work that should answer, and the part of it for the next rung, or 0.

        `drawn` lanes of the best cap count towards the answer already.
        """
        whole, block, prices = self._lane_steps(1.0), self.cap.block_steps, [*self.ladder.prices()]
        plans = [(max(whole - drawn / LANES * block, _LEAST_LEFT * whole, block), 0.0)]
        for rungs, price in enumerate(itertools.accumulate(prices), 1):
            plans.append((price + self._lane_steps(_SHRINK**rungs), prices[0]))
        return min(plans)

    def forecast(self, drawn: int = 0) -> Forecast | None:
        """Say what is left to do, or None while cheap rungs may yet change that."""
        (work, rung), step = self.plan(drawn), step_seconds(self.question)
        if 0 < rung < min(_PILOT_SECONDS / step, work / _FAR):
            return None
        if max(self.log_z, self.moments.estimate) == -math.inf:
            return Forecast(math.inf, doubt="its guide has met only dead ends")
        if work * step > _HOPELESS_SECONDS and self.gap > WIDE_GAP:
            return Forecast(math.inf, doubt="its cap is far above all that its guide has drawn")
        return Forecast(work * step, work, doubt="it has yet to find its cap" * bool(rung))
