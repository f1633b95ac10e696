"""Caps with ever larger tables. Nothing here is part of a proof.

Each *rung* allows parts several times as large as the last. The best elimination order changes with
that limit, and splitting buckets is cheap beside filling them. So each rung tries more orders, and
prefers those that it has to split least. That misjudges a sweep, whose few splits may part whole
rows of a lattice, so a sweep must also beat the best greedy order by its cap.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from subquad_core.arrays import FREE, Ints
from subquad_core.errors import OutOfReach
from subquad_core.exact.interaction import Interaction, offsets
from subquad_core.exact.scheduling import ENTRY_BYTES, MEMORY, propose
from subquad_core.hooks.solvers import Question
from subquad_core.mini_bucket.caps import SENDING, TIGHTENING, Cap, Ordered, length_of
from subquad_core.mini_bucket.kernels import SETUP
from subquad_core.mini_bucket.parts import Parts, divide
from subquad_core.models.tables import Tables
from subquad_core.reductions.sandwich.blocks import run_pilots
from subquad_core.reductions.sandwich.sources import Tick

_FIRST_LIMIT, _GROWTH = 64, 4
"""The entries of a part on the first rung, about the cost of starting on it, and their growth. With
many spins a vertex, they are those of an edge, and grow by one vertex."""
_FIRST_ORDERS, _GREEDY = [["sweep"], ["degree", "numbering"]], ["degree", "fill"]
"""The orders that the first rungs add, cheapest first, and that each later one adds anew."""
_ORDER_STEPS, _DIVIDE_STEPS = {"sweep": 5, "numbering": 5, "degree": 60, "fill": 100}, 40
"""The work of finding an order, and of splitting its buckets, for each vertex of each table."""
_WIDEST_GREEDY = 2.0**128
"""A greedy order ends at a table this large, since a step takes the square of its width."""
_PASSES, _LEAST_GAIN = 4, 0.15
"""The most passes that tighten a rung's cap, and the gain at which the next, which gains about half
as much, would no longer save the lanes that it costs."""
_ALL_PASSES = SENDING + _PASSES * TIGHTENING
_SLOWING = 0.7
"""After a pass that raised the cap, later ones take steps this much shorter."""
_ROOM = MEMORY / ENTRY_BYTES / 2 / (1 + 1 / _GROWTH)
"""The most entries of a cap. It has two arrays, and the cap before it is still there."""


def _new_orders(rung: int) -> list[str]:
    return _FIRST_ORDERS[rung] if rung < len(_FIRST_ORDERS) else _GREEDY


def _splits(parts: Parts) -> int:
    """Count the parts of the buckets that are split."""
    return int(np.count_nonzero(parts.shifts >= 0))


class Ladder:
    """The best cap so far, and what further rungs would cost."""

    def __init__(self, question: Question, tables: Tables, pins: Ints) -> None:
        self._question, self._tables, self._pins = question, tables, pins
        self._slots = len(pins) + sum(scopes.size for scopes, _ in tables.groups)
        self._orders: list[tuple[bool, Ints]] = []
        """For each order so far, whether it is greedy, and its vertices."""
        spins = tables.domains[(pins == FREE) & (tables.domains > 1)]
        usual = int(np.median(spins)) if len(spins) else 1
        self._limit, self._growth = max(_FIRST_LIMIT, usual**2), max(_GROWTH, usual)
        self._rung, self._pace = 0, 1.0
        # Of the last rung: the work that grows with the limit, that which does not, and the memory.
        self._entries = self._setup = self._length = 0.0
        self.best: Cap | None = None

    def prices(self) -> Iterator[float]:
        """Predict the work of each further rung that may fit in memory."""
        rung, entries, length, orders = self._rung, self._entries, self._length, len(self._orders)
        # Only the largest parts grow with the limit, so the memory may grow by half as much.
        while self.best and not self.best.exact and length * self._growth / 2 <= _ROOM:
            new = _new_orders(rung)
            rung, entries, length = rung + 1, entries * self._growth, length * self._growth
            orders += len(new)
            layout = sum(_ORDER_STEPS[name] for name in new) + orders * _DIVIDE_STEPS
            yield layout * self._slots + (entries + self._setup) * _ALL_PASSES

    @functools.cached_property
    def _graph(self) -> tuple[Interaction, Ints, Ints]:
        """The graph of the vertices with a choice, breadth first; their names; its components."""
        varying = (self._pins == FREE) & (self._tables.domains > 1)
        graph = Interaction.of(self._tables, varying)
        roots = np.flatnonzero(varying).astype(np.int32)
        names, _, sizes = graph.breadth_first(roots, len(roots))
        return graph.induced(names), names, offsets(sizes)

    def _finalists(self, tick: Tick) -> list[tuple[Ordered, Parts]]:
        """Return the greedy order that is split least, and a sweep if it is split even less."""
        graph, names, starts = self._graph
        for heuristic in _new_orders(self._rung):
            bounds = np.full(len(starts) - 1, _WIDEST_GREEDY)
            order = propose(heuristic, len(self._orders), graph, names, starts, bounds)
            self._orders.append((heuristic in _GREEDY, names[order]))
            tick(_ORDER_STEPS[heuristic] * self._slots)
        least: dict[bool, tuple[Ordered, Parts]] = {}
        for greedy, order in self._orders:
            tick(_DIVIDE_STEPS * self._slots)
            ordered = Ordered.of(self._tables, self._pins, order, tick)
            parts = divide(ordered.buckets, ordered.domains, self._limit)
            if greedy not in least or _splits(parts) < _splits(least[greedy][1]):
                least[greedy] = ordered, parts
        if True in least and _splits(least[True][1]) <= _splits(least[False][1]):
            return [least[True]]
        return list(least.values()) if _splits(least[False][1]) else [least[False]]

    def _tighten(self, cap: Cap, passes: int, report: Callable[[Cap], None]) -> None:
        for _ in range(0 if cap.exact else passes):
            before = cap.ceiling
            run_pilots(self._question, [functools.partial(cap.tighten, self._pace)])
            report(cap)
            if cap.ceiling > before + _LEAST_GAIN:
                self._pace *= _SLOWING
            elif cap.ceiling > before - _LEAST_GAIN:
                break

    def climb(self, report: Callable[[Cap], None]) -> None:
        """Build the next rung, and report each cap as soon as it stands."""
        [finalists] = run_pilots(self._question, [self._finalists])
        self._rung, self._limit = self._rung + 1, self._limit * self._growth
        finalists.sort(key=lambda pair: -length_of(pair[1]))
        while finalists and sum(length_of(parts) for _, parts in finalists) > _ROOM:
            del finalists[0]
        if not finalists:
            if self.best is None:
                raise OutOfReach("even its smallest tables do not fit in 2 GB")
            self._length = math.inf
            return
        caps = run_pilots(self._question, [functools.partial(Cap, *pair) for pair in finalists])
        for cap in caps:
            report(cap)
            # A first pass alone says little about where the cap will settle.
            self._tighten(cap, int(len(caps) > 1), report)
        cap = min(caps, key=lambda cap: (not cap.exact, cap.ceiling))
        self._tighten(cap, _PASSES - (len(caps) > 1) if self.best else 0, report)
        # An entry of a finalist that lost was handled by only two of the passes.
        shares = [1 if other is cap else (SENDING + TIGHTENING) / _ALL_PASSES for other in caps]
        self._setup = SETUP * float(np.dot(shares, [len(other.parts.heads) for other in caps]))
        self._entries = float(np.dot(shares, [other.entries for other in caps])) - self._setup
        self._length = length_of(cap.parts)
        if self.best is None or cap.exact or cap.ceiling < self.best.ceiling:
            self.best = cap
