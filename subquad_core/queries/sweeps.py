"""ln Z, and observables, over a range of one parameter, with a curve for each value of another."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from subquad_core import display
from subquad_core.errors import InputError, OutOfReach
from subquad_core.frames import pandas
from subquad_core.models.model import Model
from subquad_core.queries.columns import columns_of
from subquad_core.queries.counts import count
from subquad_core.queries.entry import callback, query
from subquad_core.queries.observations import Observations, names_in
from subquad_core.queries.observations import observe as observe_model
from subquad_core.queries.plots import LOG_Z, Panel, Series, caption, draw_sweep
from subquad_core.results import Result
from subquad_core.runtime.session import Rng, Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_ROW_KEYS = {*attrs.astuple(LOG_Z.series[0]), "value", "method", "in_regime", "converged"}
_UNKNOWN = math.nan, math.nan, math.nan, None
_MOST_COLUMNS = 30


def _keys(name: str) -> list[str]:
    return [name, *(f"{name}_{field}" for field in ("lower", "upper", "guarantee"))]


def _label(name: str) -> str:
    return name.replace("abs_", "absolute ").replace("_", " ")


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Sweep:
    """One count per value of a parameter.

    Attributes
    ----------
    values, results
        A result that is out of reach has ``converged`` false, or is None if it has no interval.
    curves
        If there are several, their parameter's name, with its value at each point. `values` then
        runs through its range once for each curve.
    failures
        Why, by value; with curves, by the pair of the curve's value and the value.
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
    failures: dict[Any, str]
    regime_edges: list[float]
    seed: int
    observations: list[Observations | None] = attrs.Factory(list)
    curves: dict[str, list[Any]] = attrs.Factory(dict)
    _only: list[str] | None = None
    _reasons: dict[Any, dict[str, str]] = attrs.Factory(dict)
    """Those of each failure."""

    @property
    def assumption(self) -> str | None:
        """What any of the results takes on trust, or None."""
        answers: list[Any] = [*self.results, *self.observations]
        stated = (answer.assumption for answer in answers if answer and answer.assumption)
        return "; ".join(dict.fromkeys(stated)) or None

    def _observed(self) -> dict[str, list[str]]:
        """Return the column of each observable, or those of its entries."""
        columns: dict[str, dict[str, None]] = {}
        for found in filter(None, self.observations):
            for name, each in found.observables.items():
                columns.setdefault(name, {}).update((key, None) for key, *_ in each._entries(name))
        return {name: list(keys) for name, keys in columns.items()}

    def rows(self) -> list[dict[str, Any]]:
        """Return ln Z per vertex, any observables, and their intervals; NaN where there is none."""
        rows, observed = [], [key for keys in self._observed().values() for key in keys]
        for k, (value, result) in enumerate(zip(self.values, self.results, strict=True)):
            curve = {name: values[k] for name, values in self.curves.items()}
            row: dict[str, Any] = {**curve, "value": value}
            for name in "log_z", "log_z_lower", "log_z_upper":
                total = getattr(result, name, math.nan)
                row[f"{name}_per_vertex"] = total / max(result.n if result else 1, 1)
            for name in "guarantee", "method", "in_regime":
                row[name] = getattr(result, name, None)
            failed = _point(curve, value) in self.failures
            row["converged"] = bool(result and result.converged) and not failed
            found = self.observations[k] if self.observations else None
            known = {name: fields for name, *fields in found._rows()} if found else {}
            for name in observed:
                row |= zip(_keys(name), known.get(name, _UNKNOWN), strict=True)
            rows.append(row)
        return rows

    def to_frame(self, parameter: str = "value") -> DataFrame:
        """Return `rows` as a pandas frame, with this name for the column of values.

        Examples
        --------
        >>> import subquad_core as sq
        >>> line = sweep(lambda x: sq.model("hardcore", "grid:1x1", fugacity=x), [0, 1])
        >>> line.to_frame("fugacity").set_index("fugacity").log_z_per_vertex.round(3).to_dict()
        {0: 0.0, 1: 0.693}
        """
        return pandas().DataFrame(self.rows()).rename(columns={"value": parameter})

    def _panels(self) -> list[Panel]:
        """Return those that were named. Otherwise, X gives way to abs_X unless it is negative."""
        observed = self._observed()

        def shown(name: str) -> bool:
            if self._only is not None:
                return name in self._only
            found = (each.observables.get(name) for each in filter(None, self.observations))
            negative = any(np.any(each.upper < 0) for each in filter(None, found))
            return negative or f"abs_{name}" not in observed

        return [
            Panel(_label(name), [Series(*_keys(key)) for key in keys])
            for name, keys in observed.items()
            if shown(name)
        ]

    def plot(self, parameter: str = "parameter") -> Figure:
        """Draw the observables, or else ln Z per vertex and the edge of the paper's regime.

        If ``only`` named some, those are drawn. Otherwise all are, but ``abs_susceptibility``
        stands in for ``susceptibility``, and likewise for any other that is never negative.
        """
        answers: list[Any] = [answer for answer in (*self.results, *self.observations) if answer]
        title, panels = "No value was within reach", self._panels()
        if answers:
            first, alike = answers[0], len({answer.n for answer in answers}) == 1
            title = f"The {caption(first.model, first.n) if alike else first.model + ' model'}"
        title += ": observables per vertex" * (len(panels) > 1)
        edges, curve = [] if panels else self.regime_edges, next(iter(self.curves), None)
        return draw_sweep(self.rows(), panels or [LOG_Z], parameter, title, edges, curve)

    def __repr__(self) -> str:
        curves = [f"a curve for each {name}" for name in self.curves]
        failed = f"{len(self.failures):,} out of reach" * bool(self.failures)
        what = " ".join(["of ln Z", *(f"and {name}" for name in self._only or ())])
        what = "of the observables" if self.observations and self._only is None else what
        points = f"{display.counted(len(self.values), 'point')} {what}"
        return display.one_line("Sweep", points, *curves, failed, assumption=self.assumption)

    def _repr_html_(self) -> str:
        rows = self.rows()
        columns = columns_of(rows[: 4 * display.MOST_ROWS], "value")
        if len(columns) > _MOST_COLUMNS:
            columns[_MOST_COLUMNS:] = [["…"] * len(columns[0])]
        heading, *lines = list(zip(*columns, strict=True)) or [()]
        facts = [*display.assumes(self.assumption), ("seed", str(self.seed))]
        return display.html_table(heading, lines, len(rows)) + display.html_facts(facts)


