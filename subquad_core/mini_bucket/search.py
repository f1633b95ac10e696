"""Climb for as long as larger tables save more than they cost, and foresee what is left.

A query says what lanes it needs, given a cap's *gap* ln(U/Z) and the variance of W/Z. Both are read
from the lanes so far. None of this is part of a proof.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np

from subquad_core.arrays import LANES, Reals
from subquad_core.hooks.solvers import Forecast, Question
from subquad_core.mini_bucket.caps import Cap
from subquad_core.mini_bucket.ladder import Ladder
from subquad_core.reductions.sandwich.blocks import run_blocks, step_seconds
from subquad_core.reductions.sandwich.sources import CALL_STEPS, Tick

Needs = Callable[[float, float], float]
"""From U/Z and the variance of W/Z to the lanes that a query needs."""
_SHRINK = 0.8
"""What a rung leaves of the gap: 0.7 on pedigrees, and 0.87 on dense graphs and spin glasses."""
_WIDEST_GAP = 100.0
"""Beyond this, all gaps are alike hopeless."""
_PILOT_SECONDS, _FAR = 0.5, 10.0
"""While a rung takes under these seconds, a forecast of this many times as long is not trusted."""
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
        """That of W over its mean. Each lane more that has yet to be seen could be an outlier."""
        if self.first == -math.inf:
            return self.lanes + 1.0
        excess = math.exp(min(self.second - 2 * self.first, 0)) * self.lanes - 1
        return max(excess, 0) + 1 / self.lanes


def _task(shared: tuple[Cap, int], _number: int, key: int, tick: Tick) -> Reals:
    cap, blocks = shared
    tick(int(blocks * cap.block_steps) + CALL_STEPS)
    return cap.draw(key, blocks)[0]


def draw_lanes(question: Question, cap: Cap, blocks: int) -> Reals:
    """Return ln W of at least so many new blocks, one in each row."""
    tasks = math.ceil(blocks / max(int(_TASK_STEPS / cap.block_steps), 1))
    shared, steps = (cap, math.ceil(blocks / tasks)), blocks * cap.block_steps
    # A cap's tables take longer to send to a cluster than its lanes take to draw.
    return np.vstack([*run_blocks(question, _task, shared, tasks, steps, True, True)])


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
        known = self.moments.estimate if self.moments.lanes > 100 * self.moments.variance else None
        log_z = max(self.log_z, self.moments.estimate) if known is None else known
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
        whole = self._lane_steps(1.0)
        # Something is always left: a forecast that has run out was too low.
        best = (
            max(whole - drawn / LANES * self.cap.block_steps, whole / 8, self.cap.block_steps),
            0.0,
        )
        prices = list(self.ladder.prices())
        for k in range(len(prices)):
            best = min(
                best, (sum(prices[: k + 1]) + self._lane_steps(_SHRINK ** (k + 1)), prices[0])
            )
        return best

    def forecast(self, drawn: int = 0) -> Forecast | None:
        """Say what is left to do, or None while cheap rungs may yet change that."""
        (work, rung), step = self.plan(drawn), step_seconds(self.question)
        if 0 < rung < min(_PILOT_SECONDS / step, work / _FAR):
            return None
        if self.gap == _WIDEST_GAP:
            return Forecast(math.inf, doubt="its cap is far above all that its guide has drawn")
        return Forecast(work * step, work, doubt="it has yet to find its cap" * bool(rung))
