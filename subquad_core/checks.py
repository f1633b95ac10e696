"""Checks on what users and plugins hand in."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from subquad_core.arrays import Reals
from subquad_core.errors import InputError, SamplerError
from subquad_core.protocols import (
    AbstractSampler,
    Batch,
    Guide,
    PerfectMarginalSampler,
    ProbabilisticAutomaton,
    UnbiasedEstimator,
)


def is_pandas(values: object, *kinds: str) -> bool:
    """Tell whether this is a pandas object of one of some kinds, without importing pandas."""
    return any(isinstance(values, getattr(sys.modules.get("pandas"), kind, ())) for kind in kinds)


def check_numbers(name: str, values: Any, minimum: float = -math.inf) -> Reals:
    """Return a parameter as a new float array, or raise an `InputError` that names it.

    An array has no labels, so a pandas object is refused unless its labels are its positions.
    `Graph.per_vertex` reads one by label.

    Examples
    --------
    >>> check_numbers("fugacity", [0.5, -1], minimum=0)
    Traceback (most recent call last):
    subquad_core.errors.InputError: fugacity must be a finite number of at least 0, not -1
    """
    wanted = "a finite number" + (f" of at least {minimum:g}" if minimum > -math.inf else "")
    if is_pandas(values, "Series", "DataFrame"):
        if any(axis.tolist() != list(range(len(axis))) for axis in values.axes):
            raise InputError(
                f"{name} has labels, but would be read by position; pass its .to_numpy() if that "
                "is meant"
            )
    try:
        array = np.asarray(values)
        if array.dtype.kind in "USc":
            raise TypeError
        array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {wanted}, not {values!r:.60}") from None
    bad = ~(np.isfinite(array) & (array >= minimum))
    if bad.any():
        raise InputError(f"{name} must be {wanted}, not {array[bad].flat[0]:g}")
    return array


def check_type(name: str, value: object, expected: Any) -> None:
    """Raise an `InputError` unless a value has a type or follows a protocol."""
    import typeguard

    try:
        typeguard.check_type(
            value, expected, collection_check_strategy=typeguard.CollectionCheckStrategy.ALL_ITEMS
        )
    except typeguard.TypeCheckError as error:
        raise InputError(f"{name}: {' '.join(str(error).split())}") from None


def _follows(protocol: type, advice: str) -> Callable[[Any, Any, Any], None]:
    """Return an attrs validator for a reduction's part, which says how to mend a wrong one."""

    def validate(owner: Any, _attribute: Any, part: Any) -> None:
        name = type(owner).__name__
        if isinstance(part, type):
            raise SamplerError(f"pass {name} an instance of {part.__name__}, not the class")
        if not isinstance(part, protocol):
            raise SamplerError(
                f"{name} needs an object that follows {protocol.__name__}, "
                f"and {type(part).__name__} does not; {advice}"
            )

    return validate


A_SAMPLER = _follows(PerfectMarginalSampler, "as_sampler converts the other kinds of sampler")
AN_ABSTRACT = _follows(AbstractSampler, "it must have propose, continues and finish")
AN_AUTOMATON = _follows(ProbabilisticAutomaton, "Replay makes one from a sampler")
A_BATCH = _follows(Batch, "Plain, Batcher and Aggregate make one from a sampler")
A_GUIDE = _follows(Guide, "it must have order and guess")
AN_ESTIMATOR = _follows(
    UnbiasedEstimator, "Flower makes one from a sampler, Frequency from a batch"
)


def check_spin(spin: Any, spins: float = math.inf) -> int:
    """Return what a sampler returned as an int, or raise a `SamplerError`."""
    if not isinstance(spin, int | np.integer | np.bool_) or not 0 <= int(spin) < spins:
        raise SamplerError(f"the sampler returned {spin!r}, which is not a spin of the model")
    return int(spin)
