"""Two-spin systems in the abstract: what the flower, Weitz and roulette reductions are about."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import FREE, Array, Ints, Reals
from subquad_core.checks import check_numbers
from subquad_core.errors import InputError
from subquad_core.models.frozen import frozen_pins, read_only
from subquad_core.models.graph import Graph
from subquad_core.models.model import Model, extensible, vertex_product
from subquad_core.models.observables import Observable
from subquad_core.models.product import Product
from subquad_core.models.rounding import allowance
from subquad_core.models.tables import Tables
from subquad_core.protocols import Sampler


def _pick(values: Reals, where: Any) -> Reals:
    """Index a parameter that may be one number for all."""
    return values if values.ndim == 0 else values[where]


def _log(values: Any) -> Reals:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values))


def _parameter(graph: Graph, name: str, values: Any, size: int, what: str) -> Reals:
    if what == "vertex":
        return read_only(graph.per_vertex(name, values, minimum=0))
    array = check_numbers(name, values, minimum=0)
    if array.shape not in ((), (size,)):
        raise InputError(f"{name} needs one number, or one per {what} ({size}), not {array.size}")
    return read_only(array)


@extensible
@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class TwoSpinModel(Model):
    """Spins 0 and 1, weighted by beta per 1-1 edge, gamma per 0-0 edge and fugacity per 1.

    Parameters
    ----------
    fugacity
        One number, one per vertex, or a mapping from labels.
    beta, gamma
        One number, or one per arc (the same for both arcs of an edge). gamma is positive.
    log_scale
        Added to every log weight.

    Examples
    --------
    >>> import subquad_core as sq
    >>> ring = TwoSpinModel(sq.load("cycle:5"), fugacity=1, beta=0, gamma=1)
    >>> round(10 ** sq.count(ring, method="weitz", eps=1e-6).log10_z, 3)
    11.0
    """

    fugacity: Reals
    beta: Reals
    gamma: Reals
    log_scale: float

    _kind = "two-spin model"

    def __init__(
        self,
        graph: Graph,
        *,
        fugacity: Any,
        beta: Any,
        gamma: Any,
        log_scale: float = 0.0,
        pins: Mapping[Hashable, int] | None = None,
    ) -> None:
        arcs = len(graph.indices)
        for name, value in {
            "graph": graph,
            "pins": frozen_pins(pins),
            "fugacity": _parameter(graph, "fugacity", fugacity, graph.n, "vertex"),
            "beta": _parameter(graph, "beta", beta, arcs, "arc"),
            "gamma": _parameter(graph, "gamma", gamma, arcs, "arc"),
            "log_scale": float(log_scale),
        }.items():
            object.__setattr__(self, name, value)
        if (self.gamma < 1e-300).any():
            raise InputError("gamma must be positive; exchange the two spins to make beta the 0")
        if self.pins:
            _ = self.pinned

    def _read_pins(self) -> Ints:
        """Return the pins, with 0 added wherever 1 has weight 0."""
        graph, pins = self.graph, super()._read_pins()
        barred = np.broadcast_to(self.fugacity == 0, graph.n).copy()
        for v in np.flatnonzero(barred & (pins == 1))[:1]:
            raise InputError(
                f"contradictory pins: vertex {graph.labels[v]!r} is pinned to 1 but has fugacity 0"
            )
        if self.pins:
            hard = np.repeat(pins == 1, graph.degrees) & (self.beta == 0)
            for arc in np.flatnonzero(hard & (pins[graph.indices] == 1))[:1]:
                u, v = graph.labels[graph.tails()[arc]], graph.labels[graph.indices[arc]]
                raise InputError(
                    f"contradictory pins: the neighbours {u!r} and {v!r} are both pinned to 1"
                )
            barred[graph.indices[hard]] = True
        pins[barred] = 0
        return pins

    def arc_sums(self, values: Any) -> Reals:
        """Sum one number per arc, or one for all arcs, over the arcs that leave each vertex."""
        degrees = self.graph.degrees
        sums = np.zeros(self.graph.n)
        joined = degrees > 0
        if np.ndim(values) == 0:
            sums[joined] = degrees[joined] * values
        elif joined.any():
            sums[joined] = np.add.reduceat(values, self.graph.indptr[:-1][joined], dtype=float)
        return sums

    def log_weight(self, configuration: Ints) -> float:
        ones = configuration == 1
        tails, heads = np.repeat(ones, self.graph.degrees), ones[self.graph.indices]
        total = self.log_scale
        for weights, where, share in (
            (self.fugacity, ones, 1.0),
            (self.beta, tails & heads, 0.5),
            (self.gamma, ~(tails | heads), 0.5),
        ):
            if count := np.count_nonzero(where):
                total += share * count * float(_log(_pick(weights, where)).mean())
        return total

    def tables(self) -> Tables:
        edges, arcs = self.graph.edges()
        beta, gamma = np.broadcast_arrays(_pick(self.beta, arcs), _pick(self.gamma, arcs))
        pairs = np.zeros((beta.size, 2, 2))
        pairs[:, 0, 0], pairs[:, 1, 1] = _log(gamma), _log(beta)
        singles = np.zeros((self.fugacity.size, 2))
        singles[:, 1] = _log(self.fugacity)
        vertices = np.arange(self.graph.n, dtype=np.int32)[:, None]
        domains = np.full(self.graph.n, 2, np.int32)
        return Tables(domains, [(vertices, singles), (edges, pairs)], self.log_scale)

    def whole_weights(self) -> Tables | None:
        parameters = self.fugacity, self.beta, self.gamma
        whole = not self.log_scale and not any((weights % 1).any() for weights in parameters)
        return self.tables() if whole else None

    def observables(self) -> Mapping[str, Observable]:
        return {"density": Observable.of_spins(self, [0, 1])}

    def field(self, vertex: int) -> Sequence[float]:
        return 1.0, self.fugacity.item(vertex if self.fugacity.ndim else 0)

    def interaction(self, vertex: int, neighbor: int) -> Sequence[Sequence[float]]:
        beta, gamma = self.beta, self.gamma
        arc = self.graph.arc(vertex, neighbor) if beta.ndim or gamma.ndim else 0
        return (gamma.item(arc * gamma.ndim), 1.0), (1.0, beta.item(arc * beta.ndim))

    def ground(self) -> int | Ints:
        """Prefer the spin that is likelier among uniformly random neighbours, if 1 is safe.

        It is not if some pins give it odds below e^-30, and below the least that any give to 0.
        """
        if not self.beta.any():
            return 0
        pull = np.where(self.beta > 0, np.log1p(self.beta) - np.log1p(self.gamma), -np.inf)
        zero, one = -_log(self.gamma), _log(self.beta)
        likely, least, most = (
            self.arc_sums(pulls) + _log(self.fugacity)
            for pulls in (pull, np.minimum(zero, one), np.maximum(zero, one))
        )
        return ((likely > 0) & (least > np.minimum(-30, -most))).astype(np.int32)

    def _rounding(self) -> float:
        """Bound the error in ln Z from adding up log weights, and from rounded parameters."""
        graph, fields = self.graph, np.broadcast_to(_log(self.fugacity), self.graph.n)
        edges = np.abs(_log(self.gamma)) + np.abs(_log(np.where(self.beta > 0, self.beta, 1)))
        size, terms = abs(self.log_scale) + self.arc_sums(edges).sum(), graph.n + graph.m
        if not size:
            # Then a free vertex is 1 no more often than its fugacity, which scales down its error.
            fields = np.where(self.pinned == 1, fields, np.maximum(fields, 0))
            terms = graph.n
        return allowance(float(size + np.abs(fields[fields > -np.inf]).sum()), terms)

    def product(self, sampler: Sampler | None) -> Product:
        """Pin vertices until the rest are isolated, and take those in closed form."""
        product = vertex_product(self, self.pinned, skip_isolated=True)
        spins = product.pins.copy()
        spins[product.vertices] = product.spins
        rest = spins == FREE
        if self.beta.ndim or self.gamma.ndim or self.beta.any() or self.pins:
            ones = (spins == 1)[self.graph.indices]
            pull = self.arc_sums(np.where(ones, _log(self.beta), -_log(self.gamma)))
        else:
            pull = self.arc_sums(-_log(self.gamma))
        odds = _log(_pick(self.fugacity, rest)) + pull[rest]
        odds[np.broadcast_to(self.ground(), len(rest))[rest] == 1] *= -1
        constant = product.log_constant + float(np.logaddexp(0, odds).sum())
        return attrs.evolve(product, log_constant=constant, rounding=self._rounding())

    def restrict(self, keep: Array) -> Model:
        graph, arcs = self.graph.subgraph(keep)
        part = object.__new__(type(self))
        TwoSpinModel.__init__(
            part,
            graph,
            fugacity=_pick(self.fugacity, keep),
            beta=_pick(self.beta, arcs),
            gamma=_pick(self.gamma, arcs),
            pins=self.pins,
        )
        # A subclass's own attributes carry over, but not what was cached for the whole graph.
        own = {name for name in vars(self) if not hasattr(type(self), name)}
        for name in {*own, *attrs.fields_dict(type(self))} - vars(part).keys():
            object.__setattr__(part, name, getattr(self, name))
        return part
