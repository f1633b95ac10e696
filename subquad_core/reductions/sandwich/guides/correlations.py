"""How closely each slot's spin follows the rest of its factor, under belief propagation."""

import numpy as np

from subquad_core.arrays import Array, Reals
from subquad_core.models.tables import Clauses
from subquad_core.reductions.sandwich.factors import scaled

_ENTRIES = 1 << 17
"""The entries of tables that are worked on at once."""


def _of_tables(logs: Reals, laws: Array) -> Reals:
    """Return chi-squared by table and slot. One table may serve all, and so may one set of laws."""
    shape, axes = logs.shape[1:], range(logs.ndim - 1)
    # The tables lie along the last axis, since numpy is slow along short ones.
    joint = np.ascontiguousarray(scaled(logs).T).reshape(*shape, -1)
    for axis, size in enumerate(shape):
        law = np.ascontiguousarray(laws[:, axis, :size].T)
        joint = joint * law.reshape(size, *[1] * (len(shape) - 1 - axis), -1)
    squares = []
    for axis in axes:
        others = tuple(k for k in axes if k != axis)
        given = joint / np.maximum(joint.sum(axis=axis, keepdims=True), 1e-300)
        shares = (joint * given).sum(axis=others) / np.maximum(joint.sum(axis=others), 1e-300)
        squares.append(shares.sum(axis=0) - 1)
    return np.transpose(squares)


def squared_correlations(weights: Clauses, inward: Array, outward: Array) -> Reals:
    """Return each slot's, as a mean over its degrees of freedom. Uniform messages have one row."""
    parts, slot, uniform = [np.zeros(0)], 0, len(inward) == 1
    for scopes, logs in weights.tables.groups:
        if scopes.shape[1] < 2:
            continue
        rows = inward.repeat(scopes.shape[1], 0) if uniform else inward[slot : slot + scopes.size]
        laws = rows.reshape(-1, scopes.shape[1], inward.shape[1])
        squares, step = np.empty(scopes.shape), max(_ENTRIES // logs[0].size, 1)
        step = step if max(len(logs), len(laws)) > 1 else len(scopes)
        for start in range(0, len(scopes), step):
            some = (x if len(x) == 1 else x[start : start + step] for x in (logs, laws))
            squares[start : start + step] = _of_tables(*some)
        squares /= np.maximum(weights.tables.domains[scopes] - 1, 1)
        parts.append(squares.ravel())
        slot += scopes.size
    if len(spins := weights.spins):
        slots = slot + np.arange(len(spins))
        rest = 1 - outward[slots, spins] / outward[slots, 1 - spins]
        parts.append(rest * inward[slots, spins])
    return np.concatenate(parts)
