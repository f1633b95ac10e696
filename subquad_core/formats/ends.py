"""Guess which two columns hold the ends of the edges, from their names and their first cells."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from subquad_core.formats import headings
from subquad_core.formats.delimited import is_numeral
from subquad_core.formats.headings import is_detail, is_other, is_weight, plain

Cells = list[list[str]]
Guess = tuple[list[tuple[int, int]], str]  # The plausible readings, and why to refuse, if so.

_ARROWS = {"-", "--", "->", "<->", "-->", "=>", "→", "–"}
_AMBIGUOUS = "the ends are ambiguous"
_ODD = "the columns do not look like `u v weight`, as an end is a fraction or a fixed word"
_is_fraction = re.compile(r"[-+−]?\d*+[.,]0*+[1-9]\d*+").fullmatch


def could_be_vertices(cells: list[str]) -> bool:
    """Tell whether a column holds several different whole numbers, none of them negative."""
    return all(map(str.isdigit, cells)) and len(set(cells)) > 1


def _text(*columns: list[str]) -> bool:
    return not any(all(map(is_numeral, column)) for column in columns)


def _share(first: list[str], second: list[str]) -> bool:
    """Tell whether two columns have values in common, as the ends in most graphs do."""
    return bool(set(first) & set(second) - {""})


def _unique(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def _differ(*columns: list[str]) -> bool:
    return all(map(_unique, zip(*columns, strict=True)))


def by_names(header: Sequence[object], cells: Cells, numeric: set[int], free: list[int]) -> Guess:
    """Take names that form a pair, or else the first of the `free` columns that can be ends."""
    names = list(map(plain, header))
    odd = [k for k in free if any(map(_is_fraction, cells[k]))]
    # A lone `j` or `w` may well name an end.
    odd = odd or [k for k in free if names[k][1:] and is_weight(names[k])]
    spare = [k for k in free[1:] if k not in odd and names[k] != "j" and not is_detail(names[k])]
    odd += [0] * bool(spare[1:] and headings.is_index(names[0]) and _unique(cells[0]))
    likely = rest if len(rest := [k for k in free if k not in odd]) > 1 else free
    pairs = [
        p for p in headings.find_pairs(header) if {*p.ends} <= {*(free if p.customary else likely)}
    ]
    if not (pairs := [p for p in pairs if p.customary][:1] or pairs):
        if any(c and all(re.fullmatch(r"[^(]+ \([^)]+\) .+", x) for x in c) for c in cells):
            return [], "this looks like Cytoscape's edge table, with both ends in one cell"
        return _unrivalled(likely, cells, dated=bool(is_detail(names[likely[0]])))
    (u, v), _, third, customary = pairs[0]
    readings = list(dict.fromkeys(pair.ends for pair in pairs))
    if third is not None and third in free and not any(map(_is_fraction, cells[third])):
        # Beside weights it may be a third vertex. Alone it is the weights, if it looks unlike one.
        alike = _text(cells[third]) or (could_be_vertices(cells[third]) and not _text(cells[u]))
        others = (k for k in numeric - {u, v, third} if not is_other(names[k]))
        alone = names[third] not in "wz" and _differ(cells[u], cells[v], cells[third])
        if list(others) or (alike and alone):
            return readings, "the rows may be terms of three vertices, which are not read"
    before = [k for k in likely if k < min(u, v) and not is_detail(names[k])]
    if readings[1:] and any(headings.is_axis(p.stem) for p in pairs if p.ends[0] == u):
        return readings, "the ends may be coordinates, which are not read"
    if before[1:] and not customary:  # A pair of numbers may only describe the ends before it.
        a, b = before[:2]
        signs = _text(cells[a], cells[b]) and _share(cells[a], cells[b]), not _text(cells[u])
        if any(signs):
            return ([(a, b)], "") if all(signs) else ([(a, b), *readings], _AMBIGUOUS)
    return readings, _AMBIGUOUS * bool(readings[1:] and not all(is_other(names[k]) for k in before))


def by_position(cells: Cells, *, settled: bool, hyper: bool) -> Guess:
    """Take `u v` or `u v weight`, after any empty columns, unless the cells say otherwise."""
    a = next((k for k, column in enumerate(cells[:-2]) if any(column)), len(cells) - 2)
    b, c = a + 1, a + 2
    if len(cells) == 3 and _ARROWS.issuperset(cells[1]):
        return [(0, 2)], ""
    if cells[c + 1 :]:
        return [(a, b), (b, c)], f"the rows have {len(cells)} fields (quote names with a separator)"
    if settled or not cells[c:]:
        return [(a, b)], ""
    if could_be_vertices(cells[c]):
        for odd, other in (a, b), (b, a):
            label = odd == b and _text(cells[b]) and len(set(cells[b])) == 1
            if (label or any(map(_is_fraction, cells[odd]))) and all(
                map(str.isdigit, cells[other])
            ):
                return [(other, c), (a, b)], _ODD
        if hyper and _differ(*cells[a:]):
            return [(a, b)], "the rows could be hyperedges, which need a first line `p hs n m`"
    return _unrivalled([a, b, c], cells, dated=False)


def _unrivalled(likely: list[int], cells: Cells, *, dated: bool) -> Guess:
    """Take the first two columns, unless two others look more like ends."""
    first, second = cells[likely[0]], cells[likely[1]]
    readings = [(likely[0], likely[1])]
    for j, k in itertools.combinations(likely[:4], 2):
        u, v = cells[j], cells[k]
        follow, apart = [j, k] == likely[1:3] and _differ(u, v), not _share(first, second)
        named = apart and _text(u, v) and len({*u, *v}) > 2
        ids = follow and first[1:] and _unique(first) and (apart or not _differ(first, second))
        if ((named or ids) and _share(u, v)) or (follow and dated and _text(u) == _text(v)):
            readings.append((j, k))
    return readings, _AMBIGUOUS * bool(readings[1:])
