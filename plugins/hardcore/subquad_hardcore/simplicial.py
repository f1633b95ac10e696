"""The exact removal of simplicial vertices from a hardcore model.

A vertex v is *simplicial* if its neighbours form a clique. It can be occupied only when none of
them is, so removing it multiplies Z by 1 + fugacity(v) and divides their fugacities by that.
"""

import functools
import math

import numpy as np

import subquad_core as sq
from subquad_core.compiled import FREE, kernel, load, random_word, store, where
from subquad_hardcore.chain_kernels import Array, occupied

_MAX_DEGREE = 256


@kernel
def _remove(
    indptr: Array, indices: Array, gone: Array, fugacity: Array, removed: Array, degree: Array,
    stack: Array, near: Array, waiting: Array,
) -> int:  # fmt: skip
    """Remove vertices until none is simplicial.

    At first the pinned ones are `gone`, `degree` and `near` are 0, and all wait on the `stack`.
    """
    top, count = len(gone), 0
    for vertex in range(top):
        for arc in range(indptr[vertex], indptr[vertex + 1]):
            degree[vertex] += not gone[indices[arc]]
    while top:
        top -= 1
        vertex = stack[top]
        waiting[vertex] = False
        simplicial = not gone[vertex] and degree[vertex] <= _MAX_DEGREE
        if not simplicial:
            continue
        around = range(indptr[vertex], indptr[vertex + 1])
        for k in around:
            other = indices[k]
            near[other] = not gone[other]
            simplicial &= gone[other] or degree[other] >= degree[vertex]
        for k in around:
            other = indices[k]
            if simplicial and degree[vertex] > 1 and near[other]:
                shared = 0
                for arc in range(indptr[other], indptr[other + 1]):
                    shared += near[indices[arc]]
                simplicial = shared == degree[vertex] - 1
        for k in around:
            other = indices[k]
            if simplicial and near[other]:
                fugacity[other] /= 1 + fugacity[vertex]
                degree[other] -= 1
                if not waiting[other]:
                    stack[top], waiting[other] = other, True
                    top += 1
            near[other] = False
        if simplicial:
            gone[vertex], removed[count] = True, vertex
            count += 1
    return count


@kernel
def _put_back(
    indptr: Array, indices: Array, removed: Array, fugacity: Array, spins: Array, key: int
) -> None:
    for vertex in removed[::-1]:
        word = occupied(random_word(key, vertex), fugacity[vertex])
        for arc in range(indptr[vertex], indptr[vertex + 1]):
            word &= load(spins, indices[arc]) == 0
        store(spins, vertex, where(word, 1, load(spins, vertex)))


def _extend(graph: sq.Graph, removed: Array, fugacity: Array, spins: Array, key: int) -> Array:
    """Put the vertices back, each with the fugacity that it had when it was removed."""
    whole = np.zeros((graph.n, spins.shape[1]), np.int8)
    whole[np.delete(np.arange(graph.n), removed)] = spins
    _put_back(graph.indptr, graph.indices, removed, fugacity, whole, key)
    return whole


def remove_simplicial(model: sq.TwoSpinModel) -> sq.Simplified | None:
    """Remove all that can be, or return None if that is nothing."""
    graph, gone = model.graph, model.pinned != FREE
    fugacity, removed = np.broadcast_to(model.fugacity, graph.n).copy(), np.empty(graph.n, np.int32)
    degree, stack = np.zeros(graph.n, np.int32), np.arange(graph.n - 1, -1, -1, dtype=np.int32)
    scratch = degree, stack, np.zeros(graph.n, bool), np.ones(graph.n, bool)
    if not (count := _remove(graph.indptr, graph.indices, gone, fugacity, removed, *scratch)):
        return None
    keep, removed = ~gone | (model.pinned != FREE), removed[:count]
    rest = model.restrict(keep)
    # The pins were read while the rest still had the whole's fugacities, so they are the whole's.
    _ = rest.pinned
    vars(rest)["fugacity"] = sq.read_only(fugacity[keep])
    constant = model.log_scale + math.fsum(np.log1p(fugacity[removed]).tolist())
    # A relative error in a fugacity moves ln Z by no more.
    rounding = 2.0**-50 * (2 * abs(model.log_scale) + abs(constant) + graph.m)
    extend = functools.partial(_extend, graph, removed, fugacity)
    return sq.Simplified(rest, constant, rounding, extend)
