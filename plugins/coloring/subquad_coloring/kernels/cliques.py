"""Cliques: the vertices whose neighbours form one, and a large one in each component.

These kernels call no helper, so that they also run as plain Python.
"""

import numpy as np

from subquad_coloring.bounds import Array
from subquad_core.compiled import kernel

MAX_DEGREE = 256
"""A vertex of higher degree is not tried, as that costs the square of the degree."""


@kernel
def remove_simplicial(indptr: Array, indices: Array, free: Array, taken: Array) -> None:
    """Remove free vertices for as long as the neighbours that are left of one form a clique.

    `taken` starts at -1, and gets the size of that clique for each vertex that is removed.
    """
    n = len(free)
    degree, near = indptr[1:] - indptr[:-1], np.zeros(n, np.bool_)
    stack, waiting, top = np.arange(n), np.ones(n, np.bool_), n
    while top:
        top -= 1
        vertex = stack[top]
        waiting[vertex] = False
        if not free[vertex] or degree[vertex] > MAX_DEGREE:
            continue
        around, simplicial = indices[indptr[vertex] : indptr[vertex + 1]], True
        for other in around:
            near[other] = taken[other] < 0
        for other in around:
            if simplicial and near[other] and degree[vertex] > 1:
                # The shorter list is the one to walk: a hub may have many such neighbours.
                row, shared = indices[indptr[other] : indptr[other + 1]], 0
                if len(row) <= len(around):
                    for third in row:
                        shared += int(near[third])
                else:
                    for third in around:
                        at = min(np.searchsorted(row, third), len(row) - 1)
                        shared += int(near[third] and row[at] == third)
                simplicial = shared == degree[vertex] - 1
        for other in around:
            if simplicial and near[other]:
                degree[other] -= 1
                if not waiting[other]:
                    stack[top], waiting[other] = other, True
                    top += 1
            near[other] = False
        if simplicial:
            taken[vertex] = degree[vertex]


@kernel
def grow_cliques(
    indptr: Array, indices: Array, seeds: Array, component: Array, sizes: Array, marks: Array
) -> None:
    """Grow a clique from each seed, always by the common neighbour of highest degree.

    `sizes` starts at 0, and gets the size of each component's largest. A clique that sets such a
    record writes its size into `marks`, so the last one's vertices have their component's size.
    """
    for seed in seeds:
        candidates = indices[indptr[seed] : indptr[seed + 1]].copy()
        members = np.empty(len(candidates) + 1, np.int32)
        members[0], size, left = seed, 1, len(candidates)
        while left:
            best = candidates[0]
            for other in candidates[:left]:
                if indptr[other + 1] - indptr[other] > indptr[best + 1] - indptr[best]:
                    best = other
            members[size], size = best, size + 1
            row, kept = indices[indptr[best] : indptr[best + 1]], 0
            for other in candidates[:left]:
                if row[min(np.searchsorted(row, other), len(row) - 1)] == other:
                    candidates[kept], kept = other, kept + 1
            left = kept
        if size > sizes[component[seed]]:
            sizes[component[seed]] = size
            for member in members[:size]:
                marks[member] = size
