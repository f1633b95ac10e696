"""The hardcore model on a bipartite graph, counted through polymer models."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np

import subquad_core as sq
from subquad_polymer.arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SMALL_SIDE = 8
"""A component with a side this small has all that side's polymers listed, which leaves no error."""


def _adjacency(graph: sq.Graph) -> csr_array:
    import scipy.sparse

    ones = np.ones(len(graph.indices))
    return scipy.sparse.csr_array((ones, graph.indices, graph.indptr), (graph.n, graph.n))


def _halves(adjacency: csr_array) -> tuple[Array, Array]:
    """Label each vertex's own side and the opposite one. They are equal on an odd cycle."""
    import scipy.sparse.csgraph

    n = adjacency.shape[0]
    indptr = np.concatenate([adjacency.indptr, adjacency.indptr[1:] + adjacency.nnz])
    indices = np.concatenate([adjacency.indices + n, adjacency.indices])
    cover = scipy.sparse.csr_array((np.ones(len(indices)), indices, indptr), (2 * n, 2 * n))
    labels = scipy.sparse.csgraph.connected_components(cover, directed=False)[1]
    return labels[:n], labels[n:]


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class BipartiteHardcore(sq.TwoSpinModel):  # type: ignore[override]
    """Independent sets of a bipartite graph, at a fugacity so high that one side is nearly full.

    The samplers of the model ``polymer`` may be chosen by name. A sampler that is passed in as an
    object must be a hardcore sampler, and runs on the graph itself.

    Parameters
    ----------
    graph
        Anything that `subquad_core.load` takes.
    fugacity
        The weight of an occupied vertex.
    expansion
        Assume that in each component of the free vertices, a set S of at most half a side has
        ``(1 + expansion) * len(S)`` neighbours. Unless that is certified, a count that it enters
        is ``empirical``.

    Examples
    --------
    >>> cube = BipartiteHardcore("torus:4x4", fugacity=20)
    >>> result = sq.count(cube, method="automaton", rng=1)
    >>> result.log_z_lower < sq.count(cube, method="exact").log_z < result.log_z_upper
    True
    """

    expansion: float | None

    name = "bipartite-hardcore"
    self_reducible = False

    def __init__(
        self,
        graph: object,
        fugacity: float = 1.0,
        expansion: float | None = None,
        *,
        pins: Mapping[Hashable, int] | None = None,
    ) -> None:
        for name, value in ("fugacity", fugacity), ("expansion", expansion or 0):
            if sq.check_numbers(name, value, minimum=0).ndim:
                raise sq.InputError(f"{name} must be one number for the whole graph")
        super().__init__(sq.load(graph), fugacity=fugacity, beta=0.0, gamma=1.0, pins=pins)
        object.__setattr__(self, "expansion", None if expansion is None else float(expansion))
        own, opposite = _halves(_adjacency(self.graph))
        for vertex in np.flatnonzero(own == opposite)[:1].tolist():
            raise sq.InputError(
                f"the graph is not bipartite: the component of vertex {self.graph.labels[vertex]!r}"
                " has a cycle of odd length. The model hardcore takes any graph"
            )

    @functools.cached_property
    def _pieces(self) -> tuple[csr_array, list[csr_array]]:
        """The components left by the pins: the small ones as one matrix, and then the others."""
        adjacency, pinned = _adjacency(self.graph), self.pinned
        free = np.flatnonzero((pinned == sq.FREE) & (adjacency @ (pinned == 1) == 0))
        adjacency = adjacency[free][:, free]
        own, opposite = _halves(adjacency)
        sizes = np.bincount(own, minlength=2 * len(free))
        smaller = (sizes[own] < sizes[opposite]) | (sizes[own] == sizes[opposite]) & (
            own < opposite
        )
        small = np.minimum(sizes[own], sizes[opposite]) <= _SMALL_SIDE
        # Sorted by component, each is one block of the matrix.
        component = np.where(small, -1, np.minimum(own, opposite))
        order = np.argsort(component, kind="stable")
        rows, columns = order[smaller[order]], order[~smaller[order]]
        matrix, names = adjacency[rows][:, columns], np.unique(component[~small])
        tops = [0, *np.searchsorted(component[rows], names).tolist(), len(rows)]
        lefts = [0, *np.searchsorted(component[columns], names).tolist(), len(columns)]
        blocks = [
            matrix[tops[k] : tops[k + 1], lefts[k] : lefts[k + 1]] for k in range(len(tops) - 1)
        ]
        return blocks[0], blocks[1:]

    def mixture(self, eps: float) -> sq.Mixture:
        """Return the polymer models, or raise `OutOfReach` if their error has no good bound."""
        from subquad_polymer.reduction import Component
        from subquad_polymer.sides import polymer_model

        fugacity = float(self.fugacity)
        if not fugacity:
            return sq.Mixture(groups=[], optional=True)
        small, large = self._pieces
        parts = [Component(c, fugacity).reduce(eps / len(large), self.expansion) for c in large]
        groups = [group for part in parts for group in part.groups]
        if small.shape[0]:
            groups.append([(0.0, polymer_model(small, _SMALL_SIDE, fugacity))])
        constant = small.shape[1] * math.log1p(fugacity)
        constant += np.count_nonzero(self.pinned == 1) * math.log(fugacity)
        rounding = 2.0**-48 * self.graph.n * (1 + abs(math.log(fugacity)))
        low, high = (sum(part.error[end] for part in parts) for end in (0, 1))
        return sq.Mixture(
            groups=groups,
            log_constant=constant,
            error=(low - rounding, high + rounding),
            proved=all(part.proved for part in parts),
            failure=sum(part.failure for part in parts),
            optional=True,
        )

    def in_regime(self) -> bool:
        """Test fugacity >= (3 degree)^(10/ρ), for a connected graph with a certified ρ below 1."""
        from subquad_polymer.reduction import Component

        needed, fugacity = 10 * math.log(3 * max(self.graph.max_degree, 3)), float(self.fugacity)
        if fugacity <= math.exp(needed):
            return False
        small, large = self._pieces
        matrix = large[0] if large else small
        connected = self.graph.m > 0 and _halves(_adjacency(self.graph))[0].max() == 1
        whole = connected and sum(matrix.shape) == self.graph.n
        return bool(whole and Component(matrix, fugacity).expands(needed / math.log(fugacity)))
