"""Draw lanes from the guide of a cap, and weigh them.

The vertices are drawn from last to first. Each spin's chance follows the product of the tables and
messages in its vertex's bucket, given the spins drawn before. That chance is rounded up to the grid
of the uniform numbers, so no spin is ruled out and the cap survives. The little that is left of the
unit interval ends the lane with W = 0.
"""

import numpy as np

from subquad_core.arrays import LANES, Array, Reals
from subquad_core.compiled.jit import inline, kernel
from subquad_core.compiled.lanes import GRID, random_word, store, uniforms
from subquad_core.exact.blocks import unsigned
from subquad_core.mini_bucket.elementary import exp, log
from subquad_core.mini_bucket.parts import Parts

SPARE = 8 * GRID
"""For each spin, the share of the unit interval that is kept free, so that rounding up fits in."""


@inline
def _add_view(
    parts: Parts, values: Reals, view: int, v: int, spins: Array, at: Array, sums: Reals
) -> None:
    """Add a view's entries to the sums of each spin of v, at each lane's other spins."""
    own = 0
    for lane in range(LANES):
        at[lane] = 0
    for i in range(parts.starts[view], parts.starts[view + 1]):
        u, stride = parts.axes[i], np.uint32(parts.strides[i])
        if u == v:
            own = parts.strides[i]
        else:
            for lane in range(LANES):
                at[lane] += spins[u, lane] * stride
    for spin in range(parts.domains[v]):
        base = parts.bases[view] + spin * own
        for lane in range(LANES):
            sums[spin, lane] += values[unsigned(base + at[lane])]


@kernel
def draw(
    parts: Parts, values: Reals, tables: int, widest: int, key: int, drawn: Array, ratios: Reals
) -> None:
    """Set each row of `ratios` to ln W of 64 new lanes, less the constant.

    `drawn` gets the spins by block, vertex and lane. If it is shorter, blocks share its room.
    """
    weights, guesses = np.empty((widest, LANES), np.float64), np.empty((widest, LANES), np.float64)
    at, points = np.empty(LANES, np.uint32), np.empty((1, LANES), np.float64)
    tops, scales = np.empty(LANES, np.float64), np.empty(LANES, np.float64)
    gains, chances = np.empty(LANES, np.float64), np.empty(LANES, np.float64)
    for block in range(len(ratios)):
        own_key, spins = random_word(key, block), drawn[block % len(drawn)]
        for lane in range(LANES):
            ratios[block, lane] = 0.0
        for v in range(len(parts.domains) - 1, -1, -1):
            size = parts.domains[v]
            for spin in range(size):
                for lane in range(LANES):
                    weights[spin, lane] = guesses[spin, lane] = 0.0
            for part in range(parts.firsts[v], parts.firsts[v + 1]):
                view = parts.heads[part]
                while view >= 0:
                    _add_view(
                        parts, values, view, v, spins, at, weights if view < tables else guesses
                    )
                    view = parts.following[view]
            for lane in range(LANES):
                tops[lane], scales[lane], gains[lane], chances[lane] = -np.inf, 0.0, -np.inf, 1.0
                spins[v, lane] = 0
            for spin in range(size):
                for lane in range(LANES):
                    guesses[spin, lane] += weights[spin, lane]
                    tops[lane] = max(tops[lane], guesses[spin, lane])
            for spin in range(size):
                for lane in range(LANES):
                    guesses[spin, lane] = exp(guesses[spin, lane] - tops[lane])
                    scales[lane] += guesses[spin, lane]
            for lane in range(LANES):
                scales[lane] = (1 - size * SPARE) / max(scales[lane], 1.0)
            store(points, 0, uniforms(own_key, v))
            for spin in range(size):
                for lane in range(LANES):
                    # Both numbers lie on the grid, so the difference is exact.
                    chance = ((guesses[spin, lane] * scales[lane] + 1.0) - 1.0) + GRID
                    point = points[0, lane]
                    hit = (point >= 0) & (point < chance)
                    spins[v, lane] = spin if hit else spins[v, lane]
                    gains[lane] = weights[spin, lane] if hit else gains[lane]
                    chances[lane] = chance if hit else chances[lane]
                    points[0, lane] = point - chance
            for lane in range(LANES):
                ratios[block, lane] += gains[lane] - log(chances[lane])
