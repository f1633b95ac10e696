"""ln Z, marginals and samples, by following a schedule.

ln Z takes one forward recursion, which drops each message once it is used. Marginals and samples
keep all messages for a backward recursion, so they can be out of reach where ln Z is not.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from subquad_core.arrays import FREE, Array, Ints, Reals
from subquad_core.errors import InputError, OutOfReach
from subquad_core.exact import kernels
from subquad_core.exact.buckets import Buckets, fill_buckets
from subquad_core.exact.interaction import offsets
from subquad_core.exact.scheduling import ENTRY_BYTES, Schedule
from subquad_core.exact.separators import Steps
from subquad_core.models.rounding import EXACT, FLOOR, allowance, require_exact
from subquad_core.models.tables import Tables

STEP_SECONDS = 4e-9
"""Roughly the seconds that one unit of `Schedule.work` takes, apart from a microsecond a vertex."""

_BUDGET = 2**22  # Units of work between two checks.

_State = tuple[Steps, Buckets, Reals, Reals]
"""What every kernel starts from: the steps, the buckets, the peaks, and room for a row."""


def _run(
    kernel: Callable[[Array, Array, int], None], todo: Array, check: Callable[[], None]
) -> None:
    cursor = np.zeros(2, np.int64)
    while cursor[0] < len(todo):
        check()
        kernel(todo, cursor, _BUDGET)


def _require(schedule: Schedule, chosen: Array) -> None:
    for c in np.flatnonzero(chosen & np.isinf(schedule.work))[:1]:
        raise OutOfReach(
            f"a component of {np.count_nonzero(schedule.component == c):,} vertices has no known "
            "elimination order within the limits on work and memory"
        )


def _errors(
    schedule: Schedule, todo: Array, peaks: Reals, depths: Reals, roundings: Array
) -> Reals:
    """For each component, bound the rounding of its likely configurations' log weights."""
    owner, count = schedule.component[schedule.order[todo]], len(schedule.work)
    domains = schedule.steps.domains[todo]
    entropy = np.log(domains)
    # The configurations that meet a row deeper than this weigh under e^-50 of the whole.
    deepest = 2 * np.bincount(owner, np.abs(peaks[todo]) + entropy, count) + 50
    sizes = np.minimum(depths[todo], deepest[owner]) + entropy
    return np.asarray(2.0**-53 * np.bincount(owner, roundings[todo] * sizes + domains + 8, count))


def _forward(
    tables: Tables,
    pins: Ints,
    schedule: Schedule,
    chosen: Array,
    steps: Steps,
    check: Callable[[], None],
) -> tuple[float, float, Reals, _State]:
    """Return ln Z, a bound on its rounding, each component's share of that, and the state."""
    todo = np.flatnonzero(chosen[schedule.component[schedule.order]])
    room = int((steps.slots + steps.rows)[todo].max(initial=0))
    buckets, log_z, rounding = fill_buckets(tables, pins, schedule, chosen, room, check)
    peaks, depths = np.zeros((2, len(schedule.order)))
    roundings = np.zeros(len(peaks), np.int8)
    state = steps, buckets, peaks, np.empty(steps.domains.max(initial=0))
    if log_z > -math.inf:
        _run(functools.partial(kernels.forward, *state, depths, roundings), todo, check)
        log_z += float(peaks.sum())
    if not log_z < math.inf:
        raise InputError("a log weight is infinite or not a number")
    errors = _errors(schedule, todo, peaks, depths, roundings)
    rounding += float(errors.sum()) + allowance(float(np.abs(peaks).sum()), 0)
    return log_z, rounding if log_z > -math.inf else 0.0, errors, state


def require_room(schedule: Schedule, copies: int) -> None:
    """Raise `OutOfReach` unless this many copies of all the messages fit the memory cap."""
    needed = copies * ENTRY_BYTES * schedule.steps.rows.sum(dtype=float)
    if needed > schedule.memory:
        raise OutOfReach(
            f"keeping the messages of exact elimination takes {needed:,.0f} bytes, "
            f"beyond the memory cap of {schedule.memory:,}"
        )


def _keep_messages(
    tables: Tables, pins: Ints, schedule: Schedule, copies: int, check: Callable[[], None]
) -> _State:
    """Run the forward recursion on everything, with each message in a slot of its own.

    Raise `InputError` if Z = 0, and `OutOfReach` if there is no order or too little memory.
    """
    chosen = np.ones(len(schedule.work), bool)
    _require(schedule, chosen)
    require_room(schedule, copies)
    steps = schedule.steps._replace(slots=offsets(schedule.steps.rows)[:-1])
    log_z, _, errors, state = _forward(tables, pins, schedule, chosen, steps, check)
    if log_z == -math.inf:
        raise InputError("Z = 0: no configuration of positive weight agrees with the pins")
    sizes = np.bincount(schedule.component[schedule.component >= 0], minlength=len(errors))
    # An error in the log weights moves a probability twice: by itself, and through their sum.
    floor = FLOOR / max(len(sizes), 1)
    for c in np.flatnonzero(2 * errors > EXACT * sizes + floor)[:1]:
        require_exact(2 * errors[c], sizes[c], floor)
    return state


def log_partition(
    tables: Tables, pins: Ints, schedule: Schedule, chosen: Array, check: Callable[[], None]
) -> tuple[float, float]:
    """Return ln Z over a mask of the components, and a bound on its rounding.

    It includes the constant and the wholly pinned tables. `check` is called many times a second,
    and may raise to stop the work. A chosen component without an order raises `OutOfReach`.
    """
    chosen = np.asarray(chosen, bool)
    _require(schedule, chosen)
    return _forward(tables, pins, schedule, chosen, schedule.steps, check)[:2]


def marginals(tables: Tables, pins: Ints, schedule: Schedule, check: Callable[[], None]) -> Reals:
    """Return the law of each vertex given the pins, as rows padded to the largest domain."""
    state = _keep_messages(tables, pins, schedule, 2, check)
    steps = state[0]
    laws = np.zeros(steps.rows.sum())
    laws[steps.slots[steps.rows == 1]] = 1
    result = np.zeros((len(pins), tables.domains.max(initial=0)))
    todo = np.arange(len(schedule.order) - 1, -1, -1)
    _run(functools.partial(kernels.backward, *state, schedule.order, laws, result), todo, check)
    fixed = np.flatnonzero((pins != FREE) | (tables.domains == 1))
    result[fixed, np.maximum(pins[fixed], 0)] = 1
    result /= result.sum(axis=1, keepdims=True)
    return result


def sample(
    tables: Tables,
    pins: Ints,
    schedule: Schedule,
    size: int,
    rng: np.random.Generator,
    check: Callable[[], None],
) -> Ints:
    """Return ``size`` independent configurations from the law given the pins, one in each row."""
    state = _keep_messages(tables, pins, schedule, 1, check)
    samples = np.tile(np.maximum(pins, 0).astype(np.int32), (size, 1))
    todo = np.arange(len(schedule.order) - 1, -1, -1)
    _run(functools.partial(kernels.draw, *state, schedule.order, rng, samples), todo, check)
    return samples