def _point(curve: Mapping[str, Any], value: float) -> Any:
    """Return the key of a point among the failures."""
    return (*curve.values(), value) if curve else value


def _edge(build: Callable[[Any], Model], start: float, end: float, inside: bool) -> float:
    """Bisect for the value at which `in_regime` stops being `inside`."""
    whole = isinstance(start, int) and isinstance(end, int)
    for _ in range(12):
        middle = (start + end) // 2 if whole else (start + end) / 2
        if middle in (start, end):
            break
        try:
            same = build(middle).in_regime() == inside
        except InputError:  # Not every size between two lattices is that of a lattice.
            break
        start, end = (middle, end) if same else (start, middle)
    return (start + end) / 2


def _edges(build: Callable[[Any], Model], values: list[float]) -> list[float]:
    """Return the edges of the regime along one curve. This builds each of its models."""
    regimes = sorted((value, bool(build(value).in_regime())) for value in values)
    return [
        _edge(build, start, end, inside)
        for (start, inside), (end, after) in itertools.pairwise(regimes)
        if inside != after
    ]


def _settings(curves: Any) -> list[dict[str, Any]]:
    """Return the keywords that `build` gets on each curve."""
    if curves is None:
        return [{}]
    if isinstance(curves, Mapping) and len(curves) == 1:
        [(name, values)] = curves.items()
        if isinstance(name, str) and isinstance(values, Iterable) and not isinstance(values, str):
            values = list(values)
            if values and all(isinstance(value, Hashable) for value in values):
                return [{name: value} for value in values]
    raise InputError(
        f'curves must map one name to its values, such as {{"L": [8, 16]}}, not be {curves!r:.60}'
    )


