"""A model of hard constraints as a formula, with a weight on each literal.

A table is a hard constraint if its entries other than 0 are all equal. That value is a constant
factor, and each 0 is a clause. A table on one vertex may hold any weights.
"""

import math
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

import subquad_core as sq

Array: TypeAlias = NDArray[Any]

_SOFT = "ganak needs hard constraints, and this {} has weights that join vertices"


def allowance(size: float, terms: float) -> float:
    """Bound the error of a few sums, logs and exps of some terms, whose sizes add up to `size`."""
    return 2.0**-48 * (size + terms)


def _sizes(logs: Array) -> Array:
    return np.where(np.isfinite(logs), np.abs(logs), 0.0)


@attrs.frozen(eq=False)
class Formula:
    """Z as e^log_constant times a weighted count of solutions, up to `rounding` in ln Z.

    Attributes
    ----------
    literals, ends
        The clauses, one after the other, and where each ends. The variables count from 1, and
        each is in some clause.
    gaps
        For each variable, the log weight of true less that of false. The heavier has weight 1.
    loose
        The number of vertices that have two spins left, and are in no clause.
    """

    literals: Array
    ends: Array
    gaps: Array
    log_constant: float
    rounding: float
    loose: int = 0


_IMPOSSIBLE = Formula(np.zeros(0, int), np.zeros(0, int), np.zeros(0), -math.inf, 0.0)


def _within_domains(scopes: Array, logs: Array, domains: Array) -> Array:
    """Cut some tables to two spins, and forbid spin 1 of each vertex that has only spin 0."""
    logs = logs[(slice(None), *[slice(2)] * scopes.shape[1])]
    if (single := domains[scopes] < 2).any():
        logs = np.array(np.broadcast_to(logs, (len(scopes), *logs.shape[1:])), float)
        for axis in range(scopes.shape[1]):
            np.moveaxis(logs, axis + 1, 1)[single[:, axis], 1:] = -math.inf
    return logs


def _unweighted(model: sq.Model) -> sq.Tables | sq.Clauses | None:
    """Return a model's whole weights, if each is 0 or 1."""
    if (weights := model.whole_weights()) is None:
        return None
    tables = weights if isinstance(weights, sq.Tables) else weights.tables
    entries = [np.array(tables.log_constant), *(logs for _, logs in tables.groups)]
    return None if any(_sizes(logs).any() for logs in entries) else weights


