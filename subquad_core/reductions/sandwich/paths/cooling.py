"""The path that any tables give: w_t multiplies every log weight by t.

A weight of 0 would cut the configurations apart for steps on one vertex. So in a table on several
vertices, or a clause, it is *softened* to (1 - t)^2. Pins, and the zeros of a field, stay hard.
"""

import math

import numpy as np

from subquad_core.arrays import FREE, LANES, Array, Ints, Reals
from subquad_core.compiled.jit import inline, kernel
from subquad_core.compiled.lanes import random_word
from subquad_core.errors import OutOfReach
from subquad_core.models.model import Model
from subquad_core.models.rounding import finite, size_of
from subquad_core.models.tables import Tables
from subquad_core.models.weights import Reweighted, as_clauses
from subquad_core.reductions.sandwich.factors import (
    CLAUSE,
    Factors,
    factors_of,
    require_weights,
)

STARTS = 0.0, 0.4, 0.7, 0.85
"""A guide that is good much nearer to the model than these is good for the model itself."""
_BITS = 62
_NEGLIGIBLE = -44.0
"""A spin whose log weight is this far below the heaviest has a chance that rounds down to 0."""
_TABLED_CLAUSE = 8
"""A guide cannot read a softened clause, so it is made a table. It may be this long."""


@inline
def _places(factors: Factors, factor: int, without: int, spins: Array, places: Array) -> None:
    """Find each lane's entry of a table, or for a clause how many members are off their spins."""
    clause = factors.kinds[factor] == CLAUSE
    places[:] = 0 if clause else factors.places[factor]
    for slot in range(factors.starts[factor], factors.starts[factor + 1]):
        member, stride = factors.members[slot], factors.strides[slot]
        for lane in range(LANES if slot != without else 0):
            spin = spins[member, lane]
            places[lane] += spin != stride if clause else spin * stride


@kernel
def _weigh(
    factors: Factors, fields: Reals, logs: Reals, spins: Array, energy: Reals, broken: Reals
) -> None:
    """Add up each lane's finite log weights, and count its weights of 0."""
    places, energy[:], broken[:] = np.empty(LANES, np.int64), 0.0, 0.0
    for vertex in range(len(spins)):
        for lane in range(LANES):
            energy[lane] += fields[vertex, spins[vertex, lane]]
    for factor in range(len(factors.kinds)):
        _places(factors, factor, -1, spins, places)
        if factors.kinds[factor] == CLAUSE:
            for lane in range(LANES):
                broken[lane] += places[lane] == 0
        else:
            for lane in range(LANES):
                entry = logs[np.uint64(places[lane])]
                energy[lane] += entry if entry > -math.inf else 0.0
                broken[lane] += entry == -math.inf


@inline
def _draw(logs: Reals, size: int, lane: int, number: int) -> int:
    """Draw a spin by its log weight. The heaviest takes what rounding the others down leaves."""
    top, total = 0, 0.0
    for spin in range(size):
        top = spin if logs[spin, lane] > logs[top, lane] else top
    peak = logs[top, lane]
    for spin in range(size):
        gap = logs[spin, lane] - peak
        logs[spin, lane] = 1.0 if gap == 0 else math.exp(gap) if gap > _NEGLIGIBLE else 0.0
        total += logs[spin, lane]
    logs[top, lane], scale, drawn = 0.0, 2.0**_BITS / total, 0
    for spin in range(size):
        number -= int(logs[spin, lane] * scale)
        drawn += number >= 0
    return drawn if drawn < size else top


@kernel
def _sweep(
    factors: Factors, fields: Reals, logs: Reals, order: Ints, point: float, spins: Array, key: int
) -> None:
    """Redraw some vertices in turn, each from its law at a point given all the others."""
    local, places = np.empty((fields.shape[1], LANES)), np.empty(LANES, np.int64)
    soft = 2 * math.log1p(-point)
    for vertex in order:
        size = factors.sizes[vertex]
        for spin in range(size):
            field = fields[vertex, spin]
            local[spin] = point * field if field > -math.inf else field
        for slot in factors.slots[factors.first[vertex] : factors.first[vertex + 1]]:
            factor, stride = factors.owners[slot], factors.strides[slot]
            _places(factors, factor, slot, spins, places)
            if factors.kinds[factor] == CLAUSE:
                for lane in range(LANES):
                    local[stride, lane] += soft if places[lane] == 0 else 0.0
                continue
            for spin in range(size):
                for lane in range(LANES):
                    entry = logs[np.uint64(places[lane] + spin * stride)]
                    local[spin, lane] += point * entry if entry > -math.inf else soft
        for lane in range(LANES):
            number = random_word(key, vertex * LANES + lane) & (2**_BITS - 1)
            spins[vertex, lane] = _draw(local, size, lane, number)