def _check_columns(
    build: Callable[[], Model], curve: Mapping[str, Any], options: Mapping[str, Any] | None
) -> None:
    """Refuse a name that two columns would have. `options` are those for `observe`, if any."""
    own = [*((options or {}).get("observables") or ())]
    if taken := _ROW_KEYS & {*own}:
        raise InputError(f"a sweep has a column {taken.pop()!r}, so no observable can")
    observed = [*own, *build().observables(), "entropy"] if curve and options is not None else []
    if taken := {*_ROW_KEYS, *(key for name in observed for key in _keys(name))} & {*curve}:
        raise InputError(f"a sweep has a column {taken.pop()!r}, so the curves need another name")


@query
def sweep(
    build: Callable[..., Model],
    values: Iterable[float],
    *,
    curves: Mapping[str, Iterable[Any]] | None = None,
    rng: Rng = None,
    timeout: float | None = None,
    observe: bool = False,
    **options: Any,
) -> Sweep:
    """Count ``build(value)`` for each value. A value out of reach does not stop the others.

    With ``curves={"L": [8, 16]}``, it runs through ``build(value, L=8)`` and then ``L=16``.
    `timeout` is for the whole sweep. The `options` go to `count`; delta is per value. With
    `observe` they go to `observe` instead, so eps is per vertex, and ln Z is the entropy's count.

    Examples
    --------
    >>> import subquad_core as sq
    >>> ring = sq.load("cycle:50")
    >>> line = sweep(lambda x: sq.model("hardcore", ring, fugacity=x), [0, 1, 2])
    >>> [round(row["log_z_per_vertex"], 3) for row in line.rows()]
    [0.0, 0.481, 0.693]
    >>> def rings(x, n):
    ...     return sq.model("hardcore", f"cycle:{n}", fugacity=x)
    >>> sweep(rings, [1, 2], curves={"n": [5, 9]})
    <Sweep: 4 points of ln Z, a curve for each n>
    """
    values, settings = list(values), _settings(curves)
    points = list(itertools.product(settings, values))
    # Building every model first finds a bad value before any time is spent.
    edges = {
        edge for curve in settings for edge in _edges(functools.partial(build, **curve), values)
    }
    for curve, value in points[:1]:
        _check_columns(
            functools.partial(build, value, **curve), curve, options if observe else None
        )
    ask: Any = observe_model if observe else count
    if (only := names_in(options.get("only"))) is not None and observe:
        options["only"] = [*only, "entropy"]
    answers, failures, reasons = [], {}, {}
    with Session(rng, timeout=timeout, progress=callback(options.get("progress"))) as session:
        for k, (curve, value) in enumerate(points):
            options["progress"] = session.meter.relay(1 / (len(points) - k))
            try:
                session.check()
                model, seed = build(value, **curve), session.key(k) >> 10
                answers.append(ask(model, rng=seed, timeout=session.left, **options))
            except OutOfReach as error:
                answers.append(error.result)
                failures[_point(curve, value)] = str(error)
                reasons[_point(curve, value)] = error.reasons
    return Sweep(
        values=[value for _, value in points],
        curves={name: [curve[name] for curve, _ in points] for name in settings[0]},
        results=[found and found.count for found in answers] if observe else answers,
        observations=answers if observe else [],
        failures=failures,
        regime_edges=sorted(edges),
        seed=session.seed,
        only=only,
        reasons=reasons,
    )
