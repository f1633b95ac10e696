"""The tree guide for two spins, compiled, and its belief propagation.

A *message* is the factor by which a neighbour multiplies a vertex's odds of spin 1.
"""

import math
from typing import Any

import numpy as np

from subquad_core.arrays import FREE, Array, Ints, Reals, widened
from subquad_core.compiled.jit import inline, kernel
from subquad_core.compiled.lanes import load, rows, singles, store, where
from subquad_core.compiled.machine import Pointer, as_int64s, as_reals, prefetch
from subquad_core.models.memory import remembered
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.reductions.program import slowdown
from subquad_core.reductions.sandwich.guides.limits import (
    MAX_CORRELATION,
    MAX_DEPTH,
    SETTLED,
    SWEEPS,
    tree_room,
)
from subquad_core.reductions.sandwich.guides.settling import Visit, settle

ARC = np.dtype(
    [(name, np.uint32) for name in ("head", "start", "end")]
    + [(name, np.float32) for name in ("field", "zero", "one", "message", "correlation")]
)
"""All that a walk needs of an arc, in half a cache line: its head, with that vertex's arcs and
fugacity; the messages of a head at 0, at 1 and not drawn; and the correlation of its two ends."""
_TINY = 1e-15
_QUEUE = 1024


@inline
def _message(odds: Any, zero: Any, one: Any) -> Any:
    return one + (zero - one) / (odds * zero + np.float32(1))


@inline
def _odds(indptr: Ints, arcs: Array, field: float, vertex: int) -> float:
    for arc in range(indptr[vertex], indptr[vertex + 1]):
        field = min(max(field * arcs[arc].message, 1e-200), 1e200)
    return field


@kernel
def _propagate(
    indptr: Ints, arcs: Array, fields: Reals, pins: Ints, reverse: Ints, filled: Ints, active: Array
) -> None:
    """Settle the messages, from those in `arcs`, and then find the correlations.

    `reverse` is room for an index of each arc, `filled` a copy of `indptr`, and `active` the mask
    of the free vertices.
    """
    for arc in range(len(arcs)):
        edge = arcs[arc]
        reverse[arc], edge.field = filled[edge.head], fields[edge.head]
        edge.start, edge.end = indptr[edge.head], indptr[edge.head + 1]
        filled[edge.head] += 1
        if pins[edge.head] != FREE:
            edge.message = max(edge.one if pins[edge.head] else edge.zero, _TINY)
    for turn in range(SWEEPS + 1):
        for vertex in range(len(pins)):
            if not (active[vertex] or turn == SWEEPS):
                continue
            odds, active[vertex] = _odds(indptr, arcs, fields[vertex], vertex), False
            for arc in range(indptr[vertex], indptr[vertex + 1]):
                edge, back = arcs[arc], arcs[reverse[arc]]
                cavity = odds / edge.message
                if turn == SWEEPS:
                    # The geometric mean of the two ends' influences on each other.
                    zero, one = edge.zero, edge.one
                    slope = math.sqrt(abs(zero - one) / (1 / cavity + zero) / (1 + cavity * one))
                    edge.correlation *= slope
                    back.correlation *= slope
                    continue
                change = math.log(max(_message(cavity, edge.zero, edge.one), _TINY) / back.message)
                if abs(change) > SETTLED:
                    back.message *= math.exp(change * (0.7 if turn < 10 else 0.4))
                    active[vertex], active[edge.head] = True, pins[edge.head] == FREE


@remembered
def arcs_of(model: TwoSpinModel) -> tuple[Array, Reals]:
    """Return the arcs with their messages, and the fugacities, kept within single precision."""
    graph = model.graph
    fields = np.broadcast_to(model.fugacity, graph.n).clip(_TINY, 1 / _TINY)
    zero, one = (1 / model.gamma).clip(_TINY, 1 / _TINY), model.beta.clip(0, 1 / _TINY)
    message: Any = (zero + zero * one) / (1 + zero)
    if graph.m and not (zero.ndim or one.ndim) and one < zero:
        # On a regular graph this is the fixed point already.
        others, field = max(2 * graph.m / graph.n - 1, 0), np.log(fields).mean()
        for _ in range(200):
            odds = np.exp(min(field + others * np.log(message), 300))
            message *= ((one + (zero - one) / (1 + odds * zero)) / message) ** (1 / (1 + others))
    arcs = np.empty(len(graph.indices), ARC)
    arcs["head"], arcs["zero"], arcs["one"], arcs["correlation"] = graph.indices, zero, one, 1
    arcs["message"] = np.maximum(message, _TINY)
    scratch = np.empty(len(arcs), np.int32), graph.indptr.copy(), model.pinned == FREE
    _propagate(graph.indptr, arcs, fields, model.pinned, *scratch)
    np.minimum(arcs["correlation"], MAX_CORRELATION, out=arcs["correlation"])
    return arcs, fields


@inline
def _fetch(arcs: Array, marks: Array, words: Array, queue: Array, shares: Reals, root: int) -> None:
    """Start loading a tree, level by level, from the node in the queue.

    On a large random graph a depth-first walk would wait for one cache miss after another.
    """
    done, count = 0, 1
    queue[0, 2] = root
    queue[0, 3] = -1
    while done < count:
        for arc in range(queue[done, 0], queue[done, 1]):
            edge = arcs[np.uint64(arc)]
            if marks[edge.head]:
                prefetch(words, edge.head)
            elif (
                shares[done] * edge.correlation >= 1
                and edge.head != queue[done, 3]
                and count < _QUEUE
            ):
                prefetch(arcs, edge.start)
                prefetch(arcs, edge.end - 1)
                queue[count, 0], queue[count, 1], queue[count, 2] = edge.start, edge.end, edge.head
                queue[count, 3], shares[count] = queue[done, 2], shares[done] * edge.correlation
                count += 1
        done += 1


