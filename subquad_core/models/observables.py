"""Quantities whose mean, variance or Binder cumulant can be asked of a model."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from subquad_core.arrays import Ints
from subquad_core.errors import InputError
from subquad_core.models.tables import Tables


@attrs.frozen(eq=False)
class Observable:
    """A function of a configuration, whose mean `observe` finds.

    Parameters
    ----------
    function
        It is called with an array of spins, in the order of ``model.graph.labels``. Spins count
        from 0, so **Ising spins arrive as 0 and 1**; `subquad_ising.signs` makes them -1 and +1. It
        returns a number, or a vector of fixed length, each of whose entries gets an interval.
        Or `Tables`, whose entries are added up and divided by the number of vertices; their mean
        is exact on narrow graphs.
    low, high
        The range of a function's entries. Without a finite one, the interval is ``empirical``.
    variance
        Find instead the variance of the function, times the number of vertices.
    binder
        Find instead the Binder cumulant of the function X: 1 - E X^4 / (3 (E X^2)^2). It needs a
        finite range. Its interval is proved, but may be wider than eps.

    Examples
    --------
    >>> import subquad_core as sq
    >>> both_ends = Observable(lambda spins: spins[0] * spins[2], low=0, high=1)
    >>> found = sq.observe(sq.model("hardcore", "grid:1x3"), observables={"ends": both_ends})
    >>> round(found["ends"].value, 9)
    0.2
    >>> each = {"each": Observable(lambda spins: spins, 0, 1)}
    >>> sq.observe(sq.model("hardcore", "grid:1x3"), observables=each)["each"].value.round(9)
    array([0.4, 0.2, 0.4])
    """

    function: Callable[[Ints], ArrayLike] | Tables
    low: float = -math.inf
    high: float = math.inf
    variance: bool = attrs.field(default=False, kw_only=True)
    binder: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not (callable(self.function) or isinstance(self.function, Tables)):
            raise InputError(f"an observable needs a function or Tables, not {self.function!r:.60}")
        numbers = all(isinstance(end, int | float | np.number) for end in (self.low, self.high))
        if not (numbers and self.low <= self.high):
            raise InputError(f"an observable's range cannot be {self.low!r} to {self.high!r}")
        if self.binder and self.variance:
            raise InputError("an observable is a variance or a Binder cumulant, not both")
        if self.binder and not (callable(self.function) and math.isfinite(self.high - self.low)):
            raise InputError("a Binder cumulant needs a function, and its range: give low and high")

    @property
    def _is_mean(self) -> bool:
        return not (self.variance or self.binder)

    @classmethod
    def of_spins(cls, model: Any, values: Sequence[float], *, variance: bool = False) -> Self:
        """Return the mean, over a model's vertices, of a value for each spin.

        Examples
        --------
        >>> import subquad_core as sq
        >>> occupied = Observable.of_spins(sq.model("hardcore", "cycle:5"), [0, 1])
        """
        vertices = np.arange(model.graph.n, dtype=np.int32)[:, None]
        domains = np.broadcast_to(model.domains(), model.graph.n)
        return cls(Tables(domains, [(vertices, np.array([values], float))]), variance=variance)
