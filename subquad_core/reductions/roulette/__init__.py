"""The method ``roulette``."""

from subquad_core.hooks.specs import MethodSpec
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.reductions.roulette.estimator import Roulette

SPEC = MethodSpec(
    "roulette",
    lambda *_: Roulette(),
    "an unbiased estimator without a proof",
    guarantee="empirical",
    models=TwoSpinModel,
    sampler="unused",
)
