"""Edge lists: `u v` or `u v weight` a line, between spaces, tabs, commas or semicolons."""

from __future__ import annotations

import array
import ast
import collections
import itertools
import re
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from subquad_core.errors import InputError
from subquad_core.formats import bulk
from subquad_core.formats.attributes import weigh
from subquad_core.formats.bare import hint
from subquad_core.formats.columns import Columns, ambiguous, find_columns
from subquad_core.formats.declared import with_declared
from subquad_core.formats.delimited import COMMENTS, SPACE, Decimals, Table, is_numeral
from subquad_core.formats.foreign import refuse_foreign
from subquad_core.formats.listing import Listing
from subquad_core.formats.names import settle_names
from subquad_core.formats.numbers import first_line
from subquad_core.formats.selection import Selection
from subquad_core.formats.source import Source, note, quote

_NUMPY = re.compile(r"np\.\w++\(([^()]*+)\)")
_TOTAL = re.compile(rb'(?i)\n"?(grand )?(totals?|sum):?"?[ \t,;|].*+\s*+\Z').search
_NO_NUMBER = re.compile(r"(?i)[-+]?(nan|inf(inity)?)|na|n/a|null|none").fullmatch


def sniff(source: Source) -> bool:
    """Accept whatever no other format has claimed, but for what a failed export leaves."""
    if not first_line(source, COMMENTS.encode())[0]:
        raise InputError(
            "the file is empty or cut off; for the empty graph, pass --format edgelist"
        )
    return True


def read(source: Source) -> Listing:
    """Read an edge list, in bulk if it is tidy and else row by row."""
    refuse_foreign(source)
    table, selection, attribute = Table.of(source), source.selection, Selection()
    if isinstance(selection.weight, str) and re.search(r"(?m)^[^#%].*\s\{.*\}$", source.head):
        # The name is that of one of networkx's attributes, which are the third column.
        selection, attribute = attrs.evolve(selection, weight=3), Selection((), selection.weight)
    columns = find_columns(table, selection)
    if columns is None:
        return Listing([], np.zeros(0, np.int32), np.zeros(0, np.int32))
    if 0 not in (columns.tail, columns.head) and _TOTAL(source.data[-1000:]):
        raise InputError("the last row is a total, and no edge; delete it")
    labels: Sequence[Hashable]
    fault, attributes = columns.fault, []
    if not attribute and (numbered := bulk.numbered(table, columns)):
        ends, weights, labels = numbered
    else:
        if named := bulk.named(table, columns):
            ends, weights, names = named
        else:
            rows = _row_by_row(table, columns)
            ends, names = np.array(rows.ends, np.int32).reshape(-1, 2), list(rows.index)
            weights = np.array(rows.weights) if rows.weights and not rows.attributes else None
            fault, attributes = fault or rows.fault, rows.attributes
        ends, labels = settle_names(table, columns, ends, names)
    edges = Listing(labels, ends[:, 0], ends[:, 1], weights)
    if (attributes or attribute) and not fault:
        edges = weigh(edges, attributes, attribute)[0]
    if columns.header is None and len(ends) > 1 and not source.forced:
        _doubt_numbers(table, columns, edges)
    if not len(ends):
        note("%s has a header but no edges; read it as the empty graph", source.name)
    edges = attrs.evolve(edges, fault=fault or edges.fault)
    return with_declared(source, edges, _check_titles(columns, edges))


def _doubt_numbers(table: Table, columns: Columns, edges: Listing) -> None:
    """Refuse or point out a first edge that reads like a header of numbers."""
    line, fields = next(table.rows(columns.start))
    if not all(field.isascii() and field.isdigit() and len(field) < 20 for field in fields):
        return
    numbers, others = list(map(int, fields)), len(edges.tails) - 1
    weights = None if edges.values is None else edges.values[1:]
    unsure = hint(table.source) != "edgelist"
    if numbers in (list(range(columns.width)), [1, 2, 3]) and not columns.titles:
        fractional = weights is not None and bool((weights != np.floor(weights)).any())
        if not numbers[0] and (numbers[3:] or (fractional and table.separator != SPACE and unsure)):
            raise ambiguous(line, fields, "pandas' default header")
        if numbers[0] and fractional and table.separator != SPACE:
            note("read line %d as an edge, though it could number the columns", line)
        elif not numbers[0] and line == 1 and (fractional or table.separator != SPACE):
            note("read line 1 as an edge, though it could be pandas' default header")
    elif others in numbers[1:] and others > 1 and not numbers[3:] and unsure:
        # Counts that a title, commas or a third number have hidden from the sniffers.
        if edges.tails[0] < max(edges.tails[1:].max(), edges.heads[1:].max()):
            return
        if weights is not None and (numbers[0] == numbers[1] or numbers[0] < numbers[1] == others):
            raise ambiguous(line, fields, "the numbers of vertices and edges")
        if numbers[1] == others:
            note("read line %d as an edge, though it could count the vertices and edges", line)


