"""The rows of a sweep as a table for a terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_GAP = "  "


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def with_error(value: float | None, lower: float | None, upper: float | None) -> str:
    """Write an estimate ± an error, rounded so that the printed interval holds the given one.

    Without an estimate, write the bounds.
    """
    if value is None or lower is None or upper is None or not lower < upper:
        return _cell(value)
    if math.isnan(value):
        return f"[{np.floor(lower * 1e4) / 1e4:.4f}, {np.ceil(upper * 1e4) / 1e4:.4f}]"
    error = max(upper - value, value - lower)
    if not math.isfinite(error):
        return f"{_cell(value)} ± inf"
    error = max(error, 1e-10, 1e-13 * abs(value))
    digits = max(0, 1 - math.floor(math.log10(error)))
    error += abs(round(value, digits) - value)
    return f"{value:.{digits}f} ± {math.ceil(error * 10**digits) / 10**digits:.{digits}f}"


def _columns(rows: Sequence[Mapping[str, Any]], parameter: str) -> list[list[str]]:
    """Return each column under its heading. The keys X_lower and X_upper join the column X."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    ends = {
        key.replace("_lower", ""): (key, key.replace("_lower", "_upper"))
        for key in keys
        if "_lower" in key and {key.replace("_lower", end) for end in ("", "_upper")} <= {*keys}
    }
    # An observable's label would take a column of its own, so only the unproved are marked.
    labels = {f"{key}_guarantee" for key in ends}
    keys, columns = [key for key in keys if key not in labels], []
    for key in (key for key in keys if not any(key in pair for pair in ends.values())):
        heading = (parameter if key == "value" else key).replace("log_z", "ln Z").replace("_", " ")
        cells = [
            with_error(*map(row.get, (key, *ends[key]))) if key in ends else _cell(row.get(key))
            for row in rows
        ]
        marks = (row.get(f"{key}_guarantee") == "empirical" for row in rows)
        cells = [cell + " (unproved)" * mark for cell, mark in zip(cells, marks, strict=True)]
        width = max(map(len, [heading, *cells]))
        columns.append([text.ljust(width) for text in (heading, "-" * width, *cells)])
    return columns


def sweep_table(rows: Sequence[Mapping[str, Any]], parameter: str, width: int) -> str:
    """Lay out the rows. Columns that do not fit go to a further table, with the first repeated."""
    first, *others = _columns(rows, parameter)
    tables = [[first]]
    for column in others:
        heading = _GAP.join(each[0] for each in (*tables[-1], column))
        if len(heading) > width and len(tables[-1]) > 1:
            tables.append([first])
        tables[-1].append(column)
    return "\n\n".join(
        "\n".join(_GAP.join(line).rstrip() for line in zip(*table, strict=True)) for table in tables
    )
