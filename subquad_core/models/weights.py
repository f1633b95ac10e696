"""A model's tables and clauses, checked and cut down to size, so that kernels may index them."""

import itertools
import math

import attrs
import numpy as np

from subquad_core.arrays import Array, Ints, Reals
from subquad_core.errors import InputError
from subquad_core.models.memory import remembered
from subquad_core.models.model import Model
from subquad_core.models.tables import Clauses, Tables


def _check_group(scopes: Array, logs: Reals, n: int) -> None:
    """Kernels index by these arrays unchecked, so a plugin's slip must stop here."""
    if scopes.ndim != 2 or logs.ndim != scopes.shape[1] + 1 or len(logs) not in (1, len(scopes)):
        raise InputError(f"tables of shape {logs.shape} have scopes of shape {scopes.shape}")
    if scopes.size and not 0 <= scopes.min() <= scopes.max() < n:
        raise InputError(f"a table names a vertex outside 0 to {n - 1}")
    for first, second in itertools.combinations(scopes.T, 2):
        if (first == second).any():
            raise InputError("a table names one vertex twice")


def _without_spare(logs: Reals, domains: Array, scopes: Array) -> Reals:
    """Put -inf for each NaN or +inf, which only an entry beyond its vertices' spins may be."""
    if (fine := logs < math.inf).all():
        return logs
    sizes = domains[scopes]
    for row, *spins in np.argwhere(~fine):
        if (spins < (sizes if len(logs) == 1 else sizes[row])).all(axis=-1).any():
            raise InputError("a log weight is infinite or not a number")
    return np.where(fine, logs, -math.inf)


def checked_tables(model: Model, tables: Tables) -> Tables:
    """Return tables on a model's vertices, each cut down to their spins, or raise `InputError`."""
    domains, groups = np.asarray(tables.domains, np.int32), []
    if domains.shape != (model.graph.n,) or (domains != model.domains()).any():
        raise InputError(
            f"the tables of this {model.name} need each vertex's number of spins, "
            "and its domains() must give the same"
        )
    for scopes, logs in tables.groups:
        if len(scopes):
            _check_group(scopes, logs, len(domains))
            sizes = [int(domains[column].max()) for column in scopes.T]
            cut = np.ascontiguousarray(logs[(slice(None), *map(slice, sizes))], float)
            if list(cut.shape[1:]) != sizes:
                raise InputError(f"a table of shape {logs.shape[1:]} is too short for its vertices")
            cut = _without_spare(cut, domains, scopes)
            groups.append((np.ascontiguousarray(scopes, np.int32), cut))
    return Tables(domains, groups, tables.log_constant)


def _check_clauses(clauses: Clauses) -> None:
    indptr, members, domains = clauses.indptr, clauses.members, clauses.tables.domains
    fits = len(indptr) and not indptr[0] and indptr[-1] == len(members) == len(clauses.spins)
    if not fits or (np.diff(indptr) < 0).any():
        raise InputError("the clauses' indptr does not fit their members and spins")
    inside = ((members >= 0) & (members < len(domains))).all()
    if not inside or (domains[members] != 2).any() or (clauses.spins >> 1).any():
        raise InputError("a clause must name vertices that have two spins, each with 0 or 1")
    keys = np.repeat(np.arange(len(indptr) - 1), np.diff(indptr)) * len(domains) + members
    if not np.diff(np.sort(keys)).all():
        raise InputError("a clause names one vertex twice")


def as_clauses(tables: Tables) -> Clauses:
    """Return some tables as weights with no clause."""
    return Clauses(tables, np.zeros(1, np.int32), *np.zeros((2, 0), np.int32))


def checked_weights(model: Model, clauses: Tables | Clauses) -> Clauses:
    """Return some weights of a model as checked tables and perhaps no clause."""
    if isinstance(clauses, Tables):
        clauses = as_clauses(clauses)
    arrays = (np.asarray(a, np.int32) for a in (clauses.indptr, clauses.members, clauses.spins))
    checked = Clauses(checked_tables(model, clauses.tables), *arrays)
    _check_clauses(checked)
    return checked


@remembered
def weights_of(model: Model) -> Clauses | None:
    """Return a model's checked weights, or None."""
    weights = model.clauses() or model.tables()
    return None if weights is None else checked_weights(model, weights)


@attrs.frozen(eq=False, slots=False, repr=False)
class Reweighted(Model):
    """A model that the core derives from another: just some weights, and an array of pins."""

    weights: Clauses
    given: Ints

    def _read_pins(self) -> Ints:
        return self.given

    def domains(self) -> Ints:
        return self.weights.tables.domains

    def tables(self) -> Tables | None:
        return None if self.clauses() else self.weights.tables

    def clauses(self) -> Clauses | None:
        return self.weights if len(self.weights.indptr) > 1 else None
