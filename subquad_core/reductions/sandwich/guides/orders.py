"""The orders in which a guide may visit the vertices."""

import numpy as np

from subquad_core.arrays import FREE, Ints
from subquad_core.models.memory import remembered
from subquad_core.models.model import Model


@remembered
def visiting_order(model: Model, sweep: bool) -> Ints:
    """Return the free vertices: hubs first, or with `sweep` breadth first from a far one."""
    from subquad_core.models.ordering import hubs_first

    graph = model.graph
    if not sweep or not graph.m:
        return hubs_first(graph, model.pinned)[0]
    import scipy.sparse.csgraph

    arcs = np.ones(len(graph.indices), bool), graph.indices, graph.indptr
    matrix = scipy.sparse.csr_array(arcs, shape=(graph.n, graph.n))
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)[::-1]
    return np.ascontiguousarray(order[model.pinned[order] == FREE], np.int32)
