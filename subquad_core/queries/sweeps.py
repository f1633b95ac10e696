"""ln Z, and observables, over a range of one parameter."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import attrs

from subquad_core.errors import InputError, OutOfReach
from subquad_core.models.model import Model
from subquad_core.queries.counts import count
from subquad_core.queries.observations import Observations
from subquad_core.queries.observations import observe as observe_model
from subquad_core.queries.plots import LOG_Z, Panel, caption, draw_sweep
from subquad_core.results import Result
from subquad_core.runtime.session import Rng, Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIELDS = "value", "lower", "upper", "guarantee"
_ROW_KEYS = {*attrs.astuple(LOG_Z), "value", "method", "in_regime", "converged"}


def _keys(name: str) -> list[str]:
    return [name, *(f"{name}_{field}" for field in _FIELDS[1:])]


def _label(name: str) -> str:
    return name.replace("abs_", "absolute ").replace("_", " ")


@attrs.frozen(eq=False, kw_only=True)
class Sweep:
    """One count per value of a parameter.

    Attributes
    ----------
    values, results
        A result that is out of reach has ``converged`` false, or is None if it has no interval.
    failures
        Why, by value.
    observations
        With ``observe``, the `Observations` at each value, or None where there are none.
    regime_edges
        The values at which the model enters or leaves the paper's regime.

    Examples
    --------
    >>> import subquad_core as sq
    >>> line = sweep(lambda x: sq.model("hardcore", "cycle:50", fugacity=x), [0.25, 0.75])
    >>> [round(edge, 3) for edge in line.regime_edges]
    [0.5]
    """

    values: list[float]
    results: list[Result | None]
    failures: dict[float, str]
    regime_edges: list[float]
    seed: int
    observations: list[Observations | None] = attrs.Factory(list)

    @property
    def assumption(self) -> str | None:
        """What any of the results takes on trust, or None."""
        answers: list[Any] = [*self.results, *self.observations]
        stated = (answer.assumption for answer in answers if answer and answer.assumption)
        return "; ".join(dict.fromkeys(stated)) or None

    def _observed(self) -> list[str]:
        names = (name for found in self.observations if found for name in found.observables)
        return list(dict.fromkeys(names))

    def rows(self) -> list[dict[str, Any]]:
        """Return ln Z per vertex, any observables, and their intervals; NaN where there is none."""
        rows, observed = [], self._observed()
        for k, (value, result) in enumerate(zip(self.values, self.results, strict=True)):
            row: dict[str, Any] = {"value": value}
            for name in "log_z", "log_z_lower", "log_z_upper":
                total = getattr(result, name, math.nan)
                row[f"{name}_per_vertex"] = total / max(result.n if result else 1, 1)
            for name in "guarantee", "method", "in_regime":
                row[name] = getattr(result, name, None)
            found = self.observations[k] if self.observations else None
            row["converged"] = bool(result and result.converged) and value not in self.failures
            for name in observed:
                known = found.observables.get(name) if found else None
                for key, field in zip(_keys(name), _FIELDS, strict=True):
                    row[key] = getattr(known, field, None if field == "guarantee" else math.nan)
            rows.append(row)
        return rows

    def plot(self, parameter: str = "parameter") -> Figure:
        """Draw each observable, or else ln Z per vertex and the edge of the paper's regime."""
        answers: list[Any] = [*self.results, *self.observations]
        first = next(filter(None, answers), None)
        title = f"The {caption(first.model, first.n)}" if first else "No value was within reach"
        panels = [Panel(_label(name), *_keys(name)) for name in self._observed()]
        edges = [] if panels else self.regime_edges
        title += ": observables per vertex" * bool(panels)
        return draw_sweep(self.rows(), panels or [LOG_Z], parameter, title, edges)


def _edge(build: Callable[[Any], Model], start: float, end: float, inside: bool) -> float:
    """Bisect for the value at which `in_regime` stops being `inside`."""
    whole = isinstance(start, int) and isinstance(end, int)
    for _ in range(12):
        middle = (start + end) // 2 if whole else (start + end) / 2
        if middle in (start, end):
            break
        start, end = (middle, end) if build(middle).in_regime() == inside else (start, middle)
    return (start + end) / 2


def sweep(
    build: Callable[[Any], Model],
    values: Iterable[float],
    *,
    rng: Rng = None,
    timeout: float | None = None,
    observe: bool = False,
    **options: Any,
) -> Sweep:
    """Count ``build(value)`` for each value. A value out of reach does not stop the others.

    `timeout` is for the whole sweep. The `options` go to `count`; delta is per value. With
    `observe` they go to `observe` instead, so eps is per vertex, and ln Z is the entropy's count.

    Examples
    --------
    >>> import subquad_core as sq
    >>> ring = sq.load("cycle:50")
    >>> line = sweep(lambda x: sq.model("hardcore", ring, fugacity=x), [0, 1, 2])
    >>> [round(row["log_z_per_vertex"], 3) for row in line.rows()]
    [0.0, 0.481, 0.693]
    """
    values = list(values)
    # Building every model first finds a bad value before any time is spent.
    regimes = sorted((value, bool(build(value).in_regime())) for value in values)
    edges = [
        _edge(build, start, end, inside)
        for (start, inside), (end, after) in itertools.pairwise(regimes)
        if inside != after
    ]
    query: Any = count
    if observe:
        query, only = observe_model, options.get("only")
        if taken := _ROW_KEYS & {*(options.get("observables") or ())}:
            raise InputError(f"a sweep has a column {taken.pop()!r}, so no observable can")
        if only is not None:
            options["only"] = [*([only] if isinstance(only, str) else only), "entropy"]
    answers = []
    failures = {}
    with Session(rng, timeout=timeout, progress=options.get("progress")) as session:
        for k, value in enumerate(values):
            options["progress"] = session.meter.relay(1 / (len(values) - k))
            try:
                session.check()
                seed = session.key(k) >> 10
                answers.append(query(build(value), rng=seed, timeout=session.left, **options))
            except OutOfReach as error:
                answers.append(error.result)
                failures[value] = str(error)
    return Sweep(
        values=values,
        results=[found and found.count for found in answers] if observe else answers,
        observations=answers if observe else [],
        failures=failures,
        regime_edges=edges,
        seed=session.seed,
    )
