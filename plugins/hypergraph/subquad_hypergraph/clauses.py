"""What hyperedges and clauses share. Each forbids one combination of spins of its members."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

import subquad_core as sq
from subquad_hypergraph.constraints import Array, offsets, row_counts

NEGLIGIBLE_SIZE = 100
"""All the hyperedges this large move ln Z by under 2^-68 together: less than its last bit."""
_MAX_TABLE_SIZE = 20
_MAX_PAIRS = 50_000_000
"""The primal graph and exact elimination both list the pairs of vertices that share a clause."""
_FEW_PAIRS = 1000
"""So few are listed in far less time than it takes to import scipy."""


def primal_graph(indptr: Array, members: Array, labels: Sequence[Hashable]) -> sq.Graph:
    """Join the members of each row of fewer than 100.

    If that would be too many pairs, the longest rows become paths. Methods take only their order
    of work from this graph, and the weights from the rows themselves.
    """
    n, sizes = len(labels), np.diff(indptr).astype(np.int64)
    if sizes @ sizes <= _FEW_PAIRS:
        listed = (set(members[low:high].tolist()) for low, high in itertools.pairwise(indptr))
        edges = np.array([pair for row in listed for pair in itertools.combinations(row, 2)], int)
        tails, heads = edges.reshape(-1, 2).T
        return sq.Graph.from_edges(n, tails, heads, labels=labels, mirrored=True)
    import scipy.sparse

    rows = np.bincount(sizes[sizes < NEGLIGIBLE_SIZE], minlength=3)
    pairs = np.cumsum(rows * np.arange(len(rows)) ** 2)
    short = sizes < max(int(np.count_nonzero(pairs <= _MAX_PAIRS)), 3)
    in_short = np.repeat(short, sizes)
    linked = np.repeat(~short & (sizes < NEGLIGIBLE_SIZE), sizes)
    linked[indptr[1:][~short] - 1] = False
    links = members[np.add.outer(np.flatnonzero(linked), [0, 1])]
    members = np.append(members[in_short], links)
    sizes = np.append(sizes[short], np.full(len(links), 2))
    entries = np.ones(len(members), bool), members, offsets(sizes)
    incidence = scipy.sparse.csr_array(entries, shape=(len(sizes), n))
    # The product is symmetric, and changing its layout sorts the rows in linear time.
    shared = (incidence.T.tocsr() @ incidence).tocsc()
    tails = np.repeat(np.arange(n, dtype=np.int32), np.diff(shared.indptr))
    shared.data[shared.indices == tails] = False
    shared.eliminate_zeros()
    indptr, indices = (a.astype(np.int32, copy=False) for a in (shared.indptr, shared.indices))
    return sq.Graph(indptr, indices, labels)


def not_all_ones(n: int, indptr: Array, members: Array) -> sq.Clauses:
    """Return the clauses of some hyperedges."""
    free = sq.Tables(np.full(n, 2, np.int32), [])
    return sq.Clauses(free, indptr, members, np.ones(len(members), np.int32))


def log_fields(clauses: sq.Clauses) -> Array:
    """Return the two log weights of each vertex, if no table has more than one vertex."""
    fields = np.zeros((len(clauses.tables.domains), 2))
    for scopes, logs in clauses.tables.groups:
        np.add.at(fields, scopes[:, 0], logs)
    return fields


def select(clauses: sq.Clauses, rows: Array, slots: Array | bool = True) -> sq.Clauses:
    """Keep the clauses of one mask, and of their members those of another."""
    kept = np.repeat(rows, np.diff(clauses.indptr)) & slots
    indptr = offsets(row_counts(clauses.indptr, kept)[rows])
    return attrs.evolve(
        clauses, indptr=indptr, members=clauses.members[kept], spins=clauses.spins[kept]
    )


def without_negligible(clauses: sq.Clauses) -> sq.Clauses:
    """Drop each clause that would be broken with a chance of at most 2^-100. No member is pinned.

    If no clause forbids a vertex's other spin, then whatever the rest are, its field bounds its
    chance of the forbidden one. A clause of k members would cost k^2 steps in each guided run.
    """
    members, spins, fields = clauses.members, clauses.spins, log_fields(clauses)
    forbidden = np.zeros(fields.shape, bool)
    forbidden[members, spins] = True
    bits = np.logaddexp(0, fields[members, 1 - spins] - fields[members, spins]) / math.log(2)
    bits[forbidden[members, 1 - spins]] = 0
    sizes = np.diff(clauses.indptr)
    totals = np.bincount(np.repeat(np.arange(len(sizes)), sizes), bits, len(sizes))
    kept = (sizes < NEGLIGIBLE_SIZE) | (totals < NEGLIGIBLE_SIZE)
    return clauses if kept.all() else select(clauses, kept)


def as_tables(clauses: sq.Clauses) -> sq.Tables | None:
    """Return a table for each clause, or None if they would be too large."""
    sizes = np.diff(clauses.indptr).astype(np.int64)
    if sizes.max(initial=0) > _MAX_TABLE_SIZE or sizes @ sizes > _MAX_PAIRS:
        return None
    groups = list(clauses.tables.groups)
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        places = np.add.outer(clauses.indptr[:-1][sizes == size], np.arange(size, dtype=np.int32))
        # With the members at 1 first, the clauses of one size share at most size + 1 tables.
        spins = clauses.spins[places]
        order = np.argsort(-spins, axis=1, kind="stable")
        scopes, ones = np.take_along_axis(clauses.members[places], order, 1), spins.sum(axis=1)
        for count in np.flatnonzero(np.bincount(ones)).tolist():
            logs = np.zeros((1,) + (2,) * size)
            logs[(0,) + (1,) * count + (0,) * (size - count)] = -np.inf
            groups.append((scopes[ones == count], logs))
    return attrs.evolve(clauses.tables, groups=groups)
