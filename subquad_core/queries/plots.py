"""Figures, and the plot of a sweep. matplotlib is optional, and imported only to draw."""

from __future__ import annotations

import functools
import io
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from subquad_core.arrays import Reals
from subquad_core.display import cell
from subquad_core.errors import InputError
from subquad_core.results import STRONGEST_FIRST

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Rows = Sequence[Mapping[str, Any]]
_MARKS = (
    ("s", "exact value"),
    ("D", "estimate, with a sure interval"),
    ("o", "estimate, with a proved interval"),
    ("x", "estimate, with an unproved interval"),
)
"""The marker and legend of each guarantee, strongest first."""
_EDGE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 1}
_MOST_NAMED = 10
"""More lines than this are coloured along a scale, and the legend names only some."""


def _png(figure: Figure) -> bytes:
    figure.savefig(file := io.BytesIO(), format="png")
    return file.getvalue()


def new_figure(width: float = 6.4, height: float = 4.8) -> Figure:
    """Return an empty figure, or raise an `InputError` if matplotlib is missing."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("a plot needs matplotlib: install subquad's extra 'plot'") from None
    figure = Figure(figsize=(width, height), layout="constrained")
    # Without this, a notebook shows a figure only once pyplot has drawn one.
    vars(figure)["_repr_png_"] = functools.partial(_png, figure)
    return figure


def caption(model: str, n: int) -> str:
    """Name a model and its size, for a title."""
    return f"{model} model, {n:,} {'vertex' if n == 1 else 'vertices'}"


@attrs.frozen
class Series:
    """The keys of a row that hold one number, its interval and its guarantee."""

    value: str
    lower: str
    upper: str
    guarantee: str = "guarantee"


@attrs.frozen
class Panel:
    """A quantity to plot, with a series for each of its entries."""

    label: str
    series: Sequence[Series]


LOG_Z = Panel(
    "ln Z per vertex",
    [Series("log_z_per_vertex", "log_z_lower_per_vertex", "log_z_upper_per_vertex")],
)


@attrs.frozen
class _Line:
    """One series along one curve."""

    rows: Rows
    series: Series
    color: Any
    label: str

    def numbers(self) -> Reals:
        """Return the parameter, the estimate and its two ends."""
        keys = "value", self.series.value, self.series.lower, self.series.upper
        return np.array([[row.get(key) for row in self.rows] for key in keys], float)

    def shade(self, axes: Axes, x: Reals, low: Reals, high: Reals) -> None:
        low, high = (np.where(np.isfinite(end), end, np.nan) for end in (low, high))
        if (high > low).any():
            axes.fill_between(x, low, high, color=self.color, alpha=0.2, linewidth=0)
            axes.vlines(x, low, high, color=self.color, linewidth=0.8)


def _colors(count: int) -> list[Any]:
    from matplotlib import colormaps

    if count <= _MOST_NAMED:
        return [f"C{k}" for k in range(count)]
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def _lines(rows: Rows, panel: Panel, curve: str | None) -> list[_Line]:
    """Give each curve a colour; or, if there is only one, each entry of a vector."""
    if curve is None:
        names = [series.value if len(panel.series) > 1 else "" for series in panel.series]
        chosen = zip(panel.series, _colors(len(names)), names, strict=True)
        return [_Line(_in_order(rows), *each) for each in chosen]
    values = list(dict.fromkeys(row[curve] for row in rows))
    return [
        _Line(own, series, color, f"{curve.replace('_', ' ')} = {cell(value)}")
        for value, color in zip(values, _colors(len(values)), strict=True)
        for own in [_in_order([row for row in rows if row[curve] == value])]
        for series in panel.series
    ]


def _in_order(rows: Rows) -> Rows:
    return sorted(rows, key=lambda row: row["value"])


def _view(lines: Sequence[_Line]) -> tuple[float, float] | None:
    """Return limits that hold the estimates, if a few wide intervals would flatten them."""
    _, y, low, high = np.hstack([np.zeros((4, 0)), *(line.numbers() for line in lines)])
    if not (known := np.isfinite(y)).any() or (~known & (low < high)).any():
        return None
    y, low, high = y[known], low[known], high[known]
    room = max(float(np.ptp(y)) / 4, 2 * float(np.quantile(high - low, 0.5, method="lower")))
    if not 0 < room < math.inf or (y.min() - room <= low.min() and high.max() <= y.max() + room):
        return None
    return max(y.min() - room, low.min() - room / 5), min(y.max() + room, high.max() + room / 5)


def _draw_panel(axes: Axes, lines: Sequence[_Line], label: str) -> None:
    view = _view(lines)
    for line in lines:
        x, y, low, high = line.numbers()
        axes.plot(x, y, color=line.color, linewidth=1)
        line.shade(axes, x, *(np.clip([low, high], *view) if view else (low, high)))
        labels = np.array([row.get(line.series.guarantee) for row in line.rows], object)
        for guarantee, (marker, _) in zip(STRONGEST_FIRST, _MARKS, strict=True):
            if (chosen := labels == guarantee).any():
                axes.plot(x[chosen], y[chosen], marker, color=line.color, markersize=4)
    axes.set(ylabel=label, ylim=view)


def _legend(lines: Sequence[_Line], edges: bool) -> dict[str, Any]:
    """Return a handle for each colour, and for each kind of mark that was drawn."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    named = list({line.label: line.color for line in lines if line.label}.items())
    if len(named) > _MOST_NAMED:
        named = [named[k] for k in np.linspace(0, len(named) - 1, 5).round().astype(int)]
    legend: dict[str, Any] = {label: Line2D([], [], color=color) for label, color in named}
    plain = "0.3" if named else "C0"
    drawn = {row.get(line.series.guarantee) for line in lines for row in line.rows}
    if drawn - {None, STRONGEST_FIRST[0]}:
        legend["interval"] = Patch(color=plain, alpha=0.2, linewidth=0)
    for guarantee, (marker, label) in zip(STRONGEST_FIRST, _MARKS, strict=True):
        if guarantee in drawn:
            legend[label] = Line2D([], [], color=plain, marker=marker, markersize=4, linestyle="")
    if edges:
        legend["edge of the paper's regime"] = Line2D([], [], **_EDGE)
    return legend


