"""Ganak's whole numbers."""

import itertools
from decimal import Decimal

import pytest

import subquad_core as sq
from subquad_hypergraph import Formula, Solutions

pytest.importorskip("pyganak")


def z_of(model):
    """Return Z, which must be the same asked and unasked."""
    asked, unasked = (sq.count(model, method="ganak", integer=flag) for flag in (True, False))
    assert type(asked.z) is type(unasked.z) is int and asked.z == unasked.z
    assert asked.guarantee == "probabilistic"
    assert asked.z == 0 or Decimal(asked.log_z_lower) < Decimal(asked.z).ln() < asked.log_z_upper
    return asked.z


def test_pins_units_and_variables_in_no_clause():
    clauses = [(1, -2, 3), (2, 4), (-4, 5, -1), (6,), (-6, 7, 8), (9, -3)]
    z = sum(
        all(any(x[abs(literal) - 1] == (literal > 0) for literal in clause) for clause in clauses)
        for x in itertools.product((0, 1), repeat=9)
        if x[8]
    )
    assert z_of(Solutions(Formula.from_clauses(109, clauses), pins={9: 1})) == z << 100


def test_a_clause_that_is_negligible_for_ln_z_still_counts():
    assert z_of(sq.model("hypergraph", sq.Hypergraph.from_edges(120, [range(120)]))) == 2**120 - 1


@pytest.mark.parametrize("clauses", [[(1,), (-1,)], [(1, 2), (1, -2), (-1, 2), (-1, -2)]])
def test_no_solution(clauses):
    assert z_of(Solutions(Formula.from_clauses(3, clauses))) == 0


def test_equal_weights_other_than_one_are_not_taken_for_none():
    model = Solutions(Formula.from_clauses(80, [(1, 2)], {1: 3, -1: 3}))
    assert isinstance(sq.count(model, method="ganak").z, Decimal)
    with pytest.raises(sq.Unsupported, match="each weight is 0 or 1"):
        sq.count(model, method="ganak", integer=True)


def test_the_number_of_a_part_is_not_taken_for_the_whole():
    class Twice(sq.Model):
        def mixture(self, eps):
            part = Solutions(Formula.from_clauses(80, [(1, 2)]))
            return sq.Mixture(groups=[[(0.0, part), (0.0, part)]])

    assert isinstance(sq.count(Twice(sq.load("cycle:3")), method="ganak").z, Decimal)


def test_auto_turns_to_it_where_elimination_is_too_wide():
    clique = sq.Graph.from_edges(60, *zip(*itertools.combinations(range(60), 2), strict=True))
    result = sq.count(sq.model("hardcore", clique), integer=True)
    assert (result.z, result.method) == (61, "ganak")
