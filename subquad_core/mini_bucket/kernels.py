"""The passes over the parts, in logs. The proof relies only on `_send`, and on shifts that cancel.

A part with the weight ρ adds up its inputs to ψ, and sends the message ρ ln Σ exp(ψ/ρ) over the
spins of its vertex. The last messages add up to the cap. Its derivative by each part's ψ is a law,
the part's *belief*, and the cap is least where the beliefs of a bucket's parts agree. `backward`
finds the beliefs, as exp((ψ + β)/ρ) for a table β that it stores beside the message. `forward` uses
them to move the shifts, before it sends new messages.

Each pass starts at a bucket, stops once it has spent `budget` entries, and returns the next bucket.
"""

from typing import NamedTuple

import numpy as np

from subquad_core.arrays import Array, Reals
from subquad_core.compiled.jit import inline, kernel, outline
from subquad_core.exact import blocks
from subquad_core.exact.blocks import unsigned
from subquad_core.mini_bucket.elementary import exp, log
from subquad_core.mini_bucket.parts import WIDEST, Parts

SETUP = 250
"""What starting on a part costs, in entries."""
_FAINT = 1e-12
"""A belief counts as at least this, which keeps each shift finite and its steps moderate."""
_HEADROOM = 200.0
"""How far the log of a belief may pass the reference before its sums are scaled anew."""


class State(NamedTuple):
    """The numbers of a cap.

    Attributes
    ----------
    values, notes
        The entries of all views, and beside each message its β, and beside each shift its belief.
    weights, entropies
        For each part, ρ, and the entropy of its vertex given the others under its belief.
    tables
        The number of views that are tables.
    """

    values: Reals
    notes: Reals
    weights: Reals
    entropies: Reals
    tables: int


@outline
def _open(
    parts: Parts, state: State, v: int, part: int
) -> tuple[Array, Array, Array, Array, Array, blocks.Block]:
    """Return a part's inputs, with the shift last; their indices and strides; and so on."""
    count, view = int(parts.shifts[part] >= 0), parts.heads[part]
    while view >= 0:
        count, view = count + 1, parts.following[view]
    low = parts.starts[parts.messages[part]]
    width = parts.starts[parts.messages[part] + 1] - low
    views, at = np.empty(count, np.int64), np.empty(count, np.int64)
    strides = np.empty((width + 1, count), np.int64)
    spins, sizes = np.empty(WIDEST, np.int64), np.empty(WIDEST, np.int64)
    for axis in range(width + 1):
        spins[axis], sizes[axis] = 0, parts.domains[parts.axes[low + axis - 1] if axis else v]
        for k in range(count):
            strides[axis, k] = 0
    view = parts.heads[part]
    for k in range(count):
        views[k] = view if view >= 0 else parts.shifts[part]
        at[k] = parts.bases[views[k]]
        for i in range(parts.starts[views[k]], parts.starts[views[k] + 1]):
            axis, u = 0, v
            while u != parts.axes[i]:
                axis, u = axis + 1, parts.axes[low + axis]
            strides[axis, k] = parts.strides[i]
        view = parts.following[view] if view >= 0 else view
    block = blocks.lay_out(state.values, at, strides, sizes, state.values, False)
    return views, at, strides, spins, sizes, block


@outline
def _send(parts: Parts, state: State, v: int, part: int) -> None:
    """Compute a part's message."""
    _, at, strides, spins, sizes, block = _open(parts, state, v, part)
    values, entries, rows, weight = state.values, block.entries, block.rows, state.weights[part]
    tops, sums, power = np.empty(rows, np.float64), np.empty(rows, np.float64), 1 / weight
    base = parts.bases[parts.messages[part]]
    for first in range(base, base + parts.sizes[parts.messages[part]], rows):
        blocks.fill(block, values, at, strides, values, False)
        if len(entries) == 2:  # The larger of two terms needs no exponential.
            for row in range(rows):
                tops[row] = max(entries[0, row], entries[1, row])
                sums[row] = 1 + exp(-abs(entries[0, row] - entries[1, row]) * power)
        else:
            for row in range(rows):
                tops[row], sums[row] = -np.inf, 0.0
            for spin in range(len(entries)):
                for row in range(rows):
                    tops[row] = max(tops[row], entries[spin, row])
            for spin in range(len(entries)):
                for row in range(rows):
                    sums[row] += exp((entries[spin, row] - tops[row]) * power)
        for row in range(rows):
            values[unsigned(first + row)] = tops[row] + weight * log(sums[row])
        blocks.advance(at, strides, spins, sizes, block.inner)


@inline
def _clear(parts: Parts, notes: Reals, view: int, factor: float) -> None:
    for index in range(parts.sizes[view]):
        notes[unsigned(parts.bases[view] + index)] *= factor


