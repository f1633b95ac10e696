"""What a user of Python meets: the package's name, help, reprs, tables, frames and the bar."""

import importlib
import inspect
import io
import math
import pickle
import pydoc
import subprocess
import sys
from xml.etree import ElementTree

import attrs
import networkx as nx
import pandas as pd
import pytest

import subquad as sq
import subquad_core

LABELS = nx.relabel_nodes(nx.path_graph(77), {0: "<b>&"})
MODEL = sq.model("hardcore", LABELS)
QUERIES = {
    "count": lambda **options: sq.count(MODEL, **options),
    "plan": lambda **options: sq.plan(MODEL, **options),
    "marginals": lambda **options: sq.marginals(MODEL, **options),
    "sample": lambda **options: sq.sample(MODEL, 50, **options),
    "observe": lambda **options: sq.observe(MODEL, **options),
    "sweep": lambda **options: sq.sweep(lambda _: MODEL, range(50), **options),
}


def cells(result):
    rows = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>").iter("tr")
    return [[cell.text for cell in row] for row in rows]


@pytest.mark.parametrize("part", ["", ".compiled", ".testing"])
def test_subquad_has_the_names_of_the_core(part):
    short, core = (importlib.import_module(name + part) for name in ("subquad", "subquad_core"))
    assert short.__all__ == core.__all__ and set(core.__all__) <= set(dir(short))
    assert all(getattr(short, name) is getattr(core, name) for name in core.__all__)


def test_importing_it_loads_no_plugin_and_no_heavy_library():
    heavy = "numba", "pandas", "matplotlib", "IPython", "subquad_hardcore"
    code = f"import subquad, sys; sys.exit(any(name in sys.modules for name in {heavy}))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("name", QUERIES)
def test_a_result_is_short_and_has_a_table_and_a_frame(name):
    result = QUERIES[name](progress=False)
    assert len(repr(result)) < 130 and repr(result).startswith(f"<{type(result).__name__}: ")
    assert 3 < len(cells(result)) < 45
    sizes = {"count": 1, "plan": 1, "marginals": 154, "sample": 50, "observe": 2, "sweep": 50}
    assert len(result.to_frame()) == sizes[name]


def test_tables_hold_the_values_and_escape_the_labels():
    heading, first, *_ = cells(sq.marginals(MODEL))
    assert heading == ["vertex", "spin 0", "spin 1"] and first[0] == "<b>&"
    assert float(first[2]) == pytest.approx((3 - math.sqrt(5)) / 2)
    assert "67 more rows" in sq.marginals(MODEL)._repr_html_()
    assert ["Z", "14472334024676221"] in cells(sq.count(MODEL))
    assert pd.concat([sq.count(MODEL).to_frame()] * 2).z.tolist() == [14472334024676221] * 2


def test_a_repr_hides_no_doubt():
    ends = {"log_z_lower": 0.87, "log_z_upper": 1.1, "method": "any", "guarantee": "empirical"}
    result = sq.Result(log_z=1.0, **ends, converged=False, assumption="it is so")
    assert repr(result) == (
        "<Result: ln Z = 1.00 ± 0.13, empirical, by any, not converged, with an assumption>"
    )
    assert "ln Z in [0.8700, 1.100" in repr(attrs.evolve(result, log_z=math.nan))


@pytest.mark.parametrize("name", QUERIES)
def test_a_seed_is_told_its_name_and_a_bad_progress_is_refused(name):
    with pytest.raises(TypeError, match=rf"{name}\(\) takes its seed as rng: write rng=7"):
        QUERIES[name](seed=7)
    with pytest.raises(sq.InputError, match="progress must be"):
        QUERIES[name](progress="yes")


@pytest.mark.parametrize("name", QUERIES)
@pytest.mark.parametrize("terminal", [True, False])
def test_progress_draws_a_bar_only_on_a_terminal(name, terminal, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    QUERIES[name](progress=True)
    assert ("preparing" in screen.getvalue()) == terminal


def test_help_lists_the_installed_models_with_their_classes():
    sq.register(sq.ModelSpec("listed", sq.Model, [sq.Option("heat", float, "How hot.")], "Mine."))
    text = pydoc.render_doc(sq.model, renderer=pydoc.plaintext)
    for part in "model(name: str", '"listed"', "``heat``: How hot.", "fugacity=1.0":
        assert part in text
    assert "subquad_ising.Ising" in text and "BinaryQuadratic" not in text
    assert "pins" in inspect.signature(sq.model).parameters
    assert pickle.loads(pickle.dumps(sq.model)) is subquad_core.model


@pytest.mark.parametrize(
    ("name", "hint"), [("matchings", "recipes.md.*subquad-matchings"), ("Ising", "mean 'ising'")]
)
def test_an_unknown_model_gets_a_hint(name, hint):
    with pytest.raises(sq.InputError, match=hint):
        sq.model(name, "cycle:5")
