"""Partition functions of large graphs, with a proved error bar, in subquadratic time.

The public API is this module, `subquad_core.compiled` and `subquad_core.testing`, each as far
as its ``__all__``. Every other module is private. The package `subquad` has the same names.
"""

import typing as _typing

from subquad_core.arrays import FREE
from subquad_core.checks import check_numbers
from subquad_core.errors import InputError, OutOfReach, SamplerError, SubquadError, Unsupported
from subquad_core.formats import FormatSpec, Hypergraph, Network, Quadratic, Source, read_evidence
from subquad_core.hooks.hookspecs import hookimpl
from subquad_core.hooks.registry import load, model, register
from subquad_core.hooks.registry import registry as _registry
from subquad_core.hooks.solvers import Draws, Forecast, Question, Solver
from subquad_core.hooks.specs import MethodSpec, ModelSpec, Option, SamplerSpec
from subquad_core.measurements import Measurement
from subquad_core.models.frozen import read_only
from subquad_core.models.graph import Graph
from subquad_core.models.model import Mixture, Model, Simplified
from subquad_core.models.observables import Observable
from subquad_core.models.oracles import ModelOracle, Pinned
from subquad_core.models.product import Product
from subquad_core.models.tables import Clauses, Tables
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.protocols import (
    AbstractSampler,
    AnnealingPath,
    Batch,
    BoundingChain,
    Coins,
    ConfigurationSampler,
    Estimate,
    Guide,
    Oracle,
    PerfectMarginalSampler,
    ProbabilisticAutomaton,
    Proposal,
    Sampler,
    Tally,
    UnbiasedEstimator,
    Vertex,
)
from subquad_core.queries.counts import Plan, count, plan
from subquad_core.queries.marginals import Marginals, marginals
from subquad_core.queries.observations import Observations, observe
from subquad_core.queries.samples import Samples, sample
from subquad_core.queries.sweeps import Sweep, sweep
from subquad_core.reductions.adapters import OneRun, OneSample, as_sampler
from subquad_core.reductions.aggregate.batch import Aggregate
from subquad_core.reductions.automaton.batch import Batcher
from subquad_core.reductions.average import Average
from subquad_core.reductions.flower.estimator import Flower
from subquad_core.reductions.frequency import Frequency
from subquad_core.reductions.plain.batch import Plain
from subquad_core.reductions.replay import Replay
from subquad_core.reductions.roulette.estimator import Roulette
from subquad_core.reductions.sandwich.chains.forms import SiteChain
from subquad_core.reductions.sandwich.guides.forms import TreeGuide, WindowGuide
from subquad_core.reductions.sandwich.method import Sandwich
from subquad_core.reductions.saw.boundary import Boundary, uniqueness_gap
from subquad_core.reductions.weitz.bounds import Weitz
from subquad_core.results import Result

__all__ = [
    "FREE",
    "AbstractSampler",
    "Aggregate",
    "AnnealingPath",
    "Average",
    "Batch",
    "Batcher",
    "Boundary",
    "BoundingChain",
    "Clauses",
    "CliqueChain",
    "Coins",
    "ConfigurationSampler",
    "Draws",
    "Estimate",
    "Flower",
    "Forecast",
    "FormatSpec",
    "Frequency",
    "Graph",
    "Guide",
    "Hypergraph",
    "InputError",
    "Marginals",
    "Measurement",
    "MethodSpec",
    "Mixture",
    "Model",
    "ModelOracle",
    "ModelSpec",
    "Network",
    "Observable",
    "Observations",
    "OneRun",
    "OneSample",
    "Option",
    "Oracle",
    "OutOfReach",
    "PerfectMarginalSampler",
    "Pinned",
    "Plain",
    "Plan",
    "ProbabilisticAutomaton",
    "Product",
    "Proposal",
    "Quadratic",
    "Question",
    "Replay",
    "Result",
    "Roulette",
    "Sampler",
    "SamplerError",
    "SamplerSpec",
    "Samples",
    "Sandwich",
    "Simplified",
    "SiteChain",
    "Solver",
    "Source",
    "SubquadError",
    "Sweep",
    "Tables",
    "Tally",
    "TreeGuide",
    "TwoSpinModel",
    "UnbiasedEstimator",
    "Unsupported",
    "Vertex",
    "Weitz",
    "WindowGuide",
    "as_sampler",
    "check_numbers",
    "count",
    "hookimpl",
    "load",
    "marginals",
    "model",
    "observe",
    "plan",
    "read_evidence",
    "read_only",
    "register",
    "sample",
    "sweep",
    "uniqueness_gap",
]

CliqueChain: type[BoundingChain]

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Give `CliqueChain`, which lives in the hardcore plugin, under this package's name too."""
        for spec in _registry().all("sampler") if name == "CliqueChain" else ():
            if spec.name == "clique":
                return spec.sampler
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
