"""The tree guide and the window guide, as they read in Python.

Both start from belief propagation on the whole graph with nothing drawn, whose messages stand in
for all that they cut off.
"""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import FREE, Array, Ints, Reals
from subquad_core.checks import check_numbers
from subquad_core.models.model import Model
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.reductions.sandwich.factors import CLAUSE, factors_of
from subquad_core.reductions.sandwich.guides.limits import (
    BUDGET_STEP,
    MAX_BUDGET,
    NEGLIGIBLE,
    WINDOWS,
)
from subquad_core.reductions.sandwich.guides.orders import visiting_order


def _at_least_one(_guide: object, attribute: Any, value: float) -> None:
    check_numbers(attribute.name, value, minimum=1)


class _Local:
    """The factor graph around some vertices, given the spins that are drawn."""

    def __init__(self, model: Model, spins: Ints) -> None:
        from subquad_core.reductions.sandwich.guides.propagation import messages_of

        self.factors, self.messages, self.spins = factors_of(model), messages_of(model), spins

    def field(self, vertex: int) -> Reals:
        return self.factors.fields[self.factors.field_of[vertex], : self.factors.sizes[vertex]]

    def around(self, vertex: int) -> list[tuple[int, int, list[tuple[int, int]]]]:
        """Return a vertex's factors, each with its slot there and all its (slot, member) pairs."""
        f = self.factors
        slots = f.slots[f.first[vertex] : f.first[vertex + 1]].tolist()
        spans = [range(f.starts[f.owners[slot]], f.starts[f.owners[slot] + 1]) for slot in slots]
        return [
            (int(f.owners[slot]), slot, [(k, int(f.members[k])) for k in span])
            for slot, span in zip(slots, spans, strict=True)
        ]

    def outside(self, slot: int, member: int) -> Array:
        """Return the law of a member that is drawn or cut off."""
        size, inward = self.factors.sizes[member], self.messages.inward
        if self.spins[member] == FREE:
            return inward[slot % len(inward), :size]
        return np.arange(size) == self.spins[member]  # type: ignore[no-any-return]

    def summed(self, factor: int, laws: dict[int, Array]) -> Reals:
        """Return a factor's table, summed over the slots that have a law."""
        f = self.factors
        slots = range(f.starts[factor], f.starts[factor + 1])
        if f.kinds[factor] == CLAUSE:
            table = np.ones([2] * (len(slots) - len(laws)))
            forbidden = tuple(f.strides[slot] for slot in slots if slot not in laws)
            table[forbidden] -= np.prod([law[f.strides[slot]] for slot, law in laws.items()])
            return table
        index = sum(np.ix_(*(np.arange(f.sizes[f.members[k]]) * f.strides[k] for k in slots)))
        table = f.entries[f.places[factor] + index]
        for slot in sorted(laws, reverse=True):
            table = np.moveaxis(table, slot - slots[0], -1) @ laws[slot]
        return np.asarray(table)


@attrs.frozen
class _Guide:
    sweep: bool = attrs.field(default=False, kw_only=True)

    def order(self, model: Model) -> Any:
        return visiting_order(model, self.sweep)

    def _effort(self, steps: float) -> float:
        return steps


