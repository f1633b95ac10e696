"""Proved bounds that take little or no time, so that no count ends empty-handed."""

import contextlib
import math

import attrs
import numpy as np

from subquad_core.arrays import FREE
from subquad_core.engine.request import Request
from subquad_core.engine.runners import Runner
from subquad_core.errors import OutOfTime, SubquadError
from subquad_core.hooks.ledger import Ledger
from subquad_core.hooks.solvers import Question
from subquad_core.models.memory import remembered
from subquad_core.models.model import Model
from subquad_core.models.rounding import size_of
from subquad_core.models.weights import weights_of
from subquad_core.results import Result, exactly, placed
from subquad_core.runtime.session import Session

_RESUMPTIONS = 8
"""A method may pause before its last turn is used up, so it is resumed this often."""


@remembered
def crude_bounds(model: Model) -> Result:
    """Return one configuration's weight, and the largest total that the tables allow."""
    lower, upper, size = -math.inf, math.inf, 0.0
    if (weights := weights_of(model)) is not None:
        tables = weights.tables
        terms = [tables.log_constant, float(np.log(tables.domains[model.pinned == FREE]).sum())]
        for scopes, logs in tables.groups:
            terms.append(float(logs.reshape(len(logs), -1).max(axis=1).mean()) * len(scopes))
        upper, size = sum(terms), size_of(tables) + terms[1]
    with contextlib.suppress(SubquadError):
        lower = model.log_weight(
            np.where(model.pinned == FREE, model.ground(), model.pinned).astype(np.int32)
        )
    rounding = 2.0**-40 * (size + (abs(lower) if lower > -math.inf else 0))
    known = attrs.evolve(exactly(0.0, "weights"), guarantee="deterministic", compiled=False)
    return placed(known, math.nan, lower - rounding, upper + rounding, 0.0)


def last_turns(
    request: Request, session: Session, ledger: Ledger, seconds: float, deadline: float | None
) -> None:
    """After a failure, give each method on standby a turn, if no upper end beats the crude one.

    The turn has a session of its own, with a `deadline` in seconds, since the call's may be over.
    """
    best = ledger.best(request.eps)
    if best and best.log_z_upper < crude_bounds(request.model).log_z_upper:
        return
    request = attrs.evolve(request, sampler=None, method="auto")
    for spec in (spec for spec in request.automatic() if spec.standby):
        with Session(session.key("standby"), session.jobs, None, deadline) as own:
            asked = request.query, request.model, request.eps, None, own, ledger
            question = Question(*asked, rivals=True, method=spec.name, guarantee=spec.guarantee)
            runner = Runner(spec, request, question, bystander=True)
            with contextlib.closing(runner), contextlib.suppress(OutOfTime):
                for _ in range(_RESUMPTIONS):
                    if own.spent < seconds and not (runner.ended or ledger.answer(request.eps)):
                        runner.advance(seconds - own.spent)
            session.work += own.work
