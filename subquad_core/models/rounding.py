"""Sums of logs, and bounds on their rounding. docs/guarantees.md states the limits."""

import math
from collections.abc import Callable

import numpy as np

from subquad_core.arrays import Reals
from subquad_core.errors import OutOfReach
from subquad_core.models.tables import Tables

EXACT = 1e-10
"""The most rounding that an exact answer may have, for each unit of its size."""
FLOOR = 1e-7
"""What it may have beside that."""


def careful_sum(terms: Reals) -> float:
    """Add numbers up, to within 2^-46 of the result however much they cancel."""
    with np.errstate(over="ignore", invalid="ignore"):
        total, size = float(terms.sum()), float(np.abs(terms).sum())
    # numpy adds pairwise, which is off by less than 2^-47 of the size.
    return math.fsum(terms.data) if 2 * abs(total) < size < math.inf else total


def allowance(size: float, terms: float) -> float:
    """Bound the error of taking some logs and adding them up, given the sum of their sizes."""
    return 2.0**-46 * size + 2.0**-50 * terms


def mapped(tables: Tables, function: Callable[[Reals], Reals]) -> Tables:
    """Apply a function to every entry of some tables, and to their constant."""
    groups = [(scopes, function(logs)) for scopes, logs in tables.groups if len(scopes)]
    return Tables(tables.domains, groups, function(np.array([tables.log_constant]))[0])


def finite(logs: Reals) -> Reals:
    """Put 0 for whatever is not finite."""
    return np.where(np.isfinite(logs), logs, 0.0)


def size_of(tables: Tables) -> float:
    """Add up the constant's size and that of each table's largest finite entry."""
    size = abs(tables.log_constant) if math.isfinite(tables.log_constant) else 0.0
    for scopes, logs in tables.groups:
        if len(scopes):
            flat = np.abs(logs.reshape(len(logs), -1))
            size += float(flat.max(axis=1, where=flat < math.inf, initial=0).mean()) * len(scopes)
    return size


def require_exact(rounding: float, size: float, floor: float = FLOOR) -> None:
    """Raise `OutOfReach` if an answer of this size has too much rounding to be called exact."""
    if not rounding <= EXACT * size + floor:
        raise OutOfReach(
            "large log weights conflict or cancel, so floating-point rounding could move the "
            f"answer by {rounding:.2g}, beyond the limit of {EXACT * size + floor:.2g}"
        )
