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
from subquad_core.hooks.registry import registry
from subquad_core.hooks.solvers import Question
from subquad_core.models.model import Model
from subquad_core.models.rounding import size_of
from subquad_core.models.weights import weights_of
from subquad_core.results import Result, exactly, placed
from subquad_core.runtime.session import Session

_LAST_SECONDS, _LAST_STARTS = 0.2, 3
"""A last turn has these seconds, and this many times those of a first turn, which grow with size."""
_LAST_CALLS = 8
"""A method may pause before its time is up, so it is resumed this often."""
_GRACE, _MOST_GRACE = 0.1, 1.0
"""The share of a timeout by which a last turn may pass it, and the most seconds."""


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


def last_turns(request: Request, session: Session, ledger: Ledger, start: float) -> None:
    """After a failure, give the methods on standby a turn, if no upper end beats the crude one."""
    crude, best = crude_bounds(request.model), ledger.best(request.eps)
    if best and best.log_z_upper < crude.log_z_upper:
        return
    seconds, timeout = _LAST_SECONDS + _LAST_STARTS * start, None
    if session.left is not None:
        timeout = session.left + min(_GRACE * session.seconds, _MOST_GRACE)
        seconds = min(seconds, timeout)
    request = attrs.evolve(request, sampler=None, method="auto")
    for spec in (spec for spec in registry().all("method") if spec.standby):
        with Session(session.key("standby"), session.jobs, None, timeout) as own:
            asked = request.query, request.model, request.eps, None, own, ledger
            question = Question(*asked, rivals=True, method=spec.name, guarantee=spec.guarantee)
            runner = Runner(spec, request, question, bystander=True)
            with contextlib.closing(runner), contextlib.suppress(OutOfTime):
                for _ in range(_LAST_CALLS):
                    if own.spent < seconds and not ledger.answer(request.eps):
                        runner.advance(seconds - own.spent)
            session.spend(own.spent, own.work)
