"""Belief propagation for two spins, laid out for the tree guide.

A *message* is the factor by which a neighbour multiplies a vertex's odds of spin 1. A *pull* is the
message of a neighbour whose spin is known.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from subquad_core.arrays import FREE, Array, Ints, Reals
from subquad_core.compiled.jit import inline, kernel
from subquad_core.models.memory import remembered
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.reductions.sandwich.guides.limits import MAX_CORRELATION, SETTLED, SWEEPS

ARC = np.dtype(
    [("head", np.uint32), ("onward", np.uint32), ("message", np.float32), ("link", np.float32)]
)
"""What a walk needs of every arc: its head; twice the head's first arc, plus 1 if this is the last
of its own tail's; the head's message while it is not drawn; and the correlation of the two ends."""
_TINY, _CLOSE, _SAMPLE = 1e-15, 1e-9, 32


class Arcs(NamedTuple):
    """The arcs, their pulls at the spins 0 and 1, and the fugacities. One entry may serve all."""

    arcs: Array
    pulls: Array
    fields: Reals


@inline
def message(odds: Any, zero: Any, one: Any) -> Any:
    """Return the message of a neighbour with these odds and pulls."""
    return one + (zero - one) / (odds * zero + np.float32(1))


@inline
def pulls_at(pulls: Array, arc: Any) -> tuple[Any, Any]:
    """Return an arc's two pulls."""
    row = np.uint64(arc if len(pulls) > 1 else 0)
    return pulls[row, 0], pulls[row, 1]


@inline
def field_at(fields: Reals, vertex: Any) -> Any:
    """Return a vertex's fugacity."""
    return fields[np.uint64(vertex if len(fields) > 1 else 0)]


@kernel
def _propagate(
    indptr: Ints, arcs: Array, pulls: Array, fields: Reals, pins: Ints, reverse: Ints,
    filled: Ints, active: Array,
) -> None:  # fmt: skip
    """Settle the messages, from those in `arcs`, and then find the correlations.

    `reverse` is room for an index of each arc, `filled` a copy of `indptr`, and `active` the mask
    of the free vertices.
    """
    for arc in range(len(arcs)):
        edge = arcs[arc]
        reverse[arc] = filled[edge.head]
        filled[edge.head] += 1
        if pins[edge.head] != FREE:
            edge.message = max(pulls_at(pulls, arc)[pins[edge.head]], _TINY)
    for turn in range(SWEEPS + 1):
        for vertex in range(len(pins)):
            if not (active[vertex] or turn == SWEEPS):
                continue
            odds, active[vertex] = field_at(fields, vertex), False
            for arc in range(indptr[vertex], indptr[vertex + 1]):
                odds = min(max(odds * arcs[arc].message, 1e-200), 1e200)
            for arc in range(indptr[vertex], indptr[vertex + 1]):
                edge, back, (zero, one) = arcs[arc], arcs[reverse[arc]], pulls_at(pulls, arc)
                cavity = odds / edge.message
                if turn == SWEEPS:
                    # The geometric mean of the two ends' influences on each other.
                    slope = math.sqrt(abs(zero - one) / (1 / cavity + zero) / (1 + cavity * one))
                    edge.link *= slope
                    back.link *= slope
                    continue
                ratio = max(message(cavity, zero, one), _TINY) / back.message
                if abs(ratio - 1) > SETTLED:
                    back.message *= ratio ** (0.7 if turn < 10 else 0.4)
                    active[vertex], active[edge.head] = True, pins[edge.head] == FREE


def _regular_message(model: TwoSpinModel, fields: Reals, zero: Any, one: Any) -> tuple[Any, float]:
    """Return a first message, and its correlation if it is settled on a regular graph; else NaN.

    A ferromagnet may have several fixed points, so its message is only tested.
    """
    graph, value = model.graph, (zero + zero * one) / (1 + zero)
    if not graph.m or zero.ndim or one.ndim:
        return value, math.nan
    others, field = max(2 * graph.m / graph.n - 1, 0), np.log(fields).mean()
    for _ in range(200 if one < zero else 1):
        odds = np.exp(np.clip(field + others * np.log(value), -300, 300))
        ratio = (one + (zero - one) / (1 + odds * zero)) / value
        value *= ratio ** ((one < zero) / (1 + others))
        if abs(ratio - 1) < _CLOSE:
            break
    alike = len(fields) == 1 and len(graph.indices) == graph.n * graph.max_degree
    settled = alike and abs(ratio - 1) < SETTLED and (model.pinned == FREE).all()
    link = abs(zero - one) * odds / (1 + odds * zero) / (1 + odds * one)
    return value, link if settled else math.nan


@remembered
def has_triangles(model: TwoSpinModel) -> bool:
    """Say whether many arcs lie on a triangle. A walk then has more to find than drawn spins."""
    graph = model.graph
    arcs = np.unique(np.arange(_SAMPLE) * 0.618033988749895 % 1 * len(graph.indices) // 1)
    arcs = arcs[: len(graph.indices)].astype(np.int32)
    ends = zip(graph.indptr.searchsorted(arcs, "right") - 1, graph.indices[arcs], strict=True)
    closed = sum(not {*graph.neighbors(u)}.isdisjoint(graph.neighbors(v)) for u, v in ends)
    return 4 * closed > len(arcs)


@remembered
def arcs_of(model: TwoSpinModel) -> Arcs:
    """Return the arcs with their messages. All is kept within single precision."""
    graph, fields = model.graph, model.fugacity.clip(_TINY, 1 / _TINY).reshape(-1)
    zero, one = (1 / model.gamma).clip(_TINY, 1 / _TINY), model.beta.clip(0, 1 / _TINY)
    pulls = np.stack(np.broadcast_arrays(zero, one), axis=-1, dtype=np.float32).reshape(-1, 2)
    first, link = _regular_message(model, fields, zero, one)
    arcs = np.empty(len(graph.indices), ARC)
    arcs["head"], arcs["message"] = graph.indices, np.maximum(first, _TINY)
    arcs["onward"], arcs["link"] = (2 * graph.indptr)[graph.indices], np.nan_to_num(link, nan=1)
    arcs["onward"][graph.indptr[1:][graph.degrees > 0] - 1] += 1
    if math.isnan(link):
        scratch = np.empty(len(arcs), np.int32), graph.indptr.copy(), model.pinned == FREE
        _propagate(graph.indptr, arcs, pulls, fields, model.pinned, *scratch)
    np.minimum(arcs["link"], MAX_CORRELATION, out=arcs["link"])
    return Arcs(arcs, pulls, fields)
