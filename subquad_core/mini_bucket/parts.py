"""Split each bucket into parts whose tables stay within a limit. No number is read here.

Vertices are named by their place in the elimination order. A *view* is a table, a message or a
shift, as a strided piece of one array. The bucket of v holds the tables and messages whose first
vertex is v. Each *part* takes some of them, and leaves a message on their other vertices. If a
bucket has several parts, each also gets a *shift*: a table on the vertices that all of them share.
"""

from typing import NamedTuple

import numpy as np

from subquad_core.arrays import Array, Ints
from subquad_core.compiled.jit import inline, kernel
from subquad_core.exact.buckets import Buckets

WIDEST = 64
"""No part has more vertices: each has two spins or more, and a table must fit in memory."""
_CANDIDATES = 32
"""An input may join only one of a bucket's latest parts, so that a hub takes linear time."""


class Parts(NamedTuple):
    """The parts of all buckets, and the views that they read and write.

    Attributes
    ----------
    domains, firsts
        The number of spins of each vertex, and its first part. The last entry ends the last bucket.
    heads, following
        Each part's first input, and each input's successor in its part, or -1.
    messages, shifts
        Each part's message, and its shift or -1.
    bases, sizes
        Where each view starts, and how many entries it has. The tables are the first views.
    starts, axes, strides
        View k has the vertices ``axes[starts[k]:starts[k + 1]]``. Those of a message or a shift
        ascend, and the first changes fastest.
    """

    domains: Ints
    firsts: Array
    heads: Array
    following: Array
    messages: Array
    shifts: Array
    bases: Array
    sizes: Array
    starts: Array
    axes: Ints
    strides: Array


@inline
def _growth(parts: Parts, view: int, scopes: Ints, part: int, width: int) -> float:
    """Return the factor by which a view would enlarge a part's table."""
    factor = 1.0
    for i in range(parts.starts[view], parts.starts[view + 1]):
        known = False
        for j in range(width):
            known |= scopes[part, j] == parts.axes[i]
        factor *= 1 if known else parts.domains[parts.axes[i]]
    return factor


@inline
def _insert(scopes: Ints, part: int, width: int, vertex: int) -> int:
    """Put a vertex into a sorted scope, unless it is there. Return the scope's new width."""
    place = 0
    while place < width and scopes[part, place] < vertex:
        place += 1
    if place < width and scopes[part, place] == vertex:
        return width
    for j in range(width, place, -1):
        scopes[part, j] = scopes[part, j - 1]
    scopes[part, place] = vertex
    return width + 1


@inline
def _add_view(parts: Parts, view: int, scopes: Ints, row: int, low: int, high: int) -> None:
    start, size = parts.starts[view], 1
    for j in range(low, high):
        parts.axes[start + j - low], parts.strides[start + j - low] = scopes[row, j], size
        size *= parts.domains[scopes[row, j]]
    parts.starts[view + 1], parts.sizes[view] = start + high - low, size


@kernel
def _divide(parts: Parts, waiting: Array, views: int, limit: float) -> int:
    """Fill in the parts and their views, and return the number of views, or -1 for more room.

    `waiting` is the first input of each bucket, from which ``following`` leads to the others.
    """
    domains, firsts, heads, following = parts[:4]
    sizes = parts.sizes
    for v in range(len(domains)):
        count, view = 0, waiting[v]
        while view >= 0:
            count, view = count + 1, following[view]
        first, most = firsts[v], max(count, 1)
        if views + 2 * most >= len(sizes):
            return -1
        # Sizes within a factor of √2 count as equal, which makes sorting them a few scans.
        inputs, ranks = np.empty(count, np.int64), np.empty(count, np.int64)
        view, done, largest = waiting[v], 0, 0
        for k in range(count):
            ranks[k] = int(2 * np.log2(sizes[view]))
            view, largest = following[view], max(largest, ranks[k])
        for rank in range(largest, -1, -1):
            view = waiting[v]
            for k in range(count):
                if ranks[k] == rank:
                    inputs[done], done = view, done + 1
                view = following[view]
        scopes = np.empty((most + 1, WIDEST), np.int32)
        widths, entries = np.empty(most, np.int64), np.empty(most, np.float64)
        made, scopes[0, 0], widths[0], entries[0], heads[first] = 1, v, 1, domains[v], -1
        # The largest input goes first, and each joins the part that it enlarges least.
        for k in range(count):
            view, best, least = inputs[k], -1, np.inf
            for part in range(max(made - _CANDIDATES, 0), made):
                factor = _growth(parts, view, scopes, part, widths[part])
                if factor < least and (factor == 1 or not k or entries[part] * factor <= limit):
                    best, least = part, factor
            if best < 0:
                best, made, least = made, made + 1, sizes[view]
                widths[best], entries[best], heads[first + best] = 0, 1.0, -1
            for i in range(parts.starts[view], parts.starts[view + 1]):
                widths[best] = _insert(scopes, best, widths[best], parts.axes[i])
            entries[best] *= least
            following[view], heads[first + best] = heads[first + best], view
        shared, needed = 0, 0
        for j in range(widths[0]):
            holders = 0
            for part in range(made):
                for i in range(widths[part]):
                    holders += scopes[part, i] == scopes[0, j]
            if holders == made:
                scopes[most, shared], shared = scopes[0, j], shared + 1
        for part in range(made):
            needed += widths[part] + shared
        if parts.starts[views] + needed > len(parts.axes):
            return -1
        for part in range(made):
            _add_view(parts, views, scopes, part, 1, widths[part])
            parts.messages[first + part], parts.shifts[first + part] = views, -1
            if widths[part] > 1:
                following[views], waiting[scopes[part, 1]] = waiting[scopes[part, 1]], views
            views += 1
            if made > 1:
                _add_view(parts, views, scopes, most, 0, shared)
                parts.shifts[first + part], views = views, views + 1
        firsts[v + 1] = first + made
    return views


def divide(buckets: Buckets, domains: Ints, limit: float) -> Parts:
    """Split the buckets. A part has at most `limit` entries, unless one of its inputs has more."""
    tables, slots = len(buckets.bases), len(buckets.axes)
    sizes = np.multiply.reduceat(
        np.append(domains[buckets.axes], 1), buckets.starts, dtype=np.int64
    )
    room, length = 3 * (tables + len(domains)) + 1, 4 * slots + 8 * len(domains)

    def padded(known: Array, size: int) -> Array:
        longer = np.empty(size, known.dtype)
        longer[: len(known)] = known
        return longer

    while True:
        heads, messages, shifts, bases = np.empty((4, room), np.int64)
        parts = Parts(
            domains, np.zeros(len(domains) + 1, np.int64), heads, padded(buckets.following, room),
            messages, shifts, bases, padded(sizes, room), padded(buckets.starts, room),
            padded(buckets.axes, length), padded(buckets.strides, length),
        )  # fmt: skip
        if (views := _divide(parts, buckets.first.copy(), tables, float(limit))) >= 0:
            break
        room, length = 2 * room, 4 * length
    count, sizes = parts.firsts[-1], parts.sizes[:views]
    own = len(buckets.logs) + np.cumsum(sizes[tables:]) - sizes[tables:]
    return parts._replace(
        heads=heads[:count],
        messages=messages[:count],
        shifts=shifts[:count],
        bases=np.concatenate([buckets.bases, own]),
        sizes=sizes,
    )
