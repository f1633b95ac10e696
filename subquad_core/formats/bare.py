"""Tell apart the formats that are nothing but numbers: METIS, Gset, hMETIS and edge lists.

The first line is either a header or an edge. A header makes promises about the rest, so each
reading is checked against the whole file. One that holds is taken; if several hold and none is
far likelier, the extension decides or the file is refused. A file that would keep a header's
promises if only it were longer is never passed off as an edge list.

Qubist and Biq Mac files look just like Gset files, so only their names tell them apart.
"""

from __future__ import annotations

import contextlib
import weakref
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from subquad_core.errors import InputError
from subquad_core.formats import metis
from subquad_core.formats.counted import doubted, edge_columns, gset, gset_sizes
from subquad_core.formats.declared import konect_names
from subquad_core.formats.energies import declared_vartypes
from subquad_core.formats.hypergraph import Hypergraph
from subquad_core.formats.listing import Listing
from subquad_core.formats.numbers import (
    COMMENT,
    Rows,
    counts,
    first_line,
    parse,
    read_rows,
    without_comments,
)
from subquad_core.formats.source import HEAD_BYTES, Source

Built = TypeVar("Built")

_COMMENTS = b"%#"
# What each format takes the first line for, and its extensions.
_FORMATS = {
    "metis": ("a METIS header", ".graph .metis .chaco"),
    "gset": ("the numbers of vertices and edges", ".gset .rudy .mc"),
    "qubist": ("the numbers of sites and lines", ".qh .qubist"),
    "biqmac": ("the size of a Biq Mac matrix", ".sparse .biq"),
    "hmetis": ("an hMETIS header", ".hgr"),
    "edgelist": ("an edge", ".coo .edges .edgelist .el .tsv"),
}
_BY_SUFFIX = {suffix: name for name, (_, all_) in _FORMATS.items() for suffix in all_.split()}


_Verdict = tuple[str, Rows | None]
"""The name of a format, and the rows under its header if they have been read."""
# The sniffers and a reader share one pass over the file.
_verdicts: weakref.WeakKeyDictionary[Source, _Verdict] = weakref.WeakKeyDictionary()


def sniffer(name: str) -> Callable[[Source], bool]:
    """Return the sniffer of one of these formats."""

    def sniff(source: Source) -> bool:
        if source not in _verdicts:
            _verdicts[source] = _judge(source)
        return _verdicts[source][0] == name

    return sniff


def reader(name: str, build: Callable[[list[int], Rows], Built]) -> Callable[[Source], Built]:
    """Return the reader that builds something from a header and the rows under it."""

    def read(source: Source) -> Built:
        words, start = first_line(source, _COMMENTS)
        verdict = _verdicts.pop(source, None)
        try:
            rows = (verdict and verdict[1]) or read_rows(source, start, _COMMENTS)
            return build(counts(words) or [], rows)
        except InputError as error:
            if verdict is None:
                raise
            raise InputError(
                f"{error} (the first line was taken for {_FORMATS[name][0]}; "
                "--format chooses otherwise)"
            ) from None

    return read


def read_gset(source: Source) -> Listing:
    """Read a Gset file, with its doubts unless the format was named."""
    edges = reader("gset", gset)(source)
    return edges if source.forced or hint(source) == "gset" else doubted(edges)


def hint(source: Source) -> str | None:
    """Return the format that a file's name, or the comment of dimod or KONECT, points to."""
    if source.suffix == ".txt" and ".sparse.txt" in source.name.lower():
        return "biqmac"
    declared = declared_vartypes(source.data[:HEAD_BYTES]) or konect_names(source, 2)
    return _BY_SUFFIX.get(source.suffix) or ("edgelist" if declared else None)


def _judge(source: Source) -> _Verdict:
    words, start = first_line(source, _COMMENTS)
    header, hinted = counts(words), hint(source)
    if header and len(header) <= 2 and hinted in ("qubist", "biqmac"):
        return hinted, None
    if header is None or not 2 <= len(header) <= 4 or _plainly_edges(source, header, start):
        return "edgelist", None
    try:
        rows = read_rows(source, start, _COMMENTS)
    except InputError:
        # Names or decimal commas are at home only in an edge list, whose lines are equally wide.
        second = source.data[start : start + HEAD_BYTES].lstrip().partition(b"\n")[0].split()
        if len(second) != len(header) and counts(second):
            raise
        return "edgelist", None
    hyper = source.wanted is Hypergraph or hinted == "hmetis"
    if len(header) < 4 and (rows.filled == len(header)).all():
        names, doubt = _readings_of_table(header, rows, hyper)
    else:
        names, doubt = _readings_of_ragged(header, rows, hyper, hinted), ""
    if len(names) > 1 and hinted not in names:
        raise InputError(
            f"the first line, `{' '.join(map(str, header))}`, is ambiguous: it could be "
            + ", or ".join(
                f"{_FORMATS[name][0]}{doubt * (name != 'edgelist')} (--format {name})"
                for name in names
            )
        )
    name = hinted if hinted in names else names[0]
    return name, None if name == "edgelist" else rows


