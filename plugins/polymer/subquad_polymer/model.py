"""The polymer model of an explicit list."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Mapping

import numpy as np

import subquad_core as sq
from subquad_polymer.arrays import Array, Ints
from subquad_polymer.connected import Polymer, polymers_of
from subquad_polymer.polymers import Polymers, polymer_at, selected
from subquad_polymer.removal import Indexed, ListOracle, Removal
from subquad_polymer.samplers import Cavity, MSPolymer
from subquad_polymer.tables import tables_of


class BaseModel(sq.Model):
    """Spin 0 is the ground state, and each component of the other vertices is a polymer."""

    name = "polymer"
    self_reducible = False

    def __init__(self, graph: sq.Graph, pins: Mapping[Hashable, int] | None) -> None:
        super().__init__(graph, pins=pins)
        for label in (label for label, spin in self.pins.items() if spin != 0):
            raise sq.Unsupported(
                f"vertex {label!r} is pinned to {self.pins[label]}, but a polymer model takes "
                "only pins to the ground state 0, which keep every polymer off the vertex"
            )

    def _weight(self, polymer: Polymer) -> float:
        raise NotImplementedError

    def log_weight(self, configuration: Ints) -> float:
        spins = {v: int(configuration[v]) for v in np.flatnonzero(configuration).tolist()}
        weights = [self._weight(polymer) for polymer in polymers_of(self.graph, spins)]
        return sum(map(math.log, weights), 0.0) if all(weights) else -math.inf


class PolymerModel(BaseModel, Indexed):
    """Sets of polymers at distance 2 or more, each set weighted by the product of their weights.

    Parameters
    ----------
    polymers
        The graph and the list.
    pins
        Vertices that no polymer may hold, each mapped to 0.

    Examples
    --------
    >>> path = Polymers.from_list("grid:1x3", [([0], 2), ([2], 3), ([0, 1], 5)])
    >>> round(10 ** sq.count(PolymerModel(path)).log10_z)
    17
    """

    def __init__(self, polymers: Polymers, *, pins: Mapping[Hashable, int] | None = None) -> None:
        object.__setattr__(self, "polymers", sq.load(polymers, Polymers))
        super().__init__(self.polymers.graph, pins)

    @functools.cached_property
    def _weights(self) -> dict[Polymer, float]:
        weights = self.polymers.weights.tolist()
        return {polymer_at(self.polymers, k): weight for k, weight in enumerate(weights)}

    def _weight(self, polymer: Polymer) -> float:
        return self._weights.get(polymer, 0.0)

    def domains(self) -> int:
        return int(self.polymers.colors.max(initial=1)) + 1

    @functools.cached_property
    def _tables(self) -> sq.Tables | None:
        return tables_of(self.polymers, self.domains())

    def tables(self) -> sq.Tables | None:
        return self._tables

    def _within(self, keep: Array) -> Polymers:
        polymers = self.polymers
        inside = np.logical_and.reduceat(keep[polymers.members], polymers.starts[:-1])
        return selected(polymers, inside)

    def restrict(self, keep: Array) -> sq.Model:
        kept, graph = self._within(keep), self.graph.subgraph(keep)[0]
        members = (np.cumsum(keep, dtype=np.int32) - 1)[kept.members]
        part = Polymers(graph, kept.starts, members, kept.colors, kept.weights)
        return PolymerModel(part, pins=self.pins)

    @functools.cached_property
    def _subcritical(self) -> bool:
        from subquad_polymer.scans import subcritical

        graph, live = self.graph, self._within(self.pinned == sq.FREE)
        zeros = np.zeros(graph.n, np.int64), np.zeros(graph.n)
        return subcritical(
            graph.indptr, graph.indices, live.starts, live.members, live.weights, *zeros
        )

    def in_regime(self) -> bool:
        """Test that a call of MS-polymer makes fewer than one further call, on average."""
        return self._subcritical

    def samplers(self) -> Mapping[str, sq.Sampler]:
        """Put MS-polymer first inside its regime."""
        samplers, last = super().samplers().items(), not self.in_regime()
        return dict(sorted(samplers, key=lambda item: last and type(item[1]) is MSPolymer))

    def oracle(self, pinning: Callable[[int], int | None]) -> sq.Oracle:
        return ListOracle(self, pinning)

    def product(self, sampler: sq.Sampler | None) -> sq.Product:
        if type(sampler) in (MSPolymer, Cavity):
            return Removal.of(self)
        return super().product(sampler)
