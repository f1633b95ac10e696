"""The bounding chain for two spins with one field and one interaction, on whole words of lanes.

A vertex's chance of spin 1 then depends only on how many of its neighbours have it, and moves one
way with that number. So the least and the greatest number that a lane allows decide it.
"""

from typing import Any

import numpy as np

from subquad_core.arrays import FREE, Array, Ints
from subquad_core.compiled.jit import kernel
from subquad_core.compiled.lanes import random_word
from subquad_core.models.model import Model
from subquad_core.models.two_spin import TwoSpinModel

_BITS, _MAX_DEGREE, _MAX_ODDS = 62, 12, 2.0**15
"""Within these odds, a threshold gives each outcome its chance but for 2^-45 of it."""


def uniform_layout(model: Model) -> tuple[Any, ...] | None:
    """Return the arguments of `sweep_uniform`, or None if it does not suit the model."""
    if not isinstance(model, TwoSpinModel) or (top := model.graph.max_degree) > _MAX_DEGREE:
        return None
    parameters = model.fugacity, np.where(model.beta, model.beta, 1), model.gamma
    if not all(not x.ndim and 1 / _MAX_ODDS < x < _MAX_ODDS for x in parameters):
        return None
    degrees, ones = np.ogrid[: top + 1, : top + 1]
    ones = np.minimum(ones, degrees)
    odds = model.fugacity * model.beta**ones / model.gamma ** (degrees - ones)
    if odds.min(where=odds > 0, initial=1) < 1 / _MAX_ODDS or odds.max() > _MAX_ODDS:
        return None
    rare = (np.minimum(odds, 1) / (1 + odds) * 2.0**_BITS).astype(np.int64)
    thresholds = np.where(odds <= 1, rare, 2**_BITS - rare)
    # Rounding must not disturb their order.
    ordered = np.maximum if model.beta * model.gamma >= 1 else np.minimum
    return model.graph.indptr, model.graph.indices, model.pinned, ordered.accumulate(thresholds, 1)


@kernel
def sweep_uniform(
    indptr: Ints, indices: Ints, pins: Ints, thresholds: Array, possible: Array, key: int
) -> int:
    """Give each free vertex spin 1 where a uniform number lies below its threshold."""
    # Entry k: the lanes in which exactly k neighbours are surely 1, and in which k may be.
    fewest, most = np.empty((2, len(thresholds)), np.int64)
    for vertex in range(len(pins)):
        if pins[vertex] != FREE:
            continue
        fewest[0], most[0], degree = -1, -1, 0
        for arc in range(indptr[vertex], indptr[vertex + 1]):
            surely, maybe = ~possible[indices[arc], 0], possible[indices[arc], 1]
            degree += 1
            fewest[degree] = most[degree] = 0
            for k in range(degree, 0, -1):
                fewest[k] = fewest[k] & ~surely | fewest[k - 1] & surely
                most[k] = most[k] & ~maybe | most[k - 1] & maybe
            fewest[0], most[0] = fewest[0] & ~surely, most[0] & ~maybe
        # The number's bits are drawn from the top, until it differs from both thresholds.
        own, first, second, open_first, open_second = random_word(key, vertex), 0, 0, -1, -1
        for bit in range(_BITS - 1, -1, -1):
            bits, low, high = random_word(own, bit), 0, 0
            for k in range(degree + 1):
                mask = -(thresholds[degree, k] >> bit & 1)
                low, high = low | fewest[k] & mask, high | most[k] & mask
            first, open_first = first | open_first & low & ~bits, open_first & ~(low ^ bits)
            second, open_second = second | open_second & high & ~bits, open_second & ~(high ^ bits)
            if not open_first | open_second:
                break
        possible[vertex, 0], possible[vertex, 1] = ~(first & second), first | second
    return 3 * len(pins) + len(indices)
