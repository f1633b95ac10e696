"""The method ``exact``: variable elimination, for components of small width."""

from subquad_core.exact.method import Elimination
from subquad_core.hooks.specs import MethodSpec

SPEC = MethodSpec(
    "exact",
    lambda *_: Elimination(),
    "variable elimination, for small width",
    guarantee="exact",
    queries=["count", "marginals", "sample", "integer"],
    sampler="unused",
    auto=True,
    turn=90,
    glance=True,
)
