"""The sum of some tables' entries, for the configurations of 64 lanes at once."""

import math

import numpy as np

from subquad_core.arrays import LANES, Array, Ints, Reals
from subquad_core.compiled.jit import kernel
from subquad_core.models.tables import Tables

_RUN = 1024
"""The terms that are added one after another. Those sums are then added exactly."""


@kernel
def _add_tables(scopes: Ints, strides: Array, logs: Reals, spins: Array, sums: Reals) -> None:
    index = np.empty(LANES, np.uint32)
    for row in range(len(scopes)):
        for lane in range(LANES):
            index[lane] = 0
        for axis in range(len(strides)):
            vertex, stride = scopes[row, axis], strides[axis]
            for lane in range(LANES):
                index[lane] += stride * spins[vertex, lane]
        table, run = row if len(logs) > 1 else 0, row // _RUN
        for lane in range(LANES):
            sums[run, lane] += logs[table, index[lane]]


def exact_sums(terms: Reals) -> Reals:
    """Add up each column with one rounding."""
    return np.array([math.fsum(column) for column in terms.T.tolist()])


def table_sums(tables: Tables, spins: Array) -> Reals:
    """Return each lane's sum. The tables must be checked, and each spin within its domain."""
    runs = [np.full((1, LANES), tables.log_constant)]
    for scopes, logs in tables.groups:
        strides = np.array([math.prod(logs.shape[k:]) for k in range(2, logs.ndim + 1)], np.int32)
        runs.append(np.zeros((len(scopes) // _RUN + 1, LANES)))
        _add_tables(scopes, strides, logs.reshape(len(logs), -1), spins, runs[-1])
    return exact_sums(np.concatenate(runs))
