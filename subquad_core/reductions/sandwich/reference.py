"""The sandwich as it reads on paper. `counting` is the same loop, tuned and spread over threads."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from subquad_core.arrays import LANES, Ints
from subquad_core.models.model import Model
from subquad_core.protocols import Guide
from subquad_core.reductions.sandwich.betting import Evidence
from subquad_core.reductions.sandwich.bracket import Bracket


def log_ratio(model: Model, guide: Guide, spin_of: Callable[[int, Sequence[float]], int]) -> float:
    """Return ln W of one lane, whose spins come from each vertex and the guide's law for it."""
    spins, log_q = model.pinned.copy(), 0.0
    for vertex in guide.order(model):
        weights = np.asarray(guide.guess(model, spins, vertex))
        spins[vertex] = spin = spin_of(vertex, law := (weights / weights.sum()).tolist())
        log_q += math.log(law[spin]) if law[spin] else -math.inf
    return model.log_weight(spins) - log_q


def sandwich(
    model: Model, guide: Guide, perfect_sample: Callable[[], Ints], eps: float, delta: float,
    rng: np.random.Generator,
) -> tuple[float, float]:  # fmt: skip
    """Return an interval for ln Z, at most 2 eps wide. It allows for no rounding in ln W."""
    bracket, evidence = Bracket(delta, allowance=0.0), Evidence()
    while True:
        bets = evidence.bets(eps)  # Fixed before the round's lanes are drawn.
        guided, perfect = np.empty((2, LANES))
        for lane in range(LANES):
            guided[lane] = log_ratio(model, guide, lambda _, law: rng.choice(len(law), p=law))
            sample = perfect_sample()
            perfect[lane] = log_ratio(model, guide, lambda vertex, _: sample[vertex])  # noqa: B023
        bracket.add(guided, perfect, bets)
        evidence.add(guided, perfect)
        low, high = bracket.interval()
        if high - low <= 2 * eps:
            return low, high
