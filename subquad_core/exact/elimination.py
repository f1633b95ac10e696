"""ln Z, marginals and samples, by following a schedule.

ln Z takes one forward recursion, which drops each message once it is used. Marginals and samples
keep all messages for a backward recursion, so they can be out of reach where ln Z is not.
"""

import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from subquad_core.arrays import FREE, Array, Ints, Reals
from subquad_core.errors import InputError, OutOfReach
from subquad_core.exact import kernels
from subquad_core.exact.buckets import Buckets, fill_buckets
from subquad_core.exact.interaction import offsets
from subquad_core.exact.kernels import SETUP_WORK, Messages
from subquad_core.exact.scheduling import ENTRY_BYTES, Schedule
from subquad_core.exact.separators import Steps
from subquad_core.models.rounding import EXACT, FLOOR, allowance, require_exact
from subquad_core.models.tables import Tables

STEP_SECONDS = 4e-9
"""Roughly the seconds for one unit of `Schedule.work` in logs, beside a microsecond a vertex."""
_LINEAR_SPEED, _GENTLE = 8.0, 20.0
"""About how many times faster a unit is in linear space, and the range of a table's logs up to
which a message on some dozens of them can be expected to stay there."""

_BUDGET, _LINEAR_BUDGET = 2**22, 2**24  # Units of work between two checks.
_WORTH_LINEAR, _WORTH_EACH = 5e6, 200
"""Less work than this, in all and for each step, repays neither compiling the linear kernels nor
setting them up."""
_SMALL = 32
"""A step of at most this many entries is done in logs before its tables could be copied."""
_SHARED = 2**21
"""A step of this much work takes about a millisecond, which repays waking other threads."""

_State = tuple[Steps, Buckets, Reals, Reals]
"""What every kernel starts from: the steps, the buckets, the peaks, and room for a row."""


def speed_of(tables: Tables) -> float:
    """Predict how many times faster than in logs ln Z will be found."""
    for _, logs in tables.groups:
        finite = np.isfinite(logs)
        top = float(logs.max(where=finite, initial=-math.inf))
        if top - float(logs.min(where=finite, initial=math.inf)) > _GENTLE:
            return 1.0
    return _LINEAR_SPEED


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


def _errors(schedule: Schedule, todo: Array, messages: Messages) -> Reals:
    """For each component, bound the rounding of its likely configurations' log weights."""
    owner, count = schedule.component[schedule.order[todo]], len(schedule.work)
    domains = schedule.steps.domains[todo]
    entropy = np.log(domains)
    # The configurations that meet a row deeper than this weigh under e^-50 of the whole.
    deepest = 2 * np.bincount(owner, np.abs(messages.peaks[todo]) + entropy, count) + 50
    sizes = np.minimum(messages.depths[todo], deepest[owner]) + entropy
    bits = messages.roundings[todo] * sizes + messages.products[todo] + domains + 8
    return np.asarray(2.0**-53 * np.bincount(owner, bits, count))


def _linear_pass(
    steps: Steps, buckets: Buckets, messages: Messages, scratch: int, todo: Array,
    check: Callable[[], None], jobs: int,
) -> None:  # fmt: skip
    """Compute the messages. Threads share the rows of a large step, which changes no digit."""
    from subquad_core.exact import linear

    given, done = (steps, buckets, messages, scratch, _SMALL), 0
    with ThreadPoolExecutor(max(jobs - 1, 1)) as pool:
        while done < len(todo):
            check()
            done, large = linear.forward(*given, _SHARED, todo, done, _BUDGET)
            if not large:
                continue
            step = linear.prepare(*given, v := todo[done])
            rows, unit = int(steps.rows[v]), step.unit
            most = (_LINEAR_BUDGET if step.linear else _BUDGET) // (
                int(steps.domains[v]) * (len(step.at) + 1)
            )
            size = unit * math.ceil(min(rows / jobs, most + 1) / unit)
            ranges, found = [(k, min(k + size, rows)) for k in range(0, rows, size)], []
            for k in range(0, len(ranges), jobs):
                check()
                own, *others = ranges[k : k + jobs]
                futures = [pool.submit(linear.run, buckets.logs, step, *other) for other in others]
                found += [linear.run(buckets.logs, step, *own), *(f.result() for f in futures)]
            top, _, depth = np.max(found, axis=0)
            least = min(least for _, least, _ in found)
            done = done + 1 if linear.finish(messages, v, step, top, least, depth) else len(todo)


