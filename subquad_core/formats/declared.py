"""The counts that an edge list declares: in a line of numbers, or as SNAP and KONECT do."""

from __future__ import annotations

import re

import attrs
import numpy as np

from subquad_core.errors import InputError
from subquad_core.formats.listing import Listing
from subquad_core.formats.source import Source, note, quote
from subquad_core.models.graph import check_size

MAX_UNLISTED = 5_000_000
"""How many more vertices than bytes a file may have. Real files list most of their vertices."""

_N = r"(\d{1,18})(?![\d.])"
_KINDS = r"\w*(?:weighted|signed|positive|dynamic)"
_KONECT = re.compile(rf'(?im)^[ \t"]*+%[ \t]*+a?sym[ \t,;]++({_KINDS}).*+\n')
_KONECT_COUNTS = re.compile(
    rf'[\s"]*+%[ \t]*+{_N}(?:[ \t,;]++{_N}(?:[ \t,;]++{_N})?)? *+(?:[\t,;"]\D*?)?\n'
)
_WHAT = "(?:number of )?(nodes|vertices|edges)"
_COUNT = rf"(?:{_WHAT}[ \t]*+[:=][ \t]*+{_N}(?!,\d)|{_N}[ \t]++{_WHAT})"
_COUNTS = re.compile(rf'(?im)^[ \t"]*+[#%][ \t]*+{_COUNT}(?:[ \t,;]++{_COUNT}\b|[ \t,;"]*+$)')


def check_unlisted(vertices: int, source: Source) -> None:
    """Refuse a small file that declares a huge graph."""
    if vertices > len(source.data) + MAX_UNLISTED:
        raise InputError(
            f"{vertices:,} vertices in {len(source.data):,} bytes are beyond the limit of "
            f"{MAX_UNLISTED:,} more vertices than bytes"
        )


def konect_names(source: Source, width: int) -> list[str] | None:
    """Return the names of the columns, if the file has KONECT's comment."""
    found = width <= 4 and _KONECT.search(source.head)
    return ["source", "target", "weight", "time"][:width] if found else None


def with_declared(source: Source, edges: Listing, counts: list[tuple[int, str]]) -> Listing:
    """Hold the rows to all that is declared, and add the isolated vertices.

    `counts` are the numbers above the first row, each with its line.
    """
    if counts:
        edges = _with_line(source, edges, counts[0][0], [word for _, word in counts])
    if konect := _KONECT.search(source.head):
        if konect[1].lower() == "dynamic":
            note("ignored the times of a dynamic graph; every edge counts")
            fault = "KONECT's third column marks edges as added or removed; pass --weight none"
            edges = attrs.evolve(edges, fault=fault)
        if found := _KONECT_COUNTS.match(source.head, konect.end()):
            _check_edges(edges, int(found[1]), twice=False)
            n = max(int(size or 0) for size in found.groups()[1:])
            return _with_vertices(source, edges, n, numbered=True) if n else edges
    said: dict[str, int] = {}
    for line in _COUNTS.finditer(source.head):
        for a, b, c, d in re.findall(f"(?i){_COUNT}", line[0]):
            said.setdefault("m" if (a or d).lower() == "edges" else "n", int(b or c))
    if "n" not in said:
        return edges
    _check_edges(edges, said.get("m", len(edges.tails)), twice=len(edges.labels) >= said["n"])
    return _with_vertices(source, edges, said["n"], numbered=False)


def _with_line(source: Source, edges: Listing, line: int, found: list[str]) -> Listing:
    n, m = len(edges.labels), len(edges.tails)
    # With gaps among the vertices, a lone count of the edges could also be one of the vertices.
    gapless = isinstance(edges.labels, range) or m < n
    if found[1:] == [str(m)] and re.fullmatch("[0-9]{1,18}", found[0]) and int(found[0]) > n:
        edges, n = _with_vertices(source, edges, int(found[0]), numbered=True), int(found[0])
    if found not in ([str(n)], [str(n), str(m)], [str(m)] * gapless):
        raise InputError(
            f"line {line}, {quote(' '.join(found))}, is no edge like the others, and does not "
            f"count the {n:,} vertices and {m:,} edges that follow; the file is cut off or has "
            "isolated vertices (for those, begin it with `VERTICES EDGES`). If the line is a "
            "field or bias `i h`, write it as `i i h`"
        )
    what = "edges" if found[0] != str(n) else "vertices" + " and edges" * (len(found) - 1)
    note("read line %d as the number of %s", line, what)
    return edges


def _check_edges(edges: Listing, declared: int, *, twice: bool) -> None:
    """Writers differ on whether loops and repeats count. With `twice`, each edge may count so."""
    listed = len(edges.tails)
    if declared == listed or (twice and declared == 2 * listed):
        return
    low, high = np.minimum(edges.tails, edges.heads), np.maximum(edges.tails, edges.heads)
    pairs = (low.astype(np.int64) * len(edges.labels) + high)[low != high]
    if declared > listed or declared < len(np.unique(pairs)):
        raise InputError(
            f"a comment declares {declared:,} edges but the file has {listed:,}; "
            f"{'it is cut off' if declared > listed else 'edges were added'} "
            "(if that is meant, delete the comment)"
        )


def _with_vertices(source: Source, edges: Listing, n: int, *, numbered: bool) -> Listing:
    """Make up the number of vertices. If `numbered`, they must be 1 to n, or count from 0."""
    labels = edges.labels
    if n == len(labels):
        return edges
    check_size(n, 0)
    check_unlisted(n, source)
    first = int(not labels or labels[0] != 0)
    # Whole-number labels ascend.
    fits = all(isinstance(v, int) and first <= v < first + n for v in (*labels[:1], *labels[-1:]))
    if n < len(labels) or (numbered and not fits):
        raise InputError(
            f"the header declares {n:,} vertices, but the edges name {len(labels):,}, from "
            f"{quote(labels[0])} to {quote(labels[-1])}; mend or delete the header"
        )
    note("the header declares %d vertices, so %d in no edge count too", n, n - len(labels))
    if not fits:
        return attrs.evolve(
            edges, labels=[*labels, *(f"isolated {k + 1}" for k in range(n - len(labels)))]
        )
    places = np.fromiter(labels, np.int32, len(labels)) - first
    tails, heads = places[edges.tails], places[edges.heads]
    return attrs.evolve(edges, labels=range(first, first + n), tails=tails, heads=heads)
