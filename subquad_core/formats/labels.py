"""Number the vertices of a file that names them by arbitrary integers or words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import Array
from subquad_core.models.frozen import Frozen, read_only

_BLOCK = 1 << 16
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)


@attrs.frozen(eq=False)
class IntegerLabels(Frozen, Sequence[int]):
    """Integers kept in an array and handed out as Python ints."""

    values: Array = attrs.field(converter=read_only)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self.values[index]).tolist()

    def __iter__(self) -> Iterator[int]:
        for start in range(0, len(self), _BLOCK):
            yield from self[start : start + _BLOCK]


def number_vertices(ends: Array) -> tuple[Array, Sequence[int]]:
    """Replace each integer by its rank among the distinct ones, and return those too."""
    if not ends.size:
        return ends, range(0)
    low, high = int(ends.min()), int(ends.max())
    if low >= 0 and high < 4 * ends.size:
        seen = np.zeros(high + 1, bool)
        seen[ends] = True
        if seen[low:].all():
            return (ends - low if low else ends), range(low, high + 1)
        return (np.cumsum(seen, dtype=np.int32) - 1)[ends], IntegerLabels(np.flatnonzero(seen))
    order = np.argsort(ends, axis=None)
    ascending = ends.ravel()[order]
    new = np.concatenate([[True], ascending[1:] != ascending[:-1]])
    ranks = np.empty(ends.size, np.int32)
    ranks[order] = np.cumsum(new, dtype=np.int32) - 1
    return ranks.reshape(ends.shape), IntegerLabels(ascending[new])


def number_names(data: bytes, starts: Array, sizes: Array) -> tuple[Array, list[str]] | None:
    """Number the distinct names ``data[start:start + size]`` in order of appearance.

    Sorting hashes is several times faster than a dict of millions of names. Names are still
    compared in full, and None means that two of them share a hash.
    """
    eights = np.ndarray(len(data) + 1, "<u8", data + bytes(8), strides=(1,))

    def pieces(chosen: Array | slice) -> Iterator[tuple[Array, Array]]:
        """Yield which of the chosen names go on, and the next eight bytes of each."""
        at, left = starts[chosen], sizes[chosen]
        which = np.arange(len(at))
        while len(which):
            yield which, eights[at] & _MASKS[np.minimum(left, 8)]
            more = left > 8
            which, at, left = which[more], at[more] + 8, left[more] - 8

    blocks = [slice(start, start + _BLOCK) for start in range(0, len(starts), _BLOCK)]
    hashes = np.zeros(len(starts), np.uint64)
    for block in blocks:
        part = hashes[block]
        for which, piece in pieces(block):
            before = part[which]
            part[which] = (before ^ (before >> np.uint64(29)) ^ piece) * _MIXER
    order = np.argsort(hashes)
    hashes = hashes[order]
    groups = np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1]))
    del hashes, part
    firsts = np.minimum.reduceat(order, groups)
    numbers = np.empty(len(groups), np.int32)
    numbers[np.argsort(firsts)] = np.arange(len(groups))
    firsts.sort()
    ranks = np.empty(len(starts), np.int32)
    ranks[order] = np.repeat(numbers, np.diff(groups, append=len(order)))
    del order
    if sizes.max() > 8:  # Up to eight bytes, the hash is one to one.
        for block in blocks:
            twins = firsts[ranks[block]]
            both = zip(pieces(block), pieces(twins), strict=True)
            if (sizes[block] != sizes[twins]).any() or any(
                (a != b).any() for (_, a), (_, b) in both
            ):
                return None
    spans = zip(IntegerLabels(starts[firsts]), IntegerLabels(sizes[firsts]), strict=True)
    return ranks, [data[start : start + size].decode() for start, size in spans]
