"""What every public query does with its arguments before it starts."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from subquad_core.errors import InputError
from subquad_core.queries.progress import progress_bar
from subquad_core.runtime.meter import Progress

P = ParamSpec("P")
T = TypeVar("T")


def query(function: Callable[P, T]) -> Callable[P, T]:
    """Turn ``progress=True`` into a bar, and tell a caller who passes ``seed`` its name here."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> T:
        if "seed" in options:
            raise TypeError(
                f"{function.__name__}() takes its seed as rng: write rng={options['seed']!r:.60}"
            )
        if options.get("progress") is not True:
            return function(*arguments, **options)
        with progress_bar("preparing") as options["progress"]:
            return function(*arguments, **options)

    return call


def callback(progress: Progress | bool | None) -> Progress | None:
    """Return the function that a query was given for its progress, if any."""
    if not (callable(progress) or progress is None or progress is False):
        raise InputError(f"progress must be True, False or a function, not {progress!r:.60}")
    return progress if callable(progress) else None
