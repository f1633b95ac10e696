"""The forward pass by multiplying and adding, in each step whose range allows that.

A message is held either as logs or as plain weights, with a *scale* that brings the largest to 1.
Its *span* is the log of its largest weight over its least positive one. If the spans of a step's
inputs add up to at most `_SPAN`, no product of them underflows, so every operation is off by one
last bit and a weight is 0 only if it truly is. Any other step runs in logs, as in `kernels`. A
message has one reader, which converts it in place if it must.
"""

from typing import NamedTuple

import numpy as np

from subquad_core.arrays import Array, Reals
from subquad_core.compiled.jit import inline, kernel, outline
from subquad_core.exact import blocks
from subquad_core.exact.blocks import MIXED, unsigned
from subquad_core.exact.buckets import Buckets
from subquad_core.exact.kernels import SETUP_WORK, Messages, inputs, measure, roundings_of, sum_logs
from subquad_core.exact.separators import Steps

SCRATCH = 2**20
"""The entries of room for one step's tables as plain weights. Larger tables stay in logs."""
_SPAN = 680.0
"""A float keeps all its digits down to e^-708."""


class Step(NamedTuple):
    """A step that is ready to run, in ranges of rows that are multiples of `unit`.

    `factors` are its inputs' scales if `linear`, else their peaks.
    """

    at: Array
    strides: Array
    sizes: Array
    factors: Reals
    linear: bool
    slot: int
    unit: int


@outline
def _convert(values: Reals, steps: Steps, messages: Messages, c: int, linear: bool) -> None:
    """Hold a message as plain weights, or as logs. Its peak stays as it is."""
    peak, scale = messages.peaks[c], messages.scales[c]
    if linear != (scale > 0):
        for index in range(steps.slots[c], steps.slots[c] + steps.rows[c]):
            value = values[index]
            values[index] = np.exp(value - peak) if linear else np.log(value * scale) + peak
        messages.scales[c] = 1.0 if linear else 0.0


@inline
def _copy_tables(
    values: Reals, at: Array, strides: Array, sizes: Array, peaks: Reals, first: int, free: int,
    span: float,
) -> bool:  # fmt: skip
    """Copy the inputs from `first` on to the scratch at `free`, as plain weights, and point there.

    Return False, with the inputs spoilt, if they do not fit or the step's `span` grows too large.
    """
    end = free + SCRATCH
    for k in range(first, len(at)):
        size = 1
        for axis in range(len(strides)):
            size *= sizes[axis] if strides[axis, k] else 1
        if free + size > end:
            return False
        offsets, count, least = np.empty(size, np.int64), 1, 0.0
        offsets[0] = at[k]
        for axis in range(len(strides)):
            if strides[axis, k]:
                blocks.extend(offsets, count, sizes[axis], strides[axis, k])
                strides[axis, k], count = count, count * sizes[axis]
        for index in range(size):
            log = values[offsets[index]] - peaks[k]
            if not log <= 0:  # The pass in logs reports an entry that is NaN or +inf.
                return False
            values[free + index], least = np.exp(log), log if -np.inf < log < least else least
        at[k], free, span = free, free + size, span - least
    return span <= _SPAN


@kernel
def prepare(
    steps: Steps, buckets: Buckets, messages: Messages, scratch: int, small: int, v: int
) -> Step:
    """Choose how a step runs, and put its inputs in that form. A `small` one stays in logs."""
    values, sizes = buckets.logs, np.empty(64, np.int64)
    measure(v, steps, sizes)
    c, children, span = steps.child[v], 0, 0.0
    while c >= 0:
        c, children, span = steps.sibling[c], children + 1, span + messages.spans[c]
    linear = steps.rows[v] * sizes[0] > small
    while True:
        at, strides, factors = inputs(v, steps, buckets, messages.peaks)
        if not linear or _copy_tables(values, at, strides, sizes, factors, children, scratch, span):
            break
        linear = False
    c = steps.child[v]
    for k in range(len(at)):
        if c >= 0:
            _convert(values, steps, messages, c, linear)
        if linear:
            factors[k] = messages.scales[c] if c >= 0 else 1.0
        c = steps.sibling[c] if c >= 0 else c
    unit = blocks.inner_axes(len(at), len(strides), sizes)[1] if linear else 1
    return Step(at, strides, sizes, factors, linear, steps.slots[v], unit)


@inline
def _only_whole_input(block: blocks.Block, strides: Array) -> int:
    """Return the one `MIXED` input, if there are two spins and a block is a run of it; or -1."""
    found = -1
    for k in range(len(block.kinds)):
        if block.kinds[k] == MIXED:
            whole = found < 0 and len(block.fixed) == 2 and strides[0, k] == 1
            for row in range(block.rows):
                whole &= block.offsets[k, row] == 2 * row
            if not whole:
                return -1
            found = k
    return found


