"""Whole calls: their answers, and what statistics would not notice in them."""

import collections
import itertools
import math

import networkx as nx
import numpy as np
import pytest
import scipy.stats
from scipy.special import logsumexp, softmax

import subquad_core as sq
from subquad_core.engine import turns
from subquad_core.mini_bucket import caps, counting, ladder, rejection
from subquad_core.reductions.sandwich.bracket import CappedBracket
from subquad_core.reductions.sandwich.sources import STEP_SECONDS
from subquad_core.testing import brute_force
from subquad_hypergraph import Formula

NAMED = {"method": "mini-bucket", "jobs": 1}


@pytest.fixture
def tiny_tables(monkeypatch):
    """Allow one rung, of parts so small that even a model for brute force is split."""
    monkeypatch.setattr(ladder, "_FIRST_LIMIT", 8)
    monkeypatch.setattr(ladder.Ladder, "prices", lambda _: iter(()))


def failure(model, **options):
    with pytest.raises(sq.OutOfReach) as caught:
        sq.count(model, **{"rng": 1, "jobs": 1, **options})
    return caught.value


def test_intervals_miss_no_more_often_than_delta_allows(network, tiny_tables):
    models = [network(seed, 8, scale=0.5, zeros=0.02) for seed in range(6)]
    truths, misses, sampled = [logsumexp(model.enumerated()[1]) for model in models], 0, 0
    for seed, (model, truth) in zip(range(150), itertools.cycle(zip(models, truths, strict=True))):
        result = sq.count(model, eps=0.1, delta=0.3, rng=seed, **NAMED)
        assert result.log_z_upper - result.log_z_lower <= 0.2
        misses += not result.log_z_lower <= truth <= result.log_z_upper
        sampled += result.guarantee == "probabilistic"
    assert sampled >= 100 and misses <= 0.3 * 150


@pytest.mark.parametrize(
    ("file", "name", "truth"),
    [
        ("ObjectDetection_19.uai", "mrf", -88.538),
        ("c432.isc.cnf.uai", "mrf", 24.953299),
        ("linkage_16.uai", "mrf", -88.778),
    ],
)
def test_auto_proves_published_values(data, file, name, truth):
    result = sq.count(sq.model(name, data / file), require_proof=True, rng=1)
    assert (result.method, result.guarantee) == ("mini-bucket", "probabilistic")
    assert result.log_z_lower < truth < result.log_z_upper and result.work < 1e8


def test_a_periodic_glass_with_fields_against_a_transfer_matrix():
    side, rng = 8, np.random.default_rng(0)
    graph, fields = nx.grid_2d_graph(side, side, periodic=True), rng.normal(size=(side, side))
    nx.set_edge_attributes(graph, {edge: rng.choice([-1, 1]) for edge in graph.edges}, "weight")
    spins, product = np.array([*itertools.product((-1, 1), repeat=side)]), np.eye(2**side)
    for i in range(side):
        across = [graph[i, j][i, (j + 1) % side]["weight"] for j in range(side)]
        down = [graph[i, j][(i + 1) % side, j]["weight"] for j in range(side)]
        own = 0.5 * (spins * np.roll(spins, -1, axis=1)) @ across + spins @ fields[i]
        product = product @ np.exp(own[:, None] + 0.5 * (spins * down) @ spins.T)
    model = sq.model("ising", graph, coupling=0.5, field={v: fields[v] for v in graph})
    result = sq.count(model, eps=0.02, rng=1, **NAMED)
    assert result.guarantee == "probabilistic"
    assert result.log_z_lower < math.log(product.trace()) < result.log_z_upper


def test_a_small_eps_makes_it_climb_to_elimination():
    """OEIS A027683."""
    result = sq.count(sq.model("hardcore", "torus:6x6"), eps=1e-6, **NAMED)
    assert result.guarantee == "deterministic"
    assert result.log_z_lower < math.log(2406862) < result.log_z_upper


