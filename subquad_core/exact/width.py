"""Cheap proofs that a graph is wide, which spare the search for an order that cannot exist.

The *width* of an order is the most vertices in one of its separators. A graph's width, the least of
any order, is at least that of each subgraph, so both proofs look only at a breadth-first ball. One
suits graphs that expand, and the other lattices and meshes.
"""

import itertools
import math

import numpy as np

from subquad_core.arrays import Array, Ints
from subquad_core.exact.interaction import Interaction, offsets, runs

_SMALL_BALL, _LARGE_BALL = 2**14, 128
"""The vertices of a ball that suits a lattice of any size; and of the next, as a multiple of the
root of their number. Even in a random cubic graph, thousands of cycles lie within that."""
_SEEDS = 4
"""The branches of a ball start from this many vertices for each unit of the width to be proved."""
_THICKNESSES = 2, 4
"""The layers of a band. Two are connected in a square lattice, and four in a honeycomb."""


def _has_dense_minor(tails: Array, heads: Array, parents: Array, width: int) -> bool:
    """Contract the branches of the search, and see if some have `width` neighbours among them.

    Contracting never widens a graph, and the first vertex of an order has all its neighbours in its
    separator.
    """
    seeds = min(_SEEDS * width, len(parents))
    branch = np.append(np.arange(seeds), parents[seeds:])
    while branch.max() >= seeds:
        branch = branch[branch]
    adjacent = np.zeros((seeds, seeds), bool)
    adjacent[branch[tails], branch[heads]] = True
    np.fill_diagonal(adjacent, False)
    while not (dense := adjacent.sum(axis=0) >= width).all():
        adjacent = adjacent[dense][:, dense]
    return len(adjacent) > 0


def _has_crossings(tails: Array, heads: Array, band: Array, count: int) -> bool:
    """See if `count` disjoint paths cross the bands 0 to `count` - 1, each in its largest piece.

    The unions of a path and a piece are connected and meet each other, and fewer than `count`
    vertices miss one of them. Such a *bramble* proves a width of `count` - 1.
    """
    from scipy.sparse import csgraph, csr_array

    def matrix(size: int, starts: Array, ends: Array) -> csr_array:
        arcs = starts.astype(np.int32), ends.astype(np.int32)
        return csr_array((np.ones(len(starts), np.int32), arcs), shape=(size, size))

    n, level = len(band), band[tails] == band[heads]
    piece = csgraph.connected_components(matrix(n, tails[level], heads[level]), directed=False)[1]
    sizes, ends = np.bincount(piece)[piece], band.searchsorted(np.arange(count + 1))
    largest = [piece[low + sizes[low:high].argmax()] for low, high in itertools.pairwise(ends)]
    kept = np.flatnonzero(np.isin(piece, largest))
    first, last = kept[band[kept] == 0], kept[band[kept] == count - 1]
    # Vertex v is entered at v and left at n + v. One path may pass between them, if v is kept.
    starts = np.concatenate([kept, n + tails, np.full(len(first), 2 * n), n + last])
    stops = np.concatenate([n + kept, heads, first, np.full(len(last), 2 * n + 1)])
    flow = csgraph.maximum_flow(matrix(2 * n + 2, starts, stops), 2 * n, 2 * n + 1)
    return bool(flow.flow_value >= count)


def _layers(parents: Array, width: int) -> Array:
    """Return where the layers start, from the first that has twice `width` vertices."""
    starts, most = [0, 1], (width + 1) * max(_THICKNESSES)
    while starts[-1] < len(parents) and len(starts) < 4 * most:
        starts.append(int(parents.searchsorted(starts[-1])))
    wide = np.append(np.diff(starts) >= 2 * width, True)
    return np.array(starts[wide.argmax() :], np.int32)


def _is_wide_ball(graph: Interaction, ball: Ints, width: int) -> bool:
    degrees = graph.indptr[1:][ball] - graph.indptr[ball]
    # Either proof needs about this many more edges than a tree has.
    if len(ball) <= width or degrees.sum() - 2 * len(ball) < width * (width - 3):
        return False
    rank = np.full(len(graph.domains), len(ball), np.int32)
    rank[ball] = np.arange(len(ball))
    heads = rank[graph.indices[runs(graph.indptr[ball], degrees)]]
    del rank
    parents = np.minimum.reduceat(heads, offsets(degrees)[:-1]).astype(np.intp)
    parents[0] = 0
    inside = heads < len(ball)
    tails, heads = np.repeat(np.arange(len(ball), dtype=np.int32), degrees)[inside], heads[inside]
    if _has_dense_minor(tails, heads, parents, width):
        return True
    layers = _layers(parents, width)
    for thickness in _THICKNESSES:
        if len(ends := layers[::thickness][: width + 2]) == width + 2:
            low, band = ends[0], np.repeat(np.arange(width + 1), np.diff(ends))
            within = (np.minimum(tails, heads) >= low) & (np.maximum(tails, heads) < ends[-1])
            if _has_crossings(tails[within] - low, heads[within] - low, band, width + 1):
                return True
    return False


def is_wide(graph: Interaction, names: Ints, width: int) -> bool:
    """Try to prove that a component, listed breadth first, has at least a positive width."""
    large = min(int(_LARGE_BALL * math.sqrt(len(names))), len(names))
    sizes = sorted({min(_SMALL_BALL, large), large})
    return any(_is_wide_ball(graph, names[:size], width) for size in sizes)
