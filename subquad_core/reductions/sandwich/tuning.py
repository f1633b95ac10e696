"""The choice of a guide: climb while the forecast of the whole count falls.

Each kind of guide, in each order, is a *ladder* of dearer and better *rungs*. A rung is *rated* by
how its guesses differ from the top rung's, at some vertices of a cheap run. The count then shows
the true divergence of the rung that it uses, which corrects the ratings. None of this affects the
proof, and a rung that was rated wrongly costs only time.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import FREE, Reals
from subquad_core.models.model import Model
from subquad_core.protocols import Guide
from subquad_core.reductions.sandwich.betting import Evidence
from subquad_core.reductions.sandwich.guides.forms import TreeGuide, WindowGuide
from subquad_core.reductions.sandwich.guides.limits import BUDGET_STEP, WINDOWS
from subquad_core.reductions.sandwich.scoring import (
    CompiledScorer,
    PythonScorer,
    Scorer,
)
from subquad_core.reductions.sandwich.sources import Tick
from subquad_core.reductions.sandwich.stencils import first_stencil
from subquad_core.reductions.sandwich.weighing import log_ratios

Cost = Callable[[Any, Any], Any]
"""The work of the whole count, from a guide's work for one run and its divergence."""
WORTHWHILE = 0.8
"""A climb must promise to cut the count's work to this share, since ratings are rough."""
_CHEAP_GUIDE = 8
"""The budget of the tree that draws the lanes on which rungs are rated."""
_FEWEST, _MOST, _ONE_IN = 384, 2048, 64
"""The vertices at which rungs are rated: enough for a rating to 10%, and few beside a run."""
_CROWDING = 1.7
"""Those vertices lie at this power of even steps through the order, since hubs come first."""
_SETUP = 60
"""Steps for each vertex and edge, to make a new order or new messages."""
_ENTRIES: dict[Any, int] = {
    TreeGuide(BUDGET_STEP): 0,
    TreeGuide(BUDGET_STEP, sweep=True): 4,
    **{WindowGuide(WINDOWS[0], sweep=sweep): 8 for sweep in (False, True)},
}
"""The lowest rung of each ladder, with the work of its first useful one, in such set-ups."""
_DEARER = 1.5
"""A rung takes at least this multiple of the work of the last, or their gap would show little."""
_DECAY, _SLOWEST, _FASTEST = 2.0, 0.4, 2.5
"""The divergence falls as a power of the work: at first this one, and then within these limits."""
_ROUGHNESS = 3.0
"""A rating may be off by this factor. Beyond that, the rungs share a fault, like a missed phase."""
_FADING = 0.25
"""The power of the work at which such a fault is taken to fade."""
_HOPE = 2.0
"""An untried ladder is taken to have a quarter of the least fault seen, but no more than this."""
_SPARE = 0.015
"""A rung is rated well only from two rungs above it, which is worth this share of the count."""
_DOUBLINGS = 2.0 ** np.arange(1, 41)


def setup_steps(model: Model) -> float:
    """Return the work of making a new order or new messages."""
    return _SETUP * (model.graph.n + model.graph.m)


@attrs.define(eq=False)
class Rung:
    """One guide, with its work for a run through all the vertices."""

    scorer: Scorer
    steps: float
    rating: float = math.inf
    effort: float = 0.0
    """What its divergence is taken to be a power of."""
    laws: Any = None
    """The roots of its guesses at the vertices that are rated."""
    evidence: Evidence = attrs.Factory(Evidence)


@attrs.define(eq=False)
class _Ladder:
    guide: Any
    """That of its next rung, or None."""
    entry: float = 0.0
    rungs: list[Rung] = attrs.Factory(list)
    decay: float = _DECAY

    def rate(self, weights: Reals) -> None:
        """Rate each rung by its gap to the top one, plus the top's own, which the gaps suggest."""
        *lower, top = self.rungs
        # Twice the squared Hellinger distance is near the divergence, and has little noise.
        gaps = np.array([2 * weights @ ((r.laws - top.laws) ** 2).sum(1).mean(1) for r in lower])
        efforts = np.array([rung.effort for rung in lower])
        if len(lower) < 2 and self.guide:
            return
        # On a lattice every other level of a tree may change nothing, so the last two count as one.
        if len(gaps) > 2 and gaps[-2:].any():
            fall, growth = gaps[-4:][0] / gaps[-2:].max(), efforts[-2] / efforts[-4:][0]
            self.decay = float(np.clip(math.log(max(fall, 1), growth), _SLOWEST, _FASTEST))
        own = (gaps / (np.maximum(top.effort / efforts, _DEARER) ** self.decay - 1))[-2:].sum() / 2
        for rung, gap in zip(self.rungs, [*gaps, 0.0], strict=True):
            rung.rating = float(gap + own)

    def higher(self) -> tuple[Reals, Reals]:
        """Return the work and the ratings that higher rungs promise."""
        if self.rungs and (top := self.rungs[-1]).rating < math.inf:
            return top.steps * _DOUBLINGS, top.rating / _DOUBLINGS**self.decay
        steps = max([1.0, self.entry, *(2 * rung.steps for rung in self.rungs)])
        return steps * _DOUBLINGS / 2, 0 * _DOUBLINGS

    def correction(self) -> tuple[float, float]:
        """Return the factor for its ratings, and its fault at a work of 1; NaN if it is untried."""
        if (tried := next((r for r in self.rungs[::-1] if r.evidence.pairs), None)) is None:
            return 1.0, math.nan
        seen, rating = tried.evidence.divergence, min(max(tried.rating, 1e-300), 1e300)
        factor = min(max(seen / rating, 1 / _ROUGHNESS), _ROUGHNESS)
        return factor, max(seen - factor * rating, 0.0) * tried.steps**_FADING


