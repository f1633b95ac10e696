"""What the annealed lanes of two lengths suggest for ln Z. None of it is a proof."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from subquad_core.arrays import Reals
from subquad_core.reductions.sandwich.survey import spread

_APART = 3.5
"""Two lengths disagree if their estimates are this many standard errors apart."""
_HEAVY = 2.5
"""The most variance of W over its mean. A normal ln W of variance 1 gives 1.7."""
_MOST_SHARE = 0.8
"""The weight of the long path, whose few lanes may show too small a variance."""


def half_width(variance: Any, lanes: Any, delta: float) -> Any:
    """Return the reach of an interval. Its second term stands for lanes too rare to be seen."""
    level = math.log(2 / delta)
    return np.sqrt(2 * level * variance) + level / lanes


class _Mean(NamedTuple):
    """The log of the mean of W, and its variance: for a normal ln W, and as seen if larger."""

    log: float
    usual: float
    seen: float


def _mean(log_w: Reals) -> _Mean:
    log = float(np.logaddexp.reduce(log_w)) - math.log(len(log_w))
    usual = max(math.expm1(spread(log_w)), 1e-30) / len(log_w)
    return _Mean(log, usual, max(usual, float(np.exp(log_w - log).var()) / len(log_w)))


@attrs.define
class Pool:
    """The ln W of the lanes of a path, and of those of a longer one."""

    short: Reals = attrs.Factory(lambda: np.zeros(0))
    long: Reals = attrs.Factory(lambda: np.zeros(0))

    @property
    def variance(self) -> float:
        """The greater of the two variances of ln W."""
        return max(spread(self.short), spread(self.long))

    @property
    def agrees(self) -> bool:
        """Whether the two lengths give the same estimate, and neither hangs on a few lanes."""
        short, long = _mean(self.short), _mean(self.long)
        room = _APART * math.sqrt(short.usual + long.usual) + 1 / len(self.long)
        relative = max(short.seen * len(self.short), long.seen * len(self.long))
        return abs(short.log - long.log) <= room and relative <= _HEAVY

    def estimate(self) -> tuple[float, float]:
        """Return the estimate of ln Z from both lengths, and its variance."""
        short, long = _mean(self.short), _mean(self.long)
        # Weights by the variances seen would discount the very length that has met a heavy lane.
        share = min(short.usual / (short.usual + long.usual), _MOST_SHARE)
        variance = (1 - share) ** 2 * short.seen + share**2 * long.seen
        return short.log + share * (long.log - short.log), variance

    def reach(self, delta: float) -> float:
        """Return the half-width of the interval."""
        return float(half_width(self.estimate()[1], len(self.short) + len(self.long), delta))
