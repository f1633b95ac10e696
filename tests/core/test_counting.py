"""Choosing a method, giving up, and running on other workers."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import attrs
import networkx as nx
import numpy as np
import pytest

import subquad_core as sq
from subquad_core.engine import turns
from subquad_core.reductions.sandwich import search
from subquad_core.runtime.session import Session

TORUS = 0.16812002340108


def timeless(result):
    return attrs.evolve(result, seconds=0)


@pytest.mark.parametrize(
    "method", ["auto", "flower", "aggregate", "automaton", "plain", "weitz", "roulette"]
)
def test_the_same_seed_gives_the_same_result_on_any_threads(method):
    model = sq.model("hardcore", "regular:3,1600", fugacity=0.3)
    one, three = (sq.count(model, method=method, eps=0.5, rng=5, jobs=jobs) for jobs in (1, 3))
    assert timeless(one) == timeless(three)


def test_a_drawn_seed_repeats_the_run_and_other_seeds_differ():
    model = sq.model("hardcore", "torus:60x60", fugacity=0.25)
    first = sq.count(model, method="flower")
    assert timeless(sq.count(model, method="flower", rng=first.seed)) == timeless(first)
    assert sq.count(model, method="flower", rng=np.random.default_rng(1)).log_z != first.log_z


def test_a_process_pool_gives_the_local_result():
    model = sq.model("hardcore", "torus:60x60", fugacity=0.25)
    local = sq.count(model, method="flower", rng=3)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert timeless(sq.count(model, method="flower", rng=3, executor=pool)) == timeless(local)


def test_auto_solves_narrow_components_exactly_and_samples_the_rest():
    torus = nx.grid_2d_graph(100, 100, periodic=True)
    graph = nx.union(torus, nx.disjoint_union(nx.complete_graph(9), nx.path_graph(3)))
    fugacity = {v: 0.25 if isinstance(v, tuple) else 50.0 for v in graph}
    model = sq.model("hardcore", graph, fugacity=fugacity, pins={9: 1})
    result = sq.count(model, rng=1)
    assert (result.guarantee, result.n) == ("probabilistic", 10_012)
    truth = TORUS * 1e4 + math.log(1 + 9 * 50) + math.log(50 * 51)
    assert result.log_z_lower <= truth <= result.log_z_upper
    assert "solved exactly" in sq.plan(model, rng=1).reason


def test_a_plan_predicts_the_count():
    model = sq.model("hardcore", "regular:3,20000", fugacity=0.4)
    plan, result = sq.plan(model, rng=1), sq.count(model, rng=1)
    assert (plan.method, plan.guarantee, plan.max_degree) == (result.method, result.guarantee, 3)
    assert 0.5 < plan.predicted_work / result.work < 2


def test_auto_falls_back_with_a_notice_unless_a_proof_is_required(monkeypatch, caplog):
    monkeypatch.setattr(turns, "REACH", 1.0)
    monkeypatch.setattr(turns, "_CONSOLATION", 0.1)
    monkeypatch.setattr(turns, "PATIENCE", 1.0)
    monkeypatch.setattr(search, "_CHAIN_STEPS", 0.0)
    model = sq.model("hardcore", "regular:3,5000", fugacity=1.5)
    result = sq.count(model, rng=1)
    assert (result.method, result.guarantee) == ("anneal", "empirical")
    assert "--require-proof" in caplog.text
    with pytest.raises(sq.OutOfReach, match="dropping --require-proof") as caught:
        sq.count(model, rng=1, require_proof=True)
    wide = caught.value.result
    assert wide.log_z_lower < result.log_z < wide.log_z_upper and not wide.converged
    with pytest.raises(sq.InputError, match="gives none"):
        sq.count(model, method="roulette", require_proof=True)


def test_a_sampler_that_outlasts_its_first_turn_makes_way_for_annealing():
    model = sq.model("hardcore", nx.gnp_random_graph(2000, 0.02, seed=1))
    plan = sq.plan(model, rng=1, eps=0.02)
    assert "a first trial of its sampler has not ended" in plan.pilots["flower"]


@pytest.mark.parametrize("method", ["weitz", "flower", "aggregate"])
def test_a_timeout_leaves_a_valid_wider_interval(method, monkeypatch):
    """The clock shows the predicted time, so this does not depend on the machine's speed."""
    monkeypatch.setattr(Session, "seconds", property(lambda session: session.spent))
    model = sq.model("hardcore", "torus:100x100", fugacity=0.25)
    with pytest.raises(sq.OutOfReach, match=f"{method}: it would take") as caught:
        sq.count(model, method=method, eps=1e-8, timeout=2, jobs=1, rng=1)
    result = caught.value.result
    assert result.log_z_lower <= TORUS * 1e4 <= result.log_z_upper
    assert not result.converged and result.log_z_upper - result.log_z_lower < 50


