"""Try to refute a sampler of whole configurations, on a model of any size.

Take vertices of which no two share a factor. Given all the other spins of a perfect sample, their
spins are independent, each with a law that its factors give. So the number that have some spin
must be near the sum of those chances.
"""

import math
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import FREE, LANES, Array
from subquad_core.errors import OutOfReach, SamplerError
from subquad_core.models.model import Model
from subquad_core.models.weights import weights_of
from subquad_core.protocols import BoundingChain
from subquad_core.reductions.sandwich.factors import factors_of
from subquad_core.reductions.sandwich.guides.forms import WindowGuide
from subquad_core.reductions.sandwich.search import Search
from subquad_core.reductions.sandwich.sources import Source, checked_lanes, idle_tick

_LEVEL = 25.0
"""Each comparison blames a right sampler with a chance below 2 e^-25."""
_PRECISION = 1e-4
"""How far a chance in single precision may be off."""
_VERTICES = 2000


def configurations_of(sampler: Any, model: Model, size: int, rng: np.random.Generator) -> Array:
    """Return at least `size` samples, one in each column. Those of one block are adjacent."""
    if not isinstance(sampler, BoundingChain):
        return checked_lanes(model, np.transpose(sampler.configurations(model, size, rng)), size)
    first, *keys = rng.integers(2**62, size=1 + -(-size // LANES)).tolist()
    (search := Search(model, {type(sampler).__name__: sampler}, first)).advance(math.inf, idle_tick)
    if not isinstance(source := search.outcome, Source):
        raise source or OutOfReach()
    return np.hstack([source.lanes(key, idle_tick)[0] for key in keys])


@attrs.frozen
class _Last(WindowGuide):
    """Visits some vertices after all the others, so that its guesses are their exact laws."""

    visits: Array

    def order(self, model: Model) -> Array:
        return self.visits


def _apart(model: Model, rng: np.random.Generator) -> Array:
    """Return some free vertices of which no two share a factor."""
    factors, chosen, barred = factors_of(model), [], model.pinned != FREE
    for vertex in rng.permutation(model.graph.n)[: 2 * _VERTICES].tolist():
        if not barred[vertex]:
            chosen.append(vertex)
            for factor in factors.owners[
                factors.slots[factors.first[vertex] : factors.first[vertex + 1]]
            ]:
                barred[factors.members[factors.starts[factor] : factors.starts[factor + 1]]] = True
    return np.array(chosen, np.int32)


def check_conditionals(sampler: Any, model: Model, trials: float, rng: np.random.Generator) -> bool:
    """Raise a `SamplerError` if about this many spins refute it. Say if any were compared."""
    if weights_of(model) is None or not len(chosen := _apart(model, rng)):
        return False
    from subquad_core.reductions.sandwich.scoring import CompiledScorer
    from subquad_core.reductions.sandwich.weighing import log_weights

    try:
        samples = configurations_of(sampler, model, min(math.ceil(trials / len(chosen)), 4096), rng)
    except OutOfReach:
        return False
    others = np.setdiff1d(np.flatnonzero(model.pinned == FREE), chosen).astype(np.int32)
    scorer = CompiledScorer(model, _Last(1, np.append(others, chosen)))
    blocks = []
    for start in range(0, samples.shape[1], LANES):
        lanes = np.ascontiguousarray(samples[:, (start + np.arange(LANES)) % samples.shape[1]])
        if log_weights(model, lanes).min() == -math.inf and not isinstance(sampler, BoundingChain):
            raise SamplerError("it gave a configuration of weight 0")
        blocks.append(scorer.laws(lanes, len(others) + np.arange(len(chosen)), idle_tick)[0])
    laws, spins = np.concatenate(blocks, axis=2)[:, :, : samples.shape[1]], samples[chosen]
    events = {f"spin {spin}": np.full_like(spins, spin) for spin in range(laws.shape[1])}
    for name, wanted in (events | {"their likeliest spin": laws.argmax(axis=1)}).items():
        chances = np.take_along_axis(laws, wanted[:, None], axis=1).astype(float)
        found, mean, slack = (
            np.count_nonzero(spins == wanted),
            chances.sum(),
            _PRECISION * spins.size,
        )
        variance = (chances * (1 - chances)).sum() + slack
        if abs(found - mean) > slack + math.sqrt(2 * _LEVEL * variance) + 2 * _LEVEL / 3:
            raise SamplerError(
                f"of {spins.size:,} sampled vertices, {found:,} have {name}, "
                f"where the spins around them call for {mean:,.0f}"
            )
    return True
