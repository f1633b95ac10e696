"""The tree guide for any factor graph, compiled.

Each open vertex has a *belief*: a row of lanes per spin, on one stack. Above it lie the laws of
the other members of the factor that it is working on, and an open child's belief is the last.
"""

import numpy as np

from subquad_core.arrays import Array, widened
from subquad_core.compiled.jit import inline, kernel
from subquad_core.compiled.lanes import load, rows, singles, store, where
from subquad_core.models.model import Model
from subquad_core.reductions.sandwich.factors import CLAUSE, DIAGONAL, Factors, factors_of
from subquad_core.reductions.sandwich.guides.limits import MAX_DEPTH, tree_room
from subquad_core.reductions.sandwich.guides.propagation import Messages, messages_of
from subquad_core.reductions.sandwich.guides.settling import Visit, normalise, settle

_ONE = np.float32(1)


@inline
def _absorb(factors: Factors, slot: int, stack: Array, base: int, columns: Array) -> int:
    """Multiply the belief at `base` by a factor, summed over the laws above it. Return the work."""
    sizes, members, strides, entries = (
        factors.sizes,
        factors.members,
        factors.strides,
        factors.entries,
    )
    factor, size = factors.owners[slot], widened(sizes[members[slot]])
    start, end, place = factors.starts[factor], factors.starts[factor + 1], factors.places[factor]
    law = base + size
    if factors.kinds[factor] == DIAGONAL:
        for spin in range(size):
            gain = entries[place + spin * (size + 1)] - entries[place + 1]
            pull = load(stack, law + spin) * gain + entries[place + 1]
            store(stack, base + spin, load(stack, base + spin) * pull)
        return 1 + size // 2
    if factors.kinds[factor] == CLAUSE:
        # The chance that some other member differs, summed so that a small one is not lost.
        all_match, differs = singles(1.0), singles(0.0)
        for other in range(start, end):
            if other != slot:
                differs += all_match * load(stack, law + 1 - strides[other])
                all_match *= load(stack, law + strides[other])
                law += 2
        store(stack, base + strides[slot], load(stack, base + strides[slot]) * differs)
        return widened(end - start)
    joint, count = len(stack) - factors.largest, 1
    store(stack, joint, 1.0)
    columns[0] = place
    for other in range(start, end):
        if other != slot:
            for spin in range(sizes[members[other]] - 1, -1, -1):
                for j in range(count):
                    store(
                        stack,
                        joint + spin * count + j,
                        load(stack, joint + j) * load(stack, law + spin),
                    )
                    columns[spin * count + j] = columns[j] + spin * strides[other]
            count, law = count * sizes[members[other]], law + sizes[members[other]]
    for spin in range(size):
        pull = singles(0.0)
        for j in range(count):
            pull += load(stack, joint + j) * entries[columns[j] + spin * strides[slot]]
        store(stack, base + spin, load(stack, base + spin) * pull)
    return 2 + (size + 2) * count // 4


