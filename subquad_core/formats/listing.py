"""Edges as an input lists them, before it is known what a model makes of loops and repeats."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from subquad_core.arrays import Array, Reals
from subquad_core.errors import InputError
from subquad_core.formats.source import note
from subquad_core.models.frozen import read_only
from subquad_core.models.graph import IGNORED_WEIGHTS, Graph

Reads: TypeAlias = Literal["edges", "weights", "loops"]
"""How much of a graph a model uses: the edges, also their weights, or also the loops."""


@attrs.frozen(eq=False)
class Quadratic:
    """An energy E = offset + sum J_uv x_u x_v + sum h_u x_u, over variables of two values.

    Attributes
    ----------
    graph
        The variables and their pairs. Its weights are J; without weights, J is 1.
    linear
        h, for each variable.
    vartype
        "spin" for x = -1 or +1, "binary" for x = 0 or 1, or None if the input does not say.
    if_binary
        Why the input is ambiguous if its variables turn out to be binary, or None.

    Examples
    --------
    >>> import subquad_core as sq
    >>> energy = sq.load({(0, 0): -1, (0, 1): 2, (1, 0): 0.5}, Quadratic)
    >>> energy.linear.tolist(), energy.graph.weights.tolist()
    ([-1.0, 0.0], [2.5, 2.5])
    """

    graph: Graph
    linear: Reals = attrs.field(converter=read_only)
    offset: float = attrs.field(default=0.0, converter=float)
    vartype: str | None = None
    if_binary: str | None = None


@attrs.frozen(eq=False)
class Listing:
    """Rows (tail, head, value), with the conventions of the format that they came in.

    Attributes
    ----------
    labels, tails, heads, values
        The names of the vertices, and the rows as indices into them. Rows may lack values.
    mirrored
        An edge is expected in both directions, so its repeat deserves no note.
    matrix
        The rows are entries: two at one position add up, and a zero is no edge.
    symmetric
        A row stands for the entries (u, v) and (v, u) of a matrix Q, so twice in x'Qx.
    vartype, offset, if_binary
        As in `Quadratic`. With a vartype the rows are terms of an energy, and repeats add up.
    fault
        Why the values cannot be used. It stops only a model that would use them.
    remarks
        Notes on the values, likewise only for a model that uses them.
    unused
        A note on declared vertices that no row names, for a model of spins with fields.
    """

    labels: Sequence[Hashable]
    tails: Array
    heads: Array
    values: Array | None = None
    mirrored: bool = False
    matrix: bool = False
    symmetric: bool = False
    vartype: str | None = None
    offset: float = 0.0
    if_binary: str | None = None
    fault: str | None = None
    remarks: Sequence[str] = ()
    unused: str | None = None

    @classmethod
    def of(cls, graph: Graph) -> Listing:
        """List a graph's edges and loops."""
        pairs, arcs = graph.edges()
        values = np.ones(graph.m) if graph.weights is None else graph.weights[arcs]
        vertices, fields = graph.loops or (np.zeros(0, np.int32), np.zeros(0))
        tails, heads = (np.append(ends, vertices) for ends in pairs.T)
        return cls(graph.labels, tails, heads, np.append(values, fields))

    def unweighted(self, *, energy: bool) -> Listing:
        """Return the rows without their values. Unless an `energy` is wanted, they are none."""
        rows = attrs.evolve(self._entries(), values=None, fault=None, remarks=())
        return rows if energy else attrs.evolve(rows, vartype=None)

    def graph(self, reads: Reads = "weights") -> Graph:
        """Return the simple graph, with a note on whatever the model will not use."""
        rows = self._entries()
        if reads == "edges":
            if self.fault or (rows.values is not None and (rows.values != 1).any()):
                note(IGNORED_WEIGHTS)
            return rows._build(None)
        if self.vartype == "binary":
            raise InputError(
                "this is an energy over 0 and 1, not over the spins -1 and +1; "
                "the model `bqm` reads it"
            )
        rows._check_values()
        if self.vartype:
            rows = rows._terms()
            note(
                "the input is an energy E, and the sign of its weights is kept: "
                "for exp(-E/T), use the model `bqm`"
            )
            if self.offset:
                note("ignored the energy's offset of %g", self.offset)
        if self.unused and reads == "loops":
            note("%s", self.unused)
        looped = rows.tails == rows.heads
        if not looped.any():
            return rows._build(rows.values)
        if reads != "loops":
            note("dropped %d loop(s) from the edges", looped.sum())
        fields = np.ones(looped.sum()) if rows.values is None else rows.values[looped]
        loops = rows.tails[looped].astype(np.int32), fields.astype(np.float64)
        rows = rows._where(~looped)
        return attrs.evolve(rows._build(rows.values), loops=loops)

    def quadratic(self) -> Quadratic:
        """Return the energy that has a term for each row, as dimod would add them."""
        rows = self._entries()
        rows._check_values()
        if rows.values is None:
            if len(rows.tails):
                note("the input has no weights, so each of its terms has the bias 1")
            rows = attrs.evolve(rows, values=np.ones(len(rows.tails)))
        if self.unused:
            note("%s", self.unused)
        rows = rows._terms()
        assert rows.values is not None
        looped, linear = rows.tails == rows.heads, np.zeros(len(self.labels))
        linear[rows.tails[looped]] = rows.values[looped]
        if self.vartype is None and looped.any():
            note("read %d diagonal entries or loops as linear biases", looped.sum())
        rows = rows._where(~looped)
        graph = rows._build(rows.values)
        return Quadratic(graph, linear, self.offset, self.vartype, self.if_binary)

    def _build(self, values: Array | None) -> Graph:
        n, labels = len(self.labels), self.labels
        return Graph.from_edges(
            n, self.tails, self.heads, values, labels=labels, mirrored=self.mirrored or self.matrix
        )

    def _check_values(self) -> None:
        if self.fault:
            raise InputError(self.fault)
        if self.values is not None and not np.isfinite(self.values).all():
            raise InputError("an edge's weight is not a finite number")
        for remark in self.remarks:
            note("%s", remark)

    def _where(self, keep: Array) -> Listing:
        values = None if self.values is None else self.values[keep]
        return attrs.evolve(self, tails=self.tails[keep], heads=self.heads[keep], values=values)

    def _summed(self, *, fold: bool, remark: str) -> Listing:
        """Add up the rows at one position. With `fold`, (u, v) and (v, u) are one."""
        assert self.values is not None
        tails, heads, n = self.tails, self.heads, len(self.labels)
        if fold:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        keys = tails.astype(np.int64) * n + heads
        ascending = np.sort(keys)  # Far cheaper than the argsort, which few inputs need.
        starts = np.flatnonzero(np.diff(ascending, prepend=-1))
        if len(starts) == len(keys):
            return self
        note(remark, len(keys) - len(starts))
        with np.errstate(over="ignore", invalid="ignore"):
            sums = np.add.reduceat(
                self.values[np.argsort(keys, kind="stable")], starts, dtype=float
            )
        tails, heads = np.divmod(ascending[starts], n)
        return attrs.evolve(self, tails=tails, heads=heads, values=sums)

    def _entries(self) -> Listing:
        """Leave one row for each nonzero entry, if this is a matrix."""
        if not self.matrix or self.values is None:
            return self
        rows = self._summed(fold=self.symmetric, remark="added up %d repeated matrix entries")
        assert rows.values is not None
        if (keep := rows.values != 0).all():
            return rows
        note("%d stored zero(s) of the matrix are not edges", len(keep) - keep.sum())
        return rows._where(keep)

    def _terms(self) -> Listing:
        """Leave one row for each term of the energy."""
        if self.values is None:
            return self
        remark = "added up %d repeated term(s): (u, v) and (v, u) both count, as in dimod"
        rows = self._summed(fold=True, remark=remark)
        if self.symmetric:
            note("the matrix is symmetric, so each entry off its diagonal counts twice")
            with np.errstate(over="ignore"):
                doubled = np.where(rows.tails == rows.heads, 1.0, 2.0) * np.asarray(rows.values)
            rows = attrs.evolve(rows, values=doubled)
        return rows
