"""The method anneal: its intervals, its refusals, and its place in each query."""

import contextlib
import json
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import attrs
import networkx as nx
import numpy as np
import pytest
import scipy.special

import subquad_core as sq
from subquad_core.engine import turns
from subquad_core.reductions.anneal import pools, settling
from subquad_core.reductions.sandwich import legs, routes


def glass(graph, coupling, seed=1, **options):
    graph, rng = nx.convert_node_labels_to_integers(graph), np.random.default_rng(seed)
    for edge in graph.edges:
        graph.edges[edge]["weight"] = rng.choice([-1.0, 1.0])
    return sq.model("ising", graph, coupling=coupling, **options)


def strip(coupling=0.9):
    return glass(nx.grid_2d_graph(4, 12), coupling, field={0: 0.5, 9: -1}, pins={47: 1})


IRREGULAR = nx.powerlaw_cluster_graph(40, 2, 0.6, seed=3)
MODELS = {
    "glass": strip,
    "hardcore": lambda: sq.model("hardcore", nx.grid_2d_graph(5, 9), fugacity=6, pins={(0, 0): 1}),
    "magnet": lambda: sq.model("ising", IRREGULAR, coupling=0.5, field=0.01),
    "colours": lambda: sq.model("coloring", "grid:3x6", colors=4, pins={0: 1}),
}


def holds(result, truth):
    return result.log_z_lower <= truth <= result.log_z_upper


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(settling, "_SCOUTING", 1e5)
    monkeypatch.setattr(turns, "_CONSOLATION", 0.02)


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_intervals_hold_without_a_bias_and_the_proved_end_is_near(name, guided, brief, monkeypatch):
    monkeypatch.setattr(routes, "_QUICK", 0 if guided else math.inf)
    truth = sq.count(model := MODELS[name](), method="exact").log_z
    results = [sq.count(model, method="anneal", rng=seed, jobs=1) for seed in range(6)]
    assert all(r.converged and r.guarantee == "empirical" for r in results)
    assert sum(not holds(r, truth) for r in results) <= 1
    for result in results:
        assert truth - 1 < result.proved_lower < truth < result.proved_upper < math.inf
    errors = np.array([r.log_z - truth for r in results])
    assert abs(errors.mean()) < 4 * 0.04 / 6**0.5 and abs(errors).max() < 0.15


def test_one_heavy_lane_is_neither_trusted_nor_averaged_away():
    short, long = np.random.default_rng(1).normal(0, [[0.6], [0.3]], (2, 256))
    plain, heavy = (pools.Pool(short, np.append(long[:63], x)) for x in (0.0, 3.5))
    assert plain.agrees and not heavy.agrees and heavy.variance < 1
    assert heavy.estimate()[0] > plain.estimate()[0] + 0.1


def test_a_small_eps_takes_more_lanes(brief):
    truth = sq.count(strip(0.5), method="exact").log_z
    result = sq.count(strip(0.5), method="anneal", eps=0.01, rng=1)
    assert holds(result, truth) and result.log_z_upper - result.log_z_lower <= 0.02


@pytest.mark.parametrize("sides", [(40, 40), (40, 38)])
def test_it_finds_both_phases_where_a_guide_sees_one(sides):
    result = sq.count(
        sq.model("hardcore", nx.complete_bipartite_graph(*sides)), method="anneal", rng=1
    )
    assert holds(result, math.log(2 ** sides[0] + 2 ** sides[1] - 1))


def mean_field_potts(n, colors, coupling):
    """Return ln Z on the complete graph, by adding one colour after another."""
    sizes = np.arange(n + 1)
    one = coupling * sizes * (sizes - 1) / 2 - scipy.special.gammaln(sizes + 1)
    total = one
    for _ in range(colors - 1):
        total = np.array([np.logaddexp.reduce(total[: k + 1] + one[k::-1]) for k in sizes])
    return total[n] + math.lgamma(n + 1)


@pytest.mark.parametrize(
    ("n", "strength", "cause"),
    [
        (40, 3, None),
        (40, 4.95, "phase persists|outweigh|way back"),
        (80, 5, "phase persists|way back"),
    ],
)
def test_it_refuses_to_cool_through_a_first_order_transition(
    n, strength, cause, monkeypatch, brief
):
    monkeypatch.setattr("subquad_spin.Pairwise.annealing_path", lambda _: None)
    model = sq.model("potts", nx.complete_graph(n), colors=10, coupling=strength / n)
    with pytest.raises(sq.OutOfReach, match=cause) if cause else contextlib.nullcontext():
        assert holds(sq.count(model, method="anneal", rng=1), mean_field_potts(n, 10, strength / n))


