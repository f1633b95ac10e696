"""The bounding chain for two spins with one field and one interaction, on whole words of lanes.

A vertex's chance of spin 1 then depends only on how many of its neighbours have it, and moves one
way with that number. So the least and the greatest number that a lane allows decide it.
"""

from typing import Any

import numpy as np

from subquad_core.arrays import FREE, Array, Ints, widened
from subquad_core.compiled.jit import inline, kernel
from subquad_core.compiled.lanes import random_word
from subquad_core.models.model import Model
from subquad_core.models.two_spin import TwoSpinModel

_BITS, _MAX_DEGREE, _MAX_ODDS = 62, 12, 2.0**15
"""Within these odds, a threshold gives each outcome its chance but for 2^-45 of it."""
_SQUARE, _CUBIC = 5, 7
"""The counts that a vertex of these lattices can have. A constant keeps them in registers."""


def uniform_layout(model: Model) -> tuple[Any, ...] | None:
    """Return the arguments of `sweep_uniform`, or None if it does not suit the model."""
    if not isinstance(model, TwoSpinModel) or (top := model.graph.max_degree) > _MAX_DEGREE:
        return None
    parameters = model.fugacity, np.where(model.beta, model.beta, 1), model.gamma
    if not all(not x.ndim and 1 / _MAX_ODDS < x < _MAX_ODDS for x in parameters):
        return None
    degrees, ones = np.ogrid[: top + 1, : max(top + 1, _CUBIC)]
    ones = np.minimum(ones, degrees)
    odds = model.fugacity * model.beta**ones / model.gamma ** (degrees - ones)
    if odds.min(where=odds > 0, initial=1) < 1 / _MAX_ODDS or odds.max() > _MAX_ODDS:
        return None
    rare = (np.minimum(odds, 1) / (1 + odds) * 2.0**_BITS).astype(np.int64)
    thresholds = np.where(odds <= 1, rare, 2**_BITS - rare)
    # Rounding must not disturb their order.
    ordered = np.maximum if model.beta * model.gamma >= 1 else np.minimum
    bits = ordered.accumulate(thresholds, 1)[:, None] >> np.arange(_BITS)[::-1, None] & 1
    return model.graph.indptr, model.graph.indices, model.pinned, np.ascontiguousarray(-bits)


@inline
def _below(ones: Array, degree: int, width: int, masks: Array, counts: Array, key: int) -> int:
    """Return the lanes whose number lies below the threshold for these neighbours at 1."""
    # Entry k: the lanes in which exactly k neighbours are 1.
    for k in range(width):
        counts[k] = -(k == 0)
    for neighbor in range(degree):
        word = ones[neighbor]
        for k in range(width - 1, 0, -1):
            counts[k] ^= (counts[k] ^ counts[k - 1]) & word
        counts[0] &= ~word
    # The number's bits are drawn from the top, until it differs from the threshold.
    below, tied, bit = 0, -1, 0
    while tied and bit < _BITS:
        bits, own = random_word(key, bit), 0
        for k in range(width):
            own |= counts[k] & masks[np.uint64(degree), np.uint64(bit), k]
        below, tied, bit = below | tied & own & ~bits, tied & ~(own ^ bits), bit + 1
    return below


@kernel
def sweep_uniform(
    indptr: Ints, indices: Ints, pins: Ints, masks: Array, possible: Array, key: int
) -> int:
    """Give each free vertex spin 1 where a uniform number lies below its threshold.

    `masks` has the thresholds' bits, each as a whole word, by degree, place and neighbours at 1.
    """
    ones, counts = np.empty(_MAX_DEGREE, np.int64), np.empty(_MAX_DEGREE + 1, np.int64)
    for vertex in range(np.uint64(len(pins))):
        if pins[vertex] != FREE:
            continue
        arc, own = widened(indptr[vertex]), random_word(key, vertex)
        degree, zero, one = indptr[vertex + np.uint64(1)] - arc, 0, 0
        # First the neighbours that may be 1; then, if that differs, those that surely are.
        for surely in range(2):
            unknown = 0
            for k in range(degree):
                other = np.uint32(indices[np.uint64(arc + k)])
                both = possible[other, 0] & possible[other, 1]
                ones[k], unknown = possible[other, 1] ^ both & -surely, unknown | both
            if degree < _SQUARE:
                word = _below(ones, degree, _SQUARE, masks, counts, own)
            elif degree < _CUBIC:
                word = _below(ones, degree, _CUBIC, masks, counts, own)
            else:
                word = _below(ones, degree, degree + 1, masks, counts, own)
            zero, one = zero | ~word, one | word
            if not unknown:
                break
        possible[vertex, 0], possible[vertex, 1] = zero, one
    return len(pins) + len(indices)
