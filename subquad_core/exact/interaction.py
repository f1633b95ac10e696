"""The interaction graph, in which two vertices are adjacent if they share a table."""

from __future__ import annotations

import attrs
import numpy as np

from subquad_core.arrays import Array, Ints
from subquad_core.exact.twofold import kernel, prefetch
from subquad_core.models.tables import Tables

_AHEAD = 12  # How many rows or vertices lie between a prefetch and its use.


@kernel
def _link(
    scopes: Ints, keep: Array, indptr: Array, indices: Ints, load: Ints, counting: bool
) -> None:
    """Count each vertex's arcs and tables, or fill in its arcs backwards from ``indptr``."""
    for row in range(scopes.shape[0]):
        for i in range(scopes.shape[1]):
            if row + 2 * _AHEAD < scopes.shape[0]:
                far = scopes[row + 2 * _AHEAD, i]
                prefetch(keep, far)
                prefetch(indptr, far)
                if counting:
                    prefetch(load, far)
                else:
                    prefetch(indices, indptr[scopes[row + _AHEAD, i]] - 1)
            v = scopes[row, i]
            if not keep[v]:
                continue
            if counting:
                load[v] += 1
            for j in range(scopes.shape[1]):
                u = scopes[row, j]
                if u != v and keep[u]:
                    if counting:
                        indptr[v] += 1
                    else:
                        indptr[v] -= 1
                        indices[indptr[v]] = u


@kernel
def _breadth_first(
    indptr: Array, indices: Ints, roots: Ints, part: Ints, order: Ints, starts: Ints
) -> int:
    """Search from each root not yet reached, fill in the last three arrays, and count parts."""
    parts = head = tail = 0
    for root in roots:
        if part[root] >= 0:
            continue
        part[root] = parts
        order[tail] = root
        tail += 1
        while head < tail:
            if head + 3 * _AHEAD < tail:
                prefetch(indptr, order[head + 3 * _AHEAD])
                prefetch(indices, indptr[order[head + 2 * _AHEAD]])
                v = order[head + _AHEAD]
                for arc in range(indptr[v], indptr[v + 1]):
                    prefetch(part, indices[arc])
            v = order[head]
            head += 1
            for arc in range(indptr[v], indptr[v + 1]):
                u = indices[arc]
                if part[u] < 0:
                    part[u] = parts
                    order[tail] = u
                    tail += 1
        parts += 1
        starts[parts] = tail
    return parts


@kernel
def _induce(
    indptr: Array, indices: Ints, vertices: Ints, rank: Ints, seen_from: Ints, new_indptr: Array,
    new_indices: Ints,
) -> None:  # fmt: skip
    """Copy the arcs among ``vertices``, renumbered by ``rank``, each once."""
    arcs = 0
    for v in range(len(vertices)):
        for arc in range(indptr[vertices[v]], indptr[vertices[v] + 1]):
            u = rank[indices[arc]]
            if u >= 0 and seen_from[u] != v:
                seen_from[u] = v
                new_indices[arcs] = u
                arcs += 1
        new_indptr[v + 1] = arcs


def offsets(sizes: Array) -> Array:
    """Return where each of some consecutive runs starts, and then where the last one ends."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def runs(starts: Array, sizes: Array) -> Array:
    """Return the indices in the runs with these starts and sizes, one run after another."""
    before = offsets(sizes)
    indices: Array = np.arange(before[-1]) + np.repeat(starts - before[:-1], sizes)
    return indices


@attrs.frozen(eq=False)
class Interaction:
    """An interaction graph as CSR arrays. Arcs may be repeated, except in an induced subgraph.

    Attributes
    ----------
    load
        The number of tables on each vertex.
    """

    indptr: Array
    indices: Ints
    domains: Ints
    load: Ints

    @classmethod
    def of(cls, tables: Tables, keep: Array) -> Interaction:
        """Build the graph of some tables. Vertices outside the mask ``keep`` get no arcs."""
        indptr, load = np.zeros(len(keep) + 1, np.int64), np.zeros(len(keep), np.int32)
        groups = [np.require(scopes, np.int32, ["C", "W"]) for scopes, _ in tables.groups]
        link = _link.sized(2 * sum(scopes.size * scopes.shape[1] for scopes in groups))
        for scopes in groups:
            link(scopes, keep, indptr, np.empty(0, np.int32), load, True)
        np.cumsum(indptr, out=indptr)
        indices = np.empty(indptr[-1], np.int32)
        for scopes in groups:
            link(scopes, keep, indptr, indices, load, False)
        return cls(indptr, indices, np.asarray(tables.domains, np.int32), load)

    @property
    def size(self) -> int:
        """The number of vertices and arcs."""
        return len(self.domains) + len(self.indices)

    def breadth_first(self, roots: Ints, reach: int) -> tuple[Ints, Ints, Array]:
        """Search the parts that hold the roots, which have ``reach`` vertices in all.

        Return the vertices in the order met, each vertex's part or -1, and the size of each part.
        """
        order, part = np.empty(reach, np.int32), np.full(len(self.domains), -1, np.int32)
        starts = np.zeros(len(roots) + 1, np.int32)
        search = _breadth_first.sized(3 * self.size)
        count = search(self.indptr, self.indices, roots, part, order, starts)
        return order, part, np.diff(starts[: count + 1]).astype(np.int64)

    def induced(self, vertices: Ints) -> Interaction:
        """Return the subgraph on some vertices, numbered in the order given."""
        rank = np.full(len(self.domains), -1, np.int32)
        rank[vertices] = np.arange(len(vertices), dtype=np.int32)
        indptr = np.zeros(len(vertices) + 1, np.int64)
        indices = np.empty((self.indptr[1:][vertices] - self.indptr[vertices]).sum(), np.int32)
        seen_from = np.full(len(vertices), -1, np.int32)
        induce = _induce.sized(len(vertices) + len(indices))
        induce(self.indptr, self.indices, vertices, rank, seen_from, indptr, indices)
        return Interaction(
            indptr, indices[: indptr[-1]], self.domains[vertices], self.load[vertices]
        )
