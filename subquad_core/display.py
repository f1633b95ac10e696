"""How results are shown to people: estimates with their errors, and tables in a notebook."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

Facts: TypeAlias = list[tuple[str, str]]
"""What is to be said of a result, as pairs of a heading and a text."""
MOST_ROWS = 10
"""A longer table in a notebook is cut short."""


def cell(value: object) -> str:
    """Write one entry of a table."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def interval(lower: float, upper: float, digits: int) -> str:
    """Round outwards, so that the printed interval holds whenever the computed one does."""
    low, high = np.floor(lower * 10**digits) / 10**digits, np.ceil(upper * 10**digits) / 10**digits
    return f"[{low:.{digits}f}, {high:.{digits}f}]"


def with_error(value: float | None, lower: float | None, upper: float | None) -> str:
    """Write an estimate ± an error, rounded so that the printed interval holds the given one.

    Write the bounds instead if there is no estimate, or if one end is much the farther from it.
    """
    if value is None or lower is None or upper is None or not lower < upper:
        return cell(value)
    if math.isnan(value):
        return interval(lower, upper, 4)
    error = max(upper - value, value - lower)
    if error > max(4 * min(upper - value, value - lower), 0.1) or error == math.inf:
        return f"{value:.3f} in {interval(lower, upper, 3)}"
    error = max(error, 1e-10, 1e-13 * abs(value))
    digits = max(0, 1 - math.floor(math.log10(error)))
    error += abs(round(value, digits) - value)
    return f"{value:.{digits}f} ± {math.ceil(error * 10**digits) / 10**digits:.{digits}f}"


def counted(number: int, one: str, many: str = "") -> str:
    """Write a number with its noun."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def sized(model: str, n: int, m: int) -> str:
    """Name a model and its size."""
    return f"{model}, {n:,} vertices, {m:,} edges"


def assumes(assumption: str | None) -> Facts:
    """Say what is taken on trust, if anything is."""
    return [("assumes", assumption)] if assumption else []


def regime(inside: bool) -> str:
    """Say whether the paper bounds the running time."""
    return f"{'inside' if inside else 'outside'} the paper's regime"


def one_line(kind: str, *parts: str, assumption: str | None = None) -> str:
    """Write a result's ``repr``. Empty parts are left out."""
    return f"<{kind}: {', '.join(filter(None, [*parts, 'with an assumption' * bool(assumption)]))}>"


def as_lines(facts: Facts) -> str:
    """Lay out some facts for a terminal."""
    return "\n".join(f"{name:<11}{text}" for name, text in facts)


def _row(tags: Iterable[str], cells: Iterable[object]) -> str:
    texts = (text if len(text) <= 400 else f"{text[:400]}…" for text in map(str, cells))
    inner = (
        f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>'
        for tag, text in zip(tags, texts, strict=True)
    )
    return f"<tr>{''.join(inner)}</tr>"


def html_facts(facts: Facts) -> str:
    """Lay out some facts for a notebook."""
    return f"<table>{''.join(_row(('th', 'td'), fact) for fact in facts)}</table>"


def html_table(heading: Sequence[object], rows: Sequence[Sequence[object]], total: int) -> str:
    """Lay out the first rows of a table of `total` rows, for a notebook."""
    lines = [_row(["th"] * len(heading), heading), *(_row(["td"] * len(r), r) for r in rows)]
    rest = f"<p>and {counted(total - len(rows), 'more row')}</p>"
    return f"<table>{''.join(lines)}</table>" + rest * (total > len(rows))
