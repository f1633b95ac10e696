"""The correlations that tell a guide how far to look."""

import math

import numpy as np
import pytest
import scipy.stats

import subquad_core as sq
from subquad_core.models.weights import as_clauses
from subquad_core.reductions.sandwich.guides import correlations
from subquad_core.reductions.sandwich.guides.propagation import messages_of


def test_uniform_messages_give_the_correlation_of_a_potts_edge():
    model = sq.model("potts", "cycle:7", colors=4, coupling=0.6)
    strengths = messages_of(model).strengths
    assert strengths**2 == pytest.approx([math.expm1(0.6) / (math.exp(0.6) + 3)] * 14, rel=1e-5)


@pytest.mark.parametrize("shared", [False, True])
def test_each_slot_gets_chi_squared_against_the_rest_of_its_table(monkeypatch, shared):
    monkeypatch.setattr(correlations, "_ENTRIES", 60)
    rng, domains = np.random.default_rng(1), np.array([2, 3, 3, 2, 3], np.int32)
    scopes = np.array([rng.permutation(5)[:3] for _ in range(5)], np.int32)
    logs = rng.normal(size=(1 if shared else 5, 3, 3, 3))
    inward = rng.uniform(0.1, 1, (15, 3)) * (np.arange(3) < domains[scopes].reshape(-1, 1))
    weights = as_clauses(sq.Tables(domains, [(scopes, logs)]))
    found = correlations.squared_correlations(weights, inward, inward)
    assert len(found) == 15
    for slot, square in enumerate(found):
        row, axis = divmod(slot, 3)
        joint = np.einsum("abc,a,b,c->abc", np.exp(logs[row % len(logs)]), *inward[3 * row :][:3])
        joint = np.moveaxis(joint[tuple(map(slice, domains[scopes[row]]))], axis, 0)
        table = joint.reshape(len(joint), -1) / joint.sum()
        statistic = scipy.stats.chi2_contingency(table, correction=False).statistic
        assert square == pytest.approx(statistic / (len(table) - 1))
