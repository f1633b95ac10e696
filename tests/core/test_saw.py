"""The SAW tree and what is built on it: the flower, Weitz's bounds and roulette."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.engine import turns
from subquad_core.reductions.flower.estimator import FlowerOracle
from subquad_core.reductions.program import HIGH, LOW, VALUE, VARIANCE
from subquad_core.reductions.saw.tree import saw_tree
from subquad_core.reductions.workloads import PythonWorkload, make_workload


def occupation(weights, vertex):
    return sum(w for spins, w in weights.items() if spins[vertex]) / sum(weights.values())


def asking(model, times):
    """A product that asks for the chance of spin 1 at vertex 0, over and over."""
    zeros = np.zeros(times, np.int32)
    return sq.Product(
        model=model,
        log_constant=0,
        pins=model.pinned,
        vertices=zeros,
        spins=zeros + 1,
        cumulative=False,
    )


@given(
    seed=st.integers(0, 10**6),
    beta=st.sampled_from([0, 0.4, 3]),
    gamma=st.floats(0.3, 3),
    budget=st.sampled_from([2.0, 1e3, 1e250]),
)
def test_weitz_bounds_hold_and_both_forms_agree(enumerate_two_spin, seed, beta, gamma, budget):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(8, 13, seed)
    fugacity, pins = dict(enumerate(rng.uniform(0.1, 3, 8))), {7: 1, 6: 0}
    model = sq.TwoSpinModel(sq.load(graph), fugacity=fugacity, beta=beta, gamma=gamma, pins=pins)
    weights = enumerate_two_spin(graph, fugacity, beta, gamma, pins)
    compiled, python = (
        workload(sq.Weitz(), asking(model, 1)).rows(np.arange(1), budget, 0, np.inf)[0, [LOW, HIGH]]
        for workload in (make_workload, PythonWorkload)
    )
    assert compiled == pytest.approx(python, rel=1e-9)
    assert compiled[0] - 1e-15 <= occupation(weights, 0) <= compiled[1] + 1e-15
    result = sq.count(model, method="weitz", eps=1e-3)
    assert (
        result.log_z_lower - 1e-13 <= math.log(sum(weights.values())) <= result.log_z_upper + 1e-13
    )


@pytest.mark.parametrize("budget", [2, 40])
def test_the_flower_graph_keeps_the_marginal(enumerate_two_spin, budget):
    """Spell out the lazy oracle's whole graph, and solve that exactly."""
    graph, parameters = nx.wheel_graph(6), {"fugacity": 0.7, "beta": 0.3, "gamma": 1.4}
    base = sq.TwoSpinModel(sq.load(graph), **parameters).oracle({5: 1}.get)
    root = saw_tree(base, 0, budget, sq.Boundary(gap=0.3))
    oracle, flower, waiting = FlowerOracle(base), nx.Graph(), [(root, 0)]
    while waiting:
        vertex = waiting.pop()
        for other in oracle.neighbors(vertex):
            assert vertex in oracle.neighbors(other)
            waiting += [] if other in flower else [other]
            flower.add_edge(vertex, other)
    pins = {v: oracle.pinning(v) for v in flower if oracle.pinning(v) is not None}
    spelt = sq.TwoSpinModel(sq.load(flower), **parameters, pins=pins)
    found = sq.marginals(spelt, vertices=[(root, 0)], method="exact").probability[0, 1]
    assert len(flower) > 2 * len(graph)
    assert found == pytest.approx(
        occupation(enumerate_two_spin(graph, **parameters, pins={5: 1}), 0)
    )


@pytest.mark.parametrize("boundary", [sq.Boundary(), sq.Boundary(gap=0.5)])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("hardcore", {"fugacity": 0.45}),
        ("two-spin", {"fugacity": 0.6, "beta": 1.25, "gamma": 1.15}),
        ("two-spin", {"fugacity": 1.3, "beta": 0.7, "gamma": 0.95}),
    ],
)
def test_the_flower_is_unbiased_in_both_forms(
    irregular, enumerate_two_spin, name, options, boundary
):
    graph, _, pins = irregular
    model = sq.model(name, graph, pins=pins, **options)
    truth = occupation(enumerate_two_spin(graph, **options, pins=pins), 0)
    flower = sq.Flower(sq.as_sampler(next(iter(model.samplers().values()))), boundary)
    budget = 30.0 if boundary.gap else 400.0
    compiled = make_workload(flower, asking(model, 200_000)).rows(
        np.arange(200_000), budget, 1, np.inf
    )
    python = PythonWorkload(flower, asking(model, 600)).rows(np.arange(600), budget, 1, np.inf)
    assert python[0, [LOW, HIGH]] == pytest.approx(compiled[0, [LOW, HIGH]], rel=1e-9)
    assert python[:, VALUE].std() == pytest.approx(compiled[:, VALUE].std(), rel=0.25)
    for rows in compiled, python:
        assert abs(rows[:, VALUE].mean() - truth) < 4.5 * rows[:, VALUE].std() / len(rows) ** 0.5
        assert (rows[:, LOW] <= rows[:, VALUE]).all() and (rows[:, VALUE] <= rows[:, HIGH]).all()


