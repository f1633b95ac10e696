import itertools

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import subquad_core as sq
from subquad_core.errors import InputError
from subquad_core.formats import Network, load


@pytest.mark.parametrize(("rows", "columns"), list(itertools.product(range(5), repeat=2)))
@pytest.mark.parametrize("name", ["grid", "torus"])
def test_lattices_match_networkx(edges, caplog, name, rows, columns):
    graph = load(f"{name}:{rows}x{columns}")
    wanted = nx.grid_2d_graph(rows, columns, periodic=name == "torus")
    assert set(edges(graph)) == {frozenset(r * columns + c for r, c in e) for e in wanted.edges}
    assert graph.labels == range(rows * columns)
    thin = name == "torus" and 2 in (rows, columns) and graph.n > 0
    assert len(caplog.messages) == ("single bonds" in caplog.text) == thin


@pytest.mark.parametrize("shape", [(3, 4, 5), (2, 3, 1), (1, 1, 1), (3, 0, 3), (3, 2, 4, 3)])
@pytest.mark.parametrize("name", ["grid", "torus"])
def test_higher_dimensions_match_networkx(edges, caplog, name, shape):
    graph = load(f"{name}:{'x'.join(map(str, shape))}")
    wanted = nx.grid_graph(shape[::-1], periodic=name == "torus")
    wanted.remove_edges_from(list(nx.selfloop_edges(wanted)))
    numbered = {frozenset(np.ravel_multi_index(v, shape) for v in e) for e in wanted.edges}
    assert set(edges(graph)) == numbered
    assert (graph.n, len(caplog.messages)) == (np.prod(shape), name == "torus" and 2 in shape)


def as_networkx(text):
    return nx.Graph(load(text).edges()[0].tolist())


