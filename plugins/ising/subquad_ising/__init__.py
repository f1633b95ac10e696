"""The Ising model, binary quadratic models, and two-spin systems in general."""

import subquad_core as sq
from subquad_ising import terms
from subquad_ising.energy import BinaryQuadratic, bqm
from subquad_ising.general import TwoSpin, two_spin
from subquad_ising.magnets import Ising, ising
from subquad_ising.observables import signs

__all__ = ["Ising", "TwoSpin", "signs"]


@sq.hookimpl
def subquad_models() -> list[sq.ModelSpec]:
    magnet = [
        sq.Option(
            "coupling",
            float,
            "K, positive for a ferromagnet. Edge weights multiply it.",
            default=None,
        ),
        sq.Option("temperature", float, "T, instead of --coupling: K = 1/T.", default=None),
        sq.Option("field", float, "h, positive in favour of spin 1.", default=0.0, per_vertex=True),
        sq.Option(
            "loops",
            str,
            "What lines `i i h` are: fields, drop, or auto (fields unless all weights are 1).",
            default="auto",
        ),
    ]
    energy = [
        sq.Option("temperature", float, "T, in the weight exp(-E/T).", default=1.0),
        sq.Option("vartype", str, "spin or binary, if INPUT does not say.", default=None),
    ]
    weights = [
        sq.Option("beta", float, "Weight of an edge between two ones."),
        sq.Option("gamma", float, "Weight of an edge between two zeros."),
        sq.Option("fugacity", float, "Weight of a one.", default=1.0, per_vertex=True),
    ]
    return [
        sq.ModelSpec(
            "ising",
            ising,
            magnet,
            "Spins -1 and +1 with a coupling and a field.",
            samplers=[Ising],
            reads="loops",
        ),
        sq.ModelSpec(
            "two-spin",
            two_spin,
            weights,
            "Spins 0 and 1 with any edge weights.",
            samplers=[TwoSpin],
            reads="edges",
        ),
        sq.ModelSpec(
            "bqm",
            bqm,
            energy,
            "A QUBO or Ising energy E, as in dimod, weighted by exp(-E/T).",
            input=sq.Quadratic,
            samplers=[BinaryQuadratic],
        ),
    ]


@sq.hookimpl
def subquad_formats() -> list[sq.FormatSpec]:
    return [
        sq.FormatSpec("dimod-json", sq.Quadratic, terms.sniff, terms.read, convert=terms.convert)
    ]
