"""The log weight of each lane's configuration, in double precision and apart from any guide."""

import math

import numpy as np

from subquad_core.arrays import LANES, Array, Ints, Reals, as_rows
from subquad_core.compiled.jit import kernel
from subquad_core.compiled.lanes import load
from subquad_core.errors import OutOfReach
from subquad_core.models.memory import remembered
from subquad_core.models.model import Model
from subquad_core.models.rounding import size_of
from subquad_core.models.sums import table_sums
from subquad_core.models.weights import weights_of
from subquad_core.reductions.sandwich.scoring import Scorer
from subquad_core.reductions.sandwich.sources import Tick


@kernel
def _violated(indptr: Ints, members: Ints, forbidden: Ints, spins: Array) -> int:
    """Return the word of the lanes that break a clause."""
    broken = 0
    for clause in range(len(indptr) - 1):
        word = -1
        for slot in range(indptr[clause], indptr[clause + 1]):
            word &= load(spins, members[slot]) == forbidden[slot]
        broken |= word
    return broken


def log_weights(model: Model, spins: Array) -> Reals:
    """Return ln w of each lane. Every spin must lie in its vertex's domain."""
    if (weights := weights_of(model)) is None:
        return np.array([model.log_weight(lane.astype(np.int32)) for lane in as_rows(spins).T])
    if len(weights.indptr) == 1:
        return table_sums(weights.tables, spins)
    spins = as_rows(spins).astype(np.int8, copy=False)
    broken = _violated(weights.indptr, weights.members, weights.spins, spins)
    return np.where(broken >> np.arange(LANES) & 1, -math.inf, table_sums(weights.tables, spins))


def check_possible(log_w: Array) -> None:
    """Give up if a sample has weight 0. A chain can come together even where Z is 0."""
    if log_w.min() == -math.inf:
        raise OutOfReach("a sample has weight 0: either Z is 0, or the sampler is not exact")


def weighing_steps(model: Model) -> int:
    """Return the work of weighing a block, with that of handling it in Python."""
    return 5 * (model.graph.n + model.graph.m) + 20_000


def weighed(model: Model, spins: Array, log_q: Reals, perfect: bool, tick: Tick) -> Reals:
    """Return ln W of some lanes that a guide has drawn or scored."""
    log_w = log_weights(model, spins)
    tick(weighing_steps(model))
    if perfect:
        check_possible(log_w)
    return log_w - log_q


def log_ratios(model: Model, scorer: Scorer, spins: Array, key: int | None, tick: Tick) -> Reals:
    """Return ln W of some perfect lanes, or with a key of guided ones, which are drawn in place."""
    return weighed(model, spins, scorer.run(spins, key, tick), key is None, tick)


@remembered
def weight_size(model: Model) -> float:
    """Bound the summed sizes of the terms of ln w, which its rounding is proportional to."""
    return size_of(weights.tables) if (weights := weights_of(model)) else 0.0
