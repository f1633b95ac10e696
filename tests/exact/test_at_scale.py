"""Published counts, real files, large inputs, the quality of orders, and limits."""

import itertools
import math
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from subquad_core.arrays import FREE
from subquad_core.errors import InputError, OutOfReach
from subquad_core.exact import elimination, greedy, scheduling
from subquad_core.exact.greedy import greedy_order
from subquad_core.exact.interaction import Interaction
from subquad_core.models.tables import Tables

INDEPENDENT = np.array([[[0, 0], [0, -np.inf]]])
LOG_GOLDEN = math.log((1 + math.sqrt(5)) / 2)


def carry_on():
    pass


def pairwise(n, edges, logs=INDEPENDENT):
    scopes = np.array(edges, np.int32).reshape(-1, 2)
    return Tables(np.full(n, logs.shape[1], np.int32), [(scopes, logs)])


def lattice(rows, columns, *, wrap=False):
    at = np.arange(rows * columns).reshape(rows, columns)
    ends = [(at[1:], at[:-1]), (at[:, 1:], at[:, :-1])]
    if wrap:
        ends += [(at[0], at[-1]), (at[:, 0], at[:, -1])]
    return at.size, np.concatenate([np.stack([u.ravel(), v.ravel()], axis=1) for u, v in ends])


def plan(tables, max_work=1e10, **limits):
    pins = np.full(len(tables.domains), FREE, np.int32)
    return tables, pins, scheduling.schedule(tables, pins, max_work=max_work, **limits)


def log_z(tables, check=carry_on, **limits):
    tables, pins, found = plan(tables, **limits)
    return elimination.log_partition(tables, pins, found, np.ones(len(found.work), bool), check)[0]


@pytest.mark.parametrize(
    ("side", "wrap", "count"),
    [
        *zip(
            [1, 2, 3, 4, 5, 6, 7, 8],
            itertools.repeat(False),
            [2, 7, 63, 1234, 55447, 5598861, 1280128950, 660647962955],
        ),
        (15, False, 52521741712869136440040654451875316861275),
        *zip([3, 4, 5, 6], itertools.repeat(True), [34, 743, 25531, 2406862]),
    ],
)
def test_independent_sets_of_grids_and_tori(side, wrap, count):
    """OEIS A006506 and A027683."""
    tables = pairwise(*lattice(side, side, wrap=wrap))
    assert log_z(tables) == pytest.approx(math.log(count), abs=1e-12)


def test_20_colourings_of_the_4_by_4_grid():
    """OEIS A068270."""
    tables = pairwise(*lattice(4, 4), np.where(np.eye(20), -np.inf, 0)[None])
    assert log_z(tables) == pytest.approx(math.log(20 * 9580458187250990407), abs=1e-12)


@pytest.mark.parametrize(("coupling", "expected"), [(0.05, 556.516488), (0.2, 586.201062)])
def test_g11(data, coupling, expected):
    rows = np.loadtxt(data / "G11", int)
    logs = coupling * rows[:, 2, None, None] * np.array([[1, -1], [-1, 1]])
    assert log_z(pairwise(800, rows[:, :2] - 1, logs)) == pytest.approx(expected, abs=1e-6)


def test_power_grid(data):
    lines = (data / "power.graph").read_text().splitlines()[1:]
    edges = [(v, u - 1) for v, line in enumerate(lines) for u in map(int, line.split()) if u > v]
    assert log_z(pairwise(4941, edges)) == pytest.approx(2401.14545, abs=2e-5)


@pytest.mark.parametrize(
    ("name", "expected"), [("Grids_11", 390.0772), ("Segmentation_11", -55.253)]
)
def test_uai_files(data, name, expected):
    words = iter((data / f"{name}.uai").read_text().split()[1:])

    def counted(kind):
        return np.array([float(next(words)) for _ in range(int(next(words)))], kind)

    domains = counted(np.int32)
    scopes = [counted(np.int32) for _ in range(int(next(words)))]
    groups = [(s[None], np.log(counted(float)).reshape(1, *domains[s])) for s in scopes]
    assert log_z(Tables(domains, groups)) == pytest.approx(expected, abs=1e-3)


