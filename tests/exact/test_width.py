"""A graph is called wide only if it is, and the usual wide graphs need no search."""

import functools
import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.exact import scheduling
from subquad_core.exact.interaction import Interaction
from subquad_core.exact.width import is_wide


def proved_width(graph, root=0):
    """Return the largest width that is proved of the root's component."""
    model = sq.model("hardcore", graph)
    n, whole = model.graph.n, Interaction.of(model.tables(), np.ones(model.graph.n, bool))
    names, _, [size] = whole.breadth_first(np.array([root % n], np.int32), n)
    return max((w for w in range(1, 16) if is_wide(whole, names[:size], w)), default=0)


def true_width(graph):
    """Try every order: a vertex's separator is what it reaches through the vertices before it."""

    @functools.cache
    def best(gone):
        separators = {
            v: nx.node_boundary(graph, nx.node_connected_component(graph.subgraph(gone), v))
            for v in gone
        }
        return min((max(len(s), best(gone - {v})) for v, s in separators.items()), default=0)

    return best(frozenset(graph))


@given(st.integers(2, 7), st.floats(0.2, 1), st.integers(0, 1000))
def test_the_bound_never_exceeds_the_true_width(n, density, seed):
    graph = nx.gnp_random_graph(n, density, seed)
    assert proved_width(graph, seed) <= true_width(graph)


@settings(max_examples=25)
@given(st.integers(1, 9), st.integers(0, 1000), st.sampled_from([0, 0.03, 0.2]), st.booleans())
def test_nor_the_width_of_a_strip_with_holes(rows, seed, holes, diagonals):
    rng, strip = np.random.default_rng(seed), nx.grid_2d_graph(50, rows)
    cells = itertools.product(range(49), range(rows - 1) if diagonals else ())
    strip.add_edges_from(((i, j + 1), (i + 1, j)) for i, j in cells)
    strip.remove_edges_from([edge for edge in strip.edges if rng.random() < holes])
    assert proved_width(strip, seed) <= rows  # Row by row, no separator is longer.


def test_nor_that_of_wide_looking_grids_joined_at_one_vertex():
    """From the hub, the layers are large but in pieces."""
    blades = nx.disjoint_union_all([nx.empty_graph(1), *[nx.grid_2d_graph(60, 3)] * 12])
    blades.add_edges_from((0, v) for v in range(1, len(blades), 180))
    assert 2 <= proved_width(blades) <= 3


def test_the_bound_can_be_tight():
    assert proved_width(nx.complete_graph(9)) == 8


@pytest.mark.parametrize(
    "graph", ["regular:3,10000", "torus:100x100", "triangular:100x100", "honeycomb:200x200"]
)
def test_no_order_is_sought_for_a_large_lattice_or_expander(graph, monkeypatch):
    monkeypatch.delattr(scheduling, "propose")
    model = sq.model("hardcore", graph, pins={5: 1, 4321: 0})
    assert scheduling.schedule(model.tables(), model.pinned, max_work=2e8).work.max() == np.inf