def _plainly_edges(source: Source, header: list[int], start: int) -> bool:
    """Settle most edge lists from their head: it names a vertex that no header would allow."""
    end = source.data.rfind(b"\n", start, start + HEAD_BYTES) + 1
    parsed = parse(without_comments(source.data[start:end], _COMMENTS)) if end else None
    if parsed is None or not len(parsed[0]):
        return False
    values, widths, _ = parsed
    if (widths[widths > 0] != len(header)).any() or (header[2:] and header[2] >= 10):
        return False
    return bool(values.reshape(-1, len(header))[:, :2].max() > max(header[:2]))


def _holds(name: str, header: list[int], rows: Rows) -> bool:
    with contextlib.suppress(InputError):
        if name == "metis":
            edges = metis.adjacency(header, rows)
            return bool((edges.tails != edges.heads).all())  # Any list of loops is symmetric.
        if name == "hmetis":
            metis.hyperedges(header, rows)
            return True
        sizes = gset_sizes(header)
        if sizes is not None and sizes[1] == len(rows.filled):
            edge_columns(rows, sizes[0], first=int(rows.table((2, 3))[:, :2].all()))
            return True
    return False


def _readings_of_table(header: list[int], rows: Rows, hyper: bool) -> tuple[list[str], str]:
    """Every line is as wide as the first, so this may be an edge list. What else may it be?"""
    rivals = ["metis", "gset", "hmetis"] if hyper else ["metis", "gset"]
    names = [name for name in rivals if _holds(name, header, rows)]
    if "metis" in names and (rows.widths != COMMENT).sum() >= header[0]:
        # Symmetric lists of the declared length do not come about by chance.
        return ["metis"], ""
    if not len(rows.values):
        names = names[:1]  # With no edges, all headers mean the same.
    if names:
        return [*names, "edgelist"], ""
    names = [name for name in rivals if _seems_cut_off(name, header, rows)]
    return [*names, "edgelist"], " of a file that is cut off"


def _seems_cut_off(name: str, header: list[int], rows: Rows) -> bool:
    (a, b), listed, values = header[:2], len(rows.filled), rows.values
    if not listed:
        alone = name == "gset" and len(header) == 2
        return alone and a > 2 and 0 < b <= a * (a - 1) // 2 and b != a + 1
    if name == "hmetis":
        flagged = (*header, 0)[2] in (0, 1, 10, 11)
        return flagged and listed < a and bool(values.min() >= 1 and values.max() <= b)
    # An edge list may well begin with its last vertices, but then it tends to go on from them.
    goes_on = a != b and (b == a + 1 or (a in values[:2] and values.min() > 1))
    if name == "metis":
        shape = metis.layout(header)
        if shape is None or (len(header) - shape[0]) % shape[1] or listed >= a:
            return False
        neighbours = values.reshape(listed, -1)[:, shape[0] :: shape[1]]
        if not neighbours.size or neighbours.min() < 1 or neighbours.max() > a:
            return False
        regular = 2 * b == a * neighbours.shape[1]
        return regular or (a < b <= a * (a - 1) // 2 and not goes_on and not any(header[2:]))
    sizes = gset_sizes(header)
    ends = values.reshape(listed, -1)[:, :2]
    if sizes is None or not listed < sizes[1] <= a * a or ends.min() < 0 or ends.max() > a:
        return False
    return not goes_on and (b >= a or not np.isin(header, ends).all())


def _readings_of_ragged(
    header: list[int], rows: Rows, hyper: bool, hinted: str | None
) -> list[str]:
    """This is no edge list. Return the readings that hold, or else the likeliest, to fail."""
    widths = rows.filled
    sizes = gset_sizes(header)
    edges = len(widths) > 0 and widths[0] in (2, 3) and (widths[:-1] == widths[0]).all()
    if not hyper and not (edges and sizes and sizes[1] == len(widths)):
        # The reader makes the full check, which is costly, so the counts alone suffice here.
        shape = metis.layout(header)
        if shape and len(rows.values) == header[0] * shape[0] + 2 * header[1] * shape[1]:
            return ["metis"]
    names = [name for name in ("metis", "gset", "hmetis") if _holds(name, header, rows)]
    if "metis" in names and "gset" in names:
        names.remove("gset")
    if not hyper and len(names) > 1:
        names.remove("hmetis")
    if hyper and names == ["gset", "hmetis"]:
        # A hyperedge does not name a vertex twice, but `1 2 1` is a common line of a Gset file.
        table = rows.table((2, 3))
        return names if hinted or (table[:, -1:] == table[:, :-1]).any() else ["hmetis"]
    if (
        names == ["hmetis"]
        and not hyper
        and rows.values.max(initial=0) <= header[0] <= header[1] + 1
    ):
        names = []  # A damaged graph is likelier than a hypergraph that was not asked for.
    if likeliest := names or list(filter(None, [hinted])):
        return likeliest
    if 2 * (widths == len(header)).sum() >= len(widths) and (
        metis.layout(header) is None
        or len(widths) > header[0]
        or rows.values.max(initial=0) > header[0]
    ):
        return ["hmetis" if hyper and len(widths) <= header[0] else "edgelist"]
    if hyper:
        return ["hmetis"]
    if edges and sizes:
        return ["gset"]
    terms = np.isin(widths, (2, 3)).all() and np.count_nonzero(np.diff(widths)) == 1
    return ["metis" if metis.layout(header) and not terms else "edgelist"]