@outline
def _sum_weights(
    values: Reals, step: Step, at: Array, spins: Array, start: int, end: int
) -> tuple[float, float]:
    """Fill ``values[start:end]`` with whole blocks. Return the largest and the least above 0."""
    _, strides, sizes, scales, _, _, _ = step
    block = blocks.lay_out(values, at, strides, sizes, scales, True)
    inner, rows, kinds, _, fixed, entries = block
    only, bits = _only_whole_input(block, strides), values.view(np.int64)
    # Floats that are not negative sort as their bits do, and 0 less 1 sorts last without a sign.
    top, least = 0, unsigned(-1)
    for first in range(start, end, rows):
        if only >= 0:  # A sweep over a lattice: one message in, and one out.
            zero = blocks.level(kinds, values, at, strides, scales, 0, True) * scales[only]
            one = blocks.level(kinds, values, at, strides, scales, 1, True) * scales[only]
            source, target = values[at[only] :], values[first:]
            for row in range(rows):
                target[row] = (
                    fixed[0, row] * zero * source[unsigned(2 * row)]
                    + fixed[1, row] * one * source[unsigned(2 * row + 1)]
                )
        else:
            blocks.fill(block, values, at, strides, scales, True)
            for row in range(rows):
                values[unsigned(first + row)] = entries[0, row]
            for spin in range(1, len(entries)):
                for row in range(rows):
                    values[unsigned(first + row)] += entries[spin, row]
        for row in range(rows):
            word = bits[unsigned(first + row)]
            top, least = max(top, word), min(least, unsigned(word - 1))
        blocks.advance(at, strides, spins, sizes, inner)
    return np.int64(top).view(np.float64), np.int64(least + unsigned(1)).view(np.float64)


@kernel
def run(values: Reals, step: Step, start: int, end: int) -> tuple[float, float, float]:
    """Compute some rows of a message. Threads may do so side by side.

    Return their largest and their least positive weight, in the step's form, and in logs the depth.
    """
    at, spins = np.empty(len(step.at), np.int64), np.empty(64, np.int64)
    for k in range(len(at)):
        at[k] = step.at[k]
    blocks.seek(start, at, step.strides, spins, step.sizes)
    start, end = step.slot + start, step.slot + end
    if step.linear:
        top, least = _sum_weights(values, step, at, spins, start, end)
        return top, least if top else np.inf, 0.0
    weights = np.empty(step.sizes[0], np.float64)
    return sum_logs(values, at, step.strides, step.factors, spins, step.sizes, weights, start, end)


@kernel
def finish(messages: Messages, v: int, step: Step, top: float, least: float, depth: float) -> bool:
    """Note what all the rows of a step have returned. Say whether its peak is finite."""
    if step.linear:
        # An input is rounded by an exponential, in its scale, and in two products.
        messages.scales[v], messages.products[v] = 1 / top, 6 * len(step.at)
        top, least = np.log(top), np.log(least)
        depth = max(np.log(step.sizes[0]) - least, 0.0)
    messages.peaks[v], messages.spans[v], messages.depths[v] = top, top - least, depth
    messages.roundings[v] = roundings_of(len(step.at))
    return bool(-np.inf < top < np.inf)


@kernel
def forward(
    steps: Steps, buckets: Buckets, messages: Messages, scratch: int, small: int, large: int,
    todo: Array, done: int, budget: int,
) -> tuple[int, bool]:  # fmt: skip
    """Run steps from ``todo[done]`` until the budget is spent, or the next has `large` work.

    Return how many are done, and whether such a step is next. A peak that is not finite ends all.
    """
    while done < len(todo) and budget > 0:
        v = todo[done]
        step = prepare(steps, buckets, messages, scratch, small, v)
        work = steps.rows[v] * steps.domains[v] * (len(step.at) + 1)
        if work >= large:
            return done, True
        # A literal 0 would have `run` compiled once more.
        top, least, depth = run(buckets.logs, step, work - work, steps.rows[v])
        done = done + 1 if finish(messages, v, step, top, least, depth) else len(todo)
        budget -= work + SETUP_WORK
    return done, False


@kernel
def to_logs(
    steps: Steps, values: Reals, messages: Messages, todo: Array, cursor: Array, budget: int
) -> None:
    """Hold all messages as logs, for a backward recursion. The cursor is that of `kernels`."""
    while cursor[0] < len(todo) and budget > 0:
        _convert(values, steps, messages, todo[cursor[0]], False)
        budget -= steps.rows[todo[cursor[0]]]
        cursor[0] += 1