def draw_sweep(
    rows: Rows,
    panels: Sequence[Panel],
    parameter: str,
    title: str,
    edges: Sequence[float],
    curve: str | None = None,
) -> Figure:
    """Draw each panel against the rows' ``value``, with a line at each edge of the regime.

    The rows that agree in the key `curve` make one curve. A lone line has its interval enlarged
    below it, unless all its values are exact.
    """
    name = parameter.replace("_", " ")
    across = 1 if len(panels) == 1 else 2 if len(panels) in (2, 4) else 3
    down = math.ceil(len(panels) / across)
    figure = new_figure(max(6.4, 4.2 * across), max(5.2, 3 * down + 1))
    drawn = [_lines(rows, panel, curve) for panel in panels]
    lines = [line for each in drawn for line in each]
    x, y, low, high = lines[0].numbers() if len(lines) == 1 else np.zeros((4, 0))
    if (high > low).any():
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        _draw_panel(top, lines, panels[0].label)
        with np.errstate(invalid="ignore"):
            lines[0].shade(bottom, x, low - y, high - y)
        bottom.set(xlabel=name, ylabel="error bar")
    else:
        for k, (panel, own) in enumerate(zip(panels, drawn, strict=True)):
            _draw_panel(figure.add_subplot(down, across, k + 1, xlabel=name), own, panel.label)
    for axes in figure.axes:
        for edge in edges:
            axes.axvline(edge, **_EDGE)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    if legend := _legend(lines, bool(edges)):
        figure.legend(
            legend.values(), legend, loc="outside lower center", ncols=across + 1, frameon=False
        )
    figure.suptitle(title)
    return figure
