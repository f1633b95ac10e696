"""The same path for two spins without hard constraints, in single precision and yet exact.

Spins are -1 and +1. Below the point 1, couplings and fields are rounded to whole multiples of a
*unit*, so that single precision adds them up without error. The last move's gain makes up the
difference. A step compares 16 random bits with a rough chance, and only if the two are close does
it draw more bits, and compare them with the true one.
"""

import math

import numpy as np

from subquad_core.arrays import FREE, LANES, Array, Ints, Reals
from subquad_core.compiled.jit import inline, kernel, outline
from subquad_core.compiled.lanes import (
    doubles,
    fused,
    least,
    load,
    most,
    random_word,
    rows,
    singles,
    store,
)
from subquad_core.models.model import Model
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.models.weights import weights_of
from subquad_core.reductions.sandwich.paths.cooling import STARTS
from subquad_core.reductions.sandwich.paths.signs import MOST_DEGREE, walk_signs
from subquad_core.reductions.sandwich.weighing import log_weights, weight_size

_BATCH, _LARGEST = 16, 2**19
"""The changes at this many vertices, each with a field of at most this, add up below 2^24."""
_BITS, _ROUGH_BITS = 62, 16
MARGIN = 2.0**-12
"""More than the error of `rough_tanh`, plus the spacing of the rough random numbers."""
_RESIDUE = 0.01
"""The most variance that rounding the couplings may add to ln W."""
_MOST_LOG = 300.0
"""The largest coupling or field, so that the model at a start does not overflow."""
_Moved = tuple[Reals, Reals, Reals, int]
"""The log gains under the rounded weights, the first and last energies, and a sweep's work."""


@inline
def rough_tanh(y: Array) -> Array:
    """Return Lambert's continued fraction for tanh, cut after seven terms, to within 1.1e-4."""
    y = least(most(y, -4.97), 4.97)
    s = y * y
    above = fused(fused(s + 378.0, s, 17325.0), s, 135135.0)
    below = fused(fused(fused(s, 28.0, 3150.0), s, 62370.0), s, 135135.0)
    return y * above / below  # type: ignore[no-any-return]


@outline
def _exact_spin(y: float, rough: int, more: int) -> float:
    """Return +1 with the chance (1 + tanh y)/2. The rarer outcome is rounded down."""
    rest = _BITS - _ROUGH_BITS
    number = (rough + 2 ** (_ROUGH_BITS - 1)) << rest | more & (2**rest - 1)
    rare = int(2.0**_BITS / (1 + math.exp(2 * abs(y))))
    return 1.0 if number < (2**_BITS - rare if y > 0 else rare) else -1.0


@inline
def _field(
    indptr: Ints, indices: Ints, couplings: Array, own: float, signs: Array, v: int
) -> Array:
    field = singles(own)
    for arc in range(indptr[v], indptr[v + 1]):
        field = fused(load(signs, indices[np.uint64(arc)]), couplings[np.uint64(arc)], field)
    return field  # type: ignore[no-any-return]


