"""Keep compiled kernels on disk.

numba's own cache notices only edits to a kernel's file. Here each kernel gets a folder that is
named by its fingerprint. The cache only saves time, so whatever fails in it counts as a miss.
"""

import contextlib
import functools
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache

from subquad_core.compiled.fingerprint import fingerprint


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("SUBQUAD_CACHE_DIR"):
        yield Path(chosen).absolute()
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        yield Path(home, "subquad")


@functools.cache
def folder() -> Path | None:
    """Return the folder of the cache, or None if there is none that can be written."""
    for root in _roots():
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


class KernelCache(NullCache):  # type: ignore[misc]
    """The cache of one dispatcher, which calls it while holding numba's compiler lock."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _open(self, signature: Any) -> Any:
        root, name = folder(), fingerprint(self._dispatcher, signature)
        if root is None or name is None:
            return NullCache()
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(root / name)
        try:
            cache = FunctionCache(self._dispatcher.py_func)
        finally:
            numba.config.CACHE_DIR = before
        # If the folder cannot be made, numba turns to one that knows no fingerprint.
        return cache if Path(cache.cache_path).is_relative_to(root / name) else NullCache()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._open(signature).load_overload(signature, context)
        except Exception:
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            cache = self._open(signature)
            try:
                cache.save_overload(signature, compiled)
            except Exception:
                cache.flush()  # Replaces a damaged index.
                cache.save_overload(signature, compiled)
