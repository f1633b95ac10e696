"""Intervals for a sum of logs, from one row of numbers per factor.

docs/guarantees.md proves each bound, in the names used here. A certificate boils rows down to a
*summary* that adds up across factors, so that rows never need to be kept.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Protocol

import attrs
import numpy as np

from subquad_core.arrays import Reals
from subquad_core.reductions.program import (
    COIN_ERROR,
    DRIFT,
    HIGH,
    LOW,
    SECOND,
    STEP,
    VALUE,
    VARIANCE,
)
from subquad_core.results import Guarantee

_MARGIN = 1 + 2.0**-16
"""Covers the rounding of the variances, penalties and radii themselves."""


class Certificate(Protocol):
    """A way to bound the sum of the factors' logs."""

    guarantee: ClassVar[Guarantee]

    def summarise(self, rows: Reals, offset: Reals, scale: Reals) -> Reals:
        """Return the summary of some factors."""

    def interval(self, summary: Reals) -> tuple[float, float, float]:
        """Return the estimate, or NaN if there are only bounds, and the two ends."""

    def load(self, summary: Reals) -> float:
        """Return the share of the allowed error that is used. It grows with the summary."""


def total(summaries: Sequence[Reals]) -> Reals:
    """Add summaries, with a rounding error that does not grow with their number."""
    columns = np.transpose(summaries)
    return np.array([math.fsum(c) if np.abs(c).max() < 1e300 else c.sum() for c in columns])


def _blur(p: Reals, offset: Reals, scale: Reals) -> Reals:
    """Bound the rounding of offset + scale * p, whose terms may cancel."""
    return np.asarray(2.0**-51 * (np.abs(offset) + np.abs(scale * p)) + 2.0**-1070)


def _log_range(rows: Reals, offset: Reals, scale: Reals) -> tuple[Reals, Reals]:
    """Return the sure bounds on each factor's log."""
    p = np.clip(rows[:, [LOW, HIGH]].T, 0, 1)
    ends, blur = offset + scale * p, _blur(p, offset, scale)
    with np.errstate(divide="ignore"):
        low, high = np.log(np.maximum([(ends - blur).min(axis=0), (ends + blur).max(axis=0)], 0))
    return low, high


def _rounding(logs: Reals) -> float:
    """Bound the floating-point error of taking these logs and adding them up."""
    return 2.0**-44 * float(np.abs(logs[np.isfinite(logs)]).sum() + len(logs) / 16)


@attrs.frozen
class Enclosure:
    """Adds up bounds that always hold."""

    eps: float
    guarantee: ClassVar[Guarantee] = "deterministic"

    def summarise(self, rows: Reals, offset: Reals, scale: Reals, pairs: Any = 1) -> Reals:
        low, high = (logs / pairs for logs in _log_range(rows, offset, scale))
        return np.array([low.sum() - _rounding(low), high.sum() + _rounding(high)])

    def interval(self, summary: Reals) -> tuple[float, float, float]:
        low, high = summary[:2].tolist()
        return math.nan, low, high

    def load(self, summary: Reals) -> float:
        return float(summary[1] - summary[0]) / (2 * self.eps)


def _exp_ratio(t: Reals) -> Reals:
    """Bound (e^t - 1 - t)/t^2 from above for 0 <= t < 3, and be infinite beyond."""
    with np.errstate(divide="ignore"):
        return 0.5 / np.maximum(1 - t / 3, 0)


def pair_penalty(
    width: Reals, difference: Reals, tilt: float | Reals, coin_error: float | Reals = 0.0
) -> Reals:
    """Return the penalty of the mean of two replicas' logs, which lie in a range of this width."""
    t = tilt * width
    with np.errstate(invalid="ignore", over="ignore"):
        # kappa is the least root of 2 h(t) (1 + kappa t/4)^2 + 4 h(width)/tilt = kappa.
        h = _exp_ratio(t)
        a, b, c = h * t**2 / 8, 1 - h * t, 2 * h + 4 * _exp_ratio(width) / tilt
        discriminant = b**2 - 4 * a * c
        kappa = 2 * c / (b + np.sqrt(discriminant))
        bernstein = kappa * (tilt * difference) ** 2 / 8
        bernstein += coin_error * np.expm1(t + kappa * t**2 / 8)
        hoeffding = np.fmin(t**2 / 16 + tilt * width**2 / 8 + coin_error * np.expm1(t), t)
        return np.where((b > 0) & (discriminant >= 0), bernstein, hoeffding)


