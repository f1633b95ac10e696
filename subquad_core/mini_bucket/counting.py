"""The count: each cap is an upper end, and its lanes prove both ends."""

import math

from subquad_core.arrays import LANES
from subquad_core.errors import OutOfReach
from subquad_core.hooks.solvers import Forecast, Question, Turns
from subquad_core.mini_bucket.caps import Cap
from subquad_core.mini_bucket.ladder import Ladder
from subquad_core.mini_bucket.search import Search, draw_lanes
from subquad_core.models.model import Simplified
from subquad_core.reductions.sandwich.blocks import step_seconds
from subquad_core.reductions.sandwich.bracket import MOST_STAKE, ROUNDING, CappedBracket

_UPPER_MARGIN = 1.3
"""How many times eps the upper end aims from Z. It is the dearer end, and the lower needs less."""
_FIRST_STAKE = 0.5
"""For a cap's first lanes. It survives dead ends, and lets the best block speak."""
_GROWTH, _ROUND_SECONDS, _ROUND_BLOCKS = 7, 1.0, 2**14
"""A round has at most this multiple of the cap's lanes so far, which set its stakes. To keep the
interval moving it takes at most these seconds, and to bound its memory this many blocks."""
_ROWS = 256
"""The most means that a round adds to the lower end, which keeps each of them."""


class Count:
    """One count, of the rest of a simplified model."""

    def __init__(self, question: Question, part: Simplified, ladder: Ladder) -> None:
        self._question, self._constant = question, part.log_constant
        self._rounding = part.rounding + ROUNDING * abs(part.log_constant)
        self._search = Search(question, ladder, self._needs)
        self._wide = self._final = None
        self._drawn = 0
        """The lanes of the best cap in the final bracket. Each cap also has a wide one."""

    _wide: CappedBracket | None
    _final: CappedBracket | None

    @property
    def _eps(self) -> float:
        """What rounding leaves of eps. Below a tenth, only wider bounds are sought."""
        eps = self._question.eps
        return min(max(eps - 2 * self._search.cap.rounding - self._rounding, eps / 10), 1)

    def _needs(self, ratio: float, variance: float) -> float:
        bracket, eps = (
            self._final or CappedBracket(self._question._ledger.next_attempt()),
            self._eps,
        )
        return bracket.threshold * ((ratio / _UPPER_MARGIN + LANES) / eps + 2 * variance / eps**2)

    def _record(self, low: float, high: float, estimate: float, sure: bool) -> None:
        ends = (self._constant + log for log in (low, high, estimate))
        label = "deterministic" if sure else None
        self._question.record(*ends, guarantee=label, rounding=self._rounding)

    def _report(self, cap: Cap) -> None:
        if cap.log_cap == -math.inf:
            self._question.record(-math.inf, -math.inf, guarantee="exact")
        elif cap.exact:
            self._record(cap.log_cap - cap.rounding, cap.ceiling, cap.log_cap, sure=True)
        else:
            self._record(-math.inf, cap.ceiling, math.nan, sure=True)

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
        guided = draw_lanes(self._question, cap, rows * together)[: rows * together].reshape(
            rows, -1
        )
        moments.add(guided)
        self._drawn += guided.size * bool(self._final)
        estimate = moments.estimate if moments.first > -math.inf else math.nan
        for bracket in filter(None, (self._wide, self._final)):
            bracket.add(guided, cap.ceiling, stakes, cap.rounding)
            low, high = bracket.interval()
            self._record(low, max(min(high, cap.ceiling), low), estimate, sure=False)

    def _climb(self) -> None:
        blocks = self._search.climb(self._report)
        if self._search.ladder.best is None:
            raise OutOfReach("even its smallest tables do not fit in memory")
        if blocks and not self._search.cap.exact:
            self._wide, self._drawn = CappedBracket(self._question.share(preview=True)), 0
            self._round(blocks)

    def _forecast(self) -> Forecast | None:
        if self._eps == (eps := self._question.eps) / 10:
            return Forecast(math.inf, doubt=f"eps = {eps:g} leaves no room beside rounding")
        return self._search.forecast(self._drawn)

    def turns(self) -> Turns[None]:
        """Climb or add lanes for as long as there are turns. The engine stops them at eps."""
        question, search, step = self._question, self._search, step_seconds(self._question)
        self._climb()
        while not search.cap.exact:
            yield (asked := self._forecast())
            work, rung = search.plan(self._drawn)
            steps, whole = question.turn / step, not asked or question.turn >= asked.seconds
            if not whole:  # For wider bounds, larger tables gain more than lanes if they fit.
                rung = next(search.ladder.prices(), 0.0)
            if rung and (whole or rung <= steps):
                self._climb()
                continue
            if whole and not self._final:
                self._final = CappedBracket(question.share())
            blocks = min(work, steps, _ROUND_SECONDS / step) / search.cap.block_steps
            if whole or blocks >= 1:
                most = min(_GROWTH * search.moments.lanes // LANES, _ROUND_BLOCKS)
                self._round(max(min(math.ceil(blocks), most), 1))
        raise OutOfReach(f"eps = {question.eps:g} leaves no room beside rounding")
