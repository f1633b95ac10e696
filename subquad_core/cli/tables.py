"""The rows of a sweep as a table for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from subquad_core.queries.columns import columns_of

_GAP = "  "


def _padded(column: list[str]) -> list[str]:
    width = max(map(len, column))
    return [text.ljust(width) for text in (column[0], "-" * width, *column[1:])]


def sweep_table(rows: Sequence[Mapping[str, Any]], parameter: str, width: int) -> str:
    """Lay out the rows. Columns that do not fit go to a further table, after the parameters."""
    columns = list(map(_padded, columns_of(rows, parameter)))
    first = columns[: list(rows[0]).index("value") + 1]
    tables = [list(first)]
    for column in columns[len(first) :]:
        heading = _GAP.join(each[0] for each in (*tables[-1], column))
        if len(heading) > width and len(tables[-1]) > len(first):
            tables.append(list(first))
        tables[-1].append(column)
    return "\n\n".join(
        "\n".join(_GAP.join(line).rstrip() for line in zip(*table, strict=True)) for table in tables
    )
