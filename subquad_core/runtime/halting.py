"""How a running call learns that it should stop, and how Python samplers get room to recurse."""

import contextlib
import math
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextvars import ContextVar
from typing import TypeVar

from subquad_core.arrays import Array
from subquad_core.errors import OutOfReach, OverBudget

T = TypeVar("T")

RECURSION_LIMIT = 100_000
_STACK_MIB = 512, 255, 64, 16
"""The first suits the recursion limit. Windows refuses 256 or more, and so may a cap on memory."""

_halt: ContextVar[Array | None] = ContextVar("halt", default=None)
allowance: ContextVar[float] = ContextVar("allowance", default=math.inf)
"""The steps that this thread may still take."""
_lock = threading.Lock()
_outer_limits: list[int] = []


def checkpoint(steps: int = 0) -> None:
    """Raise if this thread's call has been called off, or if these steps pass its `allowance`."""
    halt = _halt.get()
    if halt is not None and halt[0]:
        raise OutOfReach("the call was called off")
    if steps:
        allowance.set(left := allowance.get() - steps)
        if left < 0:
            raise OverBudget("a trial on a few vertices used up its budget of work")


def current_halt() -> Array | None:
    """Return the flag of the call that this thread works for."""
    return _halt.get()


@contextlib.contextmanager
def halted_by(halt: Array) -> Iterator[None]:
    """Make this thread work for the call with this flag."""
    token = _halt.set(halt)
    try:
        yield
    finally:
        _halt.reset(token)


def _start(target: Callable[[], None], outer_limit: int) -> None:
    """Start a thread on the largest stack that can be had, with a recursion limit to match."""
    for mib in _STACK_MIB:
        with contextlib.suppress(ValueError, RuntimeError):
            before = threading.stack_size(mib << 20)
            try:
                sys.setrecursionlimit(max(outer_limit, RECURSION_LIMIT * mib // _STACK_MIB[0]))
                return threading.Thread(target=target, daemon=True).start()
            finally:
                threading.stack_size(before)
    raise OutOfReach(f"the system refuses a thread with a stack of {_STACK_MIB[-1]} MiB")


def run_deep(function: Callable[[], T], halt: Array | None = None) -> T:
    """Call a function on a thread whose stack outlasts a raised recursion limit.

    The stack is address space only, until it is used.
    """
    future: Future[T] = Future()
    halt = current_halt() if halt is None else halt

    def run() -> None:
        _halt.set(halt)
        try:
            future.set_result(function())
        except RecursionError:
            reason = "the sampler does not stop: it recursed deeper than Python allows"
            future.set_exception(OutOfReach(reason))
        except BaseException as error:
            future.set_exception(error)

    try:
        with _lock:
            _outer_limits.append(sys.getrecursionlimit())
            _start(run, _outer_limits[0])
        return future.result()
    finally:
        with _lock:
            limit = _outer_limits.pop()
            if not _outer_limits:
                sys.setrecursionlimit(limit)
