"""The moves of the path of fields: draw bonds, weigh their clusters, and colour them anew.

In the field h, a cluster of s free vertices weighs 1 + (q - 1) e^(-hs), and the ghost's weighs 1.

Each lane has a union-find forest whose links lead to lower vertices. A row holds one vertex's
parents in all lanes, so the common cases take one vector step: a bond at a root, a bond between two
children of one parent, and a cluster of one vertex.
"""

import math

import numpy as np

from subquad_core.compiled import inline, kernel, load, lowest_bit, random_word, store, where
from subquad_spin.cluster_kernels import COIN_BITS, LANES, uniform_below
from subquad_spin.layout import Array


@inline
def _opened(equal: int, threshold: int, key: int) -> int:
    """Return those of some lanes whose coins, drawn bit by bit, lie below a threshold."""
    opened, bit = equal * (threshold >> COIN_BITS), COIN_BITS - 1
    undecided = equal & ~opened
    while undecided and bit >= 0:
        coins, mask = random_word(key, bit), -(threshold >> bit & 1)
        opened, undecided = opened | undecided & mask & ~coins, undecided & ~(mask ^ coins)
        bit -= 1
    return opened


@inline
def _root(parents: Array, vertex: int, lane: np.uint64) -> int:
    # Most paths are short, so the first step is taken without a branch to mispredict.
    vertex = parents[np.uint32(vertex), lane]
    while parents[np.uint32(vertex), lane] != vertex:
        above = parents[np.uint32(parents[np.uint32(vertex), lane]), lane]
        parents[np.uint32(vertex), lane], vertex = above, above
    return int(vertex)


@inline
def _join(ends: Array, opens: Array, colors: Array, key: int, parents: Array) -> int:
    """Open some of the bonds whose ends have one colour, and count those that needed a search."""
    for vertex in range(len(parents)):
        store(parents, vertex, vertex)
    count = 0
    for bond in range(len(ends)):
        u, v = min(ends[bond, 0], ends[bond, 1]), max(ends[bond, 0], ends[bond, 1])
        low, high = load(parents, u), load(parents, v)
        # A bond within a cluster changes nothing, so it needs no coin.
        lanes, roots = (load(colors, u) == load(colors, v)) & ~(low == high), high == v
        lanes = _opened(lanes, opens[bond], random_word(key, bond))
        store(parents, v, where(lanes & roots, load(parents, u), load(parents, v)))
        lanes &= ~roots
        while lanes:
            lane = np.uint64(lowest_bit(lanes))
            one = _root(parents, parents[np.uint32(u), lane], lane)
            other = _root(parents, parents[np.uint32(v), lane], lane)
            root = parents[np.uint32(max(one, other)), lane] = min(one, other)
            parents[np.uint32(u), lane] = parents[np.uint32(v), lane] = root
            lanes, count = lanes & (lanes - 1), count + 1
    return count


@inline
def _measure(masses: Array, parents: Array, linked: Array) -> int:
    """Link each vertex to its root, and give each root minus one, minus the size of its cluster."""
    count = 0
    for vertex in range(len(masses)):
        row, mass = load(parents, vertex), masses[vertex]
        lanes = linked[vertex] = ~(row == vertex)
        store(parents, vertex, where(lanes, row, -1 - mass))
        while lanes:
            lane = np.uint64(lowest_bit(lanes))
            parent = parents[vertex, lane]
            above = parents[np.uint32(parent), lane]
            root = parents[vertex, lane] = above if above >= 0 else parent
            parents[np.uint32(root), lane] -= mass
            lanes, count = lanes & (lanes - 1), count + 1
    return count


@inline
def _tabulate(count: int, old: float, new: float, gains: Array, chances: Array) -> None:
    """For each size of a cluster, find its log gain, and the coins that take it off colour 0."""
    gains[:], chances[:] = 0.0, 0
    for size in range(len(gains)):
        before, after = (count - 1) * math.exp(-old * size), (count - 1) * math.exp(-new * size)
        if max(before, after) < 2.0**-COIN_BITS:
            break
        gains[size] = math.log1p(after) - math.log1p(before)
        chances[size] = int(after / (1 + after) * 2.0**COIN_BITS)


@inline
def _paint(
    count: int, masses: Array, parents: Array, linked: Array, gains: Array, chances: Array,
    key: int, colors: Array, total: Array,
) -> None:  # fmt: skip
    """Colour each cluster but the ghost's at its root, and add its log gain to the total."""
    for vertex in range(1, len(masses)):
        own, mass = random_word(key, vertex), masses[vertex]
        alone = load(parents, vertex) == -1 - mass
        store(total, 0, load(total, 0) + where(alone, gains[mass], 0.0))
        moved = _opened(alone, chances[mass], random_word(own, 2 * LANES))
        lanes = ~(linked[vertex] | alone)
        while lanes:
            lane = np.uint64(lowest_bit(lanes))
            held = np.uint32(-1 - parents[vertex, lane])
            coin = random_word(own, lane) & (2**COIN_BITS - 1)
            moved |= (lanes & -lanes) * (coin < chances[held])
            total[lane] += gains[held]
            lanes &= lanes - 1
        store(colors, vertex, where(moved, np.int8(1), np.int8(0)))
        while moved and count > 2:
            pick = uniform_below(random_word(own, LANES + lowest_bit(moved)), count - 1)
            colors[vertex, lowest_bit(moved)], moved = 1 + pick, moved & (moved - 1)
        lanes = linked[vertex]
        while lanes:
            lane = np.uint64(lowest_bit(lanes))
            colors[vertex, lane] = colors[np.uint32(parents[vertex, lane]), lane]
            lanes &= lanes - 1


@kernel
def walk(
    ends: Array, opens: Array, shifts: Array, free: Array, count: int, spins: Array, fields: Array,
    key: int, parents: Array,
) -> tuple[Array, int]:  # fmt: skip
    """Move some lanes through some fields, and return their log gains and the work."""
    size, total, searched, children = len(spins) + 1, np.zeros(LANES), 0, 0
    colors, masses = np.zeros((size, LANES), np.int8), np.zeros(size, np.int32)
    for vertex in range(1, size):
        masses[vertex] = free[vertex - 1]
        for lane in range(LANES):
            color = spins[vertex - 1, lane] - shifts[vertex - 1]
            colors[vertex, lane] = color + count * (color < 0)
    linked, gains, chances = np.empty(size, np.int64), np.empty(size), np.empty(size, np.int64)
    for k in range(len(fields) - 1):
        _tabulate(count, fields[k], fields[k + 1], gains, chances)
        searched += _join(ends, opens, colors, random_word(key, 2 * k), parents)
        children += _measure(masses, parents, linked)
        own = random_word(key, 2 * k + 1)
        _paint(count, masses, parents, linked, gains, chances, own, colors, total)
    for vertex in range(1, size):
        for lane in range(LANES if free[vertex - 1] else 0):
            spin = colors[vertex, lane] + shifts[vertex - 1]
            spins[vertex - 1, lane] = spin - count * (spin >= count)
    return total, searched // 2 + children // 6 + len(fields) * (6 * size + 3 * len(ends) + 100)
