"""A formula in conjunctive normal form, as arrays."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence

import attrs
import numpy as np

import subquad_core as sq
from subquad_hypergraph.constraints import Array, offsets

MAX_VARIABLES = 100_000_000


def _labels(labels: Sequence[Hashable]) -> Sequence[Hashable]:
    return labels if isinstance(labels, range) else tuple(labels)


@attrs.frozen(eq=False, repr=False)
class Formula:
    """Clauses on the variables 1 to n, with a weight for each literal. Spin 1 is true.

    Attributes
    ----------
    indptr, members, spins
        Clause k is false if each of the vertices ``members[indptr[k]:indptr[k + 1]]``, which count
        from 0 and ascend, has the spin at the same place in `spins`.
    log_weights
        A row for each variable: the log weight of false, and that of true.
    labels
        The name of each variable.
    whole
        Whether each weight is known to be a whole number. By default, whether each is 0 or 1.

    Examples
    --------
    >>> Formula.from_clauses(3, [(1, -2), (2, 3, 3), (1, -1)], weights={1: 0.3, -1: 0.7})
    Formula(n=3, m=2)
    """

    indptr: Array = attrs.field(converter=sq.read_only)
    members: Array = attrs.field(converter=sq.read_only)
    spins: Array = attrs.field(converter=sq.read_only)
    log_weights: Array = attrs.field(converter=sq.read_only)
    labels: Sequence[Hashable] = attrs.field(converter=_labels)
    whole: bool = attrs.field()

    @whole.default
    def _is_unweighted(self) -> bool:
        return bool(((self.log_weights == 0) | (self.log_weights == -np.inf)).all())

    @classmethod
    def from_clauses(
        cls, n: int, clauses: Iterable[Iterable[int]], weights: Mapping[int, float] | None = None
    ) -> Formula:
        """Build a formula from signed variables, as in DIMACS.

        `weights` gives both literals of a variable or neither, which then weigh 1.
        """
        if not isinstance(n, int | np.integer) or not 0 <= n <= MAX_VARIABLES:
            raise sq.InputError(f"n must be a whole number from 0 to {MAX_VARIABLES:,}")
        rows, weights = [tuple(clause) for clause in clauses], weights or {}
        literals, weighted = _literals(n, itertools.chain(*rows)), _literals(n, weights)
        for lone in (literal for literal in weights if -literal not in weights):
            raise sq.InputError(f"the literal {lone} has a weight, so {-lone} needs one too")
        values = sq.check_numbers("a weight", list(weights.values()), minimum=0)
        if values.shape != weighted.shape:
            raise sq.InputError("each literal needs one number as its weight")
        logs = np.zeros((n, 2))
        with np.errstate(divide="ignore"):
            logs[np.abs(weighted) - 1, (weighted > 0).astype(int)] = np.log(values)
        sizes = np.fromiter(map(len, rows), np.int64, len(rows))
        return from_literals(sizes, literals, logs, not (values % 1).any())

    def __repr__(self) -> str:
        return f"Formula(n={self.n}, m={self.m})"

    @property
    def n(self) -> int:
        """The number of variables."""
        return len(self.labels)

    @property
    def m(self) -> int:
        """The number of clauses, without those that always hold."""
        return len(self.indptr) - 1


def _literals(n: int, given: Iterable[int]) -> Array:
    literals = np.array(list(given))
    if literals.size and (
        literals.dtype.kind not in "iu"
        or literals.ndim != 1
        or ((literals == 0) | (literals > n) | (literals < -n)).any()
    ):
        raise sq.InputError(f"a literal must be a whole number from 1 to {n}, or minus one")
    return literals.astype(np.int64)


def from_literals(sizes: Array, literals: Array, log_weights: Array, whole: bool) -> Formula:
    """Build a formula from valid literals. Repeats count once, and tautologies are dropped."""
    n, m = max(len(log_weights), 1), len(sizes)
    if len(literals) >= 2**31:
        raise sq.InputError(f"{len(literals):,} literals are beyond the limit of {2**31 - 1:,}")
    keys = np.repeat(np.arange(m, dtype=np.int64) * n, sizes) + np.abs(literals) - 1
    keys = np.sort(2 * keys + (literals < 0))
    keys, spins = np.divmod(keys[np.diff(keys, prepend=-1) > 0], 2)
    owners, members = np.divmod(keys, n)
    binding = np.ones(m, bool)
    binding[owners[np.diff(keys, prepend=-1) == 0]] = False
    indptr, kept = offsets(np.bincount(owners, minlength=m)[binding]), binding[owners]
    members, spins = members[kept].astype(np.int32), spins[kept].astype(np.int32)
    return Formula(indptr, members, spins, log_weights, range(1, len(log_weights) + 1), whole)
