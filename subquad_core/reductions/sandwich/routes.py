"""The choice of how to make lanes: by a guide alone, or by a guide at a start and then annealing.

The search opens a route at an easy start, and then nearer ones for as long as they promise a
cheaper count. On each it climbs to a guide, and tries that on the scouts. Work that a route has
used up counts against its promise, so a false one costs little. None of this affects the proof.
"""

import functools
import math
from typing import Any

import numpy as np

from subquad_core.arrays import FREE, Reals
from subquad_core.models.model import Model
from subquad_core.protocols import Guide
from subquad_core.reductions.sandwich.betting import pooled
from subquad_core.reductions.sandwich.costs import Choice, Demand, Route
from subquad_core.reductions.sandwich.legs import Leg
from subquad_core.reductions.sandwich.paths.choice import path_of, start_of
from subquad_core.reductions.sandwich.sources import Tick
from subquad_core.reductions.sandwich.survey import Survey, possible, spread
from subquad_core.reductions.sandwich.tuning import WORTHWHILE, Rung, Tuner, setup_steps
from subquad_core.reductions.sandwich.weighing import log_ratios
from subquad_core.runtime.session import derived_key

_MOVES: Reals = np.unique(np.round(2 ** np.arange(0, 27, 0.5))).astype(float)
_QUICK = 1.5e7
"""A count of less work than this would not repay a look at the path, or at another route."""
_LEAST_VARIANCE, _LEAST_MOVE, _FIRST_SURVEY = 1 / 30, 3, 300
"""Guesses for each vertex, before a survey: the least variance over a whole path, the least work in
a move, and the work of a first survey for each start, times the four that it must be repaid."""
_PROMISING, _SAFE = 0.6, 8
"""A new route must promise this share of the work. The first is the easiest that could be this
multiple of it."""
_EARLY = 0.02
"""A guide is tried before the climb has ended, if a run of it takes this share of its count."""
_USELESS = 10.0
"""The divergence of a guide that is ruled out. Its ladder's other rungs are thought to share it."""
_STRIDE = 1e6
"""The work of climbing between two comparisons of all routes, which take about as long."""
_REGRET = 6
"""A route's promise is raised by this multiple of the work that its search has taken."""
_SURVEY_SHARE, _SURVEY_GROWTH, _SETTLED = 1 / 12, 4, 2
"""A longer pilot may take this share of the count's work. It has this many times the moves. None
is needed once the variance of ln W is below one over the last number."""


