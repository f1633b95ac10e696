"""Files that give some vertices a value each: pins, fields and fugacities."""

from __future__ import annotations

import decimal
import os
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from subquad_core.errors import InputError
from subquad_core.formats.columns import Row
from subquad_core.formats.delimited import SPACE, Decimals, Table, is_number, is_numeral
from subquad_core.formats.headings import plain
from subquad_core.formats.source import Source, naming, note, quote
from subquad_core.formats.vectors import read_vector

Value = TypeVar("Value")

_LABELS = ("vertex|node|site|variable|var|qubit|label|name", "(vertex|node)?id|i|u|v", "index")
_SPINS = "spins?|states?|pin(s|ned|ning)?|colou?r|occupied"
_NUMBERS = "fields?|h|hi|bias|linear|fugacity|activity|lambda|weight"


def read_pins(path: str | os.PathLike[str]) -> dict[str, int]:
    r"""Read lines of `label spin`, between spaces, tabs, commas or semicolons.

    Returns
    -------
    dict
        The spin of each label, as it is written in the file.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "pins.csv"
    >>> _ = path.write_text("vertex,spin\nNew York,1\n7,-1\n")
    >>> read_pins(path)
    {'New York': 1, '7': -1}
    """
    with naming(path):
        table = Table.of(Source.open(path))
        rows = _pairs(table, (_SPINS, "values?"), "a whole-number spin")
        if not rows:
            note("%s holds no pins", table.source.name)
        return _collect(rows, _spin, "contradictory pins: {} is pinned to {} and to {}")


def read_values(
    path: str | os.PathLike[str], name: str, labels: Sequence[Hashable] = ()
) -> dict[Any, float]:
    r"""Read lines of `label number`, laid out as pins are, or a number for each of the `labels`.

    A header may call the numbers `name`.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "fields.csv"
    >>> _ = path.write_text("field;site\n0,5;a\n-2;b\n")
    >>> read_values(path, "field")
    {'a': 0.5, 'b': -2.0}
    """
    with naming(path):
        table = Table.of(Source.open(path))
        if (vector := read_vector(table, name, labels)) is not None:
            return vector
        rows = _pairs(table, (re.escape(plain(name)), _NUMBERS, "values?"), f"its {name}")
        if not rows:
            raise InputError(f"the file gives no vertex a {name}; it is empty or cut off")
        decimals = Decimals(table.separator, name)
        values = _collect(rows, decimals.read, f"{{}} is given the {name} {{}} and also {{}}")
        decimals.check()
        return values


def _whole(field: str) -> int | None:
    """Return a whole number however it is written, as in `1,0` or `1E+00`."""
    text = re.sub(r",(?=0{1,2}$|0+[eE])", ".", field.replace("−", "-"))
    if not is_number(text) or len(text) > 40 or abs(float(text)) >= 1e19:
        return None
    try:
        exact = decimal.Decimal(text)
    except decimal.InvalidOperation:
        return None
    return int(exact) if exact == exact.to_integral_value() else None


def _spin(line: int, field: str) -> int:
    if (spin := _whole(field)) is None:
        raise InputError(
            f"line {line}: expected a whole-number spin but found {quote(field)} "
            "(start a title or header with #)"
        )
    return spin


def _collect(rows: list[Row], read: Callable[[int, str], Value], clash: str) -> dict[str, Value]:
    # numpy.savetxt writes the labels as it writes the values. But `007` is a name.
    labels = [fields[0] for _, fields in rows]
    if all(re.search("[.eE]", label) and _whole(label) is not None for label in labels):
        labels = [str(_whole(label)) for label in labels]
    values: dict[str, Value] = {}
    for label, (line, (_, field)) in zip(labels, rows, strict=True):
        if values.setdefault(label, value := read(line, field)) != value:
            raise InputError(f"line {line}: " + clash.format(quote(label), values[label], value))
    return values


