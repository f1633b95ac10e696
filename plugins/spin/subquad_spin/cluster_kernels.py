"""The random cluster chain's kernels. A set of bonds is a row of words, with a bit for each bond.

A sweep must know, at each bond's turn, whether other open bonds join its ends. It is known in
advance when an open bond may close: at its own turn. So the clusters are kept in a union-find
forest whose links *expire*. For each time t, the links that last until t join the same vertices as
the open bonds that do. Nothing is ever searched or deleted.
"""

import numpy as np

from subquad_core.compiled import FREE, inline, kernel, lowest_bit, outline, random_word
from subquad_spin.layout import Array

LANES = 64
COIN_BITS = 62
_NEVER = 2**31 - 1
"""The expiry of a bond that stays open. Bond k has its turn at time k + 1, and a root has 0."""
_PARENT = 2**32 - 1
"""A link has its parent in these bits, and its expiry above them."""


@inline
def _rank(vertex: int) -> int:
    """New links lead to a lower rank. A scrambled order keeps the trees shallow."""
    return vertex * 0x9E3779B1 & _PARENT


@inline
def _top(links: Array, vertex: int, time: int) -> int:
    """Follow the links that last until some time."""
    # Most paths are short, so the first steps are taken without a branch to mispredict.
    for _ in range(3):
        link = links[np.uint32(vertex)]
        lasts = ((time << 32) - 1 - link) >> 63
        vertex ^= (vertex ^ link) & _PARENT & lasts
    while links[np.uint32(vertex)] >= time << 32:
        vertex = links[np.uint32(vertex)] & _PARENT
    return vertex


@inline
def _join(links: Array, u: int, v: int, expiry: int, now: int) -> None:
    """Add a bond. A link that it displaces expires sooner, and is added again further up."""
    while expiry > now:
        u, v = _top(links, u, expiry), _top(links, v, expiry)
        if u == v:
            break
        u, v = (u, v) if _rank(u) > _rank(v) else (v, u)
        displaced, links[np.uint64(u)] = links[np.uint64(u)], expiry << 32 | v
        u, expiry = displaced & _PARENT, displaced >> 32


@inline
def _ends(ends: Array, bond: int) -> tuple[int, int]:
    return ends[np.uint64(bond), 0] & _PARENT, ends[np.uint64(bond), 1] & _PARENT


@inline
def _root(parents: Array, vertex: int) -> int:
    vertex = parents[np.uint32(vertex)]
    while parents[np.uint32(vertex)] != vertex:
        above = parents[np.uint32(parents[np.uint32(vertex)])]
        parents[np.uint32(vertex)], vertex = above, above
    return int(vertex)


@kernel
def find_leaders(ends: Array, bonds: Array, leaders: Array) -> int:
    """Write the first vertex of each vertex's cluster, and return the number of bonds."""
    for vertex in range(len(leaders)):
        leaders[vertex] = vertex
    count = 0
    for word in range(len(bonds)):
        waiting = bonds[word]
        while waiting:
            u, v = _ends(ends, 64 * word + lowest_bit(waiting))
            u, v = _root(leaders, u), _root(leaders, v)
            leaders[np.uint32(max(u, v))] = min(u, v)
            waiting, count = waiting & (waiting - 1), count + 1
    for vertex in range(len(leaders)):
        leaders[vertex] = leaders[np.uint32(leaders[vertex])]
    return count


@outline
def _heat_bath(ends: Array, bonds: Array, surely: Array, maybe: Array, links: Array) -> int:
    """Redraw each bond in turn, and return the number of bonds added to the forest or looked up."""
    # Bonds that are open before and after their turn need only a plain union-find.
    count, order = find_leaders(ends, bonds & surely, links), np.empty(64, np.int64)
    for vertex in range(len(links)):
        links[vertex] |= (_NEVER << 32) * (links[vertex] != vertex)
    # Adding the longest-lived first displaces nothing.
    for word in range(len(bonds) - 1, -1, -1):
        leaving, size = bonds[word] & ~surely[word], 0
        while leaving:
            order[size] = 64 * word + lowest_bit(leaving)
            leaving, size = leaving & (leaving - 1), size + 1
        for k in range(size - 1, -1, -1):
            u, v = _ends(ends, order[k])
            _join(links, u, v, order[k] + 1, 0)
        count += size
    for word in range(len(bonds)):
        waiting, opened = maybe[word] & ~(bonds[word] & surely[word]), surely[word]
        while waiting:
            bit, bond = waiting & -waiting, 64 * word + lowest_bit(waiting)
            u, v = _ends(ends, bond)
            if opened & bit or _top(links, u, bond + 2) == _top(links, v, bond + 2):
                _join(links, u, v, _NEVER, bond + 1)
                opened |= bit
            waiting, count = waiting ^ bit, count + 2
        bonds[word] = opened
    return count + len(links) // 8


@inline
def _toss(apart: Array, joined: Array, key: int, surely: Array, maybe: Array) -> None:
    """Find the bonds that open even if their ends are apart, and those that do if joined."""
    for word in range(len(surely)):
        low = high = 0
        for place in range(64):
            bond = 64 * word + place
            coin = random_word(key, bond) & (2**COIN_BITS - 1)
            low |= int(coin < apart[np.uint64(bond)]) << place
            high |= int(coin < joined[np.uint64(bond)]) << place
        surely[word], maybe[word] = low, high


@inline
def _same(lower: Array, upper: Array) -> bool:
    differ = 0
    for word in range(len(lower)):
        differ |= lower[word] ^ upper[word]
    return differ == 0


@kernel
def sweep(
    size: int, ends: Array, apart: Array, joined: Array, lower: Array, upper: Array, key: int
) -> int:
    """Move both bounds of each lane with the same coins, and return the work."""
    links, words, count = np.empty(size, np.int64), lower.shape[1], 0
    surely, maybe = np.empty(words, np.int64), np.empty(words, np.int64)
    for lane in range(LANES):
        _toss(apart, joined, random_word(key, lane), surely, maybe)
        together = _same(lower[lane], upper[lane])
        count += _heat_bath(ends, lower[lane], surely, maybe, links)
        if together:
            for word in range(words):
                upper[lane, word] = lower[lane, word]
        else:
            count += _heat_bath(ends, upper[lane], surely, maybe, links)
    return int(count + LANES * 4 * words)


@inline
def uniform_below(key: int, count: int) -> int:
    """Draw as few bits as will do, until they are below a count."""
    index, mask = 0, count - 1
    for shift in range(5):
        mask |= mask >> (1 << shift)
    while random_word(key, index) & mask >= count:
        index += 1
    return int(random_word(key, index) & mask)


@kernel
def paint(
    ends: Array, shifts: Array, colors: int, lower: Array, upper: Array, key: int, spins: Array
) -> None:
    """Fill a row for each lane. A vertex is known if both bounds give it the same leader."""
    size = len(shifts) + 1
    color, low, high = np.zeros(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    for lane in range(LANES):
        stream, together = random_word(key, lane), _same(lower[lane], upper[lane])
        find_leaders(ends, lower[lane], low)
        if not together:
            find_leaders(ends, upper[lane], high)
        for vertex in range(1, size):
            if low[vertex] == vertex:
                color[vertex] = uniform_below(random_word(stream, vertex), colors)
            spin = color[low[vertex]] + shifts[vertex - 1]
            spin -= colors if spin >= colors else 0
            spins[lane, vertex - 1] = spin if together or low[vertex] == high[vertex] else FREE
