"""The bounding chain that any tables give.

A vertex's spins race, each slowed by the *delay*, one over the weight, that its neighbours give it.
A spin stays possible if its earliest time, over all that the neighbours may be, is no later than
every spin's latest. With two spins this is the usual monotone chain.
"""

import math
from typing import Any

import numpy as np

from subquad_core.arrays import FREE, LANES, Array, Ints, Reals
from subquad_core.compiled.jit import kernel
from subquad_core.compiled.lanes import doubles, least, load, most, race, store, where
from subquad_core.errors import OutOfReach
from subquad_core.models.memory import remembered
from subquad_core.models.model import Model
from subquad_core.reductions.sandwich.factors import (
    CLAUSE,
    Factors,
    factors_of,
    log_fields,
    require_weights,
)

_LOG_RANGE = 400.0
"""How far the log weights around one vertex may differ. It bounds their rounding, too."""
_SMALL = 100
"""On this few vertices, a chain that looks hopeless is still tried."""


def _log_delays(logs: Reals, axis: int) -> tuple[Reals, Reals]:
    """Return them against the heaviest spin of an axis, NaN if it has none; and their ranges."""
    with np.errstate(invalid="ignore"):
        delays = (logs.max(axis=axis, keepdims=True) - logs).reshape(len(logs), -1)
    return delays, delays.max(axis=1, where=np.isfinite(delays), initial=0)


@remembered
def table_layout(model: Model) -> tuple[Any, ...]:
    """Return the arguments of `sweep_tables`. Each slot has its own copy of its factor's table."""
    weights, factors, pins = require_weights(model), factors_of(model), model.pinned
    fields, ranges = _log_delays(log_fields(weights, pins)[1], 1)
    ranges, parts, places, used = (
        ranges[factors.field_of],
        [np.zeros(0)],
        [np.zeros(0, np.int64)],
        0,
    )
    forbidden = ~np.isfinite(fields)[factors.field_of]
    forbidden[weights.members, weights.spins] = True
    for scopes, logs in weights.tables.groups:
        place = np.empty(scopes.shape, np.int64)
        for axis in range(scopes.shape[1] if scopes.shape[1] > 1 else 0):
            delays, spans = _log_delays(logs, axis + 1)
            ranges += np.bincount(scopes[:, axis], np.broadcast_to(spans, len(scopes)), len(pins))
            place[:, axis] = used + np.arange(len(logs)) * logs[0].size
            by_spin: Array = np.moveaxis(np.isinf(delays).reshape(logs.shape), axis + 1, -1)
            hard: Any = by_spin.reshape(len(logs), -1, by_spin.shape[-1]).any(axis=1)
            for spin in np.flatnonzero(hard.any(axis=0)):
                forbidden[scopes[np.broadcast_to(hard[:, spin], len(scopes)), axis], spin] = True
            parts.append(delays.ravel())
            used += delays.size
        places += [place.ravel()] if scopes.shape[1] > 1 else []
    for vertex in np.flatnonzero((ranges > _LOG_RANGE) & (pins == FREE))[:1]:
        label = model.graph.labels[vertex]
        raise OutOfReach(f"the weights around vertex {label!r} span more than e^{_LOG_RANGE:g}")
    if len(pins) > _SMALL and forbidden[pins == FREE].all(axis=1).sum() > 0.99 * len(pins):
        raise OutOfReach("the neighbours can forbid every spin, so none ever becomes known")
    with np.errstate(over="ignore"):
        return factors, pins, np.exp(fields), np.concatenate(places), np.exp(np.concatenate(parts))


@kernel
def sweep_tables(
    factors: Factors,
    pins: Ints,
    fields: Reals,
    places: Array,
    delays: Reals,
    possible: Array,
    key: int,
) -> int:
    """Update the set of possible spins of each free vertex."""
    sizes, starts, members, strides = (
        factors.sizes,
        factors.starts,
        factors.members,
        factors.strides,
    )
    first, slots, owners, kinds = factors.first, factors.slots, factors.owners, factors.kinds
    spins, field_of, work = possible.shape[1], factors.field_of, 0
    early, late = np.empty((spins, LANES)), np.empty((spins, LANES))
    # The combinations of the other members' spins: their lanes, and their places in the table.
    words, columns = np.empty(factors.largest, np.int64), np.empty(factors.largest, np.int64)
    for vertex in range(len(pins)):
        if pins[vertex] != FREE:
            continue
        size = sizes[vertex]
        race(early, size, key, vertex * spins)
        for spin in range(size):
            time = load(early, spin) * fields[field_of[vertex], spin]
            store(early, spin, time)
            store(late, spin, time)
        for k in range(first[vertex], first[vertex + 1]):
            slot = slots[k]
            start, end, stride = starts[owners[slot]], starts[owners[slot] + 1], strides[slot]
            if kinds[owners[slot]] == CLAUSE:
                surely = maybe = -1
                for other in range(start, end):
                    if other != slot:
                        surely &= ~possible[members[other], 1 - strides[other]]
                        maybe &= possible[members[other], strides[other]]
                store(early, stride, where(surely, math.inf, load(early, stride)))
                store(late, stride, where(maybe, math.inf, load(late, stride)))
                work += 1 + (end - start) // 4
                continue
            words[0], columns[0], count = -1, places[slot], 1
            for other in range(start, end):
                if other != slot:
                    for spin in range(sizes[members[other]] - 1, -1, -1):
                        for j in range(count):
                            words[spin * count + j] = words[j] & possible[members[other], spin]
                            columns[spin * count + j] = columns[j] + spin * strides[other]
                    count *= sizes[members[other]]
            for spin in range(size):
                low, high = doubles(math.inf), doubles(0.0)
                for j in range(count):
                    # NaN marks a combination of weight 0, which `least` and `most` pass over.
                    delay = delays[columns[j] + spin * stride]
                    low = where(words[j], least(delay, low), low)
                    high = where(words[j], most(delay, high), high)
                store(early, spin, load(early, spin) * low)
                store(late, spin, load(late, spin) * high)
            work += 1 + size * (count + 1) // 2
        deadline = doubles(1e300)
        for spin in range(size):
            deadline = least(load(late, spin), deadline)
        for spin in range(size):
            possible[vertex, spin] = load(early, spin) <= deadline
        work += 2 * size
    return work


@kernel
def known_spins(possible: Array, spins: Array) -> None:
    """Write each lane's spin where only one is possible, and else FREE."""
    for vertex in range(len(possible)):
        once = twice = 0
        store(spins, vertex, FREE)
        for spin in range(possible.shape[1]):
            word = possible[vertex, spin]
            store(spins, vertex, where(word, spin, load(spins, vertex)))
            once, twice = once | word, twice | (once & word)
        store(spins, vertex, where(twice, FREE, load(spins, vertex)))
