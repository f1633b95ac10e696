"""The polymer model of a weight function, whose polymers are listed only when a run needs them.

To draw a polymer at a vertex, take a level K >= 0 with P(K >= k) = ratio^k, list the polymers of
at most K vertices, and choose γ with probability w(γ) / ratio^|γ|. That gives γ the probability
w(γ), provided that those numbers sum to at most 1 at every level.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import subquad_core as sq
from subquad_polymer.connected import (
    MAX_COLORS,
    Polymer,
    WeightFunction,
    check_count,
    colorings,
    connected_sets,
    weigh,
)
from subquad_polymer.model import BaseModel

_MAX_LEVEL = 500_000
"""The most polymers that one draw may list, and that are remembered at a time."""


def _safe_weight(degree: int) -> float:
    """Return an x for which x^|S| sums to at most 1 over the connected sets S at a vertex.

    The regular tree has the most such sets. There a branch sums to T = x (1 + T)^(degree - 1)
    and the root to T (1 + T). The series converges for T up to 1/(degree - 2).
    """
    branch = min((math.sqrt(5) - 1) / 2, 1 / max(degree - 2, 1))
    return branch / (1 + branch) ** (degree - 1) * (1 - 1e-9)


class _Levels:
    """Lists the polymers at a vertex up to a level, and remembers the latest lists."""

    def __init__(self, model: LazyPolymerModel) -> None:
        self._model = model
        self._known: dict[tuple[int, int], tuple[list[Polymer | None], list[float]]] = {}
        self._size = 0

    def __call__(self, vertex: int, level: int) -> tuple[list[Polymer | None], list[float]]:
        known = self._known.get((vertex, level))
        if known is None:
            known = self._list(vertex, level)
            self._size += len(known[0])
            if self._size > _MAX_LEVEL:
                self._known, self._size = {}, len(known[0])
            self._known[vertex, level] = known
        return known

    def _list(self, vertex: int, level: int) -> tuple[list[Polymer | None], list[float]]:
        model = self._model
        found = colorings(connected_sets(model.graph, vertex, level), model.colors)
        polymers = list(itertools.islice(found, _MAX_LEVEL + 1))
        place = f"of up to {level} vertices at vertex {model.graph.labels[vertex]!r}"
        if len(polymers) > _MAX_LEVEL:
            raise sq.OutOfReach(
                f"a run needs the polymers {place}, which are over {_MAX_LEVEL:,}; "
                "list them up to a size with Polymers.from_function instead"
            )
        chances = [model._weight(p) / model.ratio ** len(p[0]) for p in polymers]
        if (total := math.fsum(chances)) > 1:
            raise sq.InputError(
                f"the polymers {place} are too heavy for decay = {model.decay:g}: their chances "
                f"of being proposed sum to {total:.3g}, which is more than 1"
            )
        return [None, *polymers], [1 - total, *chances]


class _LazyOracle(sq.ModelOracle):
    model: LazyPolymerModel

    def draw(self, vertex: int, coins: sq.Coins, odds: bool = False) -> Polymer | None:
        """Draw a polymer at a vertex with probability equal to its weight, or else None."""
        if odds:
            raise sq.Unsupported("cavity needs the total weight at a vertex, and so a list")
        # Level 0 holds no polymer. Starting from 1 would divide every weight by the ratio.
        level = 0
        while level < self.model.graph.n and coins.flip(self.model.ratio):
            level += 1
        if not level:
            return None
        polymers, chances = self.model._levels(vertex, level)
        return polymers[coins.choose(chances)]


class LazyPolymerModel(BaseModel):
    """A polymer model with polymers of any size, weighed by a function.

    It runs in Python. Nothing can check `decay` on the polymers that no run reaches, so the count
    is ``empirical``. `Polymers.from_function` gives a proof, and compiled code, up to a size.

    Parameters
    ----------
    graph
        Anything that `subquad_core.load` takes.
    weight
        Gives the weight of a polymer, which is a mapping from labels to colours.
    decay
        A number such that no polymer weighs more than ``decay ** size``.
    colors
        The number of spins, the ground state 0 included.
    pins
        Vertices that no polymer may hold, each mapped to 0.

    Examples
    --------
    >>> ring = LazyPolymerModel("cycle:20", lambda polymer: 0.02 ** len(polymer), decay=0.02)
    >>> result = sq.count(ring, eps=0.02, rng=1)
    >>> round(result.log_z, 1), result.guarantee
    (0.4, 'empirical')
    """

    weight: WeightFunction
    decay: float
    colors: int
    ratio: float
    _levels: _Levels
    _assumed = False

    proved = False

    def __init__(
        self,
        graph: Any,
        weight: WeightFunction,
        *,
        decay: float,
        colors: int = 2,
        pins: Mapping[Hashable, int] | None = None,
    ) -> None:
        graph = sq.load(graph)
        check_count("colors", colors, 2, MAX_COLORS)
        if not callable(weight):
            raise sq.InputError(f"weight must be a function of a polymer, not {weight!r:.60}")
        limit = _safe_weight(max(graph.max_degree, 2)) / (colors - 1)
        if sq.check_numbers("decay", decay).ndim or not 0 < decay < limit:
            raise sq.InputError(
                f"decay must lie between 0 and {limit:.3g} at this degree and number of colours, "
                f"not {decay!r:.60}; heavier polymers need a list, from Polymers.from_function"
            )
        decay = float(decay)
        own = {"weight": weight, "decay": decay, "colors": int(colors), "ratio": decay / limit}
        vars(self).update(own, _levels=_Levels(self))
        super().__init__(graph, pins)

    def _weight(self, polymer: Polymer) -> float:
        return weigh(self.graph, self.weight, polymer)

    def domains(self) -> int:
        return self.colors

    def oracle(self, pinning: Callable[[int], int | None]) -> sq.Oracle:
        return _LazyOracle(self, pinning)

    def in_regime(self) -> bool:
        """Test the paper's polymer sampling condition, taking `decay` on trust."""
        return self.decay <= (math.e * (self.colors - 1) * max(self.graph.max_degree, 3)) ** -10

    def mixture(self, eps: float) -> sq.Mixture | None:
        """Return this model alone, marked as resting on an assumption."""
        if self._assumed:
            return None
        part = copy.copy(self)
        vars(part)["_assumed"] = True
        return sq.Mixture(groups=[[(0.0, part)]], proved=False)
