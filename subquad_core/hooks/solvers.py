"""The protocol of whole methods: a `Solver` is put a `Question`, and works on it in turns.

Seconds here are predicted ones on one thread: work times a fixed time per step, never a clock's
reading, so that the same seed leads to the same choices on any machine.
"""

import math
from collections.abc import Callable, Generator, Iterator
from typing import Any, Protocol, TypeAlias, TypeVar, runtime_checkable

import attrs

from subquad_core.arrays import Array
from subquad_core.errors import SamplerError
from subquad_core.hooks.ledger import Ledger
from subquad_core.models.model import Model, Simplified
from subquad_core.models.rounding import require_exact
from subquad_core.results import Guarantee, exactly, placed
from subquad_core.runtime.session import Session

T = TypeVar("T")


def duration(seconds: float) -> str:
    """Write a predicted time for people."""
    for unit, size in ("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds > 2 * size:
            return f"{seconds / size:.2g} {unit}" if seconds < 1e11 else "over 1,000 years"
    return f"{seconds:.3g} s"


def grouped(verdicts: dict[str, str]) -> list[str]:
    """Write a line for each verdict, with the methods that it is on."""
    names = {v: [name for name in verdicts if verdicts[name] == v] for v in verdicts.values()}
    return [f"{', '.join(methods)}: {verdict}" for verdict, methods in names.items()]


@attrs.frozen
class Forecast:
    """What a solver still needs.

    Parameters
    ----------
    seconds, work
        On one thread. Infinite seconds say that it cannot meet eps, but can narrow its bounds.
    doubt
        Why the forecast may be far too low, or is infinite.
    guarantee
        What the answer will have, if that is not what the method's spec says.

    Examples
    --------
    >>> Forecast(2.5, doubt="it has seen only one component").seconds
    2.5
    """

    seconds: float = attrs.field(converter=float)
    work: float = attrs.field(default=0.0, converter=float)
    doubt: str = attrs.field(default="", kw_only=True)
    guarantee: Guarantee | None = attrs.field(default=None, kw_only=True)


Turns: TypeAlias = Generator[Forecast | None, None, T]


@attrs.define(eq=False)
class Question:
    """One query on one model, as it is put to one solver. The engine makes it.

    Attributes
    ----------
    query, subject
        ``"count"``; ``"marginals"``, of an array of vertices; ``"sample"``, with their number; or
        ``"integer"``, with the model's whole weights as `Clauses`.
    rivals
        Whether other methods are asked too.

    Examples
    --------
    >>> import subquad_core as sq
    >>> class OneEdge:
    ...     def solve(self, question):
    ...         yield Forecast(1e-6)
    ...         question.record(math.log(2.99), math.log(3.01), guarantee="deterministic")
    >>> round(10 ** sq.count(sq.model("hardcore", "grid:1x2"), method=OneEdge()).log10_z)
    3
    """

    query: str
    model: Model
    eps: float
    subject: Any
    _session: Session
    _ledger: Ledger
    rivals: bool = False
    _method: str = ""
    _sampler: str | None = None
    _guarantee: Guarantee = "probabilistic"
    _glance: bool = False
    """Whether this is the first look, at which a count may return a `Simplified`."""
    _turn: tuple[float, float] = (0.0, 0.0)
    """The seconds of this turn, and those that the call had spent before it."""
    _shared: dict[object, Any] = attrs.Factory(dict)

    @property
    def turn(self) -> float:
        """The seconds that are left of this turn."""
        return self._turn[0] - (self._session.spent - self._turn[1])

    def spend(self, seconds: float, work: int = 0) -> None:
        """Report some effort. Call it often: it raises once the timeout has passed."""
        self._session.spend(seconds, work)
        self._session.check()

    def key(self) -> int:
        """Return a new seed, below 2^63, that depends only on the call's."""
        return self._session.key(self.query, self._method)

    def share(self, preview: bool = False) -> float:
        """Return the chance with which one more interval may miss. A preview gets far less."""
        return self._ledger.for_preview() if preview else self._ledger.for_attempt()

    def record(
        self,
        lower: float,
        upper: float,
        estimate: float = math.nan,
        *,
        guarantee: Guarantee | None = None,
        rounding: float = 0.0,
        sampler: str | None = None,
        compiled: bool = True,
    ) -> None:
        """Report bounds on ln Z, which are off by at most `rounding`. Either may be infinite.

        The guarantee is by default the spec's. The count ends once the bounds meet eps.
        """
        guarantee = guarantee or self._guarantee
        exact = guarantee == "exact"
        if (
            not (lower == upper if exact else lower <= upper)
            or lower == math.inf
            or not rounding >= 0
        ):
            raise SamplerError(f"{self._method} gave the {guarantee} bounds {lower} and {upper}")
        result = exactly(lower, self._method, rounding)
        result = attrs.evolve(result, guarantee=guarantee, sampler=sampler, compiled=compiled)
        if exact:
            require_exact(result.rounding, abs(lower) + sum(self.model.size()) + 1)
        else:
            result = placed(result, estimate, lower - rounding, upper + rounding, self.eps)
        self._ledger.record(result)

    def _part(self) -> Simplified:
        """Return the simplified model if that can answer this query, and else the whole one."""
        part = self._once(Simplified, self.model.simplified)
        serves = part and (self.query == "count" or part.extend)
        return part if part and serves else Simplified(self.model, 0.0)

    def _once(self, name: object, make: Callable[[], T]) -> T:
        """Build something once for all the methods that are asked."""
        if name not in self._shared:
            self._shared[name] = make()
        return self._shared[name]  # type: ignore[no-any-return]


@attrs.frozen(eq=False)
class Draws:
    """A solver's perfect samples, as many as are wanted. If a draw fails, the call does.

    Parameters
    ----------
    draw
        Given a number, it yields that many new samples in batches of rows. Each comes with its
        *leak*: the chance that the rounding of coins changed one of its rows.
    bias
        How far rounding may otherwise move each sample's law, in total variation.

    Examples
    --------
    >>> import numpy as np
    >>> all_empty = Draws(lambda size: iter([(np.zeros((size, 5), int), 0.0)]))
    """

    draw: Callable[[int], Iterator[tuple[Array, float]]]
    bias: float = 0.0


@runtime_checkable
class Solver(Protocol):
    """A method that answers by itself. Any other is an estimator, which the engine runs."""

    def solve(self, question: Question, /) -> Generator[Forecast | None, None, Any]:
        """Work in turns, each ended by yielding a `Forecast`, or None while there is none yet.

        A count is answered by `Question.record`. For marginals, return a guarantee and an array of
        the estimates, lower ends and upper ends, by vertex and spin; for samples, `Draws`; and for
        ``"integer"``, Z. Raise `Unsupported` if it does not apply, or `OutOfReach` to give up.
        """