def test_rounding_does_not_build_up_on_a_long_path():
    n = 300_000
    tables, pins, found = plan(pairwise(*lattice(1, n)))
    assert found.work[0] < 20 * n
    fibonacci = (n + 2) * LOG_GOLDEN - math.log(5) / 2
    assert log_z(tables, memory=100) == pytest.approx(fibonacci, abs=1e-9)
    middle = elimination.marginals(tables, pins, found, carry_on)[n // 2, 1]
    assert middle == pytest.approx((5 - math.sqrt(5)) / 10, abs=1e-12)


def test_many_tiny_components():
    n = 600_000
    assert log_z(pairwise(n, np.arange(n))) == pytest.approx(n / 2 * math.log(3), abs=1e-8)


@pytest.mark.parametrize("hubs", [1, 2, 3])
def test_hubs(hubs):
    leaves = np.arange(hubs, hubs + 100_000)
    edges = np.stack([np.repeat(np.arange(hubs), len(leaves)), np.tile(leaves, hubs)], axis=1)
    tables = pairwise(hubs + len(leaves), edges)
    assert log_z(tables, max_work=1e7) == pytest.approx(len(leaves) * math.log(2), abs=1e-8)


def test_a_sweep_beats_greedy_orders_on_a_renumbered_grid():
    n, edges = lattice(20, 20)
    renumbered = np.random.default_rng(0).permutation(n)[edges]
    assert plan(pairwise(n, renumbered))[2].work[0] < n * 2**21


def test_a_narrow_graph_with_wide_sweeps_is_found_within_little_work():
    rng = np.random.default_rng(0)
    edges = [(0, 1)]
    for v in range(2, 20_000):
        edges += [(u, v) for u in edges[rng.integers(len(edges))]]
    colourings = pairwise(20_000, edges, np.where(np.eye(4), -np.inf, 0)[None])
    expected = math.log(12) + 19_998 * math.log(2)
    assert log_z(colourings, max_work=1e7) == pytest.approx(expected, abs=1e-8)


@given(st.integers(0, 1000), st.booleans())
def test_each_greedy_step_has_the_least_score(seed, by_fill):
    graph = nx.gnp_random_graph(16, 0.3, seed)
    bits = np.random.default_rng(seed).integers(1, 4, 16)
    tables = Tables((2**bits).astype(np.int32), pairwise(16, list(graph.edges)).groups)
    interaction = Interaction.of(tables, np.ones(16, bool))
    order = greedy_order(
        interaction, np.array([0, 16]), np.array([np.inf]), by_fill=by_fill, seed=0
    )

    def score(v):
        missing = nx.non_edges(graph.subgraph(graph[v]))
        return sum(bits[a] * bits[b] for a, b in missing) if by_fill else bits[list(graph[v])].sum()

    for v in order.tolist():
        assert score(v) == min(map(score, graph))
        graph.add_edges_from(list(itertools.combinations(graph[v], 2)))
        graph.remove_node(v)


def test_a_greedy_order_does_not_depend_on_the_room_that_it_starts_with(monkeypatch):
    graph = Interaction.of(pairwise(*lattice(15, 15, wrap=True)), np.ones(225, bool))
    orders = []
    for room in 0, 100:
        monkeypatch.setattr(greedy, "_FIRST_ROOM", room)
        orders += [greedy_order(graph, np.array([0, 225]), np.array([1e30]), by_fill=True, seed=0)]
    assert np.array_equal(*orders)


def test_a_hopeless_component_takes_little_memory_and_spares_the_others():
    n, edges = lattice(600, 600, wrap=True)
    tables = pairwise(n + 2, np.concatenate([edges, [[n, n + 1]]]))
    for side in 12, 100:  # Compiling and importing take memory too.
        plan(pairwise(*lattice(side, side, wrap=True)))
    tracemalloc.start()
    try:
        _, pins, found = plan(tables)
        assert tracemalloc.get_traced_memory()[1] < 60 * n
    finally:
        tracemalloc.stop()
    assert np.isinf(found.work).tolist() == [True, False]
    small = elimination.log_partition(tables, pins, found, np.array([False, True]), carry_on)[0]
    assert small == pytest.approx(math.log(3))
    with pytest.raises(OutOfReach, match="360,000 vertices"):
        elimination.log_partition(tables, pins, found, np.array([True, True]), carry_on)
    with pytest.raises(OutOfReach, match="360,000 vertices"):
        elimination.marginals(tables, pins, found, carry_on)


def test_limits_on_work_and_memory():
    clique = pairwise(16, list(itertools.combinations(range(16), 2)))
    work = plan(clique, math.inf)[2].work[0]
    assert plan(clique, work)[2].work[0] == work
    assert plan(clique, work - 1)[2].work[0] == plan(clique, 0)[2].work[0] == math.inf
    assert plan(clique, memory=8 * 2**15)[2].work[0] == math.inf
    assert log_z(clique, memory=8 * 2**16) == pytest.approx(math.log(17))
    dense = pairwise(200, list(itertools.combinations(range(200), 2)))
    assert plan(dense, math.inf, memory=2**80)[2].work[0] == math.inf


def test_backward_recursions_respect_the_memory_cap():
    planned = plan(pairwise(*lattice(6, 200)), memory=10_000)
    assert planned[2].work[0] < math.inf
    with pytest.raises(OutOfReach, match="memory cap"):
        elimination.marginals(*planned, carry_on)
    with pytest.raises(OutOfReach, match="memory cap"):
        elimination.sample(*planned, 1, np.random.default_rng(0), carry_on)


def test_a_single_huge_step_can_be_cancelled():
    edges = list(itertools.combinations(range(3), 2))
    calls = itertools.count()

    def cancel():
        if next(calls) == 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        log_z(pairwise(3, edges, np.zeros((1, 500, 500))), cancel)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (pairwise(2, [(0, 2)]), "outside 0 to 1"),
        (pairwise(2, [(0, 1)], np.zeros((2, 2, 2))), "shape"),
        (pairwise(2, [(0, 1)], np.zeros((1, 3, 2))), "too short"),
        (pairwise(2, [(0, 1)], np.array([[[0, np.nan], [0, 0]]])), "not a number"),
        (pairwise(2, [(0, 1)], np.array([[[0, np.inf], [0, 0]]])), "infinite"),
        (Tables(np.zeros(1, np.int32), []), "no spins"),
    ],
)
def test_bad_tables(tables, cause):
    with pytest.raises(InputError, match=cause):
        log_z(tables)
