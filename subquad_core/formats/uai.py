"""Markov and Bayesian networks in the UAI format, and their evidence files."""

from __future__ import annotations

import math
import os
import re

import attrs
import numpy as np

from subquad_core.arrays import Ints, Reals
from subquad_core.errors import InputError
from subquad_core.formats.numbers import NUMBER, Rows, read_rows
from subquad_core.formats.source import Source, naming, note
from subquad_core.models.frozen import FrozenList, read_only
from subquad_core.models.graph import check_size

_PREAMBLE = re.compile(rb"(?i)(?:\s|[#%c][^\n]*\n)*+(?:MARKOV|BAYES)(?=\s|\Z)")
_MAX_ARITY = 64  # numpy's limit on axes.


@attrs.frozen(eq=False, repr=False)
class Network:
    """A product of non-negative tables over variables numbered from 0.

    Attributes
    ----------
    domains
        The number of states of each variable.
    scopes
        The distinct variables of each table, in the file's order, which need not be ascending.
    tables
        One array per scope, whose axis k belongs to the scope's variable k.
    log_tables
        Their natural logs, if the file gave those. They keep what `tables` overflows or loses.

    Examples
    --------
    >>> network = Network(np.array([2, 3], np.int32), [(1, 0)], [np.ones((3, 2))])
    >>> network
    Network(variables=2, tables=1)
    """

    domains: Ints = attrs.field(converter=read_only)
    scopes: list[tuple[int, ...]]
    tables: list[Reals]
    log_tables: list[Reals] | None = None

    def __attrs_post_init__(self) -> None:
        for name, freeze in ("scopes", tuple), ("tables", read_only), ("log_tables", read_only):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, FrozenList(map(freeze, given)))

    def __repr__(self) -> str:
        return f"Network(variables={len(self.domains)}, tables={len(self.tables)})"


@attrs.define
class _Cursor:
    """Walks through a file's numbers, in which line breaks mean nothing."""

    rows: Rows
    position: int = 0

    def skip(self, size: int, what: str) -> int:
        start = self.position
        self.position += size
        if self.position > len(self.rows.values):
            raise InputError(f"the file is cut off in {what}")
        return start

    def counts(self, size: int, what: str) -> list[int]:
        start = self.skip(size, what)
        values = self.rows.values[start : self.position].tolist()
        for k, value in enumerate(values):
            if not 0 <= value < 2**63 or value % 1:
                raise self.error(f"{value:g} in {what} is not a count", start + k)
        return list(map(int, values))

    def error(self, message: str, position: int | None = None) -> InputError:
        line = self.rows.line_of(self.position - 1 if position is None else position)
        return InputError(f"line {line}: {message}")


def sniff(source: Source) -> bool:
    """Recognise the word MARKOV or BAYES, with nothing but counts after it."""
    found = _PREAMBLE.match(source.data)
    if found is None:
        return False
    # `Markov Bayes` or `Markov 2` may be the first edge of a graph.
    after = source.data[found.end() : found.end() + 200]
    return re.match(rb"[ \t]*(\n|\Z|#|(\d+\s+){3})", after) is not None


def sniff_logs(source: Source) -> bool:
    """Recognise toulbar2's log tables, which only the file's name tells from others."""
    return source.suffix == ".lg" and sniff(source)


def read_logs(source: Source) -> Network:
    """Read a network whose entries are natural logs."""
    data = re.sub(rb"(?i)-inf(?:inity)?\b", b"-1e999", source.data)
    return read(Source(source.name, data), logs=True)


