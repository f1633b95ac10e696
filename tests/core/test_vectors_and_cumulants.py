"""Observables that return vectors, and the Binder cumulant, against enumeration."""

import itertools
import json
import math
import pickle

import networkx as nx
import numpy as np
import pytest

import subquad as sq
from subquad_core.engine import cumulants, means, measuring
from subquad_ising import signs

KITE = nx.krackhardt_kite_graph()
FIELDS = np.linspace(-0.2, 0.3, 10)
MODEL = sq.model("ising", KITE, coupling=0.3, field=FIELDS, pins={9: 0})
S = np.array([(*s, -1) for s in itertools.product((-1, 1), repeat=9)])
LAW = np.exp(0.3 * sum(S[:, u] * S[:, v] for u, v in KITE.edges) + S @ FIELDS)
LAW /= LAW.sum()


def correlations(spins):
    return signs(spins[0]) * signs(spins)


def binder(x):
    return 1 - LAW @ x**4 / (3 * (LAW @ x**2) ** 2)


def partial_sums(spins):
    return np.cumsum(signs(spins))[[2, 5]]


OWN = {
    "pairs": sq.Observable(correlations, -1, 1),
    "sums": sq.Observable(partial_sums, -6, 6, binder=True),
    "spread": sq.Observable(partial_sums, variance=True),
}
SUMS = S.cumsum(axis=1)[:, [2, 5]]
TRUTH = {
    "pairs": LAW @ (S[:, :1] * S),
    "sums": binder(SUMS),
    "spread": 10 * (LAW @ SUMS**2 - (LAW @ SUMS) ** 2),
    "binder": binder(S.sum(axis=1)),
}


def test_a_small_model_is_exact_in_every_entry():
    found = sq.observe(MODEL, observables=OWN, only=TRUTH)
    for name, truth in TRUTH.items():
        assert found[name].value == pytest.approx(truth) and found[name].guarantee == "exact"
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert data["observables"]["pairs"]["upper"] == pytest.approx(TRUTH["pairs"])
    assert found.to_frame().value["pairs[3]"] == pytest.approx(TRUTH["pairs"][3])
    assert len({found["pairs"], pickle.loads(pickle.dumps(found["pairs"]))}) == 1


def test_sampled_intervals_hold_and_meet_eps():
    found = sq.observe(MODEL, observables=OWN, only=TRUTH, eps=0.04, method="sandwich", rng=1)
    for name, truth in TRUTH.items():
        each = found[name]
        assert np.all((each.lower <= truth) & (truth <= each.upper)), name
        assert each.guarantee == ("empirical" if name == "spread" else "probabilistic")
    for name in "pairs", "binder":
        assert 0.01 < np.max(found[name].upper - found[name].lower) <= 0.08


def test_delta_is_split_over_all_entries_and_the_bias_reaches_each(monkeypatch):
    shares, interval, made = {}, means.Mean.interval, []

    def watched(mean):
        shares[id(mean)] = mean.delta
        return interval(mean)

    class Biased:
        def solve(self, question):
            yield sq.Forecast(1e-3)
            rng = np.random.default_rng(question.key())
            return sq.Draws(lambda size: [(rng.choice(S > 0, size, p=LAW), 0.0)], bias=1e-3)

    add = cumulants.Binder.add
    monkeypatch.setattr(cumulants.Binder, "add", lambda g, x: (made.append(g), add(g, x)))
    monkeypatch.setattr(means.Mean, "interval", watched)
    biased = sq.MethodSpec("biased", lambda *_: Biased(), queries=["sample"], sampler="unused")
    monkeypatch.setattr("subquad_core.engine.request.Request.named", lambda _: biased)
    found = sq.observe(MODEL, observables=OWN, only=["pairs", "sums"], eps=0.2, delta=0.1, rng=1)
    each = 0.1 * 0.75 * 0.99 / 2
    assert sorted(shares.values()) == pytest.approx([each / 10] * 10 + [each / 4] * 4)
    assert {gauge.bias for gauge in made} == {1e-3}
    assert found["pairs"].upper[0] == pytest.approx(1 + 2e-3)


def test_approximate_samples_prove_no_cumulant():
    found = sq.observe(MODEL, only="binder", eps=0.05, method="anneal", rng=1)["binder"]
    assert found.guarantee == "empirical" and found.lower < TRUTH["binder"] < found.upper


def test_a_cumulant_that_would_need_too_many_samples_is_wide_but_holds():
    """Without a coupling, E M^2 = n and E M^4 = 3 n^2 - 2 n."""
    found = sq.observe(sq.model("ising", "torus:20x20", coupling=0), only="binder", eps=0.03, rng=1)
    each = found["binder"]
    assert found.converged and each.lower < -0.1 and each.upper > 2 / 1200
    assert abs(each.value) < 0.15 and " in [" in repr(each)


def test_a_cumulant_of_nothing_is_not_a_number():
    found = sq.observe(sq.model("ising", "grid:1x2", coupling=1, pins={0: 0, 1: 1}))
    assert math.isnan(found["binder"].value) and found["binder"].guarantee == "deterministic"
    assert found.to_dict()["observables"]["binder"]["value"] is None


def test_a_correlation_function_on_a_ring_is_one_call():
    own, r, t = {"g": OWN["pairs"]}, np.arange(40), math.tanh(0.8)
    ring = sq.model("ising", "cycle:40", coupling=0.8)
    g = sq.observe(ring, observables=own, only="g", eps=0.05, rng=1)["g"]
    truth = (t**r + t ** (40 - r)) / (1 + t**40)
    assert np.all((g.lower <= truth) & (truth <= g.upper) & (g.upper - g.lower <= 0.1))


@pytest.mark.parametrize("most", [2**15, 1])
def test_a_function_may_reuse_its_array(most, monkeypatch):
    monkeypatch.setattr(measuring, "_ENUMERABLE", most)
    kept = np.zeros(10)
    own = {"x": sq.Observable(lambda spins: np.multiply(spins, 1, out=kept), 0, 1)}
    found = sq.observe(MODEL, observables=own, only="x", eps=0.05, rng=1)["x"]
    assert found.value == pytest.approx(LAW @ (S > 0), abs=0.05)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (np.flatnonzero, "shape"),
        (lambda spins: [0] * (1 + spins[0]), "same length at every"),
        (lambda spins: np.outer(spins, spins), "one dimension"),
        (lambda spins: [0, 2 * spins[0]], "gave 2 at entry 1, outside 0 to 1"),
        (lambda spins: [0, math.nan], "gave nan at entry 1"),
        (lambda spins: [0, [1]], "not a real number"),
        (lambda spins: "1", "not a real number"),
        (lambda spins: 1j, "not a real number"),
    ],
)
def test_a_bad_vector_is_refused(function, cause):
    with pytest.raises(sq.InputError, match=cause):
        sq.observe(MODEL, observables={"x": sq.Observable(function, 0, 1)}, only="x")


def test_a_cumulant_needs_a_range_and_is_no_variance():
    with pytest.raises(sq.InputError, match="give low and high"):
        sq.Observable(len, binder=True)
    with pytest.raises(sq.InputError, match="not both"):
        sq.Observable(len, 0, 1, binder=True, variance=True)


def test_signs_refuses_what_is_already_signed():
    assert signs(np.array([[0, 1]], np.uint8)).tolist() == [[-1, 1]]
    with pytest.raises(sq.InputError, match="0 or 1"):
        signs([-1, 1])