def test_the_tables_stay_within_the_memory_limit(monkeypatch):
    monkeypatch.setattr(ladder, "_ROOM", 20_000)
    monkeypatch.setattr(turns, "_CONSOLATION", 0.03)
    lengths, build = [], ladder.Cap
    monkeypatch.setattr(
        ladder, "Cap", lambda *a: (lengths.append(caps.length_of(a[1])), build(*a))[1]
    )
    failure(sq.model("hardcore", "torus:12x12"), eps=1e-6, **NAMED)
    assert 5000 < max(lengths) <= 20_000
    monkeypatch.setattr(ladder, "_ROOM", 10)
    assert "do not fit" in str(failure(sq.model("hardcore", "torus:12x12"), **NAMED))


def test_long_clauses_with_weights_and_pins(tiny_tables):
    rng = np.random.default_rng(0)
    rows = [(rng.permutation(10)[:k] + 1) * rng.choice([-1, 1], k) for k in [2, 3, 3, 4, 7, 8, 9]]
    weights = {v: rng.uniform(0.5, 2) for v in range(-10, 11) if v}
    model = sq.model("cnf", Formula.from_clauses(10, rows, weights), pins={4: 1})
    result, truth = sq.count(model, rng=1, **NAMED), brute_force(model)
    assert result.guarantee == "probabilistic"
    assert result.log_z_lower < truth.log_z < result.log_z_upper
    assert all(model.log_weight(row) > -math.inf for row in sq.sample(model, 99, **NAMED).spins)


def test_z_of_0_and_a_model_that_is_all_pinned():
    impossible = sq.model("coloring", "cycle:3", colors=2)
    assert sq.count(impossible, **NAMED).log_z == -math.inf
    with pytest.raises(sq.InputError, match="Z = 0"):
        sq.sample(impossible, **NAMED)
    pinned = sq.model("ising", "grid:1x2", coupling=0.3, pins={0: 1, 1: 1})
    assert sq.count(pinned, **NAMED).log_z == pytest.approx(0.3)
    assert sq.sample(pinned, **NAMED).spins.tolist() == [[1, 1]]


def test_huge_weights_name_rounding_and_still_give_bounds(network):
    model = network(1, scale=1e16, zeros=0)
    error = failure(model, **NAMED)
    assert "rounding" in str(error)
    assert error.result.log_z_lower < logsumexp(model.enumerated()[1]) < error.result.log_z_upper


def test_a_model_without_tables_is_refused():
    class Subsets(sq.Model):
        def log_weight(self, configuration):
            return 0.0

    with pytest.raises(sq.InputError, match="needs tables"):
        sq.count(Subsets(sq.load("cycle:5")), **NAMED)


class GivesUp:
    def solve(self, question):
        yield sq.Forecast(math.inf, doubt="it gives up")


def test_its_bound_replaces_the_crude_one_when_another_method_fails():
    """The crude upper end is 10,000 ln 2, and Baxter's constant gives the truth."""
    result = failure(sq.model("hardcore", "torus:100x100"), method=GivesUp()).result
    assert result.method == "mini-bucket" and not result.converged
    assert 3500 < result.log_z_lower < 4074.951 < result.log_z_upper < 4500
    assert result.work < 1 / STEP_SECONDS  # Its turn is about half a second.


def test_standing_by_with_an_answer_does_not_silence_the_method_that_was_named(monkeypatch):
    monkeypatch.setattr(turns.Scheduler, "_longest_preview", lambda *_: 0.04)
    model = sq.model("hardcore", "torus:5x5", fugacity=0.3)
    assert sq.count(model, method="roulette", eps=0.01, rng=1).method == "roulette"


def test_it_does_no_work_on_a_large_sparse_count(monkeypatch):
    monkeypatch.setattr(ladder, "Ladder", None)
    monkeypatch.setattr(turns, "_LONG", 0.0)
    monkeypatch.setattr(turns, "_PREVIEW_SHARE", 1.0)
    assert sq.count(sq.model("hardcore", "torus:100x100"), rng=1).method == "sandwich"


def test_threads_change_no_digit(network):
    model = network(1, 40, scale=0.3, zeros=0)
    one, two = (sq.count(model, method="mini-bucket", rng=1, jobs=jobs) for jobs in (1, 2))
    assert (one.log_z_lower, one.log_z_upper) == (two.log_z_lower, two.log_z_upper)


