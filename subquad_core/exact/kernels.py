"""The kernels that do the arithmetic of elimination in logs.

A *row* of a step is one assignment of its separator. For each row, the step adds up its tables
and its children's messages, which gives the log weight of each spin of its vertex. The forward
pass stores their log-sum-exp as the message. Normalised, the same weights are the law of the
vertex given all later vertices, which is all that marginals and samples need.

Every table and message is used less its largest entry, its *peak*. ln Z is the sum of the peaks,
and a row adds up only numbers of one sign, so a huge log weight absorbs nothing that matters
unless every likely configuration pays it. Only a weight relative to the largest of its own row is
ever exponentiated: nothing overflows, and what underflows is less than 1e-300 of the sum it joins.

Each kernel runs the steps ``todo`` from ``cursor`` (an index into ``todo``, and a row), until it
has spent ``budget`` units of work, and leaves the cursor where the next call is to resume.
"""

import math
from typing import NamedTuple

import numpy as np

from subquad_core.arrays import Array, Ints, Reals
from subquad_core.exact.blocks import advance, seek
from subquad_core.exact.buckets import Buckets
from subquad_core.exact.separators import Steps
from subquad_core.exact.twofold import inline, kernel

SETUP_WORK = 50  # What starting a step costs, in units of work.
_PLAIN_SUM = 16  # Longer sums are compensated, so that their error does not grow.


class Messages(NamedTuple):
    """What is known of each step's message.

    Attributes
    ----------
    peaks, spans, scales
        The log of its largest weight, its span, and its scale, or 0 if it is held as logs.
    depths, roundings, products
        How far below 0 the top of a row lies at most, how many times a log weight is rounded, and
        how many times a plain one is.
    """

    peaks: Reals
    spans: Reals
    scales: Reals
    depths: Reals
    roundings: Array
    products: Array


@inline
def inputs(v: int, steps: Steps, buckets: Buckets, peaks: Reals) -> tuple[Array, Array, Reals]:
    """Return the index in row 0, the strides and the peak of each input of a step.

    Messages come first. ``strides[0]`` is for v, and ``strides[1:]`` for its separator.
    """
    count = 0
    c, table = steps.child[v], buckets.first[v]
    while c >= 0:
        count, c = count + 1, steps.sibling[c]
    while table >= 0:
        count, table = count + 1, buckets.following[table]
    start, width = steps.starts[v], steps.starts[v + 1] - steps.starts[v]
    at, shifts = np.empty(count, np.int64), np.empty(count, np.float64)
    strides = np.empty((width + 1, count), np.int64)
    c, table = steps.child[v], buckets.first[v]
    for k in range(count):
        for axis in range(width + 1):
            strides[axis, k] = 0
        if c >= 0:
            at[k], shifts[k] = steps.slots[c], peaks[c]
            axes, low, high = steps.separators, steps.starts[c], steps.starts[c + 1]
        else:
            at[k], shifts[k] = buckets.bases[table], buckets.peaks[table]
            axes, low, high = buckets.axes, buckets.starts[table], buckets.starts[table + 1]
        stride = 1
        for i in range(low, high):
            axis, u = 0, v
            while u != axes[i]:
                axis, u = axis + 1, steps.separators[start + axis]
            strides[axis, k] += stride if c >= 0 else buckets.strides[i]
            stride *= steps.domains[u]
        if c >= 0:
            c = steps.sibling[c]
        else:
            table = buckets.following[table]
    return at, strides, shifts


@inline
def measure(v: int, steps: Steps, sizes: Array) -> None:
    """Set the number of spins on each axis of a step."""
    sizes[0] = steps.domains[v]
    for k in range(steps.starts[v], steps.starts[v + 1]):
        sizes[1 + k - steps.starts[v]] = steps.domains[steps.separators[k]]


@inline
def _long_sum(logs: Reals, at: Array, strides: Array, shifts: Reals, spin: int) -> float:
    """Add up the inputs at a spin by Kahan's method."""
    total = lost = 0.0
    for k in range(len(at)):
        term = logs[at[k] + spin * strides[0, k]] - shifts[k] - lost
        following = total + term
        lost = (following - total) - term if np.isfinite(following) else 0.0
        total = following
    return total


@inline
def _weigh(
    logs: Reals, at: Array, strides: Array, shifts: Reals, domain: int, weights: Reals
) -> tuple[float, float]:
    """Set the weights of a row, relative to the largest. Return the log of that, and their sum.

    The sum is 0 if all weights are, and NaN if an entry is NaN or +inf.
    """
    top = -np.inf
    for spin in range(domain):
        weight = 0.0
        if len(at) > _PLAIN_SUM:
            weight = _long_sum(logs, at, strides, shifts, spin)
        else:
            for k in range(len(at)):
                weight += logs[at[k] + spin * strides[0, k]] - shifts[k]
        weights[spin] = weight
        top = weight if weight > top else top
    total = 0.0
    for spin in range(domain):
        gap = weights[spin] - top
        weights[spin] = 0.0 if weights[spin] == -np.inf else 1.0 if gap == 0 else math.exp(gap)
        total += weights[spin]
    return top, total


@inline
def roundings_of(count: int) -> int:
    """Return how many times a log weight of so many inputs is rounded."""
    return min(count, _PLAIN_SUM) + 8


