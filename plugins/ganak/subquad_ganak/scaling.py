"""Counts of any size from a counter that returns a double.

Ganak's own numbers have room for any count here, but pyganak hands a weighted one back as a double,
which may overflow or underflow. So the count is scaled, and repeated until it lands in range.
"""

import math
from collections.abc import Callable, Generator
from typing import Any, TypeAlias

import numpy as np

import subquad_core as sq
from subquad_ganak.formula import Formula, allowance

Job: TypeAlias = dict[str, Any]
"""What `worker.count` takes."""

RANGE = 700.0
"""A double whose log is no larger in size has all its 53 bits."""
_MOST_SPREAD = 1e8
"""A limit on the sum of the gaps, which keeps all products within MPFR's exponents of ±2^30."""


def _scaled(job: Job, log_scale: float) -> Job:
    """Multiply the count by e^log_scale, with new variables that must be true."""
    n, parts = len(job["weights"]), int(abs(log_scale) / RANGE) + 1
    last = len(job["literals"])
    return {
        "literals": [*job["literals"], *range(n + 1, n + parts + 1)],
        "ends": [*job["ends"], *range(last + 1, last + parts + 1)],
        "weights": job["weights"] + [[math.exp(log_scale / parts)] * 2] * parts,
    }


def _log(count: float) -> float:
    return math.log(count) if count else -math.inf


def log_count(
    formula: Formula, run: Callable[[Job], Generator[sq.Forecast, None, float]]
) -> Generator[sq.Forecast, None, tuple[float, float, int | None]]:
    """Return the log of the weighted count, without the constant, and a bound on its rounding.

    Last comes the count itself, if there are no weights. `run` gives what pyganak returns.
    """
    if not len(formula.ends):
        return 0.0, 0.0, 1
    job: Job = {"literals": formula.literals.tolist(), "ends": formula.ends.tolist()}
    if not formula.gaps.any():
        value = _log(count := (yield from run(job)))
        return value, allowance(max(value, 0.0), 1), count if isinstance(count, int) else None
    gaps = np.abs(formula.gaps)
    if gaps.max() > 2 * RANGE or gaps.sum() > _MOST_SPREAD:
        raise sq.OutOfReach("the weights of some spins are too far apart for pyganak's doubles")
    lifts = np.maximum(gaps - RANGE, 0)
    logs = np.minimum(formula.gaps[:, None] * [-1, 1], 0) + lifts[:, None]
    job["weights"], lift = np.exp(logs).tolist(), math.fsum(lifts.tolist())

    # Unless it is 0, the count lies between the lightest assignment and the sum of them all.
    # Each miss moves an end by nearly RANGE past its aim; the 1s leave room for rounding.
    low, high = -float(gaps.sum()) - 1, float(np.logaddexp(0, -gaps).sum()) + 1
    stride, satisfiable = RANGE - 1, False
    while low <= high:
        aim = max(high - stride, (low + high) / 2)
        value = _log((yield from run(_scaled(job, -aim - lift))))
        if abs(value) <= RANGE:
            return value + aim, allowance(abs(value) + abs(aim) + gaps.sum(), len(gaps) + 1), None
        low, high = (aim + RANGE - 1, high) if value > 0 else (low, aim - RANGE + 1)
        stride, satisfiable = 2 * stride, satisfiable or value > -math.inf
    if satisfiable:
        raise sq.OutOfReach("Ganak's counts at different scales contradict each other")
    return -math.inf, 0.0, None
