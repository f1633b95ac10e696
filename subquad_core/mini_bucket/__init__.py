"""The method ``mini-bucket``: elimination with split buckets caps ln Z, and guides lanes to it."""

from subquad_core.hooks.specs import MethodSpec
from subquad_core.mini_bucket.method import MiniBucket, is_small

SPEC = MethodSpec(
    "mini-bucket",
    lambda *_: MiniBucket(),
    "a cap from elimination with small tables, and guided runs below it",
    queries=["count", "marginals", "sample"],
    sampler="unused",
    auto=True,
    # A cap's gap grows with the model, so on a large one it is only the bound of last resort.
    # Within the paper's regime the estimators are quick, and compile in a fraction of the time.
    turn=lambda model: (60 if model.in_regime() else 7) if is_small(model) else 110,
    anytime=True,
    standby=True,
)
