"""The sandwich with annealed lanes: its coverage, and the models that need it."""

import math

import networkx as nx
import numpy as np
import pytest

import subquad_core as sq
from subquad_core.reductions.sandwich import counting


def holds(result, truth):
    return result.log_z_lower <= truth <= result.log_z_upper


def irregular(name):
    graph = nx.powerlaw_cluster_graph(30, 2, 0.6, seed=3)
    if name == "hardcore":
        graph.add_edges_from((v, (7 * v + 3) % 30) for v in range(0, 30, 3))
        return sq.model(name, graph, fugacity=[0.6 + 0.2 * (v % 5) for v in graph], pins={29: 1})
    if name == "potts":
        return sq.model(name, graph, colors=3, coupling=0.7, pins={29: 1})
    for k, edge in enumerate(graph.edges):
        graph.edges[edge]["weight"] = (1, -1 if name == "glass" else 0.7, 0.5)[k % 3]
    return sq.model("ising", graph, coupling=0.3, field={0: 0.2, 9: 0.1}, pins={29: 1})


@pytest.mark.parametrize("name", ["magnet", "potts", "hardcore", "glass"])
def test_annealed_intervals_miss_no_more_often_than_delta(name, annealed):
    model, delta, runs = irregular(name), 0.2, 40
    truth = sq.count(model, method="exact").log_z
    results = [
        sq.count(model, method="sandwich", eps=0.2, delta=delta, rng=seed, jobs=1)
        for seed in range(runs)
    ]
    assert len(annealed) >= runs
    assert all(r.converged and r.guarantee == "probabilistic" for r in results)
    assert sum(not holds(r, truth) for r in results) <= runs * delta
    errors = np.array([r.log_z - truth for r in results])
    assert abs(errors.mean()) < 4 * errors.std() / runs**0.5 + errors.var()


@pytest.fixture
def moves(monkeypatch):
    """The moves of each round."""
    seen, one_round = [], counting.Count._round
    monkeypatch.setattr(
        counting.Count, "_round", lambda *given: (seen.append(given[1].moves), one_round(*given))
    )
    return seen


@pytest.mark.parametrize(
    ("coupling", "pins", "per_vertex"),
    [(0.44, {}, 0.929338), (0.6, {}, 1.210809), (-0.6, {0: 1}, 1.210809 - math.log(2) / 1024)],
)
def test_the_torus_holds_kaufmans_value_at_and_below_its_transition(
    coupling, pins, per_vertex, moves
):
    result = sq.count(sq.model("ising", "torus:32x32", coupling=coupling, pins=pins), rng=1)
    assert result.guarantee == "probabilistic" and holds(result, 1024 * per_vertex)
    assert result.work < 1.5e8 and (moves[-1] or pins)


def test_a_count_that_a_guide_does_well_never_looks_at_the_path(monkeypatch):
    monkeypatch.setattr("subquad_core.reductions.sandwich.routes.Survey", None)
    assert sq.count(sq.model("hardcore", "torus:100x100"), rng=1).method == "sandwich"


@pytest.mark.slow
@pytest.mark.parametrize(("coupling", "truth"), [(0.44, 9287.86796), (0.6, 12102.01703)])
def test_the_large_torus(coupling, truth):
    result = sq.count(sq.model("ising", "torus:100x100", coupling=coupling), rng=1)
    assert result.guarantee == "probabilistic" and holds(result, truth)
