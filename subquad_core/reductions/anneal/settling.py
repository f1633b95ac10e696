"""Lengthen the path until its lanes can be trusted, or refuse."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from subquad_core.arrays import LANES, Array, Reals, as_rows
from subquad_core.errors import OutOfReach
from subquad_core.hooks.solvers import Forecast, Turns
from subquad_core.reductions.anneal.phases import check_guide, check_way_back, moves_for_hysteresis
from subquad_core.reductions.anneal.pools import Pool
from subquad_core.reductions.sandwich.blocks import run_blocks, run_pilots, step_seconds
from subquad_core.reductions.sandwich.costs import Choice
from subquad_core.reductions.sandwich.legs import Leg
from subquad_core.reductions.sandwich.reporting import Report
from subquad_core.reductions.sandwich.routes import Routes
from subquad_core.reductions.sandwich.sources import Tick
from subquad_core.reductions.sandwich.survey import possible, spread
from subquad_core.reductions.sandwich.tuning import WORTHWHILE, Rung
from subquad_core.reductions.sandwich.weighing import log_ratios, weighing_steps
from subquad_core.runtime.session import derived_key

LONGER = 4
"""The long path has this many times the moves. A *batch* is one long block, and this many short."""
_AIM, _TRUSTED = 0.6, 1.0
"""The most variance of ln W that is aimed at, and the most that is trusted."""
_STRIKES = 3
"""It refuses once two lengths have disagreed this often."""
_GLASSY = 0.45
"""It refuses if the variance falls more slowly than this power of the moves. In equilibrium the
power is 1."""
_FEWEST, _PATIENCE = 256, 5e7
"""The moves and the work that a pilot must have had, before it can be the reason for that."""
_SCOUTING = 3e6
"""Pilots go on until one takes this much work, so that their scouts find every easy phase."""
_TUNING, _LEEWAY = 1 / 4, 1.5
"""The share of a turn for searching. If that raises the forecast by this factor, the turn ends."""
_SCOUTS, _VETTING = 12, 1 / 4
"""A guide must cover this many new scouts over eps, so that what it misses is likely to weigh under
a quarter of eps. They may take this share of the work."""
_BEYOND, _DEVIATIONS = 2.0, 5.0
"""It misses a scout whose ln W is this far above its own lanes', and this many deviations."""


def _block(shared: tuple[Leg, Leg, int], number: int, key: int, tick: Tick) -> Any:
    """Return the ln W of a block, and the spins of the very first. The long blocks come first."""
    short, long, count = shared
    log_w, spins = (long if number < count else short).guided(key, tick)
    return log_w, None if number else as_rows(spins)


def _heaviest(shared: tuple[Any, ...], number: int, key: int, tick: Tick) -> float:
    """Return the largest ln W that a guide gives to a new block of scouts."""
    survey, level, moves, start, scorer = shared
    scouts = possible(start, survey.new_scouts(level, moves, key, tick))
    return (
        math.inf if scouts is None else float(log_ratios(start, scorer, scouts, None, tick).max())
    )


