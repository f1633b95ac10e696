"""Mini-bucket elimination as a method. It needs tables or clauses, and no sampler.

Elimination multiplies all the tables that hold a vertex, and sums the vertex out. Where that
product would be too large, this splits it into parts and sums each apart, in a way that can only
raise the result. The same messages guide lanes, whose W is then at most that *cap*. So guided lanes
alone prove both ends of ln Z, and rejecting some of them leaves perfect samples.
"""

import math
from typing import Any

import numpy as np

from subquad_core.errors import OutOfReach, Unsupported
from subquad_core.exact.splitting import SHORT, split
from subquad_core.hooks.solvers import Forecast, Question, Turns
from subquad_core.models.model import Model, Simplified
from subquad_core.models.weights import weights_of

_SMALL, _MOST = 10_000, 3_000_000
"""Vertices and edges: beyond the first, a cap is seldom close unless `exact` applies, and beyond
the second, even a first cap would take well over 2 GB with its bookkeeping."""
_SECONDS_EACH, _SECONDS_AN_ENTRY = 3e-6, 1e-8
"""What a first cap takes for each vertex and edge, and for each entry of an edge's table."""
_CLOSE = 0.005
"""For each vertex, the width of an interval that no cap of a large model is expected to narrow."""
_INSTANT = 1e-9
"""What a turn without work reports. If that were nothing, the whole turn would be charged."""


def _first_seconds(model: Model) -> float:
    """Predict the time for a first cap, without building any table."""
    (n, m), spins = model.size(), float(np.max(model.domains(), initial=1))
    return _SECONDS_EACH * (n + m) + _SECONDS_AN_ENTRY * m * spins**2


def is_small(model: Model) -> bool:
    """Say whether a first cap takes as little time as on a small model with few spins."""
    return _first_seconds(model) <= _SECONDS_EACH * _SMALL


def _wait(question: Question) -> Turns[None]:
    """Let turns pass until one is long enough for a first cap, and no rival is close already."""
    while True:
        question.spend(_INSTANT)
        yield Forecast(math.inf, doubt="on a model this large it gives only bounds")
        best = question._ledger.best(question.eps)
        rivalled = best and best.log_z_upper - best.log_z_lower < _CLOSE * question.model.graph.n
        if question.turn >= _first_seconds(question.model) and not rivalled:
            return


class MiniBucket:
    """Answers every query on a model with tables or clauses, if its cap comes close to Z."""

    def solve(self, question: Question) -> Turns[Any]:
        model, counts = question.model, question.query == "count"
        lack = Unsupported(f"mini-bucket needs tables of weights, and this {model.name} has none")
        if type(model).tables is Model.tables and type(model).clauses is Model.clauses:
            raise lack  # Known at once, even of a model that is too large to be tried.
        if sum(model.size()) > _MOST:
            raise OutOfReach("the model is too large for its tables to fit in 2 GB")
        if question.rivals and not is_small(model):
            if not counts:
                raise Unsupported("on a model this large, mini-bucket runs only if it is named")
            yield from _wait(question)
        part = question._part() if counts else Simplified(model, 0.0)
        if (weights := weights_of(part.rest)) is None:
            raise lack
        from subquad_core.mini_bucket import counting, rejection
        from subquad_core.mini_bucket.ladder import Ladder

        ladder = Ladder(question, *split(weights, part.rest.pinned, SHORT))
        if counts:
            return (yield from counting.Count(question, part, ladder).turns())
        return (yield from rejection.answer(question, ladder))
