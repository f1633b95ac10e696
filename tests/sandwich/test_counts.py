"""The sandwich's intervals, its place in auto, and what a count gives when it cannot meet eps."""

import json
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import attrs
import networkx as nx
import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.engine import turns
from subquad_core.errors import OutOfTime
from subquad_core.reductions.sandwich import reference
from subquad_core.reductions.sandwich.betting import Evidence, hedged_blocks
from subquad_core.reductions.sandwich.bracket import Bet, Bracket
from subquad_core.reductions.sandwich.scoring import CompiledScorer, pinned_lanes
from subquad_core.reductions.sandwich.weighing import log_ratios
from subquad_core.testing import brute_force

HARD_SQUARES = 0.407495101260688


def holds(result, truth):
    return result.log_z_lower <= truth <= result.log_z_upper


def irregular(name):
    graph = nx.powerlaw_cluster_graph(40, 2, 0.6, seed=3)
    graph.add_edges_from((v, (7 * v + 3) % 40) for v in range(0, 40, 3))
    if name == "hardcore":
        return sq.model(
            name, graph, fugacity=[0.4 + 0.2 * (v % 5) for v in graph], pins={39: 1, 20: 0}
        )
    if name == "potts":
        return sq.model(name, graph, colors=3, coupling=0.25, pins={39: 1, 20: 0})
    for k, edge in enumerate(graph.edges):
        graph.edges[edge]["weight"] = (1, -1, 0.5)[k % 3]
    return sq.model(name, graph, coupling=0.2, field={0: 0.5, 9: -1}, pins={39: 1, 20: 0})


@pytest.mark.parametrize(
    ("name", "method", "eps"),
    [
        ("hardcore", "sandwich", 0.1),
        ("hardcore", sq.Sandwich(sq.CliqueChain(), sq.WindowGuide(8)), 0.1),
        ("ising", "sandwich", 0.1),
        ("potts", "sandwich", 0.1),
        # These see no further than the drawn neighbours.
        ("hardcore", sq.Sandwich(guide=sq.TreeGuide(1)), 1.5),
        ("ising", sq.Sandwich(guide=sq.WindowGuide(1)), 1.5),
    ],
)
def test_intervals_miss_no_more_often_than_delta(name, method, eps):
    model, delta = irregular(name), 0.2
    truth = sq.count(model, method="exact").log_z
    results = [
        sq.count(model, method=method, eps=eps, delta=delta, rng=seed, jobs=1)
        for seed in range(200)
    ]
    assert all(r.converged and r.guarantee == "probabilistic" for r in results)
    assert sum(not holds(r, truth) for r in results) <= 200 * delta
    # Coverage alone would not show a bias below the level's share of the width.
    errors = np.array([r.log_z - truth for r in results])
    assert abs(errors.mean()) < 4 * errors.std() / 200**0.5 + errors.var() + 1e-6


class Naive:
    """Draws each vertex by its fugacity, and heeds a neighbour that is occupied only so far."""

    def __init__(self, heed):
        self.heed = heed

    def order(self, model):
        return np.flatnonzero(model.pinned == sq.FREE)

    def guess(self, model, spins, vertex):
        blocked = (spins[model.graph.neighbors(vertex)] == 1).any()
        return 1.0, model.fugacity[vertex] * (1 - self.heed * blocked)


def poor_guide(name):
    """Return a model, and a compiled guide of divergence near 1 or one that meets dead ends."""
    if name == "far":
        graph = nx.powerlaw_cluster_graph(60, 2, 0.6, seed=3)
        model = sq.model("ising", graph, coupling=0.3, field={0: 0.3, 9: -1}, pins={59: 1})
        return model, sq.Sandwich(guide=sq.TreeGuide(1))
    model = sq.model("coloring", nx.gnm_random_graph(24, 44, seed=2), colors=4, pins={0: 1})
    return model, sq.Sandwich(ByElimination(), sq.TreeGuide(1))


