"""One side of a bipartite graph: its polymers, and bounds on those too large to enumerate.

docs/guarantees.md derives each bound.
"""

import math

import numpy as np
import scipy.sparse
import scipy.special

import subquad_core as sq
from subquad_polymer.arrays import Array, Reals
from subquad_polymer.census import count_sets, list_sets
from subquad_polymer.model import PolymerModel
from subquad_polymer.polymers import MAX_WEIGHT, Polymers, selected

_CENSUS_STEPS = 300_000_000
"""The steps that all the censuses of one side may take together."""
_MAX_DEPTH = 32
_MAX_MEMBERS = 2_000_000
_MAX_PAIRS = 50_000_000
_HUGE = 300.0
"""Logs are cut off here. No bound that holds such a term is ever accepted."""


def _log_weights(sizes: Array, neighbors: Array, fugacity: float) -> Reals:
    return sizes * math.log(fugacity) - neighbors * math.log1p(fugacity)


def polymer_model(matrix: scipy.sparse.csr_array, max_size: int, fugacity: float) -> PolymerModel:
    """Return the model whose polymers are the connected sets of rows, up to a size."""
    if not max_size:
        return PolymerModel(Polymers.from_list(sq.Graph.from_edges(0, [], []), []))
    members, sizes, neighbors = list_sets(matrix, max_size)
    logs = _log_weights(sizes, neighbors, fugacity)
    if logs.max(initial=0) > math.log(MAX_WEIGHT):
        raise sq.OutOfReach(f"a polymer weighs over {MAX_WEIGHT:g}; use the model hardcore")
    pairs = scipy.sparse.triu(matrix @ matrix.T, 1, format="coo")
    graph = sq.Graph.from_edges(matrix.shape[0], pairs.row, pairs.col)
    starts, weights = np.concatenate([[0], np.cumsum(sizes)]), np.exp(logs)
    polymers = Polymers(graph, starts, members, np.ones_like(members), weights)
    return PolymerModel(selected(polymers, weights > 0))


class Side:
    """The rows of the biadjacency matrix of a connected graph, with a census of their polymers.

    Arrays are indexed by the size of a polymer, from 0.
    """

    def __init__(self, matrix: scipy.sparse.csr_array, fugacity: float) -> None:
        self.matrix, self.fugacity = matrix, fugacity
        self.n, self.others = matrix.shape
        across = np.sort(np.bincount(matrix.indices))[::-1]
        self._least_volume = np.cumsum(np.append(0, np.sort(np.diff(matrix.indptr))))
        self._most_volume = np.cumsum(np.append(0, across))
        self._pairs = int(across @ across)
        self._counts, self._steps = count_sets(matrix, 1)
        self._growth, self._budget = 1.0, _CENSUS_STEPS

    @property
    def depth(self) -> int:
        """The size up to which the census has seen every polymer."""
        return len(self._counts) - 1

    def deepen(self) -> bool:
        """Take the census one size further, if that is within its budget."""
        if self.depth == min(self.n, _MAX_DEPTH) or self._steps * self._growth > self._budget:
            return False
        counts, steps = count_sets(self.matrix, self.depth + 1, self._budget)
        self._budget -= steps
        if self._budget < 0:
            return False
        self._counts, self._steps, self._growth = counts, steps, steps / self._steps
        return True

    def listable(self) -> int:
        """Return the size up to which the polymers may be handed to a sampler."""
        if self._pairs > _MAX_PAIRS:
            return 0
        members = np.cumsum(self._counts.sum(axis=1) * np.arange(self.depth + 1))
        return max(int(np.count_nonzero(members <= _MAX_MEMBERS)) - 1, 1)

    def asserted(self, expansion: float) -> Array:
        """Return the fewest neighbours that an asserted expansion allows."""
        sizes = np.minimum(np.arange(self.n + 1), self.n // 2)
        least: Array = np.ceil(sizes * (1 + expansion) * (1 - 1e-12)).astype(np.int64)
        return least

    def refute(self, expansion: float) -> None:
        """Raise an `InputError` if some set is known to expand less than was asserted."""
        most = np.minimum(self._most_neighbors(), self.others)
        for size in np.flatnonzero(most < self.asserted(min(expansion, self.others)))[:1]:
            raise sq.InputError(
                f"the expansion {expansion:g} is false: a set of {size} vertices on a side of "
                f"{self.n} has at most {most[size]} neighbours"
            )

    def _most_neighbors(self) -> Array:
        """Bound the fewest neighbours of a set of each size from above."""
        most: Array = self._least_volume.copy()
        most[1 : self.depth + 1] = (self._counts[1:] > 0).argmax(axis=1)
        return most

    def least_neighbors(self, eigenvalue: float, expansion: float | None = None) -> Array:
        """Bound the neighbours of a polymer from below, given a bound on G's second eigenvalue."""
        volume = self._least_volume
        tanner = volume[1:] / (eigenvalue + (1 - eigenvalue) * volume[1:] / volume[-1])
        least = np.append(0, np.searchsorted(self._most_volume, tanner * (1 - 1e-12)))
        least[1 : self.depth + 1] = (self._counts[1:] > 0).argmax(axis=1)
        if expansion is not None:
            least = np.maximum(least, self.asserted(expansion))
        # A polymer holds one of each smaller size.
        return np.maximum.accumulate(least)

    def _seen(self, max_size: int) -> tuple[Array, Array, Reals]:
        """Return the size, neighbours and log total weight of each kind of polymer up to a size."""
        sizes, neighbors = np.nonzero(self._counts[: max_size + 1])
        logs = _log_weights(sizes, neighbors, self.fugacity)
        return sizes, neighbors, logs + np.log(self._counts[sizes, neighbors])

    def totals(self, least_neighbors: Array) -> Reals:
        """Bound the total weight of the polymers of each size."""
        sizes, _, logs = self._seen(self.depth)
        exact = np.bincount(sizes, np.exp(np.minimum(logs, _HUGE)))
        n, k, least = self.n, np.arange(len(exact), self.n + 1), least_neighbors[len(exact) :]
        gammaln = scipy.special.gammaln
        subsets = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        # Percolation, with vertices closed often enough that the fewest neighbours are the worst.
        rim = self._most_volume[least] - self._least_volume[k]
        closed = np.maximum(rim / (k - 1 + rim), (1 + self.fugacity) ** (-1 / self._most_volume[1]))
        with np.errstate(divide="ignore"):
            clusters = np.log(n / k) - (k - 1) * np.log1p(-closed) - rim * np.log(closed)
        bounds = np.minimum(subsets, clusters) + _log_weights(k, least, self.fugacity)
        return np.concatenate([exact, np.exp(np.minimum(bounds, _HUGE))])

    def outnumbering(self, max_size: int) -> float:
        """Bound the chance that polymers up to a size hold as many vertices as the other side."""
        sizes, neighbors, logs = self._seen(max_size)
        tilts = np.geomspace(1e-3, 30, 48)[:, None]
        shrink = np.log1p(self.fugacity * np.exp(-tilts)) - math.log1p(self.fugacity)
        tilted = np.exp(np.minimum(logs + tilts * sizes - neighbors * shrink, _HUGE)).sum(axis=1)
        return math.exp(min(float((self.others * shrink[:, 0] + tilted).min()), 0))
