"""The annealing path of a ferromagnet: a uniform field, in which it has one phase, falls to 0.

At the point t, each free vertex whose colour is not 0 has its weight divided by e^(1 - t).
"""

import math
from typing import Any

import attrs
import numpy as np

import subquad_core as sq
from subquad_spin.cluster import thresholds
from subquad_spin.ferromagnet import Ferromagnet, as_ferromagnet
from subquad_spin.layout import Array, pairwise_tables

_SPACING = 2.2
"""Each start has this many times the field of the next."""
_WEAKEST = 0.5
"""The last start has about this field over the root of the number of vertices. That picks a phase
of an ordered magnet, and a single move can take it away."""
_MOST_COLORS = 127
"""A lane keeps a colour in a byte."""


@attrs.frozen(eq=False, slots=False, repr=False)
class _InField(sq.Model):
    weights: sq.Tables

    def domains(self) -> Array:
        return self.weights.domains

    def tables(self) -> sq.Tables:
        return self.weights


def _has_room(fugacity: Array) -> bool:
    """Say whether a field could multiply these without an overflow, or the loss of digits."""
    return bool(((fugacity == 0) | ((fugacity > 1e-300) & (fugacity < 1e300))).all())


def _index_type(vertices: int) -> type:
    """Return a type that holds each vertex, and minus one minus the size of a cluster."""
    return np.int16 if vertices < 2**15 - 1 else np.int32


class FieldPath:
    """An `AnnealingPath` whose moves are those of Swendsen and Wang, and weigh whole clusters."""

    def __init__(self, model: sq.Model, magnet: Ferromagnet) -> None:
        from subquad_spin.cluster_kernels import COIN_BITS

        self._model, self._magnet, self._free = model, magnet, model.pinned == sq.FREE
        self._opens = thresholds(magnet.strengths, 1, COIN_BITS)
        count = math.log(math.sqrt(max(self._free.sum(), 1)) / _WEAKEST, _SPACING)
        self.starts = (1 - _SPACING ** -np.arange(round(count) + 1.0)).tolist()

    def model_at(self, point: float) -> sq.Model:
        model, magnet, field = self._model, self._magnet, 1 - point
        if not (isinstance(model, sq.TwoSpinModel) and _has_room(model.fugacity)):
            tables, free = pairwise_tables(model), np.flatnonzero(self._free).astype(np.int32)
            logs = -field * (np.arange(magnet.colors) != magnet.shifts[free, None])
            weights = attrs.evolve(tables, groups=[*tables.groups, (free[:, None], logs)])
            return _InField(model.graph, weights, pins=model.pins)
        # The pins get the field too, so that it can be one number, and the constant takes it back.
        shifts = magnet.shifts[self._free]
        signs: Any = 2 * (shifts[0] if len(set(shifts.tolist())) == 1 else magnet.shifts) - 1
        extra = shifts.sum() + np.broadcast_to(signs, model.graph.n)[model.pinned == 1].sum()
        return sq.TwoSpinModel(
            model.graph,
            fugacity=model.fugacity * np.exp(field * signs),
            beta=model.beta,
            gamma=model.gamma,
            log_scale=model.log_scale - field * float(extra),
            pins=model.pins,
        )

    def walk(self, spins: Array, points: Array, key: int) -> tuple[Array, int]:
        from subquad_spin.field_kernels import walk

        magnet = self._magnet
        given = magnet.ends, self._opens, magnet.shifts, self._free, magnet.colors
        parents: Array = np.empty((len(spins) + 1, spins.shape[1]), _index_type(len(spins)))
        return walk(*given, spins, 1 - points, key, parents)

    def rounding(self, moves: int) -> float:
        """A gain adds up a term for each cluster, and those of a whole walk add up to at most n."""
        n = self._model.graph.n
        return 2.0**-52 * n * n + 2.0**-42 * moves * (n + len(self._magnet.ends))


def field_path(model: sq.Model) -> FieldPath | None:
    """Return the path, or None if the model is no ferromagnet."""
    try:
        magnet = as_ferromagnet(model)
    except (sq.Unsupported, sq.OutOfReach):
        return None
    return FieldPath(model, magnet) if 1 < magnet.colors <= _MOST_COLORS else None
