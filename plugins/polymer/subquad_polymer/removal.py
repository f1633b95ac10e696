"""The product that removes one vertex at a time, and the index of polymers that serves it.

Removing u, which pins it to the ground state, divides Z by

    1 + Σ_{γ∋u} w(γ) P(N+(γ) is all ground, once u is removed)  =  1 + W p,

where W is the weight of the polymers still at u, and p is the chance that one of them, drawn by
weight, finds room. W is known, so only p is sampled. The auxiliary vertex n + u stands for that
draw: its spin is 1 if the polymer finds room.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np

import subquad_core as sq
from subquad_polymer.arrays import Array, Ints, Reals
from subquad_polymer.connected import Polymer
from subquad_polymer.polymers import Polymers, polymer_at

UNSTAGED = -1
"""The stage before the first factor, at which only the model's own pins have removed polymers."""
LOPSIDED = 64.0
"""Beyond these odds a polymer is drawn by `choose`, since a flip would lose the chance of none."""
TOO_HEAVY = (
    "the weights of the polymers at one vertex sum to more than 1, so ms-polymer cannot draw "
    "from them; the sampler cavity can, with the method automaton"
)


@attrs.frozen(eq=False)
class Index:
    """The polymers at each vertex, those that are removed last coming first.

    Attributes
    ----------
    offsets
        The *entries* of vertex v run from ``offsets[v]`` to ``offsets[v + 1]``.
    polymers, stages, weights, colors
        For each entry: its polymer, the factor that removes that, its weight, and its colour at v.
    gone
        For each vertex, the factor that removes its last polymer.
    vertices, totals
        For each factor: the vertex that it removes, and the weight that goes with it.
    """

    offsets: Array
    polymers: Ints
    stages: Ints
    weights: Reals
    colors: Ints
    gone: Ints
    vertices: Ints
    totals: Reals

    @classmethod
    def of(cls, polymers: Polymers, order: Ints) -> Index:
        """Index a list for the removal of the free vertices in an order."""
        n, members = polymers.graph.n, polymers.members
        rank = np.full(n, -1, np.int32)
        rank[order] = np.arange(len(order))
        first = np.minimum.reduceat(rank[members], polymers.starts[:-1])
        live = first >= 0
        ranks, factor = np.unique(first[live], return_inverse=True)
        stages = np.full(len(first), UNSTAGED, np.int32)
        stages[live] = factor
        owner = np.repeat(np.arange(len(first), dtype=np.int32), np.diff(polymers.starts))
        places = np.argsort(members.astype(np.int64) * (n + 1) - stages[owner], kind="stable")
        owner, sizes = owner[places], np.bincount(members, minlength=n)
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        gone = np.full(n, UNSTAGED, np.int32)
        gone[sizes > 0] = stages[owner[offsets[:-1][sizes > 0]]]
        totals = np.bincount(factor, polymers.weights[live]).astype(np.float64)
        entries = owner, stages[owner], polymers.weights[owner], polymers.colors[places]
        return cls(*map(sq.read_only, (offsets, *entries, gone, order[ranks], totals)))


class Indexed(sq.Model):
    """What the samplers know of a model with an explicit list."""

    polymers: Polymers

    @functools.cached_property
    def index(self) -> Index:
        """The polymers at each vertex, for the samplers."""
        return Index.of(self.polymers, super().product(None).vertices)


class ListOracle(sq.ModelOracle):
    """An oracle that also draws from the polymers that are left at a stage."""

    model: Indexed
    stage = UNSTAGED

    def draw(self, vertex: int, coins: sq.Coins, odds: bool = False) -> Polymer | None:
        """Draw a polymer at a vertex with probability equal to its weight, or else None.

        With `odds`, the weights are relative to a weight of 1 for None.
        """
        index, n = self.model.index, self.model.graph.n
        auxiliary = vertex >= n
        start, end = index.offsets[vertex % n : vertex % n + 2].tolist()
        left = np.count_nonzero(index.stages[start:end] > self.stage - auxiliary)
        weights = index.weights[start : start + left].tolist()
        if not auxiliary:
            total = math.fsum(weights)
            if total > 1 and not odds:
                raise sq.OutOfReach(TOO_HEAVY)
            if total > LOPSIDED:
                if not coins.choose((1.0, total)):
                    return None
            elif not total or not coins.flip(total / (1 + total) if odds else total):
                return None
        return polymer_at(self.model.polymers, index.polymers[start + coins.choose(weights)])


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Removal(sq.Product):
    """The factors 1 + W p, which only this plugin's samplers understand."""

    model: Indexed

    @classmethod
    def of(cls, model: Indexed) -> Removal:
        """Return the product of a model. Once no polymer is left, Z is 1."""
        index = model.index
        return cls(
            model=model,
            log_constant=0.0,
            pins=model.pinned,
            vertices=index.vertices + np.int32(model.graph.n),
            spins=np.ones(len(index.vertices), np.int32),
            cumulative=False,
            power=1,
            offset=1.0,
            scale=index.totals,
            # Each total is a plain sum, which rounds once per polymer.
            rounding=2.0**-52 * (len(model.polymers.weights) - len(index.totals)),
        )

    def oracle(self, factor: int) -> sq.Oracle:
        gone = self.model.index.gone
        oracle = ListOracle(
            self.model, lambda v: 0 if v < len(gone) and gone[v] <= factor else None
        )
        oracle.stage = factor
        return oracle