def _check_titles(columns: Columns, edges: Listing) -> list[tuple[int, str]]:
    """Note each title, and refuse one that may be an edge. Return the numbers that may count."""
    counts: list[tuple[int, str]] = []
    for line, fields in columns.titles:
        words = re.findall(r"[^\s,;|]+", " ".join(fields))
        if columns.header is None and words and all(map(is_numeral, words)):
            if len(counts) > 1 and len(words) == 2:
                raise _wrong_width(line, fields, columns)
            counts += ((line, word) for word in words)
            continue
        if isinstance(edges.labels, list) and columns.header is None:
            suspects = fields[:2] + words[:2] * (len(words) == columns.width)
            if any(word in edges.labels and not is_numeral(word) for word in suspects):
                raise _wrong_width(line, fields, columns)
        note("skipped line %d as a title: %s", line, quote(" ".join(fields)))
    return counts


def _wrong_width(line: int, fields: list[str], columns: Columns) -> InputError:
    short = len(fields) < columns.width
    advice = "is it cut off?" if short else "quote names that hold a separator."
    if {len(fields), columns.width} == {2, 3} and is_numeral(fields[-1]):
        advice += " If the short lines are fields or biases `i h`, write them as `i i h`"
    return InputError(
        f"line {line} has {len(fields)} field(s) where others have {columns.width}: "
        f"{quote(' '.join(fields))}; {advice}"
    )


def _attributes(line: int, field: str) -> dict[object, object]:
    """Return the attributes that networkx writes after an edge."""
    try:
        return {} if field == "{}" else {**ast.literal_eval(re.sub(_NUMPY, r"\1", field))}
    except (ValueError, SyntaxError, TypeError, OverflowError, RecursionError, MemoryError):
        raise InputError(f"line {line}: cannot read the attributes {quote(field)}") from None


@attrs.define
class _Rows:
    """The edges so far, with a weight or attributes for each, and the first fault in a weight."""

    index: dict[str, int] = attrs.Factory(
        lambda: collections.defaultdict(itertools.count().__next__)
    )
    ends: array.array[int] = attrs.Factory(lambda: array.array("i"))
    weights: array.array[float] = attrs.Factory(lambda: array.array("d"))
    attributes: list[dict[object, object]] = attrs.Factory(list)
    fault: str | None = None


def _row_by_row(table: Table, columns: Columns) -> _Rows:
    rows, decimals = _Rows(), Decimals(table.separator)
    index, ends, weights = rows.index, rows.ends, rows.weights
    tail, head, weight, header = columns.tail, columns.head, columns.weight, columns.header
    needed, width = max(tail, head, weight or 0) + 1, columns.width
    if table.separator == SPACE and (table.source.selection or not header):
        needed = width  # There is no telling which field a short row lacks.
    for line, fields in table.rows(columns.start):
        if not needed <= len(fields) <= width:
            # An empty cell under a header is a missing weight, and not a cut.
            if not (header and max(tail, head) < len(fields) < needed and table.separator != SPACE):
                raise _wrong_width(line, fields, columns)
            fields += [""] * (needed - len(fields))
        if fields == header:
            note("skipped line %d, which repeats the header", line)
            continue
        u, v = fields[tail], fields[head]
        if not (u and v):
            raise InputError(f"line {line}: one end of the edge is missing")
        ends.append(index[u])
        ends.append(index[v])
        if weight is None:
            continue
        field = fields[weight]
        try:
            if field.startswith("{"):
                rows.attributes.append(_attributes(line, field))
            else:
                weights.append(decimals.read(line, field))
        except InputError as error:
            # Without a header, a word here may be an end, or the rest of a name that holds a space.
            sure = header or table.source.selection.keys or (is_numeral(u) and is_numeral(v))
            if field[:1] == "{" and field[-1] != "}":
                raise
            if not (sure or field[:1] == "{" or is_numeral(field) or _NO_NUMBER(field)):
                raise InputError(
                    f"{error}; quote names that hold a separator, or say which columns are the "
                    "ends: --columns 1,2 or --columns 2,3 or --columns 1,3"
                ) from None
            rows.fault = rows.fault or str(error)
            weights.append(np.nan)
    if rows.attributes and weights:
        rows.fault = rows.fault or "some edges have a weight and others attributes; use one form"
    try:
        decimals.check()
    except InputError as error:
        rows.fault = rows.fault or str(error)
    return rows