def test_it_refuses_if_a_guide_finds_a_phase_that_no_lane_enters(monkeypatch, brief):
    """The lanes are kept in one of the two phases, as a barrier would keep them."""
    monkeypatch.setattr(settling, "moves_for_hysteresis", lambda *_: 0)
    model = sq.model("ising", nx.complete_graph(12), coupling=0.5)
    guided = legs.Leg.guided

    def one_phase(leg, key, tick):
        log_w, spins = guided(leg, key, tick)
        return log_w - [[0], [math.log(2)]], spins ^ (spins.mean(axis=0) > 0.5)

    monkeypatch.setattr(legs.Leg, "guided", one_phase)
    with pytest.raises(sq.OutOfReach, match="a guide finds a heavy phase"):
        sq.count(model, method="anneal", rng=1)


def test_it_refuses_a_cold_glass_and_keeps_its_proved_bound(monkeypatch, brief):
    monkeypatch.setattr(settling, "_PATIENCE", 3e6)
    truth = sq.count(model := glass(nx.grid_2d_graph(12, 20), 8), method="exact").log_z
    with pytest.raises(sq.OutOfReach, match="out of equilibrium") as caught:
        sq.count(model, method="anneal", rng=1)
    assert holds(result := caught.value.result, truth) and result.guarantee != "empirical"


def test_it_refuses_where_no_lane_ends_in_a_colouring(monkeypatch, brief):
    monkeypatch.setattr(settling, "_PATIENCE", 1e6)
    with pytest.raises(sq.OutOfReach, match="no lane meets the hard constraints"):
        sq.count(sq.model("coloring", nx.mycielski_graph(4), colors=3), method="anneal", rng=1)


def test_it_refuses_if_longer_paths_keep_giving_more(monkeypatch, brief):
    guided = legs.Leg.guided

    def drifting(leg, key, tick):
        log_w, spins = guided(leg, key, tick)
        return log_w - [[0], [50 / math.log(1 + len(leg.points))]], spins

    monkeypatch.setattr(legs.Leg, "guided", drifting)
    with pytest.raises(sq.OutOfReach, match="keep giving other estimates"):
        sq.count(strip(1.2), method="anneal", rng=1)


def test_it_refuses_if_the_lanes_take_another_way_back(monkeypatch, brief):
    perfect = legs.Leg.perfect
    monkeypatch.setattr(legs.Leg, "perfect", lambda *given: perfect(*given) + 0.75)
    with pytest.raises(sq.OutOfReach, match="another way back"):
        sq.count(strip(), method="anneal", rng=1)


def test_an_estimate_below_a_proved_bound_is_refused(monkeypatch, brief):
    monkeypatch.setattr(pools.Pool, "estimate", lambda _: (5.0, 1e-6))
    monkeypatch.setattr(settling.Annealer, "_check_phases", lambda *_: True)
    with pytest.raises(sq.OutOfReach, match="outside the proved bounds") as caught:
        sq.count(strip(), method="anneal", rng=1)
    assert holds(caught.value.result, sq.count(strip(), method="exact").log_z)


def test_marginals_and_observables_agree_with_elimination(brief):
    for model in strip(), MODELS["hardcore"]():
        truth = sq.marginals(model, method="exact").probability
        found = sq.marginals(model, method="anneal", eps=0.02, rng=1)
        assert found.guarantee == "empirical" and np.abs(found.probability - truth).max() < 0.02
        assert (found.lower <= truth).all() and (truth <= found.upper).all()
        exact, seen = (sq.observe(model, method=m, rng=1) for m in ("exact", "anneal"))
        for name, each in seen.observables.items():
            assert each.guarantee == "empirical"
            assert each.lower <= exact[name].upper and exact[name].lower <= each.upper


def test_named_samples_are_near_the_law_and_say_that_they_are_approximate(brief):
    drawn = sq.sample(model := strip(), 3000, method="anneal", rng=1)
    truth = sq.marginals(model, method="exact").probability[:, 1]
    assert np.abs(drawn.spins.mean(axis=0) - truth).max() < 4 * 0.5 / 3000**0.5
    assert "approximate" in drawn.assumption and drawn.spins.shape == (3000, 48)


