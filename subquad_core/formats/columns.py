"""Where an edge list's edges begin, and which of its columns hold them."""

from __future__ import annotations

import collections

import attrs

from subquad_core.errors import InputError
from subquad_core.formats import headings
from subquad_core.formats.bare import hint
from subquad_core.formats.declared import konect_names
from subquad_core.formats.delimited import SPACE, Table, is_numeral
from subquad_core.formats.ends import could_be_vertices
from subquad_core.formats.headings import customary_ends, find_pairs, is_weight, named_ends, shape
from subquad_core.formats.hypergraph import Hypergraph
from subquad_core.formats.matrices import refuse_matrix
from subquad_core.formats.readings import choose
from subquad_core.formats.selection import Selection
from subquad_core.formats.source import note, quote

Row = tuple[int, list[str]]

_LEADING = 20
"""How many rows may be titles or a header."""


@attrs.frozen
class Columns:
    """The layout of an edge list: what `choose` returns, for rows from the line `start` on.

    The `header` is the row of names, if there surely is one, and `titles` were skipped above it.
    """

    start: int
    width: int
    tail: int
    head: int
    weight: int | None
    fault: str | None
    header: list[str] | None
    titles: tuple[Row, ...]


def names_columns(fields: list[str]) -> bool:
    """Tell whether two fields are a customary pair of column names, such as `u` and `v`."""
    return len(fields) == 2 and customary_ends(fields) is not None and fields[0].lower() != "j"


def ambiguous(line: int, fields: list[str], what: str = "a header") -> InputError:
    """Return the error for a first row that may or may not be an edge."""
    return InputError(
        f"line {line}, {quote(' '.join(fields))}, is ambiguous: it could be {what} or an edge. "
        "If it is no edge, start it with #; if it is one, put the header `source target` or "
        "`source target weight` above it, with the file's separator"
    )


def find_columns(table: Table, selection: Selection) -> Columns | None:
    """Work out the layout from the first rows. Return None if there are no rows at all."""
    sample, source = table.sample(), table.source
    if not sample:
        return None
    votes = collections.Counter(len(fields) for _, fields in sample)
    width = max(votes, key=lambda w: (w > 1, votes[w], w == len(sample[-1][1])))
    if width == 1:
        raise InputError(
            f"line {sample[0][0]}: {quote(sample[0][1][0])} is neither an edge nor the start of "
            "a known format"
        )
    first, has_header = _first_row(sample, width)
    named = [k for k, (_, row) in enumerate(sample[:_LEADING]) if selection.is_header(row, width)]
    if named and not (has_header and first in named):
        first, has_header = named[0], True
    (line, fields), titles = sample[first], tuple(sample[:first])
    body, header = [row for _, row in sample[first + has_header :]], None
    if has_header and table.separator == SPACE and len(fields) != width:  # Its names hold spaces.
        titles += (sample[first],)
    elif has_header:
        header, width = fields, len(fields)
    elif titles and _has_row_names(table, titles[-1], line, body, selection):
        header, titles = ["", *titles[-1][1]], titles[:-1]
    elif not titles:
        header = konect_names(source, width) or _commented_header(table, line, width, selection)
    # `.tsv` names a separator, and says nothing about the columns.
    settled = source.forced or (hint(source) == "edgelist" and source.suffix != ".tsv")
    if header is None:
        body = [row for row in body if len(row) == width]
        if width > 2 and all(row[0] == "e" and row[1].isdigit() for row in body):
            raise InputError("these are DIMACS edges, but `p edge VERTICES EDGES` is missing")
    pairs = list(find_pairs(header or []))
    paired = any(p.customary for p in pairs) or {p.third for p in pairs} == {None}
    if not (selection.ends or paired or (settled and width < 4 and not header)):
        refuse_matrix(header, body, source.wanted)
    cells = [[row[k] if k < len(row) else "" for row in body] for k in range(width)]
    numeric = {k for k in range(width) if any(is_numeral(c) or c[:1] == "{" for c in cells[k])}
    if header and not is_weight(header[0]) and _is_serial(cells[0]):
        numeric.discard(0)
    names, hyper = header or [""] * width, source.wanted is Hypergraph
    reading = choose(names, cells, numeric, selection, settled=settled, hyper=hyper)
    return Columns(line + has_header, width, *reading, header, titles)