def _forward(
    tables: Tables, pins: Ints, schedule: Schedule, chosen: Array, steps: Steps,
    check: Callable[[], None], jobs: int, keep: bool = False,
) -> tuple[float, float, Reals, _State]:  # fmt: skip
    """Return ln Z, a bound on its rounding, each component's share of that, and the state."""
    todo = np.flatnonzero(chosen[schedule.component[schedule.order]])
    room = int((steps.slots + steps.rows)[todo].max(initial=0))
    work, extra = schedule.work[chosen].sum(), 0
    if fast := work >= _WORTH_LINEAR + _WORTH_EACH * len(todo):
        from subquad_core.exact import linear

        extra = linear.SCRATCH
    buckets, log_z, rounding = fill_buckets(tables, pins, schedule, chosen, room + extra, check)
    count = len(schedule.order)
    peaks, spans, scales, depths = np.zeros((4, count))
    roundings, products = np.zeros(count, np.int8), np.zeros(count, np.int64)
    messages = Messages(peaks, spans, scales, depths, roundings, products)
    state = steps, buckets, peaks, np.empty(steps.domains.max(initial=0))
    if log_z > -math.inf:
        if fast:
            _linear_pass(steps, buckets, messages, room, todo, check, jobs)
        else:
            forward = kernels.forward.sized(work + SETUP_WORK * len(todo))
            _run(functools.partial(forward, *state, depths, roundings), todo, check)
        log_z += float(peaks.sum())
    if not log_z < math.inf:
        raise InputError("a log weight is infinite or not a number")
    if fast and keep and log_z > -math.inf:
        _run(functools.partial(linear.to_logs, steps, buckets.logs, messages), todo, check)
    errors = _errors(schedule, todo, messages)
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
    tables: Tables,
    pins: Ints,
    schedule: Schedule,
    copies: int,
    check: Callable[[], None],
    jobs: int,
) -> _State:
    """Run the forward recursion on everything, with each message in a slot of its own.

    Raise `InputError` if Z = 0, and `OutOfReach` if there is no order or too little memory.
    """
    chosen = np.ones(len(schedule.work), bool)
    _require(schedule, chosen)
    require_room(schedule, copies)
    steps = schedule.steps._replace(slots=offsets(schedule.steps.rows)[:-1])
    log_z, _, errors, state = _forward(
        tables, pins, schedule, chosen, steps, check, jobs, keep=True
    )
    if log_z == -math.inf:
        raise InputError("Z = 0: no configuration of positive weight agrees with the pins")
    sizes = np.bincount(schedule.component[schedule.component >= 0], minlength=len(errors))
    # An error in the log weights moves a probability twice: by itself, and through their sum.
    floor = FLOOR / max(len(sizes), 1)
    for c in np.flatnonzero(2 * errors > EXACT * sizes + floor)[:1]:
        require_exact(2 * errors[c], sizes[c], floor)
    return state


def log_partition(
    tables: Tables,
    pins: Ints,
    schedule: Schedule,
    chosen: Array,
    check: Callable[[], None],
    jobs: int = 1,
) -> tuple[float, float]:
    """Return ln Z over a mask of the components, and a bound on its rounding.

    It includes the constant and the wholly pinned tables. `check` is called many times a second,
    and may raise to stop the work. A chosen component without an order raises `OutOfReach`.
    """
    chosen = np.asarray(chosen, bool)
    _require(schedule, chosen)
    return _forward(tables, pins, schedule, chosen, schedule.steps, check, jobs)[:2]


def marginals(
    tables: Tables, pins: Ints, schedule: Schedule, check: Callable[[], None], jobs: int = 1
) -> Reals:
    """Return the law of each vertex given the pins, as rows padded to the largest domain."""
    state = _keep_messages(tables, pins, schedule, 2, check, jobs)
    steps = state[0]
    laws = np.zeros(steps.rows.sum())
    laws[steps.slots[steps.rows == 1]] = 1
    result = np.zeros((len(pins), tables.domains.max(initial=0)))
    todo = np.arange(len(schedule.order) - 1, -1, -1)
    backward = kernels.backward.sized(schedule.work.sum() + SETUP_WORK * len(todo))
    _run(functools.partial(backward, *state, schedule.order, laws, result), todo, check)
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
    jobs: int = 1,
) -> Ints:
    """Return ``size`` independent configurations from the law given the pins, one in each row."""
    state = _keep_messages(tables, pins, schedule, 1, check, jobs)
    samples = np.tile(np.maximum(pins, 0).astype(np.int32), (size, 1))
    todo = np.arange(len(schedule.order) - 1, -1, -1)
    draw = kernels.draw.sized((SETUP_WORK + 20 * size) * len(todo))
    _run(functools.partial(draw, *state, schedule.order, rng, samples), todo, check)
    return samples
