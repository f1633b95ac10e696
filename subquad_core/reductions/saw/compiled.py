"""What the compiled walks of the SAW tree share.

The walk's vertices are marked in the pins, which turns the graph in place into the graph that
the current node's subtree unrolls.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from subquad_core.arrays import FREE, Array, Reals
from subquad_core.compiled.jit import inline
from subquad_core.compiled.machine import (
    WORK,
    Machine,
    Pointer,
    as_int64s,
    as_reals,
    pinning,
    prefetch,
)
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.reductions.program import DRIFT, HIGH, LOW
from subquad_core.reductions.saw.tree import (
    ARC_ERROR,
    LEAST_INFLUENCE,
    MAX_DEPTH,
    UNDERFLOW,
    checked_pulls,
)
from subquad_core.reductions.workspace import OWN

SLOTS = 8
"""The words that an open node takes in each of the walk's two stacks."""
VERTEX, ARC = range(2)
BUDGET, LEAST, MOST = range(3)
_FAR = 1 << 15
"""Vertices whose numbers differ by more than this are unlikely to be in the cache together."""


class System(NamedTuple):
    """A two-spin system. A stride of 0 makes one entry serve all vertices, or all arcs."""

    fugacity: Pointer
    vertex_stride: int
    pulls: Pointer
    """Two per arc: the messages of a neighbour pinned to 0 and to 1, 1/gamma and beta."""
    arc_stride: int


def system_arrays(model: TwoSpinModel) -> Sequence[Array]:
    """Lay out a model for `system_at`."""
    pulls = checked_pulls(model)
    strides = np.array([model.fugacity.ndim, 2 * (pulls.ndim - 1)], np.int64)
    return np.ascontiguousarray(model.fugacity), pulls, strides


def own_arrays(model: TwoSpinModel) -> Callable[[], Sequence[Array]]:
    """Return a maker of the driver's arrays: the system, and the walk's two stacks."""
    system, size = system_arrays(model), MAX_DEPTH * SLOTS
    return lambda: (*system, np.empty(size, np.int64), np.empty(size))


@inline
def system_at(frame: Array) -> System:
    """Return the system that starts the driver's own arrays."""
    strides = as_int64s(frame[OWN + 2])
    return System(as_reals(frame[OWN]), strides[0], as_reals(frame[OWN + 1]), strides[1])


@inline
def pulls_of(system: System, arc: int) -> tuple[float, float]:
    """Return an arc's messages from a neighbour pinned to 0 and to 1."""
    return system.pulls[arc * system.arc_stride], system.pulls[arc * system.arc_stride + 1]


@inline
def message(ratio: float, zero: float, one: float) -> float:
    """Return the message of a child with finite odds: a mean of the two pinned messages."""
    odds = ratio * zero
    return (zero + odds * one) / (1 + odds)


@inline
def influence(ratio: float, zero: float, one: float) -> float:
    """Return the slope of the log message in the log odds."""
    return abs(zero - one) * ratio / ((1 + ratio * zero) * (1 + ratio * one))


@inline
def share_of(least: float, guess: float, most: float, zero: float, one: float) -> float:
    """Return the part of its parent's budget that a child with these odds gets."""
    slope = influence(guess, zero, one)
    if slope < LEAST_INFLUENCE:
        first, second = message(least, zero, one), message(most, zero, one)
        width = abs(first - second) / (max(first, second) + UNDERFLOW)
        slope = max(slope, LEAST_INFLUENCE * width)
    return slope**2


@inline
def probability(ratio: float, spin: int) -> float:
    """Return the probability of a spin at finite odds."""
    return (ratio if spin else 1.0) / (1 + ratio)


@inline
def fetch_row(machine: Machine, vertex: int, neighbor: int) -> None:
    """Start loading a far neighbour's arcs. On a large random graph, waiting is most of a step."""
    if abs(neighbor - vertex) > _FAR:
        prefetch(machine.indices, machine.indptr[neighbor])


@inline
def fetch_ahead(machine: Machine, vertex: int) -> None:
    """Start loading what all the visits to a vertex's far children will read."""
    for arc in range(machine.indptr[vertex], machine.indptr[vertex + 1]):
        child = machine.indices[arc]
        if abs(child - vertex) > _FAR and machine.pins[child] == FREE:
            for onward in range(machine.indptr[child], machine.indptr[child + 1]):
                prefetch(machine.pins, machine.indices[onward])
                prefetch(machine.indptr, machine.indices[onward])


@inline
def visit(
    machine: Machine, system: System, vertex: int, parent: int
) -> tuple[float, int, float, float, float]:
    """Return a node's field, its free children, and their least, guessed and greatest pull."""
    fugacity = field = system.fugacity[vertex * system.vertex_stride]
    children, least, guess, most = 0, 1.0, 1.0, 1.0
    machine.registers[WORK] += (machine.indptr[vertex + 1] - machine.indptr[vertex]) >> 3
    for arc in range(machine.indptr[vertex], machine.indptr[vertex + 1]):
        neighbor = machine.indices[arc]
        if neighbor != parent:
            zero, one = pulls_of(system, arc)
            fetch_row(machine, vertex, neighbor)
            spin = pinning(machine, vertex, neighbor)
            if spin == FREE:
                children += 1
                guess *= message(fugacity, zero, one)
                least, most = least * min(zero, one), most * max(zero, one)
            else:
                field *= one if spin else zero
    return field, children, least, guess, most


@inline
def push(
    machine: Machine, ints: Pointer, reals: Pointer, top: int, vertex: int, budget: float,
    field: float,
) -> None:  # fmt: skip
    """Open a node, whose least and greatest odds start at its field."""
    ints[top + VERTEX], ints[top + ARC] = vertex, machine.indptr[vertex]
    reals[top + BUDGET], reals[top + LEAST], reals[top + MOST] = budget, field, field


@inline
def next_arc(machine: Machine, ints: Pointer, top: int) -> int:
    """Advance an open node to its next free neighbour. At the end, free it and return -1."""
    vertex = ints[top + VERTEX]
    for arc in range(ints[top + ARC], machine.indptr[vertex + 1]):
        if machine.pins[machine.indices[arc]] == FREE:
            ints[top + ARC] = arc + 1
            return arc
    machine.pins[vertex] = FREE
    return -1


@inline
def enclose(rows: Reals, k: int, reals: Pointer, spin: int, scanned: int) -> None:
    """Fill in the bounds on the root's probability of a spin, and on the rounding of any."""
    low, high = probability(reals[LEAST], spin), probability(reals[MOST], spin)
    low, high, slack = min(low, high), max(low, high), math.expm1(ARC_ERROR * (scanned + 4))
    rows[k, DRIFT] = drift = high * slack + UNDERFLOW
    rows[k, LOW], rows[k, HIGH] = max(low / (1 + slack) - UNDERFLOW, 0.0), min(high + drift, 1.0)
