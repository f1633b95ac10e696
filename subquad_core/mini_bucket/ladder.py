"""Caps with ever larger tables. Nothing here is part of a proof.

Each *rung* allows parts four times as large as the last. No rule tells which elimination order will
give the lowest cap, so the first rungs, which are cheap, try several and keep the best.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from subquad_core.arrays import FREE, Ints
from subquad_core.exact.interaction import Interaction, offsets
from subquad_core.exact.scheduling import ENTRY_BYTES, MEMORY, propose
from subquad_core.hooks.solvers import Question
from subquad_core.mini_bucket.caps import SENDING, TIGHTENING, Cap, Ordered, length_of
from subquad_core.mini_bucket.kernels import SETUP
from subquad_core.mini_bucket.parts import Parts, divide
from subquad_core.models.tables import Tables
from subquad_core.reductions.sandwich.blocks import run_pilots
from subquad_core.reductions.sandwich.sources import Tick

FIRST_LIMIT, GROWTH = 64, 4
"""The entries of a part on the first rung, which cost as much as starting on it, and their growth."""
_NEW_ORDERS = [["sweep"], ["degree", "numbering"], ["fill"] * 2, ["fill"] * 2, []]
"""The orders that each of the first rungs adds, cheapest first."""
_KEPT = 2
"""How many orders go on from one of those rungs to the next. After them only the best does."""
ORDER_STEPS = {"sweep": 25, "numbering": 25, "degree": 100, "fill": 200}
DIVIDE_STEPS = 25
"""The work of finding an order and filing the tables, and of splitting the buckets, for each vertex
of each table."""
_WIDEST_GREEDY = 2.0**128
"""A greedy order ends at a table this large, since a step takes the square of its width."""
_PASSES, _LEAST_GAIN = 4, 0.15
"""The most passes that tighten a rung's cap, and the gain at which the next, which gains about half
as much, would no longer save the lanes that it costs."""
_ROOM = MEMORY / ENTRY_BYTES / 2 / (1 + 1 / GROWTH)
"""The most entries of a cap. It has two arrays, and the cap before it is still there."""


class Ladder:
    """The best cap so far, and what the next rung would cost."""

    def __init__(self, question: Question, tables: Tables, pins: Ints) -> None:
        self._question, self._tables, self._pins = question, tables, pins
        self._slots = len(pins) + sum(scopes.size for scopes, _ in tables.groups)
        self._orders: list[Ordered] = []
        self._rung, self._parts = 0, math.inf
        # Of the last rung: the work that grows with the limit, that which does not, and the memory.
        self._entries = self._setup = self._length = 0.0
        self.best: Cap | None = None

    def prices(self) -> Iterator[float]:
        """Predict the work of each further rung that fits in memory. The first is not foreseen."""
        entries, length, orders = self._entries, self._length, len(self._orders)
        for rung in range(self._rung, 64):
            entries, length = entries * GROWTH, length * GROWTH
            if length > GROWTH * _ROOM / 2 or (self.best and self.best.exact):
                return
            new = _NEW_ORDERS[rung] if rung < len(_NEW_ORDERS) else []
            tried, orders = orders + len(new), _KEPT if new else 1
            layout = sum(ORDER_STEPS[name] for name in new) + tried * DIVIDE_STEPS
            whole = entries + self._setup
            yield layout * self._slots + whole * (tried * SENDING + _PASSES * TIGHTENING)

    @functools.cached_property
    def _graph(self) -> tuple[Interaction, Ints, Ints]:
        varying = (self._pins == FREE) & (self._tables.domains > 1)
        graph = Interaction.of(self._tables, varying)
        roots = np.flatnonzero(varying).astype(np.int32)
        names, _, sizes = graph.breadth_first(roots, len(roots))
        return graph.induced(names), names, offsets(sizes)

    def _ordered(self, heuristic: str, seed: int, tick: Tick) -> Ordered:
        graph, names, starts = self._graph
        order = propose(
            heuristic, seed, graph, names, starts, np.full(len(starts) - 1, _WIDEST_GREEDY)
        )
        tick(ORDER_STEPS[heuristic] * self._slots)
        return Ordered.of(self._tables, self._pins, names[order], tick)

    def _divided(self, ordered: Ordered, tick: Tick) -> Parts:
        tick(DIVIDE_STEPS * self._slots)
        return divide(ordered.buckets, ordered.domains, FIRST_LIMIT * GROWTH**self._rung)

    def climb(self, report: Callable[[Cap], None]) -> None:
        """Build the next rung, and report each cap as soon as it stands."""
        run, rung = functools.partial(run_pilots, self._question), self._rung
        new = _NEW_ORDERS[rung] if rung < len(_NEW_ORDERS) else []
        orders = self._orders + run(
            [
                functools.partial(self._ordered, name, rung * len(new) + k)
                for k, name in enumerate(new)
            ]
        )
        divisions = run([functools.partial(self._divided, ordered) for ordered in orders])
        self._rung += 1
        if not new and min(len(parts.heads) for parts in divisions) >= self._parts:
            # With many spins a vertex, a higher limit may admit nothing more.
            self._entries, self._length = GROWTH * self._entries, GROWTH * self._length
            return
        pairs = zip(orders, divisions, strict=True)
        fitting = [pair for pair in pairs if length_of(pair[1]) <= _ROOM / len(orders)]
        if not fitting:
            self._length = math.inf
            return
        caps = run([functools.partial(Cap, *pair) for pair in fitting])
        caps.sort(key=lambda cap: (not cap.exact, cap.ceiling))
        self._orders, cap = [cap.ordered for cap in caps[: _KEPT if new else 1]], caps[0]
        del caps
        report(cap)
        for _ in range(0 if cap.exact or not rung else _PASSES):
            before = cap.ceiling
            run([cap.tighten])
            report(cap)
            if before - cap.ceiling < _LEAST_GAIN:
                break
        self._parts, self._length = len(cap.parts.heads), length_of(cap.parts)
        self._setup = SETUP * self._parts
        self._entries = cap.entries - self._setup
        if self.best is None or cap.exact or cap.ceiling < self.best.ceiling:
            self.best = cap
