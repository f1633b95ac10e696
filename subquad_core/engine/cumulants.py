"""The Binder cumulant 1 - E X^4 / (3 (E X^2)^2), with an interval from two bounded means.

docs/guarantees.md proves the interval, in the names used here.
"""

import math
from fractions import Fraction

import attrs
import numpy as np

from subquad_core.arrays import Reals
from subquad_core.engine.means import Mean
from subquad_core.results import Guarantee

GREATEST = math.nextafter(2 / 3, 1)
"""No Binder cumulant is above 2/3, since E X^4 >= (E X^2)^2."""
_ROUNDING = 2.0**-46
"""Bounds the error of a computed Y, and of a computed (Y - c)^2."""
_SPREAD_SHARE = 0.8
"""The share of eps that is planned for the error of v. That of a counts only to second order."""


def squares(values: Reals, low: float, high: float) -> Reals:
    """Return Y: the squares of some values, scaled to [0, 1] by their range."""
    return np.asarray(np.square(values / (max(-low, high) or 1)))


def _outwards(ratio: Fraction, towards: float) -> float:
    """Return 1 - ratio/3, rounded towards an infinity."""
    return math.nextafter(float(1 - ratio / 3), towards) if ratio < 1e300 else -math.inf


def cumulant_range(
    pivot: float, mean: tuple[float, float], spread: tuple[float, float]
) -> tuple[float, float]:
    """Bound the cumulant, given a pivot c and the ends of a = E Y and of v = E (Y - c)^2.

    The ratio E Y^2 / a^2 is (v - c^2) t^2 + 2 c t with t = 1/a. Fractions keep it exact.
    """
    if mean[0] <= 0:
        return -math.inf, GREATEST
    c, (v_low, v_high) = Fraction(pivot), map(Fraction, spread)
    ts = [1 / Fraction(a) for a in reversed(mean)]

    def ratio(v: Fraction, t: Fraction) -> Fraction:
        return (v - c * c) * t * t + 2 * c * t

    least = min(ratio(v_low, t) for t in ts)
    peak = min(max(c / (c * c - v_high), ts[0]), ts[1]) if v_high < c * c else ts[1]
    # As Y is at most 1, the ratio lies between 1 and t. Ends that cross have failed already.
    least, most = sorted(min(max(r, Fraction(1)), ts[1]) for r in (least, ratio(v_high, peak)))
    return _outwards(most, -math.inf), _outwards(min(least, Fraction(1e299)), math.inf)


@attrs.define
class Binder:
    """An interval for the cumulant of values in a finite range, however many rounds are added.

    It asks for samples until both ends are within eps, but for no more than `most`. The law of a
    sample may be off by `bias`, in total variation.
    """

    low: float
    high: float
    eps: float
    delta: float
    most: float
    bias: float = 0.0
    guarantee: Guarantee = "probabilistic"
    _pivot: float = 0.0
    _means: tuple[Mean, ...] = ()
    """Those of Y and of (Y - c)^2, once the first round has fixed c."""

    def add(self, values: Reals) -> None:
        """Take in a round of values, which lie in the range."""
        ys = squares(values, self.low, self.high)
        if not self._means:
            # At c = E Y^2 / E Y, an error in a does not move the cumulant to first order.
            c = self._pivot = min(float(ys @ ys / (ys.sum() or 1)), 1.0)
            tops = 1.0, max(c, 1 - c) ** 2
            self._means = tuple(Mean(0.0, top, self.eps, self.delta / 2) for top in tops)
        else:
            size = self._planned()
            for mean in self._means:
                mean.eps = mean.half_width_after(size)
        self._means[0].add(ys)
        self._means[1].add(np.square(ys - self._pivot).clip(0, self._means[1].high))

    def _averages(self) -> list[float]:
        """Return the plain averages that estimate a and v."""
        return [mean.high * mean.moments.central()[0] for mean in self._means]

    def _planned(self) -> float:
        """Predict how many samples will have been drawn in the end."""
        size, (a, _) = float(self._means[0].moments.sums[0]), self._averages()
        wanted, planned = 3 * a * a * _SPREAD_SHARE * self.eps, 1.25 * size
        while planned < self.most and self._means[1].half_width_after(planned) > wanted:
            planned *= 1.1
        return max(min(planned, self.most), size)

    def interval(self) -> tuple[float, float, float]:
        """Return the estimate and the two ends. The estimate is NaN if every value was 0."""
        drift, (a, _) = self.bias + _ROUNDING, self._averages()
        ends = [mean.interval()[1:] for mean in self._means]
        mean, spread = ((low - drift, min(high + drift, 1.0)) for low, high in ends)
        low, high = cumulant_range(self._pivot, mean, spread)
        value = 1 - (1 + self._means[0].moments.central()[1] / a / a) / 3 if a > 0 else math.nan
        return min(max(value, low), high), low, high

    def samples_needed(self) -> float:
        """Predict how many more samples make it narrow enough."""
        value, low, high = self.interval()
        if max(high - value, value - low) <= self.eps:
            return 0.0
        return self._planned() - float(self._means[0].moments.sums[0])
