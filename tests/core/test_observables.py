"""Observables, against enumeration and Kaufman's formula."""

import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.engine import measuring, turns
from subquad_core.engine.means import Mean

KITE = nx.krackhardt_kite_graph()
FIELDS = np.linspace(-0.4, 0.5, 10)
COUPLED = nx.Graph([(u, v, {"weight": math.cos(u + 2 * v)}) for u, v in KITE.edges])
COUPLED = nx.compose(nx.empty_graph(10), COUPLED)


def _magnet(x):
    s = 2 * x - 1
    energy = -sum(w * s[:, u] * s[:, v] for u, v, w in COUPLED.edges.data("weight"))
    means = {"energy": energy, "magnetization": s.sum(1), "abs_magnetization": abs(s.sum(1))}
    spreads = {"heat_capacity": 0.3 * energy, "susceptibility": s.sum(1)}
    spreads["abs_susceptibility"] = abs(s.sum(1))
    return -0.3 * energy + s @ FIELDS, means, spreads


def _potts(x):
    energy = -sum(1 * (x[:, u] == x[:, v]) for u, v in KITE.edges)
    return -0.4 * energy, {"energy": energy}, {"heat_capacity": 0.4 * energy}


def _hardcore(x):
    broken = sum(x[:, u] * x[:, v] for u, v in KITE.edges)
    return np.where(broken, -np.inf, x @ FIELDS), {"density": x.sum(1)}, {}


CASES = {
    "ising": (COUPLED, {"coupling": 0.3, "field": FIELDS}, 2, {4: 0}, _magnet),
    "potts": (KITE, {"coupling": 0.4, "colors": 3}, 3, {4: 2}, _potts),
    "hardcore": (KITE, {"fugacity": np.exp(FIELDS)}, 2, {1: 1}, _hardcore),
}


SAMPLED = {
    "abs_magnetization": "probabilistic",
    "abs_susceptibility": "empirical",
    "binder": "probabilistic",
}


def case(name):
    """Return a model, and its observables by a sum that uses nothing of subquad."""
    graph, options, spins, pins, define = CASES[name]
    choices = [[pins[v]] if v in pins else range(spins) for v in range(10)]
    logs, means, spreads = define(np.array(list(itertools.product(*choices))))
    law = np.exp(logs) / np.exp(logs).sum()
    truth = {key: law @ values / 10 for key, values in means.items()}
    truth |= {key: law @ (values - law @ values) ** 2 / 10 for key, values in spreads.items()}
    if (size := means.get("abs_magnetization")) is not None:
        truth["binder"] = 1 - law @ size**4 / (3 * (law @ size**2) ** 2)
    truth["entropy"] = -law[law > 0] @ np.log(law[law > 0]) / 10
    return sq.model(name, graph, pins=pins, **options), truth


def holds(found, value):
    return found.lower - 1e-10 <= value <= found.upper + 1e-10


@pytest.mark.parametrize("name", CASES)
def test_a_small_model_is_exact(name):
    model, truth = case(name)
    found = sq.observe(model)
    assert {key: each.value for key, each in found.observables.items()} == pytest.approx(truth)
    assert {each.guarantee for each in found.observables.values()} == {"exact"}


@pytest.mark.parametrize("name", CASES)
def test_elimination_gives_sums_of_tables_exactly(name, monkeypatch):
    monkeypatch.setattr(measuring, "_ENUMERABLE", 1)
    model, truth = case(name)
    for key, found in sq.observe(model, rng=1).observables.items():
        assert holds(found, truth[key]), key
        if key in ("heat_capacity", "susceptibility"):
            assert found.guarantee == "empirical" and found.upper - found.lower < 1e-4
        else:
            assert found.guarantee == SAMPLED.get(key, "exact")


@pytest.mark.parametrize("method", ["exact", "sandwich"])
def test_the_entropy_of_mixed_domains_with_zeros(method, monkeypatch, tmp_path):
    monkeypatch.setattr(measuring, "_ENUMERABLE", 1)
    rng = np.random.default_rng(1)
    triple, pair = 1 + rng.random((2, 4, 3)), 1 + rng.random((3, 2))
    triple[0, 1, 2] = 0
    text = f"MARKOV 4 2 4 3 2 2 3 0 1 2 2 2 3 24 {' '.join(map(str, triple.ravel()))} 6 "
    (network := tmp_path / "mixed.uai").write_text(text + " ".join(map(str, pair.ravel())))
    law = (triple[..., None] * pair)[:, :, :, 1].ravel()
    law = law[law > 0] / law.sum()
    found = sq.observe(sq.model("mrf", network, pins={3: 1}), method=method, rng=1)["entropy"]
    assert holds(found, -law @ np.log(law) / 4) and found.upper - found.lower <= 0.02


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("seeds", [25, pytest.param(200, marks=pytest.mark.slow)])
def test_sampled_intervals_miss_no_more_often_than_delta(name, seeds):
    (model, truth), misses = case(name), 0
    for seed in range(seeds):
        found = sq.observe(model, eps=0.02, method="sandwich", rng=seed).observables
        proved = {key: each for key, each in found.items() if each.guarantee == "probabilistic"}
        assert proved.keys() == truth.keys() - {
            "heat_capacity",
            "susceptibility",
            "abs_susceptibility",
        }
        proved.pop("binder", None)
        assert all(max(m.upper - m.value, m.value - m.lower) <= 0.02 for m in proved.values())
        misses += not all(holds(each, truth[key]) for key, each in found.items())
    assert misses <= 0.05 * seeds


