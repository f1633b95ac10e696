"""Hypergraphs as CSR arrays, one row per hyperedge."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Sequence

import attrs
import numpy as np

from subquad_core.arrays import Array, Ints
from subquad_core.errors import InputError
from subquad_core.formats.source import note
from subquad_core.models.frozen import frozen_labels, read_only
from subquad_core.models.graph import Graph, check_size


@attrs.frozen(eq=False, repr=False)
class Hypergraph:
    """Distinct, non-empty sets of the vertices 0 to n - 1.

    Attributes
    ----------
    indptr, members
        The vertices of hyperedge e, ascending, are ``members[indptr[e]:indptr[e + 1]]``.
    labels
        The user's name for each vertex.

    Examples
    --------
    >>> h = Hypergraph.from_edges(5, [(2, 0, 1), (2, 3)])
    >>> h.n, h.m, h.members.tolist()
    (5, 2, [0, 1, 2, 2, 3])
    """

    indptr: Ints = attrs.field(converter=read_only)
    members: Ints = attrs.field(converter=read_only)
    labels: Sequence[Hashable] = attrs.field(converter=frozen_labels)

    @classmethod
    def from_edges(
        cls, n: int, edges: Iterable[Iterable[int]], labels: Sequence[Hashable] | None = None
    ) -> Hypergraph:
        """Build a hypergraph from the vertices of each hyperedge, keeping their order.

        Repeated hyperedges count once, with a note in the log.
        """
        check_size(n, 0)
        if labels is not None and len(labels) != n:
            raise InputError(f"there are {len(labels)} labels for {n} vertices")
        rows = [tuple(edge) for edge in edges]
        if not all(rows):
            raise InputError("a hyperedge is empty")
        members = np.array(list(itertools.chain.from_iterable(rows)))
        if rows and (members.dtype.kind not in "iu" or members.min() < 0 or members.max() >= n):
            raise InputError(f"a hyperedge names a vertex outside 0 to {n - 1}")
        sizes = np.fromiter(map(len, rows), np.int64, len(rows))
        return from_members(range(n) if labels is None else labels, sizes, members.astype(np.int32))

    def __repr__(self) -> str:
        return f"Hypergraph(n={self.n}, m={self.m})"

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.labels)

    @property
    def m(self) -> int:
        """The number of hyperedges."""
        return len(self.indptr) - 1


def from_graph(graph: Graph) -> Hypergraph:
    """Make each edge a hyperedge of size 2."""
    indptr = np.arange(0, 2 * graph.m + 1, 2, dtype=np.int32)
    return Hypergraph(indptr, graph.edges()[0].ravel(), graph.labels)


def from_members(labels: Sequence[Hashable], sizes: Array, members: Array) -> Hypergraph:
    """Build a hypergraph from positive sizes, and valid vertices listed hyperedge by hyperedge."""
    n, m = max(len(labels), 1), len(sizes)
    if len(members) >= 2**31:
        raise InputError(f"{len(members):,} memberships are beyond the limit of {2**31 - 1:,}")
    keys = np.repeat(np.arange(m, dtype=np.int64) * n, sizes)
    keys += members
    keys.sort()
    if (again := keys[1:] == keys[:-1]).any():
        note("counted %d repeated member(s) of a hyperedge once", again.sum())
        keys = keys[np.append(True, ~again)]
        sizes = np.bincount(keys // n, minlength=m)
    members = (keys % n).astype(np.int32)
    del keys
    keep = _first_copies(sizes, members)
    if not keep.all():
        note("counted %d repeated hyperedge(s) once", m - keep.sum())
        sizes, members = sizes[keep], members[np.repeat(keep, sizes)]
    return Hypergraph(np.append(0, np.cumsum(sizes)).astype(np.int32), members, labels)


def _first_copies(sizes: Array, members: Array) -> Array:
    keep = np.ones(len(sizes), bool)
    if not len(sizes):
        return keep
    # Equal hyperedges have equal hashes; only those that share one are compared in full.
    mixed = (members.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(29)
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    starts = np.cumsum(sizes) - sizes
    hashes = np.add.reduceat(mixed, starts)
    order = np.argsort(hashes)
    tied = np.diff(hashes[order]) == 0
    suspects = np.sort(order[np.append(tied, False) | np.append(False, tied)])
    for size in np.unique(sizes[suspects]):
        group = suspects[sizes[suspects] == size]
        rows = members[starts[group, None] + np.arange(size)]
        keep[group] = False
        keep[group[np.unique(rows, axis=0, return_index=True)[1]]] = True
    return keep