def _first_row(sample: list[Row], width: int) -> tuple[int, bool]:
    """Return the position of the first row that is no title, and whether it is a header."""
    numbered = sum(all(map(is_numeral, fields[:2])) for _, fields in sample) > len(sample) / 2
    # The header is the last of the leading rows to look like one, and titles stand above it.
    first, has_header = 0, False
    for k, (_, fields) in enumerate(sample[:_LEADING]):
        later = [row for _, row in sample[k + 1 :]]
        if is_numeral(fields[0]) and (numbered or len(fields) == width):
            if has_header:
                break
            counts = len(fields) < min(width, 3) and all(map(str.isdigit, fields))
            worded = len(fields) != width and len(fields) > 1 and not is_numeral(fields[1])
            if later and (counts or worded):
                continue
            return k, False
        below = [row for row in later if len(row) == width]
        if len(fields) >= width and _is_header(fields, below, width):
            first, has_header = k, True
            if named_ends(fields) or any(map(is_weight, fields)):
                break
        elif len(fields) == width:
            if has_header:
                break
            above_header = any(len(row) >= width and named_ends(row) for row in later[:1])
            if not above_header and not _is_title(fields, later):
                return k, False
    return first, has_header


def _is_title(fields: list[str], later: list[list[str]]) -> bool:
    """Recognise a title as wide as an edge: a setting such as `L = 2`, or words above numbers."""
    if later and _is_setting(fields) and not _is_setting(later[-1]):
        return True
    if any(map(is_numeral, fields[:2])):
        return False
    numbered = [all(map(is_numeral, row[:2])) and len(row) > 1 for row in later]
    if True not in numbered[:_LEADING] or not all(numbered[numbered.index(True) :]):
        return False
    if len(fields) == 2 and numbered[0]:
        return False  # It is taken for a header once all vertices are known.
    return not any(field in row[:2] for row in later for field in fields[:2])


def _is_setting(fields: list[str]) -> bool:
    return fields[0].endswith(":") or any("=" in field[1:] or field == "=" for field in fields[:2])


def _is_header(fields: list[str], below: list[list[str]], width: int) -> bool:
    """Recognise the headers that can be told without knowing every vertex."""
    if ends := named_ends(fields) or (any(map(is_weight, fields[2:])) and customary_ends(fields)):
        # A graph may well have an edge from `start` to `end`.
        used = {field for row in below if row != fields for field in row}
        if not used & {fields[k] for k in ends} and not any(map(is_numeral, fields)):
            return True
    if len(fields) != width or width < 3 or not below:
        return False
    if not fields[0] and all(fields[1:]) and all(row[0] for row in below):
        return True  # pandas leaves its index unnamed.
    if any(map(is_numeral, fields[2:])) or _is_setting(fields):
        return False
    unlike = [all(shape(row[k]) != shape(fields[k]) for row in below) for k in range(width)]
    above = (unlike[k] and all(is_numeral(row[k]) for row in below) for k in range(width))
    return any(above) or any(unlike[u] and unlike[v] for (u, v), *_ in find_pairs(fields))


def _has_row_names(
    table: Table, above: Row, line: int, body: list[list[str]], selection: Selection
) -> bool:
    """Recognise a header that lacks a name for the first column, as R writes it."""
    names, firsts = above[1], [row[0] for row in body]
    fits = len(names) > 1 and all(len(row) == len(names) + 1 for row in body)
    if not fits or any(map(is_numeral, names)) or len(set(firsts)) < len(body):
        return False
    if table.line(line).lstrip().startswith('"') and _is_serial(firsts):
        return True
    if len(names) > 2 or not all(is_numeral(row[2]) for row in body):
        return bool(customary_ends(names) or _is_serial(firsts))
    if _is_serial(firsts) and could_be_vertices([row[2] for row in body]) and not selection.ends:
        raise InputError(
            f"line {above[0]}, {quote(' '.join(names))}, is ambiguous: name all three columns, or "
            "say if they are `NUMBER u v` (--columns 2,3) or `u v weight` (--columns 1,2,3)"
        )
    return False


def _is_serial(cells: list[str]) -> bool:
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _commented_header(table: Table, line: int, width: int, said: Selection) -> list[str] | None:
    """Return the names in a comment above the first row, if two of them name its ends."""
    fields = table.comment(line - 1, width)
    # Between spaces, a pair such as `L1 L2` may be the end of a sentence.
    prose = table.separator == SPACE and not headings.is_other(headings.plain(fields[:1]))
    paired = width > 2 and any(p.customary or not (prose and p.ends[0]) for p in find_pairs(fields))
    if not (paired or said.is_header(fields, width)):
        return None
    note("took the comment above line %d for the header", line)
    return fields
