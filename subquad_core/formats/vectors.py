"""Files with a value for every vertex, in order: one number a line, or a vector saved by R."""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable, Sequence
from typing import Any

from subquad_core.errors import InputError
from subquad_core.formats.delimited import SPACE, Decimals, Table, is_numeral
from subquad_core.formats.source import note, quote


def read_vector(table: Table, name: str, labels: Sequence[Hashable]) -> dict[Any, float] | None:
    """Return the value of each label, or None if the file is no such vector."""
    sample, file = [fields for _, fields in table.sample()], table.source.name
    # R calls a vector x. It gives each row the entry's name, or else its number from 1.
    first = [cell.lower() for fields in sample[:1] for cell in fields]
    from_r = first in (["", "x"], ["x"]) or re.match(r'"".".*"\n', table.source.head)
    # Between spaces, the words of a title are no sign of further columns.
    untitled = sample[table.separator == SPACE :] or sample
    single = set(map(len, untitled)) == {1} and not any(row[0][-1:] in ",;" for row in sample)
    if not single and not (from_r and set(map(len, sample[1:])) == {2}):
        return None
    (_, header), *_ = rows = list(table.rows())
    if not is_numeral(header[-1]):
        rows = rows[1:]
    for line, fields in (row for row in rows if len(row[1]) != len(rows[0][1])):
        raise InputError(f"line {line}, {quote(' '.join(fields))}, is not as wide as the others")
    keys: Sequence[Hashable] = [fields[0] for _, fields in rows if fields[1:]]
    if keys and first[-1] != "x" and len(keys) != len(labels):
        return None
    numbered = all(key == str(k) for key, k in zip(keys, itertools.count(1)))
    if numbered and len(rows) != len(labels):
        raise InputError(
            f"there are {len(rows):,} numbers without labels for {len(labels):,} vertices; "
            f"give one for each, or on each line a label and its {name}"
        )
    if not keys or (numbered and set(keys) != set(map(str, labels))):
        shown = ", ".join(quote(label) for label in itertools.islice(labels, 3))
        note("read %s as the %s of each vertex in turn: %s, ...", file, name, shown)
        keys = labels
    decimals = Decimals(table.separator, name)
    values = {
        key: decimals.read(line, row[-1]) for key, (line, row) in zip(keys, rows, strict=True)
    }
    decimals.check()
    if len(values) < len(rows):
        raise InputError("a vertex is named twice")
    return values
