"""The removal of simplicial vertices and the fixing of cliques, against counts that use neither."""

import collections
import itertools
import math

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import subquad_core as sq
from subquad_coloring import factors


def backtrack(graph, colors, pins):
    def extend(given, left):
        if not left:
            return 1
        taken = {given.get(other) for other in graph[left[0]]}
        return sum(extend(given | {left[0]: c}, left[1:]) for c in range(colors) if c not in taken)

    return extend(pins, [v for v in graph if v not in pins])


def z_of(graph, colors, pins=None):
    return sq.count(sq.model("coloring", graph, colors=colors, pins=pins), integer=True).z


@st.composite
def instances(draw):
    colors, graph = draw(st.integers(1, 4)), nx.Graph()
    for n in draw(st.lists(st.integers(1, 7), min_size=1, max_size=3)):
        part = nx.gnp_random_graph(n, draw(st.floats(0.3, 0.7)), seed=draw(st.integers(0, 999)))
        graph = nx.disjoint_union(graph, part)
    pins = draw(
        st.dictionaries(st.sampled_from(list(graph)), st.integers(0, colors - 1), max_size=3)
    )
    graph.remove_edges_from([(u, v) for u, v in graph.edges if pins.get(u, -1) == pins.get(v)])
    return graph, colors, pins


@settings(max_examples=80)
@given(instances())
def test_any_small_graph_under_any_pins(instance):
    graph, colors, pins = instance
    z = math.prod(
        backtrack(graph.subgraph(part), colors, {v: pins[v] for v in part & pins.keys()})
        for part in nx.connected_components(graph)
    )
    result = sq.count(sq.model("coloring", graph, colors=colors, pins=pins))
    assert z_of(graph, colors, pins) == z == result.z
    assert result.log_z == pytest.approx(math.log(z) if z else -math.inf, abs=result.rounding)


def test_only_a_component_without_pins_has_a_clique_fixed():
    wheels = nx.disjoint_union(nx.wheel_graph(6), nx.wheel_graph(5))
    powers, rest = sq.model("coloring", wheels, colors=5, pins={3: 0}).factored()
    assert powers == {5: 1, 4: 1, 3: 1} and len(rest.pins) == 4
    assert z_of(wheels, 5, {3: 0}) == (3**5 - 3) * 5 * (3**4 + 3)


def test_pinned_neighbours_that_are_not_adjacent_are_no_clique():
    path = nx.path_graph(3)
    assert (z_of(path, 3, {0: 1, 2: 1}), z_of(path, 3, {0: 1, 2: 2})) == (2, 1)


@pytest.mark.parametrize("colors", [3, 4, 7])
def test_the_chromatic_polynomial_of_the_petersen_graph(colors):
    coefficients = [1, -12, 67, -230, 529, -814, 775, -352]
    last = sum(c * colors**k for k, c in enumerate(reversed(coefficients)))
    assert z_of(nx.petersen_graph(), colors) == math.perm(colors, 3) * last


def test_the_20_colourings_of_the_4x4_grid():
    assert z_of("grid:4x4", 20) == 20 * 9580458187250990407  # OEIS A068270


@pytest.mark.parametrize("size", [5, 300])
def test_cliques_need_no_table(size):
    clique = sq.Graph.from_edges(size, *zip(*itertools.combinations(range(size), 2), strict=True))
    assert z_of(clique, 10**9) == math.perm(10**9, size)
    assert (z_of(clique, size), z_of(clique, size - 1)) == (math.factorial(size), 0)


def test_one_clique_too_many_settles_a_wide_graph():
    graph = nx.grid_2d_graph(30, 30, periodic=True)
    graph.add_edges_from(itertools.combinations([(0, 0), (5, 5), (9, 9), (20, 3)], 2))
    assert sq.count(sq.model("coloring", graph, colors=3)).z == 0


def test_two_colours_on_a_wide_graph():
    assert [z_of("torus:60x60", 2), z_of("torus:61x61", 2), z_of("torus:60x60", 2, {0: 1})] == [
        2,
        0,
        1,
    ]


def test_a_large_lattice_is_left_as_it_is():
    assert sq.model("coloring", "torus:30x30", colors=9).factored() is None


def test_the_compiled_form_agrees_with_python(monkeypatch):
    model = sq.model("coloring", nx.powerlaw_cluster_graph(150, 3, 0.9, seed=1), colors=6)
    powers, rest = model.factored()
    monkeypatch.setattr(factors, "_SMALL", 0)
    compiled, same = model.factored()
    assert (powers, rest.pins, rest.graph.labels) == (compiled, same.pins, same.graph.labels)
    assert rest.pins and rest.graph.n < 150


def by_partitions(graph, colors):
    """Add the vertices one at a time, and follow which of those still needed share a colour."""
    ways, left = {frozenset(): 1}, set(graph)

    def needed(vertices, left):
        return frozenset(v for v in vertices if not left.isdisjoint(graph[v]))

    while left:
        done = set(graph) - left
        vertex = min(
            sorted(left),
            key=lambda v: len(needed(done | {v}, left - {v})) - len(done & set(graph[v])) / 100,
        )
        left.remove(vertex)
        alive, after = needed(done | {vertex}, left), collections.Counter()
        for blocks, count in ways.items():
            choices = [(block, 1) for block in blocks if block.isdisjoint(graph[vertex])]
            for block, number in [*choices, (frozenset(), colors - len(blocks))]:
                grown = blocks - {block} | {block | {vertex}}
                after[frozenset(b & alive for b in grown) - {frozenset()}] += count * number
        ways = +after
    return sum(ways.values())


NOVEL = nx.Graph(nx.les_miserables_graph().edges)
NOVEL_Z = 9750900098413899638392581534899488284789523070774044262400000


@pytest.mark.slow
def test_the_number_for_les_miserables_by_other_means():
    assert by_partitions(NOVEL, 10) == NOVEL_Z


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_les_miserables(method):
    result = sq.count(sq.model("coloring", NOVEL, colors=10), method=method, require_proof=True)
    assert (result.z, result.guarantee, result.n) == (NOVEL_Z, "exact", 77) and result.work < 10**8


def test_an_estimate_of_the_rest_is_multiplied_too():
    graph = nx.grid_2d_graph(100, 100, periodic=True)
    graph.add_edges_from(((0, 0), leaf) for leaf in range(40))
    model, log_z = sq.model("coloring", graph, colors=32), 34022.720728 + 40 * math.log(31)
    result = sq.count(model, rng=1)
    assert result.log_z_lower < log_z < result.log_z_upper and result.converged
    with pytest.raises(sq.OutOfReach) as failure:
        sq.count(model, timeout=0)
    bounds = failure.value.result
    rest = 10_000 * math.log(32)
    assert (bounds.log_z_lower, bounds.log_z_upper) == pytest.approx(
        (40 * math.log(31), rest + 40 * math.log(31))
    )


@pytest.mark.parametrize("colors", [1, 2, 3])
def test_the_empty_graph_has_one_colouring(colors):
    assert z_of(sq.Graph.from_edges(0, [], []), colors) == 1
