"""The sandwich's count: in each turn, tune the guide and add a round of lanes."""

import functools
import math
from typing import Any

import numpy as np

from subquad_core.arrays import LANES, Reals
from subquad_core.errors import OutOfReach
from subquad_core.hooks.ledger import LEAK_SHARE, check_leak
from subquad_core.hooks.solvers import Forecast, Question, Turns
from subquad_core.models.model import Model, Simplified
from subquad_core.protocols import Guide
from subquad_core.reductions.hidden import generators
from subquad_core.reductions.sandwich.betting import NO_BETS, hedged_blocks, plain_blocks
from subquad_core.reductions.sandwich.blocks import run_blocks, run_pilots, step_seconds
from subquad_core.reductions.sandwich.bracket import ROUNDING, Bet, Bracket
from subquad_core.reductions.sandwich.scoring import Scorer, pinned_lanes
from subquad_core.reductions.sandwich.sources import Source, Tick
from subquad_core.reductions.sandwich.tuning import WORTHWHILE, Rung, Tuner
from subquad_core.reductions.sandwich.weighing import log_ratios, weighing_steps, weight_size

_AIM = 0.998
"""The share of eps that bets aim at, since `placed` wants a little to spare."""
_GAMBLE, _ALARM = 4, 5.0
"""An untried guide gets the default bet if that should end the count within this many blocks,
unless its first pair is this many deviations apart. Else its first block only sets the stakes."""
_GROWTH, _ROUND_SECONDS, _ROUND_SHARE = 3, 1.0, 1 / 8
"""A round has at most this multiple of its guide's lanes so far, which set its bets. To keep the
interval moving, it takes at most these seconds, or this share of the time so far."""
_TUNING, _LEEWAY = 1 / 4, 1.5
"""The share of a turn for climbing. If that raises the forecast by this factor, the turn ends."""
_SURE = 8
"""The lanes that must overlap before they show the divergence."""
_MOST_BLOCKS = 2**19
"""Beyond this many on each side, the bets on them would take over 1 GB."""
_SEARCHING = "it has yet to find its guide"
_WIDE_BETS = Bet(), Bet(2 / LANES)
"""For a guide's first lanes. The second lets the best few speak, and survives dead ends."""


def _block(
    shared: tuple[Model, Scorer, Source | None], number: int, key: int, tick: Tick
) -> tuple[Reals, float]:
    """Return ln W of 64 lanes, and their leak. With a source, even blocks are perfect samples."""
    model, scorer, source = shared
    if source is None or number % 2:
        return log_ratios(model, scorer, pinned_lanes(model), key, tick), 0.0
    spins, leak = source.lanes(key, tick)
    return log_ratios(model, scorer, spins, None, tick), leak