def test_a_timeout_of_zero_leaves_the_bounds_that_take_no_time():
    with pytest.raises(sq.OutOfReach, match="has passed") as caught:
        sq.count(sq.model("hardcore", "torus:100x100"), timeout=0)
    result = caught.value.result
    assert result.log_z_lower <= 0 and result.log_z_upper == pytest.approx(1e4 * math.log(2))
    assert (result.guarantee, result.converged) == ("deterministic", False)


@pytest.mark.parametrize("method", ["flower", "aggregate", "automaton", "plain"])
def test_a_sampler_that_does_not_stop_fails_the_count(method):
    with pytest.raises(sq.OutOfReach, match="sampler does not stop"):
        sq.count(sq.model("hardcore", "regular:6,2000", fugacity=40), method=method, rng=1)


def test_exact_says_when_the_graph_is_too_wide():
    with pytest.raises(sq.OutOfReach, match="too wide"):
        sq.count(sq.model("hardcore", "torus:100x100"), method="exact")


@attrs.frozen(eq=False, slots=False, repr=False)
class Mixed(sq.Model):
    parts: sq.Mixture

    def mixture(self, eps):
        return self.parts


@pytest.mark.parametrize(("proved", "guarantee"), [(True, "probabilistic"), (False, "empirical")])
def test_a_mixture_adds_its_error_to_its_parts(proved, guarantee):
    torus, ring = (
        sq.model("hardcore", "torus:100x100", fugacity=0.25),
        sq.model("hardcore", "cycle:5"),
    )
    groups = [[(0.0, torus), (math.log(2), torus)], [(1.0, ring)]]
    mixture = sq.Mixture(groups=groups, log_constant=2.0, error=(-0.05, 0.03), proved=proved)
    result = sq.count(Mixed(ring.graph, mixture), rng=1)
    truth = TORUS * 1e4 + math.log(3 * 11) + 3
    assert result.guarantee == guarantee and result.converged
    assert result.log_z_lower <= truth - 0.05 and truth + 0.03 <= result.log_z_upper
    with pytest.raises(sq.OutOfReach, match="no room"):
        sq.count(Mixed(ring.graph, mixture), eps=0.03, rng=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"eps": 0}, "eps"),
        ({"eps": math.nan}, "eps"),
        ({"delta": 1}, "delta"),
        ({"rng": -1}, "seed"),
        ({"jobs": 0}, "jobs"),
        ({"timeout": -1}, "timeout"),
        ({"split": "even"}, "split"),
        ({"executor": 3}, "executor"),
        ({"method": "magic"}, "no method 'magic'"),
        ({"method": object()}, "neither a name nor an estimator"),
        ({"sampler": "gibbs"}, "no sampler 'gibbs'"),
        ({"sampler": object()}, "not a sampler"),
        ({"sampler": "cavity", "method": "weitz"}, "takes no sampler"),
        ({"sampler": "cavity", "method": "aggregate"}, "abstract sampler"),
    ],
)
def test_bad_arguments_name_the_cause(options, cause):
    with pytest.raises(sq.InputError, match=cause):
        sq.count(sq.model("hardcore", "cycle:9"), **options)


@pytest.mark.parametrize("method", ["auto", "automaton", "weitz", "sandwich"])
def test_an_unproved_model_gets_no_proved_label(method):
    class Assumed(type(sq.model("hardcore", "cycle:5"))):
        proved = False

    model = Assumed(sq.load("torus:40x40"), 0.1)
    assert sq.count(model, method=method, rng=1).guarantee == "empirical"
    assert sq.plan(model, method=method, rng=1).guarantee == "empirical"
    with pytest.raises(
        sq.OutOfReach,
    ) as caught:
        sq.count(model, method=method, require_proof=True)
    assert caught.value.result is None and "unchecked assumption" in str(caught.value.reasons)
    assert sq.plan(model, method=method, require_proof=True).predicted_seconds == math.inf
    assert sq.count(Assumed(sq.load("cycle:5")), require_proof=True).guarantee == "exact"
