"""The order in which vertices are pinned.

Taking a vertex with the most free neighbours first thins the graph fastest. The last vertices,
often more than half, are then isolated and cost nothing.
"""

import numpy as np

from subquad_core.arrays import FREE, Array, Ints
from subquad_core.compiled.jit import kernel
from subquad_core.models.graph import Graph


@kernel
def _take(indptr: Ints, indices: Ints, candidates: Array, degree: Ints, order: Ints) -> int:
    """Fill `order`. Candidates come by descending degree; a negative degree marks a pin."""
    for u in range(len(degree)):
        if degree[u] < 0:
            for arc in range(indptr[u], indptr[u + 1]):
                degree[indices[arc]] -= 1
    taken = joined = 0
    for wanted in range(indptr[candidates[0] + 1] - indptr[candidates[0]], -1, -1):
        joined = taken
        for k in range(len(candidates)):
            u = candidates[k]
            if indptr[u + 1] - indptr[u] < wanted:
                break
            if degree[u] == wanted:
                order[taken], degree[u] = u, -1
                taken += 1
                for arc in range(indptr[u], indptr[u + 1]):
                    degree[indices[arc]] -= 1
    return joined


def hubs_first(graph: Graph, pins: Ints) -> tuple[Ints, int]:
    """Order the free vertices, and say how many have a free neighbour when their turn comes."""
    order = np.empty(np.count_nonzero(pins == FREE), np.int32)
    if not len(order):
        return order, 0
    degree = graph.degrees.astype(np.int32)
    candidates = np.argsort(-degree, kind="stable")
    degree[pins != FREE] = -1
    return order, _take(graph.indptr, graph.indices, candidates, degree, order)
