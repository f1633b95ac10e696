"""What lasts for one call: the seed, the clock, the count of work, and the workers."""

import collections
import hashlib
import itertools
import logging
import os
import sys
import time
import types
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import Any, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from subquad_core.arrays import Array
from subquad_core.checks import check_numbers
from subquad_core.errors import InputError, OutOfTime
from subquad_core.runtime.halting import run_deep
from subquad_core.runtime.meter import Meter, Progress
from subquad_core.runtime.workers import Workers, workers_of

T = TypeVar("T")
Rng: TypeAlias = int | np.integer | np.random.Generator | np.random.SeedSequence | None

_IN_FLIGHT = 64


def _seed(rng: Rng) -> int:
    if isinstance(rng, int | np.integer):
        if rng < 0:
            raise InputError(f"the seed must not be negative, not {rng}")
        return int(rng)
    if not isinstance(rng, np.random.Generator | np.random.SeedSequence | None):
        raise InputError(f"rng must be a seed, a numpy Generator or None, not {rng!r:.60}")
    # Below 2^53, so that it survives any reader of JSON.
    return int(np.random.default_rng(rng).integers(2**53))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _compiling() -> float:
    """Return the seconds that this process has spent on compiling, without importing numba."""
    return getattr(sys.modules.get("subquad_core.compiled.stopwatch"), "seconds", float)()


def derived_key(*names: object) -> int:
    """Return the key, below 2^63, of the random streams with these names."""
    return int.from_bytes(hashlib.blake2b(repr(names).encode(), digest_size=8).digest()) >> 1


class Workload(Protocol):
    """What the chunks of one task share. It pickles, and several threads may use it at once."""

    halt: Array
    """Its first word is set once the call is off. Running chunks poll it."""
    step_seconds: float
    """The predicted time of one unit of its work."""

    @property
    def compiled(self) -> bool:
        """Whether its chunks release the GIL."""

    @property
    def portable(self) -> bool:
        """Whether copies of it may run in other processes."""


class Session:
    """Runs chunks of work, and returns their results in order whoever computes them."""

    def __init__(
        self,
        rng: Rng = None,
        jobs: int | None = None,
        executor: Executor | None = None,
        timeout: float | None = None,
        progress: Progress | None = None,
    ) -> None:
        if jobs is not None and not (isinstance(jobs, int) and jobs >= 1):
            raise InputError(f"jobs must be a whole number of at least 1, not {jobs!r}")
        if executor is not None and not isinstance(executor, Executor):
            raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        self._timeout = None if timeout is None else float(check_numbers("timeout", timeout, 0))
        self.seed, self.work = _seed(rng), 0
        self.spent = 0.0
        """The predicted seconds, on one thread, of the work so far."""
        self._uses: collections.Counter[tuple[object, ...]] = collections.Counter()
        self.jobs = jobs or _cores()
        self.width = self.jobs if executor is None else 1000
        """The most chunks that may run at once. An executor does not say, so this is generous."""
        self.meter = Meter(progress, lambda: self.spent)
        self._started, self._compiled_before = time.monotonic(), _compiling()
        self._workers = None if executor is None else workers_of(executor, self.check)
        self._threads = {size: ThreadPoolExecutor(size) for size in {1, self.jobs}}
        self.spare = self._threads[self.jobs] if self.jobs > 1 and executor is None else None
        """The threads, if one of them may do work that nobody waits for yet."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for pool in self._threads.values():
            pool.shutdown(wait=False, cancel_futures=True)

    @property
    def seconds(self) -> float:
        """The time since the call began."""
        return time.monotonic() - self._started

    @property
    def charged(self) -> float:
        """The part of that time which counts against the timeout: all but compiling."""
        return self.seconds - (_compiling() - self._compiled_before)

    @property
    def busy(self) -> float:
        """The processor time of this process, less that of compiling. Only plans read it."""
        return time.process_time() - _compiling()

    @property
    def left(self) -> float | None:
        """The time until the timeout, if there is one."""
        return None if self._timeout is None else max(self._timeout - self.charged, 0.0)

    def check(self) -> None:
        """Raise `OutOfTime` once the timeout has passed."""
        if self.left == 0:
            raise OutOfTime(f"the timeout of {self._timeout:g} s has passed")

    def key(self, *names: object) -> int:
        """Return the key of new random streams. No two calls give the same, whatever the names."""
        self._uses[names] += 1
        return derived_key(self.seed, *names, self._uses[names])

    def spend(self, seconds: float, work: int = 0) -> None:
        """Count some work, and its predicted time."""
        self.spent, self.work = self.spent + seconds, self.work + work
        self.meter.show()

    def _result(self, future: Future[T], running: Callable[[], float]) -> T:
        """Wait for a future, but not past the timeout."""
        self.check()
        while not wait([future], timeout=0.05).done:
            self.check()
            self.meter.show(running())
        return future.result()

    def call(self, function: Callable[[], tuple[T, int]], step_seconds: float) -> T:
        """Run a function in Python, where a timeout can stop it. It returns a result and work."""
        local: Any = types.SimpleNamespace(halt=np.zeros(1, np.int64), compiled=False)
        local.step_seconds = step_seconds
        [(result, _)] = self.run(
            local, lambda *_: run_deep(function, local.halt), [local.halt], True
        )
        return result

    def run(
        self,
        workload: Workload,
        task: Callable[[Any, Array], tuple[T, int]],
        chunks: Iterable[Array],
        local: bool = False,
        running: Callable[[], float] = float,
    ) -> Iterator[tuple[T, int]]:
        """Yield a task's result and work for each chunk. After an exception, drop the workload.

        `running` gives the predicted seconds of the work done in chunks that are yet to end.
        """
        if not (local or self._workers is None or workload.portable):
            self._workers = None
            logging.getLogger("subquad").warning(
                "the sampler has a generator of its own, whose copies would repeat each other, "
                "so it runs in this process and not on the workers"
            )
        # Python samplers gain nothing from threads, and may keep state of their own.
        threads = Workers(self._threads[self.jobs if workload.compiled else 1])
        workers = threads if local else self._workers or threads
        remaining, room = iter(chunks), max(_IN_FLIGHT, 2 * self.jobs)
        # The futures belong to the first of the unfinished chunks, in order.
        unfinished: collections.deque[Array] = collections.deque()
        futures: collections.deque[Future[tuple[T, int]]] = collections.deque()
        try:
            while True:
                unfinished.extend(itertools.islice(remaining, room - len(unfinished)))
                if not unfinished:
                    return
                try:
                    for chunk in itertools.islice(unfinished, len(futures), None):
                        futures.append(workers.submit(task, workload, chunk))
                    result, work = self._result(futures[0], running)
                except Exception as error:
                    # A chunk's random streams are its own, so running it again selects nothing.
                    workers.recover(error, unfinished[0])
                    while futures:
                        futures.pop().cancel()
                    continue
                unfinished.popleft()
                futures.popleft()
                self.spend(work * workload.step_seconds, work)
                yield result, work
        finally:
            for future in futures:
                future.cancel()
                workload.halt[0] = 1
