"""The certificate: lanes become an interval by betting against each candidate for Z.

A guided lane X and a perfect lane Y make a pair. docs/guarantees.md proves the bound, in the names
used here. Every number is a log. The upper end is the lower end for 1/W, with the sides exchanged.
Under a cap on W, guided lanes give the upper end too.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from subquad_core.arrays import Reals
from subquad_core.errors import SamplerError
from subquad_core.hooks.ledger import LEAK_SHARE

ROUNDING, _OWN = 2.0**-40, 2.0**-44
"""The share of its size by which a log may be off: a lane's, and one that is computed here."""
_IMPOSSIBLE = 25.0
"""A threshold whose chance, e^-25, is small enough to blame the sampler for."""
_NEWTON_STEPS = 100
MOST_STAKE, _CAPPED = 0.95, 2.0**-34
"""The largest stake against a cap, and the share by which a sum of such logs may then be off."""
_DEEPEST = 50.0
"""No number of lanes could prove an upper end this far below their cap."""


class Bet(NamedTuple):
    """A stake, from 0 to 1, and the log of a level. The default needs only its own side's lanes."""

    stake: float = 1.0
    level: float = math.inf


def _lowered(logs: Reals, share: float = _OWN) -> Reals:
    return np.asarray(logs * (1 - share * np.sign(logs)))


def terms(own: Reals, other: Reals, bet: Bet, allowance: float = 0.0) -> tuple[Reals, Reals]:
    """Return each pair's *staked* and *kept* part. Its factor against z is staked/z + kept."""
    stake, kept = math.log(bet.stake) - allowance, np.full(len(own), -math.inf)
    if bet.level < math.inf:
        kept = _lowered(stake - np.logaddexp(0, bet.level - _lowered(other, ROUNDING)))
    if bet.stake < 1:
        kept = np.logaddexp(kept, math.log1p(-bet.stake))
    return _lowered(stake - np.logaddexp(-_lowered(own, ROUNDING), -bet.level)), kept


@attrs.define
class End:
    """The bets against Z <= z, for all z at once."""

    staked: Reals = attrs.Factory(lambda: np.zeros(0))
    kept: Reals = attrs.Factory(lambda: np.zeros(0))

    def add(self, own: Reals, other: Reals, bet: Bet, allowance: float) -> None:
        """Settle a bet that was fixed before these lanes were drawn."""
        if bet.stake:
            staked, kept = terms(own, other, bet, allowance)
            self.staked, self.kept = np.append(self.staked, staked), np.append(self.kept, kept)

    def wealth(self, log_z: float) -> float:
        """Return the log of the product of all factors, rounded down. It falls as z grows."""
        return float((_lowered(np.logaddexp(self.staked - log_z, self.kept)) - _OWN).sum())

    def bound(self, threshold: float) -> float:
        """Return nearly the largest ln z at which the wealth reaches a threshold, or -inf."""
        log_z, proved = float(self.staked.max(initial=-math.inf)), -math.inf
        if log_z == -math.inf or self.wealth(log_z) == -math.inf:
            return proved
        # The wealth is convex, so Newton's method closes in from the side that is proved.
        for _ in range(_NEWTON_STEPS):
            surplus, margin = self.wealth(log_z) - threshold, _OWN * (1 + abs(log_z))
            step = surplus / np.exp(-np.logaddexp(0, self.kept - (self.staked - log_z))).sum()
            proved = log_z if surplus >= 0 else proved
            if 0 <= step <= 2 * margin:
                break
            log_z += float(step) - margin
        return proved


