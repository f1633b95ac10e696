"""The time that this process has spent on compiling kernels and on loading them."""

import threading
import time
from typing import Any

from numba.core import event


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """Runs while any thread holds numba's compiler lock, or waits for it."""

    def __init__(self) -> None:
        self._lock, self._depth, self._started, self._before = threading.RLock(), 0, 0.0, 0.0

    def on_start(self, _event: Any) -> None:
        with self._lock:
            self._started = self._started if self._depth else time.monotonic()
            self._depth += 1

    def on_end(self, _event: Any) -> None:
        with self._lock:
            if self._depth == 1:
                self._before = self.seconds()
            self._depth = max(self._depth - 1, 0)  # This module may be imported under the lock.

    def seconds(self) -> float:
        """Return the time so far, with that of a compilation that is yet to end."""
        with self._lock:
            return self._before + (time.monotonic() - self._started if self._depth else 0.0)


event.register("numba:compiler_lock", _stopwatch := _Stopwatch())
seconds = _stopwatch.seconds
