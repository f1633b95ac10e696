"""Simple undirected graphs as CSR arrays, with the user's labels on the side."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from subquad_core.arrays import Array, Ints, Reals
from subquad_core.checks import check_numbers, is_pandas
from subquad_core.errors import InputError
from subquad_core.models.frozen import frozen_labels, read_only

MAX_VERTICES = 50_000_000
MAX_EDGES = 200_000_000
IGNORED_WEIGHTS = "ignored the edge weights, which this model does not use"


def check_size(vertices: int, edges: int) -> None:
    """Refuse an instance beyond the limits. Call it before allocating."""
    for size, limit, what in (vertices, MAX_VERTICES, "vertices"), (edges, MAX_EDGES, "edges"):
        if size > limit:
            raise InputError(f"{size:,} {what} are beyond the limit of {limit:,}")


def _loops(loops: tuple[Ints, Reals] | None) -> tuple[Ints, Reals] | None:
    return loops and (read_only(loops[0]), read_only(loops[1]))


def _arc_keys(u: Array, v: Array) -> Array:
    """Return tail x 2^32 + head for each edge, and then for each edge reversed."""
    keys = np.concatenate([u, v], dtype=np.int64, casting="unsafe")
    keys <<= 32
    for half, heads in (keys[: len(u)], v), (keys[len(u) :], u):
        half |= heads.astype(np.int32, copy=False)
    return keys


@attrs.frozen
class Lattice:
    """Where a generated graph's vertices lie: in an array of this shape, in row-major order."""

    kind: Literal["square", "triangular", "honeycomb"]
    shape: tuple[int, ...]


