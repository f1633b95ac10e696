"""The sum of some tables' entries, for the configurations of 64 lanes at once."""

import math

import numpy as np

from subquad_core.arrays import LANES, Array, Ints, Reals, as_rows, as_words
from subquad_core.compiled.jit import kernel
from subquad_core.compiled.lanes import load, store, where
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


@kernel
def _add_bits(scopes: Ints, logs: Reals, words: Array, sums: Reals) -> None:
    """Do the same for two spins, with a word for each vertex. Most entries are 0, or in no lane."""
    arity = scopes.shape[1]
    for row in range(len(scopes)):
        table, run = np.uint64(row if len(logs) > 1 else 0), row // _RUN
        for entry in range(logs.shape[1]):
            lanes = -np.int64(logs[table, entry] != 0)
            for axis in range(arity if lanes else 0):
                lanes &= words[np.uint32(scopes[row, axis])] ^ (entry >> (arity - 1 - axis) & 1) - 1
            if lanes:
                store(sums, run, load(sums, run) + where(lanes, logs[table, entry], 0.0))


def exact_sums(terms: Reals) -> Reals:
    """Add up each column with one rounding."""
    return np.array([math.fsum(column) for column in terms.T.tolist()])


def table_sums(tables: Tables, spins: Array) -> Reals:
    """Return each lane's sum. The tables must be checked, and each spin within its domain."""
    runs = [np.full((1, LANES), tables.log_constant)]
    bits = all(logs.shape[1:] in ((2,), (2, 2)) for _, logs in tables.groups)
    spins = as_words(spins) if bits else as_rows(spins)
    for scopes, logs in tables.groups:
        runs.append(sums := np.zeros((len(scopes) // _RUN + 1, LANES)))
        if bits:
            _add_bits(scopes, logs.reshape(len(logs), -1), spins, sums)
            continue
        strides = np.array([math.prod(logs.shape[k:]) for k in range(2, logs.ndim + 1)], np.int32)
        _add_tables(scopes, strides, logs.reshape(len(logs), -1), spins, sums)
    return exact_sums(np.concatenate(runs))
