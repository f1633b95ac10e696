"""What is left of the hyperedges under the pins, and the oracle that shows it to samplers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import subquad_core as sq

Array = NDArray[Any]


def offsets(sizes: Array) -> Array:
    """Return the CSR pointers of rows with these sizes."""
    return np.append(0, np.cumsum(sizes)).astype(np.int32)


def row_counts(indptr: Array, marked: Array) -> Array:
    """Count the marked entries of each CSR row."""
    return np.diff(offsets(marked)[indptr])


@attrs.frozen(eq=False)
class Constraints:
    """Sets of free vertices that may not all be 1, numbered from the smallest to the largest.

    Attributes
    ----------
    indptr, members
        The vertices of each constraint, as CSR arrays.
    starts, incident
        The constraints on each vertex, ascending, as CSR arrays.
    """

    indptr: Array = attrs.field(converter=sq.read_only)
    members: Array = attrs.field(converter=sq.read_only)
    starts: Array = attrs.field(converter=sq.read_only)
    incident: Array = attrs.field(converter=sq.read_only)

    @classmethod
    def of(cls, hypergraph: sq.Hypergraph, pins: Array) -> Constraints:
        """Delete the hyperedges with a vertex at 0, and take the vertices at 1 out of the rest."""
        indptr, members = hypergraph.indptr, hypergraph.members
        edges = np.repeat(np.arange(hypergraph.m), np.diff(indptr))
        free = pins[members] == sq.FREE
        sizes = row_counts(indptr, free)
        live = row_counts(indptr, pins[members] == 0) == 0
        for edge in np.flatnonzero(live & (sizes == 0))[:1]:
            labels = [hypergraph.labels[v] for v in members[edges == edge]]
            raise sq.InputError(
                f"contradictory pins: all of the hyperedge {labels!r:.200} is pinned to 1"
            )
        # A vertex that is a constraint by itself is 0, which satisfies its larger ones.
        barred = np.zeros(hypergraph.n, bool)
        barred[members[free & (live & (sizes == 1))[edges]]] = True
        live &= (sizes == 1) | (row_counts(indptr, barred[members]) == 0)
        kept = free & live[edges]
        members = members[kept][np.argsort(sizes[edges[kept]], kind="stable")]
        sizes = np.sort(sizes[live])
        owners = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        starts = offsets(np.bincount(members, minlength=hypergraph.n))
        return cls(offsets(sizes), members, starts, owners[np.argsort(members, kind="stable")])

    @property
    def sizes(self) -> Array:
        """The size of each constraint."""
        return np.diff(self.indptr)

    def vertices(self, constraint: int) -> list[int]:
        """Return the vertices of a constraint."""
        row: list[int] = self.members[slice(*self.indptr[constraint : constraint + 2])].tolist()
        return row


class HypergraphOracle(sq.ModelOracle):
    """The constraints numbered below `limit`, under the pins that `pinning` looks up."""

    def __init__(
        self,
        model: sq.Model,
        pinning: Callable[[int], int | None],
        constraints: Constraints,
        limit: int,
    ) -> None:
        super().__init__(model, pinning)
        self.constraints, self.limit = constraints, limit

    def hyperedges(self, vertex: sq.Vertex) -> Sequence[Sequence[sq.Vertex]]:
        """Return the sets through a vertex that may not all be 1."""
        constraints = self.constraints
        numbers = constraints.incident[slice(*constraints.starts[vertex : vertex + 2])].tolist()
        return [constraints.vertices(number) for number in numbers if number < self.limit]

    def neighbors(self, vertex: sq.Vertex) -> Sequence[sq.Vertex]:
        return sorted({other for edge in self.hyperedges(vertex) for other in edge} - {vertex})
