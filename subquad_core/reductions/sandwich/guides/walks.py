"""The tree guide for two spins, compiled."""

from typing import Any, NamedTuple

import numpy as np

from subquad_core.arrays import FREE, Array, Ints, widened
from subquad_core.compiled.jit import inline, kernel
from subquad_core.compiled.lanes import load, rows, singles, store, where
from subquad_core.compiled.machine import prefetch
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.reductions.program import slowdown
from subquad_core.reductions.sandwich.guides.limits import MAX_DEPTH, tree_room
from subquad_core.reductions.sandwich.guides.messages import (
    Arcs,
    arcs_of,
    field_at,
    message,
    pulls_at,
)
from subquad_core.reductions.sandwich.guides.settling import Visit, settle_odds

_NODE = np.dtype(
    [(name, np.uint32) for name in ("vertex", "parent", "arc", "varied")]
    + [("budget", np.float64), ("scalar", np.float64)]
)
"""An open node, with the arc that the walk has left it by. Its odds are a `scalar` times, once they
have `varied` among the lanes, its row of `odds`."""
_DRAWN, _WALKED = 1, 2
_QUEUE, _AHEAD = 1024, 3
"""The most nodes of a tree that are loaded in advance, and the roots that are."""


class _Memory(NamedTuple):
    """One thread's. `marks` has two bits a vertex, so that those of a million stay in the cache."""

    marks: Array
    odds: Array
    stack: Array
    queue: Array


@inline
def _mark(marks: Array, vertex: int) -> Any:
    return marks[np.uint32(vertex >> 2)] >> 2 * (vertex & 3) & 3


@inline
def _toggle(marks: Array, vertex: int, mark: int) -> None:
    marks[np.uint32(vertex >> 2)] ^= mark << 2 * (vertex & 3)


@inline
def _fetch(
    arcs: Array, memory: _Memory, words: Array, root: int, first: int, budget: float
) -> None:
    """Start loading a tree, level by level, and with no branch that waits for a load.

    On a large random graph a depth-first walk would wait for one cache miss after another.
    """
    queue, done, count = memory.queue, np.uint64(0), np.uint64(1)
    queue[0].vertex, queue[0].parent, queue[0].arc, queue[0].budget = root, root, first, budget
    while done < count:
        node = queue[done]
        arc, last = np.uint64(node.arc), 0
        while not last:
            edge, child = arcs[arc], queue[count]
            drawn = _mark(memory.marks, edge.head) & _DRAWN
            child.vertex, child.parent, child.arc = edge.head, node.vertex, edge.onward >> 1
            child.budget = node.budget * edge.link
            grows = (child.budget >= 1) & (edge.head != node.parent) & (count < _QUEUE) & ~drawn
            prefetch(arcs, child.arc * grows)
            prefetch(arcs, child.arc * grows + 2)
            prefetch(words, edge.head * drawn)
            arc, last, count = arc + np.uint64(1), edge.onward & 1, count + np.uint64(grows)
        done += np.uint64(1)


@inline
def _closing_spin(stack: Array, depth: int, head: int, vertex: int) -> int:
    """Return the spin that Weitz gives to a vertex of the walk, when a cycle comes back to it."""
    while stack[np.uint64(depth - 2)].vertex != head:
        depth -= 1
    return int(vertex > stack[np.uint64(depth - 1)].vertex)