@inline
def sum_logs(
    logs: Reals, at: Array, strides: Array, shifts: Reals, spins: Array, sizes: Array,
    weights: Reals, start: int, end: int,
) -> tuple[float, float, float]:  # fmt: skip
    """Fill ``logs[start:end]`` with the message of the next rows.

    Return its peak, its least finite entry, and how far below 0 the top of a row lies at most.
    """
    peak, least, depth = -np.inf, np.inf, 0.0
    for index in range(start, end):
        top, total = _weigh(logs, at, strides, shifts, sizes[0], weights)
        logs[index] = message = top + math.log(total) if total else -np.inf
        if depth < -top < np.inf:
            depth = -top
        if message > peak or message != message:
            peak = message
        if -np.inf < message < least:
            least = message
        advance(at, strides, spins, sizes, 1)
    return peak, least, depth


@kernel
def forward(
    steps: Steps,
    buckets: Buckets,
    peaks: Reals,
    weights: Reals,
    depths: Reals,
    roundings: Array,
    todo: Array,
    cursor: Array,
    budget: int,
) -> None:
    """Compute the messages and their peaks. A peak that is not finite ends the pass.

    For each step, also note how far below 0 the top of a row lies at most, and how many times a
    log weight is rounded.
    """
    logs, spins, sizes = buckets.logs, np.empty(64, np.int64), np.empty(64, np.int64)
    while cursor[0] < len(todo) and budget > 0:
        v, row = todo[cursor[0]], cursor[1]
        at, strides, shifts = inputs(v, steps, buckets, peaks)
        measure(v, steps, sizes)
        seek(row, at, strides, spins, sizes)
        domain, slot = steps.domains[v], steps.slots[v]
        cost = domain * (len(at) + 1)
        end = min(steps.rows[v], row + 1 + budget // cost)
        budget -= (end - row) * cost + SETUP_WORK
        peak, _, depth = sum_logs(
            logs, at, strides, shifts, spins, sizes, weights, slot + row, slot + end
        )
        if row and not (peak > peaks[v] or peak != peak):
            peak = peaks[v]
        peaks[v], depths[v], cursor[1] = peak, max(depth, depths[v]), end
        roundings[v] = roundings_of(len(at))
        if end == steps.rows[v]:
            cursor[0], cursor[1] = cursor[0] + 1 if -np.inf < peak < np.inf else len(todo), 0


@kernel
def backward(
    steps: Steps,
    buckets: Buckets,
    peaks: Reals,
    weights: Reals,
    order: Ints,
    laws: Reals,
    marginals: Reals,
    todo: Array,
    cursor: Array,
    budget: int,
) -> None:
    """Spread the law of each separator to the step's vertex and to its children's separators.

    ``laws`` is laid out like the messages. It starts as 1 for empty separators and otherwise 0.
    """
    logs, spins, sizes = buckets.logs, np.empty(64, np.int64), np.empty(64, np.int64)
    while cursor[0] < len(todo) and budget > 0:
        v, row = todo[cursor[0]], cursor[1]
        at, strides, shifts = inputs(v, steps, buckets, peaks)
        measure(v, steps, sizes)
        seek(row, at, strides, spins, sizes)
        domain, slot, vertex = steps.domains[v], steps.slots[v], order[v]
        cost = domain * (len(at) + 1)
        end = min(steps.rows[v], row + 1 + budget // cost)
        budget -= (end - row) * cost + SETUP_WORK
        for index in range(slot + row, slot + end):
            if laws[index] > 0:
                total = _weigh(logs, at, strides, shifts, domain, weights)[1]
                for spin in range(domain):
                    mass = laws[index] * weights[spin] / total
                    marginals[vertex, spin] += mass
                    for k in range(len(at)):
                        if at[k] >= len(laws):  # The tables follow the messages.
                            break
                        laws[at[k] + spin * strides[0, k]] += mass
            advance(at, strides, spins, sizes, 1)
        cursor[1] = end
        if end == steps.rows[v]:
            cursor[0], cursor[1] = cursor[0] + 1, 0


@kernel
def draw(
    steps: Steps,
    buckets: Buckets,
    peaks: Reals,
    weights: Reals,
    order: Ints,
    rng: np.random.Generator,
    samples: Ints,
    todo: Array,
    cursor: Array,
    budget: int,
) -> None:
    """Draw each step's vertex given its separator. Here the cursor's row is a sample."""
    logs, separators = buckets.logs, steps.separators
    while cursor[0] < len(todo) and budget > 0:
        v, row = todo[cursor[0]], cursor[1]
        origin, strides, shifts = inputs(v, steps, buckets, peaks)
        at = np.empty(len(origin), np.int64)
        domain, start = steps.domains[v], steps.starts[v]
        cost = (domain + len(strides)) * (len(at) + 1)
        end = min(len(samples), row + 1 + budget // cost)
        budget -= (end - row) * cost + SETUP_WORK
        for index in range(row, end):
            for k in range(len(at)):
                at[k] = origin[k]
            for axis in range(1, len(strides)):
                given = samples[index, order[separators[start + axis - 1]]]
                for k in range(len(at)):
                    at[k] += given * strides[axis, k]
            left = rng.random() * _weigh(logs, at, strides, shifts, domain, weights)[1]
            for spin in range(domain):
                if weights[spin] > 0:  # Rounding must never pick a spin of weight 0.
                    samples[index, order[v]] = spin
                    left -= weights[spin]
                    if left < 0:
                        break
        cursor[1] = end
        if end == len(samples):
            cursor[0], cursor[1] = cursor[0] + 1, 0
