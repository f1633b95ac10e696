"""Both samplers, in Python and compiled, and the ways in which they can go wrong."""

import inspect
import math

import attrs
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import subquad_core as sq
from subquad_coloring import ListCoin, ResolveCertify, list_coin, resolve
from subquad_coloring.bounds import find_bounds
from subquad_core.testing import brute_force, parametrize_with_checks

BOTH = pytest.mark.parametrize("sampler", [ListCoin(), ResolveCertify()], ids=["coin", "resolve"])
DIAMOND = sq.model("coloring", nx.diamond_graph(), colors=10)
HOUSE = sq.model("coloring", nx.house_graph(), colors=9, pins={0: 4})


def batch(sampler, oracle, vertex, size):
    return sq.Batcher(sq.Replay(sampler)).batch(oracle, vertex, size, np.random.default_rng(1))


def last_factor(model, sampler, size):
    """Return the estimated chance that the ends of the last edge agree without it, and the work."""
    product = model.product(sampler)
    last = len(product) - 1
    tally = batch(sampler, product.oracle(last), int(product.vertices[last]), size)
    return -product.scale[last] * tally.counts.get(1, 0) / size, tally.work


def miswritten(monkeypatch, module, name, right, wrong):
    """Replace a class by a copy with one passage changed."""
    source = inspect.getsource(getattr(module, name))
    assert source.count(right) == 1
    scope = dict(vars(module))
    exec(source.replace(right, wrong), scope)
    monkeypatch.setattr(module, name, scope[name])


@parametrize_with_checks({"diamond": DIAMOND, "house": HOUSE}, effort=0.15)
def test_conformance(model, check):
    check(model)


@BOTH
@pytest.mark.parametrize("pins", [{}, {0: 7}, {2: 3, 3: 8}])
def test_each_factor_of_the_python_product(sampler, pins):
    graph = nx.complete_graph(5)
    graph.remove_edges_from([(0, 1), (2, 3), (0, 4)])
    product = sq.model("coloring", graph, colors=14, pins=pins).product(sampler)
    graph.remove_edges_from(product.ends.tolist())
    before = brute_force(sq.model("coloring", graph, colors=14, pins=pins)).log_z
    assert product.log_constant == pytest.approx(before)
    for i, vertex in enumerate(product.vertices.tolist()):
        graph.add_edge(*product.ends[i].tolist())
        after = brute_force(sq.model("coloring", graph, colors=14, pins=pins)).log_z
        p = batch(sampler, product.oracle(i), vertex, 2000).counts.get(1, 0) / 2000
        assert p == pytest.approx(math.expm1(after - before) / product.scale[i], abs=0.015)
        before = after


def test_a_yes_must_be_recorded(monkeypatch):
    class TwoColours(ResolveCertify):
        def _color(self, lists, vertex, coins):
            scan = resolve._Scan(lists, coins)
            return scan.certify(vertex, 0) + scan.certify(vertex, 1)

    oracle = sq.model("coloring", "grid:1x2", colors=10).oracle({}.get)
    counts = batch(TwoColours(), oracle, 0, 10_000).counts
    assert (counts[1], counts.get(2, 0)) == (pytest.approx(2000, abs=30), 0)
    recorded = "update.value = color\n        else"
    miswritten(monkeypatch, resolve, "_Scan", recorded, "return True\n        else")
    assert batch(TwoColours(), oracle, 0, 10_000).counts[2] > 50


def test_the_factory_must_count_each_colour_once(monkeypatch):
    class FirstColour(ResolveCertify):
        def _color(self, lists, vertex, coins):
            return int(resolve._Scan(lists, coins).certify(vertex, 0))

    oracle = sq.model("coloring", "grid:1x3", colors=5).oracle({}.get)
    assert batch(FirstColour(), oracle, 1, 10_000).counts[1] == pytest.approx(2000, abs=40)
    miswritten(monkeypatch, resolve, "_Scan", "self._taken(times[:i], color)", "False")
    assert batch(FirstColour(), oracle, 1, 10_000).counts[1] > 2080


def test_the_coin_must_strike_the_earlier_neighbours(monkeypatch):
    """Without one edge of K4, its ends agree with probability 1/(colors - 2)."""
    clique = sq.model("coloring", nx.complete_graph(4), colors=10)
    assert last_factor(clique, ListCoin(), 20_000)[0] == pytest.approx(1 / 8, abs=4e-4)
    miswritten(monkeypatch, list_coin, "_Cavity", "(color, before)", "(color, [])")
    assert abs(last_factor(clique, ListCoin(), 20_000)[0] - 1 / 8) > 8e-4


