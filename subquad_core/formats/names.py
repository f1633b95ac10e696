"""Turn the words of an edge list into labels, and catch those that were not meant as vertices."""

from __future__ import annotations

import decimal
import itertools
import re
import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np

from subquad_core.arrays import Array
from subquad_core.errors import InputError
from subquad_core.formats.columns import Columns, ambiguous, names_columns
from subquad_core.formats.delimited import COMMENTS, SPACE, Table, is_numeral
from subquad_core.formats.headings import find_pairs, shape
from subquad_core.formats.labels import number_vertices
from subquad_core.formats.source import note, quote

_MISSING = ("na", "n/a", "nan", "inf", "null", "none", "total", "sum", "...", "?", "-")
_COMPARED = 200_000
# Spreadsheets and numpy.savetxt write whole numbers with a fraction or an exponent.
_is_whole = re.compile(r"[-+]?(0|[1-9]\d{0,99})(\.0+)?|-?\d\.\d{6,30}e\+\d\d", re.ASCII).fullmatch


def settle_names(
    table: Table, columns: Columns, pairs: Array, names: list[str]
) -> tuple[Array, Sequence[Hashable]]:
    """Return the edges and labels, given rows of indices into names in order of appearance."""
    unsure = columns.header is None and columns.weight is None
    if unsure and _opens_with_header(columns.start, pairs, names):
        pairs, names = pairs[1:] - 2, names[2:]
    elif columns.header is None and not unsure and not table.source.forced:
        _doubt_first_edge(columns.start, pairs, names)
    if not all(map(_is_whole, names)) or (whole := _as_integers(names)) is None:
        _check_names(table, names)
        return pairs, names
    wide = max(map(abs, whole), default=0) >= 2**63
    ranks, labels = number_vertices(np.array(whole, object if wide else np.int64))
    return ranks[pairs], labels


def _as_integers(names: list[str]) -> list[int] | None:
    exact = [decimal.Decimal(name) for name in names]
    whole = [int(value) for value in exact]
    return whole if whole == exact else None


def _opens_with_header(line: int, pairs: Array, names: list[str]) -> bool:
    """Decide whether the first row names the columns, now that all vertices are known."""
    if not len(pairs) or pairs[0, 0] == pairs[0, 1]:
        return False
    first, rest = names[:2], names[2:]
    text = [not is_numeral(name) for name in first]
    numbered = len(pairs) > 1 and all(map(is_numeral, rest))
    if (pairs[1:] < 2).any():  # One of its names recurs.
        if not _is_half_title(pairs, names):
            return False
    elif not any(text) and (not rest or any(map(is_numeral, rest))):
        return False
    else:
        alike = _are_alike(names)
        paired = names_columns(first) or (rest and any(p.stem for p in find_pairs(first)))
        if (all(text) and numbered) or (paired and not alike):
            if not names_columns(first):
                note("skipped line %d as a header: %s", line, quote(" ".join(first)))
            return True
        if not rest or (alike and not names_columns(first)):
            return False
    raise ambiguous(line, first)


def _is_half_title(pairs: Array, names: list[str]) -> bool:
    """Tell whether the only name that is no whole number is in the first row, as in `Table 1`."""
    words = [v for v in (0, 1) if not _is_whole(names[v])]
    alone = len(words) == 1 and not (pairs[1:] == words[0]).any()
    return alone and len(names) > 3 and all(map(_is_whole, names[2:]))


def _doubt_first_edge(line: int, pairs: Array, names: list[str]) -> None:
    """Look at a first row with a weight, which may be a title that ends in a number."""
    if len(pairs) < 2 or pairs[0, 0] == pairs[0, 1]:
        return
    if _is_half_title(pairs, names):
        raise ambiguous(line, names[:2], "a title")
    if pairs[1:].min() > 1 and not all(map(is_numeral, names[:2])) and not _are_alike(names):
        note("read line %d as an edge, though its names occur nowhere else", line)


def _are_alike(names: list[str]) -> bool:
    return set(map(shape, names[:2])) <= set(map(shape, names[2:10_002]))


def _check_names(table: Table, names: list[str]) -> None:
    """Look for signs that the names are not what the user meant."""
    numerals: dict[str, str] = {}
    words = []
    spaced = table.separator == SPACE
    commented: set[str] | None = None
    for name in names:
        if name[0].isalpha() and not (spaced and (name[-1] in ",;:" or '"' in name)):
            words.append(name)
            continue
        if name[0] in COMMENTS and commented is None:
            commented = set(re.findall(r"(?m)^[ \t]*+([#%][^\s,;|]*+)", table.source.text))
        if commented and re.split(r"[\s,;|]", name, maxsplit=1)[0] in commented:
            raise InputError(
                f"a line that begins with the vertex {quote(name)} is ambiguous, since "
                f"{name[0]} also begins a comment; put such names in double quotes"
            )
        if spaced and (name[-1] in ",;:" or name[0] == "{" or name.count('"') % 2):
            raise InputError(f"the vertex {quote(name)} holds a stray separator or quote")
        if not is_numeral(name):
            words.append(name)
        elif (other := numerals.setdefault(re.sub(r"^\+?0*|\.0*$", "", name), name)) != name:
            raise InputError(
                f"{quote(other)} and {quote(name)} could be one vertex or two; "
                "spell each vertex in one way"
            )
    _note_near_twins(words)
    if words and len(numerals) > len(words):
        for name in words:
            if name.lower() in _MISSING or name.startswith("#") or name.isdigit():
                raise InputError(
                    f"{quote(name)} stands among numbered vertices; correct or delete its row"
                )
        note("most vertices are numbers, but %s was read as a vertex too", quote(words[0]))


def _note_near_twins(names: list[str]) -> None:
    """Point out two names that differ only in case, width, spacing or a final full stop."""
    seen: dict[str, str] = {}
    for name in itertools.islice(names, _COMPARED):
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".").replace(" ", "")
        if seen.setdefault(key, name) != name:
            note("read %s and %s as two vertices", quote(seen[key]), quote(name))
            return
