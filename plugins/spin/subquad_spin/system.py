"""Spin systems with any matrices and fields, and the Potts model."""

import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

import subquad_core as sq
from subquad_spin.growth import Growth, grow
from subquad_spin.layout import Array, Layout, lay_out, pairwise_tables, pinned_entries
from subquad_spin.pairwise import Pairwise

MAX_COLORS = 2048


def log(weights: Array) -> Array:
    """Return the logs of weights that may be 0."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(weights))


def coupling_of(coupling: Any, temperature: Any) -> float:
    """Return K from exactly one of the coupling K and the temperature 1/K. The other is None.

    Examples
    --------
    >>> coupling_of(None, 4)
    0.25
    """
    if coupling is None and temperature is None:
        raise sq.InputError("the model needs the option 'coupling' (K) or 'temperature' (1/K)")
    if coupling is not None and temperature is not None:
        raise sq.InputError("give coupling or temperature, not both: the coupling is 1/temperature")
    name, given = ("coupling", coupling) if temperature is None else ("temperature", temperature)
    if (numbers := sq.check_numbers(name, given)).ndim:
        raise sq.InputError(f"{name} must be one number, not {numbers.size}")
    number = float(numbers)
    if temperature is None:
        return number
    if number <= 0:
        raise sq.InputError(
            f"temperature must be positive, not {number:g}; "
            "for an antiferromagnet, give a negative coupling"
        )
    if 1 / number >= 1e290:
        raise sq.InputError(f"the temperature {number:g} is too low: ln Z would overflow")
    return 1 / number


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class SpinSystem(Pairwise):
    """Spins 0 to q - 1, weighted by a q x q matrix on each edge and a field on each vertex.

    Parameters
    ----------
    graph
        Anything that `subquad_core.load` reads.
    interaction
        One matrix, or one for each row of ``graph.edges()[0]``. Its rows belong to the end that
        comes first in the graph, which matters only if it is not symmetric.
    field
        q weights, q for each vertex, or q for some labels, in a mapping or as the rows of a
        DataFrame. By default 1.

    Examples
    --------
    >>> edge = SpinSystem("grid:1x2", [[2, 1, 0], [1, 2, 1], [0, 1, 2]], field={0: [1, 1, 10]})
    >>> round(10 ** sq.count(edge).log10_z)
    37
    """

    _tables: sq.Tables

    name = "spin"
    _whole = False
    """Whether the tables are the logs of whole numbers that were given as such."""

    def __init__(
        self,
        graph: Any,
        interaction: Any,
        field: Any = None,
        *,
        pins: Mapping[Hashable, int] | None = None,
    ) -> None:
        graph = sq.load(graph).unweighted()
        matrices = sq.check_numbers("interaction", interaction, minimum=0)
        q = matrices.shape[-1] if matrices.ndim else 0
        if not q or matrices.shape not in ((q, q), (graph.m, q, q)):
            raise sq.InputError(
                f"interaction needs one q x q matrix, or one per edge ({graph.m}), "
                f"not the shape {matrices.shape}"
            )
        groups: list[tuple[Array, Array]] = [(graph.edges()[0], log(matrices).reshape(-1, q, q))]
        vertices, shapes = np.arange(graph.n, dtype=np.int32), [(q,), (graph.n, q)]
        # A Series of numbers holds a weight for each spin, and so names no vertices.
        by_spin = getattr(field, "ndim", None) == 1 and field.dtype.kind != "O"
        if not by_spin and (by_vertex := graph.by_vertex("field", field)) is not None:
            vertices, shapes = np.array(list(by_vertex), np.int32), [(len(by_vertex), q)]
            field = list(by_vertex.values()) or None
        whole = not (matrices % 1).any()
        if field is not None:
            fields = sq.check_numbers("field", field, minimum=0)
            if fields.shape not in shapes:
                raise sq.InputError(
                    f"field needs {q} weights, or {q} per vertex, not the shape {fields.shape}"
                )
            groups.append((vertices[:, None], log(fields).reshape(-1, q)))
            whole &= not (fields % 1).any()
        vars(self).update(_whole=whole)
        self._adopt(graph, sq.Tables(np.full(graph.n, q, np.int32), groups), pins)

    def _adopt(
        self, graph: sq.Graph, tables: sq.Tables, pins: Mapping[Hashable, int] | None
    ) -> None:
        """Become the model of some log tables: one per edge, and at most one per vertex."""
        groups = [(scopes, logs) for scopes, logs in tables.groups if len(scopes)]
        vars(self).update(_tables=attrs.evolve(tables, groups=groups))
        sq.Model.__init__(self, graph, pins=pins)
        for scopes, logs in groups:
            rows, entries = pinned_entries(scopes, logs, self.pinned)
            for row in rows[entries == -math.inf][:1]:
                spins = (f"{graph.labels[v]!r} = {self.pinned[v]}" for v in scopes[row])
                raise sq.InputError(f"contradictory pins: {' with '.join(spins)} has weight 0")

    @classmethod
    def from_logs(
        cls,
        graph: sq.Graph,
        interaction: Array,
        field: Array,
        *,
        log_scale: float = 0.0,
        pins: Mapping[Hashable, int] | None = None,
    ) -> Self:
        """Build a system from log weights, which may be far beyond the range of ``exp``.

        Parameters
        ----------
        interaction, field
            Arrays of the shapes (1 or m, q, q) and (1 or n, q), with ``-inf`` for weight 0.
        log_scale
            Added to every log weight.

        Examples
        --------
        >>> cold = SpinSystem.from_logs(sq.load("cycle:3"), 1e3 * np.eye(2)[None], np.zeros((1, 2)))
        >>> round(sq.count(cold).log_z, 3)
        3000.693
        """
        q = field.shape[-1]
        if field.shape not in ((1, q), (graph.n, q)) or interaction.shape not in (
            (1, q, q),
            (graph.m, q, q),
        ):
            raise sq.InputError("the log weights need the shapes (1 or m, q, q) and (1 or n, q)")
        for logs in interaction, field:
            if not (np.abs(logs[logs != -math.inf]) < 1e290).all():
                raise sq.InputError("the coupling or field is too large: ln Z would overflow")
        vertices = np.arange(graph.n, dtype=np.int32)[:, None]
        groups = [(graph.edges()[0], interaction), (vertices, field)]
        system = object.__new__(cls)
        system._adopt(graph, sq.Tables(np.full(graph.n, q, np.int32), groups, log_scale), pins)
        return system

    @functools.cached_property
    def _layout(self) -> Layout:
        return lay_out(self)

    def tables(self) -> sq.Tables:
        return self._tables

    def whole_weights(self) -> sq.Tables | sq.Clauses | None:
        return self._tables if self._whole else super().whole_weights()

    def domains(self) -> Array:
        return self._tables.domains

    def field(self, vertex: int) -> Sequence[float]:
        return self._layout.field(vertex).tolist()  # type: ignore[no-any-return]

    def interaction(self, vertex: int, neighbor: int) -> Sequence[Sequence[float]]:
        return self._layout.matrix(self.graph, vertex, neighbor).tolist()  # type: ignore[no-any-return]

    def ground(self) -> Array:
        """Take each vertex's heaviest spin, and if that has weight 0, search greedily."""
        ground = np.zeros(self.graph.n, np.int32)
        for scopes, logs in self._tables.groups:
            if logs.ndim == 2:
                ground[scopes[:, 0]] = logs.argmax(axis=1)
        ground = np.where(self.pinned == sq.FREE, ground, self.pinned)
        return ground if self.log_weight(ground) > -math.inf else self._greedy_ground()

    def _greedy_ground(self) -> Array:
        """Give each vertex in turn the spin that leaves its neighbours the most weight."""
        graph, layout, spins = self.graph, self._layout, self.pinned.copy()
        left = [layout.field(v).copy() for v in range(graph.n)]
        for u in np.argsort(spins == sq.FREE, kind="stable").tolist():
            others = [v for v in graph.neighbors(u).tolist() if spins[v] == sq.FREE]
            matrices = [layout.matrix(graph, u, v) for v in others]
            if spins[u] == sq.FREE:
                pulls = (log(a @ left[v]) for v, a in zip(others, matrices, strict=True))
                spins[u] = sum(pulls, log(left[u])).argmax()
            for v, matrix in zip(others, matrices, strict=True):
                left[v] *= matrix[spins[u]]
        return spins

    def product(self, sampler: sq.Sampler | None) -> sq.Product:
        pairwise_tables(self)
        try:
            return super().product(sampler)
        except sq.InputError:
            # The pins were checked on the way in, so it is the ground that has weight 0.
            growth = grow(self)
            if growth is not None and not isinstance(growth, Growth):
                return growth
            raise sq.OutOfReach(
                "no configuration of positive weight was found to pin the vertices to"
            ) from None

    def restrict(self, keep: Array) -> sq.Model:
        number, groups = np.cumsum(keep, dtype=np.int32) - 1, []
        for scopes, logs in self._tables.groups:
            rows = keep[scopes].all(axis=1)
            groups.append((number[scopes[rows]], logs[rows] if len(logs) > 1 else logs))
        part = object.__new__(type(self))
        tables = sq.Tables(self._tables.domains[keep], groups)
        part._adopt(self.graph.subgraph(keep)[0], tables, self.pins)
        return part


