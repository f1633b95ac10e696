"""The model ``cnf``: the satisfying assignments of a formula, weighted by their literals."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping

import attrs
import numpy as np

import subquad_core as sq
from subquad_hypergraph.clauses import (
    as_tables,
    log_fields,
    primal_graph,
    select,
    without_negligible,
)
from subquad_hypergraph.constraints import Array, offsets, row_counts
from subquad_hypergraph.formula import Formula


def propagate(formula: Formula, allowed: Array) -> Array | None:
    """Return the spins that unit clauses force, FREE elsewhere; or None if they conflict."""
    indptr, members, spins = formula.indptr, formula.members, formula.spins
    forced = np.where(allowed.all(axis=1), sq.FREE, allowed[:, 1]).astype(np.int32)
    # How many literals of each clause are not yet known to be false.
    alive = row_counts(indptr, forced[members] != spins)
    if not allowed.any(axis=1).all() or not alive.all():
        return None
    units = np.flatnonzero(alive == 1).tolist()
    if not units:
        return forced
    places = 2 * members + spins
    starts = offsets(np.bincount(places, minlength=allowed.size))
    incident = np.repeat(np.arange(formula.m), np.diff(indptr))[np.argsort(places)]
    while units:
        clause = units.pop()
        for slot in range(indptr[clause], indptr[clause + 1]):
            if forced[vertex := members[slot]] == sq.FREE:
                forced[vertex], place = 1 - spins[slot], places[slot] ^ 1
                for other in incident[starts[place] : starts[place + 1]].tolist():
                    alive[other] -= 1
                    if not alive[other]:
                        return None
                    if alive[other] == 1:
                        units.append(other)
    return forced


def _simplified(formula: Formula, pins: Array) -> sq.Clauses:
    """Return the weights under the pins, with each forced variable in no clause."""
    domains, both = np.full(formula.n, 2, np.int32), np.arange(2)
    allowed = (formula.log_weights > -math.inf) & (pins[:, None] != 1 - both)
    given = sq.Clauses(sq.Tables(domains, []), formula.indptr, formula.members, formula.spins)
    if (forced := propagate(formula, allowed)) is None:
        # Z is 0: the first variable, if there is one, has no spin of any weight.
        barred = [(np.zeros((1, 1), np.int32), np.full((1, 2), -math.inf))]
        zero = sq.Tables(domains, barred) if formula.n else sq.Tables(domains, [], -math.inf)
        return attrs.evolve(select(given, np.zeros(formula.m, bool)), tables=zero)
    fields = np.where(forced[:, None] == 1 - both, -math.inf, formula.log_weights)
    own, known = np.flatnonzero(fields.any(axis=1)).astype(np.int32), forced[formula.members]
    tables = sq.Tables(domains, [(own[:, None], fields[own])] if len(own) else [])
    open_ = row_counts(formula.indptr, known == 1 - formula.spins) == 0
    return select(attrs.evolve(given, tables=tables), open_, known == sq.FREE)


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class Solutions(sq.Model):
    """For each assignment that satisfies a formula, the product of its literals' weights.

    Examples
    --------
    >>> formula = Formula.from_clauses(4, [(1, -2), (2, 3)], weights={1: 3, -1: 1})
    >>> round(10 ** sq.count(Solutions(formula)).log10_z)
    20
    """

    name = "cnf"

    formula: Formula
    _all_clauses: sq.Clauses
    _clauses: sq.Clauses

    def __init__(self, formula: Formula, *, pins: Mapping[Hashable, int] | None = None) -> None:
        formula = sq.load(formula, Formula)
        graph = primal_graph(formula.indptr, formula.members, formula.labels)
        super().__init__(graph, pins=pins)
        object.__setattr__(self, "formula", formula)
        self._check_pins()
        object.__setattr__(self, "_all_clauses", _simplified(formula, self.pinned))
        object.__setattr__(self, "_clauses", without_negligible(self._all_clauses))

    def _false(self, spins: Array) -> Array:
        """Return the mask of the clauses that some spins make false."""
        formula = self.formula
        false: Array = row_counts(formula.indptr, spins[formula.members] != formula.spins) == 0
        return false

    def _check_pins(self) -> None:
        formula, pins = self.formula, self.pinned
        for k in np.flatnonzero(self._false(pins) & (np.diff(formula.indptr) > 0))[:1]:
            slots = range(formula.indptr[k], formula.indptr[k + 1])
            clause = " ".join(
                f"{'-' * formula.spins[s]}{formula.labels[formula.members[s]]}" for s in slots
            )
            raise sq.InputError(f"contradictory pins: they make the clause {clause!r:.200} false")
        pinned = np.flatnonzero(pins != sq.FREE)
        for v in pinned[formula.log_weights[pinned, pins[pinned]] == -math.inf][:1]:
            raise sq.InputError(f"contradictory pins: {formula.labels[v]} = {pins[v]} has weight 0")

    def size(self) -> tuple[int, int]:
        return self.formula.n, self.formula.m

    def max_degree(self) -> int:
        """Return the most clauses on one variable."""
        return int(np.bincount(self.formula.members).max(initial=0))

    def log_weight(self, configuration: Array) -> float:
        spins = np.asarray(configuration, int)
        if self._false(spins).any():
            return -math.inf
        return math.fsum(self.formula.log_weights[np.arange(len(spins)), spins])

    def clauses(self) -> sq.Clauses:
        return self._clauses

    def tables(self) -> sq.Tables | None:
        return as_tables(self._clauses)

    def whole_weights(self) -> sq.Clauses | None:
        """Keep the clauses that are too long to move ln Z: they change Z's last digits."""
        return self._all_clauses if self.formula.whole else None

    def ground(self) -> Array:
        """Take the spin that fewer clauses forbid, and of two such the heavier."""
        clauses = self._clauses
        against = np.bincount(2 * clauses.members + clauses.spins, minlength=2 * self.formula.n)
        false, true = against.reshape(-1, 2).T
        ground = np.where(false == true, log_fields(clauses).argmax(axis=1), true < false)
        return ground.astype(np.int32)

    def product(self, sampler: sq.Sampler | None) -> sq.Product:
        if self.log_weight(self.ground()) == -math.inf:
            raise sq.OutOfReach("no satisfying assignment was found to pin the variables to")
        return super().product(sampler)

    def restrict(self, keep: Array) -> sq.Model | None:
        clauses, fields = self._clauses, log_fields(self._clauses)
        if (fields == -math.inf).all(axis=1).any():
            return None
        part = select(clauses, row_counts(clauses.indptr, ~keep[clauses.members]) == 0)
        members = (np.cumsum(keep, dtype=np.int32) - 1)[part.members]
        labels = [self.graph.labels[v] for v in np.flatnonzero(keep).tolist()]
        formula = Formula(
            part.indptr, members, part.spins, fields[keep], labels, self.formula.whole
        )
        return Solutions(formula, pins=self.pins)
