"""The sandwich's count: in each turn, search for a better leg and add a round of lanes."""

import contextlib
import functools
import math
from typing import Any

import numpy as np

from subquad_core.arrays import LANES, Reals
from subquad_core.errors import OutOfReach
from subquad_core.hooks.ledger import check_leak
from subquad_core.hooks.solvers import Forecast, Turns
from subquad_core.protocols import Guide
from subquad_core.reductions.hidden import generators
from subquad_core.reductions.sandwich.betting import (
    NO_BETS,
    expected_bets,
    hedged_blocks,
    plain_blocks,
)
from subquad_core.reductions.sandwich.blocks import run_blocks, run_pilots, step_seconds
from subquad_core.reductions.sandwich.bracket import Bet, Bracket
from subquad_core.reductions.sandwich.costs import Choice
from subquad_core.reductions.sandwich.legs import Leg
from subquad_core.reductions.sandwich.reporting import Report
from subquad_core.reductions.sandwich.routes import Routes
from subquad_core.reductions.sandwich.sources import Source, Tick
from subquad_core.reductions.sandwich.stock import Stock
from subquad_core.reductions.sandwich.tuning import WORTHWHILE
from subquad_core.reductions.sandwich.weighing import weighing_steps

_AIM = 0.998
"""The share of eps that bets aim at, since `placed` wants a little to spare."""
_GAMBLE, _ALARM = 4, 5.0
"""An untried leg gets the default bet if that should end the count within this many blocks,
unless its first pair is this many deviations apart. Else its bets come from the scouts, or its
first block only sets the stakes."""
_GROWTH, _ROUND_SECONDS, _ROUND_SHARE = 3, 1.0, 1 / 8
"""A round has at most this multiple of its leg's lanes so far, which set its bets. To keep the
interval moving, it takes at most these seconds, or this share of the time so far."""
_LEAST_OWED = 5.0
"""The multiple of eps, up to a half, that is always owed. A last round must outweigh its noise."""
_TUNING, _LEEWAY = 1 / 4, 1.5
"""The share of a turn for searching. If that raises the forecast by this factor, the turn ends."""
_SURE = 8
"""The lanes that must overlap before they show the divergence."""
_MOST_BLOCKS = 2**19
"""Beyond this many on each side, the bets on them would take over 1 GB."""


