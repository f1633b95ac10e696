"""An observable's values at some configurations, checked against what it declares."""

import math
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import LANES, Array, Reals
from subquad_core.errors import InputError
from subquad_core.models.model import Model
from subquad_core.models.observables import Observable
from subquad_core.models.rounding import size_of
from subquad_core.models.tables import Tables
from subquad_core.models.weights import checked_tables

MAX_ENTRIES = 100_000
"""The longest vector that an observable may return."""
MAX_VALUES = 2e7
"""About the most values that are held at once."""


def vertices_of(model: Model) -> int:
    """Return the number that per-vertex quantities are divided by."""
    return max(model.size()[0], 1)


def ends_of(logs: Reals) -> tuple[Reals, Reals]:
    """Return the least and the greatest finite entry of each table, or 0 if it has none."""
    flat = logs.reshape(len(logs), -1)
    ends = flat.min(axis=1, where=np.isfinite(flat), initial=math.inf), flat.max(axis=1)
    return np.nan_to_num(ends[0], posinf=0), np.nan_to_num(ends[1], neginf=0)


def slack_of(model: Model, observable: Observable) -> float:
    """Bound the rounding of `values_of`, and of the range of some tables."""
    tables = observable.function
    return 2.0**-42 * size_of(tables) / vertices_of(model) if isinstance(tables, Tables) else 0.0


def infinite(name: str) -> InputError:
    """Return the error for an observable whose tables are not finite where it matters."""
    return InputError(f"the observable {name!r} is -inf at a configuration of positive weight")


def prepared(model: Model, observable: Observable) -> Observable:
    """Return an observable with its tables checked, and with the range that they give."""
    if not isinstance(observable.function, Tables):
        return observable
    tables, ends = checked_tables(model, observable.function), np.zeros(2)
    if not (size := size_of(tables)) < 1e300:
        raise InputError(f"an observable's tables add up to {size:g}, beyond the limit of 1e300")
    for scopes, logs in tables.groups:
        ends += [end.mean() * len(scopes) for end in ends_of(logs)]
    low, high = (ends + tables.log_constant) / vertices_of(model)
    slack = slack_of(model, checked := attrs.evolve(observable, function=tables))
    return attrs.evolve(checked, low=float(low - slack), high=float(high + slack))


def _numbers(name: str, value: Any, shape: tuple[int, ...] | None) -> Array:
    """Return what a function gave as an array, if that is a number or a vector of this shape."""
    try:
        numbers = np.asarray(float(value) if isinstance(value, int) else value)
    except (ValueError, OverflowError):
        numbers = np.asarray(None)
    if numbers.dtype.kind not in "biuf" or np.ma.is_masked(value):
        raise InputError(
            f"the observable {name!r} gave {value!r:.60}, and not a real number or a vector of them"
        )
    if numbers.ndim > 1 or not 0 < numbers.size <= MAX_ENTRIES:
        raise InputError(
            f"the observable {name!r} gave an array of shape {numbers.shape}; "
            f"a vector has one dimension, and 1 to {MAX_ENTRIES:,} entries"
        )
    if shape is not None and numbers.shape != shape:
        raise InputError(
            f"the observable {name!r} gave the shape {shape} and then {numbers.shape}; "
            "it must have the same length at every configuration"
        )
    return numbers


def values_of(
    model: Model,
    name: str,
    observable: Observable,
    rows: Array,
    shape: tuple[int, ...] | None = None,
) -> Reals:
    """Return a number or a vector for each configuration, or raise if one is outside its range.

    `shape` is that of the observable's earlier values, if it has had any.
    """
    function, low, high = observable.function, observable.low, observable.high
    if isinstance(function, Tables):
        from subquad_core.models.sums import table_sums

        blocks = (
            np.arange(start, start + LANES) % len(rows) for start in range(0, len(rows), LANES)
        )
        sums = [table_sums(function, np.ascontiguousarray(rows[block].T)) for block in blocks]
        if np.min(sums) == -math.inf:
            raise infinite(name)
        return np.asarray(np.concatenate(sums)[: len(rows)] / vertices_of(model)).clip(low, high)
    listed = []
    for row in rows:
        numbers = _numbers(name, function(row.astype(np.int32)), shape)
        shape = numbers.shape
        listed.append(numbers.astype(float))  # A copy, since the function may reuse its array.
    values, slack = np.array(listed), 1e-12 * min(max(abs(low), abs(high)), 1e12)
    inside = (low - slack <= values) & (values <= high + slack) & np.isfinite(values)
    for place in np.argwhere(~inside)[:1]:
        where = "".join(f" at entry {k}" for k in place[1:])
        raise InputError(
            f"the observable {name!r} gave {values[tuple(place)]:.15g}{where}, "
            f"outside {low:g} to {high:g}"
        )
    return values.clip(low, high)
