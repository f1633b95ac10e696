"""What the annealed lanes of two lengths suggest for ln Z. None of it is a proof."""

import math
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import Reals
from subquad_core.reductions.sandwich.survey import spread

_APART = 3.5
"""Two lengths disagree if their estimates are this many standard errors apart."""


def half_width(variance: Any, lanes: Any, delta: float) -> Any:
    """Return the reach of an interval. Its second term stands for lanes too rare to be seen."""
    level = math.log(2 / delta)
    return np.sqrt(2 * level * variance) + level / lanes


def _mean(log_w: Reals) -> tuple[float, float]:
    """Return the log of the mean of W, and its variance: as seen, or as for normal ln W if more."""
    mean = float(np.logaddexp.reduce(log_w)) - math.log(len(log_w))
    relative = max(float(np.exp(log_w - mean).var()), math.expm1(spread(log_w)), 1e-30)
    return mean, relative / len(log_w)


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
        """Whether the two lengths give the same estimate."""
        (short, first), (long, second) = _mean(self.short), _mean(self.long)
        return abs(short - long) <= _APART * math.sqrt(first + second) + 1 / len(self.long)

    def estimate(self) -> tuple[float, float]:
        """Return the estimate of ln Z from both lengths, and its variance."""
        (short, first), (long, second) = _mean(self.short), _mean(self.long)
        # The long path is taken to be no more precise than its share of the work would make it.
        second = max(second, first / 4) if first > 1e-9 else second
        share = first / (first + second)
        return short + share * (long - short), share * second

    def reach(self, delta: float) -> float:
        """Return the half-width of the interval."""
        return float(half_width(self.estimate()[1], len(self.short) + len(self.long), delta))
