"""The count: each cap is an upper end, and its lanes prove both ends."""

import math

from subquad_core.arrays import LANES
from subquad_core.errors import OutOfReach
from subquad_core.hooks.solvers import Forecast, Question, Turns
from subquad_core.mini_bucket.caps import Cap
from subquad_core.mini_bucket.ladder import Ladder
from subquad_core.mini_bucket.search import WIDE_GAP, Search, draw_lanes
from subquad_core.models.model import Simplified
from subquad_core.reductions.sandwich.blocks import step_seconds
from subquad_core.reductions.sandwich.bracket import MOST_STAKE, CappedBracket
from subquad_core.reductions.sandwich.reporting import Report
from subquad_core.results import Guarantee

_UPPER_MARGIN = 1.3
"""How many times eps the upper end aims from Z. It is the dearer end, and the lower needs less."""
_LEAST_ROOM = 0.1
"""If rounding leaves less than this share of eps, only wider bounds are sought."""
_FIRST_STAKE = 0.5
"""For a cap's first lanes. It survives dead ends, and lets the best block speak."""
_GROWTH, _ROUND_SECONDS, _ROUND_BLOCKS = 7, 1.0, 2**14
"""A round has at most this multiple of the cap's lanes so far, which set its stakes. To keep the
interval moving it takes at most these seconds, and to bound its memory this many blocks."""
_OUTDONE = 10.0
"""A rival whose interval is this many times narrower than the gap will not be caught up with."""
_ROWS = 256
"""The most means that a round adds to the lower end, which keeps each of them."""


class Count:
    """One count, of the rest of a simplified model."""

    def __init__(self, question: Question, part: Simplified, ladder: Ladder) -> None:
        self._question, self._whole = question, Report(question, part)
        self._search = Search(question, ladder, self._needs)
        # Each cap has a wide bracket, from a preview's share. The final one aims at eps.
        self._wide: CappedBracket | None = None
        self._final: CappedBracket | None = None
        self._drawn = 0
        """The lanes of the best cap that the final bracket has."""

    @property
    def _room(self) -> float:
        return self._question.eps - 2 * self._search.cap.rounding - self._whole.constant_rounding

    @property
    def _eps(self) -> float:
        """The aim of the bets: what rounding leaves of eps. Beyond 1, they could gain no faster."""
        return min(max(self._room, _LEAST_ROOM * self._question.eps), 1)

    def _needs(self, ratio: float, variance: float) -> float:
        """Add up the lanes that the upper end, the lower end's rows, and the variance call for."""
        bracket = self._final or CappedBracket(self._question._ledger.next_attempt())
        each = ratio / _UPPER_MARGIN + LANES + 2 * variance / self._eps
        return bracket.threshold * each / self._eps

    def _record(self, low: float, high: float, estimate: float, guarantee: Guarantee) -> None:
        self._whole.record((low, high), estimate, True, guarantee)

    def _report(self, cap: Cap) -> None:
        if cap.log_cap == -math.inf:
            self._question.record(-math.inf, -math.inf, guarantee="exact")
        elif cap.exact:
            self._record(cap.log_cap - cap.rounding, cap.ceiling, cap.log_cap, "deterministic")
        else:
            self._record(-math.inf, cap.ceiling, math.nan, "deterministic")

    def _stakes(self, width: int) -> tuple[float, float]:
        """Return the stakes that gain most at the aims, with `width` lanes in each row's mean."""
        if not (moments := self._search.moments).lanes:
            return _FIRST_STAKE, _FIRST_STAKE
        upper = _UPPER_MARGIN * math.exp(self._search.gap)
        lower, upper = (min(k * self._eps / moments.variance, MOST_STAKE) for k in (width, upper))
        return lower, upper

    def _round(self, blocks: int) -> None:
        """Fix the stakes, and then draw the lanes."""
        cap, moments, together = self._search.cap, self._search.moments, math.ceil(blocks / _ROWS)
        stakes, rows = self._stakes(together * LANES), math.ceil(blocks / together)
        guided = draw_lanes(self._question, cap, rows * together).reshape(rows, -1)
        moments.add(guided)
        self._drawn += guided.size * bool(self._final)
        estimate = moments.estimate if moments.first > -math.inf else math.nan
        for bracket in filter(None, (self._wide, self._final)):
            bracket.add(guided, cap.ceiling, stakes, cap.rounding)
            low, high = bracket.interval()
            self._record(low, max(min(high, cap.ceiling), low), estimate, "probabilistic")

    def _climb(self) -> None:
        blocks = self._search.climb(self._report)
        if blocks and not self._search.cap.exact:
            self._wide, self._drawn = CappedBracket(self._question.share(preview=True)), 0
            self._round(blocks)

    def _forecast(self) -> Forecast | None:
        if self._room < _LEAST_ROOM * (eps := self._question.eps):
            return Forecast(math.inf, doubt=f"eps = {eps:g} leaves no room beside rounding")
        return self._search.forecast(self._drawn)

    def _add_lanes(self, steps: float) -> None:
        search, step = self._search, step_seconds(self._question)
        blocks = math.ceil(min(steps, _ROUND_SECONDS / step) / search.cap.block_steps)
        self._round(max(min(blocks, _GROWTH * search.moments.lanes // LANES, _ROUND_BLOCKS), 1))

    def _narrow(self) -> None:
        """Use a turn that is too short to meet eps. Far from Z, only another rung helps."""
        question, search, step = self._question, self._search, step_seconds(self._question)
        best = question._ledger.best(question.eps)
        if best and search.gap > max(WIDE_GAP, _OUTDONE * (best.log_z_upper - best.log_z_lower)):
            return
        while (price := next(search.ladder.prices(), math.inf)) <= question.turn / step:
            self._climb()
        useful = search.gap < WIDE_GAP or price == math.inf
        if useful and not search.cap.exact and question.turn / step >= search.cap.block_steps:
            self._add_lanes(question.turn / step)

    def turns(self) -> Turns[None]:
        """Climb or add lanes for as long as there are turns. The engine stops them at eps."""
        question, search = self._question, self._search
        self._climb()
        while not search.cap.exact:
            yield (asked := self._forecast())
            work, rung = search.plan(self._drawn)
            if asked and question.turn < asked.seconds:
                self._narrow()
            elif rung:
                self._climb()
            else:
                self._final = self._final or CappedBracket(question.share())
                self._add_lanes(work)
        raise OutOfReach(f"eps = {question.eps:g} leaves no room beside rounding")
