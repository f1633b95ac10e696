"""The two-spin path's steps on words, for couplings of one size without a field, as in a ±J glass.

A vertex's chance then depends only on its *lead*: by how many its neighbours pull one way more than
the other. Three words count the pulls of all lanes in binary. The rarer spin's coins are drawn bit
by bit, and each lane compares them with the threshold of its own lead.
"""

import math

import numpy as np

from subquad_core.arrays import LANES, Array, Ints, Reals
from subquad_core.compiled.jit import inline, kernel
from subquad_core.compiled.lanes import load, random_word, store, where

MOST_DEGREE = 7
BITS = 62
_BYTE = 127
"""The edges that are counted in a byte."""


@inline
def _tabulate(coupling: float, masks: Array) -> None:
    """Spread each bit of each lead's threshold over a word, which is rounded down.

    A lead is 4 high + 2 low + its parity. Its word is the sum modulo 2 of ``masks[parity, bit]``
    times 1, low, high and low x high.
    """
    for lead in range(MOST_DEGREE + 1):
        threshold = int(2.0**BITS / (1 + math.exp(2 * coupling * lead)))
        for bit in range(BITS):
            masks[lead & 1, bit, lead >> 1] = -(threshold >> (BITS - 1 - bit) & 1)
    for terms in masks.reshape(-1, 4):
        terms[3] ^= terms[0] ^ terms[1] ^ terms[2]
        terms[1], terms[2] = terms[1] ^ terms[0], terms[2] ^ terms[0]


@inline
def _redrawn(heads: Array, start: int, end: int, words: Array, masks: Array, key: int) -> int:
    """Return the new word of a vertex with these arcs."""
    # The count starts where half of the pulls bring it to 4.
    odd, first = -((end - start) & 1), 4 - ((end - start + 1) >> 1)
    low, high, up = -(first & 1), -(first >> 1 & 1), -(first >> 2)
    for arc in range(start, end):
        pull = words[heads[np.uint64(arc)]]
        low, high, up = low ^ pull, high ^ (low & pull), up | (high & low & pull)
    low, high = low ^ (~up & odd), high ^ (~up & (odd | low))
    terms, both, undecided, bit = masks[np.uint64(odd & 1)], low & high, -1, np.uint64(0)
    while undecided and bit < BITS:
        mask = terms[bit, 0] ^ terms[bit, 1] & low ^ terms[bit, 2] & high ^ terms[bit, 3] & both
        differ = undecided & (mask ^ random_word(key, bit))
        up, undecided, bit = up ^ (differ & mask), undecided ^ differ, bit + np.uint64(1)
    return int(up)


@inline
def _energies(bonds: Array, words: Array, energy: Reals) -> None:
    """Give each lane its satisfied bonds less its broken ones."""
    store(energy, 0, len(bonds))
    for start in range(0, len(bonds), _BYTE):
        broken = where(0, np.int8(1), np.int8(0))
        for bond in range(start, min(start + _BYTE, len(bonds))):
            word = words[bonds[np.uint64(bond), 0]] ^ words[bonds[np.uint64(bond), 1]]
            broken += where(word, np.int8(1), np.int8(0))
        store(energy, 0, load(energy, 0) - broken - broken)


@kernel
def walk_signs(
    indptr: Ints, heads: Array, bonds: Array, coupling: float, order: Ints, spins: Array,
    points: Reals, key: int,
) -> tuple[Reals, Reals, Reals]:  # fmt: skip
    """Return the log gains, and the first and last energies in couplings.

    Word 2v holds the spins of v, and the next their opposites. An arc's head is the one that pulls.
    """
    words, masks = np.empty(2 * len(spins), np.int64), np.empty((2, BITS, 4), np.int64)
    gains, energy, forward = np.zeros(LANES), np.empty(LANES), points[0] < points[-1]
    for v in range(len(spins)):
        words[2 * v], words[2 * v + 1] = load(spins, v) == 1, load(spins, v) == 0
    _energies(bonds, words, energy)
    first = energy.copy()
    for k in range(len(points) - 1):
        step, own = (points[k + 1] - points[k]) * coupling, random_word(key, k)
        if not forward:
            store(gains, 0, load(gains, 0) + load(energy, 0) * step)
        _tabulate(min(points[k], points[k + 1]) * coupling, masks)
        for place in range(len(order)):
            u = np.uint32(order[place])
            word = _redrawn(heads, indptr[u], indptr[u + 1], words, masks, random_word(own, u))
            words[2 * u], words[2 * u + 1] = word, ~word
        _energies(bonds, words, energy)
        if forward:
            store(gains, 0, load(gains, 0) + load(energy, 0) * step)
    for v in range(len(spins)):
        store(spins, v, where(words[2 * v], np.int8(1), np.int8(0)))
    return gains, first, energy