def read(source: Source, *, logs: bool = False) -> Network:
    """Read a network. The last variable of a scope changes fastest in its table."""
    found = _PREAMBLE.match(source.data)
    if found is None:
        raise InputError("a UAI file begins with the word MARKOV or BAYES")
    start = found.end()
    if b"#" in source.data:
        source = Source(
            source.name, source.data[:start] + re.sub(rb"#.*", b"", source.data[start:])
        )
    cursor = _Cursor(read_rows(source, start, b"%c"))
    [n] = cursor.counts(1, "the number of variables")
    check_size(n, 0)
    domains = cursor.counts(n, "the domain sizes")
    if not all(0 < size < 2**31 for size in domains):
        raise cursor.error(f"a domain size is outside 1 to {2**31 - 1:,}")
    [m] = cursor.counts(1, "the number of tables")
    check_size(n, m)
    scopes = []
    for _ in range(m):
        [arity] = cursor.counts(1, "the scopes")
        scope = tuple(cursor.counts(arity, "the scopes"))
        if max(scope, default=-1) >= n:
            raise cursor.error(f"a scope names the variable {max(scope)}, outside 0 to {n - 1}")
        if len(set(scope)) < arity:
            raise cursor.error("a scope names a variable twice")
        if arity > _MAX_ARITY:
            raise cursor.error(f"a scope has more than {_MAX_ARITY} variables")
        scopes.append(scope)
    values = cursor.rows.values.astype(np.float64, copy=False)
    tables = []
    for k, scope in enumerate(scopes):
        shape = [domains[v] for v in scope]
        [size] = cursor.counts(1, f"table {k}")
        if size != math.prod(shape):
            raise cursor.error(
                f"table {k} has {size} entries, but its scope needs {math.prod(shape)}"
            )
        first = cursor.skip(size, f"table {k}")
        tables.append(values[first : first + size].reshape(shape))
    if cursor.position < len(values):
        raise cursor.error("there are numbers after the last table", cursor.position)
    if logs:
        for k in np.flatnonzero((np.abs(values) >= 1e290) & (values != -np.inf))[:1].tolist():
            raise cursor.error(f"the entry {values[k]:g} is too large", k)
        with np.errstate(over="ignore"):
            weights = [np.asarray(np.exp(table)) for table in tables]
        return Network(np.array(domains, np.int32), scopes, weights, tables)
    for k in np.flatnonzero((values < 0) | np.isinf(values))[:1].tolist():
        hint = "; if the entries are logs, pass --format uai-log" * bool(values[k] < 0)
        raise cursor.error(f"the entry {values[k]:g} is negative or too large{hint}", k)
    _check_underflow(source, start)
    return Network(np.array(domains, np.int32), scopes, tables)


def _check_underflow(source: Source, start: int) -> None:
    """Refuse a positive entry that became 0, which would forbid its configurations."""
    for exponent in re.compile(rb"-0*[1-9]\d\d").finditer(source.data, start):
        before = source.data[max(exponent.start() - 100, 0) : exponent.start()].split()[-1]
        word = before + source.data[exponent.start() : exponent.end() + 20].split()[0]
        if re.fullmatch(NUMBER.encode(), word) and float(word) == 0 != float(before[:-1] or 0):
            raise InputError(f"the entry {word.decode()} is too small to hold; rescale its table")


def read_evidence(path: str | os.PathLike[str]) -> dict[int, int]:
    r"""Read a UAI evidence file, with or without the older leading count of samples.

    Returns
    -------
    dict
        The observed state of each observed variable, both counted from 0.

    Examples
    --------
    >>> path = getfixture("tmp_path") / "model.uai.evid"
    >>> _ = path.write_text("2 0 1 5 0\n")
    >>> read_evidence(path)
    {0: 1, 5: 0}
    """
    with naming(path):
        rows = read_rows(Source.open(path), 0, b"#%c")
        numbers = _Cursor(rows).counts(len(rows.values), "the evidence")
        widths = rows.filled.tolist()
        if widths[:1] == [1] and 1 < numbers[0] == len(widths) - 1 and all(w % 2 for w in widths):
            raise InputError(f"there are {numbers[0]} samples of evidence; keep one of them")
        # The dialects differ in parity. But `1 0` could only be cut from `1 0 STATE` on one line.
        if numbers[:1] == [1] and len(numbers) % 2 == 0 and widths != [2]:
            numbers = numbers[1:]
        if numbers[:1] == [0] and len(numbers) % 2 and len(numbers) > 1:
            note("the evidence has the count 0; ignored the %d pair(s) after it", len(numbers) // 2)
            numbers = []
        if numbers and len(numbers) != 1 + 2 * numbers[0]:
            raise InputError(
                f"{numbers[0]} observation(s) need {2 * numbers[0]} numbers but the file has "
                f"{len(numbers) - 1}; it is cut off, or the count is wrong"
            )
        evidence: dict[int, int] = {}
        for variable, state in zip(numbers[1::2], numbers[2::2], strict=True):
            if evidence.setdefault(variable, state) != state:
                raise InputError(
                    f"contradictory pins: variable {variable} is observed in the states "
                    f"{evidence[variable]} and {state}"
                )
        return evidence
