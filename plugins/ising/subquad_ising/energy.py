"""Binary quadratic models: energies in the convention of dimod and of QUBO files."""

from collections.abc import Mapping

import numpy as np

import subquad_core as sq
from subquad_ising.parameters import Array, Pins, moderate, one_number
from subquad_ising.terms import Customary
from subquad_spin import Pairwise, SpinSystem

_VALUES = {"spin": np.array([-1.0, 1.0]), "binary": np.array([0.0, 1.0])}


class BinaryQuadratic(Pairwise, sq.TwoSpinModel):
    """The weights exp(-E/T) as a two-spin model."""

    name = "bqm"

    def whole_weights(self) -> None:
        """Trust no exponential that was rounded to a whole number."""


class ExtremeQuadratic(SpinSystem):
    """The same weights, kept as logs because their exponentials overflow."""

    name = "bqm"

    def observables(self) -> Mapping[str, sq.Observable]:
        return {"density": sq.Observable.of_spins(self, [0, 1])}


def _vartype(energy: sq.Quadratic, given: object) -> str:
    if given is None:
        if energy.vartype is None:
            formats = ", or --format qubist or biqmac" * bool(energy.if_binary)
            raise sq.InputError(
                "the input does not say whether its variables are -1 and +1 or 0 and 1; "
                f"pass --vartype spin or binary{formats}"
            )
        return energy.vartype
    name = str(getattr(given, "name", given)).lower()  # dimod's Vartype will do.
    if name not in _VALUES:
        raise sq.InputError(f"vartype must be spin or binary, not {given!r:.60}")
    if energy.vartype not in (None, name) and not isinstance(energy, Customary):
        raise sq.InputError(f"vartype is {name}, but the input says {energy.vartype}")
    if name == "binary" and energy.vartype is None and energy.if_binary:
        raise sq.InputError(energy.if_binary)
    return name


def bqm(
    energy: sq.Quadratic, temperature: float = 1.0, vartype: object = None, *, pins: Pins = None
) -> sq.Model:
    """Build the model with the weights exp(-E/T). Spin 1 is x = 1, and spin 0 the other value."""
    graph, values = energy.graph, _VALUES[_vartype(energy, vartype)]
    if (temperature := one_number("temperature", temperature)) <= 0:
        raise sq.InputError(f"temperature must be positive, not {temperature:g}")
    with np.errstate(over="ignore"):
        weights = np.ones(2 * graph.m) if graph.weights is None else graph.weights
        couplings, fields = -weights / temperature, -np.asarray(energy.linear) / temperature
    constant = -energy.offset / temperature
    if not all((np.abs(logs) < 1e290).all() for logs in (couplings, fields, constant)):
        raise sq.InputError("a bias over the temperature is too large: ln Z would overflow")
    if not moderate(couplings, fields):
        pairs = couplings[graph.edges()[1], None, None] * np.outer(values, values)
        singles = fields[:, None] * values
        return ExtremeQuadratic.from_logs(graph, pairs, singles, log_scale=constant, pins=pins)
    # The weight of an edge whose ends differ, and of spin 0, go into the scale.
    low, step = values[0], values[1] - values[0]
    beta: Array = np.exp(step * couplings)
    return BinaryQuadratic(
        graph,
        fugacity=np.exp(step * fields),
        beta=beta,
        gamma=beta if low else 1.0,
        log_scale=constant + float(low * (couplings.sum() / 2 + fields.sum())),
        pins=pins,
    )