def _find(names: list[str], patterns: tuple[str, ...], taken: int | None = None) -> int | None:
    """Return the column whose name fits the earliest of the patterns."""
    for pattern in patterns:
        found = [k for k, n in enumerate(names) if k != taken and re.fullmatch(pattern, plain(n))]
        if found:
            return found[0] if len(found) == 1 or patterns is _LABELS else None
    return None


def _header(fields: list[str], wanted: tuple[str, ...]) -> tuple[int, int] | None:
    """Return the columns of the labels and the values, if this row names them."""
    if fields == ["", "0"]:  # A Series without a name, from pandas.
        return 0, 1
    if len(fields) < 2 or any(map(is_numeral, fields)):
        return None
    value = _find(fields, wanted)
    label = _find(fields, _LABELS, value)
    if len(fields) == 2 and (label is None) != (value is None):  # The other is what is left.
        return (0, 1) if label == 0 or value == 1 else (1, 0)
    return None if label is None or value is None else (label, value)


def _pairs(table: Table, wanted: tuple[str, ...], what: str) -> list[Row]:
    """Return the label and the value of each row."""
    rows = list(table.rows())
    # Titles stand above the header. Without a header, a row is never skipped: it may be a
    # mistyped value.
    for k, (_, fields) in enumerate(rows[:10]):
        if columns := _header(fields, wanted):
            for line, title in rows[:k]:
                note("skipped line %d as a title: %s", line, quote(" ".join(title)))
            return _by_header(table, fields, columns, rows[k + 1 :], what)
        titled = any(_header(row, wanted) for _, row in rows[k + 1 : k + 3])
        if len(fields) > 1 and is_numeral(fields[-1]) and not titled:
            break
    comment = table.comment(rows[0][0] - 1, len(rows[0][1])) if rows else []
    if None not in (_find(comment, wanted), _find(comment, _LABELS)):
        if columns := _header(comment, wanted):
            return _by_header(table, comment, columns, rows, what)
    return _by_content(table, rows, what)


def _by_header(
    table: Table, header: list[str], columns: tuple[int, int], rows: list[Row], what: str
) -> list[Row]:
    if ignored := [quote(name) for k, name in enumerate(header) if k not in columns and name]:
        note("ignored the column(s) %s of %s", ", ".join(ignored[:20]), table.source.name)
    pairs = []
    for line, fields in rows:
        if columns == (0, 1) and len(header) == 2:
            fields = _rejoined(table, fields)
        if not max(columns) < len(fields) <= len(header) or not fields[columns[0]]:
            raise _unexpected(line, fields, what)
        pairs.append((line, [fields[k] for k in columns]))
    return pairs


def _by_content(table: Table, rows: list[Row], what: str) -> list[Row]:
    """Without a header the label comes first, unless only the first column holds numbers."""
    numeric = [[is_numeral(field) for field in fields] for _, fields in rows]
    if rows and all(row == [True, False] for row in numeric):
        note(
            "read the first column of %s as the values, and the second as labels", table.source.name
        )
        rows = [(line, fields[::-1]) for line, fields in rows]
    elif any(len(row) > 2 for row in numeric):
        if all(row[1:2] == [True] and not any(row[2:]) for row in numeric):
            note("ignored the text after the second column of %s", table.source.name)
            rows = [(line, fields[:2]) for line, fields in rows]
    if rows[:1] == [(1, ["0", "1"])] and table.separator != SPACE:
        note("read line 1 of %s as a vertex, though it could be pandas' header", table.source.name)
    rows = [(line, _rejoined(table, fields)) for line, fields in rows]
    for line, fields in rows:
        if len(fields) != 2 or not fields[0]:
            raise _unexpected(line, fields, what)
    return rows


def _rejoined(table: Table, fields: list[str]) -> list[str]:
    """Put together a label that holds spaces."""
    if table.separator == SPACE and len(fields) > 2 and not is_numeral(fields[0]):
        return [" ".join(fields[:-1]), fields[-1]]
    return fields


def _unexpected(line: int, fields: list[str], what: str) -> InputError:
    return InputError(
        f"line {line}: expected a label and {what} but found {quote(' '.join(fields))} "
        "(start a title with #, and name further columns in a header such as `vertex,value,note`)"
    )
