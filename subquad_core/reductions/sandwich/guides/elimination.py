"""The window guide, compiled: choose a window, plan its elimination, and carry that out.

A vertex of the window is known by its number there, and a set of them is a bit mask. A table on a
set is a run of rows of the *arena*, in which the lowest-numbered vertex changes fastest.
"""

from typing import NamedTuple

import numpy as np

from subquad_core.arrays import Array
from subquad_core.compiled.jit import inline, kernel, outline
from subquad_core.compiled.lanes import count_bits, load, lowest_bit, rows, singles, store, where
from subquad_core.models.model import Model
from subquad_core.reductions.sandwich.factors import CLAUSE, Factors, factors_of
from subquad_core.reductions.sandwich.guides.limits import MAX_WINDOW, NEGLIGIBLE, window_room
from subquad_core.reductions.sandwich.guides.propagation import Messages, advance, messages_of
from subquad_core.reductions.sandwich.guides.settling import Visit, normalise, settle

_CANDIDATES = 4096
_MASK, _START, _NEXT = range(3)


class _Window(NamedTuple):
    """One thread's memory.

    Attributes
    ----------
    numbers, scores
        For each vertex of the graph: its number in the window or -1, and its influence on the root.
    vertices, sizes, turns, buckets
        For each number: its vertex, its spins, its turn to be eliminated, and its first table.
    tables
        The mask and the start of each table, and the next table of its bucket.
    """

    numbers: Array
    scores: Array
    candidates: Array
    vertices: Array
    sizes: Array
    turns: Array
    buckets: Array
    tables: Array
    arena: Array


@outline
def _choose(
    factors: Factors, strengths: Array, ranks: Array, window: _Window, root: int, size: int
) -> int:
    """Add the undrawn vertex of most influence, again and again. Return how many there are."""
    numbers, scores, candidates, members = (
        window.numbers,
        window.scores,
        window.candidates,
        factors.members,
    )
    vertex, score, count, waiting = root, 1.0, 0, 0
    while score > NEGLIGIBLE and count < size:
        numbers[vertex], window.vertices[count], window.sizes[count] = (
            count,
            vertex,
            factors.sizes[vertex],
        )
        count += 1
        for k in range(factors.first[vertex], factors.first[vertex + 1]):
            slot = factors.slots[k]
            for other in range(
                factors.starts[factors.owners[slot]], factors.starts[factors.owners[slot] + 1]
            ):
                member, gain = members[other], score * strengths[slot] * strengths[other]
                if (
                    ranks[member] > ranks[root]
                    and numbers[member] < 0
                    and gain > 0
                    and waiting < _CANDIDATES
                ):
                    if not scores[member]:
                        candidates[waiting] = member
                        waiting += 1
                    scores[member] += gain
        if not waiting:
            break
        best = 0
        for k in range(waiting):
            best = k if scores[candidates[k]] > scores[candidates[best]] else best
        vertex, score = candidates[best], min(scores[candidates[best]], 1.0)
        scores[vertex], waiting = 0.0, waiting - 1
        for k in range(best, waiting):
            candidates[k] = candidates[k + 1]
    for k in range(waiting):
        scores[candidates[k]] = 0.0
    return count


@inline
def _inside(factors: Factors, numbers: Array, factor: int) -> int:
    mask = 0
    for slot in range(factors.starts[factor], factors.starts[factor + 1]):
        if numbers[factors.members[slot]] >= 0:
            mask |= 1 << numbers[factors.members[slot]]
    return mask


@inline
def _entries(sizes: Array, mask: int) -> int:
    """Return the size of a table on a set, or a number that is too large for any arena."""
    count = 1
    while mask and count < 1 << 40:
        count, mask = count * sizes[lowest_bit(mask)], mask & (mask - 1)
    return count