@pytest.mark.parametrize("chance", [0.5, 0.03, 0.002])
def test_the_bound_on_a_mean_holds_at_every_round(chance):
    """Rare values are what an observed variance misses. Here delta is large enough to be seen."""
    rng, misses = np.random.default_rng(1), 0
    for _ in range(500):
        mean, missed = Mean(-1.0, 2.0, eps=0.02, delta=0.2), False
        for size in 8, 30, 100, 300, 1000, 3000:
            mean.add(3.0 * (rng.random(size) < chance) - 1)
            _, low, high = mean.interval()
            missed |= not low <= 3 * chance - 1 <= high
        misses += missed
    assert misses <= 100 and high - low < 0.25


@settings(max_examples=30)
@given(st.lists(st.lists(st.floats(-3, 5), min_size=1, max_size=20), min_size=1, max_size=4))
def test_an_interval_is_ordered_and_within_the_range(rounds):
    mean = Mean(-3.0, 5.0, eps=0.1, delta=0.05)
    for values in rounds:
        mean.add(np.array(values))
    value, low, high = mean.interval()
    assert -3 <= low <= high <= 5 and low - 1e-9 <= value <= high + 1e-9


@pytest.mark.parametrize(
    ("coupling", "energy", "entropy", "heat"),
    [(0.3, -0.70450, 0.57921, 0.2863), (0.6, -1.90909, 0.06536, 0.3134)],
)
def test_kaufman(coupling, energy, entropy, heat):
    found = sq.observe(sq.model("ising", "torus:32x32", coupling=coupling), rng=1)
    assert holds(found["energy"], energy) and holds(found["entropy"], entropy)
    assert found["heat_capacity"].value == pytest.approx(heat, rel=0.1)
    assert found["magnetization"].value == 0 and found.converged


def test_a_pair_correlation_on_a_ring():
    ring, slope = sq.model("ising", "cycle:40", coupling=0.8), math.tanh(0.8)

    def pair(spins):
        return 1 if spins[0] == spins[3] else -1

    own = {"pair": sq.Observable(pair, -1, 1), "unbounded": sq.Observable(pair)}
    found = sq.observe(ring, observables=own, only=own, eps=0.03, rng=1)
    assert holds(found["pair"], (slope**3 + slope**37) / (1 + slope**40))
    assert [each.guarantee for each in found.observables.values()] == ["probabilistic", "empirical"]
    assert found.count is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"observables": {"x": sq.Observable(lambda spins: 2, 0, 1)}}, "gave 2, outside 0 to 1"),
        ({"observables": {"x": sq.Observable(lambda spins: None)}}, "gave None"),
        ({"observables": {"x": len}}, "must be an Observable"),
        ({"observables": {"density": sq.Observable(len)}}, "already"),
        ({"only": ["energy"]}, "there are density, entropy"),
        ({"only": []}, "names no observable"),
    ],
)
def test_bad_observables_are_refused(arguments, cause):
    with pytest.raises(sq.InputError, match=cause):
        sq.observe(sq.model("hardcore", "cycle:5"), **arguments)


def test_nothing_is_observed_where_z_is_zero():
    for graph in "cycle:5", "cycle:101":
        with pytest.raises(sq.InputError, match="Z = 0"):
            sq.observe(sq.model("coloring", graph, colors=2))


def test_out_of_reach_keeps_the_wider_intervals(monkeypatch):
    monkeypatch.setattr(turns, "REACH", 10.0)
    with pytest.raises(sq.OutOfReach, match="more samples") as caught:
        sq.observe(sq.model("hardcore", "torus:50x50"), only="density", eps=1e-5, rng=1)
    found = caught.value.result
    assert not found.converged and holds(found["density"], 0.226571)


def test_a_seed_gives_the_same_on_any_number_of_threads():
    model = sq.model("ising", "torus:30x30", coupling=0.2, field=0.1)
    one, two = (sq.observe(model, eps=0.05, rng=3, jobs=jobs) for jobs in (1, 2))
    assert one.observables == two.observables and json.dumps(one.to_dict(), allow_nan=False)


def test_a_sweep_has_a_column_and_a_panel_for_each_observable():
    def ring(coupling):
        return sq.model("ising", "cycle:200", coupling=coupling)

    line = sq.sweep(ring, [0.2, 0.7], observe=True, only="energy", rng=1)
    for row in line.rows():
        assert row["energy"] == pytest.approx(-math.tanh(row["value"]))
        assert row["log_z_per_vertex"] == pytest.approx(math.log(2 * math.cosh(row["value"])))
        assert row["energy_lower"] == row["energy_upper"] and row["energy_guarantee"] == "exact"
    assert [axes.get_ylabel() for axes in line.plot().axes] == ["energy"]
    with pytest.raises(sq.InputError, match="column 'method'"):
        sq.sweep(ring, [0.2], observe=True, observables={"method": sq.Observable(len)})
