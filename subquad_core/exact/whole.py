"""Elimination in whole numbers, which gives Z to its last digit.

Only the order comes from the search of `scheduling`. Tables and messages are numpy arrays, with an
axis for each of their free vertices, earliest first. A step's entries are machine words where a
bound shows that they fit, and else Python's ints. So nothing is rounded, and nothing is compiled.
"""

import collections
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from subquad_core.arrays import FREE, Array, Ints
from subquad_core.errors import OutOfReach
from subquad_core.exact.splitting import LONG, SHORT, split
from subquad_core.hooks.solvers import Forecast, Question, Turns
from subquad_core.models.tables import Clauses, Tables
from subquad_core.models.whole import product_of, weights_from

_WORD_BITS = 62
"""An int64 holds 63. The last is room for the rounding of the bound, which is a sum of logs."""
_MEMORY = 2**31
_TABLE_BYTES, _INT_BYTES = 500, 40
"""What Python takes for a table beside its entries, and for an int beside its digits."""
_TABLE, _WORD, _INT, _DIGIT = 2.5e-5, 5e-9, 2e-8, 2e-10
"""Measured seconds: for a table or message, beside its entries; for an entry that is a word, or an
int; and for each operation on Python's digits of 30 bits."""
_BLOCK = 0.01
"""Seconds of a step that are done at once, between two looks at the timeout."""
_GLANCE, _SEARCHED = 0.25, 1e5
"""The seconds of elimination for which an order is sought: at a glance, and otherwise."""
_MOST_LONG_ENTRIES = 2**24
"""Clauses stay unsplit only while their tables take little memory together."""
_TOO_WIDE = "the graph is too wide for elimination in whole numbers, in time and in 2 GB"


class _Table(NamedTuple):
    """Entries of at most 2^bits, with an axis for each of some steps, ascending."""

    scope: tuple[int, ...]
    bits: float
    entries: Array


class _Step(NamedTuple):
    """A sum over the first axis of `scope`. Its terms and its sums are at most 2^bits."""

    scope: tuple[int, ...]
    shape: tuple[int, ...]
    bits: float
    seconds: float


def _ordered(weights: Clauses, pins: Ints, seconds: float) -> tuple[Tables, Ints, Ints]:
    """Return tables, their pins and an order. Long clauses are chains if that is cheaper."""
    from subquad_core.exact.scheduling import schedule

    sizes, ways = np.diff(weights.indptr), []
    middling = (2.0 ** sizes[(sizes > SHORT) & (sizes <= LONG)]).sum()
    for longest in [SHORT] + [LONG] * bool(0 < middling < min(_MOST_LONG_ENTRIES, seconds / _INT)):
        tables, fixed = split(weights, pins, longest)
        found = schedule(tables, fixed, max_work=seconds / _WORD)
        ways.append((found.work.sum(), tables, fixed, found.order))
    work, tables, fixed, order = min(ways, key=lambda way: way[0])
    if work == math.inf:
        raise OutOfReach(_TOO_WIDE)
    return tables, fixed, order


def _filed(
    tables: Tables, pins: Ints, order: Ints, check: Callable[[], None]
) -> list[list[_Table]]:
    """Apply the pins, and list the tables of each step. Those of no step come last."""
    step_of = dict(zip(order.tolist(), range(len(order)), strict=True))
    # A free vertex that has no step has only the spin 0.
    spins = [0 if pin == FREE else pin for pin in pins.tolist()]
    index: list[int | slice] = [
        slice(size) if v in step_of else spins[v] for v, size in enumerate(tables.domains.tolist())
    ]
    buckets: list[list[_Table]] = [[] for _ in range(len(order) + 1)]
    constant = np.zeros((1, 0), np.int32), np.array([tables.log_constant])
    for scopes, logs in [constant, *tables.groups]:
        weights = weights_from(logs)
        peaks = weights.reshape(len(weights), -1).max(axis=1).tolist()
        for k, vertices in enumerate(scopes.tolist()):
            check()
            row = k % len(weights)
            entries = weights[(row, *(index[v] for v in vertices), ...)]
            steps = [step_of[v] for v in vertices if v in step_of]
            entries = entries.transpose(sorted(range(len(steps)), key=steps.__getitem__))
            table = _Table(tuple(sorted(steps)), math.log2(max(peaks[row], 1)), entries)
            buckets[min(steps, default=-1)].append(table)
    return buckets