class Tuner:
    """Climbs whichever ladder promises the cheapest count. A user's guide is the only rung."""

    def __init__(self, model: Model, guide: Guide | None, key: int, tick: Tick) -> None:
        self._model, first, before = model, guide or TreeGuide(_CHEAP_GUIDE), tick(0)
        compiled = type(first) in (TreeGuide, WindowGuide)
        scorer: Scorer = (CompiledScorer if compiled else PythonScorer)(model, first)
        self.first_scorer, self._lanes = scorer, scorer.blank()
        self.first_run = log_ratios(model, scorer, self._lanes, key, tick)
        """ln W of a first guided run, which bounds ln Z from below already."""
        if guide is not None:
            spread = self.first_run.var() / 2 if np.isfinite(self.first_run).all() else _HOPE
            self._ladders = [_Ladder(None, rungs=[Rung(scorer, tick(0) - before, spread)])]
            return
        free = self._free = int(np.count_nonzero(model.pinned == FREE))
        size = max(_FEWEST, min(free // _ONE_IN, _MOST))
        edges = np.ceil(np.linspace(0, 1, size + 1) ** _CROWDING * free).astype(int)
        edges = np.unique(edges) if size < free else np.arange(free + 1)
        self._positions = np.random.default_rng(key).integers(edges[:-1], edges[1:])
        self._weights = np.diff(edges).astype(float)
        self._ladders = [_Ladder(first_stencil(model))]
        self._ladders += [_Ladder(low, setup_steps(model) * k) for low, k in _ENTRIES.items()]

    def _divergences(self, ladders: Any, steps: Any, ratings: Any) -> Reals:
        """Correct some ratings, each by what was seen on the ladder with its number."""
        factors, faults = np.transpose([ladder.correction() for ladder in self._ladders])
        hope = np.nan_to_num(np.fmin.reduce(faults)) / 4 / steps**_FADING
        fault = np.where(
            np.isnan(faults[ladders]), np.minimum(hope, _HOPE), faults[ladders] / steps**_FADING
        )
        return np.asarray(factors[ladders] * ratings + fault)

    def rungs(self) -> tuple[list[Rung], Reals, Reals]:
        """Return all rungs, with their work and their divergences as far as those are known."""
        rungs = [rung for ladder in self._ladders for rung in ladder.rungs]
        ladders = np.repeat(range(len(self._ladders)), [len(x.rungs) for x in self._ladders])
        rows = [(r.steps, r.rating, r.evidence.pairs, r.evidence.divergence) for r in rungs]
        steps, ratings, pairs, seen = np.reshape(rows, (-1, 4)).T
        return rungs, steps, np.where(pairs, seen, self._divergences(ladders, steps, ratings))

    def outlooks(self, cost: Cost) -> Reals:
        """Return the least cost that each ladder's higher rungs promise."""
        steps, ratings = np.swapaxes([ladder.higher() for ladder in self._ladders], 0, 1)
        costs = cost(steps, self._divergences(np.arange(len(steps))[:, None], steps, ratings))
        return np.where([bool(x.guide) for x in self._ladders], costs.min(axis=1), math.inf)

    def _climb(self, ladder: _Ladder, tick: Tick) -> None:
        scorer = CompiledScorer(self._model, guide := ladder.guide)
        ladder.guide = guide._higher(self._model, tick)
        laws, works = scorer.laws(self._lanes, self._positions, tick)
        effort = guide._effort(steps := max(float(self._weights @ works), 1.0))
        if not (ladder.rungs and ladder.guide) or effort > _DEARER * ladder.rungs[-1].effort:
            ladder.rungs.append(Rung(scorer, steps, effort=effort, laws=np.sqrt(laws)))
            ladder.rate(self._weights)

    def climb(self, cost: Cost, known: float, tick: Tick) -> bool:
        """Add one rung, if that is cheap or promises clearly less than a cost that is known."""
        outlooks = self.outlooks(cost)
        least, ladder = min(known, outlooks.min()), self._ladders[outlooks.argmin()]
        cheap = (
            other
            for k, other in enumerate(self._ladders)
            if other.guide and other.rungs
            if other.rungs[-1].steps * len(self._positions) < _SPARE * least * self._free
            for steps in [other.rungs[-2:][0].steps]
            if cost(steps, self._divergences(k, steps, 0.0)) <= least
        )
        if chosen := next(cheap, least < WORTHWHILE * known and ladder):
            self._climb(chosen, tick)
        return bool(chosen)