class Count:
    """One count. Without a source of perfect samples, it gives only lower bounds."""

    def __init__(self, question: Question, part: Simplified, guide: Guide | None, tuner: Tuner):
        self._question, self._part, self._guide, self._tuner = question, part, guide, tuner
        self._model, self._step = part.rest, step_seconds(question)
        self._rounding = ROUNDING * (weight_size(self._model) + sum(self._model.size()))
        self._constant_rounding = part.rounding + ROUNDING * abs(part.log_constant)
        self._source: Source | None = None
        self._bracket: Bracket | None = None
        self._owed, self._leak = math.inf, 0.0
        self._preview(tuner.first_run, None, guide is None)

    def _new_bracket(self, delta: float) -> Bracket:
        return Bracket(delta, self._rounding + (self._source.slack if self._source else 0.0))

    def _record(self, bracket: Bracket, estimate: float, compiled: bool) -> None:
        constant, source = self._part.log_constant, self._source
        low, high = bracket.interval()
        self._question.record(
            constant + low,
            constant + high,
            constant + estimate,
            guarantee="probabilistic",
            rounding=self._constant_rounding,
            sampler=source.name if source else None,
            compiled=compiled and (source is None or source.compiled),
        )

    def _preview(
        self, guided: Reals, perfect: Reals | None, compiled: bool, estimate: float = math.nan,
        leak: float = 0.0,
    ) -> None:  # fmt: skip
        """Record the wide bounds that these lanes give by themselves."""
        for bet in _WIDE_BETS:
            bracket = self._new_bracket(self._question.share(preview=True))
            if perfect is None or leak > LEAK_SHARE * bracket.delta:
                bracket.lower.add(guided, guided, bet, bracket.allowance)
            else:
                bracket.add(guided, perfect, (bet, bet))
            self._record(bracket, estimate, compiled)

    def _block_steps(self, guide: Any) -> Any:
        """Return the work of a block on each side."""
        one = guide + weighing_steps(self._model)
        return 2 * one + self._source.steps if self._source else one

    @property
    def _eps(self) -> float:
        """What rounding leaves of eps. Below a tenth, only wider bounds are sought."""
        # Beside the allowance, each lane is moved by a share of its own size.
        lost = self._new_bracket(1).allowance + 1.25 * self._rounding + self._constant_rounding
        return max(_AIM * self._question.eps - lost, self._question.eps / 10)

    @property
    def _fresh(self) -> float:
        """What a new bracket would owe."""
        return self._new_bracket(self._question._ledger.next_attempt()).threshold

    def _blocks(self, divergence: Any, tried: Any = False) -> tuple[Any, Any]:
        """Return the blocks still needed, with the default bet and with the best one."""
        given = min(self._owed, self._fresh), self._eps, divergence
        plain = plain_blocks(*given)
        return plain, np.minimum(plain, hedged_blocks(*given) + 1 - tried)

    def _cost(self, steps: Any, divergence: Any) -> Any:
        return self._block_steps(steps) * self._blocks(divergence)[1]

    def _choice(self, most: float = math.inf) -> tuple[Rung | None, float, float]:
        """Return the best rung whose block takes at most this work, its divergence and blocks."""
        rungs, steps, divergences = self._tuner.rungs()
        blocks = self._blocks(divergences, np.array([r.evidence.pairs > 0 for r in rungs]))[1]
        for k in np.lexsort((divergences, blocks * self._block_steps(steps))):
            if self._block_steps(steps[k]) <= most:
                return rungs[k], divergences[k], blocks[k]
        return None, math.inf, math.inf

    def _forecast(self) -> Forecast:
        if self._eps == (eps := self._question.eps) / 10:
            return Forecast(math.inf, doubt=f"eps = {eps:g} leaves no room beside rounding")
        rung, divergence, blocks = self._choice()
        work = blocks * self._block_steps(rung.steps) if rung else math.inf
        if (promised := self._tuner.outlooks(self._cost).min()) < WORTHWHILE * work or not rung:
            return Forecast(promised * self._step, promised, doubt=_SEARCHING)
        if rung.evidence.pairs and math.isnan(rung.evidence.estimate):
            reason = "its guide draws only impossible configurations, or rules out all that occur"
            return Forecast(math.inf, doubt=reason)
        if blocks > _MOST_BLOCKS:
            reason = f"it needs too many lanes; its best guide's divergence is {divergence:.2g}"
            return Forecast(math.inf, doubt=reason)
        doubt = "" if rung.evidence.shared >= _SURE else "its guide has yet to prove itself"
        return Forecast(work * self._step, work, doubt=doubt)

    def _round(self, rung: Rung, divergence: float, blocks: int) -> None:
        """Fix the bets, and then draw the lanes."""
        question, source, evidence = self._question, self._source, rung.evidence
        if tried := evidence.pairs > 0:
            bets, blocks = evidence.bets(self._eps), min(blocks, _GROWTH * evidence.pairs // LANES)
        elif source and np.floor(self._blocks(divergence)[0]) <= min(blocks, _GAMBLE):
            bets = Bet(), Bet()
        else:
            bets, blocks = NO_BETS, 1
        if bets != NO_BETS and self._fresh < self._owed:
            # After a heavy loss it is cheaper to pay for a new bracket than to win the loss back.
            self._bracket, self._leak = self._new_bracket(question.share()), 0.0
        compiled = rung.scorer.compiled and (source is None or source.compiled)
        portable = (source is None or source.portable) and not generators(self._guide)
        shared, count = (self._model, rung.scorer, source), blocks * (2 if source else 1)
        steps = blocks * self._block_steps(rung.steps)
        lanes, leaks = zip(
            *run_blocks(question, _block, shared, count, steps, compiled, portable), strict=True
        )
        if source is None:
            return self._preview(lanes[0], None, compiled)
        perfect, guided = np.hstack(lanes[::2]), np.hstack(lanes[1::2])
        evidence.add(guided, perfect)
        # A guide's first pair is a round of its own, with no stake. It may call off the others'.
        if not (
            tried or abs(perfect[0] - guided[0]) < _ALARM * math.sqrt(4 * divergence + self._eps**2)
        ):
            bets = NO_BETS
        if not (tried or bets[0].stake):
            self._preview(guided, perfect, compiled, evidence.estimate, sum(leaks))
        if bracket := self._bracket:
            self._leak += sum(leaks)
            check_leak(self._leak, bracket.delta)
            bracket.add(guided[not tried :], perfect[not tried :], bets)
            self._record(bracket, evidence.estimate, compiled)
            # Something is always owed: the estimate may sit off the middle of the interval.
            self._owed = max(bracket.owed(evidence.estimate, self._eps), self._eps)
        return None

    def turns(self, source: Source | OutOfReach) -> Turns[None]:
        """Add lanes for as long as there are turns. The engine stops them once eps is met."""
        question, previewed = self._question, set[Rung]()
        self._source = source if isinstance(source, Source) else None
        while True:
            asked = self._forecast() if self._source else Forecast(math.inf, doubt=str(source))
            yield asked
            whole, steps = question.turn >= asked.seconds, question.turn / self._step
            run_pilots(question, [functools.partial(self._tuner.tune, self._cost, _TUNING * steps)])
            # A turn for the whole count waits for the best guide. A shorter one tries what fits.
            now = self._forecast() if whole else asked
            if whole and (now.doubt == _SEARCHING or now.seconds > _LEEWAY * asked.seconds):
                continue
            best = self._choice()
            rung, divergence, blocks = best if whole else self._choice(steps)
            if rung is None or (rung in previewed and not (self._source and rung is best[0])):
                continue
            previewed.add(rung)
            seconds = max(_ROUND_SECONDS, _ROUND_SHARE * question._session.spent)
            room = min(steps, seconds / self._step) // self._block_steps(rung.steps)
            self._round(rung, divergence, int(max(min(blocks, room), min(blocks, 1))))