class Cooling:
    """An `AnnealingPath` for any model with tables or clauses, by heat-bath sweeps."""

    def __init__(self, model: Model) -> None:
        weights, self._factors = require_weights(model), factors_of(model)
        self._weights, self._pins, tables = weights, model.pinned, weights.tables
        self._graph = model.graph
        self._order = np.flatnonzero(model.pinned == FREE).astype(np.int32)
        spins = np.arange(tables.domains.max(initial=1))
        self._fields = np.where(spins < tables.domains[:, None], 0.0, -math.inf)
        for scopes, logs in tables.groups:
            if scopes.shape[1] == 1:
                np.add.at(self._fields[:, : logs.shape[1]], scopes[:, 0], logs)
        allowed = (model.pinned[:, None] == FREE) | (model.pinned[:, None] == spins)
        for v in np.flatnonzero(~(allowed & np.isfinite(self._fields)).any(axis=1))[:1]:
            raise OutOfReach(f"Z is 0: vertex {model.graph.labels[v]!r} has no possible spin")
        wide = (logs.ravel() for scopes, logs in tables.groups if scopes.shape[1] > 1)
        self._logs = np.concatenate([np.zeros(0), *wide])
        self._size = size_of(tables)
        slots = np.diff(self._factors.first)
        self._work = int(2 * LANES * (tables.domains * (5 + slots) + 2 * slots).sum() / 24) + 300
        self.starts = STARTS[
            : 1 if np.diff(weights.indptr).max(initial=0) > _TABLED_CLAUSE else None
        ]

    def model_at(self, point: float) -> Model:
        weights, soft = self._weights, 2 * math.log1p(-point)
        groups = [
            (s, np.where(logs > -math.inf, point * finite(logs), soft if s.shape[1] > 1 else logs))
            for s, logs in weights.tables.groups
            if point or s.shape[1] == 1
        ]
        lengths = np.diff(weights.indptr)
        for length in np.unique(lengths).tolist() if point else ():
            slots = weights.indptr[:-1][lengths == length, None] + np.arange(length)
            logs = np.zeros((len(slots), *[2] * length))
            logs[(np.arange(len(slots)), *weights.spins[slots].T)] = soft
            groups.append((weights.members[slots], logs))
        tables = Tables(weights.tables.domains, groups, weights.tables.log_constant)
        return Reweighted(self._graph, as_clauses(tables), self._pins)

    def walk(self, spins: Array, points: Reals, key: int) -> tuple[Reals, int]:
        given = self._factors, self._fields, self._logs
        gains = _walk(*given, self._order, self._order[::-1].copy(), spins, points, key)
        return gains, (len(points) - 1) * self._work

    def rounding(self, moves: int) -> float:
        """A gain adds up all the tables, and a step those around each vertex."""
        factors, spins = self._factors, self._fields.shape[1]
        terms, degree = (
            len(factors.kinds) + len(self._pins),
            int(np.diff(factors.first).max(initial=0)),
        )
        size = self._size + 75 * terms
        return float(2.0**-50 * size * (terms + moves * (degree + spins + 4) * factors.widest))


@kernel
def _walk(
    factors: Factors, fields: Reals, logs: Reals, order: Ints, reverse: Ints, spins: Array,
    points: Reals, key: int,
) -> Reals:  # fmt: skip
    gains, energy, broken = np.zeros(LANES), np.empty(LANES), np.empty(LANES)
    for k in range(len(points) - 1):
        a, b = points[k], points[k + 1]
        if a < b:
            _sweep(factors, fields, logs, order, a, spins, random_word(key, k))
        _weigh(factors, fields, logs, spins, energy, broken)
        softening = 2 * (math.log1p(-b) - math.log1p(-a))
        for lane in range(LANES):
            gains[lane] += (b - a) * energy[lane] + (
                softening * broken[lane] if broken[lane] else 0
            )
        if a > b:
            _sweep(factors, fields, logs, reverse, b, spins, random_word(key, k))
    return gains