class ByElimination:
    def configurations(self, model, size, rng):
        return sq.sample(model, size, method="exact", rng=rng).spins


@pytest.mark.parametrize("name", ["far", "dead ends"])
def test_a_poor_guide_converges_and_misses_no_more_often_than_delta(name, monkeypatch):
    (model, method), delta, seen = poor_guide(name), 0.2, []
    add = Evidence.add
    monkeypatch.setattr(Evidence, "add", lambda *given: (add(*given), seen.append(given[0])))
    monkeypatch.setattr("subquad_core.engine.trust._check", lambda *_: "it is exact")
    truth = sq.count(model, method="exact").log_z
    results = [
        sq.count(model, method=method, eps=0.25, delta=delta, rng=seed, jobs=1)
        for seed in range(100)
    ]
    if name == "far":
        assert 0.8 < np.median([evidence.divergence for evidence in seen]) < 1.3
    else:
        assert np.mean([np.isinf(evidence.guided).mean() for evidence in seen]) > 0.05
    assert all(r.converged and r.guarantee == "probabilistic" for r in results)
    assert sum(not holds(r, truth) for r in results) <= 100 * delta
    errors = np.array([r.log_z - truth for r in results])
    assert abs(errors.mean()) < 4 * errors.std() / 100**0.5 + errors.var()


def normal_lanes(rng, divergence):
    return rng.normal([[-divergence], [divergence]], math.sqrt(2 * divergence), (2, 64))


def test_the_certificate_holds_where_markovs_inequality_is_nearly_tight():
    """A guide that is off by a Gaussian whose spread is the worst for 64 lanes."""
    rng, delta, misses = np.random.default_rng(1), 0.2, 0
    for _ in range(1000):
        bracket, missed = Bracket(delta, 0.0), False
        for _ in range(4):
            bracket.add(*normal_lanes(rng, math.log(2 / delta) / 64), (Bet(), Bet()))
            low, high = bracket.interval()
            missed |= not low <= 0 <= high
        misses += missed
    assert 1000 * delta / 10 < misses < scipy.stats.binom.isf(1e-4, 1000, delta)


@pytest.mark.parametrize("divergence", [0.03, 0.3, 1, 3])
def test_the_lanes_grow_smoothly_with_the_divergence_and_as_foreseen(divergence):
    rng, blocks = np.random.default_rng(1), []
    for _ in range(5):
        bracket, evidence, width = Bracket(0.05, 0.0), Evidence(), math.inf
        while width > 0.2:
            bets, lanes = evidence.bets(0.1), normal_lanes(rng, divergence)
            bracket.add(*lanes, bets)
            evidence.add(*lanes)
            width = np.ptp(bracket.interval())
        assert 0.6 < evidence.divergence / divergence < 1.5
        blocks.append(evidence.pairs / 64)
    assert 0.7 < np.mean(blocks) / (1 + hedged_blocks(bracket.threshold, 0.1, divergence)) < 1.5


@pytest.mark.parametrize("heed", [1.0, 0.9])
def test_the_reference_loop_agrees_with_the_compiled_count(small, heed):
    model, rng = small["hardcore"], np.random.default_rng(1)
    samples, truth = iter(sq.sample(model, 5000, rng=1).spins), brute_force(model).log_z
    low, high = reference.sandwich(model, Naive(heed), lambda: next(samples), 0.15, 0.05, rng)
    result = sq.count(model, method=sq.Sandwich(guide=Naive(heed)), eps=0.15, rng=1)
    assert low < truth < high <= low + 0.3 and holds(result, truth)


def test_the_reference_scores_a_lane_as_the_kernels_do(model):
    guide, spins = sq.TreeGuide(5), pinned_lanes(model)
    found = log_ratios(model, CompiledScorer(model, guide), spins, 1, lambda _: 0)
    for lane in range(0, 64, 21):
        own = reference.log_ratio(model, guide, lambda v, _, lane=lane: spins[v, lane])
        assert own == pytest.approx(found[lane], abs=1e-4)