@pytest.mark.parametrize("options", [{"beta": 0.0, "gamma": 1.0}, {"beta": 1.6, "gamma": 1.4}])
@pytest.mark.parametrize(("workload", "times"), [(make_workload, 100_000), (PythonWorkload, 3000)])
def test_roulette_is_unbiased_in_both_forms(
    irregular, enumerate_two_spin, options, workload, times
):
    graph, _, pins = irregular
    model = sq.TwoSpinModel(sq.load(graph), fugacity=0.8, pins=pins, **options)
    truth = occupation(enumerate_two_spin(graph, 0.8, pins=pins, **options), 0)
    rows = workload(sq.Roulette(), asking(model, times)).rows(np.arange(times), 9.0, 1, np.inf)
    assert 0 < abs(rows[:, VALUE].mean() - truth) < 4.5 * (rows[:, VARIANCE].mean() / times) ** 0.5


@pytest.mark.parametrize("degree", [3, 4, 6])
def test_the_uniqueness_gap_closes_at_the_known_thresholds(degree):
    critical = (degree - 1) ** (degree - 1) / (degree - 2) ** degree
    assert sq.uniqueness_gap(0, 1, critical, degree) == pytest.approx(0, abs=1e-9)
    weak = (degree - 2) / degree
    assert sq.uniqueness_gap(weak, weak, 1, degree) == pytest.approx(0, abs=1e-9)


def test_the_papers_boundary_cuts_a_regular_tree_at_one_level():
    oracle = sq.model("hardcore", nx.balanced_tree(2, 8)).oracle({}.get)
    root = saw_tree(oracle, 0, 4**3, sq.Boundary(gap=0.5))
    assert [len(node.walk) for node in root.boundary()] == [3] * 8


def test_odds_that_could_overflow_are_refused():
    star = sq.TwoSpinModel(sq.load(nx.wheel_graph(400)), fugacity=1, beta=3, gamma=3)
    with pytest.raises(sq.OutOfReach, match="too strong"):
        sq.count(star, method="weitz")


def ising(source, coupling):
    weight = math.exp(2 * coupling)
    return sq.TwoSpinModel(sq.load(source), fugacity=1, beta=weight, gamma=weight)


ROULETTE = {
    "cubic 1": lambda: sq.model("hardcore", "regular:3,60"),
    "cubic 3": lambda: sq.model("hardcore", "regular:3,60", fugacity=3),
    "grid 1": lambda: sq.model("hardcore", "grid:10x10"),
    "torus 1.5": lambda: sq.model("hardcore", "torus:6x6", fugacity=1.5),
    "5-regular 1": lambda: sq.model("hardcore", "regular:5,30"),
    "ising 0.3": lambda: ising("torus:6x6", 0.3),
    "ising -0.25": lambda: ising("torus:5x7", -0.25),
    "ring 3": lambda: sq.model("hardcore", "cycle:13", fugacity=3),
}


DEAR = "cubic 3", "torus 1.5", "ising 0.3"


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in DEAR)) for name in ROULETTE]
)
def test_roulette_covers_over_200_seeds(name, monkeypatch):
    monkeypatch.setattr(turns, "_CONSOLATION", 0.05)
    model = ROULETTE[name]()
    log_z, misses, refusals = sq.count(model, method="exact").log_z, 0, 0
    for seed in range(200):
        try:
            result = sq.count(model, method="roulette", rng=seed)
        except sq.OutOfReach as error:
            result, refusals = error.result, refusals + 1
        misses += not result.log_z_lower <= log_z <= result.log_z_upper
    assert misses <= 10 and refusals <= 40


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(
            lambda: sq.model("hardcore", nx.complete_bipartite_graph(40, 40), fugacity=0.5),
            id="two sides",
        ),
        pytest.param(lambda: ising("regular:8,200", 0.6), id="two magnetisations"),
    ],
)
def test_roulette_refuses_two_phases(model, monkeypatch):
    monkeypatch.setattr(turns, "_CONSOLATION", 0.05)
    with pytest.raises(sq.OutOfReach, match="several phases") as caught:
        sq.count(model(), method="roulette", rng=1)
    assert caught.value.result.guarantee != "empirical" and not caught.value.result.converged


def test_closed_forms_match_brute_force(enumerate_two_spin):
    """With all the neighbours pinned, the product has no factor left."""
    star = nx.star_graph(3)
    for beta, spin in itertools.product([0.0, 0.5, 4.0], [0, 1]):
        model = sq.TwoSpinModel(sq.load(star), fugacity=1.5, beta=beta, gamma=0.7, pins={0: spin})
        product, weights = model.product(None), enumerate_two_spin(star, 1.5, beta, 0.7, {0: spin})
        assert (len(product), product.log_constant) == (
            0,
            pytest.approx(math.log(sum(weights.values()))),
        )
