"""The shares of delta, and the bounds that they have bought. docs/guarantees.md adds them up."""

import math

import attrs

from subquad_core.errors import OutOfReach, SamplerError
from subquad_core.results import Result, placed, weakest

FIRST_SHARE, RETRY_SHARE, PREVIEW_SHARE = 0.9, 0.08, 0.02
"""The shares of delta for the first interval that aims at eps, all later ones, and all others."""
LEAK_SHARE = 0.01
"""The share of an interval's delta that is set aside for the leaks of its samples."""


def check_leak(leak: float, delta: float) -> None:
    """Give up once the leaks are beyond their share of delta."""
    if leak > LEAK_SHARE * delta:
        raise OutOfReach(f"delta is too small for the rounding of the sampler's coins: {leak:.2g}")


@attrs.define
class Ledger:
    """Hands out shares that sum to at most `delta`, so all the bounds recorded hold together."""

    delta: float
    _attempts: int = 0
    _previews: int = 0
    _results: list[Result] = attrs.Factory(list)
    _answer: Result | None = None

    def next_attempt(self) -> float:
        """Return what the next attempt would get."""
        k = self._attempts
        return self.delta * (RETRY_SHARE / (k * (k + 1)) if k else FIRST_SHARE)

    def for_attempt(self) -> float:
        """Pay for an interval that aims at eps."""
        share, self._attempts = self.next_attempt(), self._attempts + 1
        return share

    def for_preview(self) -> float:
        """Pay for a cheap interval, made only to have some bounds."""
        k = self._previews = self._previews + 1
        return self.delta * PREVIEW_SHARE / (k * (k + 1))

    def _telling(self) -> list[Result]:
        """Return the proved results with the best lower end, upper end and estimate."""
        if not (proved := [r for r in self._results if r.guarantee != "empirical"]):
            return []
        return [
            max(proved, key=lambda r: r.log_z_lower - r.rounding),
            min(proved, key=lambda r: r.log_z_upper + r.rounding),
            min(proved, key=lambda r: (math.isnan(r.log_z), r.log_z_upper - r.log_z_lower)),
        ]

    def record(self, result: Result) -> None:
        """Remember an interval. Either end may be infinite, and the estimate NaN."""
        self._results, self._answer = (
            [*self._telling(), result],
            result if result.converged else self._answer,
        )

    def answer(self, eps: float) -> Result | None:
        """Return the last interval that met eps, or else the best bounds if they do."""
        return best if (best := self._answer or self.best(eps)) and best.converged else None

    def best(self, eps: float) -> Result | None:
        """Return the greatest proved lower end and the least upper end, if either is finite."""
        if not (telling := self._telling()):
            return None
        lower, upper, guess = telling
        low, high = lower.log_z_lower - lower.rounding, upper.log_z_upper + upper.rounding
        if low > high and "probabilistic" not in (lower.guarantee, upper.guarantee):
            raise SamplerError(
                f"{lower.method} puts ln Z above {low}, and {upper.method} below {high}"
            )
        # Ends that cross have failed already, so exchanging them costs nothing.
        low, high = sorted((low, high))
        if not (used := [r for r, end in ((lower, low), (upper, high)) if abs(end) < math.inf]):
            return None
        method = " and ".join(dict.fromkeys(result.method for result in used))
        guarantee = weakest("deterministic", *(result.guarantee for result in used))
        joint = attrs.evolve(used[0], method=method, guarantee=guarantee)
        return placed(
            joint, guess.log_z if low <= guess.log_z <= high else math.nan, low, high, eps
        )