@attrs.frozen(eq=False)
class Constraints:
    """The weights of a model that suits Ganak. Making one takes no more than a look at them.

    Attributes
    ----------
    singles, joint
        Groups of tables as in `Tables`: on one vertex, and hard constraints on any other number.
    unweighted
        Whether each weight is known to be 0 or 1, and no clause is left out as negligible.
    """

    clauses: sq.Clauses
    pins: Array
    singles: list[tuple[Array, Array]]
    joint: list[tuple[Array, Array]]
    unweighted: bool

    @classmethod
    def of(cls, model: sq.Model) -> "Constraints":
        """Read a model, or raise `Unsupported`."""
        if np.max(model.domains(), initial=0) > 2:
            raise sq.Unsupported(f"ganak needs two spins a vertex, and this {model.name} has more")
        # This spares a large magnet the building of its tables.
        if isinstance(model, sq.TwoSpinModel) and model.graph.m:
            if any(((edge != 0) & (edge != 1)).any() for edge in (model.beta, model.gamma)):
                raise sq.Unsupported(_SOFT.format(model.name))
        unweighted = _unweighted(model)
        if (clauses := unweighted or model.clauses() or model.tables()) is None:
            raise sq.Unsupported(f"ganak needs tables or clauses, and {model.name} has none")
        if isinstance(clauses, sq.Tables):
            clauses = sq.Clauses(clauses, np.zeros(1, int), np.zeros(0, int), np.zeros(0, int))
        singles, joint, domains = [], [], clauses.tables.domains
        for scopes, given in (group for group in clauses.tables.groups if len(group[0])):
            logs = _within_domains(scopes, given, domains)
            if scopes.shape[1] == 1:
                singles.append((scopes, logs))
                continue
            flat = logs.reshape(len(logs), -1)
            if not ((flat == flat.max(axis=1, keepdims=True)) | (flat == -math.inf)).all():
                raise sq.Unsupported(_SOFT.format(model.name))
            joint.append((scopes, logs))
        pins = np.where(domains < 2, 0, model.pinned)
        return cls(clauses, pins, singles, joint, unweighted is not None)

    def size(self) -> tuple[int, int]:
        """Return the numbers of free vertices and of literals."""
        literals = len(self.clauses.members) + sum(
            int(np.count_nonzero(logs == -math.inf)) * scopes.size // len(logs)
            for scopes, logs in self.joint
        )
        return int(np.count_nonzero(self.pins == sq.FREE)), literals

    def _fields(self) -> tuple[Array, float]:
        """Return the two log weights of each vertex under the pins, and their total rounding."""
        fields, sizes = np.zeros((2, len(self.pins), 2))
        tables = np.zeros((len(self.pins), 1))
        for scopes, logs in self.singles:
            np.add.at(fields, scopes[:, 0], logs)
            np.add.at(sizes, scopes[:, 0], _sizes(logs))
            np.add.at(tables, scopes[:, 0], 1)
        fields[self.pins[:, None] == [1, 0]] = -math.inf
        errors = np.where(fields == -math.inf, 0.0, tables * sizes)
        return fields, allowance(float(errors.sum()), len(fields))

    def _forbidden(self) -> tuple[Array, Array, Array]:
        """Return the length of each forbidden combination, and the members and spins of all."""
        clauses = self.clauses
        parts: list[tuple[Array, ...]] = [(np.diff(clauses.indptr), clauses.members, clauses.spins)]
        for scopes, logs in self.joint:
            zeros = np.argwhere(np.broadcast_to(logs == -math.inf, (len(scopes), *logs.shape[1:])))
            lengths = np.full(len(zeros), scopes.shape[1])
            parts.append((lengths, scopes[zeros[:, 0]].ravel(), zeros[:, 1:].ravel()))
        lengths, members, spins = (np.concatenate(column) for column in zip(*parts, strict=True))
        return lengths, members, spins

    def _factors(self) -> Array:
        """Return the logs of the constant factors."""
        tops = (
            logs.reshape(len(logs), -1).max(axis=1) * (len(scopes) // len(logs))
            for scopes, logs in self.joint
        )
        return np.concatenate([[self.clauses.tables.log_constant], *tops])

    @np.errstate(over="ignore", invalid="ignore")
    def formula(self) -> Formula:
        """Fix each vertex that has one spin left, and sum over each that is then in no clause."""
        (fields, rounding), factors = self._fields(), self._factors()
        rounding += allowance(float(_sizes(factors).sum()), len(factors))
        # Each sum is at most its terms' sizes, so below this none overflows to a weight of 0.
        given = [logs for _, logs in self.singles + self.joint]
        if not (rounding < 1 and all(_sizes(logs).max() < 1e200 for logs in given)):
            raise sq.OutOfReach("the log weights are so large that rounding would swamp the count")
        allowed = fields > -math.inf
        lengths, members, spins = self._forbidden()
        rows = np.repeat(np.arange(len(lengths)), lengths)
        is_open = np.bincount(rows[~allowed[members, spins]], minlength=len(lengths)) == 0
        kept = is_open[rows] & allowed[members, 1 - spins]
        lengths = np.bincount(rows[kept], minlength=len(lengths))[is_open]
        if not (lengths.all() and allowed.any(axis=1).all() and (factors > -math.inf).all()):
            return _IMPOSSIBLE
        used, variables = np.unique(members[kept], return_inverse=True)
        own = np.logaddexp(*fields.T)
        own[used] = fields[used].max(axis=1)
        return Formula(
            literals=(variables + 1) * (1 - 2 * spins[kept].astype(int)),
            ends=np.cumsum(lengths),
            gaps=fields[used, 1] - fields[used, 0],
            log_constant=math.fsum(np.concatenate([own, factors]).tolist()),
            rounding=rounding,
            loose=int(np.count_nonzero(allowed.all(axis=1))) - len(used),
        )