class Annealer:
    """Settles on a leg for one question. `needed` gives its blocks from the variance of ln W."""

    def __init__(self, report: Report, routes: Routes, needed: Callable[[Any], Any]) -> None:
        self._report, self._question, self._routes = report, report.question, routes
        self._needed, self._aim, self._strikes = needed, _AIM, 0
        self._weighing, self.step = weighing_steps(report.part.rest), step_seconds(report.question)
        self._failed, self._sound = set[object](), set[Rung]()
        self.choice: Choice
        self.pool = Pool()
        self._preview(routes.direct.tuner.first_run, 0.0)

    def block_steps(self, lane_steps: Any) -> Any:
        return lane_steps + self._weighing

    def blocks(self, divergence: Any, tried: Any = False) -> Any:
        """Return the work still needed, in short blocks."""
        needed = np.maximum(self._needed(np.minimum(2 * divergence, _TRUSTED)), 2 * LONGER)
        return np.where(2 * divergence <= self._aim, needed, math.inf)

    def leg(self, longer: int = 1) -> Leg:
        """Return the leg that was chosen, or a longer one."""
        return self._routes.leg(self.choice.route, self.choice.rung, longer * self.choice.moves)

    def _preview(self, log_w: Reals, more: float) -> None:
        if self._question.query == "count":
            self._report.preview(log_w, None, True, more)

    def add(self, longs: int, shorts: int) -> Array:
        """Add some blocks to the pool, and return the spins of the first."""
        legs, count = (self.leg(), self.leg(LONGER)), longs + shorts
        steps = (LONGER * longs + shorts) * self.block_steps(self.choice.steps)
        lanes, spins = zip(
            *run_blocks(self._question, _block, (*legs, longs), count, steps, True, True),
            strict=True,
        )
        parts = np.hstack(lanes)
        long, short = np.split(parts.sum(axis=0), [longs * LANES])
        self._routes.learn(self.choice, parts[:, longs * LANES :], None)
        self.pool = Pool(np.append(self.pool.short, short), np.append(self.pool.long, long))
        self._preview(parts.sum(axis=0), legs[1].allowance)
        return spins[0]  # type: ignore[no-any-return]

    def trusts(self) -> bool:
        """Judge the pool. If it fails, ask for a leg with less variance."""
        agrees = self.pool.variance <= _TRUSTED and self.pool.agrees
        disagrees = self.pool.variance <= _TRUSTED and not agrees
        self._strikes += disagrees
        if self._strikes == _STRIKES:
            raise OutOfReach(
                "longer paths keep giving other estimates, or a few lanes outweigh all"
            )
        # A variance that is too large has corrected the forecast, unless it fails a second time.
        if disagrees or (not agrees and self.choice[:3] in self._failed):
            self._aim /= LONGER
        self._failed |= set() if agrees else {self.choice[:3]}
        return agrees

    def _shortfall(self, best: Choice | None) -> float:
        """Return the factor by which a slow fall of the variance will add to a leg's work.

        Refuse if it is too slow, as in a cold glass or at a first-order transition.
        """
        survey = self._routes.survey
        assert survey is not None
        level = int(np.argmax(survey.pilots[-1].moves))
        moves, decay = survey.pilots[-1].moves[level], survey.decay(level)
        variance = survey.lengths[level] ** 2 / moves
        if moves < max(_FEWEST, _PATIENCE / survey.move_steps) or not (best and best.moves):
            return 1.0
        if survey.gains[level] == -math.inf:
            raise OutOfReach(f"after {moves:,.0f} sweeps, no lane meets the hard constraints")
        if decay < _GLASSY and variance > 2 * _TRUSTED:
            raise OutOfReach(
                f"its lanes fall out of equilibrium: after {moves:,.0f} sweeps the variance of "
                f"ln W is {variance:.2g}, and falls too slowly to come below {_TRUSTED:g}"
            )
        return float(max(variance / _AIM, 1) ** (1 / np.clip(decay, _GLASSY, 1) - 1))

    def _check_phases(self, spins: Array, key: int, tick: Tick) -> bool:
        """Say whether the first long block's lanes miss no phase, and else ask for more moves."""
        routes, (estimate, variance) = self._routes, self.pool.estimate()
        assert routes.survey is not None
        # Each lane is repeated in proportion to its W.
        shares = np.cumsum(np.exp((log_w := self.pool.long[:LANES]) - log_w.max()))
        picks = np.searchsorted(shares, (np.arange(LANES) + 0.5) / LANES * shares[-1])
        ends, upper = np.ascontiguousarray(spins[:, picks]), estimate + 2 * math.sqrt(variance)
        check_guide(routes.direct.model, routes.direct.tuner, ends, upper, tick)
        check_way_back(self.leg(), ends, estimate, derived_key(key, "back"), tick)
        needed = moves_for_hysteresis(routes.survey, spins, self.choice.moves, key, tick)
        if short := self.choice.moves < needed:
            routes.lengthen(2 * needed)
        return not short

    def _vetted(self, choice: Choice) -> bool:
        """Say whether a guide covers enough new scouts, and else rule it out."""
        survey, route = self._routes.survey, choice.route
        assert survey is not None
        if route.level == 0 or choice.rung in self._sound:
            return True
        count = math.ceil(_SCOUTS / min(self._question.eps, 0.1) / LANES)
        affordable = _VETTING * choice.work / count / survey.move_steps
        moves = int(max(min(survey.longer(0, 1), affordable), survey.pilots[0].moves[0]))
        guided = choice.rung.evidence.guided
        limit = np.median(guided) + max(_BEYOND, _DEVIATIONS * math.sqrt(spread(guided)))
        shared = survey, route.level, moves, route.model, choice.rung.scorer
        steps = count * (moves * survey.move_steps + choice.rung.steps)
        if all(
            x < limit
            for x in run_blocks(self._question, _heaviest, shared, count, steps, True, True)
        ):
            self._sound.add(choice.rung)
            return True
        self._routes.rule_out(choice.rung)
        return False

    def forecast_for(self, blocks: float) -> Forecast:
        """Return what this many more short blocks need."""
        work = blocks * self.block_steps(self.choice.steps)
        return Forecast(work * self.step, work)

    def _forecast(self) -> Forecast:
        best = self._routes.best(self)
        work = min(best.work if best else math.inf, self._routes.outlook(self) / WORTHWHILE)
        if work == math.inf:
            raise OutOfReach("no path that it can take is long enough")
        work *= self._shortfall(best)
        return Forecast(work * self.step, work, doubt="its path may prove too short")

    def settle(self) -> Turns[None]:
        """Take turns until a batch has passed every check."""
        question, routes = self._question, self._routes
        if routes.survey is None:
            run_pilots(question, [functools.partial(routes.scout, _SCOUTING)])
        while True:
            yield (asked := self._forecast())
            whole, allowance = question.turn >= asked.seconds, _TUNING * question.turn / self.step
            [ended] = run_pilots(question, [functools.partial(routes.tune, self, allowance)])
            best = routes.best(self)
            ready = whole and ended and best and best.work * self.step <= _LEEWAY * asked.seconds
            if best and ready and self._vetted(best):
                self.choice, self.pool = best, Pool()
                spins = self.add(1, LONGER)
                check = functools.partial(self._check_phases, spins, question.key())
                if self.trusts() and all(run_pilots(question, [check])):
                    return
