"""A model's tables and clauses as flat arrays, which the table chain and the guides read.

A *factor* is a table on two or more vertices, or a clause. A *slot* is the place of one vertex in
one factor. Tables on one vertex, and the pins, are merged into that vertex's *field*.
"""

import math
from typing import NamedTuple

import numpy as np

from subquad_core.arrays import FREE, Array, Ints, Reals
from subquad_core.errors import OutOfReach, Unsupported
from subquad_core.models.memory import remembered
from subquad_core.models.model import Model
from subquad_core.models.tables import Clauses
from subquad_core.models.weights import weights_of

MAX_SPINS = 127
"""Lanes keep a spin in a byte."""
MAX_ENTRIES = 1 << 16
DENSE, CLAUSE, DIAGONAL = range(3)
"""The kinds of factor. A diagonal one is a square table that is constant off its diagonal."""


class Factors(NamedTuple):
    """The factor graph.

    Attributes
    ----------
    sizes, field_of, fields
        Each vertex's number of spins, and its row of `fields`, whose largest weight is 1.
    first, slots
        The slots of vertex v are ``slots[first[v]:first[v + 1]]``.
    starts, kinds, places
        Factor f has the slots from ``starts[f]`` to ``starts[f + 1]``, and its table, whose largest
        entry is 1, starts at ``entries[places[f]]``.
    owners, members, strides
        The factor and the vertex of each slot, and its stride in the table; in a clause, its spin.
    """

    sizes: Ints
    field_of: Ints
    fields: Reals
    first: Ints
    slots: Ints
    starts: Ints
    kinds: Array
    places: Array
    owners: Ints
    members: Ints
    strides: Ints
    entries: Reals
    widest: int
    """The most slots of a factor."""
    largest: int
    """The most entries of a table."""


def scaled(logs: Reals) -> Reals:
    """Return tables with a largest entry of 1, one in each row."""
    flat = logs.reshape(len(logs), -1)
    peaks = flat.max(axis=1, keepdims=True)
    return np.asarray(np.exp(flat - np.where(peaks > -math.inf, peaks, 0)))


def log_fields(weights: Clauses, pins: Ints) -> tuple[Ints, Reals]:
    """Return each vertex's row, and the rows of log fields. Plain vertices share theirs."""
    sizes = weights.tables.domains
    singles = [
        (s[:, 0], logs) for s, logs in weights.tables.groups if s.shape[1] == 1 and logs.any()
    ]
    own = pins != FREE
    for vertices, _ in singles:
        own[vertices] = True
    spins = np.arange(sizes.max(initial=1))
    field_of = np.where(own, len(spins) + np.cumsum(own), sizes).astype(np.int32) - 1
    logs = np.where(spins < np.append(spins + 1, sizes[own])[:, None], 0.0, -math.inf)
    for vertices, table in singles:
        # Without its peak, so that a large table does not round away a small one.
        peaks = table.max(axis=1, keepdims=True)
        table = table - np.where(peaks > -math.inf, peaks, 0)
        np.add.at(logs[:, : table.shape[1]], field_of[vertices], table)
    pinned = np.flatnonzero(pins != FREE)
    logs[field_of[pinned]] = np.where(spins == pins[pinned, None], 0.0, -math.inf)
    return field_of, logs


def _is_diagonal(logs: Reals) -> bool:
    if logs.ndim != 3 or not logs.shape[1] == logs.shape[2] > 2:
        return False
    return bool((logs[:, ~np.eye(logs.shape[1], dtype=bool)] == logs[:, 0, 1:2]).all())


def require_weights(model: Model) -> Clauses:
    """Return a model's weights, if the chain and the guides that read them can."""
    if (weights := weights_of(model)) is None:
        raise Unsupported(f"sandwich needs tables of weights, and this {model.name} has none")
    if (spins := weights.tables.domains.max(initial=0)) > MAX_SPINS:
        raise OutOfReach(f"a vertex has {spins:,} spins, and it takes at most {MAX_SPINS}")
    if (size := max((logs[0].size for _, logs in weights.tables.groups), default=0)) > MAX_ENTRIES:
        raise OutOfReach(f"a table has {size:,} entries, and it takes at most {MAX_ENTRIES:,}")
    return weights


@remembered
def factors_of(model: Model) -> Factors:
    """Lay out a model. The factors are in the order of its tables, and then of its clauses."""
    weights = require_weights(model)
    sizes, lengths = weights.tables.domains, np.diff(weights.indptr)
    parts: list[tuple[Array, ...]] = []
    used, largest = 0, 1
    for scopes, logs in weights.tables.groups:
        if (arity := scopes.shape[1]) > 1:
            count, size = len(scopes), logs[0].size
            square = _is_diagonal(logs) and (sizes[scopes] == logs.shape[1]).all()
            strides = [math.prod(logs.shape[axis + 2 :]) for axis in range(arity)]
            places = used + np.arange(count) * size * (len(logs) > 1)
            kinds = np.full(count, DIAGONAL if square else DENSE)
            slots = scopes.ravel(), np.tile(np.array(strides, np.int32), count)
            parts.append((np.full(count, arity), kinds, places, *slots, scaled(logs).ravel()))
            used, largest = used + logs.size, max(largest, size)
    kinds = np.full(len(lengths), CLAUSE)
    parts.append((lengths, kinds, 0 * kinds, weights.members, weights.spins, np.zeros(0)))
    lengths, kinds, places, members, steps, entries = map(np.concatenate, zip(*parts, strict=True))
    field_of, fields = log_fields(weights, model.pinned)

    def offsets(counts: Array) -> Ints:
        return np.append(0, np.cumsum(counts)).astype(np.int32)

    return Factors(
        sizes=sizes,
        field_of=field_of,
        fields=scaled(fields),
        first=offsets(np.bincount(members, minlength=len(sizes))),
        slots=np.argsort(members, kind="stable").astype(np.int32),
        starts=offsets(lengths),
        kinds=kinds.astype(np.int8),
        places=places.astype(np.int64),
        owners=np.repeat(np.arange(len(lengths), dtype=np.int32), lengths),
        members=members,
        strides=steps,
        entries=entries,
        widest=int(lengths.max(initial=1)),
        largest=largest,
    )
