"""Keep compiled kernels on disk.

numba's own cache notices only edits to a kernel's file. Here each kernel gets a folder that is
named by its fingerprint. The cache only saves time, so whatever fails in it counts as a miss.
"""

import contextlib
import functools
import itertools
import os
import tempfile
from collections.abc import Iterator
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import (
    CompileResultCacheImpl,
    FunctionCache,
    NullCache,
    UserProvidedCacheLocator,
)
from numba.core.runtime import rtsys

from subquad_core.compiled.fingerprint import fingerprint


@functools.cache
def _ours() -> set[str]:
    """Return the packages that are installed together with this one."""
    points = (p for dist in distributions(name="subquad") for p in dist.entry_points)
    return {name.partition(".")[0] for name in (__name__, *(point.module for point in points))}


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("SUBQUAD_CACHE_DIR"):
        yield Path(chosen).absolute()
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        yield Path(home, "subquad")


@functools.cache
def folder() -> Path | None:
    """Return the first folder that can be written, or None. Those before it are still read."""
    for root in _roots():
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


class _Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Unlike numba's own, it accepts a folder that can only be read, as in many an image."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> Any:
        return cls(function, file)


class _Files(FunctionCache):  # type: ignore[misc]
    _impl_class = type("Impl", (CompileResultCacheImpl,), {"_locator_classes": [_Locator]})

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load a kernel. Ours need only numba's allocator, and not all that it can compile.

        Importing the rest would take half a second, and 40 MB.
        """
        if self._py_func.__module__.partition(".")[0] not in _ours():
            return super().load_overload(signature, context)
        rtsys.initialize(context)
        return self._load_overload(signature, context)


class KernelCache(NullCache):  # type: ignore[misc]
    """The cache of one dispatcher, which calls it while holding numba's compiler lock."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _open(self, signature: Any, root: Path | None) -> Any:
        name = fingerprint(self._dispatcher, signature)
        if root is None or name is None:
            return NullCache()
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(root / name)
        try:
            cache = _Files(self._dispatcher.py_func)
        finally:
            numba.config.CACHE_DIR = before
        # numba can be set to use other locators, whose folders know no fingerprint.
        return cache if Path(cache.cache_path).is_relative_to(root / name) else NullCache()

    def load_overload(self, signature: Any, context: Any) -> Any:
        for root in *itertools.takewhile(lambda root: root != folder(), _roots()), folder():
            with contextlib.suppress(Exception):
                if compiled := self._open(signature, root).load_overload(signature, context):
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            cache = self._open(signature, folder())
            try:
                cache.save_overload(signature, compiled)
            except Exception:
                cache.flush()  # Replaces a damaged index.
                cache.save_overload(signature, compiled)