@given(st.integers(0, 10**6), st.integers(1, 11), st.floats(0.1, 0.7))
def test_random_graphs_hold_through_the_removal_of_simplicial_vertices(seed, n, density):
    graph, rng = nx.gnp_random_graph(n, density, seed=seed), np.random.default_rng(seed)
    pins = {0: int(rng.integers(2))} if seed % 2 else {}
    model = sq.model("hardcore", graph, fugacity=np.exp(rng.uniform(-2, 1, n)), pins=pins)
    assert holds(sq.count(model, method="sandwich", delta=1e-6, rng=seed), brute_force(model).log_z)


def test_small_models_of_every_kind_hold_to_a_small_eps(model, weights):
    result = sq.count(model, method="sandwich", eps=0.004, rng=1)
    assert holds(result, math.log(sum(weights(model).values()))) and result.converged


@pytest.mark.parametrize(
    ("name", "options", "per_vertex"),
    [
        ("hardcore", {}, HARD_SQUARES),
        ("ising", {"coupling": 0.3}, 0.790559070951263),
        ("ising", {"coupling": -0.3}, 0.790559070951263),
        ("potts", {"colors": 3, "coupling": 0.5}, 1.49229787),
        ("potts", {"colors": 3, "coupling": -0.5}, 0.81850678),
    ],
)
def test_auto_proves_the_torus(name, options, per_vertex):
    result = sq.count(sq.model(name, "torus:100x100", **options), require_proof=True, rng=1)
    assert (result.method, result.guarantee) == ("sandwich", "probabilistic")
    assert holds(result, 1e4 * per_vertex) and result.work < 4e8


@pytest.mark.parametrize(
    ("file", "truth", "within"),
    [
        ("ca-GrQc.txt", 2335.28, 0.06),
        ("cora.cites", 1282.05, 0.06),
        ("p2p-Gnutella05.txt", 4038.52, 0.06),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("wing.graph", 25003.19, 0.07),
                ("he170.gr.xz", 150505.91, 0.06),
                ("4elt.graph", 5260.39, 0.05),
                ("PGPgiantcompo.graph", 5286.75, 0.14),
            ]
        ),
    ],
)
def test_the_default_question_on_real_networks(data, file, truth, within):
    result = sq.count(sq.model("hardcore", data / file), require_proof=True, rng=1)
    assert result.log_z_lower - within <= truth <= result.log_z_upper + within


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "truth"), [("ca-GrQc.txt", 3917.82), ("PGPgiantcompo.graph", 7831.44)]
)
def test_ising_on_networks_that_no_guide_is_close_to(data, file, truth):
    result = sq.count(sq.model("ising", data / file, coupling=0.1), require_proof=True, rng=1)
    assert result.log_z_lower - 0.1 <= truth <= result.log_z_upper + 0.1


def test_a_marginal_sampler_gives_the_perfect_samples():
    model = sq.model("hardcore", "grid:3x20", fugacity=0.4, pins={7: 1})
    own, truth = model.samplers()["cavity"], sq.count(model, method="exact").log_z

    class InPython:
        def sample(self, oracle, vertex, coins):
            return own.sample(oracle, vertex, coins)

    for sampler, compiled in ("cavity", True), (InPython(), False):
        result = sq.count(model, method="sandwich", sampler=sampler, rng=1)
        assert holds(result, truth) and result.compiled == compiled
    with pytest.raises(sq.OutOfReach, match="rounding of the sampler's coins"):
        sq.count(model, method="sandwich", sampler="cavity", delta=1e-30, rng=1)


def test_a_seed_gives_the_same_result_on_any_threads_and_workers():
    model = sq.model("ising", "torus:30x30", coupling=0.25, field=0.1)
    options = {"method": "sandwich", "eps": 0.02, "rng": 4}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = [
            sq.count(model, **options, **where)
            for where in ({"jobs": 1}, {"jobs": 3}, {"executor": pool})
        ]
    assert len({attrs.evolve(result, seconds=0) for result in results}) == 1


