"""The model and its regime."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Mapping, Sequence

import attrs
import numpy as np

import subquad_core as sq
from subquad_coloring.bounds import Array, Bounded
from subquad_coloring.edges import ColorSampler, edge_product, forest_log_z
from subquad_coloring.factors import closed_form, take_out_cliques
from subquad_coloring.list_coin import ListCoin
from subquad_coloring.resolve import ResolveCertify

_MAX_COLORS = 2**31 - 1
_MAX_TABLE_COLORS = 1024
"""The edges share one table, which is then at most 8 MB."""


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class Coloring(Bounded):
    """Weight 1 for each way to give the vertices colours so that no two neighbours agree.

    Parameters
    ----------
    colors
        The number of colours. They are the spins 0 to ``colors - 1``.

    Examples
    --------
    >>> round(10 ** sq.count(Coloring(sq.load("cycle:5"), colors=3)).log10_z)
    30
    """

    name = "coloring"

    colors: int

    def __init__(
        self, graph: sq.Graph, colors: int, *, pins: Mapping[Hashable, int] | None = None
    ) -> None:
        number = sq.check_numbers("colors", colors, minimum=1)
        if number.ndim or number % 1 or number > _MAX_COLORS:
            raise sq.InputError(
                f"colors must be a whole number up to {_MAX_COLORS:,}, not {colors}"
            )
        object.__setattr__(self, "colors", int(number))
        super().__init__(graph, pins=pins)
        if self.pins:
            tails, pinned = graph.tails(), self.pinned
            clashes = (pinned[tails] == pinned[graph.indices]) & (pinned[tails] != sq.FREE)
            for arc in np.flatnonzero(clashes)[:1]:
                u, v = graph.labels[tails[arc]], graph.labels[graph.indices[arc]]
                raise sq.InputError(
                    f"contradictory pins: the neighbours {u!r} and {v!r} both have "
                    f"the colour {pinned[tails[arc]]}"
                )

    @functools.cached_property
    def _search(self) -> tuple[Array, Array]:
        """Each vertex's parent in a forest grown from the pins, and its greedy colour."""
        from subquad_coloring.kernels.search import search

        parents, greedy = search(self.graph.indptr, self.graph.indices, self.pinned)
        return parents, sq.read_only(greedy)

    def domains(self) -> int:
        return self.colors

    def in_regime(self) -> bool:
        """Test colors >= 65 degree. The theorem's degree bound is at least 3."""
        return self.colors >= 65 * max(self._free_degree, 3)

    def log_weight(self, configuration: Array) -> float:
        spins = np.asarray(configuration)
        clash = (np.repeat(spins, self.graph.degrees) == spins[self.graph.indices]).any()
        return -math.inf if clash else 0.0

    def tables(self) -> sq.Tables | None:
        if not self.graph.n:
            return sq.Tables(np.zeros(0, np.int32), [])
        if self.colors > _MAX_TABLE_COLORS:
            return None
        logs = np.where(np.eye(self.colors, dtype=bool), -np.inf, 0.0)[None]
        domains = np.full(self.graph.n, self.colors, np.int32)
        return sq.Tables(domains, [(self.graph.edges()[0], logs)])

    def field(self, vertex: int) -> Sequence[float]:
        return (1.0,) * self.colors

    def interaction(self, vertex: int, neighbor: int) -> Sequence[Sequence[float]]:
        return _differ(self.colors)

    def samplers(self) -> Mapping[str, sq.Sampler]:
        """Put the list coin first wherever there are enough colours for it."""
        samplers, last = super().samplers().items(), self._coin_bounds is None
        return dict(sorted(samplers, key=lambda item: last and type(item[1]) is ListCoin))

    def ground(self) -> Array:
        """Return a greedy colouring that extends the pins."""
        greedy = self._search[1]
        if greedy.max(initial=0) >= self.colors:
            raise sq.OutOfReach(
                f"too few colours: a greedy search found no colouring with {self.colors}, "
                "and the product that pins vertices needs one to aim at"
            )
        return greedy

    def product(self, sampler: sq.Sampler | None) -> sq.Product:
        """For this plugin's samplers, start from a spanning forest and add the other edges."""
        parents, greedy = self._search
        if self.colors <= 2:
            # The forest forces every colour but its roots', so greedy fails only if Z = 0.
            possible, none = greedy.max(initial=0) < self.colors, np.empty(0, np.int32)
            log_z = forest_log_z(self, parents) if possible else -math.inf
            return sq.Product(
                model=self, log_constant=log_z, pins=self.pinned, vertices=none, spins=none
            )
        if isinstance(sampler, ColorSampler) and type(sampler) in (ListCoin, ResolveCertify):
            return edge_product(self, parents, sampler)
        return super().product(sampler)

    def factored(self) -> tuple[Mapping[int, int], sq.Model] | None:
        """Remove the vertices whose neighbours form a clique, and fix the colours of a clique."""
        graph = self.graph
        if self.colors <= 2:
            parents, greedy = self._search
            roots = int(np.count_nonzero((parents < 0) & (self.pinned == sq.FREE)))
            power = (self.colors, roots) if greedy.max(initial=0) < self.colors else (0, 1)
            powers, keep, pins = closed_form(graph.n, *power)
        else:
            powers, keep, pins = take_out_cliques(graph, self.colors, self.pinned)
        if not powers:
            return None
        fixed = np.flatnonzero(pins != sq.FREE).tolist()
        by_label = {graph.labels[v]: int(pins[v]) for v in fixed}
        return dict(powers), Coloring(graph.subgraph(keep)[0], self.colors, pins=by_label)

    def restrict(self, keep: Array) -> sq.Model:
        return Coloring(self.graph.subgraph(keep)[0], self.colors, pins=self.pins)


@functools.lru_cache(maxsize=1)
def _differ(colors: int) -> Sequence[Sequence[float]]:
    return tuple((1.0,) * c + (0.0,) + (1.0,) * (colors - c - 1) for c in range(colors))