@kernel
def _branch(
    factors: Factors,
    messages: Messages,
    budget: float,
    room: int,
    walked: Array,
    stack: Array,
    visit: Visit,
) -> tuple[int, int]:
    """Visit vertices. `walked` marks those on the walk."""
    sizes, first, slots, owners = factors.sizes, factors.first, factors.slots, factors.owners
    starts, members, entries = factors.starts, factors.members, factors.entries
    strengths = messages.strengths
    inward, outward, ranks, spins = messages.inward, messages.outward, visit.ranks, visit.spins
    frames, budgets = np.empty((MAX_DEPTH, 5), np.int64), np.empty(MAX_DEPTH)
    columns, uniform = np.empty(factors.largest, np.int64), len(inward) == 1
    highest = len(stack) - factors.largest - 2 * factors.widest * inward.shape[1]
    k, work, own = 0, 0, budget
    while k < len(visit.positions) and (work < visit.allowance or own < budget):
        position = visit.positions[k]
        # `at` counts the open vertex's slots, and `other` those of its factor, or is -1 between.
        vertex, left, via = widened(visit.order[position]), own, -1
        depth = base = top = steps = 0
        at = other = -1
        while True:
            size = widened(sizes[vertex])
            if at < 0:
                at, walked[vertex] = first[vertex], True
                for spin in range(size):
                    store(stack, base + spin, factors.fields[factors.field_of[vertex], spin])
                steps += 3 + size // 2
            if at == first[vertex + 1]:
                walked[vertex] = False
                if not depth:
                    break
                normalise(stack, base, size)
                depth, top = depth - 1, base + size
                vertex, at, other = frames[depth, 0], frames[depth, 1], frames[depth, 2]
                base, via, left = frames[depth, 3], frames[depth, 4], budgets[depth]
                continue
            slot = slots[at]
            factor = owners[slot]
            start, end = starts[factor], starts[factor + 1]
            reach = (
                left * strengths[slot]
                if depth < MAX_DEPTH - 1 and steps <= room and base < highest
                else 0.0
            )
            if other < 0:
                if at & 7 == 7 and at - first[vertex] > 7:
                    normalise(stack, base, size)
                live, steps = False, steps + (end - start) // 2
                for near in range(start, end):
                    member = members[near]
                    live |= ranks[member] < position or (
                        reach * strengths[near] >= 1 and not walked[member]
                    )
                partner = members[start + end - 1 - slot]
                if factor == via or (uniform and not live):
                    at += 1
                    continue
                if not live:
                    for spin in range(size):
                        store(
                            stack,
                            base + spin,
                            load(stack, base + spin) * (outward[slot, spin] * size),
                        )
                    at, steps = at + 1, steps + size // 4
                    continue
                if factors.kinds[factor] == DIAGONAL and ranks[partner] < position:
                    place, seen = factors.places[factor], load(spins, partner)
                    for spin in range(size):
                        same = np.float32(entries[place + spin * (size + 1)])
                        pull = where(seen == spin, same, entries[place + 1])
                        store(stack, base + spin, load(stack, base + spin) * pull)
                    at, steps = at + 1, steps + 1 + size // 4
                    continue
                other, top = start, base + size
            while other < end:
                member = members[other]
                other += 1
                if member == vertex:
                    continue
                if ranks[member] < position:
                    for spin in range(sizes[member]):
                        store(stack, top + spin, where(load(spins, member) == spin, _ONE, 0.0))
                elif reach * strengths[other - 1] < 1 or walked[member]:
                    for spin in range(sizes[member]):
                        store(stack, top + spin, inward[0 if uniform else other - 1, spin])
                else:
                    frames[depth, 0], frames[depth, 1], frames[depth, 2] = vertex, at, other
                    frames[depth, 3], frames[depth, 4], budgets[depth] = base, via, left
                    left, vertex = reach * strengths[other - 1], widened(member)
                    base, via = top, factor
                    depth, at, other = depth + 1, -1, -1
                    break
                top += sizes[member]
            if at >= 0:
                steps += _absorb(factors, slot, stack, base, columns)
                at, other = at + 1, -1
        work += steps + 5 + 2 * size
        if steps > room and own > 1:
            own /= 2
            continue
        settle(stack, size, vertex, k, work, visit)
        k, own = k + 1, budget
    return k, work


class Brancher:
    """One thread's run of the guide."""

    def __init__(self, model: Model, budget: float) -> None:
        factors = factors_of(model)
        frame = factors.widest * factors.fields.shape[1]
        stack = rows(factors.largest + 3 * frame + min(MAX_DEPTH * frame, 1 << 14), np.float32)
        self._given = (
            factors,
            messages_of(model),
            budget,
            tree_room(budget, factors.fields.shape[1] + factors.widest - 2),
            np.zeros(model.graph.n, bool),
            stack,
        )

    def __call__(self, visit: Visit) -> tuple[int, int]:
        return _branch(*self._given, visit)
