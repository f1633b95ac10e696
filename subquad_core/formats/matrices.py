"""Square matrices, sparse or dense, and how to tell one from a few rows of edges."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from subquad_core.arrays import Array
from subquad_core.errors import InputError
from subquad_core.formats.delimited import Decimals, Table, is_number
from subquad_core.formats.headings import is_weight
from subquad_core.formats.listing import Listing, Quadratic
from subquad_core.formats.source import Source, note
from subquad_core.models.graph import check_size


def check_square(shape: Sequence[int]) -> int:
    """Return the order of an adjacency matrix."""
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"an adjacency matrix must be square, not {' x '.join(map(str, shape))}")
    check_size(shape[0], 0)
    return shape[0]


def _from_entries(labels: Sequence[Hashable], rows: Array, columns: Array, data: Array) -> Listing:
    if data.dtype.kind == "b":
        return Listing(labels, rows[data], columns[data], matrix=True)
    if data.dtype.kind == "c":
        fault = "a complex matrix cannot give the weights of edges"
        return Listing(labels, rows, columns, np.abs(data), matrix=True, fault=fault)
    return Listing(labels, rows, columns, data, matrix=True)


def from_sparse(matrix: Any) -> Listing:
    """List the entries of a scipy matrix."""
    n = check_square(matrix.shape)
    # To scipy, an entry that is stored twice is the sum of the two.
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    entries = rows.tocoo(copy=False)
    return _from_entries(range(n), entries.row, entries.col, entries.data)


def from_dense(matrix: Array, labels: Sequence[Hashable] | None = None) -> Listing:
    """List the entries of a square array that are not zero."""
    n = check_square(matrix.shape)
    try:
        matrix = matrix if matrix.dtype.kind in "biufc" else matrix.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError("the entries of a matrix must be numbers") from None
    if np.isnan(matrix).any():
        raise InputError("an entry of the matrix is NaN; write 0 where there is no edge")
    rows, columns = np.nonzero(matrix)
    return _from_entries(labels or range(n), rows, columns, matrix[rows, columns])


def read(source: Source) -> Listing:
    """Read a file that holds the rows of a matrix, and nothing else."""
    table = Table.of(source)
    rows, decimals = list(table.rows()), Decimals(table.separator, "entry")
    for line, row in (row for row in rows if len(row[1]) != len(rows)):
        raise InputError(
            f"line {line} has {len(row)} entries, but a square matrix of these {len(rows)} rows "
            "needs as many; is it cut off, or has it a title or names?"
        )
    entries = np.array([decimals.read(line, cell) for line, row in rows for cell in row])
    decimals.check()
    if not source.forced:
        n = len(rows)
        note("read the file as a %d x %d matrix; if its rows are terms, pass --columns", n, n)
    return from_dense(entries.reshape(len(rows), len(rows)))


def sniff(source: Source) -> bool:
    """Recognise the matrix of an energy, even with bad entries, if its rows cannot be terms."""
    wanted = source.wanted is Quadratic and not source.selection.ends
    table = _square([row for _, row in Table.of(source).sample()] if wanted else [])
    if len(table) < 2 or any(np.isnan(table).all(axis).any() for axis in (0, 1)):
        return False
    return _vertex_columns(table).sum() < 2 or (len(table) > 3 and _has_pattern(table))


def _square(rows: list[list[str]]) -> Array:
    """Return a square table, or the corner that a sample holds, with NaN for text; or nothing."""
    n = len(rows) * all(min(len(row), Table.SAMPLE) == len(rows) for row in rows)
    cells = (cell.replace(",", ".").replace("−", "-") for row in rows for cell in row[:n])
    return np.array([float(c) if is_number(c) else np.nan for c in cells]).reshape(n, n)


def _vertex_columns(table: Array) -> Array:
    return np.asarray(((table >= 0) & (table == np.floor(table))).all(axis=0))


def _has_pattern(table: Array) -> bool:
    return np.array_equal(table, table.T) or not np.triu(table, 1).any() & np.tril(table, -1).any()


def is_matrix(table: Array, *, otherwise: bool | None) -> bool | None:
    """Tell a square matrix from two or three rows of edges. None means that both fit.

    `otherwise` is the answer for a table that could be edges and has no pattern of a matrix.
    """
    if len(table) not in (2, 3):
        return True
    if table.dtype.kind not in "biuf":
        return table.dtype.kind == "c"
    if not _vertex_columns(table.astype(float))[:2].all():
        return True
    if _has_pattern(table):
        return None if table.diagonal().any() and not np.isin(table, (0, 1)).all() else True
    if not table.diagonal().any():
        return len(table) == 3 or None
    return otherwise


def refuse_matrix(header: list[str] | None, rows: list[list[str]], wanted: type | None) -> None:
    """Refuse the first rows of an edge list if they may be those of a matrix."""
    names, width = [row[0] for row in rows], max(map(len, rows), default=0)
    if header and len(header) > 2 and names == header[1 : len(rows) + 1] and len(rows) > 1:
        # pandas' default names, from 0, are also the numbers of its first rows of edges.
        found = len(header) > 4 or names[:2] != ["0", "1"]
        rows, width = [row[1:] for row in rows], 3
    elif header and (not header[0] or any(map(is_weight, header))):
        return
    else:
        found = not header and width > 3 and all(c in ("0", "1") for row in rows for c in row)
    if width > 2 or (wanted is Quadratic and not header):
        table = _square(rows)
        loops = not header and width > 2 and all(row[0] == row[1] for row in rows)
        if len(table) > 1 and not (loops or np.isnan(table).any()):
            found |= is_matrix(table, otherwise=width < 3) is not False
    if found:
        raise InputError(
            "this is ambiguous, as it looks like an adjacency matrix; if it is one, pass --format "
            f"matrix{', and save it without names' * bool(header)}; if its rows are edges, pass "
            f"--columns 1,2{',3' * (width > 2)}"
        )