_PAIR_RANGE = 0.5
"""The tilt times the width up to which kappa stays below 2."""
_GRID = 32


def _drift(rows: Reals) -> Reals:
    """Bound how far rounding has moved each martingale: in its splits, and in its lone runs."""
    return rows[:, DRIFT] + rows[:, STEP] * rows[:, COIN_ERROR]


def radius(rows: Reals, failure: float) -> tuple[Reals, Reals]:
    """Bound each martingale row's error and variance; each row fails with this probability."""
    value, step, variance = rows[:, VALUE], rows[:, STEP], rows[:, VARIANCE]
    level = math.log(2 * _GRID / failure)
    spread = np.maximum(value * (1 - value), 0)
    binomial = 2 * level * step + np.sqrt(3 * (level * step) ** 2 + 2 * level * step * spread)
    best = 1 / (1 + np.sqrt(variance / (2 * level)) / step)
    t = 2.0 ** np.clip(np.round(np.log2(best)), -_GRID, -1)
    observed = level * step / t + t * variance / (2 * step * (1 - t))
    unknown = np.isnan(variance)
    # A value near 1 has lost digits of its complement, and so of the spread.
    moved = 2 * _drift(rows) + 2.0**-52 * np.abs(value)
    binomial += np.sqrt(2 * level * step * moved)
    error = _MARGIN * (np.where(unknown, binomial, observed) + moved)
    return error, np.where(unknown, step * np.minimum(spread + error, 0.25), variance)


@attrs.frozen
class Concentration:
    """Exponential bounds on the sum of logs of unbiased estimates.

    Each factor pays a *penalty* at each *tilt*, such that exp(tilt x error - penalty) has mean
    at most 1. Markov's inequality on the product gives the interval.
    """

    eps: float
    delta: float
    factors: int
    tilts: Sequence[tuple[float, float]] = (1, 0.92), (1 / 16, 0.04), (3, 0.04)
    """Multiples of the tilt that is best at eps, with their shares of the rest of delta."""

    guarantee: ClassVar[Guarantee] = "probabilistic"
    _LOCAL: ClassVar[float] = 0.04
    """The share of delta spent on the factors' own radii."""

    def for_any_width(self) -> "Concentration":
        """Return the certificate for a pass that may end far from eps."""
        return attrs.evolve(self, tilts=[(4.0**-k, 1 / 16) for k in range(16)])

    def _levels(self) -> list[tuple[float, float]]:
        """Return each tilt with the log of one over its one-sided chance of failure."""
        rest = self.delta * (1 - self._LOCAL)
        best = 2 * math.log(2 / (rest * self.tilts[0][1])) / self.eps
        return [(best * times, math.log(2 / (rest * share))) for times, share in self.tilts]

    def pairs_needed(self, rows: Reals, offset: Reals, scale: Reals) -> Reals:
        """Return how many pairs each factor needs for their observed differences to count."""
        low, high = _log_range(rows, offset, scale)
        with np.errstate(invalid="ignore"):
            needed = np.ceil(self._levels()[0][0] * (high - low) / _PAIR_RANGE)
        return np.where((rows[:, STEP] == 0) & (needed > 1), needed, 1)

    def summarise(self, rows: Reals, offset: Reals, scale: Reals, pairs: Any = 1) -> Reals:
        """Return the enclosure, the sum of logs, its rounding, gap, variance and penalties.

        A factor with several `pairs` has that many rows.
        """
        summary = np.zeros(6 + len(self.tilts))
        summary[:2] = Enclosure(self.eps).summarise(rows, offset, scale, pairs)
        martingale, columns = rows[:, STEP] > 0, (rows, offset, scale)
        paired = ~martingale
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for logs, moved, *rest in (
                self._martingales(*(column[martingale] for column in columns)),
                self._pairs(*(c[paired] for c in (*columns, np.broadcast_to(pairs, len(rows))))),
            ):
                rounding = _rounding(logs) + moved.sum()
                summary[2:] += [logs.sum(), rounding, *(term.sum() for term in rest)]
        summary[3:] = np.nan_to_num(summary[3:], nan=np.inf, posinf=np.inf)
        return summary

    def _pairs(self, rows: Reals, offset: Reals, scale: Reals, pairs: Reals) -> list[Reals]:
        first, second = np.log(offset + scale * rows[:, [VALUE, SECOND]].T)
        p = rows[:, [LOW, HIGH]].T
        ends = offset + scale * p
        width, difference = np.abs(np.log(ends[1]) - np.log(ends[0])), first - second
        moved = np.abs(scale) * rows[:, DRIFT] + _blur(p, offset, scale).max(axis=0)
        moved /= np.maximum(ends.min(axis=0) - moved, 0)
        penalties = [
            pair_penalty(width, difference, tilt / pairs, rows[:, COIN_ERROR])
            for tilt, _ in self._levels()
        ]
        variance = (difference / pairs) ** 2 / 4
        return [(first + second) / (2 * pairs), moved / pairs, np.zeros(1), variance, *penalties]

    def _martingales(self, rows: Reals, offset: Reals, scale: Reals) -> list[Reals]:
        error, variance = radius(rows, self.delta * self._LOCAL / self.factors)
        value = offset + scale * rows[:, VALUE]
        # The largest that |scale|/factor can be; infinite if the factor may be 0.
        blur, drift = _blur(rows[:, VALUE], offset, scale), _drift(rows)
        gain = np.abs(scale) / np.maximum(value - blur - np.abs(scale) * error, 0)
        penalties = [
            ((tilt * gain) ** 2 * variance / 2 + tilt * gain * drift)
            / np.maximum(1 - tilt * gain * rows[:, STEP], 0)
            for tilt, _ in self._levels()
        ]
        moved = blur / np.maximum(value - blur, 0)
        return [np.log(value), moved, (gain * error) ** 2 / 2, gain**2 * variance, *penalties]

    def interval(self, summary: Reals) -> tuple[float, float, float]:
        floor, ceiling, estimate, rounding, gap, _, *penalties = summary.tolist()
        half = rounding + _MARGIN * min(
            (level + penalty) / tilt
            for (tilt, level), penalty in zip(self._levels(), penalties, strict=True)
        )
        low, high = max(estimate - half, floor), min(estimate + half + _MARGIN * gap, ceiling)
        if not (math.isfinite(half + gap) and low <= high):
            return Enclosure(self.eps).interval(summary)
        return estimate, low, high

    def load(self, summary: Reals) -> float:
        rounding, gap, variance, penalty = summary[3:7].tolist()
        tilt, level = self._levels()[0]
        if penalty == math.inf:
            # No interval yet, but the variance still tells the pilot how far there is to go.
            penalty = max(tilt**2 * variance / 2, 4 * level)
        # At the first tilt, the level alone takes half of eps.
        used = penalty / tilt + gap / 2 + rounding
        return min(used / (self.eps / 2), Enclosure(self.eps).load(summary))