@attrs.define
class Bracket:
    """Bounds on ln Z that hold however many lanes are added, but for a chance of `delta`."""

    delta: float
    allowance: float
    """The error allowed in each lane's ln W, plus the slack of the perfect lanes."""
    lower: End = attrs.Factory(End)
    upper: End = attrs.Factory(End)

    @property
    def threshold(self) -> float:
        """L: each end fails with a chance of at most e^-L."""
        return math.log(2 / (self.delta * (1 - LEAK_SHARE)))

    def add(self, guided: Reals, perfect: Reals, bets: tuple[Bet, Bet]) -> None:
        """Take in the ln W of some pairs, with the bets on the lower and on the upper end."""
        self.lower.add(guided, perfect, bets[0], self.allowance)
        self.upper.add(-perfect, -guided, bets[1], self.allowance)

    def _ends(self, threshold: float) -> tuple[float, float]:
        return self.lower.bound(threshold), -self.upper.bound(threshold)

    def interval(self) -> tuple[float, float]:
        """Return the two ends."""
        low, high = self._ends(self.threshold)
        if low > high and (sure := self._ends(_IMPOSSIBLE))[0] > sure[1]:
            raise SamplerError(
                f"the sampler is not exact: its samples put ln Z below {sure[1]:.6g}, "
                f"and guided runs put it above {sure[0]:.6g}"
            )
        # Ends that cross have failed already, so exchanging them costs nothing.
        return min(low, high), max(low, high)

    def owed(self, estimate: float, eps: float) -> float:
        """Return the wealth that each end still lacks, on average, at eps from an estimate."""
        wealth = self.lower.wealth(estimate - eps) + self.upper.wealth(-estimate - eps)
        return self.threshold - wealth / 2 if wealth > -math.inf else math.inf


@attrs.define
class CappedEnd:
    """The bets against Z >= z on guided lanes alone, each of which has a W of at most a cap U.

    A lane's factor is (1 - λW/U) / (1 - λz/U), so a round leaves only a few numbers.
    """

    rounds: list[tuple[int, float, float, float]] = attrs.Factory(list)
    """The number of lanes, the stake, ln U and the allowance."""
    lost: float = 0.0

    def add(self, guided: Reals, cap: float, stake: float, allowance: float) -> None:
        """Settle a bet that was fixed before these lanes were drawn."""
        if not ((guided <= cap).all() and 0 <= stake <= MOST_STAKE):
            raise SamplerError(f"a lane of {guided.max()} at the stake {stake} has the cap {cap}")
        self.rounds.append((guided.size, stake, cap, allowance))
        self.lost -= float(np.log1p(-stake * np.exp(guided - cap)).sum())

    def wealth(self, log_z: float) -> float:
        """Return the log of the product of all factors, rounded down. It rises with z."""
        lanes, stakes, caps, allowances = np.reshape(self.rounds, (-1, 4)).T
        won = -lanes @ np.log1p(-stakes * np.exp(np.minimum(log_z - caps - allowances, 0)))
        return float(won * (1 - _CAPPED) - self.lost * (1 + _CAPPED))

    def bound(self, threshold: float) -> float:
        """Return nearly the least ln z at which the wealth reaches a threshold, or inf."""
        tops = [cap + allowance for _, _, cap, allowance in self.rounds]
        if not tops or self.wealth(high := max(tops)) < threshold:
            return math.inf
        low = min(tops) - _DEEPEST
        while low < (middle := low / 2 + high / 2) < high and high - low > _OWN:
            low, high = (low, middle) if self.wealth(middle) >= threshold else (middle, high)
        return high


@attrs.define
class CappedBracket:
    """A `Bracket` for guided lanes under a cap. It needs no perfect lanes."""

    delta: float
    lower: End = attrs.Factory(End)
    upper: CappedEnd = attrs.Factory(CappedEnd)

    @property
    def threshold(self) -> float:
        """L: each end fails with a chance of at most e^-L."""
        return Bracket(self.delta, 0.0).threshold

    def add(self, guided: Reals, cap: float, stakes: tuple[float, float], allowance: float) -> None:
        """Take in rows of ln W. The lower end bets on each row's mean, the upper on each lane."""
        self.upper.add(guided, cap, stakes[1], allowance)
        tops = np.nan_to_num(guided.max(axis=1), neginf=0.0)
        with np.errstate(divide="ignore"):
            means = tops + np.log(np.exp(guided - tops[:, None]).mean(axis=1))
        self.lower.add(means, means, Bet(stakes[0]), allowance + ROUNDING)

    def interval(self) -> tuple[float, float]:
        """Return the two ends. If they cross they have failed already, and are exchanged."""
        low, high = sorted((self.lower.bound(self.threshold), self.upper.bound(self.threshold)))
        return low, high
