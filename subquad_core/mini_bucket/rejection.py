"""Perfect samples from a cap: keep each lane with the chance W/U. They also give marginals."""

import math
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import LANES, Array
from subquad_core.errors import InputError, OutOfReach
from subquad_core.hooks.solvers import Question, Turns
from subquad_core.mini_bucket.ladder import Ladder
from subquad_core.mini_bucket.search import Search, draw_lanes
from subquad_core.reductions.sandwich import sampling
from subquad_core.reductions.sandwich.sources import CALL_STEPS, Source, Tick, checked_lanes
from subquad_core.results import Guarantee
from subquad_core.runtime.session import derived_key

_BATCH_STEPS, _BATCH_SPINS = 1e6, 2**20
"""The most work and the most spins of one call of the kernel."""
_LABELS: dict[str, Guarantee] = {"sample": "exact", "marginals": "probabilistic"}
_SLOWEST = 3600.0
"""Samples whose first block would take more seconds than this are out of reach."""


@attrs.frozen(eq=False)
class Rejection(Source):
    """A source whose `sampler` is a cap."""

    def lanes(self, key: int, tick: Tick) -> tuple[Array, float]:
        cap, n = self.sampler, self.model.graph.n
        most = min(self.steps / 4, _BATCH_STEPS) / cap.block_steps
        blocks = max(int(min(most, _BATCH_SPINS / LANES / (len(cap.ordered.order) + 1))), 1)
        rng = np.random.default_rng(derived_key(key, "keep"))
        kept: list[Array] = []
        batches = 0
        while len(kept) < LANES:
            ratios, spins = cap.draw(derived_key(key, batches := batches + 1), blocks, keep=True)
            tick(int(blocks * cap.block_steps) + 4 * CALL_STEPS)
            lucky = rng.random(ratios.shape) < np.exp(ratios - cap.ceiling)
            kept.extend(spins.transpose(0, 2, 1)[lucky])
        whole = cap.configurations(np.transpose(kept[:LANES]))
        return checked_lanes(self.model, whole[:n]), 2.0**-53 * batches * blocks * LANES


def answer(question: Question, ladder: Ladder) -> Turns[Any]:
    """Answer with samples or marginals, from the cap at which climbing no longer pays."""
    wanted: float
    if question.query == "sample":
        wanted = math.ceil(question.subject / LANES)
    else:
        wanted = sampling._blocks_for_marginals(question, question._ledger.next_attempt(), 0.0)
    search = Search(question, ladder, lambda ratio, _: wanted * LANES * ratio)
    while True:
        blocks = search.climb(lambda _: None)
        if search.cap.log_cap == -math.inf:
            raise InputError("Z = 0: no configuration of positive weight agrees with the pins")
        if blocks:
            search.moments.add(draw_lanes(question, search.cap, blocks))
        forecast = search.forecast()
        if forecast and forecast.seconds > _SLOWEST * wanted:
            rare = f"it would keep only one lane in about e^{search.gap:.0f}"
            raise OutOfReach(rare if forecast.seconds < math.inf else forecast.doubt)
        if not search.plan()[1]:
            break
        yield forecast and attrs.evolve(forecast, guarantee=_LABELS[question.query])
    cap = search.cap
    steps = math.exp(search.gap) * cap.block_steps + 8 * CALL_STEPS
    source = Rejection("rejection", question.model, cap, steps, 2 * cap.rounding, True)
    finish = sampling.samples if question.query == "sample" else sampling.marginals
    return (yield from finish(question, source, None))
