"""Rows of the main table, and Markdown for tables."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple


def number(value: float) -> str:
    """Write three significant digits."""
    if not math.isfinite(value) or value == 0:
        return f"{value:g}"
    if not 1e-3 <= abs(value) < 1e7:
        mantissa, exponent = f"{value:.1e}".split("e")
        return f"{mantissa}e{int(exponent)}"
    return f"{float(f'{value:.3g}'):,.7g}"


class Row(NamedTuple):
    """A line of the main table. The value is None if the run did not finish."""

    instance: str
    measure: str
    value: float | None
    unit: str = ""
    note: str = ""
    lead: bool = False
    """Whether it is one of the figures that a user chooses by."""

    def cells(self) -> list[str]:
        figure = "no result" if self.value is None else _cell(self.value) + self.unit
        figure += f" ({self.note})" if self.note else ""
        return [self.instance, self.measure, figure]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return number(value)
    return f"{value:,}" if isinstance(value, int) else "" if value is None else str(value)


def table(header: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    """Write a Markdown table."""
    rows = [header, ["---"] * len(header), *lines]
    return "\n".join("| " + " | ".join(map(_cell, row)) + " |" for row in rows)


def detail(title: str, *paragraphs: str) -> str:
    """Write the details of a section."""
    return "\n\n".join([f"## {title}", *paragraphs])
