"""Greedy elimination orders: min-degree and min-fill, weighted for mixed domain sizes.

A vertex weighs the logarithm of its domain's size. Min-degree takes the vertex with the lightest
neighbourhood, which leaves the smallest message. Min-fill takes the one with the least *fill*:
the sum of the products of weights over the pairs of its neighbours that are not yet adjacent.

Both scores are updated edge by edge, adjacency is looked up in a hash set, and common neighbours
are sought from the lighter end of an edge. So the leaves of a hub never scan the hub.
"""

from typing import NamedTuple

import numpy as np

from subquad_core.arrays import Array, Ints, Reals, widened
from subquad_core.exact.interaction import Interaction
from subquad_core.exact.twofold import inline, kernel

_UNITS_PER_BIT = 16  # Integer weights keep the running scores exact.
_SCANS_PER_ARC = 300  # Beyond this, min-fill has met a dense core, and it gives up.
_FIRST_ROOM, _GROWTH = 4, 4  # The room for edges, as a multiple of the graph's and of the last.


class _Scratch(NamedTuple):
    """The kernel's memory. numba's own sets and heaps would take seconds to compile.

    Attributes
    ----------
    around, fill, keys
        Each vertex's two scores, and the one by which the heap holds it.
    heap, places
        The vertices that are left of a part, and where each is among them.
    first_arc, next_arc, heads
        Lists of neighbours. Edge e has the arcs 2e and 2e + 1.
    table
        The hash set: the first arc of an edge, or -1.
    """

    around: Array
    fill: Array
    keys: Reals
    heap: Ints
    places: Ints
    first_arc: Array
    next_arc: Array
    heads: Ints
    table: Array
    clique: Ints

    @classmethod
    def of(cls, n: int, edges: int) -> "_Scratch":
        """Make room for some vertices and edges."""
        heap, places, clique = np.empty((3, n), np.int32)
        arcs = (
            np.full(n, -1, np.int64),
            np.empty(2 * edges, np.int64),
            np.empty(2 * edges, np.int32),
        )
        table = np.full(2 << edges.bit_length(), -1, np.int64)
        scores = np.zeros(n, np.int64), np.zeros(n, np.int64), np.empty(n)
        return cls(*scores, heap, places, *arcs, table, clique)


@inline
def _slot(table: Array, heads: Ints, a: int, b: int) -> int:
    """Return where an edge is in the hash set, or would go."""
    low, high = (a, b) if a < b else (b, a)
    slot = (low * 0x9E3779B1 + high * 0x85EBCA6B) >> 8 & len(table) - 1
    while table[slot] >= 0 and (heads[table[slot]] != high or heads[table[slot] + 1] != low):
        slot = slot + 1 & len(table) - 1
    return slot


@inline
def _sift(heap: Ints, places: Ints, keys: Reals, size: int, place: int, v: int) -> None:
    """Put a vertex into the heap's hole at a place, and move it up or down as its key demands."""
    while True:
        other = 2 * place + 1
        if other + 1 < size and keys[heap[other + 1]] < keys[heap[other]]:
            other += 1
        if place and keys[v] < keys[heap[place - 1 >> 1]]:
            other = place - 1 >> 1
        elif other >= size or keys[v] <= keys[heap[other]]:
            heap[place], places[v] = v, place
            return
        heap[place], places[heap[other]] = heap[other], place
        place = other


