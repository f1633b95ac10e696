"""Clauses that are too long for tables are eliminated as chains."""

import math

import numpy as np
import pytest

import subquad_core as sq
from subquad_core.testing import brute_force
from subquad_hypergraph import Formula


@pytest.mark.parametrize("pins", [{}, {1: 0, 30: 0, 60: 0}, {2: 1}], ids=str)
def test_at_least_one_true_and_one_false(pins):
    weights = {v: 0.01 if v > 0 else 0.99 for v in range(-60, 61) if v}
    formula = Formula.from_clauses(60, [range(1, 61), range(-60, 0)], weights)
    model, free = sq.model("cnf", formula, pins=pins), 60 - len(pins)
    share = 1 if 1 in pins.values() else 1 - 0.99**free
    z = share * math.prod((0.99, 0.01)[spin] for spin in pins.values())
    result = sq.count(model)
    assert (result.guarantee, result.log_z) == ("exact", pytest.approx(math.log(z)))
    assert sq.marginals(model).probability[4, 1] == pytest.approx(0.01 / share)
    spins = sq.sample(model, 200, rng=1).spins
    assert spins.shape == (200, 60) and spins.any(axis=1).all()


@pytest.mark.parametrize("seed", range(4))
def test_clauses_of_all_lengths_against_brute_force(seed):
    from subquad_core.exact.elimination import log_partition
    from subquad_core.exact.scheduling import schedule
    from subquad_core.exact.splitting import split

    rng = np.random.default_rng(seed)
    rows = [(rng.permutation(9)[:k] + 1) * rng.choice([-1, 1], k) for k in range(2, 10)]
    weights = {v: rng.uniform(0.1, 2) for v in range(-9, 10) if v}
    model = sq.model("cnf", Formula.from_clauses(9, rows, weights))
    tables, pins = split(model.clauses(), model.pinned, 3)
    found = schedule(tables, pins, max_work=1e8)
    log_z = log_partition(tables, pins, found, found.work < math.inf, lambda: None)[0]
    assert log_z == pytest.approx(brute_force(model).log_z, abs=1e-12)
