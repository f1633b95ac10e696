"""What a count would cost by each leg of a route. None of it affects the proof.

A *route* is a start of the path, or its end, with the guides for the model there. A *leg* is a
route with one guide and one number of moves. The divergences of the guide and of the moves add up.
"""

import functools
import math
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from subquad_core.arrays import Reals
from subquad_core.models.model import Model
from subquad_core.reductions.sandwich.betting import Evidence
from subquad_core.reductions.sandwich.tuning import WORTHWHILE, Rung, Tuner


class Demand(Protocol):
    """What the caller needs of the lanes."""

    def block_steps(self, lane_steps: Any) -> Any:
        """Return the work of a block, given that of making 64 lanes."""

    def blocks(self, divergence: Any, tried: Any = False) -> Any:
        """Return the blocks that are still needed."""


@attrs.define(eq=False)
class Route:
    """The guides at one level of the path, and what the legs from there have shown."""

    model: Model
    tuner: Tuner
    level: int = -1
    moves: Reals = attrs.Factory(lambda: np.zeros(1))
    """The numbers of moves that it may take."""
    move_steps: float = 0.0
    hardness: float = 0.0
    """The number of moves times the variance that they leave in ln W."""
    spent: float = 0.0
    evidence: dict[tuple[Rung, int], Evidence] = attrs.Factory(dict)

    def annealed(self, steps: Any, divergence: Any) -> tuple[Any, Any]:
        """Add each number of moves to some guides' work and divergence, on a new last axis."""
        added = self.moves * self.move_steps, self.hardness / 2 / np.maximum(self.moves, 1)
        return np.add.outer(steps, added[0]), np.add.outer(divergence, added[1])

    def cost(self, demand: Demand, steps: Any, divergence: Any) -> Any:
        """Return the work of the count with some guides, each at its best number of moves."""
        steps, divergence = self.annealed(steps, divergence)
        return (demand.block_steps(steps) * demand.blocks(divergence)).min(axis=-1)

    def promise(self, demand: Demand) -> tuple[float, float]:
        """Return the least work with a guide that is tried, and with one that is not yet."""
        cost, (rungs, *facts) = functools.partial(self.cost, demand), self.tuner.rungs()
        costs, tried = cost(*facts), np.array([rung.evidence.pairs > 0 for rung in rungs], bool)
        untried = costs[~tried].min(initial=self.tuner.outlooks(cost).min())
        return float(costs[tried].min(initial=math.inf)), float(untried)

    def choices(self, demand: Demand, most: float, scouted: bool) -> list["Choice"]:
        """Return each guide's cheapest leg whose block takes at most this work.

        Once there are scouts, only a guide that has been tried counts.
        """
        rungs, steps, divergences = self.tuner.rungs()
        steps, divergences = self.annealed(steps, divergences)
        used = np.zeros(steps.shape, bool)
        for (rung, moves), evidence in self.evidence.items():
            if evidence.pairs and moves in self.moves:
                place = rungs.index(rung), np.searchsorted(self.moves, moves)
                used[place], divergences[place] = True, evidence.divergence
        # With scouts, no block is needed just to set the stakes.
        blocks, each = demand.blocks(divergences, used | scouted), demand.block_steps(steps)
        facts = np.stack([steps, divergences, blocks, blocks * each], axis=-1)
        # A leg that has lanes already is kept, unless another number of moves is clearly better.
        merits = blocks * each * np.where(used, WORTHWHILE, 1)
        columns = np.where(each <= most, merits, math.inf).argmin(axis=1)
        return [
            Choice(self, rung, int(self.moves[k]), *facts[row, k].tolist())
            for row, (rung, k) in enumerate(zip(rungs, columns.tolist(), strict=True))
            if each[row, k] <= most and (rung.evidence.pairs or not scouted)
        ]


class Choice(NamedTuple):
    """A leg, with the work of 64 of its lanes, its divergence, and what the count then needs."""

    route: Route
    rung: Rung
    moves: int
    steps: float
    divergence: float
    blocks: float
    work: float

    @property
    def evidence(self) -> Evidence:
        """What its own lanes have shown."""
        return self.route.evidence.setdefault((self.rung, self.moves), Evidence())