@attrs.frozen
class TreeGuide(_Guide):
    """A `Guide` that sums over a tree of self-avoiding walks through the vertices not yet drawn.

    Parameters
    ----------
    budget
        A walk multiplies it by the correlation along each edge, and ends before it falls below 1.
        With two spins and few triangles, it ends a step sooner where no drawn vertex is adjacent.
    sweep
        Visit the vertices breadth first, and not hubs first.

    Examples
    --------
    >>> import subquad_core as sq
    >>> path = sq.model("hardcore", "grid:1x3")
    >>> empty, occupied = TreeGuide(100).guess(path, path.pinned, 0)
    >>> round(occupied / (empty + occupied), 3)
    0.4
    """

    budget: float = attrs.field(validator=_at_least_one)

    def guess(self, model: Model, spins: Ints, vertex: int) -> Sequence[float]:
        if isinstance(model, TwoSpinModel):
            return 1.0, self._odds(model, spins, [vertex], self.budget)
        return self._belief(_Local(model, spins), [vertex], -1, self.budget).tolist()  # type: ignore[no-any-return]

    def _odds(self, model: TwoSpinModel, spins: Ints, walk: list[int], budget: float) -> float:
        """Return the odds of spin 1 at the end of a walk. Cycles are closed as Weitz does."""
        from subquad_core.reductions.sandwich.guides.messages import arcs_of, has_triangles

        (arcs, pulls, fields), vertex = arcs_of(model), walk[-1]
        odds = float(fields[vertex % len(fields)])
        for arc in range(model.graph.indptr[vertex], model.graph.indptr[vertex + 1]):
            head, _, message, correlation = arcs[arc].tolist()
            zero, one = pulls[arc % len(pulls)].tolist()
            if spins[head] != FREE:
                odds *= one if spins[head] else zero
            elif head in walk[:-2]:
                odds *= one if vertex > walk[walk.index(head) + 1] else zero
            elif head not in walk:
                around = model.graph.neighbors(head)
                near = has_triangles(model) or (spins[around] != model.pinned[around]).any()
                if budget * correlation * (1 if near else correlation) >= 1:
                    below = self._odds(model, spins, [*walk, head], budget * correlation)
                    message = one + (zero - one) / (1 + below * zero)
                odds *= message
        return min(odds, 1e30)

    def _belief(self, local: _Local, walk: list[int], via: int, budget: float) -> Reals:
        """Return the law at the end of a walk. A step that would close a cycle is cut off."""
        belief, strengths = local.field(walk[-1]), local.messages.strengths
        for factor, own, members in local.around(walk[-1]):
            laws = {}
            for slot, member in members if factor != via else ():
                left = budget * strengths[own] * strengths[slot]
                if left >= 1 and local.spins[member] == FREE and member not in walk:
                    laws[slot] = self._belief(local, [*walk, member], factor, left)
                elif slot != own:
                    laws[slot] = local.outside(slot, member)
            belief = belief * (local.summed(factor, laws) if factor != via else 1)
            belief /= belief.sum() or 1
        return belief / (belief.sum() or 1)

    def _higher(self, model: Model, tick: object) -> "TreeGuide | None":
        budget = BUDGET_STEP * self.budget
        return attrs.evolve(self, budget=budget) if budget < MAX_BUDGET else None

    def _kernel(self, model: Model) -> Any:
        from subquad_core.reductions.sandwich.guides.branches import Brancher
        from subquad_core.reductions.sandwich.guides.walks import Walker

        if isinstance(model, TwoSpinModel):
            return Walker(model, float(self.budget))
        return Brancher(model, float(self.budget))


@attrs.frozen
class WindowGuide(_Guide):
    """A `Guide` that sums exactly over a *window*: the undrawn vertices of most influence.

    It costs more than a tree, but triangles do not hurt it.

    Parameters
    ----------
    size
        The most vertices in a window. Compiled, it has at most 63, and fewer if they are too
        closely knit to eliminate quickly.
    sweep
        Visit the vertices breadth first, and not hubs first.

    Examples
    --------
    >>> import subquad_core as sq
    >>> triangle = sq.model("hardcore", "cycle:3")
    >>> np.round(WindowGuide(3).guess(triangle, triangle.pinned, 0), 3).tolist()
    [0.75, 0.25]
    """

    size: float = attrs.field(validator=_at_least_one)

    def guess(self, model: Model, spins: Ints, vertex: int) -> Sequence[float]:
        local = _Local(model, spins)
        window: list[int] = []
        scores, strengths = {vertex: 1.0}, local.messages.strengths
        while len(window) < int(self.size) and max(scores.values(), default=0) > NEGLIGIBLE:
            window.append(max(scores, key=scores.__getitem__))
            score = min(scores.pop(window[-1]), 1.0)
            for _, own, members in local.around(window[-1]):
                for slot, member in members:
                    if spins[member] == FREE and member not in window:
                        gain = score * float(strengths[own]) * float(strengths[slot])
                        scores[member] = scores.get(member, 0) + gain
        terms: list[Any] = [x for k, v in enumerate(window) for x in (local.field(v), [k])]
        for factor, members in {f: m for v in window for f, _, m in local.around(v)}.items():
            laws = {slot: local.outside(slot, v) for slot, v in members if v not in window}
            terms += (
                local.summed(factor, laws),
                [window.index(v) for _, v in members if v in window],
            )
        weights = np.einsum(*terms, [0], optimize=("greedy", 1 << 24))
        return (weights / (weights.sum() or 1)).tolist()  # type: ignore[no-any-return]

    def _higher(self, model: Model, tick: object) -> "WindowGuide | None":
        return next((attrs.evolve(self, size=size) for size in WINDOWS if size > self.size), None)

    def _kernel(self, model: Model) -> Any:
        from subquad_core.reductions.sandwich.guides.elimination import Slider

        return Slider(model, float(self.size))
