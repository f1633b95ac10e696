"""Counts against published values, formulas and brute force, and the refusals."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import subquad_core as sq

SAMPLERS = ["list-coin", "resolve"]


def colorings(graph, colors, pins):
    choices = [[pins[v]] if v in pins else range(colors) for v in graph]
    return [c for c in itertools.product(*choices) if all(c[u] != c[v] for u, v in graph.edges)]


def holds(result, log_z):
    return result.log_z_lower - 1e-10 <= log_z <= result.log_z_upper + 1e-10


@pytest.mark.parametrize("sampler", [None, "resolve"])
@pytest.mark.parametrize(("colors", "per_vertex"), [(260, 5.55297454994), (32, 3.4022720728)])
def test_torus(colors, per_vertex, sampler):
    result = sq.count(sq.model("coloring", "torus:100x100", colors=colors), sampler=sampler, rng=1)
    assert holds(result, 10_000 * per_vertex)
    assert (result.converged, result.guarantee, result.compiled) == (True, "probabilistic", True)
    default = "list-coin" if colors == 260 else "huber"
    assert (result.sampler, result.in_regime) == (sampler or default, colors == 260)


def test_the_torus_closely_enough_to_see_its_squares():
    result = sq.count(sq.model("coloring", "torus:100x100", colors=260), eps=1e-4, rng=1)
    assert holds(result, 55529.7454994)
    assert not holds(result, 10_000 * math.log(260) + 20_000 * math.log1p(-1 / 260))


def test_the_20_colourings_of_the_4x4_grid_are_exact():
    result = sq.count(sq.model("coloring", "grid:4x4", colors=20), method="exact")
    assert result.guarantee == "exact"
    assert result.log_z == pytest.approx(math.log(20 * 9580458187250990407), abs=1e-10)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    "how", [{"method": "plain"}, {"method": "automaton", "split": "multinomial"}]
)
def test_other_methods(sampler, how):
    model = sq.model("coloring", "grid:4x4", colors=20)
    result = sq.count(model, eps=0.002, sampler=sampler, rng=2, **how)
    assert holds(result, math.log(20 * 9580458187250990407))


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(("size", "colors"), [(3, 6), (4, 10), (6, 18)])
def test_cliques_where_every_strike_matters(sampler, size, colors):
    model = sq.model("coloring", nx.complete_graph(size), colors=colors)
    result = sq.count(model, eps=1e-3, delta=1e-3, sampler=sampler, rng=1)
    assert holds(result, math.log(math.perm(colors, size)))


@pytest.mark.parametrize(
    ("sampler", "side", "colors", "pins"),
    [
        ("list-coin", 3, 10, {}),
        ("list-coin", 3, 10, {0: 4}),
        ("resolve", 3, 8, {}),
        ("resolve", 3, 8, {0: 4}),
        ("resolve", 2, 4, {}),
    ],
)
def test_bicliques_where_neighbours_often_agree(sampler, side, colors, pins):
    model = sq.model("coloring", nx.complete_bipartite_graph(side, side), colors=colors, pins=pins)
    result = sq.count(model, eps=1e-3, delta=1e-3, sampler=sampler, rng=1)
    assert holds(result, sq.count(model, method="exact").log_z)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_many_pins_on_a_strip(sampler):
    rng = np.random.default_rng(1)
    pins = {v: int(rng.choice([3, 7, 8, 15])) for v in range(0, 180, 7)}
    model = sq.model("coloring", "grid:60x3", colors=16, pins=pins)
    result = sq.count(model, eps=0.01, sampler=sampler, rng=1)
    assert holds(result, sq.count(model, method="exact").log_z)


@st.composite
def instances(draw, colors):
    graph = nx.empty_graph(draw(st.integers(1, 5)))
    graph.add_edges_from(e for e in itertools.combinations(graph, 2) if draw(st.booleans()))
    q = draw(colors)
    pins = draw(st.dictionaries(st.sampled_from(list(graph)), st.integers(0, q - 1), max_size=3))
    return graph, q, pins


@given(instances(st.integers(1, 4)))
def test_few_colours_give_the_right_answer_or_name_the_cause(instance):
    graph, colors, pins = instance
    if any(pins.get(u, -1) == pins.get(v) for u, v in graph.edges):
        with pytest.raises(sq.InputError, match="contradictory pins: the neighbours"):
            sq.model("coloring", graph, colors=colors, pins=pins)
        return
    model = sq.model("coloring", graph, colors=colors, pins=pins)
    z = len(colorings(graph, colors, pins))
    log_z = math.log(z) if z else -math.inf
    assert sq.count(model).log_z == pytest.approx(log_z)
    try:
        assert holds(sq.count(model, method="automaton", delta=1e-6, rng=1), log_z)
    except sq.OutOfReach as error:
        assert colors > 2
        assert "too few colours" in str(error)


@given(instances(st.integers(15, 18)), st.sampled_from(SAMPLERS))
def test_any_small_graph_under_any_pins(instance, sampler):
    graph, colors, pins = instance
    graph.remove_edges_from([(u, v) for u, v in graph.edges if pins.get(u, -1) == pins.get(v)])
    model = sq.model("coloring", graph, colors=colors, pins=pins)
    result = sq.count(model, eps=0.003, delta=1e-6, sampler=sampler, rng=1)
    assert holds(result, sq.count(model, method="exact").log_z)


@pytest.mark.parametrize(
    ("source", "colors", "pins", "z"),
    [
        ("torus:60x60", 1, {}, 0),
        ("torus:60x60", 2, {}, 2),
        ("torus:60x60", 2, {0: 1, 7: 0}, 1),
        ("torus:60x60", 2, {0: 1, 7: 1}, 0),
        ("torus:61x61", 2, {}, 0),
        ("cycle:11", 3, {}, 2**11 - 2),
    ],
)
def test_few_colours_with_a_known_answer(source, colors, pins, z):
    result = sq.count(sq.model("coloring", source, colors=colors, pins=pins))
    assert (result.guarantee, math.exp(result.log_z)) == ("exact", pytest.approx(z))


@pytest.mark.parametrize(("colors", "sampler"), [(3, None), (6, None), (13, "list-coin")])
def test_too_few_colours_on_a_wide_graph(colors, sampler):
    model = sq.model("coloring", "torus:40x40", colors=colors)
    with pytest.raises(sq.OutOfReach) as caught:
        sq.count(model, sampler=sampler, require_proof=True, rng=1)
    assert "too few colours" in caught.value.reasons["automaton"]


@pytest.mark.parametrize("colors", [0, -3, 2.5, "many", [3, 4], 2**31, math.nan])
def test_bad_numbers_of_colours(colors):
    with pytest.raises(sq.InputError, match="colors must be"):
        sq.model("coloring", "cycle:5", colors=colors)


@pytest.mark.parametrize("sampler", [None, "resolve"])
def test_a_billion_colours(sampler):
    model = sq.model("coloring", nx.complete_graph(5), colors=10**9, pins={0: 10**9 - 1})
    assert model.tables() is None
    result = sq.count(model, eps=1e-9, sampler=sampler, rng=1)
    assert holds(result, math.log(math.perm(10**9 - 1, 4)))


def test_a_tree_needs_no_sampling():
    result = sq.count(sq.model("coloring", nx.star_graph(50), colors=3), method="automaton")
    assert (result.guarantee, result.log_z) == ("exact", pytest.approx(math.log(3 * 2**50)))


def test_a_hub_with_small_neighbours_needs_fewer_colours():
    wheel = sq.model("coloring", nx.wheel_graph(31), colors=45)
    result = sq.count(wheel, eps=0.005, sampler="list-coin", rng=1)
    assert holds(result, math.log(45 * (43**30 + 43)))


def test_narrow_components_are_peeled_off():
    graph = nx.disjoint_union(nx.grid_2d_graph(100, 100, periodic=True), nx.cycle_graph(4))
    model = sq.model("coloring", graph, colors=32, pins={0: 5, 10_000: 9})
    assert "solved exactly" in sq.plan(model, rng=1).reason
    assert holds(sq.count(model, rng=1), 34022.720728 + math.log((31**4 + 31) / 32**2))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_marginals_and_whole_samples(sampler):
    graph, pins = nx.cycle_graph(4), {0: 2}
    model, proper = sq.model("coloring", graph, colors=6, pins=pins), colorings(graph, 6, pins)
    found = sq.marginals(model, method="automaton", sampler=sampler, eps=0.005, rng=1)
    assert found.probability == pytest.approx(np.eye(6)[proper].mean(axis=0), abs=0.005)
    drawn = sq.sample(model, size=200 * len(proper), sampler=sampler, rng=1).spins
    seen, counts = np.unique(drawn, axis=0, return_counts=True)
    assert list(map(tuple, seen.tolist())) == proper
    assert np.abs(counts - 200).max() < 4.5 * math.sqrt(200)


def test_regime():
    assert sq.model("coloring", "regular:3,10,1", colors=195).in_regime()
    assert not sq.model("coloring", "regular:3,10,1", colors=194).in_regime()
    assert not sq.model("coloring", "torus:5x5", colors=259).in_regime()