_LEAST_MEAN = 1e-50
"""A mean of replicas counts as positive above this, where no power of its gain overflows."""


@attrs.frozen
class Replicas:
    """An interval from the observed spread of independent replicas. Nothing proves it.

    A row holds the replicas' mean, its estimated variance, the largest pull of one replica on
    the mean (STEP), and the pull of an event too rare to have been seen (SECOND).
    """

    eps: float
    delta: float
    factors: int
    guarantee: ClassVar[Guarantee] = "empirical"

    def summarise(self, rows: Reals, offset: Reals, scale: Reals) -> Reals:
        value = offset + scale * rows[:, VALUE]
        gain = np.abs(scale / np.maximum(value, _LEAST_MEAN))
        variance, pull = gain**2 * rows[:, VARIANCE], gain * rows[:, STEP]
        # A mean that is negative, or not clearly positive, has no useful log.
        if not ((value > _LEAST_MEAN) & (pull < 0.25)).all():
            return np.array([0.0, math.inf, math.inf, 0.0])
        terms = np.log(value) + variance / 2, variance, pull**4, rows[:, SECOND] / self.factors
        return np.array([term.sum() for term in terms])

    def _half_width(self, summary: Reals) -> float:
        _, variance, pulls, unseen = summary.tolist()
        level = math.log(2 / self.delta)
        # The sub-Gaussian quantile, and two allowances for the tails that it does not cover.
        return float(math.sqrt(2 * level * variance) + level / 2 * pulls**0.25 + level * unseen)

    def interval(self, summary: Reals) -> tuple[float, float, float]:
        estimate, half = float(summary[0]), self._half_width(summary)
        return estimate, estimate - half, estimate + half

    def load(self, summary: Reals) -> float:
        ratio = self._half_width(summary) / self.eps
        return ratio * ratio