@outline
def _plan(factors: Factors, window: _Window, count: int, near: Array) -> int:
    """Take the vertex of fewest neighbours first, and the root last. Return the cost in rows."""
    cost = 0
    for number in range(count):
        near[number], vertex = 1 << number, window.vertices[number]
        for k in range(factors.first[vertex], factors.first[vertex + 1]):
            mask = _inside(factors, window.numbers, factors.owners[factors.slots[k]])
            near[number] |= mask
            if lowest_bit(mask) == number and mask & (mask - 1):
                cost += _entries(window.sizes, mask)
    left = (1 << count) - 2
    for turn in range(count - 1):
        best, fewest, others = 0, 99, left
        while others:
            number, others = lowest_bit(others), others & (others - 1)
            if count_bits(near[number]) <= fewest:
                best, fewest = number, count_bits(near[number])
        window.turns[best], left, cost = (
            turn,
            left & ~(1 << best),
            cost + _entries(window.sizes, near[best]),
        )
        others = near[best] & ~(1 << best)
        while others:
            number, others = lowest_bit(others), others & (others - 1)
            near[number] = (near[number] | near[best]) & ~(1 << best)
    window.turns[0] = count - 1
    return cost


@inline
def _file(window: _Window, table: int, mask: int, start: int) -> None:
    """Put a table in the bucket of the first of its vertices to be eliminated."""
    first, others = lowest_bit(mask), mask
    while others:
        number, others = lowest_bit(others), others & (others - 1)
        first = number if window.turns[number] < window.turns[first] else first
    window.tables[table, _MASK], window.tables[table, _START] = mask, start
    window.tables[table, _NEXT], window.buckets[first] = window.buckets[first], table


@inline
def _stride(sizes: Array, mask: int, number: int) -> int:
    return _entries(sizes, mask & ((1 << number) - 1)) if mask >> number & 1 else 0


@outline
def _restrict(
    factors: Factors, inward: Array, visit: Visit, window: _Window, position: int, factor: int,
    mask: int, top: int, digits: Array,
) -> None:  # fmt: skip
    """Write at `top` a factor's table on the window, given or summed over its other members."""
    start, end, arena = factors.starts[factor], factors.starts[factor + 1], window.arena
    clause = factors.kinds[factor] == CLAUSE
    for row in range(_entries(window.sizes, mask)):
        store(arena, top + row, 1.0 if clause else 0.0)
    while True:
        weight, word, row, index = 1.0, -1, top, factors.places[factor]
        for slot in range(start, end):
            member = factors.members[slot]
            spin = factors.strides[slot] if clause else digits[slot - start]
            index += spin * factors.strides[slot]
            if window.numbers[member] >= 0:
                row += spin * _stride(window.sizes, mask, window.numbers[member])
            elif visit.ranks[member] < position:
                word &= load(visit.spins, member) == spin
            else:
                weight *= inward[slot if len(inward) > 1 else 0, spin]
        weight *= -1.0 if clause else factors.entries[index]
        store(arena, row, where(word, load(arena, row) + weight, load(arena, row)))
        if clause or not advance(factors, start, end, digits):
            return


@outline
def _eliminate(
    window: _Window, number: int, top: int, strides: Array, at: Array, digits: Array
) -> tuple[int, int]:
    """Write at `top` the product of a bucket, summed over its vertex. Return the mask and the work.

    The root's bucket is not summed.
    """
    tables, sizes, arena = window.tables, window.sizes, window.arena
    mask, inputs, table = 0, 0, window.buckets[number]
    while table >= 0:
        mask, table = mask | tables[table, _MASK], tables[table, _NEXT]
    mask &= ~(1 << number) if number else -1
    axes, table = count_bits(mask), window.buckets[number]
    while table >= 0:
        at[inputs], others = tables[table, _START], mask
        strides[inputs, axes] = _stride(sizes, tables[table, _MASK], number)
        for axis in range(axes):
            digits[0, axis], digits[1, axis] = 0, sizes[lowest_bit(others)]
            strides[inputs, axis] = _stride(sizes, tables[table, _MASK], lowest_bit(others))
            others &= others - 1
        inputs, table = inputs + 1, tables[table, _NEXT]
    count, spins = _entries(sizes, mask), sizes[number] if number else 1
    for row in range(count):
        total = singles(0.0)
        for spin in range(spins):
            term = load(arena, at[0] + spin * strides[0, axes])
            for k in range(1, inputs):
                term *= load(arena, at[k] + spin * strides[k, axes])
            total += term
        store(arena, top + row, total)
        axis, move = 0, 0
        while axis < axes and move != 1:
            move = 1 if digits[0, axis] + 1 < digits[1, axis] else -digits[0, axis]
            digits[0, axis] += move
            for k in range(inputs):
                at[k] += move * strides[k, axis]
            axis += 1
    normalise(arena, top, count)
    return mask, 10 + count * (spins * inputs + 4) // 4


