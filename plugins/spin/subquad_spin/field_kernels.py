"""The moves of the path of fields: draw bonds, weigh their clusters, and colour them anew.

In the field h, a cluster of s free vertices weighs 1 + (q - 1) e^(-hs), and the ghost's weighs 1.

The lanes' union-find forests are interleaved: *node* 64 v + k is the vertex v in lane k. The
processor can then follow the links of several lanes at once, which is twice as fast.
"""

import math

import numpy as np

from subquad_core.compiled import inline, kernel, load, lowest_bit, random_word
from subquad_spin.cluster_kernels import COIN_BITS, LANES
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
def _root(parents: Array, node: int) -> int:
    # Most paths are short, so the first steps are taken without a branch to mispredict.
    node = parents[np.uint32(parents[np.uint32(node)])]
    while parents[np.uint32(node)] != node:
        above = parents[np.uint32(parents[np.uint32(node)])]
        parents[np.uint32(node)], node = above, above
    return int(node)


@inline
def _join(ends: Array, opens: Array, colors: Array, key: int, parents: Array) -> int:
    """Open some of the bonds whose ends have one colour, and count them. Links lead downwards."""
    for node in range(len(parents)):
        parents[node] = node
    count = 0
    for bond in range(len(ends)):
        first, second = ends[bond, 0], ends[bond, 1]
        equal = load(colors, first) == load(colors, second)
        lanes = _opened(equal, opens[bond], random_word(key, bond))
        while lanes:
            u, v = LANES * first + lowest_bit(lanes), LANES * second + lowest_bit(lanes)
            one, other = _root(parents, u), _root(parents, v)
            low = parents[np.uint32(max(one, other))] = min(one, other)
            parents[np.uint32(u)] = parents[np.uint32(v)] = low
            lanes, count = lanes & (lanes - 1), count + 1
    return count


@inline
def _measure(masses: Array, parents: Array) -> None:
    """Link each node to its root, and give each root minus one, minus the size of its cluster."""
    for vertex in range(len(masses)):
        for lane in range(LANES):
            node = np.uint32(LANES * vertex + lane)
            parent = parents[node]
            above = parents[np.uint32(parent)]
            root = above if above >= 0 else parent
            parents[node] = root if root != node else -1
            parents[np.uint32(root)] -= masses[vertex]


@inline
def _tabulate(count: int, old: float, new: float, gains: Array, chances: Array) -> None:
    """For each size of a cluster, find its log gain, and the coins for each colour but 0."""
    gains[:], chances[:] = 0.0, 0
    for size in range(len(gains)):
        before, after = math.exp(-old * size), math.exp(-new * size)
        if max(before, after) < 2.0**-COIN_BITS:
            break
        gains[size] = math.log1p((count - 1) * after) - math.log1p((count - 1) * before)
        chances[size] = int(after / (1 + (count - 1) * after) * 2.0**COIN_BITS)


@kernel
def walk(
    ends: Array, opens: Array, shifts: Array, free: Array, count: int, spins: Array, fields: Array,
    key: int,
) -> tuple[Array, int]:  # fmt: skip
    """Move some lanes through some fields, and return their log gains and the work."""
    size, total, work = len(spins) + 1, np.zeros(LANES), 0
    colors, masses = np.zeros((size, LANES), np.int8), np.zeros(size, np.int32)
    for vertex in range(1, size):
        masses[vertex] = free[vertex - 1]
        for lane in range(LANES):
            color = spins[vertex - 1, lane] - shifts[vertex - 1]
            colors[vertex, lane] = color + count * (color < 0)
    parents, painted = np.empty(size * LANES, np.int32), colors.reshape(-1)
    gains, chances, is_root = np.empty(size), np.empty(size, np.int64), np.empty(LANES, np.int8)
    for k in range(len(fields) - 1):
        _tabulate(count, fields[k], fields[k + 1], gains, chances)
        work += _join(ends, opens, colors, random_word(key, 2 * k), parents)
        _measure(masses, parents)
        own = random_word(key, 2 * k + 1)
        for vertex in range(1, size):
            for lane in range(LANES):
                parent = parents[np.uint32(LANES * vertex + lane)]
                is_root[lane], colors[vertex, lane] = parent < 0, painted[np.uint32(max(parent, 0))]
            roots = load(is_root, 0) == 1
            while roots:
                node = np.uint32(LANES * vertex + lowest_bit(roots))
                held = np.uint32(-1 - parents[node])
                coin, chance = random_word(own, node) & (2**COIN_BITS - 1), chances[held]
                rare = coin < chance * (count - 1)
                painted[node] = rare if count == 2 else rare * (coin // max(chance, 1) + 1)
                total[lowest_bit(roots)] += gains[held]
                roots &= roots - 1
    for vertex in range(1, size):
        for lane in range(LANES if free[vertex - 1] else 0):
            spin = colors[vertex, lane] + shifts[vertex - 1]
            spins[vertex - 1, lane] = spin - count * (spin >= count)
    return total, work // 4 + len(fields) * (18 * size + 2 * len(ends) + 100)