def _block(
    shared: tuple[Leg, Stock | None, range, bool], number: int, key: int, tick: Tick
) -> tuple[list[Reals], float]:
    """Return ln W of a block, and its leak. With a stock, odd blocks are perfect samples.

    Those that are drawn already, or nearly, come last. `together`, an even block also does the
    next, to the same result.
    """
    leg, stock, numbers, together = shared
    if together and number % 2:
        return [], 0.0
    if stock is None or not (together or number % 2):
        return [leg.guided(key, tick)[0]], 0.0
    spins, leak = stock.take(numbers[-1 - number // 2], tick)
    return leg.both(spins, key, tick) if together else [leg.perfect(spins, key, tick)], leak


class Count:
    """One count. Without a source of perfect samples, it gives only lower bounds."""

    def __init__(self, report: Report, guide: Guide | None, routes: Routes):
        self._report, self._question, self._guide = report, report.question, guide
        self._routes, self._step = routes, step_seconds(report.question)
        self._weighing = weighing_steps(report.part.rest)
        self._bracket: Bracket | None = None
        self._stock: Stock | None = None
        self._owed, self._leak = math.inf, 0.0
        self._more = 0.0
        """What the path of the latest leg adds to the allowance."""
        report.preview(routes.direct.tuner.first_run, None, guide is None)

    def block_steps(self, lane_steps: Any) -> Any:
        """Return the work of a block on each side."""
        one, source = lane_steps + self._weighing, self._report.source
        return 2 * one + source.steps if source else one

    @property
    def _eps(self) -> float:
        """What rounding leaves of eps. Below a tenth, only wider bounds are sought."""
        report = self._report
        # Beside the allowance, each lane is moved by a share of its own size.
        lost = report.bracket(1, self._more).allowance + 1.25 * report.rounding
        lost += report.constant_rounding
        return max(_AIM * self._question.eps - lost, self._question.eps / 10)

    @property
    def _fresh(self) -> float:
        """What a new bracket would owe."""
        return Bracket(self._question._ledger.next_attempt(), 0.0).threshold

    def _plain_blocks(self, divergence: Any) -> Any:
        return plain_blocks(min(self._owed, self._fresh), self._eps, divergence)

    def blocks(self, divergence: Any, tried: Any = False) -> Any:
        """Return the blocks still needed, with the best bet."""
        hedged = hedged_blocks(min(self._owed, self._fresh), self._eps, divergence)
        return np.minimum(self._plain_blocks(divergence), hedged + 1 - tried)

    def _forecast(self, best: Choice | None) -> Forecast:
        if self._eps == (eps := self._question.eps) / 10:
            return Forecast(math.inf, doubt=f"eps = {eps:g} leaves no room beside rounding")
        promised = self._routes.outlook(self)
        if best is None or promised < WORTHWHILE * best.work:
            return Forecast(promised * self._step, promised, doubt="it has yet to find its guide")
        if best.evidence.pairs and math.isnan(best.evidence.estimate):
            reason = "its guide draws only impossible configurations, or rules out all that occur"
            return Forecast(math.inf, doubt=reason)
        if best.blocks > _MOST_BLOCKS:
            reason = f"it needs too many lanes; its best divergence is {best.divergence:.2g}"
            return Forecast(math.inf, doubt=reason)
        doubt = "" if best.evidence.shared >= _SURE else "its guide has yet to prove itself"
        return Forecast(best.work * self._step, best.work, doubt=doubt)

    def _bets(self, choice: Choice, blocks: int) -> tuple[tuple[Bet, Bet], int]:
        """Return the bets for a round, and how many of some blocks it may have."""
        if (evidence := choice.evidence).pairs:
            return evidence.bets(self._eps), min(blocks, _GROWTH * evidence.pairs // LANES)
        if not self._report.source:
            return NO_BETS, 1
        if np.floor(self._plain_blocks(choice.divergence)) <= min(blocks, _GAMBLE):
            return (Bet(), Bet()), blocks
        bets = expected_bets(self._routes.estimate(choice), choice.divergence, self._eps)
        return bets, min(blocks, 1 if bets == NO_BETS else 2)

    def _expected(self, choice: Choice) -> float:
        """Return the perfect blocks to have ready. One is spare, if a thread would wait for it."""
        source = self._report.source
        return choice.blocks + bool(source and 2 * source.steps > self.block_steps(choice.steps))

    def _round(self, choice: Choice, blocks: int) -> None:
        """Fix the bets, and then draw the lanes."""
        question, report, source = self._question, self._report, self._report.source
        leg, evidence = self._routes.leg(*choice[:3]), choice.evidence
        tried, self._more = evidence.pairs > 0, leg.allowance
        bets, blocks = self._bets(choice, blocks)
        if bets != NO_BETS and self._fresh < self._owed:
            # After a heavy loss it is cheaper to pay for a new bracket than to win the loss back.
            self._bracket, self._leak = report.bracket(question.share()), 0.0
        compiled = leg.scorer.compiled and (source is None or source.compiled)
        portable = (source is None or source.portable) and not generators(self._guide)
        count, steps = blocks * (2 if source else 1), blocks * self.block_steps(choice.steps)
        # One walk for both sides saves a third of the time, unless it leaves a thread idle.
        together = bool(source) and leg.shares and count > question._session.jobs
        stock = self._stock
        numbers = stock and stock.reserve(blocks, self._expected(choice) - blocks)
        shared = leg, stock, numbers, together
        parts, leaks = zip(
            *run_blocks(question, _block, shared, count, steps, compiled, portable), strict=True
        )
        lanes = [block for part in parts for block in part]
        if source is None:
            return report.preview(lanes[0].sum(axis=0), None, compiled, self._more)
        self._routes.learn(choice, np.hstack(lanes[::2]), np.hstack(lanes[1::2]))
        guided, perfect = (np.hstack(lanes[side::2]).sum(axis=0) for side in (0, 1))
        # A leg's first pair is a round of its own, with no stake. It may call off the others'.
        usual = _ALARM * math.sqrt(4 * choice.divergence + self._eps**2)
        if not (tried or abs(perfect[0] - guided[0]) < usual):
            bets = NO_BETS
        if not (tried or bets[0].stake):
            report.preview(guided, perfect, compiled, self._more, evidence.estimate, sum(leaks))
        if bracket := self._bracket:
            self._leak += sum(leaks)
            check_leak(self._leak, bracket.delta)
            bracket.allowance = report.bracket(1, self._more).allowance
            bracket.add(guided[not tried :], perfect[not tried :], bets)
            report.record(bracket.interval(), estimate := self._routes.estimate(choice), compiled)
            # Something is always owed: the estimate may sit off the middle of the interval.
            self._owed = max(bracket.owed(estimate, self._eps), min(_LEAST_OWED * self._eps, 0.5))
        return None

    def turns(self, source: Source | OutOfReach) -> Turns[None]:
        """Add lanes for as long as there are turns. The engine stops them once eps is met."""
        if isinstance(source, OutOfReach):
            self._routes.anneals = False
            return (yield from self._turns(str(source)))
        self._report.source = source
        self._stock = Stock(source, self._question.key(), self._question._session.spare)
        with contextlib.closing(self._stock):
            yield from self._turns("")

    def _turns(self, lack: str) -> Turns[None]:
        question, routes, previewed = self._question, self._routes, set[object]()
        while True:
            best = routes.best(self)
            yield (asked := self._forecast(best) if self._stock else Forecast(math.inf, doubt=lack))
            if self._stock:
                self._stock.expect(self._expected(best) if best else 1)
            whole, steps = question.turn >= asked.seconds, question.turn / self._step
            [ended] = run_pilots(question, [functools.partial(routes.tune, self, _TUNING * steps)])
            best = routes.best(self)
            # A turn for the whole count waits for the best leg. A shorter one tries what fits.
            if whole and not (ended and best and best.work * self._step <= _LEEWAY * asked.seconds):
                continue
            choice = best if whole else routes.best(self, steps)
            if choice is None or best is None:
                continue
            if choice[:3] in previewed and not (self._report.source and choice[:3] == best[:3]):
                continue
            previewed.add(choice[:3])
            seconds = max(_ROUND_SECONDS, _ROUND_SHARE * question._session.spent)
            room = min(steps, seconds / self._step) // self.block_steps(choice.steps)
            # Two blocks keep two threads busy, even where perfect lanes take much longer.
            self._round(choice, int(min(choice.blocks, max(room, 1 + whole))))
