"""The model, its regime, and Z as a product over the hyperedges."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping

import attrs
import numpy as np

import subquad_core as sq
from subquad_hypergraph.clauses import (
    NEGLIGIBLE_SIZE,
    as_tables,
    not_all_ones,
    primal_graph,
    select,
)
from subquad_hypergraph.constraints import Array, Constraints, HypergraphOracle, offsets, row_counts
from subquad_hypergraph.samplers import Resolve


@attrs.frozen(eq=False, slots=False, kw_only=True)
class _EdgeProduct(sq.Product):
    """Adds the constraints one at a time. The auxiliary vertex n + e stands for constraint e."""

    constraints: Constraints

    def oracle(self, factor: int) -> sq.Oracle:
        limit = int(self.vertices[factor]) - self.model.graph.n
        return HypergraphOracle(self.model, super().oracle(factor).pinning, self.constraints, limit)


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class IndependentSets(sq.Model):
    """Weight 1 for each set of vertices (those with spin 1) that contains no hyperedge.

    The oracle's ``hyperedges(vertex)`` gives a sampler the sets through a vertex that may not
    all be 1. `graph` joins the vertices that share a hyperedge of fewer than 100.

    Examples
    --------
    >>> model = IndependentSets(sq.Hypergraph.from_edges(4, [(0, 1, 2), (2, 3)]))
    >>> round(10 ** sq.count(model).log10_z)
    11
    """

    name = "hypergraph"

    hypergraph: sq.Hypergraph
    _constraints: Constraints

    def __init__(
        self, hypergraph: sq.Hypergraph, *, pins: Mapping[Hashable, int] | None = None
    ) -> None:
        hypergraph = sq.load(hypergraph, sq.Hypergraph)
        graph = primal_graph(hypergraph.indptr, hypergraph.members, hypergraph.labels)
        super().__init__(graph, pins=pins)
        object.__setattr__(self, "hypergraph", hypergraph)
        object.__setattr__(self, "_constraints", Constraints.of(hypergraph, self.pinned))

    def size(self) -> tuple[int, int]:
        return self.hypergraph.n, self.hypergraph.m

    def max_degree(self) -> int:
        """Return the most hyperedges through one vertex."""
        return int(np.bincount(self.hypergraph.members).max(initial=0))

    def in_regime(self) -> bool:
        """Test that, under the pins, it is k-uniform with 2^(k/2) >= sqrt(8e) k^2 degree."""
        sizes = self._constraints.sizes
        if not len(sizes):
            return True
        k, degree = int(sizes[0]), int(np.diff(self._constraints.starts).max(initial=3))
        return bool(k == sizes[-1] and k >= math.log2(8 * math.e * k**4 * degree**2))

    def _whole(self, marked: Array) -> Array:
        """Return the mask of the hyperedges whose vertices are all marked."""
        whole: Array = row_counts(self.hypergraph.indptr, ~marked[self.hypergraph.members]) == 0
        return whole

    def log_weight(self, configuration: Array) -> float:
        return -math.inf if self._whole(np.asarray(configuration) == 1).any() else 0.0

    def tables(self) -> sq.Tables | None:
        return as_tables(
            not_all_ones(self.graph.n, self.hypergraph.indptr, self.hypergraph.members)
        )

    def clauses(self) -> sq.Clauses:
        return select(self._all_clauses(), self._constraints.sizes < NEGLIGIBLE_SIZE)

    def _all_clauses(self) -> sq.Clauses:
        return not_all_ones(self.graph.n, self._constraints.indptr, self._constraints.members)

    def whole_weights(self) -> sq.Clauses:
        """Keep the hyperedges that are too large to move ln Z: they change Z's last digits."""
        return self._all_clauses()

    def observables(self) -> Mapping[str, sq.Observable]:
        return {"density": sq.Observable.of_spins(self, [0, 1])}

    def oracle(self, pinning: Callable[[int], int | None]) -> sq.Oracle:
        return HypergraphOracle(self, pinning, self._constraints, self.hypergraph.m)

    def product(self, sampler: sq.Sampler | None) -> sq.Product:
        """For `Resolve`, start from all subsets, and let each hyperedge pay ``1 - p / 2^k``."""
        if type(sampler) is not Resolve:
            return super().product(sampler)
        sizes = self._constraints.sizes
        barred = np.unique(self._constraints.members[: np.count_nonzero(sizes == 1)])
        edges = np.flatnonzero((sizes > 1) & (sizes < NEGLIGIBLE_SIZE))
        return _EdgeProduct(
            model=self,
            constraints=self._constraints,
            log_constant=(int(np.count_nonzero(self.pinned == sq.FREE)) - len(barred))
            * math.log(2),
            pins=self.pinned,
            vertices=(self.graph.n + edges).astype(np.int32),
            spins=np.ones(len(edges), np.int32),
            cumulative=False,
            power=1,
            offset=1.0,
            scale=-(0.5 ** sizes[edges]),
        )

    def restrict(self, keep: Array) -> sq.Model:
        whole, sizes = self._whole(keep), np.diff(self.hypergraph.indptr)
        renumbered = np.cumsum(keep, dtype=np.int32) - 1
        members = renumbered[self.hypergraph.members[np.repeat(whole, sizes)]]
        labels = [self.graph.labels[v] for v in np.flatnonzero(keep).tolist()]
        part = sq.Hypergraph(offsets(sizes[whole]), members, labels)
        return IndependentSets(part, pins=self.pins)
