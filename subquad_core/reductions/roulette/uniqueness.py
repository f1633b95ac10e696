"""Roulette's guard against a model with several phases.

Deep in one phase its guesses are good and its variance is small, so its own replicas would
never show that the other phases are missing.
"""

import numpy as np

from subquad_core.arrays import Array
from subquad_core.errors import OutOfReach
from subquad_core.reductions.program import HIGH, LOW, WORK_DONE
from subquad_core.reductions.weitz.bounds import Weitz
from subquad_core.reductions.workloads import Workload, make_workload
from subquad_core.runtime.session import Session

_ODDS_RATIO = 1.3
_STEPS_EACH, _STEPS_IN_ALL = 2e6, 5e8


def _still_wide(workload: Workload, factors: Array) -> tuple[bool, int]:
    """Deepen each factor's bounds on the odds until they nearly meet; say if some do not."""
    work, budget = 0, 16.0
    while len(factors):
        try:
            rows = workload.rows(factors, budget, 0, _STEPS_EACH * len(factors))
        except OutOfReach:
            return True, work
        work += int(rows[:, WORK_DONE].sum())
        low, high = rows[:, LOW], rows[:, HIGH]
        wide = (high * (1 - low) > _ODDS_RATIO * low * (1 - high)) & (high - low > 1e-8)
        factors, budget = factors[wide], 16 * budget
        if budget > 1e200:
            return True, work
    return False, work


def require_decay(workload: Workload, session: Session) -> None:
    """Raise `OutOfReach` unless far boundaries are seen to lose their hold on every factor.

    Belief propagation shows that for most. Weitz's bounds must show it for the others.
    """
    from subquad_core.reductions.roulette.propagation import propagate

    product = workload.product
    _, suspect = session.call(lambda: (propagate(product.model, product), 0), 0.0)
    factors = np.flatnonzero(suspect[product.vertices])
    chunks = np.split(factors, [1, *range(8, len(factors), 64)])
    spent = 0
    for wide, work in session.run(
        make_workload(Weitz(), workload.product), _still_wide, chunks, local=True
    ):
        if wide or (spent := spent + work) > _STEPS_IN_ALL:
            raise OutOfReach(
                "correlations are not seen to decay, so the model may have several phases"
            )