@inline
def _tree(
    arcs: Array, marks: Array, words: Array, odds: Array, ints: Pointer, reals: Pointer,
    root: int, arc: int, end: int, scalar: float, budget: float, room: int,
) -> int:  # fmt: skip
    """Leave the root's odds in row 1 of `odds`, and return the work.

    A node's odds are a `scalar` times, once they have `varied` among the lanes, its row of `odds`.
    An open node keeps five `ints` and two `reals` on the stacks.
    """
    vertex, parent, depth, varied, steps, marks[root] = root, -1, 0, 0, 0, 2
    while True:
        if arc < end:
            edge, arc = arcs[np.uint64(arc)], arc + 1
            head, mark = edge.head, marks[edge.head]
            if mark == 1:
                pull = where(words[head], edge.one, edge.zero)
                store(odds, depth, load(odds, depth) * pull if varied else pull)
                varied = 1
            elif mark:
                # A cycle closes. The walk left that vertex for the next one on the stack.
                if head != parent:
                    scalar *= edge.one if vertex > ints[5 * (mark - 1)] else edge.zero
            elif budget * edge.correlation < 1 or depth == MAX_DEPTH - 1 or steps > room:
                scalar *= edge.message
            else:
                ints[5 * depth], ints[5 * depth + 1], ints[5 * depth + 2] = vertex, parent, varied
                ints[5 * depth + 3], ints[5 * depth + 4] = arc, end
                reals[2 * depth], reals[2 * depth + 1] = budget, scalar
                depth, parent, vertex, arc, end = depth + 1, vertex, head, edge.start, edge.end
                budget, scalar, varied = budget * edge.correlation, edge.field, 0
                marks[head], steps = depth + 2, steps + 1 + ((end - arc + 1) >> 2)
            continue
        marks[np.uint64(vertex)], scalar = 0, min(scalar, 1e30)
        if not depth:
            store(odds, 1, load(odds, 0) * scalar if varied else singles(scalar))
            return steps
        depth -= 1
        vertex, parent = ints[5 * depth], ints[5 * depth + 1]
        arc, end, budget = ints[5 * depth + 3], ints[5 * depth + 4], reals[2 * depth]
        edge = arcs[np.uint64(arc - 1)]
        if varied:
            pull = _message(load(odds, depth + 1) * scalar, edge.zero, edge.one)
            store(odds, depth, load(odds, depth) * pull if ints[5 * depth + 2] else pull)
            scalar = reals[2 * depth + 1]
        else:
            scalar = reals[2 * depth + 1] * _message(scalar, edge.zero, edge.one)
            varied = ints[5 * depth + 2]


@kernel
def _walk(
    indptr: Ints, arcs: Array, fields: Reals, budget: float, room: int, far: bool, marks: Array,
    words: Array, odds: Array, stacks: Array, queue: Array, shares: Reals, known: int, visit: Visit,
) -> tuple[int, int]:  # fmt: skip
    """Visit vertices. `marks` holds 1 for those drawn, and 2 + the depth for those on the walk.

    The spins of the first `known` positions are in `words` already.
    """
    ints, reals = as_int64s(stacks[0].ctypes.data), as_reals(stacks[1].ctypes.data)
    order, positions, spins, work, k, own = visit.order, visit.positions, visit.spins, 0, 0, budget
    while k < len(positions) and (work < visit.allowance or own < budget):
        for position in range(known, positions[k]):
            marks[order[position]], words[order[position]] = 1, load(spins, order[position]) == 1
        known, root = positions[k], widened(order[positions[k]])
        if far and k + 1 < len(positions):
            ahead = order[positions[k + 1]]
            queue[0, 0], queue[0, 1], shares[0] = indptr[ahead], indptr[ahead + 1], budget
            _fetch(arcs, marks, words, queue, shares, ahead)
        start, end = widened(indptr[root]), widened(indptr[root + 1])
        steps = _tree(
            arcs, marks, words, odds, ints, reals, root, start, end, fields[root], own, room
        )
        work += steps + 12 + (end - start) // 4
        if steps > room:
            own /= 2
            continue
        store(odds, 0, 1.0)
        settle(odds, 2, root, k, work, visit)
        k, own = k + 1, budget
    return k, work


class Walker:
    """One thread's run of the guide through one set of lanes, in ascending positions."""

    def __init__(self, model: TwoSpinModel, budget: float) -> None:
        marks, words = (
            (model.pinned != FREE).astype(np.uint8),
            -(model.pinned == 1).astype(np.int64),
        )
        scratch = (
            marks,
            words,
            rows(MAX_DEPTH + 1, np.float32),
            np.empty((2, 5 * MAX_DEPTH), np.int64),
            np.empty((_QUEUE, 4), np.int64),
            np.empty(_QUEUE),
        )
        far = slowdown(model.graph) > 1.5
        self._given = (
            model.graph.indptr,
            *arcs_of(model),
            budget,
            tree_room(budget, 2),
            far,
            *scratch,
        )
        self._known = 0

    def __call__(self, visit: Visit) -> tuple[int, int]:
        done, work = _walk(*self._given, self._known, visit)
        self._known = visit.positions[max(done - 1, 0)]
        return done, work
