"""Coins for one run, and splits for a batch of runs.

Where N runs meet a coin of bias p, a multinomial split sends Binomial(N, p) of them to heads. A
rounded split sends floor(Np + U), with U uniform. Both are unbiased; the second is far less
noisy, but only the first has the law of independent runs.

A bias is a rounded number. So a batch adds up its *exposure*: the runs that meet each coin, times
that coin's share of the error that docs/guarantees.md allows a bias. A lone run's is its work.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate

import attrs
import numpy as np

from subquad_core.errors import InputError, OutOfReach, SamplerError
from subquad_core.protocols import Split, Tally
from subquad_core.runtime.halting import checkpoint

MAX_BATCH = 2**53
RUN_STEPS = 2_000_000
"""A single run of a Python sampler that takes more steps than this fails the whole call."""
_FEW = 256
"""A draw among this many outcomes has no more rounding than one step is allowed."""


@attrs.frozen
class Exposed(Tally):
    """A tally with the exposure of its splits."""

    exposure: float = 0.0


def check_split(split: str) -> None:
    """Raise an `InputError` unless this names a kind of split."""
    if split not in ("rounded", "multinomial"):
        raise InputError(f"split must be 'rounded' or 'multinomial', not {split!r}")


def check_bias(p: float) -> float:
    """Return a coin's bias, forgiving only a rounding error."""
    if not -1e-12 <= p <= 1 + 1e-12:
        raise SamplerError(f"the sampler flipped a coin of bias {p!r}")
    return min(max(p, 0.0), 1.0)


def check_weights(weights: Sequence[float]) -> tuple[float, ...]:
    """Return the weights of a draw, which must be able to choose something."""
    weights = tuple(weights)
    if not 0 < sum(weights) < math.inf or min(weights) < 0:
        raise SamplerError(f"the sampler chose among the weights {weights!r:.80}")
    return weights


class RandomCoins:
    """Coins for independent runs. They count their work, and fail a run that does not stop."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.work = 0
        self._fuse = RUN_STEPS

    def begin(self) -> None:
        """Count the start of a run, and give it its full allowance."""
        self._fuse = self.work + RUN_STEPS
        self.tick()

    def tick(self) -> None:
        """Count one step."""
        self.work += 1
        if not self.work & 255:
            checkpoint(256)
            if self.work > self._fuse:
                raise OutOfReach(f"the sampler does not stop: one run took {RUN_STEPS:,} steps")

    def flip(self, p: float) -> bool:
        self.tick()
        return self.rng.random() < (p if 0 <= p <= 1 else check_bias(p))

    def choose(self, weights: Sequence[float]) -> int:
        for _ in range(1 + len(weights) // _FEW):
            self.tick()
        sums = list(accumulate(check_weights(weights)))
        point = self.rng.random()
        return next(k for k, total in enumerate(sums) if point < total / sums[-1])


def _binomial(rng: np.random.Generator, trials: int, p: float) -> int:
    """Halve the trials at their median, until numpy's draw no longer loses digits of p."""
    hits = 0
    while p and trials > 64 and (trials > 2**30 or p < 1 / 64):
        rank = (trials + 1) // 2
        median = rng.beta(rank, trials + 1 - rank)
        if median < p:
            hits, trials, p = hits + rank, trials - rank, (p - median) / (1 - median)
        else:
            trials, p = rank - 1, p / median
    return hits + int(rng.binomial(trials, p))


class Splitter(RandomCoins):
    """Shares out a batch of runs among the outcomes of a draw."""

    def __init__(self, rng: np.random.Generator, split: Split) -> None:
        super().__init__(rng)
        self.variance: float | None = 0.0 if split == "rounded" else None
        self.exposure = 0.0

    def tally(self, counts: Mapping[int, int]) -> Tally:
        """Return the end of the batch."""
        return Exposed(counts, self.work, self.variance, self.exposure)

    def _heads(self, count: int, heads: float, tails: float, outcomes: int) -> int:
        # Count the rarer side: the other's product is too large to keep its fraction.
        rare = min(heads, tails) / (heads + tails)
        self.exposure += count * rare * (1 + outcomes / 64)
        start, sign = (0, 1) if heads <= tails else (count, -1)
        if self.variance is None:
            return start + sign * _binomial(self.rng, count, rare)
        whole, fraction = divmod(sign * count * rare, 1)
        self.variance += fraction * (1 - fraction)
        return start + int(whole) + (self.rng.random() < fraction)

    def spread(self, count: int, weights: Sequence[float]) -> list[tuple[int, int]]:
        """Return the outcomes that get runs, and how many each, by successive two-way splits."""
        shares = []
        later = [0.0, *accumulate(reversed(weights[1:]))]
        for outcome, weight in enumerate(weights):
            if heads := self._heads(count, weight, later.pop(), len(weights)):
                shares.append((outcome, heads))
                count -= heads
                if not count:
                    break
        return shares
