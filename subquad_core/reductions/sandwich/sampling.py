"""Samples and marginals from the sandwich's perfect samples."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from subquad_core.arrays import FREE, LANES, Array, Reals
from subquad_core.errors import OutOfReach
from subquad_core.hooks.ledger import LEAK_SHARE, check_leak
from subquad_core.hooks.solvers import Draws, Forecast, Question, Turns
from subquad_core.reductions.sandwich.blocks import Task, run_blocks, step_seconds
from subquad_core.reductions.sandwich.sources import Source, Tick
from subquad_core.reductions.sandwich.weighing import check_possible, log_weights, weight_size
from subquad_core.results import Guarantee
from subquad_core.runtime.session import derived_key

Extend = Callable[[Array, int], Array] | None
"""Turns lanes of the source's model into those of the question's, given a key."""
_MAX_SLACK = 0.1
_LEAST_STEPS = 10
"""For each vertex and edge, the work of a block from a chain that comes together at once."""


def _lanes(shared: tuple[Any, ...], number: int, key: int, tick: Tick) -> tuple[Array, float]:
    source, extend = shared[:2]
    spins, leak = source.lanes(key, tick)
    if not number:
        check_possible(log_weights(source.model, spins))
    return extend(spins, derived_key(key, "extend")) if extend else spins, leak


def _tally(shared: tuple[Any, ...], number: int, key: int, tick: Tick) -> tuple[Array, float]:
    (rows, size), (spins, leak) = shared[2:], _lanes(shared, number, key, tick)
    tick(len(rows) * size)
    counts = [(spins == spin).sum(axis=1, dtype=np.int8)[rows] for spin in range(size)]
    return np.stack(counts, axis=1), leak


def _blocks(question: Question, task: Task[Any], shared: tuple[Any, ...], count: int) -> Any:
    source = shared[0]
    steps = count * source.steps
    return run_blocks(question, task, shared, count, steps, source.compiled, source.portable)


def _slack(question: Question, source: Source) -> float:
    """Return the source's slack, with that of rounded weights and of putting vertices back."""
    return source.slack + 2.0**-50 * (weight_size(source.model) + sum(question.model.size()))


def samples(question: Question, source: Source, extend: Extend) -> Turns[Draws]:
    """Answer with the first lanes of enough blocks."""

    def draw(size: int) -> Iterator[tuple[Array, float]]:
        blocks = _blocks(question, _lanes, (source, extend), -(-size // LANES))
        for k, (spins, leak) in enumerate(blocks):
            yield spins.T[: size - k * LANES], leak

    if not (slack := _slack(question, source)) < _MAX_SLACK:
        raise OutOfReach("rounding in such large weights, or so many steps, could bias a sample")
    steps = -(-question.subject // LANES) * source.steps
    yield Forecast(steps * step_seconds(question), steps, guarantee="exact")
    return Draws(draw, math.expm1(slack))


def _blocks_for_marginals(question: Question, delta: float, slack: float) -> float:
    """Return the blocks after which, by Hoeffding's inequality, all frequencies are within eps."""
    sizes = np.broadcast_to(question.model.domains(), question.model.graph.n)[question.subject]
    room = 2 * (question.eps * (1 - 1e-6)) ** 2 - slack
    return (
        math.log(2 * max(sizes.sum(), 1) / (delta * (1 - LEAK_SHARE))) / room // LANES + 1
        if room > 0
        else math.inf
    )


def _forecast(question: Question, steps: float, slack: float, doubt: str = "") -> Forecast:
    """Return what marginals need, if a block takes this work."""
    steps *= _blocks_for_marginals(question, question._ledger.next_attempt(), slack)
    if steps == math.inf:
        raise OutOfReach(f"eps = {question.eps:g} leaves no room beside rounding")
    return Forecast(steps * step_seconds(question), steps, doubt=doubt)


def least_for_marginals(question: Question) -> Forecast:
    """Return what marginals need even with the best of chains."""
    steps = _LEAST_STEPS * max(sum(question.model.size()), 1)
    return _forecast(question, steps, 0.0, "it has yet to try a chain")


def with_error_bars(question: Question, value: Reals) -> Reals:
    """Return some marginals and their ends, which lie at eps unless an entry is certain."""
    model, rows = question.model, question.subject
    sizes = np.broadcast_to(model.domains(), model.graph.n)[rows]
    unsure = (model.pinned[rows] == FREE) & (sizes > 1)
    spins = np.arange(value.shape[1]) < sizes[:, None]
    error = (unsure[:, None] & spins) * question.eps * (1 - 1e-7)
    return np.stack([value, value - error, value + error]).clip(0, 1)


def marginals(question: Question, source: Source, extend: Extend) -> Turns[tuple[Guarantee, Reals]]:
    """Answer with the frequency of each spin among perfect samples."""
    model, rows = question.model, question.subject
    sizes = np.broadcast_to(model.domains(), model.graph.n)[rows]
    size, slack = int(sizes.max(initial=1)), _slack(question, source)
    yield _forecast(question, source.steps + len(rows) * size, slack)
    delta, counts, leaks = question.share(), np.zeros((len(rows), size)), 0.0
    count = int(_blocks_for_marginals(question, delta, slack))
    for tally, leak in _blocks(question, _tally, (source, extend, rows, size), count):
        counts += tally
        check_leak(leaks := leaks + leak, delta)
    return "probabilistic", with_error_bars(question, counts / (count * LANES))
