"""A start from which belief propagation falls into one phase of an ordered model."""

import math

import numpy as np

from subquad_core.arrays import FREE, Ints
from subquad_core.compiled.jit import kernel
from subquad_core.models.frozen import read_only
from subquad_core.models.memory import remembered
from subquad_core.models.model import Model
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.reductions.sandwich.factors import CLAUSE, Factors, factors_of
from subquad_core.reductions.sandwich.guides.orders import visiting_order

_MAX_PHASES = 12
"""A mirrored guide runs once for each."""
_ALIKE = 10.0
"""Phases whose log weights differ by more than this hardly mix."""


@kernel
def _follow(factors: Factors, order: Ints, spins: Ints) -> None:
    for vertex in order:
        best = -np.inf
        for spin in range(factors.sizes[vertex]):
            score = np.log(factors.fields[factors.field_of[vertex], spin])
            for slot in factors.slots[factors.first[vertex] : factors.first[vertex + 1]]:
                factor = factors.owners[slot]
                place, whole = factors.places[factor], factors.kinds[factor] != CLAUSE
                for other in range(factors.starts[factor], factors.starts[factor + 1]):
                    seen = spin if other == slot else spins[factors.members[other]]
                    place, whole = place + seen * factors.strides[other], whole and seen != FREE
                score += np.log(factors.entries[place]) if whole else 0.0
            if score > best or not spin:
                best, spins[vertex] = score, spin


@remembered
def leaning(model: Model) -> Ints:
    """Return a heavy configuration: each vertex of a sweep takes the spin that suits it best."""
    spins = model.pinned.copy()
    _follow(factors_of(model), visiting_order(model, True), spins)
    return read_only(spins)


@remembered
def has_phases(model: Model) -> bool:
    """Say whether the images of a heavy configuration are about as heavy as it is."""
    sizes, free = np.broadcast_to(model.domains(), model.graph.n), model.pinned == FREE
    if not 1 < (size := sizes.min()) == sizes.max() <= _MAX_PHASES:
        return False
    if isinstance(model, TwoSpinModel) and (model.beta != model.gamma).any():
        return False
    images = (np.where(free, (leaning(model) + k) % size, model.pinned) for k in range(size))
    weights = [model.log_weight(image.astype(np.int32)) for image in images]
    return min(weights) > max(weights) - _ALIKE > -math.inf