@inline
def _tree(
    system: Arcs, memory: _Memory, words: Array, root: int, arc: int, budget: float, room: int
) -> int:
    """Leave the odds of a root with a first arc in row 0 of `odds`, and return the work."""
    (arcs, pulls, fields), marks, odds = system, memory.marks, memory.odds
    vertex, parent, scalar = widened(root), widened(root), field_at(fields, root)
    depth = varied = steps = last = 0
    _toggle(marks, root, _WALKED)
    while True:
        while not last:
            edge = arcs[np.uint64(arc)]
            head, mark, last = widened(edge.head), _mark(marks, edge.head), edge.onward & 1
            if mark == _DRAWN:
                zero, one = pulls_at(pulls, arc)
                pull = where(words[edge.head], one, zero)
                store(odds, depth, load(odds, depth) * pull if varied else pull)
                varied = 1
            elif mark:
                if head != parent:
                    scalar *= pulls_at(pulls, arc)[_closing_spin(memory.stack, depth, head, vertex)]
            elif budget * edge.link < 1 or depth == MAX_DEPTH - 1 or steps > 4 * room:
                scalar *= edge.message
            else:
                node = memory.stack[np.uint64(depth)]
                node.vertex, node.parent, node.arc, node.varied = vertex, parent, arc, varied
                node.budget, node.scalar = budget, scalar
                depth, parent, vertex, arc = depth + 1, vertex, head, (edge.onward >> 1) - 1
                budget, scalar, varied, last = budget * edge.link, field_at(fields, head), 0, 0
                _toggle(marks, head, _WALKED)
                steps += 4
            arc, steps = arc + 1, steps + 1
        _toggle(marks, vertex, _WALKED)
        scalar = min(scalar, 1e30)
        if not depth:
            store(odds, 0, load(odds, 0) * scalar if varied else singles(scalar))
            return steps >> 2
        depth -= 1
        node = memory.stack[np.uint64(depth)]
        vertex, parent, budget = widened(node.vertex), widened(node.parent), node.budget
        (zero, one), last = pulls_at(pulls, node.arc), arcs[node.arc].onward & 1
        arc = node.arc + 1
        if varied:
            pull = message(load(odds, depth + 1) * scalar, zero, one)
            store(odds, depth, load(odds, depth) * pull if node.varied else pull)
            scalar = node.scalar
        else:
            scalar, varied = node.scalar * message(scalar, zero, one), widened(node.varied)


@kernel
def _walk(
    indptr: Ints, system: Arcs, budget: float, room: int, far: bool, memory: _Memory, known: int,
    visit: Visit,
) -> tuple[int, int]:  # fmt: skip
    """Visit vertices. The first `known` positions are marked already."""
    order, positions, work, k, own = visit.order, visit.positions, 0, 0, budget
    while k < len(positions) and (work < visit.allowance or own < budget):
        for position in range(known, positions[k]):
            _toggle(memory.marks, order[position], _DRAWN)
        known, root = positions[k], widened(order[positions[k]])
        if far and k + _AHEAD < len(positions):
            ahead = widened(order[positions[k + _AHEAD]])
            prefetch(visit.spins, ahead)
            prefetch(system.arcs, indptr[ahead])
            ahead = widened(order[positions[k + 1]])
            if indptr[ahead] < indptr[ahead + 1]:
                _fetch(system.arcs, memory, visit.spins, ahead, indptr[ahead], budget)
        first, degree = widened(indptr[root]), widened(indptr[root + 1] - indptr[root])
        if degree:
            steps = _tree(system, memory, visit.spins, root, first, own, room + degree)
            work += steps
            if steps >= room + degree:
                own /= 2
                continue
        else:
            store(memory.odds, 0, field_at(system.fields, root))
        work += 8
        settle_odds(load(memory.odds, 0), root, k, work, visit)
        k, own = k + 1, budget
    return k, work


class Walker:
    """One thread's run of the guide through one set of lanes, in ascending positions."""

    def __init__(self, model: TwoSpinModel, budget: float) -> None:
        graph, pins = model.graph, np.flatnonzero(model.pinned != FREE)
        marks = np.zeros(graph.n // 4 + 1, np.uint8)
        np.add.at(marks, pins >> 2, _DRAWN << 2 * (pins & 3))
        stack, queue = np.empty(MAX_DEPTH, _NODE), np.empty(_QUEUE + 1, _NODE)
        memory = _Memory(marks, rows(MAX_DEPTH + 1, np.float32), stack, queue)
        far = slowdown(graph) > 1.5
        self._given = graph.indptr, arcs_of(model), budget, tree_room(budget, 2), far, memory
        self._known = 0

    def __call__(self, visit: Visit) -> tuple[int, int]:
        done, work = _walk(*self._given, self._known, visit)
        self._known = visit.positions[max(done - 1, 0)]
        return done, work