def test_the_cutoff_of_the_paper_does_not_stop(monkeypatch):
    def run(colors):
        oracle = sq.model("coloring", "regular:3,1000,1", colors=colors).oracle({}.get)
        return sq.Plain(ResolveCertify()).batch(oracle, 0, 20, np.random.default_rng(1)).work

    assert run(150) < 200
    assert run(10) < 2000
    miswritten(monkeypatch, resolve, "_Scan", "size < 2 * max", "size <= 50 * max")
    with pytest.raises(RecursionError):
        run(150)


@pytest.mark.parametrize("compiled", [False, True])
def test_the_coin_raises_rather_than_rescale(compiled):
    model = sq.model("coloring", nx.complete_graph(4), colors=10)
    model._coin_bounds[:] = 0.45
    with pytest.raises(sq.OutOfReach, match="add up to more than 1"):
        if compiled:
            sq.count(model, method="automaton", sampler=ListCoin(), rng=1)
        else:
            last_factor(model, ListCoin(), 100)


@given(st.integers(0, 10**6), st.integers(3, 40))
def test_bounds_leave_room_whichever_neighbours_are_gone(seed, colors):
    graph = sq.load(nx.barabasi_albert_graph(14, 2, seed))
    bounds = find_bounds(graph, colors, np.full(graph.n, sq.FREE))
    if bounds is None:
        assert colors < 4 * graph.max_degree - 2
        return
    for vertex in range(graph.n):
        around = np.sort(bounds[graph.neighbors(vertex)])
        for gone in range(1, len(around) + 1):
            assert 1 / (bounds[vertex] * (colors - gone)) + around[gone:].sum() <= 1 + 1e-12


@pytest.mark.parametrize("degree", [2, 3, 4, 10, 50, 199, 450])
def test_the_colours_that_the_message_asks_for_are_enough(degree):
    clique = nx.complete_graph(degree + 1)
    with pytest.raises(sq.OutOfReach, match="can need") as refusal:
        sq.model("coloring", clique, colors=3).product(ListCoin())
    enough = int(str(refusal.value).split("can need ")[1].split(",")[0])
    assert next(iter(sq.model("coloring", clique, colors=enough).samplers())) == "list-coin"


def test_resolve_takes_over_where_the_coin_is_invalid():
    model = sq.model("coloring", nx.petersen_graph(), colors=9)
    result = sq.count(model, method="automaton", eps=0.02, rng=1)
    assert result.sampler == "resolve"
    assert result.log_z_lower < sq.count(model, method="exact").log_z < result.log_z_upper


@BOTH
def test_fresh_colours_save_paths(sampler):
    model = sq.model("coloring", "regular:3,100,1", colors=200)
    product = model.product(sampler)
    fresh, named = (
        batch(sampler, p.oracle(50), int(p.vertices[50]), 30_000).work
        for p in (product, attrs.evolve(product, named=200))
    )
    assert 4 * fresh < named


@BOTH
@pytest.mark.parametrize(("colors", "exponent"), [(200, 0.65), (30, 0.85)])
def test_work_is_sublinear_in_the_batch(sampler, colors, exponent):
    model = sq.model("coloring", "regular:3,100,1", colors=colors)
    low, high = (last_factor(model, sampler, size)[1] for size in (300, 30_000))
    assert high < low * 100**exponent


@BOTH
def test_compiled_work_is_sublinear_in_the_batch(sampler):
    """Plain sampling makes 100 times the runs for a tenth of the error."""
    model = sq.model("coloring", "torus:30x30", colors=100)
    low, high = (sq.count(model, eps=eps, sampler=sampler, rng=1).work for eps in (0.01, 0.001))
    assert high < 30 * low


def test_a_foreign_sampler_gets_plain_marginals():
    class Rejection:
        """Draws whole colourings of a triangle until one is proper."""

        def sample(self, oracle, vertex, coins):
            while True:
                pins = [oracle.pinning(v) for v in range(3)]
                colors = [coins.choose(oracle.field(0)) if c is None else c for c in pins]
                if all(oracle.interaction(v, v - 1)[colors[v]][colors[v - 1]] for v in range(3)):
                    return colors[vertex]

    result = sq.count(
        sq.model("coloring", "cycle:3", colors=4), sampler=Rejection(), eps=0.2, rng=1
    )
    assert result.log_z_lower < math.log(24) < result.log_z_upper


@BOTH
def test_other_models_are_refused(sampler):
    with pytest.raises(sq.Unsupported, match="only for the coloring model"):
        sq.count(sq.model("hardcore", "cycle:9"), sampler=sampler, method="automaton")
