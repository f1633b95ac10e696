"""The method ``anneal``: annealed lanes without perfect samples, and so without a proof."""

from subquad_core.hooks.specs import MethodSpec
from subquad_core.reductions.anneal.method import Anneal

SPEC = MethodSpec(
    "anneal",
    lambda *_: Anneal(),
    "annealed importance sampling; only its lower end is proved",
    guarantee="empirical",
    queries=["count", "marginals", "sample"],
    sampler="unused",
    auto=["count", "marginals", "observe"],
    turn=90,
)