class Routes:
    """Searches for the cheapest leg, among those whose path has less than some `rounding`.

    With a user's guide, that is the only one.
    """

    def __init__(
        self, model: Model, guide: Guide | None, rounding: float, key: int, tick: Tick
    ) -> None:
        self._model, self._key, self._rounding = model, key, rounding
        self._entry = 2 * setup_steps(model)
        self.direct = Route(model, Tuner(model, guide, key, tick))
        self.routes, self.anneals = [self.direct], guide is None
        """The routes that are open, the easiest first."""
        self.survey: Survey | None = None
        self._ended = False

    @functools.cached_property
    def path(self) -> Any:
        """The path, if there is one."""
        return path_of(self._model) if self.anneals else None

    @functools.cached_property
    def _moves(self) -> Reals:
        """The numbers of moves whose rounding leaves room in eps."""
        return _MOVES[: sum(self.path.rounding(int(t)) < self._rounding for t in _MOVES) or 1]

    def best(self, demand: Demand, most: float = math.inf) -> Choice | None:
        """Return the cheapest leg whose block takes at most this work."""
        scouted = self.survey is not None
        choices = (each for route in self.routes for each in route.choices(demand, most, scouted))
        return min(choices, key=lambda choice: (choice.work, choice.divergence), default=None)

    def leg(self, route: Route, rung: Rung, moves: int) -> Leg:
        """Return what makes the lanes of a leg."""
        if not (moves and self.survey):
            return Leg(self._model, self._model, rung.scorer)
        points = self.survey.points(route.level, moves)
        return Leg(self._model, route.model, rung.scorer, self.path, points)

    def estimate(self, choice: Choice) -> float:
        """Return what the lanes of all legs suggest for ln Z; or else the scouts; or NaN."""
        found = pooled([each for route in self.routes for each in route.evidence.values()])
        if not math.isnan(found):
            return found
        gain = self.survey.gains[choice.route.level] if self.survey else math.nan
        return float(choice.rung.evidence.estimate + gain)

    def learn(self, choice: Choice, guided: Reals, perfect: Reals | None) -> None:
        """Take in the two parts of some lanes' ln W: the guide's, and the gains."""
        if perfect is not None:
            choice.evidence.add(guided.sum(axis=0), perfect.sum(axis=0))
            choice.rung.evidence.add(guided[0], perfect[0])
        self._ended = False
        sides = [guided] if perfect is None else [guided, perfect]
        choice.route.hardness = choice.moves * float(np.mean([spread(x[1]) for x in sides]))

    def rule_out(self, rung: Rung) -> None:
        """Take a guide to be of no use."""
        rung.evidence.divergence, self._ended = _USELESS, False

    def lengthen(self, moves: int) -> None:
        """Rule out every leg that has fewer moves, or else all but the longest."""
        self._moves = self._moves[min(np.searchsorted(self._moves, moves), len(self._moves) - 1) :]
        self.direct.hardness, self._ended = 2 * _USELESS, False
        for route in self.routes[:-1]:
            route.moves = self._moves

    def _moved(self, route: Route, level: int) -> Route:
        """Return a route with these guides, and with what is known of the way from a level."""
        assert self.survey is not None
        if not (hardness := float(self.survey.lengths[level]) ** 2):
            return Route(route.model, route.tuner, hardness=self.direct.hardness)
        return Route(route.model, route.tuner, level, self._moves, self.survey.move_steps, hardness)

    def _hopes(self, demand: Demand) -> dict[Route | int, float]:
        """Return what more search promises, on each open route and at each other level.

        No guide is taken to be better than those at an easier start.
        """
        if self.survey is None:
            return {self.direct: self.direct.promise(demand)[1] + _REGRET * self.direct.spent}
        hopes, easier = dict[Route | int, float](), None
        opened = {route.level % len(self.survey.levels): route for route in self.routes}
        for level in range(len(self.survey.levels)):
            if easier is None:
                hope = float(self._moved(self.direct, level).cost(demand, 0.0, 0.0))
            else:
                tried, untried = self._moved(easier, level).promise(demand)
                hope = min(tried, untried / WORTHWHILE + _REGRET * easier.spent)
            if (route := opened.get(level)) is None:
                hopes[level] = hope + self._entry
            else:
                own = route.promise(demand)[1] + _REGRET * route.spent
                hopes[easier := route] = max(own, hope if level else 0.0)
        return hopes

    def outlook(self, demand: Demand) -> float:
        """Return the least work that a search for better legs promises."""
        if self._ended:
            return math.inf
        if self.survey is None:
            return float(
                self.direct.tuner.outlooks(functools.partial(self.direct.cost, demand)).min()
            )
        return min(self._hopes(demand).values())

    def _worth_a_survey(self, demand: Demand, least: float) -> bool:
        n = int(np.count_nonzero(self._model.pinned == FREE))
        if least < max(_QUICK, _FIRST_SURVEY * n) or self.path is None:
            return False
        if not self.path.rounding(1) < self._rounding:
            return False
        hardness = _LEAST_VARIANCE * n * (1 - self.path.starts[-1]) ** 2
        like = Route(self._model, self.direct.tuner, 0, _MOVES, _LEAST_MOVE * n, hardness)
        pilot = _FIRST_SURVEY * n * len(self.path.starts)
        return bool(max(like.cost(demand, self._entry, 0.0) / _PROMISING, pilot) < least)

    def look(self, first: int, moves: int, tick: Tick) -> None:
        """Survey the path, or from a level with some moves once more."""
        if self.survey is None:
            self.survey = Survey(self._model, self.path, derived_key(self._key, "survey"), tick)
        else:
            self.survey.extend(first, moves, tick)
        for route in self.routes[:-1]:
            route.move_steps = self.survey.move_steps
            route.hardness = self._moved(route, route.level).hardness

    def scout(self, steps: float, tick: Tick) -> None:
        """Survey the whole path until a pilot would take this work, and open its first route."""
        self.look(0, 0, tick)
        assert self.survey is not None
        while (moves := self.survey.longer(0, _SURVEY_GROWTH)) * self.survey.move_steps < steps:
            self.look(0, moves, tick)
        self._open(0, tick)

    def _open(self, level: int, tick: Tick) -> None:
        assert self.survey is not None
        start = start_of(self._model, self.path, float(self.survey.levels[level]))
        tuner = Tuner(start, None, derived_key(self._key, "route", level), tick)
        opened = [*self.routes[:-1], self._moved(Route(start, tuner), level)]
        self.routes = [*sorted(opened, key=lambda route: route.level), self.direct]
        tick(int(setup_steps(start)))

    def _try(self, route: Route, rung: Rung, tick: Tick) -> None:
        """Compare a guide's own lanes with the scouts, which shows the phases that it misses."""
        assert self.survey is not None
        key = derived_key(self._key, "try", route.level, rung.steps, route.spent)
        guided = log_ratios(route.model, rung.scorer, rung.scorer.blank(), key, tick)
        scouts = possible(route.model, self.survey.scouts[route.level])
        scored = (
            None if scouts is None else log_ratios(route.model, rung.scorer, scouts, None, tick)
        )
        rung.evidence.add(guided, np.full(len(guided), math.inf) if scored is None else scored)

    def _improve(self, demand: Demand, route: Route, known: float, tick: Tick) -> bool:
        """Climb to better guides, or try the best, if either promises clearly less work."""
        cost, before = functools.partial(route.cost, demand), tick(0)
        while tick(0) < before + _STRIDE:
            rungs, *facts = route.tuner.rungs()
            costs = dict(zip(rungs, cost(*facts).tolist(), strict=True))
            untried = [r for r in rungs if not r.evidence.pairs and costs[r] < WORTHWHILE * known]
            rung = min(untried if self.survey else [], key=costs.__getitem__, default=None)
            early = rung and rung.steps < _EARLY * costs[rung]
            if early or not route.tuner.climb(cost, min([known, *costs.values()]), tick):
                if rung:
                    self._try(route, rung, tick)
                break
        route.spent += tick(0) - before
        return bool(tick(0) > before)

    def _step(self, demand: Demand, tick: Tick) -> bool:
        """Do the one thing that promises most, or say that there is none."""
        best, hopes = self.best(demand), self._hopes(demand)
        known = best.work if best else math.inf
        routes = sorted((r for r in self.routes if hopes[r] < known), key=hopes.__getitem__)
        least = min([known, *map(hopes.__getitem__, routes)])
        if (survey := self.survey) is None:
            if self._worth_a_survey(demand, least):
                self.look(0, 0, tick)
                return True
            return self._improve(demand, self.direct, known, tick)
        if known < _QUICK:
            return False
        # A new route is brought to its first trial, since it bounds all that are nearer the end.
        new = [r for r in self.routes[:-1] if r.promise(demand)[0] == math.inf and r in routes]
        if any(self._improve(demand, route, known, tick) for route in new):
            return True
        levels = {k: hope for k, hope in hopes.items() if isinstance(k, int)}
        if any(hope < _PROMISING * least for hope in levels.values()):
            share = _PROMISING if len(self.routes) > 1 else _SAFE
            self._open(next(k for k in levels if levels[k] < share * least), tick)
            return True
        # A pilot starts one level before the best route, so that its scouts get better too.
        first = max((best.route.level % len(survey.levels) if best else 0) - 1, 0)
        moves = survey.longer(first, _SURVEY_GROWTH)
        rough = moves < _SETTLED * _SURVEY_GROWTH * survey.lengths[first] ** 2
        if rough and moves * survey.move_steps < _SURVEY_SHARE * least < math.inf:
            self.look(first, moves, tick)
            return True
        return any(self._improve(demand, route, known, tick) for route in routes)

    def tune(self, demand: Demand, allowance: float, tick: Tick) -> bool:
        """Search for about this much work, and say whether the search has ended."""
        limit = tick(0) + allowance
        self._ended = False
        while not self._ended and tick(0) <= limit:
            self._ended = not self._step(demand, tick)
        return self._ended
