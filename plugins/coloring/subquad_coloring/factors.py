"""Whole factors of the number of colourings. docs/guarantees.md says why they are right."""

import collections
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import subquad_core as sq
from subquad_coloring.bounds import Array

_SMALL = 3000
"""On up to this many vertices and arcs, plain Python takes milliseconds: less than it takes
to load a kernel, let alone to compile one."""
_SEEDS = 16
"""The vertices of highest degree in each component, from which cliques are grown."""
_LEAST_SHARE = 0.01
"""A clique is fixed only if it is this much of its component. A larger component is as wide as
before, and its samplers would only lose the symmetry among the colours."""


class Factors(NamedTuple):
    """Z is a product of `powers`, times that of the vertices to `keep`, under some `pins`."""

    powers: collections.Counter[int]
    keep: Array
    pins: Array


def closed_form(n: int, base: int, exponent: int = 1) -> Factors:
    """Return the factors of a Z that is just a power."""
    return Factors(collections.Counter({base: exponent}), np.zeros(n, bool), np.full(n, sq.FREE))


def _for(graph: sq.Graph, kernel: Any) -> Callable[..., None]:
    run: Callable[..., None] = kernel.py_func if graph.n + 2 * graph.m <= _SMALL else kernel
    return run


def _tally(numbers: Array) -> collections.Counter[int]:
    values, counts = np.unique(numbers, return_counts=True)
    return collections.Counter(dict(zip(values.tolist(), counts.tolist(), strict=True)))


def _ranks(groups: Array) -> Array:
    """Number the entries from 0 within each run of an ascending array."""
    return np.arange(len(groups)) - np.searchsorted(groups, groups)


def _cliques(graph: sq.Graph) -> tuple[Array, Array]:
    """Return each vertex's component, and the mask of one large clique in each."""
    from scipy.sparse import csgraph, csr_array

    from subquad_coloring.kernels.cliques import grow_cliques

    arcs = np.ones(len(graph.indices)), graph.indices, graph.indptr
    # In a symmetric matrix the strong components are the same, and need no transpose.
    count, component = csgraph.connected_components(
        csr_array(arcs, (graph.n, graph.n)), connection="strong"
    )
    order = np.lexsort((-graph.degrees, component))
    seeds = order[_ranks(component[order]) < _SEEDS]
    sizes, marks = np.zeros(count, np.int32), np.zeros(graph.n, np.int32)
    _for(graph, grow_cliques)(graph.indptr, graph.indices, seeds, component, sizes, marks)
    return component, marks == sizes[component]


def take_out_cliques(graph: sq.Graph, colors: int, pins: Array) -> Factors:
    """Remove the simplicial vertices, and then fix a clique of each component that has no pin."""
    from subquad_coloring.kernels.cliques import remove_simplicial

    taken = np.full(graph.n, -1, np.int32)
    _for(graph, remove_simplicial)(graph.indptr, graph.indices, pins == sq.FREE, taken)
    keep, pins = taken < 0, pins.copy()
    taken, kept = taken[~keep], np.flatnonzero(keep)
    if len(kept):
        component, member = _cliques(graph if keep.all() else graph.subgraph(keep)[0])
        sizes = np.bincount(component[member])
        if sizes.max() > colors:
            return closed_form(graph.n, 0)
        fixed = sizes >= _LEAST_SHARE * np.bincount(component)
        fixed[component[pins[kept] != sq.FREE]] = False
        members = np.flatnonzero(member & fixed[component])
        members = members[np.argsort(component[members], kind="stable")]
        pins[kept[members]] = earlier = _ranks(component[members])
        taken = np.append(taken, earlier)
    if (taken >= colors).any():
        return closed_form(graph.n, 0)
    # A pinned vertex is needed only for the colour that it denies to some free one.
    free = keep & (pins == sq.FREE)
    keep = free.copy()
    keep[graph.indices[np.repeat(free, graph.degrees)]] = True
    keep &= free | (pins != sq.FREE)
    return Factors(_tally(colors - taken), keep, np.where(keep, pins, sq.FREE))
