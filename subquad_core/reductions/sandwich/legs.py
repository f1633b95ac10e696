"""Annealed lanes. A guide's own lanes are the case of no moves."""

import attrs
import numpy as np

from subquad_core.arrays import LANES, Array, Reals, as_rows
from subquad_core.models.model import Model
from subquad_core.protocols import AnnealingPath
from subquad_core.reductions.sandwich.bracket import ROUNDING
from subquad_core.reductions.sandwich.paths.choice import walk
from subquad_core.reductions.sandwich.scoring import CompiledScorer, Scorer, pinned_lanes
from subquad_core.reductions.sandwich.sources import Tick
from subquad_core.reductions.sandwich.weighing import (
    check_possible,
    log_ratios,
    log_weights,
    weighed,
    weight_size,
)


@attrs.frozen(eq=False)
class Leg:
    """A guide for the model at a start, and the points that lead from there to the `model`.

    A lane's ln W comes in two rows, which add up: ln(weight/q) at the start, and the log gains.
    """

    model: Model
    start: Model
    scorer: Scorer
    path: AnnealingPath | None = None
    points: Reals = attrs.Factory(lambda: np.ones(1))

    @property
    def allowance(self) -> float:
        """What the path adds to the allowance for rounding."""
        if self.path is None:
            return 0.0
        return self.path.rounding(len(self.points) - 1) + ROUNDING * weight_size(self.start)

    @property
    def shares(self) -> bool:
        """Whether `both` costs little more than one side."""
        scorer = self.scorer
        return self.path is None and isinstance(scorer, CompiledScorer) and scorer.on_words

    def both(self, spins: Array, key: int, tick: Tick) -> list[Reals]:
        """Return what `guided` and `perfect` would, from one walk of the guide."""
        assert isinstance(self.scorer, CompiledScorer)
        drawn, log_q = self.scorer.run_both(spins, key, tick)
        sides = (drawn, log_q[0], False), (spins, log_q[1], True)
        return [np.stack([weighed(self.model, *side, tick), np.zeros(LANES)]) for side in sides]

    def guided(self, key: int, tick: Tick) -> tuple[Reals, Array]:
        """Draw from the guide and walk to the end. Return ln W, and the spins there.

        Without a path, two spins may come as a word for each vertex.
        """
        spins = self.scorer.blank() if self.path is None else pinned_lanes(self.model)
        ratios = log_ratios(self.start, self.scorer, spins, key, tick)
        gains = np.zeros(LANES)
        if self.path is not None:
            gains = walk(self.model, self.path, spins, self.points, key, tick)
        return np.stack([ratios, gains]), spins

    def perfect(self, spins: Array, key: int, tick: Tick) -> Reals:
        """Walk some perfect samples back to the start, and return their ln W."""
        gains = np.zeros(LANES)
        if self.path is not None:
            check_possible(log_weights(self.model, spins))
            spins = as_rows(spins).copy()
            gains = -walk(self.model, self.path, spins, self.points[::-1], key, tick)
        return np.stack([log_ratios(self.start, self.scorer, spins, None, tick), gains])
