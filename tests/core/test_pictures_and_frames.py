"""`plot` and `to_frame`: each value must land on its own vertex."""

import io
import itertools
import sys

import networkx as nx
import numpy as np
import pytest

import subquad_core as sq
from subquad_core.queries.plots import LOG_Z, Panel, Series, draw_sweep


def test_a_heat_map_holds_the_marginals_by_row_and_column():
    found = sq.marginals(sq.model("hardcore", "grid:3x5", pins={7: 1, 4: 1}), vertices=[7, 4, 2])
    axes, scale = found.plot().axes
    wanted = np.full((3, 5), -1)
    wanted[1, 2], wanted[0, 4], wanted[0, 2] = 1, 1, 0
    assert axes.images[0].get_array().filled(-1) == pytest.approx(wanted)
    assert scale.get_ylabel() == "probability of spin 1"


def test_three_dimensions_are_drawn_in_slices():
    drawn = sq.sample(sq.model("bqm", "grid:30x2x3", vartype="spin"), rng=1)
    panels = drawn.plot().axes[:-1]
    depths = [int(axes.get_title().removeprefix("slice ")) for axes in panels]
    assert (len(set(depths)), depths[0], depths[-1]) == (12, 0, 29)
    for axes, depth in zip(panels, depths, strict=True):
        assert (axes.images[0].get_array() == drawn.spins.reshape(30, 2, 3)[depth]).all()


@pytest.mark.parametrize(("text", "least"), [("triangular:4x5", 40), ("honeycomb:4x6", 29)])
def test_cells_that_share_a_side_are_neighbours(text, least):
    drawn = sq.sample(sq.model("hardcore", text), rng=1)
    cells = drawn.plot().axes[0].collections[0]
    assert (cells.get_array() == drawn.spins[0]).all()
    corners = [set(map(tuple, path.vertices.round(6))) for path in cells.get_paths()]
    pairs = itertools.combinations(range(drawn.graph.n), 2)
    touching = {(u, v) for u, v in pairs if len(corners[u] & corners[v]) == 2}
    assert len(touching) >= least and touching <= set(map(tuple, drawn.graph.edges()[0]))


def test_a_small_graph_is_drawn_with_its_labels():
    graph = nx.Graph([("$\\bad$", "b"), ("b", (0, 1))])
    graph.add_node("alone")
    figure = sq.marginals(sq.model("hardcore", graph)).plot()
    lines, dots = figure.axes[0].collections
    assert dots.get_array().tolist() == pytest.approx([0.4, 0.2, 0.4, 0.5])
    assert len(lines.get_segments()) == 2 and len(np.unique(dots.get_offsets(), axis=0)) == 4
    assert [text.get_text() for text in figure.axes[0].texts] == list(map(str, graph))
    figure.savefig(io.BytesIO())


@pytest.mark.parametrize(("colors", "panels"), [(1, 1), (3, 3), (7, 1)])
def test_a_few_spins_have_a_panel_each(colors, panels):
    found = sq.marginals(sq.model("potts", "grid:2x2", colors=colors, coupling=1))
    *maps, _ = found.plot().axes
    assert len(maps) == panels
    assert all(np.allclose(axes.images[0].get_array(), 1 / colors) for axes in maps)


def test_a_sweep_has_a_title_and_a_panel_for_each_quantity():
    line = sq.sweep(lambda x: sq.model("hardcore", "cycle:9", fugacity=x), [2, 1])
    assert line.plot("fugacity").get_suptitle() == "The hardcore model, 9 vertices"
    rows = [row | {"e": -row["value"], "low": None, "high": np.inf} for row in line.rows()]
    figure = draw_sweep(
        rows, [LOG_Z, Panel("energy", [Series("e", "low", "high")])], "fugacity", "", []
    )
    assert [axes.get_ylabel() for axes in figure.axes] == ["ln Z per vertex", "energy"]
    assert figure.axes[1].lines[0].get_xydata().tolist() == [[1, -1], [2, -2]]


@pytest.mark.parametrize("labels", [["a", "b", "c"], [(0, 0), (0, 1), (1, 1)], [1, 2.5, 3]])
def test_frames_keep_the_labels(labels):
    model = sq.model("hardcore", nx.path_graph(labels))
    frame = sq.marginals(model).to_frame()
    assert list(frame) == ["vertex", "spin", "probability", "lower", "upper"]
    ones = frame[frame.spin == 1]
    assert list(map(repr, ones.vertex)) == list(map(repr, labels))
    assert ones.probability.tolist() == pytest.approx([0.4, 0.2, 0.4])
    drawn = sq.sample(model, 5, rng=1)
    assert drawn.to_frame().to_dict("list") == dict(
        zip(labels, drawn.spins.T.tolist(), strict=True)
    )


def test_a_frame_has_only_the_spins_that_exist(tmp_path):
    (tmp_path / "n.uai").write_text("MARKOV\n2\n2 3\n2\n1 0\n1 1\n2\n1 3\n3\n1 1 2\n")
    frame = sq.marginals(sq.model("mrf", tmp_path / "n.uai")).to_frame()
    assert frame.spin.tolist() == [0, 1, 0, 1, 2]
    assert frame.probability.tolist() == pytest.approx([0.25, 0.75, 0.25, 0.25, 0.5])


@pytest.mark.parametrize("query", [sq.marginals, sq.sample])
def test_a_missing_extra_is_named(monkeypatch, query):
    answer = query(sq.model("hardcore", "cycle:5"))
    for module in "pandas", "matplotlib", "matplotlib.figure":
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(sq.InputError, match="extra 'pandas'"):
        answer.to_frame()
    with pytest.raises(sq.InputError, match="extra 'plot'"):
        answer.plot()
