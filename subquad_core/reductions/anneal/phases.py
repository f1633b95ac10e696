"""Three searches for a phase that annealed lanes miss, as they may at a first-order transition."""

import math

import numpy as np

from subquad_core.arrays import FREE, LANES, Array
from subquad_core.errors import OutOfReach
from subquad_core.models.model import Model
from subquad_core.reductions.sandwich.bracket import Bet, End
from subquad_core.reductions.sandwich.legs import Leg
from subquad_core.reductions.sandwich.paths.choice import walk
from subquad_core.reductions.sandwich.sources import Tick
from subquad_core.reductions.sandwich.survey import Survey
from subquad_core.reductions.sandwich.tuning import Tuner
from subquad_core.reductions.sandwich.weighing import log_ratios, log_weights
from subquad_core.runtime.session import derived_key

_UNSEEN = 8.0
"""The log wealth at which a guide's lanes show weight that annealing does not visit."""
_DEVIATIONS, _STRAGGLERS = 3.0, LANES // 4
"""A phase persists while this many lanes are this many deviations from the others' log weights."""
_FLEETING, _LASTING = 12, 256
"""One that is left within the first number of moves is no phase. One that outlasts the second, and
the whole path, is beyond annealing."""
_LIFETIMES = 40
"""Between the two, a path this many times as long would enter it too, if it has much weight."""
_RETURN = 1.0
"""How far ln W may lie above ln Z on the way back, on average. Half its variance is usual."""
_END = 1 - 1e-6, 1 - 1e-7
"""Between these points the moves keep the model's own law, nearly."""


def check_guide(model: Model, tuner: Tuner, ends: Array, upper: float, tick: Tick) -> None:
    """Refuse if the first guide finds weight where none of the annealed lanes end.

    It is the sandwich's bet against an upper end, with those lanes in place of perfect ones.
    """
    bets, scored = End(), log_ratios(model, tuner.first_scorer, ends, None, tick)
    bets.add(tuner.first_run, scored, Bet(0.9, upper), 0.0)
    if bets.wealth(upper) > _UNSEEN:
        raise OutOfReach("a guide finds a heavy phase that its lanes never enter")


def check_way_back(leg: Leg, ends: Array, estimate: float, key: int, tick: Tick) -> None:
    """Refuse if the lanes take another way back, as across a first-order transition on the path.

    This can only raise a doubt. Lanes that miss a phase in both directions would pass it.
    """
    excess = leg.perfect(ends, key, tick).sum(axis=0) - estimate
    if excess.clip(-3 * _RETURN, 3 * _RETURN).mean() > _RETURN:
        raise OutOfReach("its lanes take another way back, so the path crosses a sharp transition")


def moves_for_hysteresis(survey: Survey, ends: Array, moves: int, key: int, tick: Tick) -> int:
    """Return the moves that a path needs, from how long lanes of the far side stay apart.

    A path comes from disorder or from order. Those lanes have equal spins, or random ones.
    """
    model, rng = survey.model, np.random.default_rng(key)
    usual, first = log_weights(model, ends), log_weights(model, survey.scouts[0])
    usual = usual[usual > -math.inf]
    side = 1 if np.median(first) <= usual.mean() else -1
    sizes = np.broadcast_to(model.domains(), model.graph.n)[:, None]
    spins = np.arange(LANES) % sizes if side > 0 else rng.integers(sizes, size=ends.shape)
    spins = np.where(model.pinned[:, None] == FREE, spins, model.pinned[:, None]).astype(np.int8)
    if not len(alive := np.flatnonzero(log_weights(model, spins) > -math.inf)):
        return 0
    spins, done = np.ascontiguousarray(spins[:, np.resize(alive, LANES)]), 0
    # A few spins that are out of place are no phase, even where all the annealed lanes are alike.
    limit = _DEVIATIONS * math.hypot(usual.std(), 1)
    while done < max(_LASTING, moves):
        points = np.linspace(*_END, done // 2 + 3)
        walk(model, survey.path, spins, points, derived_key(key, done), tick)
        done += len(points) - 1
        if (
            np.count_nonzero(side * (log_weights(model, spins) - usual.mean()) > limit)
            < _STRAGGLERS
        ):
            return _LIFETIMES * done * (done > _FLEETING)
    phase = "an ordered" if side > 0 else "a disordered"
    raise OutOfReach(f"{phase} phase persists beside the one that its lanes end in")
