"""Edge lists under a line of counts: Gset and Matrix Market."""

from __future__ import annotations

import attrs
import numpy as np

from subquad_core.arrays import Array
from subquad_core.errors import InputError
from subquad_core.formats.listing import Listing
from subquad_core.formats.matrices import check_square
from subquad_core.formats.numbers import Rows, check_count, counts, first_line, read_rows
from subquad_core.formats.source import Source, quote
from subquad_core.models.graph import check_size

_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def edge_columns(
    rows: Rows, n: int, first: int = 1, widths: tuple[int, ...] = (2, 3)
) -> tuple[Array, Array, Array | None]:
    """Split lines of `u v [weight]` into tails, heads and weights."""
    table = rows.table(widths)
    width = table.shape[1]
    tails, heads = (rows.vertices(n, slice(k, None, width), first) for k in (0, 1))
    return tails, heads, table[:, 2] if width == 3 else None


def gset_sizes(header: list[int]) -> tuple[int, int] | None:
    """Return n and m from `n m`, or from the `n n m` of a matrix without its banner."""
    if len(header) == 2 or (len(header) == 3 and header[0] == header[1]):
        return header[0], header[-1]
    return None


def gset(header: list[int], rows: Rows) -> Listing:
    """List a Gset file. It counts from 1, unless it names a vertex 0."""
    sizes = gset_sizes(header)
    if sizes is None:
        raise InputError("a Gset file begins with the line `VERTICES EDGES`")
    check_size(*sizes)
    check_count(sizes[1], len(rows.filled), "edges")
    n, first = sizes[0], int(rows.table((2, 3))[:, :2].all())
    return Listing(range(first, first + n), *edge_columns(rows, n, first))


def doubted(edges: Listing) -> Listing:
    """Add what else a file may be that was taken for Gset by its content alone."""
    if edges.values is None:
        return edges
    used = np.zeros(len(edges.labels), bool)
    used[edges.tails] = used[edges.heads] = True
    unused = (
        f"{len(used) - used.sum()} of the {len(used)} declared vertices are in no line, and count "
        "as free spins; if the header counts a chip's sites, pass --format qubist"
    )
    return attrs.evolve(
        edges,
        unused=None if used.all() else unused,
        if_binary="the file is ambiguous: a line `i j q` could count twice, as in Biq Mac's "
        "symmetric matrices (--format biqmac), or once (--format gset)",
    )


def sniff_matrix(source: Source) -> bool:
    """Recognise the Matrix Market banner."""
    return source.head.lstrip().lower().startswith(("%%matrixmarket", "%matrixmarket"))


def read_matrix(source: Source) -> Listing:
    """Read a square Matrix Market matrix.

    scipy's reader is no use here: it stops a number at a comma, and so takes `0,5` for 0.
    """
    banner = source.head.lstrip().partition("\n")[0]
    words = banner.lower().split()
    if not sniff_matrix(source) or len(words) != 5 or words[2] not in ("coordinate", "array"):
        raise InputError(f"{quote(banner)} is not the banner of a Matrix Market matrix")
    layout, field, symmetry = words[2:]
    fault = None
    if field == "complex" or symmetry not in _SYMMETRIES[:2]:
        fault = f"a {field} {symmetry} matrix cannot give the weights of undirected edges"
        if layout == "array" or symmetry not in _SYMMETRIES:
            raise InputError(fault)
    words_of_size, start = first_line(source, b"%")
    sizes = counts(words_of_size)
    if sizes is None or len(sizes) != (3 if layout == "coordinate" else 2):
        raise InputError("the line with the matrix's size is missing or cut off")
    n = check_square(sizes[:2])
    labels = range(1, n + 1)
    if layout == "array":
        values = read_rows(source, start, b"%").values
        check_count(n * n if symmetry == "general" else n * (n + 1) // 2, len(values), "entries")
        stored = np.flatnonzero(values)
        if symmetry == "general":
            tails, heads = np.divmod(stored, max(n, 1))
        else:
            tails, heads = (side[stored] for side in np.triu_indices(n))
        entries: Array | None = values[stored]
    else:
        check_size(n, (sizes[2] - n) // (2 if symmetry == "general" else 1))
        rows = read_rows(source, start, b"%")
        check_count(sizes[2], len(rows.filled), "entries")
        width = {"pattern": 2, "complex": 4}.get(field, 3)
        tails, heads, entries = edge_columns(rows, n, widths=(width,))
        if field == "complex":
            entries = np.hypot(*rows.table((4,))[:, 2:].T)
    symmetric = symmetry != "general"
    return Listing(labels, tails, heads, entries, matrix=True, symmetric=symmetric, fault=fault)
