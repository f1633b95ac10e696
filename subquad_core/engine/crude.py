"""Proved bounds that take no time, so that no count ends empty-handed."""

import contextlib
import math

import attrs
import numpy as np

from subquad_core.arrays import FREE
from subquad_core.errors import SubquadError
from subquad_core.models.model import Model
from subquad_core.models.rounding import size_of
from subquad_core.models.weights import weights_of
from subquad_core.results import Result, exactly, placed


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