@pytest.fixture
def only_anneal(monkeypatch, brief):
    """A dense glass on which no chain comes together, and which is too wide for any table."""
    monkeypatch.setattr("subquad_core.reductions.sandwich.search._CHAIN_STEPS", 3e7)
    automatic = sq.engine.request.Request.automatic
    kept = "exact", "sandwich", "anneal"
    monkeypatch.setattr(
        sq.engine.request.Request,
        "automatic",
        lambda request: [spec for spec in automatic(request) if spec.name in kept],
    )
    return lambda coupling=0.1: glass(nx.complete_graph(48), coupling)


def test_auto_anneals_in_each_query_but_sample_and_a_required_proof_forbids_it(only_anneal, caplog):
    model = only_anneal()
    queries = {
        "count": lambda **o: sq.count(model, rng=1, **o).guarantee,
        "marginals": lambda **o: sq.marginals(model, eps=0.05, rng=1, **o).guarantee,
        "observe": lambda **o: (
            sq.observe(model, only="energy", eps=0.3, rng=1, **o)["energy"].guarantee
        ),
    }
    for query in queries.values():
        caplog.clear()
        assert query() == "empirical" and "--require-proof" in caplog.text
        with pytest.raises(sq.OutOfReach, match="dropping --require-proof"):
            query(require_proof=True)
        with pytest.raises(sq.Unsupported, match="a proof was required"):
            query(require_proof=True, method="anneal")
    for options in {}, {"observe": True, "only": "energy", "eps": 0.3}:
        [row] = sq.sweep(only_anneal, [0.1], rng=1, **options).rows()
        assert row["converged"] and row.get("energy_guarantee", row["guarantee"]) == "empirical"
        assert sq.sweep(only_anneal, [0.1], rng=1, require_proof=True, **options).failures
    with pytest.raises(sq.OutOfReach, match=r"--method anneal .* for approximate samples"):
        sq.sample(model, rng=1)


def test_auto_prefers_a_proof_that_takes_longer():
    model = sq.model("ising", "torus:30x30", coupling=0.42)
    proved, quick = (sq.count(model, method=method, rng=1) for method in ("auto", "anneal"))
    assert proved.guarantee == "probabilistic" and quick.work < proved.work


def test_the_command_prints_the_proved_bounds_and_takes_the_flag(command, brief):
    arguments = "ising", "torus:6x6", "--coupling", 0.4, "--method", "anneal", "--seed", 1
    result = json.loads(command("count", *arguments, "--json")[1])
    assert result["log_z_lower"] - 0.5 < result["proved_lower"] < result["log_z"]
    assert f"proved     [{math.floor(result['proved_lower'])}." in command("count", *arguments)[1]
    for query in ["marginals"], ["observe"], ["sweep", "--observe", "--vary", "field=0,1"]:
        status, _, err = command(query[0], *arguments, *query[1:], "--require-proof")
        assert status == 2 and "a proof was required" in err


def test_the_proved_bounds_pass_through_a_mixture(brief):
    part = strip()

    @attrs.frozen(eq=False, slots=False, repr=False)
    class Twice(sq.Model):
        sure: bool

        def mixture(self, eps):
            groups = [[(0.0, part), (0.0, part)]]
            return sq.Mixture(groups=groups, log_constant=100, proved=self.sure)

    truth = sq.count(part, method="exact").log_z + math.log(2) + 100
    result, unsure = (sq.count(Twice(part.graph, x), method="anneal", rng=1) for x in (True, False))
    assert truth - 1 < result.proved_lower < truth < result.proved_upper < math.inf
    assert (unsure.proved_lower, unsure.proved_upper) == (-math.inf, math.inf)


def test_a_seed_gives_the_same_result_on_any_threads_and_workers(brief):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = [
            sq.count(strip(), method="anneal", rng=4, **where)
            for where in ({"jobs": 1}, {"jobs": 3}, {"executor": pool})
        ]
    assert len({attrs.evolve(result, seconds=0) for result in results}) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file", "options", "truth"),
    [
        ("hardcore", "facebook_combined.txt", {}, 1007.0),
        ("ising", "glass-8x8x8.txt", {"coupling": 0.9}, 855.0),
        ("ising", "glass-32x32.txt", {"coupling": 1}, 1545.8),
    ],
)
def test_real_files(data, name, file, options, truth):
    result = sq.count(sq.model(name, data / file, **options), rng=1)
    assert (result.method, result.guarantee) == ("anneal", "empirical")
    assert abs(result.log_z - truth) < 0.2 and result.proved_lower > truth - 0.5