def test_auto_samples_by_a_chain_where_the_marginal_samplers_do_not_stop():
    model = sq.model("hardcore", "torus:60x60", fugacity=1.5)
    drawn, (edges, _) = sq.sample(model, 70, rng=1), model.graph.edges()
    assert drawn.method == "sandwich" and not drawn.spins[:, edges].all(axis=2).any()
    assert len({row.tobytes() for row in drawn.spins}) == 70
    found = sq.marginals(sq.model("potts", "torus:40x40", colors=3, coupling=0.4), eps=0.06, rng=1)
    assert (
        found.method == "sandwich" and (found.lower < 1 / 3).all() and (found.upper > 1 / 3).all()
    )


def test_guided_runs_give_a_lower_bound_where_no_chain_comes_together(
    monkeypatch, command, tmp_path
):
    monkeypatch.setattr(turns, "_CONSOLATION", 0.2)
    monkeypatch.setattr("subquad_core.mini_bucket.method._MOST", 0)  # Or it would answer.
    graph = nx.complete_bipartite_graph(40, 40)
    nx.write_edgelist(graph, tmp_path / "k.edges", data=False)
    truth = math.log(2 * 2**40 - 1)
    status, out, err = command(
        "count",
        "hardcore",
        tmp_path / "k.edges",
        "--require-proof",
        "--seed",
        1,
        "--json",
        "--verbose",
    )
    result = json.loads(out)
    assert status == 3 and "sandwich: no chain came together" in err and not result["converged"]
    assert truth - 3 < result["log_z_lower"] <= truth <= result["log_z_upper"] < truth + 28
    assert result["method"].startswith("sandwich and ") and result["guarantee"] == "probabilistic"


def test_a_timeout_names_the_obstacles_and_keeps_the_bounds():
    model = sq.model("hardcore", "regular:6,2000", fugacity=40)

    def progress(name, share):
        if name.startswith("pilot for aggregate"):
            raise OutOfTime("the timeout has passed")

    with pytest.raises(sq.OutOfReach, match="timeout has passed") as caught:
        sq.count(model, timeout=30, progress=progress, rng=1)
    assert "no chain came together" in caught.value.reasons["sandwich"]
    assert (
        0 < caught.value.result.log_z_lower < caught.value.result.log_z_upper < 2000 * math.log(82)
    )


def test_bounds_pass_through_solved_components_and_mixtures():
    torus = nx.grid_2d_graph(100, 100, periodic=True)
    model = sq.model("hardcore", nx.union(torus, nx.path_graph(3000)))

    def progress(name, share):
        if "weitz" in name:
            raise OutOfTime("stopped")

    @attrs.frozen(eq=False, slots=False, repr=False)
    class Scaled(sq.Model):
        def mixture(self, eps):
            return sq.Mixture(groups=[[(500.0, model)]])

    truth = 1e4 * HARD_SQUARES + sq.count(sq.model("hardcore", nx.path_graph(3000))).log_z
    for whole, shift in (model, 0), (Scaled(model.graph), 500):
        with pytest.raises(sq.OutOfReach, match="stopped") as caught:
            sq.count(whole, eps=1e-3, progress=progress, rng=1)
        assert holds(caught.value.result, truth + shift)
        assert caught.value.result.log_z_lower > truth + shift - 400


def test_a_guide_that_is_not_rated_yet_still_gives_bounds(monkeypatch):
    monkeypatch.setattr("subquad_core.reductions.sandwich.tuning._Ladder.rate", lambda *_: None)
    monkeypatch.setattr(turns, "_CONSOLATION", 0.1)
    model = sq.model("hardcore", "torus:5x5")
    with pytest.raises(sq.OutOfReach) as caught:
        sq.count(model, method="sandwich", eps=1e-9, rng=1)
    result = caught.value.result
    assert holds(result, math.log(25531)) and result.log_z_upper - result.log_z_lower < 3
