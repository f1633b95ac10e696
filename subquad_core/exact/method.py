"""Elimination as a method: solve the components where that is cheap, and leave the rest."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from subquad_core.arrays import Array, Ints
from subquad_core.errors import OutOfReach, Unsupported
from subquad_core.exact.splitting import LONG, SHORT, split
from subquad_core.exact.whole import count_whole
from subquad_core.hooks.solvers import Draws, Forecast, Question, Turns
from subquad_core.models.model import Model, Simplified
from subquad_core.models.rounding import EXACT, FLOOR
from subquad_core.models.tables import Tables
from subquad_core.results import last_bits

_ALLOWANCES = 0.5, 5.0, 100.0, 1e7
"""The seconds of elimination for which orders are sought, in turn. More buys a longer search."""
_GLANCE = 0.1
"""What an exact count may take before any other method is asked, which may need no time at all."""
_SECONDS_PER_VERTEX = 2e-6
"""About what the cheapest sampling costs, so that many small components are still worth it."""
_SEARCH = 3e-7
"""Seconds for each vertex and edge, to seek an order or to lay out the tables for one."""
_ENTRY = 1e-9
"""The least seconds for an entry of a table. Tables that would take too long are not even built."""
_SPINS = 50_000_000
"""The spins of one batch of samples."""


class _Way(NamedTuple):
    """Some tables, in which any auxiliary vertices come last, and how to eliminate them."""

    tables: Tables
    pins: Ints
    schedule: Any
    chosen: Array
    """The components to eliminate. If those are not all, `rest` is the model on the others."""
    rest: Model | None
    step_seconds: float

    @property
    def work(self) -> float:
        return float(self.schedule.work[self.chosen].sum())


def _way(tables: Tables, pins: Ints, partly: bool, question: Question, seconds: float) -> _Way:
    from subquad_core.exact.elimination import STEP_SECONDS, require_room, speed_of
    from subquad_core.exact.scheduling import schedule

    question.spend(_SEARCH * sum(question.model.size()))
    # The backward recursions run in logs.
    speed = speed_of(tables) if question.query == "count" else 1.0
    step = STEP_SECONDS / speed
    found = schedule(tables, pins, max_work=seconds / step, speed=speed)
    free = found.component >= 0
    sizes = np.bincount(found.component[free], minlength=len(found.work))
    excess = np.maximum(found.work * step - sizes * _SECONDS_PER_VERTEX, 0)
    order, chosen, rest = np.argsort(excess, kind="stable"), np.zeros(len(sizes), bool), None
    chosen[order] = np.cumsum(excess[order]) <= seconds
    if not chosen.all():
        if partly and chosen.any():
            rest = question.model.restrict(~(free & chosen[found.component]))
        if rest is None:
            raise OutOfReach("the graph is too wide for exact elimination in time and in 2 GB")
    if question.query != "count":
        require_room(found, 2 if question.query == "marginals" else 1)
    return _Way(tables, pins, found, chosen, rest, step)


def _best_way(question: Question, seconds: float) -> _Way:
    """Try the model's tables, and its long clauses as chains, which may be narrower or not."""
    model, ways = question.model, []
    forms = [] if (own := model.tables()) is None else [(own, model.pinned)]
    if (clauses := model.clauses()) is not None:
        sizes = np.diff(clauses.indptr)
        middling = sizes[(sizes > SHORT) & (sizes <= LONG)]
        lengths = [LONG] * (not forms and bool((2.0**middling).sum() * _ENTRY < seconds))
        lengths += [SHORT] * bool(len(middling))
        forms += [split(clauses, model.pinned, longest) for longest in lengths]
    if not forms:
        raise Unsupported(f"exact needs small tables of weights, and this {model.name} has none")
    for tables, pins in forms:
        partly = tables is own and question._glance and question.query == "count"
        try:
            ways.append(_way(tables, pins, partly, question, seconds))
        except OutOfReach as error:
            question.spend(0.0)
            reason = str(error)  # The error itself would keep this frame, and the tables, alive.
    if not ways:
        raise OutOfReach(reason)
    return min(ways, key=lambda way: (way.rest is not None, way.work))


def _count(way: _Way, question: Question) -> Simplified | None:
    from subquad_core.exact.elimination import log_partition
    from subquad_core.exact.scheduling import schedule

    rest, check = way.rest, question._session.check
    log_z, rounding = log_partition(*way[:4], check, question._session.jobs)
    if rest is None or log_z == -math.inf:
        question.record(log_z, log_z, rounding=rounding)
        return None
    if kept := rest.tables():
        # The rest counts its own constant and its wholly pinned tables.
        none = schedule(kept, rest.pinned, max_work=0)
        nothing = np.zeros(len(none.work), bool)
        twice, more = log_partition(kept, rest.pinned, none, nothing, check)
        log_z, rounding = log_z - twice, rounding + more
    return Simplified(rest, log_z, rounding + last_bits(log_z))


def _draws(way: _Way, question: Question) -> Draws:
    from subquad_core.exact.elimination import STEP_SECONDS, sample

    n, spins = question.model.graph.n, int(way.tables.domains.max(initial=1))
    session = question._session

    def batches(size: int) -> Iterator[tuple[Array, float]]:
        rng, most = np.random.default_rng(question.key()), _SPINS // max(len(way.pins), 1) + 1
        for start in range(0, size, most):
            rows = sample(*way[:3], min(most, size - start), rng, session.check, session.jobs)
            question.spend(rows.size * STEP_SECONDS, rows.size)
            yield rows[:, :n], 2.0**-53 * rows.size * spins

    return Draws(batches, EXACT * n + FLOOR)


class Elimination:
    """Answers every query on a model with tables or clauses, if its graph is narrow."""

    def solve(self, question: Question) -> Turns[Any]:
        from subquad_core.exact.elimination import marginals

        if question.query == "integer":
            return (yield from count_whole(question))
        first, *later = _ALLOWANCES
        first = _GLANCE if question._glance and question.query == "count" else first
        for allowance in [first, *later[0 if question.rivals else -1 :]]:
            try:
                way = _best_way(question, allowance)
                break
            except OutOfReach:
                if allowance == later[-1]:
                    raise
            yield None
        seconds = way.work * way.step_seconds + _SEARCH * sum(question.model.size())
        if way.rest is None:
            yield Forecast(seconds, way.work)
        if question.query == "count":
            answer: Any = _count(way, question)
        elif question.query == "marginals":
            session = question._session
            known = marginals(*way[:3], session.check, session.jobs)[question.subject]
            answer = "exact", np.stack([known] * 3)
        else:
            answer = _draws(way, question)
        question._session.spend(seconds, int(way.work))
        return answer
