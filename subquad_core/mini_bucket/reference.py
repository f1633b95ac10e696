"""Weighted mini-bucket elimination in plain Python, for the kernels to be tested against.

A table of logs has one axis for each vertex, of length 1 where it does not depend on the vertex.
Vertices are eliminated in the order of the axes.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from subquad_core.arrays import Reals


class Part(NamedTuple):
    """Some of a bucket's tables. In a bucket, the weights add up to 1 and the shifts to 0."""

    tables: Sequence[Reals]
    weight: float
    shift: Reals


def eliminate(
    domains: Sequence[int], tables: Sequence[Reals], split: Callable[[int, list[Reals]], list[Part]]
) -> tuple[float, list[list[Reals]]]:
    """Return ln U, and each vertex's bucket. `split` makes the parts of a vertex's bucket."""
    buckets, waiting = [], list(tables)
    for v, size in enumerate(domains):
        buckets.append([table for table in waiting if table.shape[v] > 1])
        waiting = [table for table in waiting if table.shape[v] == 1]
        own = np.zeros([size if u == v else 1 for u in range(len(domains))])
        for part in split(v, buckets[v]):
            psi = sum(part.tables, own + part.shift)
            waiting.append(part.weight * logsumexp(psi / part.weight, axis=v, keepdims=True))
    return math.fsum(table.item() for table in waiting), buckets


def log_chance(domains: Sequence[int], buckets: list[list[Reals]], spins: Sequence[int]) -> float:
    """Return ln q of a configuration of positive weight: each spin follows its whole bucket."""
    total = 0.0
    for v, bucket in enumerate(buckets):
        given: Any = (*spins[:v], slice(None), *spins[v + 1 :])
        logs = sum(
            (np.broadcast_to(table, domains)[given] for table in bucket), np.zeros(domains[v])
        )
        total += float(logs[spins[v]] - logsumexp(logs))
    return total