@kernel
def _walk(
    indptr: Ints, indices: Ints, couplings: Array, fields: Array, unit: float, order: Ints,
    signs: Array, scratch: Array, points: Reals, key: int,
) -> tuple[Reals, Reals, Reals]:  # fmt: skip
    """Return the log gains under the rounded weights, and the first and last energies, in units."""
    words, forward = np.empty(_BATCH * LANES // 4, np.int64), points[0] < points[-1]
    noise, gains, energy = words.view(np.int16), np.zeros(LANES), np.zeros(LANES)
    for v in range(len(fields)):
        twice = _field(indptr, indices, couplings, 2 * fields[v], signs, v) * load(signs, v)
        store(energy, 0, load(energy, 0) + doubles(twice) * 0.5)
    first = energy.copy()
    for k in range(len(points) - 1):
        slope, step = min(points[k], points[k + 1]) * unit, (points[k + 1] - points[k]) * unit
        rough_key, fine_key = random_word(key, 2 * k), random_word(key, 2 * k + 1)
        if not forward:
            store(gains, 0, load(gains, 0) + load(energy, 0) * step)
        for start in range(0, len(order), _BATCH):
            for j in range(len(words)):
                words[j] = random_word(rough_key, start * (LANES // 4) + j)
            change = singles(0.0)
            for j in range(min(_BATCH, len(order) - start)):
                v = order[start + j]
                field = _field(indptr, indices, couplings, fields[v], signs, v)
                gap = fused(singles(load(noise, j)), -(2.0**-15), rough_tanh(field * slope))
                new = least(most(gap * (1 / MARGIN), -1.0), 1.0)
                if new * new < 1.0:
                    store(scratch, 0, new)
                    store(scratch, 1, field)
                    for lane in range(LANES):
                        if abs(scratch[0, lane]) < 1:
                            more = random_word(fine_key, v * LANES + lane)
                            y, rough = scratch[1, lane] * slope, noise[j * LANES + lane]
                            scratch[0, lane] = _exact_spin(y, rough, more)
                    new = load(scratch, 0)
                change = fused(new - load(signs, v), field, change)
                store(signs, v, new)
            store(energy, 0, load(energy, 0) + doubles(change))
        if forward:
            store(gains, 0, load(gains, 0) + load(energy, 0) * step)
    return gains, first, energy


class TwoSpinCooling:
    """An `AnnealingPath` for tables on one or two vertices of two spins, without zeros."""

    starts = STARTS

    def __init__(self, model: Model, couplings: Reals, fields: Reals, unit: float) -> None:
        self._model, self._unit = model, unit
        self._couplings, self._fields = couplings.astype(np.float32), fields.astype(np.float32)
        self._order = np.flatnonzero(model.pinned == FREE).astype(np.int32)

    def model_at(self, point: float) -> Model:
        model, slope = self._model, point * self._unit
        couplings, fields = (x.astype(float) for x in (self._couplings, self._fields))
        constant = -slope * (couplings.sum() / 2 + fields.sum())
        equal, fugacity = (
            np.exp(2 * slope * (x[0] if len(x) and (x == x[0]).all() else x))
            for x in (couplings, fields)
        )
        pinned = np.flatnonzero(model.pinned != FREE).tolist()
        pins = {model.graph.labels[v]: int(model.pinned[v]) for v in pinned}
        return TwoSpinModel(
            model.graph, fugacity=fugacity, beta=equal, gamma=equal, log_scale=constant, pins=pins
        )

    def _moves(self, order: Ints, spins: Array, points: Reals, key: int) -> _Moved:
        graph, signs = self._model.graph, rows(len(spins), np.float32)
        signs[:] = 2 * spins - 1
        given = graph.indptr, graph.indices, self._couplings, self._fields, self._unit, order
        gains, first, last = _walk(*given, signs, rows(2, np.float32), points, key)
        spins[:] = signs > 0
        return gains, first, last, 3 * graph.n + len(graph.indices) // 4 + 20

    def walk(self, spins: Array, points: Reals, key: int) -> tuple[Reals, int]:
        order = self._order if points[0] < points[-1] else self._order[::-1].copy()
        before = log_weights(self._model, spins) if points[0] == 1 else None
        gains, first, last, sweep = self._moves(order, spins, points, key)
        if before is not None:
            gains -= before - self._unit * first
        if points[-1] == 1:
            gains += log_weights(self._model, spins) - self._unit * last
        return gains, (len(points) + 3) * sweep

    def rounding(self, moves: int) -> float:
        size = weight_size(self._model) + sum(self._model.size()) + self._model.graph.n
        return size * (2.0**-40 + moves * 2.0**-44)


class SignCooling(TwoSpinCooling):
    """The same path, where its steps can work on words."""

    def __init__(self, model: Model, couplings: Reals, fields: Reals, unit: float) -> None:
        super().__init__(model, couplings, fields, unit)
        graph, self._size = model.graph, float(np.abs(couplings).max())
        self._heads = (2 * graph.indices + (couplings < 0)).astype(np.uint32)
        edges, upward = graph.edges()
        self._bonds = np.stack([2 * edges[:, 0].astype(np.uint32), self._heads[upward]], axis=1)

    def _moves(self, order: Ints, spins: Array, points: Reals, key: int) -> _Moved:
        graph, size = self._model.graph, self._size
        given = graph.indptr, self._heads, self._bonds, size * self._unit, order
        gains, first, last = walk_signs(*given, spins, points, key)
        return gains, size * first, size * last, 2 * graph.n + graph.m // 4 + 80


def two_spin_cooling(model: Model) -> TwoSpinCooling | None:
    """Return the path, or None if the model is of another kind or its weights are too uneven."""
    graph, weights = model.graph, weights_of(model)
    if weights is None or len(weights.indptr) > 1 or (weights.tables.domains != 2).any():
        return None
    arcs = graph.tails().astype(np.int64) * graph.n + graph.indices
    couplings, fields = np.zeros(len(arcs)), np.zeros(graph.n)
    for scopes, logs in weights.tables.groups:
        if scopes.shape[1] not in (1, 2) or not (np.abs(logs) < _MOST_LOG).all():
            return None
        for axis, column in enumerate(scopes.T):
            pull = np.diff(logs, axis=axis + 1).reshape(len(logs), -1).mean(axis=1) / 2
            np.add.at(fields, column, pull)
        for u, v in (scopes.T, scopes.T[::-1]) if scopes.shape[1] == 2 else ():
            wanted = u.astype(np.int64) * graph.n + v
            places = np.searchsorted(arcs, wanted)
            if (np.append(arcs, -1)[places] != wanted).any():
                return None
            np.add.at(couplings, places, np.diff(np.diff(logs), axis=1).ravel() / 4)
    strongest = np.abs(couplings).max(initial=0) or 1.0
    reach = (np.bincount(graph.tails(), np.abs(couplings), graph.n) + np.abs(fields)).max(initial=0)
    # The unit divides the strongest coupling, so that couplings of one size are not rounded at all.
    units = (_LARGEST - graph.max_degree - 1) * strongest // max(reach, strongest)
    if units < 1 or max(strongest, np.abs(fields).max(initial=0)) > _MOST_LOG:
        return None
    unit = strongest / units
    whole: list[Reals] = [np.rint(x / unit) for x in (couplings, fields)]
    residue = sum(
        ((x - unit * y) ** 2).sum() for x, y in zip((couplings, fields), whole, strict=True)
    )
    signs = 0 < graph.max_degree <= MOST_DEGREE and (np.abs(whole[0]) == units).all()
    kind = SignCooling if signs and not whole[1].any() else TwoSpinCooling
    return kind(model, whole[0], whole[1], unit) if residue < _RESIDUE else None
