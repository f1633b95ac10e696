"""The method ``ganak``: two-spin models of hard constraints, counted by the model counter Ganak."""

import subquad_core as sq
from subquad_ganak.solver import Ganak

__all__ = ["Ganak"]


@sq.hookimpl
def subquad_methods() -> list[sq.MethodSpec]:
    spec = sq.MethodSpec(
        "ganak",
        lambda *_: Ganak(),
        "the model counter Ganak, for hard constraints (extra 'ganak')",
        guarantee="probabilistic",
        queries=["count", "integer"],
        sampler="unused",
        auto=True,
        turn=100,
        # Only such a method gets turns when its forecast is beyond the timeout.
        anytime=True,
    )
    return [spec]