@attrs.frozen(eq=False, slots=False, repr=False)
class Graph:
    """A simple undirected graph on the vertices 0 to n - 1.

    Attributes
    ----------
    indptr, indices
        The neighbours of v, ascending, are ``indices[indptr[v]:indptr[v + 1]]``. A position in
        ``indices`` is an *arc*; each edge has two.
    labels
        The user's name for each vertex.
    weights
        The weight of each arc, or None.
    loops
        The vertex and the weight (by default 1) of each loop that `load` found, or None. Loops
        are not edges, but a model may read them as fields.
    lattice
        The ``kind`` and ``shape`` of the lattice that a generator made, for plots; or None.

    Examples
    --------
    >>> path = Graph.from_edges(3, [0, 1], [1, 2], labels="abc")
    >>> path.n, path.m, path.neighbors(path.index("b")).tolist()
    (3, 2, [0, 2])
    """

    indptr: Ints = attrs.field(converter=read_only)
    indices: Ints = attrs.field(converter=read_only)
    labels: Sequence[Hashable] = attrs.field(converter=frozen_labels)
    weights: Reals | None = attrs.field(default=None, converter=optional(read_only))
    loops: tuple[Ints, Reals] | None = attrs.field(default=None, converter=_loops)
    lattice: Lattice | None = None

    @classmethod
    def from_edges(
        cls,
        n: int,
        tails: ArrayLike,
        heads: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        labels: Sequence[Hashable] | None = None,
        mirrored: bool = False,
    ) -> Graph:
        """Build a graph from the two ends of each edge.

        Loops are dropped and repeated edges count once, with a note in the log. Repeats whose
        weights differ are an error. If `mirrored`, edges are expected in both directions, so
        repeats get no note.
        """
        u, v = np.asarray(tails), np.asarray(heads)
        check_size(n, 0)
        if len(u) and (min(u.min(), v.min()) < 0 or max(u.max(), v.max()) >= n):
            raise InputError(f"an edge names a vertex outside 0 to {n - 1}")
        labels = range(n) if labels is None else labels
        values = None if weights is None else np.asarray(weights, np.float64)
        if loops := len(u) - np.count_nonzero(proper := u != v):
            u, v, values = u[proper], v[proper], None if values is None else values[proper]
        keys = _arc_keys(u, v)
        if values is None:
            keys.sort()
        else:
            if not np.isfinite(values).all():
                raise InputError("an edge's weight is not a finite number")
            order = np.argsort(keys)
            keys, values = keys[order], values.take(order, mode="wrap")
            del order
        first = np.ones(len(keys), bool)
        np.not_equal(keys[1:], keys[:-1], out=first[1:])
        if values is not None:
            for k in np.flatnonzero(~first[1:] & (values[1:] != values[:-1]))[:1]:
                a, b = divmod(int(keys[k]), 2**32)
                raise InputError(
                    f"the edge {labels[a]!r} - {labels[b]!r} is repeated with conflicting "
                    f"weights {values[k]:g} and {values[k + 1]:g}"
                )
        if not first.all():
            keys, values = keys[first], None if values is None else values[first]
        check_size(n, len(keys) // 2)
        for number, note in (
            (loops, "dropped %d loop(s)"),
            (0 if mirrored else len(u) - len(keys) // 2, "counted %d repeated edge(s) once"),
        ):
            if number:
                logging.getLogger("subquad").warning(note, number)
        indptr = keys.searchsorted(np.arange(0, (int(n) + 1) << 32, 1 << 32)).astype(np.int32)
        indices = keys.astype(np.int32)
        del keys
        return cls(indptr, indices, labels, values)

    def __repr__(self) -> str:
        return f"Graph(n={self.n}, m={self.m})"

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.indptr) - 1

    @property
    def m(self) -> int:
        """The number of edges."""
        return len(self.indices) // 2

    @property
    def degrees(self) -> Ints:
        """The degree of each vertex."""
        return np.diff(self.indptr)

    @property
    def max_degree(self) -> int:
        """The largest degree, or 0."""
        return int(self.degrees.max(initial=0))

    def neighbors(self, vertex: int) -> Ints:
        """Return the neighbours of a vertex, ascending."""
        return self.indices[self.indptr[vertex] : self.indptr[vertex + 1]]

    def arc(self, tail: int, head: int) -> int:
        """Return the position of the arc from a vertex to one of its neighbours."""
        return int(self.indptr[tail] + self.neighbors(tail).searchsorted(head))

    def tails(self) -> Ints:
        """Return the vertex that each arc leaves."""
        return np.repeat(np.arange(self.n, dtype=np.int32), self.degrees)

    def edges(self) -> tuple[Ints, Array]:
        """Return the edges as sorted rows (u, v) with u < v, and the arc from u to v of each."""
        tails = self.tails()
        tails = tails[upward := tails < self.indices]
        edges = np.stack([tails, self.indices[upward]], axis=1)
        del tails
        return edges, np.flatnonzero(upward)

    def subgraph(self, keep: Array) -> tuple[Graph, Array]:
        """Return the subgraph induced by a mask of vertices, and the mask of the arcs it keeps."""
        arcs = np.repeat(keep, self.degrees) & keep[self.indices]
        before = np.concatenate([[0], np.cumsum(arcs)])
        indptr = np.append(before[self.indptr[:-1][keep]], before[-1]).astype(np.int32)
        indices = (np.cumsum(keep, dtype=np.int32) - 1)[self.indices[arcs]]
        labels = [self.labels[v] for v in np.flatnonzero(keep).tolist()]
        weights = None if self.weights is None else self.weights[arcs]
        return Graph(indptr, indices, labels, weights), arcs

    def unweighted(self) -> Graph:
        """Return the graph without its weights, with a note in the log unless all are 1."""
        if self.weights is None:
            return self
        if (self.weights != 1).any():
            logging.getLogger("subquad").warning(IGNORED_WEIGHTS)
        return attrs.evolve(self, weights=None)

    def by_vertex(self, name: str, values: Any) -> dict[int, Any] | None:
        """Key by vertex what a mapping, a Series or the rows of a DataFrame give by label.

        Return None for values of any other type, which have no labels.
        """
        if is_pandas(values, "DataFrame"):
            items = zip(values.index.tolist(), values.to_numpy(), strict=True)
        elif isinstance(values, Mapping) or is_pandas(values, "Series"):
            items = values.items()
        else:
            return None
        given: dict[int, Any] = {}
        for label, value in items:
            if (vertex := self.index(label)) in given:
                raise InputError(f"the {name} of vertex {label!r} is given twice")
            given[vertex] = value
        return given

    def per_vertex(
        self, name: str, values: Any, default: float | None = None, minimum: float = -math.inf
    ) -> Reals:
        """Check a parameter, and return one number for all vertices or one for each.

        Values that have labels are read by label, and may leave vertices at the `default`. An
        array may have the shape of a generated lattice, or one that the labels index.

        Examples
        --------
        >>> edge = Graph.from_edges(2, [0], [1], labels="ab")
        >>> edge.per_vertex("field", {"b": 2}, default=0).tolist()
        [0.0, 2.0]
        """
        if (given := self.by_vertex(name, values)) is not None:
            values = [given.get(v, default) for v in range(self.n)]
            for v in (v for v in range(self.n) if values[v] is None):
                raise InputError(f"no {name} is given for vertex {self.labels[v]!r}")
        array = check_numbers(name, values, minimum)
        if array.ndim > 1 and array.size == self.n and given is None:
            if self.lattice and array.shape == self.lattice.shape:
                return array.ravel()
            if set(self.labels) == set(np.ndindex(array.shape)):
                return np.asarray(array[tuple(np.array(self.labels, int).T)])
        if array.shape not in ((), (self.n,)):
            shape = f" or in the lattice's shape {self.lattice.shape}" if self.lattice else ""
            found = f"the shape {array.shape}" if array.ndim > 1 else array.size
            raise InputError(
                f"{name} needs one number, or one per vertex ({self.n}){shape * (array.ndim > 1)}, "
                f"not {found}"
            )
        return array

    @functools.cached_property
    def _by_label(self) -> dict[Hashable, int]:
        exact = {label: v for v, label in enumerate(self.labels)}
        return {str(label): v for label, v in exact.items()} | exact

    def index(self, label: Hashable) -> int:
        """Return the vertex with this label, or whose label is written as this string."""
        if isinstance(self.labels, range) and str(label).isascii() and str(label).isdigit():
            if len(str(label)) < 40 and int(str(label)) in self.labels:
                return self.labels.index(int(str(label)))
        elif label in self._by_label:
            return self._by_label[label]
        raise InputError(f"there is no vertex {label!r:.80}")
