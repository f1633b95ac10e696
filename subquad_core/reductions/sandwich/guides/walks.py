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
    has_triangles,
    message,
    pulls_at,
)
from subquad_core.reductions.sandwich.guides.settling import Visit, settle_odds

_NODE = np.dtype(
    [(name, np.uint32) for name in ("vertex", "parent", "arc", "varied")]
    + [("budget", np.float64), ("scalar", np.float64)]
)
"""An open node, with the arc that the walk has left it by. Its odds are a `scalar` times, once they
have `varied` among the lanes, its row of `odds` for each side."""
_DRAWN, _WALKED, _NEAR = 1, 2, 4
"""The marks. A vertex is *near* once it has a neighbour that is drawn, and not just pinned.
In a graph with many triangles, all are from the start."""
_QUEUE, _AHEAD = 1024, 3
"""The most nodes of a tree that are loaded in advance, and the roots that are."""


class _Memory(NamedTuple):
    """One thread's. `marks` has four bits a vertex, so those of a million stay in the cache."""

    marks: Array
    odds: Array
    stack: Array
    queue: Array


@inline
def _mark(marks: Array, vertex: int) -> Any:
    return marks[np.uint32(vertex >> 1)] >> 4 * (vertex & 1)


@inline
def _toggle(marks: Array, vertex: int, mark: int) -> None:
    marks[np.uint32(vertex >> 1)] ^= mark << 4 * (vertex & 1)


@inline
def _mark_drawn(indptr: Ints, arcs: Array, marks: Array, vertex: int) -> None:
    _toggle(marks, vertex, _DRAWN)
    for arc in range(np.uint64(indptr[vertex]), np.uint64(indptr[vertex + 1])):
        head = arcs[arc].head
        marks[head >> 1] |= _NEAR << 4 * (head & 1)


@inline
def _affords(budget: float, link: float, mark: int) -> bool:
    """Say whether a walk goes on to a vertex. One that is not near must be worth a further step."""
    return budget * link * (1.0 if mark & _NEAR else link) >= 1


@inline
def _fetch(
    arcs: Array, memory: _Memory, visit: Visit, root: int, first: int, budget: float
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
            mark = _mark(memory.marks, edge.head)
            drawn = mark & _DRAWN
            child.vertex, child.parent, child.arc = edge.head, node.vertex, edge.onward >> 1
            child.budget = node.budget * edge.link
            grows = _affords(node.budget, edge.link, mark) & (edge.head != node.parent)
            grows &= (count < _QUEUE) & (not drawn)
            prefetch(arcs, child.arc * grows)
            prefetch(arcs, child.arc * grows + 2)
            prefetch(visit.spins, edge.head * visit.sides * drawn)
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
    system: Arcs, memory: _Memory, visit: Visit, root: int, arc: int, budget: float, room: int
) -> int:
    """Leave the odds of a root with a first arc at the top of `odds`, and return the work."""
    (arcs, pulls, fields), marks, odds = system, memory.marks, memory.odds
    vertex, parent, scalar = widened(root), widened(root), field_at(fields, root)
    words, sides, limit = visit.spins, visit.sides, 4 * room
    depth = varied = steps = last = 0
    _toggle(marks, root, _WALKED)
    while True:
        while not last:
            edge = arcs[np.uint64(arc)]
            head, mark, last = widened(edge.head), _mark(marks, edge.head), edge.onward & 1
            if mark & _DRAWN:
                zero, one = pulls_at(pulls, arc)
                for side in range(sides):
                    pull = where(words[np.uint64(head * sides + side)], one, zero)
                    row = depth * sides + side
                    store(odds, row, load(odds, row) * pull if varied else pull)
                varied = 1
            elif mark & _WALKED:
                if head != parent:
                    scalar *= pulls_at(pulls, arc)[_closing_spin(memory.stack, depth, head, vertex)]
            elif not _affords(budget, edge.link, mark) or depth + 1 == MAX_DEPTH or steps > limit:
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
            for row in range(sides):
                store(odds, row, load(odds, row) * scalar if varied else singles(scalar))
            return steps >> 2
        depth -= 1
        node = memory.stack[np.uint64(depth)]
        vertex, parent, budget = widened(node.vertex), widened(node.parent), node.budget
        (zero, one), last = pulls_at(pulls, node.arc), arcs[node.arc].onward & 1
        arc = node.arc + 1
        if varied:
            for row in range(depth * sides, (depth + 1) * sides):
                pull = message(load(odds, row + sides) * scalar, zero, one)
                store(odds, row, load(odds, row) * pull if node.varied else pull)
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
            _mark_drawn(indptr, system.arcs, memory.marks, order[position])
        known, root = positions[k], widened(order[positions[k]])
        if far and k + _AHEAD < len(positions):
            ahead = widened(order[positions[k + _AHEAD]])
            prefetch(visit.spins, ahead * visit.sides)
            prefetch(system.arcs, indptr[ahead])
            ahead = widened(order[positions[k + 1]])
            if indptr[ahead] < indptr[ahead + 1]:
                _fetch(system.arcs, memory, visit, ahead, indptr[ahead], budget)
        first, degree = widened(indptr[root]), widened(indptr[root + 1] - indptr[root])
        if degree:
            steps = _tree(system, memory, visit, root, first, own, room + degree)
            work += steps
            if steps >= room + degree:
                own /= 2
                continue
        work += 8
        for side in range(visit.sides):
            if not degree:
                store(memory.odds, side, field_at(system.fields, root))
            settle_odds(load(memory.odds, side), root, side, k, work, visit)
        k, own = k + 1, budget
    return k, work


class Walker:
    """One thread's run of the guide through one set of lanes, in ascending positions."""

    def __init__(self, model: TwoSpinModel, budget: float) -> None:
        graph, pins = model.graph, np.flatnonzero(model.pinned != FREE)
        marks = np.full(graph.n // 2 + 1, (_NEAR | _NEAR << 4) * has_triangles(model), np.uint8)
        np.add.at(marks, pins >> 1, _DRAWN << 4 * (pins & 1))
        stack, queue = np.empty(MAX_DEPTH, _NODE), np.empty(_QUEUE + 1, _NODE)
        memory = _Memory(marks, rows(2 * MAX_DEPTH, np.float32), stack, queue)
        far = slowdown(graph) > 1.5
        self._given = graph.indptr, arcs_of(model), budget, tree_room(budget, 2), far, memory
        self._known = 0

    def __call__(self, visit: Visit) -> tuple[int, int]:
        done, work = _walk(*self._given, self._known, visit)
        self._known = visit.positions[max(done - 1, 0)]
        return done, work
