"""Perfect blocks, numbered. They need no guide, so a spare thread may draw them in advance.

A block is fixed by its number, and nothing of it is seen before it is taken: neither its spins, nor
its work, nor its failure. So a count is the same whether or not there is such a thread.
"""

import threading
from concurrent.futures import Executor, Future, wait
from typing import Any

from subquad_core.arrays import Array
from subquad_core.errors import OutOfReach
from subquad_core.reductions.sandwich.sources import FromThePast, Source, Tick
from subquad_core.runtime.session import derived_key

_MOST = 3
"""The blocks that may lie in stock."""


class Stock:
    """A source's blocks. Only a chain's are drawn early, since it can be stopped at any sweep."""

    def __init__(self, source: Source, key: int, threads: Executor | None = None) -> None:
        self.source, self._key = source, key
        self._threads = threads if isinstance(source, FromThePast) else None
        self._early: dict[int, Future[tuple[Array, float, int]]] = {}
        self._lock, self._busy = threading.Lock(), False
        self._used = self._next = self._wanted = 0

    def __reduce__(self) -> Any:
        return Stock, (self.source, self._key)

    def expect(self, blocks: float) -> None:
        """Have about this many of the next blocks drawn in advance."""
        with self._lock:
            self._wanted = int(min(blocks, _MOST))
        self._wake()

    def reserve(self, blocks: int, later: float) -> range:
        """Return the numbers of some blocks, each to be taken once, and expect some more."""
        with self._lock:
            self._used, self._wanted = self._used + blocks, int(min(later, _MOST))
            self._next = max(self._next, self._used)
        return range(self._used - blocks, self._used)

    def take(self, number: int, tick: Tick) -> tuple[Array, float]:
        """Return a block's lanes, as rows or as words, and their leak."""
        if (early := self._early.pop(number, None)) is None:
            spins, leak = self.source.block(derived_key(self._key, number), tick)
        else:
            while not wait([early], timeout=0.02).done:
                tick(0)
            spins, leak, work = early.result()
            tick(work)
        self._wake()
        return spins, leak

    def close(self) -> None:
        """Stop the block that is being drawn in advance, and start no other."""
        with self._lock:
            self._threads = None

    def _wake(self) -> None:
        with self._lock:
            if self._threads and not self._busy and self._next < self._used + self._wanted:
                self._busy = True
                self._threads.submit(self._draw)

    def _draw(self) -> None:
        """Draw one block. The next queues up again, behind whatever else the threads have to do."""
        with self._lock:
            self._busy = self._next < self._used + self._wanted
            if not self._busy:
                return
            number, self._next = self._next, self._next + 1
            early = self._early[number] = Future()
        work = 0

        def tick(steps: int) -> int:
            nonlocal work
            if self._threads is None:
                raise OutOfReach("the call was called off")
            work += steps
            return work

        try:
            early.set_result((*self.source.block(derived_key(self._key, number), tick), work))
        except BaseException as error:
            early.set_exception(error)
        self._busy = False
        self._wake()
