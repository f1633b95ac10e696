"""Copies that cannot change. What is derived from a model is cached, so its parts must not."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from subquad_core.arrays import Array
from subquad_core.errors import InputError


class _Sealed(np.ndarray[Any, Any]):
    """Memory that nobody can write to. A read-only flag alone may hide a view that can."""


def read_only(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """Return a read-only copy of an array. One that came from here is shared instead.

    Examples
    --------
    >>> kept = read_only(given := np.ones(2))
    >>> given *= 2
    >>> kept.tolist(), kept.flags.writeable, read_only(kept) is kept
    ([1.0, 1.0], False, True)
    """
    owner = array = np.asarray(values, dtype)
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    if isinstance(owner, _Sealed) and array.flags.c_contiguous:
        return array
    owner = _Sealed(array.shape, array.dtype)
    owner[...] = array
    owner.flags.writeable = False
    return owner.view(np.ndarray)


class Frozen:
    """A collection that cannot change, and so may be shared."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this is part of a model or its input, and cannot change; copy it first")


class FrozenList(Frozen, list[Any]):
    """Unlike a tuple, it equals a list, and indexes numpy and pandas as one does."""

    __setitem__ = __delitem__ = __iadd__ = __imul__ = append = extend = Frozen._refuse
    insert = remove = pop = clear = sort = reverse = Frozen._refuse

    def __reduce__(self) -> Any:
        return type(self), (list(self),)


class _FrozenDict(Frozen, dict[Any, Any]):
    __setitem__ = __delitem__ = __ior__ = update = setdefault = Frozen._refuse
    pop = popitem = clear = Frozen._refuse

    def __reduce__(self) -> Any:
        return type(self), (dict(self),)


def frozen_labels(labels: Sequence[Hashable]) -> Sequence[Hashable]:
    """Return the names of some vertices, copied unless they cannot change."""
    return labels if isinstance(labels, range | tuple | str | Frozen) else FrozenList(labels)


def frozen_pins(pins: Mapping[Hashable, int] | None) -> Mapping[Hashable, int]:
    """Return a copy of some pins. None stands for no pins."""
    if not isinstance(pins, Mapping | None):
        raise InputError(f"pins must map vertex labels to spins, not be a {type(pins).__name__}")
    return _FrozenDict(pins or {})
