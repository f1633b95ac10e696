"""Kernels that are also plain Python, so that a tiny model needs neither numba nor compiling.

Both forms are one function, and give the same bits: it takes `exp` and `log` from `math`, as
numba does, and Python runs it only on inputs so small that no int32 overflows.
"""

import functools
from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

TINY = 20_000
"""The most steps, of about a microsecond each, that one call runs in Python."""
_CALLS = 100
"""After the steps of this many such calls, a process gains more by loading the compiled forms."""


class Twofold(Generic[Function]):
    """A function that Python calls as it is, and that kernels call compiled."""

    spent = 0.0
    """The steps that this process has run in Python."""

    def __init__(self, function: Function, compiler: Callable[[Any], Any]) -> None:
        self.py_func = self.__wrapped__ = function
        self._compiler = compiler

    @functools.cached_property
    def _compiled(self) -> Any:
        from subquad_core import compiled

        return self._compiler(compiled)

    @property
    def _numba_type_(self) -> Any:
        from numba.core.registry import cpu_target

        return cpu_target.typing_context.resolve_value_type(self._compiled)

    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)

    def sized(self, steps: float) -> Function:
        """Return the form that suits a call of so many steps."""
        if tiny := steps <= TINY and Twofold.spent <= _CALLS * TINY:
            Twofold.spent += steps
        return cast(Function, np.errstate(all="ignore")(self.py_func) if tiny else self._compiled)


def kernel(function: Function) -> Twofold[Function]:
    """Make a kernel, which is called through `Twofold.sized`."""
    return Twofold(function, lambda compiled: compiled.kernel(function))


def inline(function: Function) -> Function:
    """Make a small helper of such kernels."""
    return cast(Function, Twofold(function, lambda compiled: compiled.inline(function)))


def outline(function: Function) -> Function:
    """Make a larger helper of such kernels."""
    return cast(Function, Twofold(function, lambda compiled: compiled.outline(function)))


prefetch = Twofold(lambda entries, index: None, lambda compiled: compiled.prefetch)