def _bytes(step: _Step) -> float:
    """Bound the memory of a step's message."""
    return math.prod(step.shape[1:]) * (8 + (step.bits > _WORD_BITS) * (_INT_BYTES + step.bits / 7))


def _planned(
    buckets: list[list[_Table]], domains: list[int], check: Callable[[], None]
) -> list[_Step]:
    """Follow the elimination without its entries. Raise `OutOfReach` if it would not fit."""
    steps: list[_Step] = []
    messages: dict[int, list[_Step]] = collections.defaultdict(list)
    held = 0.0
    for k, domain in enumerate(domains):
        check()
        received = messages.pop(k, [])
        inputs = [(t.scope, t.bits) for t in buckets[k]] + [(m.scope[1:], m.bits) for m in received]
        scope = tuple(sorted({k}.union(*(axes for axes, _ in inputs))))
        shape = tuple(domains[axis] for axis in scope)
        bits, operations, digits = 0.0, 1, 0.0
        for _, more in inputs:
            if more:
                operations, digits = operations + 1, digits + (1 + bits / 30) * (1 + more / 30)
                bits += more
        bits += math.log2(domain)
        each = operations * _WORD if bits <= _WORD_BITS else operations * _INT + digits * _DIGIT
        steps.append(_Step(scope, shape, bits, math.prod(shape) * each + len(inputs) * _TABLE))
        if len(scope) > 1:
            messages[scope[1]].append(steps[-1])
        if (held := held + _bytes(steps[-1])) > _MEMORY:
            raise OutOfReach(_TOO_WIDE)
        held -= sum(map(_bytes, received))
    return steps


def _message(step: _Step, tables: list[_Table], check: Callable[[], None]) -> Array:
    """Multiply a step's tables and sum over its vertex, a block of the other axes at a time."""
    kind = np.int64 if step.bits <= _WORD_BITS else object
    place = {axis: k for k, axis in enumerate(step.scope)}
    masks: list[Array] = [np.ones([1] * len(place), bool)]
    factors: list[Array] = []
    for table in sorted(tables, key=lambda table: table.entries.size):
        shape = [1] * len(place)
        for axis, size in zip(table.scope, table.entries.shape, strict=True):
            shape[place[axis]] = size
        # A table of zeros and ones only chooses the terms, which costs less than a product.
        (factors if table.bits else masks).append(table.entries.reshape(shape))
    outer, seconds = 0, step.seconds
    while seconds > _BLOCK and outer + 1 < len(step.shape):
        outer += 1
        seconds /= step.shape[outer]
    message = np.empty((1, *step.shape[1:]), kind)

    def block(array: Array, spins: tuple[int, ...]) -> Array:
        return array[(slice(None), *(s % n for s, n in zip(spins, array.shape[1:], strict=False)))]

    for spins in np.ndindex(step.shape[1 : outer + 1]):
        check()
        terms = [block(factor, spins).astype(kind, copy=False) for factor in factors]
        product = functools.reduce(np.multiply, terms) if terms else np.ones((), kind)
        chosen = functools.reduce(np.logical_and, (block(mask, spins) for mask in masks))
        full = np.broadcast_to(product, (step.shape[0], *step.shape[outer + 1 :]))
        np.add.reduce(full, 0, out=block(message, spins), keepdims=True, initial=0, where=chosen)
    return message[0, ...]


def count_whole(question: Question) -> Turns[int]:
    """Answer the query ``"integer"``, whose subject is the model's checked whole weights."""
    weights, check = question.subject, question._session.check
    model, seconds = question.model, _GLANCE if question._glance else _SEARCHED
    size = model.graph.n + len(weights.indptr) + sum(len(s) for s, _ in weights.tables.groups)
    if size * _TABLE > seconds or size * _TABLE_BYTES > _MEMORY:
        raise OutOfReach("the model has too many tables for elimination in whole numbers")
    tables, pins, order = _ordered(weights, model.pinned, seconds)
    buckets = _filed(tables, pins, order, check)
    steps = _planned(buckets, tables.domains[order].tolist(), check)
    work = sum(math.prod(step.shape) for step in steps)
    yield Forecast(sum(step.seconds for step in steps), work)
    for k, step in enumerate(steps):
        entries, buckets[k] = _message(step, buckets[k], check), []
        buckets[(*step.scope, -1)[1]].append(_Table(step.scope[1:], step.bits, entries))
        question.spend(step.seconds, math.prod(step.shape))
    return product_of(collections.Counter(int(table.entries) for table in buckets[-1]), check)
