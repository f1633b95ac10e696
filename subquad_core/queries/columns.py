"""The rows of a sweep as columns of text, for a terminal or a notebook."""

from collections.abc import Mapping, Sequence
from typing import Any

from subquad_core.display import cell, with_error


def columns_of(rows: Sequence[Mapping[str, Any]], parameter: str) -> list[list[str]]:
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
            with_error(*map(row.get, (key, *ends[key]))) if key in ends else cell(row.get(key))
            for row in rows
        ]
        marks = (row.get(f"{key}_guarantee") == "empirical" for row in rows)
        cells = [text + " (unproved)" * mark for text, mark in zip(cells, marks, strict=True)]
        columns.append([heading, *cells])
    return columns