def test_samples_fit_the_joint_law(network, tiny_tables):
    model = network(5, 7, scale=0.3, zeros=0.03, spins=(2, 3))
    spins, weights = model.enumerated()
    drawn = collections.Counter(map(tuple, sq.sample(model, 20_000, rng=1, **NAMED).spins.tolist()))
    counts = [drawn[tuple(row)] for row in spins[weights > -math.inf].tolist()]
    expected = 20_000 * softmax(weights[weights > -math.inf])
    assert sum(counts) == 20_000 and scipy.stats.chisquare(counts, expected).pvalue > 1e-3


def test_marginals_hold_the_truth(network, tiny_tables):
    model = network(2, 9, scale=0.5, zeros=0.02)
    (spins, weights), found = model.enumerated(), sq.marginals(model, eps=0.02, rng=1, **NAMED)
    truth = [
        [softmax(weights) @ (row == s) for s in range(found.lower.shape[1])] for row in spins.T
    ]
    assert found.guarantee == "probabilistic" and (found.upper - found.lower).max() <= 0.04
    assert (found.lower <= np.add(truth, 1e-12)).all() and (truth <= found.upper + 1e-12).all()


def test_auto_samples_a_formula_that_no_chain_can(data):
    model = sq.model("mrf", data / "c432.isc.cnf.uai")
    drawn = sq.sample(model, 5, rng=1)
    assert drawn.method == "mini-bucket" and all(model.log_weight(x) == 0 for x in drawn.spins)


def test_sampling_far_below_a_cap_is_refused(network, tiny_tables):
    with pytest.raises(sq.OutOfReach, match="its cap is far above"):
        sq.sample(network(0, 100, scale=3, zeros=0), **NAMED)


@pytest.fixture
def watched(monkeypatch, network):
    """Count on several rungs, and note in order each choice of stakes, draw and settled bet."""
    events = []

    def spy(owner, name, kind):
        def call(*given, **named):
            events.append((kind, given, value := original(*given, **named)))
            return value

        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, call)

    spy(counting.Count, "_stakes", "stakes")
    spy(counting, "draw_lanes", "lanes")
    spy(caps.Cap, "draw", "draw")
    spy(CappedBracket, "add", "bet")
    sq.count(network(1, 70, scale=0.7, zeros=0), eps=0.05, delta=0.05, rng=1, **NAMED)
    return events


def test_each_bet_is_fixed_before_its_lanes_and_has_their_cap(watched):
    rounds = [event for event in watched if event[0] != "draw"]
    starts = [k for k, event in enumerate(rounds) if event[0] == "stakes"]
    assert len(starts) > 3 and starts[0] == 0
    for start, end in itertools.pairwise([*starts, len(rounds)]):
        (_, _, stakes), (kind, (_, cap, _), lanes), *bets = rounds[start:end]
        assert kind == "lanes" and len({id(bet[1][0]) for bet in bets}) == len(bets) > 0
        for _, (_, guided, *terms), _ in bets:
            assert np.array_equal(guided.ravel(), lanes.ravel()[: guided.size])
            assert terms == [cap.ceiling, stakes, cap.rounding] and cap.rounding > 0


def test_the_shares_add_up_to_delta_and_no_key_is_used_twice(watched):
    shares = {id(given[0]): given[0].delta for kind, given, _ in watched if kind == "bet"}
    assert len(shares) > 2 and 0.045 <= sum(shares.values()) <= 0.05
    keys = [given[1] for kind, given, _ in watched if kind == "draw"]
    assert len(set(keys)) == len(keys) > 3


def test_rejection_uses_each_key_once_and_states_its_slack(network, tiny_tables, monkeypatch):
    keys, sources, draw, lanes = [], [], caps.Cap.draw, rejection.Rejection.lanes
    monkeypatch.setattr(caps.Cap, "draw", lambda *a, **k: (keys.append(a[1]), draw(*a, **k))[1])
    monkeypatch.setattr(
        rejection.Rejection, "lanes", lambda *a: (sources.append(a[0]), lanes(*a))[1]
    )
    sq.sample(network(2, 9, scale=0.5, zeros=0.02), 200, rng=1, **NAMED)
    assert len(set(keys)) == len(keys) > 2 * len(sources) == 8
    assert sources[0].slack >= 2 * sources[0].sampler.rounding > 0
