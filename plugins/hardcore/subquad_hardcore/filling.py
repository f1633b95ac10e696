"""The annealing path that raises the fugacities, so that every set on the way is independent."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

import subquad_core as sq

_SPARSE = 0.3
"""At the point 0, no vertex and its neighbours have fugacities that add up to more than this."""
_SPACING = 0.4
"""The starts are about this far apart, in the log of the fugacity; the last, half as far."""
_MOST_STARTS = 6


class FugacityPath:
    """An `AnnealingPath` on which the fugacities are e^(-span (1 - t)) times the model's."""

    def __init__(self, model: sq.TwoSpinModel) -> None:
        self._model, graph = model, model.graph
        self._order = np.flatnonzero(model.pinned == sq.FREE).astype(np.int32)
        self._fugacity = np.ascontiguousarray(np.broadcast_to(model.fugacity, graph.n))
        largest = float(self._fugacity[self._order].max(initial=_SPARSE))
        self._span = math.log(largest) + math.log((graph.max_degree + 1) / _SPARSE) + _SPACING
        below = _SPACING / 2 * 2.0 ** np.arange(_MOST_STARTS - 1)[::-1]
        self.starts = [0.0, *(1 - below[below < self._span / 1.5] / self._span).tolist()]

    def model_at(self, point: float) -> sq.Model:
        model, log_factor = self._model, self._span * (point - 1)
        # Occupied pins keep their weight.
        constant = model.log_scale - log_factor * np.count_nonzero(model.pinned == 1)
        return sq.TwoSpinModel(
            model.graph,
            fugacity=model.fugacity * math.exp(log_factor),
            beta=0.0,
            gamma=1.0,
            log_scale=constant,
            pins=model.pins,
        )

    def walk(self, spins: NDArray[Any], points: NDArray[Any], key: int) -> tuple[Any, int]:
        from subquad_hardcore.chain_kernels import fill

        graph, logs = self._model.graph, self._span * (points - 1)
        order = self._order if points[0] < points[-1] else self._order[::-1].copy()
        gains = fill(graph.indptr, graph.indices, self._fugacity, order, spins, logs, key)
        return gains, (len(points) + 1) * (2 * graph.n + len(graph.indices) // 20 + 20)

    def rounding(self, moves: int) -> float:
        """Each gain is a count times a difference of logs, and each coin is off by a few bits."""
        return 2.0**-46 * (moves + 1) * self._model.graph.n * (1 + self._span)
