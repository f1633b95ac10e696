"""Pajek's networks.

networkx's reader is no use here: it needs a line for each vertex, and loses the edges of all
sections but the first.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence

import attrs
import numpy as np

from subquad_core.errors import InputError
from subquad_core.formats.delimited import is_number, is_numeral
from subquad_core.formats.listing import Listing
from subquad_core.formats.numbers import check_count, counts, first_line
from subquad_core.formats.source import Source, note, quote
from subquad_core.models.graph import check_size

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_PAIRS, _LISTS = ("*edges", "*arcs"), ("*edgeslist", "*arcslist")


@attrs.define
class _Section:
    keyword: str
    arguments: list[str]
    rows: list[tuple[int, list[str]]] = attrs.Factory(list)


@attrs.define
class _Edges:
    n: int
    ends: list[int] = attrs.Factory(list)
    weights: list[float] = attrs.Factory(list)
    weighted: bool = False
    fault: str | None = None

    def add(self, line: int, tail: str, head: str, weight: str | None = None) -> None:
        self.ends += _vertex(line, tail, self.n), _vertex(line, head, self.n)
        if weight is not None and not is_number(weight):
            hint = "; this format takes a decimal point" * is_numeral(weight)
            fault = f"line {line}: the weight {quote(weight)} is not a finite number{hint}"
            self.fault, weight = self.fault or fault, None
        self.weights.append(1.0 if weight is None else float(weight))
        self.weighted |= weight is not None


def sniff(source: Source) -> bool:
    """Recognise `*Vertices`, `*Network` or `*Description` as the first word."""
    words, _ = first_line(source, b"%#")
    return bool(words) and words[0].lower() in (b"*vertices", b"*network", b"*description")


def _vertex(line: int, word: str, n: int) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 20 and 1 <= int(word) <= n):
        raise InputError(f"line {line}: {quote(word)} is not one of the vertices 1 to {n}")
    return int(word) - 1


def _sections(source: Source) -> list[_Section]:
    sections: list[_Section] = []
    for line, text in enumerate(source.text.split("\n"), 1):
        if text.lstrip()[:1] in "%#":  # The empty string is in it too.
            continue
        words = [a or b for a, b in _WORD.findall(text)] if '"' in text else text.split()
        if words[0].startswith("*"):
            sections.append(_Section(words[0].lower(), words[1:]))
        elif sections:
            sections[-1].rows.append((line, words))
    # A description may run on, but not into what could be edges.
    return [
        section
        for section in sections
        if section.keyword not in ("*network", "*description")
        or any(words[0].isdigit() for _, words in section.rows)
    ]


def _labels(vertices: _Section, n: int) -> Sequence[Hashable]:
    names = {_vertex(line, words[0], n): words[1:2] for line, words in vertices.rows}
    if len({name[0] for name in names.values() if name}) == n:
        return [names[v][0] for v in range(n)]
    if any(names.values()):
        note("some vertices lack a label of their own, so all go by their numbers")
    return range(1, n + 1)


def _add_matrix(edges: _Edges, section: _Section, first_mode: int) -> None:
    """Add a square matrix or, in a network of two modes, one with a row for each of the first."""
    height, width = (first_mode or edges.n), edges.n - first_mode
    entries = [(line, word) for line, words in section.rows for word in words]
    check_count(height * width, len(entries), "matrix entries")
    for k, (line, word) in enumerate(entries):
        if not is_numeral(word):
            raise InputError(f"line {line}: the entry {quote(word)} is not a finite number")
        if re.match("[^eE]*[1-9]", word):
            edges.add(line, str(k // width + 1), str(first_mode + k % width + 1), word)


def read(source: Source) -> Listing:
    """Read one network. Labels are the vertices' own if these tell them apart."""
    vertices, *sections = _sections(source) or [_Section("", [])]
    sizes = [int(word) for word in vertices.arguments if re.fullmatch("[0-9]{1,19}", word)]
    if not sniff(source) or vertices.keyword != "*vertices" or not sizes or max(sizes) > sizes[0]:
        raise InputError("a Pajek network begins with the line `*Vertices COUNT`")
    n, first_mode = (*sizes, 0)[:2]
    check_size(n, 0)
    if not sections:
        raise InputError("there is no section `*Edges`, `*Arcs` or `*Matrix`; is the file cut off?")
    edges, directed = _Edges(n), False
    for section in sections:
        if section.keyword in ("*partition", "*vector", "*permutation", "*cluster"):
            if sum(other.keyword in (*_PAIRS, *_LISTS, "*matrix") for other in sections) > (
                sections.index(section)
            ):
                raise InputError("the Pajek project holds several networks; keep one")
            note("ignored %s and what follows it", quote(section.keyword))
            break
        if section.keyword == "*matrix":
            _add_matrix(edges, section, first_mode)
        elif section.keyword in _LISTS:
            for line, words in section.rows:
                for head in words[1:]:
                    edges.add(line, words[0], head)
        elif section.keyword in _PAIRS:
            if (declared := counts([word.encode() for word in section.arguments])) and declared[0]:
                check_count(declared[0], min(declared[0], len(section.rows)), "edges")
            for line, words in section.rows:
                words = words[words[0].endswith(":") :]  # The number of a relation.
                if len(words) < 2:
                    raise InputError(f"line {line}: one end of the edge is missing")
                # Words such as `c Blue` or `[1-5]` say how or when to draw an edge.
                drawn = len(words) == 2 or re.fullmatch(r"[a-zA-Z][a-zA-Z12]?|\[.*", words[2])
                lone = len(words) == 3 and not words[2].startswith("[")
                edges.add(line, words[0], words[1], None if drawn and not lone else words[2])
        elif section.keyword == "*vertices":
            raise InputError("the Pajek project holds several networks; keep one")
        else:
            raise InputError(f"{quote(section.keyword)} is no section of a Pajek network")
        directed |= section.keyword.startswith("*arcs") and bool(section.rows)
    if directed:
        note("ignored the directions of the edges")
    ends = np.array(edges.ends, np.int32)
    return Listing(
        _labels(vertices, n),
        ends[0::2],
        ends[1::2],
        np.array(edges.weights) if edges.weighted else None,
        mirrored=directed or any(section.keyword == "*matrix" for section in sections),
        fault=edges.fault,
    )
