"""The sandwich as it reads on paper. `counting` is the same loop, tuned and spread over threads."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from subquad_core.arrays import FREE, LANES, Array, Ints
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


def walk(
    model_at: Callable[[float], Model], spins: Ints, points: Sequence[float],
    rng: np.random.Generator,
) -> float:  # fmt: skip
    """Anneal one lane in place through some points, up or down, and return its log gain."""

    def sweep(model: Model, order: Array) -> None:
        for vertex in order:
            choices = np.tile(spins, (np.broadcast_to(model.domains(), len(spins))[vertex], 1))
            choices[:, vertex] = range(len(choices))
            weights = np.exp([model.log_weight(choice) for choice in choices])
            spins[vertex] = rng.choice(len(weights), p=weights / weights.sum())

    log_gain, free = 0.0, np.flatnonzero(model_at(points[0]).pinned == FREE)
    for a, b in itertools.pairwise(points):
        if a < b:
            sweep(model_at(a), free)
        log_gain += model_at(b).log_weight(spins) - model_at(a).log_weight(spins)
        if a > b:
            sweep(model_at(b), free[::-1])
    return log_gain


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
