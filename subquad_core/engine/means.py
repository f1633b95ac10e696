"""Intervals for the mean and the variance of independent samples that arrive in rounds.

docs/guarantees.md proves the bound on a mean, in the names used here.
"""

import math

import attrs
import numpy as np

from subquad_core.arrays import Reals
from subquad_core.results import Guarantee

_MAX_STAKE = 0.9


def _psi(stake: float) -> float:
    return -math.log1p(-stake) - stake


@attrs.define
class Moments:
    """The sums of the first four powers of some values, about the mean of the first of them."""

    origin: float = 0.0
    sums: Reals = attrs.Factory(lambda: np.zeros(5))

    def add(self, values: Reals) -> None:
        """Take in some values."""
        self.origin = self.origin if self.sums[0] else float(values.mean())
        self.sums += ((values - self.origin)[:, None] ** np.arange(5)).sum(axis=0)

    def central(self) -> tuple[float, float, float]:
        """Return the mean, the variance, and the variance of the squared deviations."""
        _, m1, m2, m3, m4 = (self.sums / self.sums[0]).tolist()
        variance = max(m2 - m1**2, 0.0)
        fourth = m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4
        return self.origin + m1, variance, max(fourth - variance**2, 0.0)


@attrs.define
class Mean:
    """An interval for a mean that holds however many rounds are added.

    Each round gets a *stake*, chosen from the rounds before it; the first gets none. Without a
    finite range the interval rests on the observed variance.
    """

    low: float
    high: float
    eps: float
    delta: float
    moments: Moments = attrs.Factory(Moments)
    """With a finite range, those of the values scaled to [0, 1], so that no power overflows."""
    _stakes: float = 0.0
    _winnings: float = 0.0
    _penalty: float = 0.0

    @property
    def guarantee(self) -> Guarantee:
        """What its interval gives."""
        return "probabilistic" if math.isfinite(self.high - self.low) else "empirical"

    @property
    def _level(self) -> float:
        return math.log(2 / self.delta)

    def _bet(self) -> tuple[float, float, float]:
        """Return the centre, the stake, and the expected penalty of a sample, for a range of 1."""
        mean, variance, _ = self.moments.central()
        spread = variance + 0.25 / float(self.moments.sums[0]) ** 2
        stake = min(self.eps / (self.eps + spread * (self.high - self.low)), _MAX_STAKE)
        return min(max(mean, 0), 1), stake, _psi(stake) * spread

    def add(self, values: Reals) -> None:
        """Take in a round of values, which lie in the range."""
        if self.guarantee == "probabilistic":
            values = (values - self.low) / (self.high - self.low or 1)
            if self.moments.sums[0]:
                centre, stake, _ = self._bet()
                self._stakes += stake * len(values)
                self._winnings += stake * math.fsum(values)
                self._penalty += _psi(stake) * math.fsum((values - centre) ** 2)
        self.moments.add(values)

    def interval(self) -> tuple[float, float, float]:
        """Return the estimate and the two ends."""
        (mean, variance, _), width = self.moments.central(), self.high - self.low
        if self.guarantee == "empirical":
            # The second term stands for values too rare to have been seen.
            size = self.moments.sums[0]
            half = math.sqrt(2 * self._level * variance / size) + self._level / size
        elif self._stakes:
            mean = self.low + width * (self._winnings / self._stakes)
            half = width * ((self._level + self._penalty) / self._stakes)
            half += 2.0**-36 * (half + abs(self.low) + abs(self.high))
        else:
            mean, half = self.low + width * mean, math.inf
        return mean, max(mean - half, self.low), min(mean + half, self.high)

    def half_width_after(self, size: float) -> float:
        """Predict the half-width that this many samples in all could give, with a finite range."""
        level, variance = self._level / size, self.moments.central()[1]
        return (self.high - self.low) * (math.sqrt(2 * level * variance) + level)

    def samples_needed(self) -> float:
        """Predict how many more samples bring both ends within eps."""
        mean, low, high = self.interval()
        if max(high - mean, mean - low) <= self.eps:
            return 0.0
        if self.guarantee == "empirical":
            size = self.moments.sums[0]
            return float(size * ((max(high - mean, mean - low) / self.eps) ** 2 - 1)) + 1
        (_, stake, penalty), eps = self._bet(), self.eps / (self.high - self.low)
        owed, earned = self._level + self._penalty - eps * self._stakes, eps * stake - penalty
        return max(owed / earned, 1) if earned > 0 else math.inf


@attrs.define
class Variance:
    """An interval for a variance times `scale`, from the observed fourth moment; not proved."""

    scale: float
    eps: float
    delta: float
    moments: Moments = attrs.Factory(Moments)

    guarantee: Guarantee = "empirical"
    _SHARE = 0.1
    """It is narrow enough within this share of itself, or within eps."""
    _MOST = 20_000
    """It asks for no more samples than this."""

    def add(self, values: Reals) -> None:
        """Take in a round of values."""
        self.moments.add(values)

    def interval(self) -> tuple[float, float, float]:
        """Return the estimate and the two ends."""
        (_, variance, spread), size = self.moments.central(), float(self.moments.sums[0])
        level, value = math.log(2 / self.delta), self.scale * variance * size / (size - 1)
        half = self.scale * math.sqrt(2 * level * spread / size) + level * (value + self.eps) / size
        return value, max(value - half, 0.0), value + half

    def samples_needed(self) -> float:
        """Predict how many more samples make it narrow enough."""
        (value, _, high), size = self.interval(), float(self.moments.sums[0])
        wanted = size * ((high - value) / max(self._SHARE * value, self.eps)) ** 2
        return max(min(wanted, self._MOST) - size, 0.0)
