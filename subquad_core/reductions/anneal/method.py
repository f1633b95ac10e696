"""Annealing where there are no perfect samples.

The mean of W over annealed lanes is Z, but nothing bounds what rare lanes could add. So the path is
lengthened until the variance of ln W is below 1 and two lengths agree, and otherwise it refuses.
"""

import functools
import math
from typing import Any

import attrs

from subquad_core.arrays import FREE
from subquad_core.errors import OutOfReach, Unsupported
from subquad_core.hooks.solvers import Question, Turns
from subquad_core.models.weights import weights_of
from subquad_core.reductions.program import Traits


@attrs.frozen
class Anneal:
    """The solver of the method ``anneal``."""

    _traits = Traits(guarantee="empirical", anneals=True)

    def solve(self, question: Question) -> Turns[Any]:
        if weights_of(model := question.model) is None:
            raise Unsupported(f"anneal needs tables of weights, and this {model.name} has none")
        from subquad_core.reductions.anneal import answers
        from subquad_core.reductions.anneal.settling import Annealer
        from subquad_core.reductions.sandwich.blocks import run_pilots
        from subquad_core.reductions.sandwich.factors import require_weights
        from subquad_core.reductions.sandwich.reporting import Report
        from subquad_core.reductions.sandwich.routes import Routes

        require_weights(model)
        report = Report(question, part := question._part())
        if question.query == "count" and not (part.rest.pinned == FREE).any():
            yield from report.all_pinned()
        if report.rounding + report.constant_rounding > answers.ROUNDING_SHARE * question.eps:
            raise OutOfReach(f"eps = {question.eps:g} leaves no room beside rounding")
        first_run = functools.partial(Routes, part.rest, None, math.inf, question.key())
        [routes] = run_pilots(question, [first_run])
        answer = getattr(answers, question.query)
        return (yield from answer(functools.partial(Annealer, report, routes), report))