@kernel
def _greedy(
    indptr: Array, indices: Ints, weight: Array, ties: Reals, parts: Array, bounds: Reals,
    by_fill: bool, position: Ints, scratch: _Scratch,
) -> bool:  # fmt: skip
    """Give each vertex its position in the order, or leave -1 where a part passes its bound.

    Return False if the edges need more room.
    """
    around, fill, keys, heap, places, first_arc, next_arc, heads, table, clique = scratch
    scores = fill if by_fill else around
    arcs = 0
    for part in range(len(bounds)):
        low, high = parts[part], parts[part + 1]
        scans_left = _SCANS_PER_ARC * (indptr[high] - indptr[low])
        # Each round joins some pairs (at first, the graph's edges), and then picks a vertex.
        v, size, width, work = -1, 0, high - low, 0.0
        for k in range(width):
            clique[k] = low + k
        for step in range(low, high):
            for k in range(width):
                a = widened(clique[k])
                others, start, end = clique, 0, k
                if v < 0:
                    others, start, end = indices, indptr[a], indptr[a + 1]
                for j in range(start, end):
                    b = widened(others[j])
                    slot = _slot(table, heads, a, b)
                    if scans_left < 0 or table[slot] >= 0:
                        continue
                    if arcs == len(heads):
                        return False
                    if by_fill:
                        near, far = (b, a) if around[a] > around[b] else (a, b)
                        common = weight[v] if v >= 0 else 0
                        previous, arc = -1, first_arc[near]
                        while arc >= 0:
                            c, scans_left = widened(heads[arc]), scans_left - 1
                            if position[c] < 0:
                                previous = arc
                                if table[_slot(table, heads, far, c)] >= 0:
                                    common += weight[c]
                                    fill[c] -= weight[a] * weight[b]
                                    if v >= 0:
                                        keys[c] = fill[c] + ties[c]
                                        _sift(heap, places, keys, size, widened(places[c]), c)
                            elif previous < 0:
                                first_arc[near] = next_arc[arc]
                            else:
                                next_arc[previous] = next_arc[arc]
                            arc = next_arc[arc]
                        fill[a] += weight[b] * (around[a] - common)
                        fill[b] += weight[a] * (around[b] - common)
                    table[slot], tail = arcs, a if a < b else b
                    for _ in range(2):
                        heads[arcs], next_arc[arcs] = a + b - tail, first_arc[tail]
                        first_arc[tail], arcs = arcs, arcs + 1
                        around[tail] += weight[a + b - tail]
                        tail = a + b - tail
            for k in range(width):
                a = widened(clique[k])
                if v < 0:
                    places[a], size = size, size + 1
                else:
                    # The last vertex picked leaves only now, when its neighbours form a clique.
                    fill[a] -= weight[v] * (around[a] - weight[v] - around[v] + weight[a])
                    around[a] -= weight[v]
                keys[a] = scores[a] + ties[a]
                _sift(heap, places, keys, size, widened(places[a]), a)
            v, size = widened(heap[0]), size - 1
            _sift(heap, places, keys, size, 0, widened(heap[size]))
            work += 2.0 ** ((around[v] + weight[v]) / _UNITS_PER_BIT)
            if work > bounds[part] or scans_left < 0:
                break
            position[v], arc, width = step, first_arc[v], 0
            while arc >= 0:
                if position[heads[arc]] < 0:
                    clique[width], width = heads[arc], width + 1
                arc = next_arc[arc]
    return True


def greedy_order(
    graph: Interaction, parts: Array, bounds: Reals, *, by_fill: bool, seed: int
) -> Ints:
    """Order the vertices of each part greedily, with ties broken at random from a seed.

    Once a part's work is sure to pass its entry of ``bounds``, the rest of its order is arbitrary.
    """
    n = len(graph.domains)
    weight = (_UNITS_PER_BIT * np.log2(graph.domains)).astype(np.int64)
    ties = np.random.default_rng(seed).random(n)
    given = graph.indptr, graph.indices, weight, ties, parts, bounds, by_fill
    greedy, room = _greedy.sized(60 * graph.size), _FIRST_ROOM * len(graph.indices) // 2 + 1
    while not greedy(*given, position := np.full(n, -1, np.int32), _Scratch.of(n, room)):
        room *= _GROWTH
    order = np.full(n, -1, np.int32)
    order[position[position >= 0]] = np.flatnonzero(position >= 0)
    order[order < 0] = np.flatnonzero(position < 0)
    return order
