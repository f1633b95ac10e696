"""Two-spin systems by beta, gamma and fugacity, the hard ones included."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import subquad_core as sq
from subquad_hardcore import Hardcore
from subquad_ising.parameters import Array, Pins, one_number
from subquad_spin import Pairwise, SpinSystem

_LOG_RANGE = 600.0


def _hardcore(graph: sq.Graph, log_fugacity: Array, log_gamma: float) -> Array | None:
    """Return the fugacities that stand for gamma when beta is 0, or None if they overflow.

    An independent set leaves m - (the sum of its degrees) edges between two zeros.
    """
    logs = log_fugacity - graph.degrees * log_gamma if log_gamma else log_fugacity
    if (np.abs(logs[np.isfinite(logs)]) > _LOG_RANGE).any():
        return None
    return np.asarray(np.exp(logs))


class TwoSpin(Pairwise, sq.TwoSpinModel):
    """Weights beta^(1-1 edges) gamma^(0-0 edges) fugacity^(ones), for a positive gamma.

    ``subquad_core.model("two-spin", ...)`` also takes gamma = 0, and gives beta = 0 the hardcore
    model's samplers.

    Examples
    --------
    >>> edge = TwoSpin(sq.load("grid:1x2"), beta=2, gamma=3, fugacity=5)
    >>> round(10 ** sq.count(edge).log10_z)
    63
    """

    name = "two-spin"


class HardTwoSpin(Hardcore):
    """beta = 0: the hardcore model, with gamma folded into the fugacities."""

    name = "two-spin"
    _unfolded: TwoSpin | None = None
    """The same weights as they were given, since folding rounds them. A restriction has none."""

    def __init__(self, graph: sq.Graph, fugacity: Array, log_scale: float, pins: Pins) -> None:
        sq.TwoSpinModel.__init__(
            self, graph, fugacity=fugacity, beta=0.0, gamma=1.0, log_scale=log_scale, pins=pins
        )

    def whole_weights(self) -> sq.Tables | None:
        return None if self._unfolded is None else self._unfolded.whole_weights()


class Covers(SpinSystem):
    """gamma = 0: the ones must cover the edges.

    It keeps the user's spins, and is counted as the hardcore model of its zeros.
    """

    name = "two-spin"

    def _logs(self) -> tuple[float, Array]:
        """Return ln beta, and the log fugacity of each vertex."""
        by_rank = {logs.ndim: logs for _, logs in self.tables().groups}
        log_beta = float(by_rank[3][0, 1, 1]) if 3 in by_rank else 0.0
        return log_beta, np.broadcast_to(by_rank[2][:, 1] if 2 in by_rank else 0.0, self.graph.n)

    def _exchanged(self) -> HardTwoSpin | None:
        """Return the model with the two spins exchanged, if that is a hardcore model."""
        log_beta, log_fugacity = self._logs()
        log_scale = self.graph.m * log_beta + float(log_fugacity.sum())
        if log_scale == -math.inf:
            return None
        fugacity = _hardcore(self.graph, -log_fugacity, log_beta)
        pins = {label: 1 - spin for label, spin in self.pins.items()}
        return None if fugacity is None else HardTwoSpin(self.graph, fugacity, log_scale, pins)

    def _alternating(self) -> float:
        """Return ln Z for beta = 0, where each component has two configurations at most."""
        import scipy.sparse
        from scipy.sparse.csgraph import connected_components

        graph, pins = self.graph, self.pinned
        adjacency = scipy.sparse.csr_array(
            (np.ones(2 * graph.m), graph.indices, graph.indptr), shape=(graph.n, graph.n)
        )
        # Vertex v + n s of the double cover is v with spin s, so its components are configurations.
        cover = scipy.sparse.block_array([[None, adjacency], [adjacency, None]])
        label = connected_components(cover, directed=False)[1]
        zero, one = label[: graph.n], label[graph.n :]
        if (zero == one).any():
            return -math.inf
        logs = np.where(pins == 1, -np.inf, 0), np.where(pins == 0, -np.inf, self._logs()[1])
        # Unlike bincount, reduceat adds pairwise, so that its rounding does not grow with n.
        order = np.argsort(label, kind="stable")
        starts = np.unique(label[order], return_index=True)[1]
        weights = np.add.reduceat(np.concatenate(logs)[order], starts)
        first = np.unique(np.minimum(zero, one), return_index=True)[1]
        return float(np.logaddexp(weights[zero[first]], weights[one[first]]).sum())

    def observables(self) -> Mapping[str, sq.Observable]:
        return {"density": sq.Observable.of_spins(self, [0, 1])}

    def mixture(self, eps: float) -> sq.Mixture | None:
        if self._logs()[0] == -math.inf:
            logs = self._logs()[1]
            rounding = 2.0**-45 * float(np.abs(logs[logs > -math.inf]).sum() + len(logs))
            constant = self._alternating()
            return sq.Mixture(groups=[], log_constant=constant, optional=True, rounding=rounding)
        if (exchanged := self._exchanged()) is None:
            return None
        return sq.Mixture(groups=[[(0.0, exchanged)]], optional=True)

    def in_regime(self) -> bool:
        exchanged = self._exchanged()
        return exchanged is not None and exchanged.in_regime()


def two_spin(
    graph: sq.Graph,
    beta: float,
    gamma: float,
    fugacity: float | Mapping[Any, float] | Array = 1.0,
    *,
    pins: Pins = None,
) -> sq.Model:
    """Build a two-spin system, in the form that suits its hard constraints."""
    beta, gamma = one_number("beta", beta, minimum=0), one_number("gamma", gamma, minimum=0)
    fugacities = graph.per_vertex("fugacity", fugacity, minimum=0)
    with np.errstate(divide="ignore"):
        pairs, singles = np.log([[[gamma, 1], [1, beta]]]), np.asarray(np.log(fugacities))
    if gamma == 0:
        fields = np.stack([np.zeros(singles.size), singles.ravel()], axis=1)
        covers = Covers.from_logs(graph, pairs, fields, pins=pins)
        vars(covers).update(_whole=not (beta % 1 or (fugacities % 1).any()))
        return covers
    if beta == 0 and (folded := _hardcore(graph, singles, math.log(gamma))) is not None:
        hard = HardTwoSpin(graph, folded, graph.m * math.log(gamma), pins)
        if not gamma % 1:
            vars(hard).update(_unfolded=TwoSpin(graph, beta=0, gamma=gamma, fugacity=fugacities))
        return hard
    return TwoSpin(graph, beta=beta, gamma=gamma, fugacity=fugacities, pins=pins)
