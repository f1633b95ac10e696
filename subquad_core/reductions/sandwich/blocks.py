"""Blocks of 64 lanes as chunks of work, for threads and clusters.

Each block draws from a key named by its round and its number, so it is the same on any worker.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from subquad_core.arrays import Array
from subquad_core.errors import OutOfReach
from subquad_core.hooks.solvers import Question
from subquad_core.reductions.program import slowdown
from subquad_core.reductions.sandwich.sources import STEP_SECONDS, Tick
from subquad_core.runtime.halting import halted_by, run_deep
from subquad_core.runtime.session import derived_key

T = TypeVar("T")
Task = Callable[[Any, int, int, Tick], T]
"""Called with what the blocks share, a block's number, its key, and a tick."""
_CHUNK_SECONDS = 0.04


def step_seconds(question: Question) -> float:
    """Return the predicted time of one step."""
    return question._once(step_seconds, lambda: STEP_SECONDS * slowdown(question.model.graph))


@attrs.define(eq=False)
class _Workload:
    shared: Any
    step_seconds: float
    compiled: bool
    portable: bool
    halt: Array = attrs.Factory(lambda: np.zeros(16, np.int64))
    running: float = 0.0
    """The work of this process's chunks that are yet to end. It only moves the progress bar."""


def _run_chunk(task: Task[T], key: int, workload: _Workload, numbers: Array) -> tuple[list[T], int]:
    work = 0

    def tick(steps: int) -> int:
        nonlocal work
        work, workload.running = work + steps, workload.running + steps
        if workload.halt[0]:
            raise OutOfReach("the call was called off")
        return work

    def run() -> list[T]:
        return [task(workload.shared, k, derived_key(key, k), tick) for k in numbers.tolist()]

    with halted_by(workload.halt):
        results = run() if workload.compiled else run_deep(run)
    workload.running -= work
    return results, work


def run_blocks(
    question: Question, task: Task[T], shared: Any, count: int, steps: float, compiled: bool,
    portable: bool,
) -> Iterator[T]:  # fmt: skip
    """Yield a task's result for each of some new blocks, which take about `steps` in all."""
    workload = _Workload(shared, step := step_seconds(question), compiled, portable)
    size = max(int(_CHUNK_SECONDS / step * count / max(steps, 1)), 1)
    chunks = (np.arange(start, min(start + size, count)) for start in range(0, count, size))
    run = functools.partial(_run_chunk, task, question.key())
    for results, _ in question._session.run(
        workload, run, chunks, running=lambda: workload.running * step
    ):
        yield from results


def run_pilots(
    question: Question, pilots: Sequence[Callable[[Tick], Any]], compiled: bool = True
) -> list[Any]:
    """Run some pilots side by side in this process, where a timeout can stop them."""
    workload = _Workload(pilots, step_seconds(question), compiled, False)
    run = functools.partial(_run_chunk, lambda shared, k, _key, tick: shared[k](tick), 0)
    done = question._session.run(workload, run, np.arange(len(pilots))[:, None], local=True)
    return [result for [result], _ in done]
