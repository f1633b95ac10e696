"""Combine the inputs of a step for many rows at once, in loops that compile to vector instructions.

A *block* is all the rows that differ only in the first few axes of the separator, the *inner* ones.
Each input is a strided view of one array: ``strides[0]`` is for the step's own vertex. An input
without an outer axis is the same in every block, and one without an inner axis is the same in every
row of a block. Only the others are read row by row, so small tables cost next to nothing.

With `linear`, inputs are multiplied, each after its scale. Otherwise they are logs, and are added.
"""

from typing import NamedTuple

import numpy as np

from subquad_core.arrays import Array, Reals
from subquad_core.exact.twofold import inline, outline

_ROWS, _ENTRIES, _OFFSETS = 512, 8192, 2**20
"""The most rows and entries of a block, which keep it in the nearest caches, and the most offsets
of all its inputs, which bound the memory at a hub."""
FIXED, LEVEL, MIXED = range(3)
"""The kinds of input: without an outer axis, without an inner one, and with both."""


class Block(NamedTuple):
    """Room for one block.

    Attributes
    ----------
    inner, rows
        The first outer axis, and the number of rows.
    kinds, offsets
        For each input, its kind, and how far each row lies from the block's first.
    fixed, entries
        By spin and row: the inputs of the kind `FIXED` combined, and all of them.
    """

    inner: int
    rows: int
    kinds: Array
    offsets: Array
    fixed: Reals
    entries: Reals


@inline
def unsigned(index: int) -> np.uint64:
    """Spare an index the test for being negative, which would rule out vector instructions."""
    return np.uint64(index)


@inline
def extend(offsets: Array, count: int, size: int, stride: int) -> None:
    """Add a slower axis to the first `count` offsets of a view."""
    for spin in range(1, size):
        for k in range(count):
            offsets[unsigned(spin * count + k)] = offsets[k] + spin * stride


@inline
def advance(at: Array, strides: Array, spins: Array, sizes: Array, axis: int) -> None:
    """Move the indices ``at`` on like an odometer, whose fastest axis is the one given."""
    move = 0
    while axis < len(strides) and move != 1:
        move = 1 if spins[axis] + 1 < sizes[axis] else -spins[axis]
        spins[axis] += move
        for k in range(len(at)):
            at[k] += move * strides[axis, k]
        axis += 1


@inline
def seek(row: int, at: Array, strides: Array, spins: Array, sizes: Array) -> None:
    """Move the indices ``at`` from row 0 to a row, and set the separator's spins."""
    for axis in range(1, len(strides)):
        spins[axis] = row % sizes[axis]
        row //= sizes[axis]
        for k in range(len(at)):
            at[k] += spins[axis] * strides[axis, k]


@inline
def inner_axes(inputs: int, axes: int, sizes: Array) -> tuple[int, int]:
    """Return the first outer axis, and the rows of a block."""
    inner, rows, most = 1, 1, min(_ROWS, _ENTRIES // sizes[0], _OFFSETS // (inputs + 1))
    while inner < axes and rows * sizes[inner] <= most:
        inner, rows = inner + 1, rows * sizes[inner]
    return inner, rows


@inline
def _gather(
    into: Reals, values: Reals, start: int, stride: int, offsets: Array, k: int, scale: float,
    linear: bool,
) -> None:  # fmt: skip
    for spin in range(len(into)):
        first = start + spin * stride
        if linear:
            for row in range(into.shape[1]):
                into[spin, row] *= values[unsigned(first + offsets[k, row])] * scale
        else:
            for row in range(into.shape[1]):
                into[spin, row] += values[unsigned(first + offsets[k, row])]


@outline
def lay_out(
    values: Reals, at: Array, strides: Array, sizes: Array, scales: Reals, linear: bool
) -> Block:
    """Sort the inputs of a step by kind, and combine those that are the same in every block."""
    inner, rows = inner_axes(len(at), len(strides), sizes)
    kinds, offsets = np.empty(len(at), np.int64), np.empty((len(at), rows), np.int64)
    fixed, entries = np.empty((sizes[0], rows), np.float64), np.empty((sizes[0], rows), np.float64)
    for spin in range(sizes[0]):
        for row in range(rows):
            fixed[spin, row] = 1.0 if linear else 0.0
    for k in range(len(at)):
        count, within, beyond, offsets[k, 0] = 1, False, False, 0
        for axis in range(1, len(strides)):
            if axis < inner:
                extend(offsets[k], count, sizes[axis], strides[axis, k])
                count, within = count * sizes[axis], within or strides[axis, k] != 0
            else:
                beyond = beyond or strides[axis, k] != 0
        kinds[k] = FIXED if not beyond else MIXED if within else LEVEL
        if not beyond:
            scale = scales[k] if linear else 1.0
            _gather(fixed, values, at[k], strides[0, k], offsets, k, scale, linear)
    return Block(inner, rows, kinds, offsets, fixed, entries)


@inline
def level(
    kinds: Array, values: Reals, at: Array, strides: Array, scales: Reals, spin: int, linear: bool
) -> float:
    """Combine the inputs of the kind `LEVEL` at a spin."""
    total = 1.0 if linear else 0.0
    for k in range(len(at)):
        if kinds[k] == LEVEL:
            value = values[at[k] + spin * strides[0, k]]
            total = total * (value * scales[k]) if linear else total + value
    return total


@outline
def fill(
    block: Block, values: Reals, at: Array, strides: Array, scales: Reals, linear: bool
) -> None:
    """Set the entries of the block whose first row is at the indices ``at``."""
    _, rows, kinds, offsets, fixed, entries = block
    for spin in range(len(entries)):
        total = level(kinds, values, at, strides, scales, spin, linear)
        for row in range(rows):
            entries[spin, row] = fixed[spin, row] * total if linear else fixed[spin, row] + total
    for k in range(len(at)):
        if kinds[k] == MIXED:
            scale = scales[k] if linear else 1.0
            _gather(entries, values, at[k], strides[0, k], offsets, k, scale, linear)
