"""Independent sets of a hypergraph, and satisfying assignments of a formula."""

import subquad_core as sq
from subquad_hypergraph import dimacs, objects
from subquad_hypergraph.chain import ClauseChain
from subquad_hypergraph.cnf import Solutions
from subquad_hypergraph.formula import Formula
from subquad_hypergraph.model import IndependentSets
from subquad_hypergraph.samplers import Resolve

__all__ = ["ClauseChain", "Formula", "IndependentSets", "Resolve", "Solutions"]


@sq.hookimpl
def subquad_models() -> list[sq.ModelSpec]:
    sets = "Sets of vertices that contain no hyperedge."
    solutions = "Weighted satisfying assignments of a DIMACS formula."
    return [
        sq.ModelSpec("hypergraph", IndependentSets, help=sets, input=sq.Hypergraph),
        sq.ModelSpec("cnf", Solutions, help=solutions, input=Formula),
    ]


@sq.hookimpl
def subquad_samplers() -> list[sq.SamplerSpec]:
    return [
        sq.SamplerSpec("resolve", IndependentSets, Resolve),
        sq.SamplerSpec("clause", IndependentSets, ClauseChain),
        sq.SamplerSpec("clause", Solutions, ClauseChain),
    ]


@sq.hookimpl
def subquad_formats() -> list[sq.FormatSpec]:
    return [sq.FormatSpec("cnf", Formula, dimacs.sniff, dimacs.read, convert=objects.convert)]
