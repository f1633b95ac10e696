"""The decorators that compile kernels and their helpers."""

import functools
import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from subquad_core.compiled import stopwatch  # noqa: F401 (importing it starts it)
from subquad_core.compiled.cache import KernelCache
from subquad_core.compiled.pipeline import HelperCompiler, KernelCompiler, share_literals
from subquad_core.errors import InputError

if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but subquad's kernels use raw pointers and cannot run as "
        "Python; unset it"
    )

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.RLock()


def _jit(function: Callable[..., Any]) -> Any:
    options = {"nogil": True, "error_model": "numpy", "pipeline_class": KernelCompiler}
    dispatcher = numba.njit(**options)(function)
    if os.path.isfile(function.__code__.co_filename):
        dispatcher._cache = KernelCache(dispatcher)
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile a function with numba on first use, free of the GIL, and cache it on disk.

    A kernel must not call itself: keep an explicit stack. It is compiled again after a change to
    any kernel or constant that it reads, in whichever file.

    Examples
    --------
    >>> @kernel
    ... def double(x):
    ...     return 2 * x
    >>> double(21)
    42
    """
    return cast(Function, _jit(function))


def _helper(function: Callable[..., Any], forceinline: bool) -> Any:
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options = {"error_model": "numpy", "forceinline": forceinline, "pipeline_class": HelperCompiler}
    return numba.njit(**options, **wrappers)(function)


def inline(function: Function) -> Function:
    """Compile a small helper that only kernels call, and have it inlined into them."""
    share_literals(helper := _helper(function, True))
    return cast(Function, helper)


def outline(function: Function) -> Function:
    """Compile a larger helper that only kernels call. It is cached as part of its callers."""
    return cast(Function, _helper(function, False))


def driver(signature: Any) -> Callable[[Function], Function]:
    """Compile a kernel that takes other kernels, on first use.

    Only with an explicit signature does such a kernel stay in the disk cache.
    """

    def decorate(function: Function) -> Function:
        dispatcher = _jit(function)

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            with _lock:
                if not dispatcher.signatures:
                    dispatcher.compile(signature)
                    dispatcher.disable_compile()
            return dispatcher(*arguments)

        return cast(Function, call)

    return decorate