@kernel
def _slide(
    factors: Factors, messages: Messages, size: int, room: int, window: _Window, visit: Visit
) -> tuple[int, int]:
    """Visit vertices. A window that costs more than `room` rows loses its last vertices."""
    numbers, vertices, sizes, arena = window.numbers, window.vertices, window.sizes, window.arena
    near, firsts = np.empty(MAX_WINDOW, np.int64), np.empty(MAX_WINDOW, np.int64)
    digits, odometer = np.zeros(factors.widest, np.int64), np.empty((2, MAX_WINDOW), np.int64)
    strides, at = (
        np.empty((len(window.tables), MAX_WINDOW + 1), np.int64),
        np.empty(len(window.tables), np.int64),
    )
    k = work = 0
    while k < len(visit.positions) and work < visit.allowance:
        position = visit.positions[k]
        count = _choose(
            factors, messages.strengths, visit.ranks, window, visit.order[position], size
        )
        while _plan(factors, window, count, near) > room:
            for vertex in vertices[:count]:
                work += (factors.first[vertex + 1] - factors.first[vertex]) * factors.widest // 2
            for _ in range(1 + count // 8):
                count, work = count - 1, work + count
                numbers[vertices[count]] = -1
        top, filed = 0, count
        for number in range(count):
            window.buckets[number], firsts[number] = -1, top
            _file(window, number, 1 << number, top)
            for spin in range(sizes[number]):
                store(arena, top + spin, factors.fields[factors.field_of[vertices[number]], spin])
            top += sizes[number]
        for number in range(count):
            vertex, own = vertices[number], firsts[number]
            for j in range(factors.first[vertex], factors.first[vertex + 1]):
                factor = factors.owners[factors.slots[j]]
                mask = _inside(factors, numbers, factor)
                work += factors.starts[factor + 1] - factors.starts[factor]
                if lowest_bit(mask) != number:
                    continue
                _restrict(
                    factors, messages.inward, visit, window, position, factor, mask, top, digits
                )
                slots = factors.starts[factor + 1] - factors.starts[factor]
                dense = factors.kinds[factor] != CLAUSE
                work += 16 + slots * (
                    min(factors.largest, sizes[number] ** min(slots, 8)) if dense else 2
                )
                if mask & (mask - 1) and filed < len(window.tables) - MAX_WINDOW:
                    _file(window, filed, mask, top)
                    top, filed = top + _entries(sizes, mask), filed + 1
                elif not mask & (mask - 1):
                    for spin in range(sizes[number]):
                        store(arena, own + spin, load(arena, own + spin) * load(arena, top + spin))
                    if j & 7 == 7:
                        normalise(arena, own, sizes[number])
            near[window.turns[number]] = number
        for turn in range(count):
            mask, steps = _eliminate(window, near[turn], top, strides, at, odometer)
            if mask and near[turn]:
                _file(window, filed, mask, top)
                top, filed = top + _entries(sizes, mask), filed + 1
            numbers[vertices[near[turn]]], work = -1, work + steps + steps // 4 + 30 + count // 4
        for spin in range(sizes[0]):
            store(arena, spin, load(arena, top + spin))
        settle(arena, sizes[0], vertices[0], k, work, visit)
        k += 1
    return k, work


class Slider:
    """One thread's run of the guide."""

    def __init__(self, model: Model, size: float) -> None:
        factors, n, room = factors_of(model), model.graph.n, window_room(size)
        arena = rows(2 * room + (MAX_WINDOW + 2) * factors.fields.shape[1], np.float32)
        vertices, sizes, turns, buckets = np.empty((4, MAX_WINDOW), np.int64)
        window = _Window(
            np.full(n, -1, np.int8), np.zeros(n), np.empty(_CANDIDATES, np.int64),
            vertices, sizes, turns, buckets, np.empty((2048, 3), np.int64), arena,
        )  # fmt: skip
        self._given = factors, messages_of(model), min(int(size), MAX_WINDOW), room, window

    def __call__(self, visit: Visit) -> tuple[int, int]:
        return _slide(*self._given, visit)