@pytest.mark.parametrize(("rows", "columns"), [(2, 4), (4, 4), (2, 10), (4, 6), (6, 8), (8, 6)])
def test_honeycombs_match_networkx(caplog, rows, columns):
    wanted = nx.hexagonal_lattice_graph(columns // 2, rows, periodic=True, with_positions=False)
    assert nx.is_isomorphic(as_networkx(f"honeycomb:{rows}x{columns}"), wanted)
    assert not caplog.messages


def test_triangular_lattices_are_triangulations(caplog):
    assert nx.is_isomorphic(as_networkx("triangular:3x3"), nx.complete_multipartite_graph(3, 3, 3))
    # networkx offsets alternate rows, which is the same if the shear comes to whole turns.
    wanted = nx.triangular_lattice_graph(8, 8, periodic=True, with_positions=False)
    assert nx.is_isomorphic(as_networkx("triangular:8x4"), wanted)
    graph = as_networkx("triangular:5x7")
    assert all(nx.is_isomorphic(graph.subgraph(graph[v]), nx.cycle_graph(6)) for v in range(35))
    assert not caplog.messages


@pytest.mark.parametrize(
    ("text", "n", "degree"),
    [
        ("triangular:102x102", 10404, 6),
        ("honeycomb:100x100", 10000, 3),
        ("torus:22x22x22", 10648, 6),
    ],
)
def test_large_lattices_are_regular(text, n, degree):
    assert load(text).degrees.tolist() == [degree] * n


@pytest.mark.parametrize(
    ("text", "sets"),
    [("grid:2x2x2", 35), ("grid:2x2x2x2", 743), ("honeycomb:2x4", 35), ("triangular:3x3", 22)],
)
def test_independent_sets_of_small_lattices(text, sets):
    """The cube, the 4-cube, the cube again, and K(3,3,3), which has 1 + 3 (2^3 - 1)."""
    assert 10 ** sq.count(sq.model("hardcore", text)).log10_z == pytest.approx(sets)


def test_cycles(caplog):
    assert [load(f"cycle:{n}").m for n in range(6)] == [0, 0, 1, 3, 4, 5]
    assert not caplog.messages


def test_regular_graphs_are_simple_at_every_density(caplog):
    small = [(d, n) for n in range(13) for d in range(n) if d * n % 2 == 0]
    for (d, n), seed in itertools.product([*small, (3, 5000), (100, 201), (150, 200)], range(3)):
        assert load(f"regular:{d},{n},{seed}").degrees.tolist() == [d] * n
    assert not caplog.messages


def test_regular_graphs_are_seeded_and_random():
    first, same, other = (load(f"regular:3,100{seed}").indices for seed in ("", ",0", ",1"))
    assert (first == same).all() and (first != other).any()
    # A large random cubic graph has a Poisson number of triangles, with mean 4/3.
    graphs = (nx.Graph(load(f"regular:3,100,{seed}").edges()[0].tolist()) for seed in range(200))
    assert np.mean([sum(nx.triangles(g).values()) / 3 for g in graphs]) == pytest.approx(4 / 3, 0.2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("grid:3", "grid:RxC"),
        ("torus:3x3x", "torus:RxC"),
        ("triangular:3x3x3", "triangular:RxC"),
        ("triangular:2x9", "at least 3"),
        ("honeycomb:5x6", "even"),
        ("honeycomb:6x5", "even"),
        ("honeycomb:4x2", "4 columns"),
        ("honeycomb:0x4", "2 rows"),
        ("honeycomb:100000x100000", "limit"),
        ("grid:" + "x".join("2" * 25), "edges are beyond the limit"),
        ("grid:" + "x".join("1" * 99), "dimensions"),
        ("cycle:-1", "cycle:N"),
        ("regular:3,5", "odd"),
        ("regular:4,4", "more than 4 vertices"),
        ("torus:100000x100000", "limit"),
        ("regular:1000,1000000", "limit"),
        ("lattice:3x3", "the generators are"),
    ],
)
def test_bad_generators(text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_networkx_with_any_labels(edges):
    graph = nx.Graph([((0, 1), "a", {"weight": -2}), ("a", 1), (1, "1")])
    graph.add_node(frozenset())
    result = load(graph)
    assert list(result.labels) == list(graph)
    assert edges(result) == {frozenset(e): w for *e, w in graph.edges(data="weight", default=1)}
    assert load(result) is result and load(nx.path_graph(3)).weights is None
    assert load(nx.Graph()).n == 0


@pytest.mark.parametrize(
    ("kind", "note"),
    [(nx.DiGraph, "directions"), (nx.MultiGraph, "repeated"), (nx.MultiDiGraph, "directions")],
)
def test_parallel_edges(caplog, kind, note):
    assert load(kind([(0, 1), (1, 0), (1, 2)])).m == 2
    assert note in caplog.text
    with pytest.raises(InputError, match="conflicting weights"):
        load(kind([(0, 1, {"weight": 1}), (1, 0, {"weight": 2})]))


@pytest.mark.parametrize(
    "layout", ["csr_array", "csc_matrix", "coo_array", "dok_array", "lil_matrix"]
)
@pytest.mark.parametrize("part", [np.array, np.triu, np.tril])
def test_sparse_matrices(edges, caplog, layout, part):
    dense = np.array([[0, 2, 0, 0], [2, 0, -1, 0], [0, -1, 0, 0], [0, 0, 0, 0]])
    graph = load(getattr(scipy.sparse, layout)(part(dense)))
    assert edges(graph) == {frozenset([0, 1]): 2, frozenset([1, 2]): -1}
    assert (graph.n, caplog.messages) == (4, [])


def test_stored_entries_add_up_and_zeros_are_no_edges(edges):
    matrix = scipy.sparse.coo_array(([1, 2, 0], ([0, 0, 1], [1, 1, 2])), shape=(3, 3))
    assert edges(load(matrix)) == {frozenset([0, 1]): 3}
    assert matrix.nnz == 3


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (scipy.sparse.eye_array(2, 3), "square"),
        (scipy.sparse.eye_array(2, dtype=complex), "complex"),
        (nx.Graph([(0, 1, {"weight": "heavy"})]), "'heavy'"),
        (nx.Graph([(0, 1, {"weight": float("nan")})]), "finite"),
        (5, "type int"),
    ],
)
def test_bad_objects(value, cause):
    with pytest.raises(InputError, match=cause):
        load(value)


def test_a_graph_is_no_network():
    for value in "cycle:3", nx.path_graph(2):
        with pytest.raises(InputError, match="UAI network is needed"):
            load(value, Network)


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.int16, np.int32, np.uint32, np.uint64])
def test_the_number_of_vertices_may_be_any_numpy_integer(kind):
    graph = sq.Graph.from_edges(kind(127), [0, 1], [1, 126])
    assert (graph.n, graph.edges()[0].tolist()) == (127, [[0, 1], [1, 126]])
