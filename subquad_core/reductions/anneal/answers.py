"""A count, marginals or samples from the leg that annealing has settled on."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from subquad_core.arrays import LANES, Array, Reals, as_rows
from subquad_core.errors import OutOfReach
from subquad_core.hooks.solvers import Draws, Turns
from subquad_core.reductions.anneal.pools import half_width
from subquad_core.reductions.anneal.settling import LONGER, Annealer
from subquad_core.reductions.sandwich.blocks import run_blocks
from subquad_core.reductions.sandwich.legs import Leg
from subquad_core.reductions.sandwich.reporting import Report
from subquad_core.reductions.sandwich.sampling import Extend, with_error_bars
from subquad_core.reductions.sandwich.sources import Tick
from subquad_core.results import Guarantee
from subquad_core.runtime.session import derived_key

Start = Callable[[Callable[[Any], Any]], Annealer]
ROUNDING_SHARE = 0.01
"""The share of eps that is left for rounding."""
_MOST_BLOCKS = 2**16
"""The most blocks of a round."""
_TAIL = 3.0
"""Among the lanes of a typical call, the largest ln W is this many deviations above the mean."""
_CLIPPED = 0.25
"""The share of Z that samples may lack, times the root of their number."""
_OUTLIER = 10.0
"""A lane whose ln W is this far above the estimate of ln Z shows that the checks were deceived."""


def count(start: Start, report: Report) -> Turns[None]:
    """Add lanes of both lengths until the interval meets eps."""
    question = report.question
    eps, delta = question.eps * (1 - 2 * ROUNDING_SHARE), question._ledger.delta

    def needed(variance: Any) -> Any:
        one = half_width(np.expm1(variance) / LANES, math.inf, delta)
        rare = half_width(0.0, LANES, delta)
        return ((one + np.sqrt(one**2 + 4 * rare * eps)) / (2 * eps)) ** 2

    annealer = start(needed)
    while True:
        yield from annealer.settle()
        while (reach := annealer.pool.reach(delta)) > eps:
            pool = annealer.pool
            more = (len(pool.short) + LONGER * len(pool.long)) / LANES * ((reach / eps) ** 2 - 1)
            more = min(more, needed(pool.variance))
            yield annealer.forecast_for(more)
            longs = int(min(more, _MOST_BLOCKS) / (2 * LONGER))
            annealer.add(longs, LONGER * longs or 2 * math.ceil(0.6 * more))
            if not annealer.trusts():
                break
        else:
            estimate = annealer.pool.estimate()[0]
            report.record((estimate - reach, estimate + reach), estimate, True, "empirical")
            return


def _lanes(shared: tuple[Any, ...], number: int, key: int, tick: Tick) -> tuple[Reals, Array]:
    """Return the W of some lanes over the estimate of Z, and their spins in the whole model."""
    leg, estimate, extend = shared[:3]
    parts, spins = leg.guided(key, tick)
    if (log_w := parts.sum(axis=0) - estimate).max() > _OUTLIER:
        raise OutOfReach("a lane is far heavier than all before it, so a phase has been missed")
    spins = as_rows(spins)
    return np.exp(log_w), extend(spins, derived_key(key, "extend")) if extend else spins


def _tally(shared: tuple[Any, ...], number: int, key: int, tick: Tick) -> tuple[Reals, Reals]:
    (rows, size), (weights, spins) = shared[3:], _lanes(shared, number, key, tick)
    tick(2 * len(rows) * size)
    return weights, np.stack([(spins[rows] == spin) @ weights for spin in range(size)], axis=1)


def _blocks(annealer: Annealer, report: Report, task: Any, count: float, *more: Any) -> Any:
    shared: tuple[Leg, float, Extend] = (
        annealer.leg(),
        annealer.pool.estimate()[0],
        report.part.extend,
    )
    count = min(math.ceil(count), _MOST_BLOCKS)
    steps = count * annealer.block_steps(annealer.choice.steps)
    return run_blocks(report.question, task, (*shared, *more), count, steps, True, True)


def marginals(start: Start, report: Report) -> Turns[tuple[Guarantee, Reals]]:
    """Weigh each lane by W, until their effective number would do for perfect samples."""
    question = report.question
    model, rows = question.model, question.subject
    sizes = np.broadcast_to(model.domains(), model.graph.n)[rows]
    size = int(sizes.max(initial=1))
    wanted = math.log(2 * max(sizes.sum(), 1) / question._ledger.delta) / (2 * question.eps**2)
    annealer = start(lambda variance: wanted * np.exp(variance) / LANES)
    yield from annealer.settle()
    counts, total, squares, effective = np.zeros((len(rows), size)), 0.0, 0.0, 0.0
    drawn, each = 0, math.exp(annealer.pool.variance)
    while effective < wanted:
        blocks = (wanted - effective) * each / LANES + 1
        yield annealer.forecast_for(blocks)
        for weights, tally in _blocks(annealer, report, _tally, blocks, rows, size):
            counts, total, squares = (
                counts + tally,
                total + weights.sum(),
                squares + weights @ weights,
            )
            drawn += LANES
        effective = total**2 / (squares or 1)
        each = drawn / max(effective, 1)
    return "empirical", with_error_bars(question, counts / counts.sum(axis=1, keepdims=True))


def sample(start: Start, report: Report) -> Turns[Draws]:
    """Keep each lane with a chance of its W over a cap.

    That would be perfect if no W passed the cap. It is raised once those that did would bias a mean
    by a quarter of its standard error.
    """
    question = report.question

    def lanes_each(variance: Any) -> Any:
        return np.exp(_TAIL * np.sqrt(variance) - variance / 2)

    annealer = start(lambda variance: question.subject * lanes_each(variance) / LANES)
    yield from annealer.settle()
    cap = largest = math.exp(annealer.pool.short.max() - annealer.pool.estimate()[0])
    seen, clipped = 0, 0.0

    def draw(size: int) -> Iterator[tuple[Array, float]]:
        nonlocal cap, largest, seen, clipped
        rng = np.random.default_rng(question.key())
        while size:
            for weights, spins in _blocks(annealer, report, _lanes, size * cap / LANES):
                seen, largest = seen + LANES, max(largest, weights.max())
                clipped += (weights - cap).clip(0).sum()
                if clipped > _CLIPPED * math.sqrt(seen * cap):
                    cap = largest
                kept = spins.T[rng.random(LANES) * cap < weights][:size]
                size -= len(kept)
                yield from [(kept, 0.0)] * bool(len(kept))

    yield annealer.forecast_for(question.subject * cap / LANES)
    return Draws(draw)
