"""The Ising model."""

import logging
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import subquad_core as sq
from subquad_ising.observables import magnet_observables
from subquad_ising.parameters import LARGEST, Array, Pins, moderate
from subquad_spin import Pairwise, SpinSystem, coupling_of

_note = logging.getLogger("subquad").warning


def _loop_fields(graph: sq.Graph, loops: object) -> Array | None:
    """Return the weight of each vertex's loop, or None if there are none that count as fields."""
    if not isinstance(loops, str) or loops not in ("auto", "fields", "drop"):
        raise sq.InputError(f"loops must be auto, fields or drop, not {loops!r:.60}")
    if graph.loops is None:
        return None
    vertices, weights = graph.loops
    weighted = (weights != 1).any() or (graph.weights is not None and (graph.weights != 1).any())
    if loops == "drop" or (loops == "auto" and not weighted):
        why = ", as the input has no weights but 1; --loops fields reads them as fields"
        _note("dropped %d loop(s)%s", len(vertices), why * (loops == "auto"))
        return None
    fields = np.zeros(graph.n)
    fields[vertices] = weights
    for k in np.flatnonzero(fields[vertices] != weights)[:1]:
        raise sq.InputError(
            f"the loop at {graph.labels[vertices[k]]!r} is repeated with conflicting weights "
            f"{weights[k]:g} and {fields[vertices[k]]:g}; --loops drop ignores all loops"
        )
    distinct = len(np.unique(vertices))
    if distinct < len(vertices):
        _note("counted %d repeated loop(s) once", len(vertices) - distinct)
    _note("read %d loop(s) as fields, times the coupling; --loops drop ignores them", distinct)
    return fields


def _parameters(graph: sq.Graph, coupling: float, field: Any, loops: str) -> tuple[Array, Array]:
    """Return K J, for all arcs or for each, and the whole field, for all vertices or for each."""
    strength = np.array(coupling)
    fields, looped = graph.per_vertex("field", field, default=0.0), _loop_fields(graph, loops)
    with np.errstate(over="ignore"):
        couplings = strength if graph.weights is None else strength * graph.weights
        return couplings, fields if looped is None else fields + strength * looped


class Ising(Pairwise, sq.TwoSpinModel):
    """Weights exp(K sum J s_u s_v + sum h s_u), where spin 0 is s = -1 and spin 1 is s = +1.

    Parameters
    ----------
    graph
        Its edge weights, if it has any, are J. Otherwise J is 1.
    coupling, temperature
        Give one: K, positive for a ferromagnet, or T for K = 1/T. Either way, the attribute
        `coupling` holds K.
    field
        h: one number, one per vertex, or a mapping or pandas Series with some labels. The
        temperature does not divide it.
    loops
        "fields" adds K times the weight of a vertex's loop to its h, and "drop" does not. "auto"
        is "fields" unless all the graph's weights are 1.

    Examples
    --------
    >>> edge = Ising(sq.load("grid:1x2"), coupling=np.log(2), field={0: np.log(4)})
    >>> round(10 ** sq.count(edge).log10_z, 3)
    10.625
    """

    name = "ising"

    coupling: float
    _flat = False
    """Whether there is no coupling and no field."""

    def __init__(
        self,
        graph: sq.Graph,
        coupling: float | None = None,
        field: Any = 0.0,
        *,
        temperature: float | None = None,
        loops: str = "auto",
        pins: Pins = None,
    ) -> None:
        coupling = coupling_of(coupling, temperature)
        couplings, fields = _parameters(graph, coupling, field, loops)
        if not moderate(couplings, fields):
            raise sq.InputError(
                f"a coupling or field beyond {LARGEST:g} overflows a two-spin model; "
                "subquad_core.model('ising', ...) takes it"
            )
        # The weight of an edge whose ends differ, and of spin 0, go into the scale.
        log_scale = -np.broadcast_to(couplings, 2 * graph.m).sum() / 2
        log_scale -= np.broadcast_to(fields, graph.n).sum()
        equal = np.exp(2 * couplings)
        sq.TwoSpinModel.__init__(
            self,
            graph,
            fugacity=np.exp(2 * fields),
            beta=equal,
            gamma=equal,
            log_scale=float(log_scale),
            pins=pins,
        )
        vars(self).update(coupling=coupling, _flat=not (coupling or fields.any()))

    def whole_weights(self) -> sq.Tables | None:
        """Trust no exponential that was rounded to a whole number."""
        return super().whole_weights() if self._flat else None

    def observables(self) -> Mapping[str, sq.Observable]:
        return magnet_observables(self, self.coupling)


class ExtremeIsing(SpinSystem):
    """The same weights, kept as logs because their exponentials overflow."""

    name = "ising"

    coupling: float

    def restrict(self, keep: Array) -> sq.Model:
        part = super().restrict(keep)
        vars(part).update(coupling=self.coupling)
        return part

    def observables(self) -> Mapping[str, sq.Observable]:
        return magnet_observables(self, self.coupling)


def ising(
    graph: sq.Graph,
    coupling: float | None = None,
    field: Any = 0.0,
    *,
    temperature: float | None = None,
    loops: str = "auto",
    pins: Pins = None,
) -> sq.Model:
    """Build the Ising model, as a two-spin model unless that would overflow."""
    coupling = coupling_of(coupling, temperature)
    couplings, fields = _parameters(graph, coupling, field, loops)
    if moderate(couplings, fields):
        return Ising(attrs.evolve(graph, loops=None), coupling, fields, pins=pins)
    if couplings.ndim:
        couplings = couplings[graph.edges()[1]]
    signs = np.array([-1.0, 1.0])
    pairs = couplings.reshape(-1, 1, 1) * np.outer(signs, signs)
    model = ExtremeIsing.from_logs(graph, pairs, fields.reshape(-1, 1) * signs, pins=pins)
    vars(model).update(coupling=coupling)
    return model
