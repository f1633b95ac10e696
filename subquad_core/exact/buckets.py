"""Apply the pins to the tables, and file each table under the first step that needs it."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from subquad_core.arrays import FREE, Array, Ints, Reals
from subquad_core.errors import InputError
from subquad_core.exact.scheduling import Schedule
from subquad_core.exact.twofold import kernel
from subquad_core.models.rounding import allowance, careful_sum
from subquad_core.models.tables import Tables

_CHUNK = 2**19  # Entries of scopes handled between two checks.


class Buckets(NamedTuple):
    """The tables of each step, as strided views of one array.

    Attributes
    ----------
    logs
        Room for the messages, followed by the tables' entries.
    first, following
        The first table of each step, and the next table of the same step, or -1.
    bases
        The index in ``logs`` of each table's entry at which all free spins are 0.
    peaks
        Each table's largest entry that the pins allow, or 0 if that is not finite.
    starts, axes, strides
        Table t has the free axes ``starts[t]:starts[t + 1]``. Each has the step that eliminates
        its vertex, and its stride in ``logs``.
    """

    logs: Reals
    first: Array
    following: Array
    bases: Array
    peaks: Reals
    starts: Array
    axes: Ints
    strides: Array


@kernel
def _chain(owners: Ints, before: int, first: Array, following: Array) -> None:
    for k in range(len(owners)):
        following[k], first[owners[k]] = first[owners[k]], before + k


@kernel
def _find_peaks(flat: Reals, bases: Array, sizes: Array, stride: Array, peaks: Reals) -> None:
    """Find each table's peak among the first ``sizes`` spins of each axis, from its base."""
    spins = np.zeros(len(stride), np.int64)
    for k in range(len(bases)):
        same = k > 0 and bases[k] == bases[k - 1]
        for axis in range(len(stride)):
            same = same and sizes[k, axis] == sizes[k - 1, axis]
        if same:
            peaks[k] = peaks[k - 1]
            continue
        at, peak, axis = bases[k], -np.inf, 0
        while axis >= 0:
            peak, axis = max(peak, flat[at]), len(stride) - 1
            while axis >= 0 and spins[axis] + 1 == sizes[k, axis]:
                at -= spins[axis] * stride[axis]
                spins[axis] = 0
                axis -= 1
            if axis >= 0:
                at += stride[axis]
                spins[axis] += 1
        peaks[k] = peak if np.isfinite(peak) else 0.0


def _chunks(tables: Tables) -> Iterator[tuple[Ints, Reals]]:
    for scopes, logs in tables.groups:
        size = 1 + _CHUNK // (
            1 + scopes.shape[1] + (math.prod(logs.shape[1:]) // 16) * (len(logs) > 1)
        )
        for low in range(0, len(scopes), size):
            yield scopes[low : low + size], logs if len(logs) == 1 else logs[low : low + size]


def fill_buckets(
    tables: Tables,
    pins: Ints,
    schedule: Schedule,
    chosen: Array,
    room: int,
    check: Callable[[], None],
) -> tuple[Buckets, float, float]:
    """File the tables of the chosen components, after ``room`` entries for messages.

    Also return the log weight that depends on no step: the constant, the tables' peaks, and the
    tables whose vertices are all pinned, or chosen and without a choice of spin. Last comes a
    bound on its rounding, and on that of the entries themselves.
    """
    wanted = np.append(chosen, True)[schedule.component]
    return file_tables(tables, pins, schedule.order, wanted, room, check)


def file_tables(
    tables: Tables, pins: Ints, order: Ints, wanted: Array, room: int, check: Callable[[], None]
) -> tuple[Buckets, float, float]:
    """Do as `fill_buckets`, for any order, with the tables that lie within a mask of vertices."""
    none = len(order)
    step = np.full(len(pins), none, np.int32)
    step[order] = np.arange(none, dtype=np.int32)
    first = np.full(none, -1, np.int64)
    nothing = np.empty(0, np.int64)
    following, bases, starts, strides = [nothing], [nothing], [np.zeros(1, np.int64)], [nothing]
    axes, entries = [np.empty(0, np.int32)], []
    peaks, constants, filed, end = [np.empty(0)], [np.array([tables.log_constant], float)], 0, room
    for scopes, logs in _chunks(tables):
        check()
        shape = logs.shape[1:]
        if (tables.domains[scopes] > shape).any():
            raise InputError(f"a table of shape {shape} is too short for a vertex's spins")
        keep = wanted[scopes].all(axis=1)
        if not keep.any():
            continue
        scopes, flat = scopes[keep], (logs if len(logs) == 1 else logs[keep]).ravel()
        stride = np.array([math.prod(shape[k + 1 :]) for k in range(len(shape))], np.int64)
        spins = pins[scopes]
        base = np.where(spins == FREE, 0, spins) @ stride
        if len(logs) > 1:
            base += np.arange(len(scopes)) * math.prod(shape)
        steps = step[scopes]
        owners = steps.min(axis=1, initial=none)
        varies, free = owners < none, steps < none
        constants.append(flat[base[~varies]])
        if not varies.any():
            continue
        following.append(np.empty(np.count_nonzero(varies), np.int64))
        _chain.sized(len(owners))(owners[varies], filed, first, following[-1])
        bases.append(base[varies] + end)
        peaks.append(np.empty(len(bases[-1])))
        sizes = np.where(free, tables.domains[scopes], 1)[varies].astype(np.int32, copy=False)
        find_peaks = _find_peaks.sized(3 * len(sizes) * math.prod(shape))
        find_peaks(np.require(flat, float, ["C", "W"]), base[varies], sizes, stride, peaks[-1])
        starts.append(starts[-1][-1] + free.sum(axis=1)[varies].cumsum())
        axes.append(steps[free])
        strides.append(np.broadcast_to(stride, free.shape)[free])
        entries.append(flat)
        filed, end = filed + len(following[-1]), end + len(flat)
    everything = np.empty(end)
    np.concatenate([np.empty(0), *entries], out=everything[room:])
    joined: list[Array] = []
    for pieces in following, bases, peaks, starts, axes, strides:
        check()
        joined.append(np.concatenate(pieces))
    buckets = Buckets(everything, first, *joined)
    terms = np.concatenate([*constants, buckets.peaks])
    constant = careful_sum(terms)
    size = float(np.abs(terms).sum())
    return buckets, constant, allowance(size, len(terms))
