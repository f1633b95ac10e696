"""Formulas that are already in memory: lists of clauses, and PySAT's, which is not imported."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import subquad_core as sq
from subquad_hypergraph import dimacs
from subquad_hypergraph.formula import Formula


def _is_pysat(value: object, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get("pysat.formula"), name, ()))


def convert(value: Any) -> Formula | None:
    """Return the formula that an object holds, or None if it is no such object."""
    if _is_pysat(value, "CNF") or _is_pysat(value, "WCNF"):
        if getattr(value, "atmosts", None) or getattr(value, "atms", None):
            raise sq.InputError("cardinality constraints are not supported")
        if getattr(value, "soft", None):
            raise sq.InputError("soft clauses are MaxSAT, which weighs clauses, not literals")
        clauses = value.hard if _is_pysat(value, "WCNF") else value.clauses
        return _formula(clauses, value.nv, value.comments)
    if _is_pysat(value, "Formula"):
        raise sq.InputError(
            "this is not in conjunctive normal form, and its auxiliary variables could change the "
            "count; give a CNF"
        )
    if isinstance(value, list | tuple | set | frozenset | Iterator) or (
        isinstance(value, np.ndarray) and value.ndim
    ):
        return _formula(list(value), 0, [])
    return None


def _formula(clauses: list[Any], declared: int, comments: list[str]) -> Formula:
    for clause in clauses:
        if not np.iterable(clause) or isinstance(clause, str | bytes | Mapping):
            raise sq.InputError(f"{clause!r:.60} is no clause; give a list of signed variables")
    rows = [tuple(clause) for clause in clauses]
    for literal in (literal for row in rows for literal in row):
        if not isinstance(literal, int | np.integer) or isinstance(literal, bool) or not literal:
            raise sq.InputError(
                f"{literal!r:.60} is no literal; variables count from 1, and no 0 ends a clause"
            )
    used = {abs(int(literal)) for row in rows for literal in row}
    n = max(declared, *used, 0)
    formula = Formula.from_clauses(n, rows)
    if len(used) < n:
        note = "%d of the variables 1 to %d are in no clause, and count as free"
        logging.getLogger("subquad").warning(note, n - len(used), n)
    if not comments:
        return formula
    # PySAT keeps a file's weights and projections among its comments.
    lines = [*comments, f"p cnf {n} {len(rows)}", *(" ".join(map(str, (*r, 0))) for r in rows)]
    return dimacs.read(sq.Source("the formula", "\n".join(lines).encode()))
