"""Files of quadratic energies: qbsolv's QUBO, D-Wave's Qubist, Biq Mac, and dimod's comment."""

from __future__ import annotations

import re

import attrs
import numpy as np

from subquad_core.arrays import Array
from subquad_core.errors import InputError
from subquad_core.formats.attributes import with_vartype
from subquad_core.formats.counted import edge_columns
from subquad_core.formats.labels import number_vertices
from subquad_core.formats.listing import Listing
from subquad_core.formats.matrices import from_dense
from subquad_core.formats.numbers import NUMBER, Rows, check_count, counts, first_line, read_rows
from subquad_core.formats.source import HEAD_BYTES, Source, note, quote
from subquad_core.models.graph import MAX_VERTICES, check_size

_COMMENTS = b"c#%"
_VARTYPE = re.compile(rb'(?im)^[ \t"]*+(?:[#%]|c[ \t])[^\n]*?vartype[ \t]*+[:=][ \t\'"]*+([\w.]++)')
_CONSTANT = re.compile(
    rf'(?im)^[ \t"]*+(?:[#%]|c[ \t])[^\n]*?\b(offset|constant|scale)\b[ \t:=]++({NUMBER})(?!\w)'
)


def declared_vartypes(content: bytes) -> set[str]:
    """Return what comments such as dimod's `# vartype=SPIN` say."""
    return {word.decode() for word in _VARTYPE.findall(content)}


def with_comments(edges: Listing, source: Source) -> Listing:
    """Add what a file's comments and name say about the energy that its rows make."""
    # dimod takes the comment from any line. A search for one byte is far faster than for a word.
    data = source.data
    deep = data.find(b"y", HEAD_BYTES) >= 0 and data.find(b"vartype", HEAD_BYTES - 7) >= 0
    head = data[: data.find(b"\n", HEAD_BYTES) + 1 or len(data)]
    for vartype in sorted(declared_vartypes(data if deep else head)):
        edges = with_vartype(edges, vartype)
    if source.suffix == ".qubo" and edges.vartype is None and not source.forced:
        edges = with_vartype(edges, "binary")
    remarks = [
        f"a comment gives the {name.lower()} {quote(value)}, which is not applied"
        for name, value in _CONSTANT.findall(source.head)[:5]
        if float(value) != (name.lower() == "scale")
    ]
    return attrs.evolve(edges, remarks=(*edges.remarks, *remarks))


def _occurring(rows: Rows, sites: int, vartype: str) -> Listing:
    """List terms whose header counts a chip's sites. Only those that occur are variables."""
    tails, heads, values = edge_columns(rows, max(sites + 1, MAX_VERTICES), 0, widths=(3,))
    ends, labels = number_vertices(np.stack([tails, heads], axis=1))
    if len(labels) < sites:
        note("of the header's %d sites, only the %d that occur count", sites, len(labels))
    return Listing(labels, ends[:, 0], ends[:, 1], values, vartype=vartype)


def _repeats(edges: Listing) -> tuple[Array, Array]:
    """Return the rows that repeat a pair, and for each the row that listed it before."""
    low, high = np.minimum(edges.tails, edges.heads), np.maximum(edges.tails, edges.heads)
    keys = low.astype(np.int64) * len(edges.labels) + high
    order = np.argsort(keys, kind="stable")
    again = np.flatnonzero(np.diff(keys[order]) == 0)
    return order[again + 1], order[again]


def sniff_qubo(source: Source) -> bool:
    """Recognise qbsolv's program line."""
    return [word.lower() for word in first_line(source, _COMMENTS)[0][:2]] == [b"p", b"qubo"]


def read_qubo(source: Source) -> Listing:
    """Read `i i h` and `i j J` lines, each a term of an energy over 0 and 1."""
    words, start = first_line(source, _COMMENTS)
    sizes = counts(words[3:])
    if not sniff_qubo(source) or sizes is None or len(sizes) != 3:
        raise InputError(
            "expected the line `p qubo TOPOLOGY SITES NODES COUPLERS` but found "
            + quote(b" ".join(words))
        )
    sites, nodes, couplers = sizes
    check_size(sites, couplers)
    rows = read_rows(source, start, _COMMENTS)
    check_count(nodes + couplers, len(rows.filled), "nodes and couplers")
    edges = _occurring(rows, sites, "binary")
    check_count(nodes, int((edges.tails == edges.heads).sum()), "nodes (lines `i i h`)")
    for k in _repeats(edges)[0][:1]:
        fault = f"line {rows.line_of(3 * k)} repeats a node or coupler, which the format forbids"
        return attrs.evolve(edges, fault=fault)
    return edges


def qubist(header: list[int], rows: Rows) -> Listing:
    """List a Qubist file: `SITES LINES`, then terms of an energy over -1 and +1."""
    if len(header) != 2:
        raise InputError("a Qubist file begins with the line `SITES LINES`")
    check_size(*header)
    check_count(header[1], len(rows.filled), "lines")
    return _occurring(rows, header[0], "spin")


def biqmac(header: list[int], rows: Rows) -> Listing:
    """List the symmetric Q of x'Qx over 0 and 1: `n m` and its entries, or `n` and its rows."""
    if len(header) not in (1, 2):
        raise InputError("a Biq Mac file begins with the line `VARIABLES ENTRIES`")
    n, labels = header[0], range(1, header[0] + 1)
    check_size(n, header[-1])
    if len(header) == 1:
        check_count(n * n, len(rows.values), "entries")
        return attrs.evolve(from_dense(rows.values.reshape(n, n), labels), vartype="binary")
    check_count(header[1], len(rows.filled), "entries")
    tails, heads, values = edge_columns(rows, n, widths=(3,))
    assert values is not None
    # (i, j) already stands for (j, i), so listing both says nothing new.
    later, earlier = _repeats(Listing(labels, tails, heads))
    fault = None
    for k in later[values[later] != values[earlier]][:1]:
        fault = f"line {rows.line_of(3 * k)} gives an entry of the symmetric matrix a second value"
    if len(later):
        note("counted %d repeated entries of the symmetric matrix once", len(later))
    tails, heads, values = (np.delete(column, later) for column in (tails, heads, values))
    return Listing(labels, tails, heads, values, symmetric=True, vartype="binary", fault=fault)