@outline
def _spread(parts: Parts, state: State, v: int, part: int, to_shift: np.bool_) -> None:
    """Add up a part's belief beside its shift, up to a factor; or else beside its messages.

    In that case its own message is up to date, so the belief sums to 1, and its entropy is noted.
    The flag is numpy's, since numba would compile this anew for each literal.
    """
    views, at, strides, spins, sizes, block = _open(parts, state, v, part)
    values, notes, entries, rows = state.values, state.notes, block.entries, block.rows
    power, base = 1 / state.weights[part], parts.bases[parts.messages[part]]
    offsets, sums, reference = block.offsets, np.empty(rows, np.float64), -np.inf
    for row in range(rows):
        sums[row] = 0.0
    for first in range(base, base + parts.sizes[parts.messages[part]], rows):
        blocks.fill(block, values, at, strides, values, False)
        if to_shift:
            # Since β was found, the inputs have moved by amounts that are not known.
            beyond = False
            for spin in range(len(entries)):
                for row in range(rows):
                    entries[spin, row] = (entries[spin, row] + notes[unsigned(first + row)]) * power
                    beyond |= entries[spin, row] > reference + _HEADROOM
            if beyond:
                before = reference
                for spin in range(len(entries)):
                    for row in range(rows):
                        reference = max(reference, entries[spin, row])
                _clear(parts, notes, views[-1], exp(before - reference))
            for spin in range(len(entries)):
                for row in range(rows):
                    entries[spin, row] = exp(entries[spin, row] - reference)
        else:
            for spin in range(len(entries)):
                for row in range(rows):
                    given = (entries[spin, row] - values[unsigned(first + row)]) * power
                    given = given if given > -700 else -700.0
                    entries[spin, row] = belief = notes[unsigned(first + row)] * exp(given)
                    sums[row] -= belief * given
        for k in range(len(views)):
            if views[k] >= state.tables and to_shift == (views[k] == parts.shifts[part]):
                for spin in range(len(entries)):
                    start = at[k] + spin * strides[0, k]
                    for row in range(rows):
                        notes[unsigned(start + offsets[k, row])] += entries[spin, row]
        blocks.advance(at, strides, spins, sizes, block.inner)
    if not to_shift:
        state.entropies[part] = 0.0
        for row in range(rows):
            state.entropies[part] += sums[row]


@inline
def _match(parts: Parts, state: State, v: int, step: float) -> None:
    """Move the shifts of a bucket so that its beliefs come closer to their geometric mean."""
    values, notes, weights = state[:3]
    low, high = parts.firsts[v], parts.firsts[v + 1]
    size = parts.sizes[parts.shifts[low]]
    for part in range(low, high):
        base, total = parts.bases[parts.shifts[part]], 1e-300
        _clear(parts, notes, parts.shifts[part], 0.0)
        _spread(parts, state, v, part, np.bool_(True))
        for index in range(base, base + size):
            total += notes[index]
        for index in range(base, base + size):
            notes[unsigned(index)] = log(notes[unsigned(index)] / total + _FAINT)
    for index in range(size):
        mean = others = 0.0
        for part in range(low, high):
            mean += weights[part] * notes[parts.bases[parts.shifts[part]] + index]
        for part in range(low, high - 1):
            at = parts.bases[parts.shifts[part]] + index
            values[at] += step * weights[part] * (mean - notes[at])
            others += values[at]
        values[parts.bases[parts.shifts[high - 1]] + index] = -others


@kernel
def forward(parts: Parts, state: State, step: float, v: int, budget: int) -> int:
    """Send all messages. With a `step` above 0, first move each bucket's shifts."""
    while v < len(parts.domains) and budget > 0:
        if step and parts.firsts[v + 1] - parts.firsts[v] > 1:
            _match(parts, state, v, step)
        for part in range(parts.firsts[v], parts.firsts[v + 1]):
            _send(parts, state, v, part)
            budget -= parts.sizes[parts.messages[part]] * parts.domains[v] + SETUP
        v += 1
    return v


@kernel
def backward(parts: Parts, state: State, done: int, budget: int) -> int:
    """Find each β and each entropy. Buckets are counted from the last.

    The notes must start as 0. A message's reader leaves its law there, which then becomes β.
    """
    values, notes = state.values, state.notes
    while done < len(parts.domains) and budget > 0:
        v = len(parts.domains) - 1 - done
        for part in range(parts.firsts[v], parts.firsts[v + 1]):
            base, size = parts.bases[parts.messages[part]], parts.sizes[parts.messages[part]]
            if size == 1:
                notes[base] = 1.0
            _spread(parts, state, v, part, np.bool_(False))
            weight = state.weights[part]
            for index in range(base, base + size if parts.shifts[part] >= 0 else base):
                message = values[unsigned(index)]
                beta = weight * log(notes[unsigned(index)]) - message
                notes[unsigned(index)] = beta if message > -np.inf else -np.inf
            budget -= size * parts.domains[v] + SETUP
        done += 1
    return done
