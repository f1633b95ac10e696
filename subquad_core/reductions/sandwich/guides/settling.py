"""The last step of every compiled guide, and the only one that the proof relies on."""

from typing import Any, NamedTuple

import numpy as np

from subquad_core.arrays import Array, Ints, Reals
from subquad_core.compiled.jit import inline
from subquad_core.compiled.lanes import doubles, least, load, most, store, uniforms, where

GROUP = 16
"""How many probabilities are multiplied before a log is taken. Their product cannot underflow."""


class Visit(NamedTuple):
    """What a guide's kernel is to do. It stops early once it has done `allowance` steps.

    Attributes
    ----------
    order, ranks, positions
        The free vertices, the position of each vertex among them, and the positions to visit.
    spins, draw, key
        The lanes. Their spins are drawn under the key if `draw`, and else only scored.
    chances
        Row k // GROUP is multiplied by the probability of the spin at ``positions[k]``.
    laws, works
        Unless they are empty, they get each position's law, a row for each spin, and the work
        done up to there.
    sides
        The blocks that share one walk, if lanes are words. Each vertex then has a word for each,
        and each row of `chances` is that many. Only the first can be drawn.
    """

    order: Ints
    ranks: Ints
    positions: Array
    spins: Array
    draw: bool
    key: int
    chances: Reals
    laws: Array
    works: Reals
    allowance: int
    sides: int


@inline
def settle(weights: Array, size: int, vertex: int, k: int, work: int, visit: Visit) -> None:
    """Turn the first rows of `weights` into a law, and draw or score the vertex's spin.

    The law's partial sums are rounded to the grid of the uniform numbers, and end at 1. So the
    probability recorded is exactly the one drawn with, whatever the weights are, even NaN.
    """
    total = doubles(0.0)
    for spin in range(size):
        store(weights, spin, least(most(load(weights, spin), 0.0), 1e30))
        total += load(weights, spin)
    scale, point = 1.0 / total, uniforms(visit.key, vertex)
    partial = below = chance = doubles(0.0)
    for spin in range(size):
        partial += load(weights, spin)
        above = where(total <= partial, 1.0, least((partial * scale + 1.0) - 1.0, 1.0))
        if visit.draw:
            word = (below <= point) & (point < above)
            store(visit.spins, vertex, where(word, spin, load(visit.spins, vertex)))
        else:
            word = load(visit.spins, vertex) == spin
        if len(visit.laws):
            store(visit.laws, k * (len(visit.laws) // len(visit.positions)) + spin, above - below)
        chance, below = where(word, above - below, chance), above
    if len(visit.works):
        visit.works[k] = work
    store(visit.chances, k // GROUP, load(visit.chances, k // GROUP) * chance)


@inline
def settle_odds(odds: Any, vertex: int, side: int, k: int, work: int, visit: Visit) -> None:
    """Do the same from the odds of spin 1, for lanes that are a word for each vertex."""
    zero = (1.0 / (doubles(least(most(odds, 0.0), 1e30)) + 1.0) + 1.0) - 1.0
    place, row = np.uint64(vertex * visit.sides + side), k // GROUP * visit.sides + side
    if visit.draw and not side:
        visit.spins[place] = zero <= uniforms(visit.key, vertex)
    if len(visit.laws):
        store(visit.laws, 2 * k, zero)
        store(visit.laws, 2 * k + 1, 1.0 - zero)
    if len(visit.works):
        visit.works[k] = work
    chance = where(visit.spins[place], 1.0 - zero, zero)
    store(visit.chances, row, load(visit.chances, row) * chance)


@inline
def normalise(weights: Array, start: int, size: int) -> None:
    """Scale some rows to sum to 1 in each lane, unless they are all 0."""
    total = load(weights, start)
    for row in range(start + 1, start + size):
        total += load(weights, row)
    scale = 1.0 / most(total, np.float32(1e-35))
    for row in range(start, start + size):
        store(weights, row, load(weights, row) * scale)
