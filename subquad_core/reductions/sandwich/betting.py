"""What earlier lanes say: the estimate, the best bets, and the lanes to come. None is a proof.

D is the mean of the two divergences between a guide and the model. Forecasts take ln W to be
normal, with the variance 2D and the mean ln Z - D over guided lanes, or ln Z + D over perfect ones.
"""

import math
import statistics
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import LANES, Reals
from subquad_core.reductions.sandwich.bracket import Bet, terms

NO_BETS = Bet(0.0), Bet(0.0)
_MEMORY = 4096
"""The pairs that are kept. More would cost time, and hardly better the bets."""
_LEVELS = 0.0, 1.0, 2.0, math.inf
"""The logs of the levels that are tried, over the estimate of Z."""
_GRID = np.geomspace(1e-14, 1e3, 400)
"""Divergences. Beyond the last, all guides are alike hopeless."""
_ITERATIONS = 20
"""Each brings the estimate about three times closer."""
_QUANTILES = np.array([statistics.NormalDist().inv_cdf((k + 0.5) / 256) for k in range(256)])
_SHUFFLE = np.arange(256) * 99 % 256
"""Normal numbers, and an order in which they are nearly independent of themselves."""


def _variance(divergence: Any) -> Any:
    """Return the variance of the estimate from one pair. It is 1/overlap - 2, nearly."""
    divergence = np.minimum(divergence, _GRID[-1])
    return 2 * np.expm1(divergence / 4 + np.log1p(divergence / 2) / 2)


def plain_blocks(owed: float, eps: float, divergence: Any) -> Any:
    """Predict the blocks on each side with which the default bet wins what is owed."""
    room = np.maximum(eps - divergence, 1e-100)
    # The wealth strays by the root of lanes x divergence. Allow for that once, and add a fraction
    # for the chance that it strays further, or that the divergence was rated too low.
    root = (np.sqrt(divergence) + np.sqrt(divergence + 4 * room * owed)) / (2 * room)
    return np.ceil(root**2 / LANES) + np.minimum(divergence / eps, 0.5)


def hedged_blocks(owed: float, eps: float, divergence: Any) -> Any:
    """Predict the blocks that the best bet at a finite level takes."""
    variance, gain = _variance(divergence) + 1e-300, 0.0
    for level in _LEVELS[:-1]:
        slope = 1 / (1 + math.exp(-level))
        risk = variance * slope**2 * (slope**2 + (1 - slope) ** 2)
        stake = np.minimum(slope * min(eps, 1) / (2 * risk), 1)
        gain = np.maximum(gain, stake * (slope * min(eps, 1) - stake * risk))
    return np.ceil(owed / gain / LANES)


def _best_bet(own: Reals, other: Reals, eps: float) -> Bet:
    """Return the bet that would have won most against e^-eps, on lanes whose estimate is 0."""
    best, most = Bet(0.0), 0.0
    for level in _LEVELS:
        staked, kept = terms(own, other, Bet(1.0, level))
        logs = np.logaddexp(staked + eps, kept)
        wins = np.expm1(np.minimum(logs, 100))
        # The estimate was fitted at the level 0. At any other, luck must not pass for gain.
        edge = wins.mean() - bool(level) * wins.std() / math.sqrt(len(wins))
        for stake in (1.0, min(edge / (wins**2).mean(), 0.9)) if edge > 0 else ():
            gains = logs if stake == 1 else np.log1p(stake * wins)
            if (gain := gains.mean() - stake * (wins.mean() - edge)) > most:
                best, most = Bet(float(stake), level), gain
    return best


@attrs.define
class Evidence:
    """The ln W of one guide's latest lanes."""

    guided: Reals = attrs.Factory(lambda: np.zeros(0))
    perfect: Reals = attrs.Factory(lambda: np.zeros(0))
    pairs: int = 0
    estimate: float = math.nan
    """Bennett's: the z at which W/(W + z) over guided lanes equals z/(W + z) over perfect ones."""
    divergence: float = math.inf
    shared: float = 0.0
    """About how many of the lanes kept could have come from either side."""

    def add(self, guided: Reals, perfect: Reals) -> None:
        """Take in some pairs."""
        x = self.guided = np.append(self.guided, guided)[-_MEMORY:]
        y = self.perfect = np.append(self.perfect, perfect)[-_MEMORY:]
        self.pairs += len(guided)
        if not (np.isfinite(x).any() and np.isfinite(y).any()):
            return
        low, high = (float(np.median(side[np.isfinite(side)])) for side in (x, y))
        log_z = low / 2 + high / 2
        for _ in range(_ITERATIONS):
            up, down = (np.logaddexp.reduce(-np.logaddexp(0, u)) for u in (log_z - x, y - log_z))
            log_z += float(up - down) / 1.5
        odds = np.abs(np.append(x, y) - log_z)
        # In this form the overlap rests on the variance, which shows a small divergence closely.
        overlap = float(np.exp(-odds - 2 * np.logaddexp(0, -odds)).sum()) / len(x)
        self.estimate, self.shared = log_z, overlap * len(x)
        self.divergence = float(np.interp(1 / max(overlap, 1e-100) - 2, _variance(_GRID), _GRID))
        if self.shared < 1 and np.isfinite(odds).all():
            self.divergence = abs(high - low) / 2

    def bets(self, eps: float) -> tuple[Bet, Bet]:
        """Return the bets for the next round, on the lower and on the upper end."""
        if math.isnan(log_z := self.estimate):
            return NO_BETS
        x, y = self.guided - log_z, self.perfect - log_z
        lower, upper = _best_bet(x, y, eps), _best_bet(-y, -x, eps)
        return Bet(lower.stake, lower.level + log_z), Bet(upper.stake, upper.level - log_z)


def pooled(evidence: list[Evidence]) -> float:
    """Return the mean of some estimates, each weighted by its precision; or NaN."""
    if not (known := [each for each in evidence if not math.isnan(each.estimate)]):
        return math.nan
    weights = np.array([len(each.guided) / _variance(each.divergence + 1e-100) for each in known])
    offsets = [each.estimate - known[0].estimate for each in known]
    return known[0].estimate + float(weights @ offsets / weights.sum())


def expected_bets(estimate: float, divergence: float, eps: float) -> tuple[Bet, Bet]:
    """Return the bets for lanes of which only a forecast is known."""
    if not math.isfinite(estimate + divergence):
        return NO_BETS
    scatter = math.sqrt(2 * divergence) * _QUANTILES
    lanes = estimate - divergence + scatter, estimate + divergence - scatter[_SHUFFLE]
    return Evidence(*lanes, estimate=estimate).bets(eps)
