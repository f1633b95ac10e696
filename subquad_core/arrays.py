"""Array types and helpers."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.int32]
Reals: TypeAlias = NDArray[np.float64]

FREE = -1
"""The entry of an unpinned vertex in an array of pins."""
LANES = 64
"""The number of independent runs that a chain or a guide carries at once: the bits of a word."""

widened: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Makes an int64 in a kernel, where `int` keeps an int32. A helper is compiled for each type."""


def as_words(spins: Array) -> Array:
    """Return lanes of two spins as a word for each vertex. They may be that already."""
    return spins if spins.ndim == 1 else np.packbits(spins, bitorder="little").view(np.int64)


def as_rows(spins: Array) -> Array:
    """Return lanes as a row for each vertex. They may be that already."""
    if spins.ndim == 2:
        return spins
    return np.unpackbits(spins.view(np.uint8), bitorder="little").view(np.int8).reshape(-1, LANES)