class Potts(SpinSystem):
    """Colourings, each weighted by exp(coupling x the number of edges with ends of one colour).

    Parameters
    ----------
    coupling, temperature
        Give one: K, or T for K = 1/T. Either way, the attribute `coupling` holds K.

    Examples
    --------
    >>> edge = Potts(sq.load("grid:1x2"), colors=3, coupling=math.log(2))
    >>> round(10 ** sq.count(edge).log10_z)
    12
    """

    name = "potts"

    coupling: float

    def __init__(
        self,
        graph: sq.Graph,
        colors: int,
        coupling: float | None = None,
        *,
        temperature: float | None = None,
        pins: Mapping[Hashable, int] | None = None,
    ) -> None:
        number = sq.check_numbers("colors", colors)
        if number.ndim or number % 1 or not 1 <= number <= MAX_COLORS:
            raise sq.InputError(
                f"colors must be a whole number from 1 to {MAX_COLORS}, not {colors!r:.60}"
            )
        if coupling is not None and sq.check_numbers("coupling", coupling).ndim:
            raise sq.InputError("coupling must be one number; SpinSystem takes a matrix per edge")
        strength, q = coupling_of(coupling, temperature), int(number)
        graph = graph.unweighted()
        system = SpinSystem.from_logs(graph, strength * np.eye(q)[None], np.zeros((1, q)))
        self._adopt(graph, system.tables(), pins)
        vars(self).update(coupling=strength)

    def restrict(self, keep: Array) -> sq.Model:
        part = super().restrict(keep)
        vars(part).update(coupling=self.coupling)
        return part

    def observables(self) -> Mapping[str, sq.Observable]:
        domains = np.broadcast_to(self.domains(), self.graph.n)
        edges, bond = self.graph.edges()[0], -np.eye(int(np.max(self.domains(), initial=1)))[None]
        scaled = sq.Tables(domains, [(edges, self.coupling * bond)])
        return {
            "energy": sq.Observable(sq.Tables(domains, [(edges, bond)])),
            "heat_capacity": sq.Observable(scaled, variance=True),
        }
