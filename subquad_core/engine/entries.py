"""Marginals from an estimator, with intervals that all hold at once.

Every open entry is estimated at a budget, those that are narrow enough are closed, and the rest
go on to a larger budget. Each level has its own share of delta, split evenly among its entries.
"""

import functools
import itertools
import math
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import FREE, Array, Reals
from subquad_core.engine.intervals import radius
from subquad_core.errors import InputError, OutOfReach, Unsupported
from subquad_core.hooks.solvers import Forecast, Question, Turns
from subquad_core.models.product import plain_marginals
from subquad_core.reductions.program import HIGH, LOW, STEP, VALUE, WORK_DONE
from subquad_core.reductions.workloads import Workload, make_workload
from subquad_core.results import Guarantee, weakest

_SCOUTS, _PILOT_SECONDS = 64, 0.25
"""The entries that go first. Their levels count as a pilot, up to this length."""
_LEVELS = 100
"""Each level has four times the budget of the last, so a float soon ends them."""


def _bounds(
    budget: float, key: int, max_work: float, failure: float, slack: float, workload: Workload,
    factors: Array,
) -> tuple[Reals, int]:  # fmt: skip
    """Return each entry's estimate and interval. Without a martingale, only sure bounds count."""
    rows = workload.rows(factors, budget, key, max_work)
    value, low, high = rows[:, [VALUE, LOW, HIGH]].T
    error = np.full(len(rows), np.inf)
    martingale = rows[:, STEP] > 0
    error[martingale] = radius(rows[martingale], failure)[0]
    bounds = np.stack([value, np.maximum(low, value - error), np.minimum(high, value + error)], 1)
    bounds += [0, -slack, slack]
    return bounds.clip(0, 1), int(rows[:, WORK_DONE].sum())


class _Entries:
    """The probabilities that pins and complements do not give, as the factors of a product."""

    def __init__(self, question: Question) -> None:
        model, rows = question.model, question.subject
        whole = model.product(None)
        if whole.log_constant == -math.inf:
            raise InputError("Z = 0, so there are no marginals")
        # For the model's rounded weights, and for the subtractions in p - error and 1 - p.
        self.slack = min(2 * whole.rounding, question.eps / 16) + 2.0**-51
        domains = np.broadcast_to(model.domains(), model.graph.n)[rows]
        pins, spins = model.pinned[rows], np.arange(domains.max(initial=1))
        self.table = np.repeat((pins[:, None] == spins)[None], 3, axis=0).astype(float)
        self.table[:, domains == 1, 0] = 1
        self.binary = (pins == FREE) & (domains == 2)
        wanted = ((pins == FREE) & (domains > 1))[:, None] & (spins < domains[:, None])
        wanted[self.binary, 0] = False
        self.row, self.spin = np.nonzero(wanted)
        self.product = plain_marginals(model, model.pinned, rows[self.row], self.spin)
        self.bounds = np.tile([0.0, 0.0, np.inf], (len(self.row), 1))
        self.guarantee: Guarantee = "deterministic" if model.proved else "empirical"
        self.levels = itertools.count(1)

    def finished(self) -> tuple[Guarantee, Reals]:
        """Return the guarantee, and the estimates, lower ends and upper ends, stacked."""
        self.table[:, self.row, self.spin] = self.bounds.T
        if self.binary.any():
            self.table[:, self.binary, 0] = 1 - self.table[[0, 2, 1]][:, self.binary, 1]
        return self.guarantee, self.table


def _errors(bounds: Reals) -> Reals:
    return np.asarray(np.maximum(bounds[:, 2] - bounds[:, 0], bounds[:, 0] - bounds[:, 1]))


@attrs.define
class _Climb:
    """Raises one workload's budget. It starts where its last climb closed half the entries."""

    entries: _Entries
    workload: Workload
    question: Question
    level: int = 0
    steps: float = 100.0

    def close(self, pending: Array, scale: float) -> Turns[None]:
        """Close some entries, which stand for `scale` times as many."""
        question, entries, workload, steps = self.question, self.entries, self.workload, self.steps
        half = len(pending) / 2
        for level in range(self.level, _LEVELS):
            seconds = 2 * steps * len(pending) * workload.step_seconds
            forecast = Forecast(scale * seconds, doubt="more levels may follow")
            yield forecast if scale == 1 or seconds > _PILOT_SECONDS else None
            # Another method may have closed some meanwhile, and those must stay so.
            if not len(pending := pending[_errors(entries.bounds[pending]) > question.eps]):
                return
            turn, delta = next(entries.levels), question._ledger.delta
            if workload.guarantee != "deterministic":
                delta = question._once("delta", question.share)
            failure = delta / (turn * (turn + 1) * len(pending))
            chunks = np.array_split(pending, min(math.ceil(seconds / 0.05), len(pending)))
            cap = 1e3 * steps * len(chunks[0]) + 1 / workload.step_seconds
            budget = 4.0 ** (level + 1) / question.eps
            task = functools.partial(_bounds, budget, question.key(), cap, failure, entries.slack)
            work = 0
            for k, (found, spent) in enumerate(question._session.run(workload, task, chunks)):
                entries.bounds[chunks[k]], work = found, work + spent
                if (_errors(found) <= question.eps).any():
                    entries.guarantee = weakest(entries.guarantee, workload.guarantee)
            steps = max(work / len(pending), 1.0)
            if len(pending) > half:
                self.level, self.steps = level, steps
            pending = pending[_errors(entries.bounds[pending]) > question.eps]
        raise OutOfReach("its intervals stay too wide at any budget")


def estimate_marginals(estimator: Any, question: Question) -> Turns[tuple[Guarantee, Reals]]:
    """Close a few scattered entries, which shows the budget, and then all the others."""
    entries = question._once(_Entries, lambda: _Entries(question))
    workload = make_workload(estimator, entries.product)
    if workload.guarantee == "empirical":
        raise Unsupported(f"{question._method} gives no interval for a single marginal")
    climb, everything = _Climb(entries, workload, question), np.arange(len(entries.bounds))
    scouts = everything[:: len(everything) // _SCOUTS + 1]
    yield from climb.close(scouts, len(everything) / max(len(scouts), 1))
    yield from climb.close(everything, 1)
    return entries.finished()
