"""The hardcore model: independent sets, each weighted by the fugacities of its vertices."""

import subquad_core as sq
from subquad_hardcore.chains import CliqueChain, site_chain
from subquad_hardcore.model import Hardcore
from subquad_hardcore.samplers import AnandJerrum, AnandJerrumAutomaton, Cavity

__all__ = ["AnandJerrum", "AnandJerrumAutomaton", "Cavity", "CliqueChain", "Hardcore"]


@sq.hookimpl
def subquad_models() -> list[sq.ModelSpec]:
    fugacity = sq.Option(
        "fugacity", float, "Weight of an occupied vertex.", default=1.0, per_vertex=True
    )
    about = "Weighted independent sets."
    return [sq.ModelSpec("hardcore", Hardcore, [fugacity], about, reads="edges")]


@sq.hookimpl
def subquad_samplers() -> list[sq.SamplerSpec]:
    return [
        sq.SamplerSpec("cavity", Hardcore, Cavity),
        sq.SamplerSpec("anand-jerrum", Hardcore, AnandJerrum),
        sq.SamplerSpec("automaton", Hardcore, AnandJerrumAutomaton),
        sq.SamplerSpec("site", sq.TwoSpinModel, site_chain),
        sq.SamplerSpec("clique", Hardcore, CliqueChain),
    ]
