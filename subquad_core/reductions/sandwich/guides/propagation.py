"""Belief propagation on the factor graph. Its messages stand in for all that a guide cuts off."""

from typing import NamedTuple

import numpy as np

from subquad_core.arrays import Array, Reals
from subquad_core.compiled.jit import inline, kernel
from subquad_core.models.memory import remembered
from subquad_core.models.model import Model
from subquad_core.reductions.sandwich.factors import (
    CLAUSE,
    DIAGONAL,
    Factors,
    factors_of,
    require_weights,
)
from subquad_core.reductions.sandwich.guides.correlations import squared_correlations
from subquad_core.reductions.sandwich.guides.limits import MAX_CORRELATION, SETTLED, SWEEPS

_TINY = 1e-20


class Messages(NamedTuple):
    """For each slot: the law of its vertex without its factor, and the factor's weights for it.

    If all are uniform, each array has one row. The correlation of two slots of a factor is about
    the product of their `strengths`.
    """

    inward: Array
    outward: Array
    strengths: Array


@inline
def advance(factors: Factors, start: int, end: int, digits: Array) -> bool:
    """Step to the next combination of spins of some slots. After the last, return False."""
    for slot in range(end - 1, start - 1, -1):
        digits[slot - start] += 1
        if digits[slot - start] < factors.sizes[factors.members[slot]]:
            return True
        digits[slot - start] = 0
    return False


@inline
def _send(factors: Factors, inward: Array, slot: int, digits: Array, sent: Reals) -> None:
    """Set `sent` to a factor's weights for the spins of one slot."""
    factor, size = factors.owners[slot], factors.sizes[factors.members[slot]]
    start, end, place = factors.starts[factor], factors.starts[factor + 1], factors.places[factor]
    if factors.kinds[factor] == CLAUSE:
        all_match = 1.0
        for other in range(start, end):
            all_match *= inward[other, factors.strides[other]] if other != slot else 1.0
        sent[0] = sent[1] = 1.0
        sent[factors.strides[slot]] -= all_match
    elif factors.kinds[factor] == DIAGONAL:
        off = factors.entries[place + 1]
        for spin in range(size):
            gain = factors.entries[place + spin * (size + 1)] - off
            sent[spin] = off + gain * inward[start + end - 1 - slot, spin]
    else:
        for spin in range(size):
            sent[spin] = 0.0
        while True:
            weight, index = 1.0, place
            for other in range(start, end):
                index += digits[other - start] * factors.strides[other]
                weight *= inward[other, digits[other - start]] if other != slot else 1.0
            sent[digits[slot - start]] += weight * factors.entries[index]
            if not advance(factors, start, end, digits):
                break


@inline
def _scale(weights: Reals, size: int) -> None:
    total = 0.0
    for spin in range(size):
        weights[spin] = max(weights[spin], 0.0)
        total += weights[spin]
    for spin in range(size):
        weights[spin] = max(weights[spin] / total, _TINY) if total > 0 else 1 / size


@kernel
def _sweep(factors: Factors, inward: Array, outward: Array, active: Array, step: float) -> None:
    """Update the messages at each active vertex, and wake those that should hear of a change."""
    digits = np.zeros(factors.widest, np.int64)
    belief, sent = np.empty(inward.shape[1]), np.empty(inward.shape[1])
    for vertex in range(len(active)):
        if not active[vertex]:
            continue
        active[vertex], size = False, factors.sizes[vertex]
        for spin in range(size):
            belief[spin] = factors.fields[factors.field_of[vertex], spin]
        for k in range(factors.first[vertex], factors.first[vertex + 1]):
            _send(factors, inward, factors.slots[k], digits, sent)
            _scale(sent, size)
            top = 1e-300
            for spin in range(size):
                outward[factors.slots[k], spin] = sent[spin]
                belief[spin] *= sent[spin]
                top = max(top, belief[spin])
            for spin in range(size):
                belief[spin] /= top
        for k in range(factors.first[vertex], factors.first[vertex + 1]):
            slot, moved = factors.slots[k], 0.0
            for spin in range(size):
                sent[spin] = belief[spin] / outward[slot, spin]
            _scale(sent, size)
            for spin in range(size):
                moved += abs(sent[spin] - inward[slot, spin])
                inward[slot, spin] += step * (sent[spin] - inward[slot, spin])
            factor = factors.owners[slot]
            for other in range(factors.starts[factor], factors.starts[factor + 1]):
                active[factors.members[other]] |= moved > SETTLED


def _balanced(model: Model, factors: Factors) -> bool:
    """Say whether uniform messages are a fixed point."""
    if (factors.kinds == CLAUSE).any() or (factors.fields[np.unique(factors.field_of)] != 1).any():
        return False
    for _, logs in require_weights(model).tables.groups:
        weights = np.exp(logs - max(logs.max(), -1e300))
        for axis in range(1, logs.ndim):
            sums = weights.sum(axis=tuple(k for k in range(1, logs.ndim) if k != axis))
            if not np.allclose(sums, sums[:, :1], rtol=1e-9, atol=0):
                return False
    return True


@remembered
def messages_of(model: Model) -> Messages:
    """Run belief propagation from the fields."""
    factors = factors_of(model)
    spins = factors.fields.shape[1]
    if _balanced(model, factors):
        inward = outward = np.full((1, spins), 1 / spins, np.float32)
    else:
        start = factors.fields.astype(np.float32)[factors.field_of]
        start /= np.maximum(start.sum(axis=1, keepdims=True), _TINY)
        # A spare row keeps a lone slot from passing for uniform messages.
        inward = start[np.append(factors.members, [0, 0])]
        outward, active = np.ones_like(inward), np.ones(len(start), bool)
        for turn in range(SWEEPS):
            _sweep(factors, inward, outward, active, 0.8 if turn < 10 else 0.5)
    squares = squared_correlations(require_weights(model), inward, outward)
    strengths = np.nan_to_num(squares).clip(0, MAX_CORRELATION**2) ** 0.25
    return Messages(inward, outward, strengths.astype(np.float32))
