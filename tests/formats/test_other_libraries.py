"""What Python users hold, made by the libraries themselves."""

import itertools
import json
import math
import subprocess
import sys

import dimod
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rustworkx
from hypothesis import given
from hypothesis import strategies as st
from pysat import formula
from pysat.solvers import Solver

import subquad_core as sq


def log_z(*arguments, **options):
    return sq.count(sq.model(*arguments, **options), method="exact").log_z


def solved(bqm):
    return pytest.approx(np.logaddexp.reduce(-dimod.ExactSolver().sample(bqm).record.energy))


variables = st.sampled_from([0, 1, 5, "a", ("x", (1, 2))])
biases = st.integers(-16, 16).map(lambda k: k / 8)
pairs = st.tuples(variables, variables).filter(lambda pair: pair[0] != pair[1])


@given(st.dictionaries(variables, biases), st.dictionaries(pairs, biases, min_size=1), biases)
def test_the_forms_of_a_dimod_model(save, h, couplings, offset):
    assert log_z("bqm", (h, couplings)) == solved(dimod.BQM.from_ising(h, couplings))
    binary = dimod.BQM(h, couplings, offset, "BINARY")
    assert log_z("bqm", (h, couplings, offset), vartype="binary") == solved(binary)
    path = save(json.dumps(binary.to_serializable(), sort_keys=True, indent=1))
    forms = [binary.spin.to_serializable(), binary.to_serializable(use_bytes=True), path]
    for form in binary.to_ising(), binary.to_qubo(), *forms:
        assert log_z("bqm", form) == solved(binary)
    assert set(sq.load(path, sq.Quadratic).graph.labels) == set(binary.variables)


def test_h_as_a_sequence_and_j_as_a_matrix():
    h, couplings = [0.5, -1, 2], np.array([[0, 1, 0], [0.5, 0, -2], [0, 0, 0]])
    right = solved(dimod.BQM(np.array(h), couplings, "SPIN"))
    for form in couplings, couplings.tolist(), {(0, 1): 1.5, (1, 2): -2}:
        assert log_z("bqm", (h, form)) == log_z("bqm", (pd.Series(h), form)) == right


SERIAL = dimod.BQM({"a": 1}, {"ab": 2}, 0, "SPIN").to_serializable()


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (({}, {(0, 0): 1}), "coupled to itself"),
        (({}, {(0, 1, 2): 1}), "a pair of variables"),
        (({0: "x"}, {}), "finite number"),
        (([1, 2], np.zeros((3, 3))), "h has others"),
        ((1.0, {}), "dict or a sequence"),
        (SERIAL | {"type": "SampleSet"}, "SampleSet"),
        (SERIAL | {"version": {"bqm_schema": "1.0.0"}}, "schema"),
        (SERIAL | {"quadratic_head": [-1]}, "-1 is missing or unknown"),
        (SERIAL | {"linear_biases": [1]}, "do not fit"),
        (SERIAL | {"num_interactions": 2}, "num_interactions"),
        (SERIAL | {"variable_type": "INTEGER"}, "INTEGER"),
        (dimod.QuadraticModel(), "type dimod.*QuadraticModel"),
        (dimod.BQM.from_qubo({"ab": 1}).adj, "type dimod.*Adjacency"),
    ],
)
def test_bad_energies(value, cause):
    with pytest.raises(sq.InputError, match=cause):
        sq.model("bqm", value)


def test_cut_off_json(save):
    with pytest.raises(sq.InputError, match="cut off"):
        sq.model("bqm", save(json.dumps(SERIAL)[:-9]))


literals = st.integers(-5, 5).filter(bool)


@given(st.lists(st.lists(literals, min_size=1, max_size=3), min_size=1, max_size=6))
def test_clauses_have_the_models_that_pysat_finds(clauses):
    cnf, hard = formula.CNF(from_clauses=clauses), formula.WCNF()
    hard.extend(clauses)
    with Solver(bootstrap_with=[*clauses, *([v, -v] for v in range(1, cnf.nv + 1))]) as solver:
        right = sum(1 for _ in solver.enum_models())
    for form in clauses, map(tuple, clauses), cnf, hard:
        assert math.exp(log_z("cnf", form)) == pytest.approx(right)


def test_what_else_a_pysat_formula_holds(caplog):
    cnf = formula.CNF(from_string="c p weight 1 2 0\nc p weight -1 3 0\np cnf 2 1\n1 2 0\n")
    cnf.nv = 3
    assert log_z("cnf", cnf) == pytest.approx(math.log(14)) and "count as free" in caplog.text
    plus, soft = formula.CNFPlus(), formula.WCNF()
    plus.append([[1, 2, 3], 1], is_atmost=True)
    soft.append([1], weight=2)
    for value, cause in [
        (formula.CNF(from_string="c ind 1 0\np cnf 2 1\n1 2 0\n"), "projection"),
        (plus, "pysat.formula.CNFPlus: cardinality"),
        (soft, "MaxSAT"),
        (formula.Atom("x") | formula.Atom("y"), "pysat.formula.Or: .* normal form"),
        ([[1, 2, 0]], "0 is no literal"),
        ([1, 2], "1 is no clause"),
        (nx.grid_2d_graph(2, 2), "type networkx.*Formula is needed"),
    ]:
        with pytest.raises(sq.InputError, match=cause):
            sq.model("cnf", value)


@given(st.integers(0, 999), st.booleans())
def test_igraph_and_rustworkx(edges, seed, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(range(7))
    for u, v in nx.gnm_random_graph(7, 1 + seed % 9, seed).edges:
        graph.add_edge(u, v, weight=u - v / 4, cost=u + 1)
    for other in igraph.Graph.from_networkx(graph), rustworkx.networkx_converter(graph):
        for options in {}, {"weight": "cost"}, {"weight": None}:
            loaded = sq.load(other, **options)
            assert (loaded.n, edges(loaded)) == (7, edges(sq.load(graph, **options)))


def test_their_labels_and_payloads(edges):
    named = igraph.Graph.TupleList([("a", "b", 2)], weights=True)
    assert edges(sq.load(named)) == {frozenset("ab"): 2}
    holed = rustworkx.generators.path_graph(4)
    holed.remove_node(0)
    holed.update_edge(1, 2, 0.5)
    assert edges(sq.load(holed)) == {frozenset([1, 2]): 0.5, frozenset([2, 3]): 1}
    holed.update_edge(1, 2, "road")
    assert log_z("hardcore", holed) == pytest.approx(math.log(5))


@pytest.mark.parametrize("form", [nx.to_dict_of_lists, nx.to_dict_of_dicts, lambda g: g.adj])
@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_neighbours_by_vertex(edges, form, kind):
    grid = kind(nx.grid_2d_graph(2, 3))
    assert log_z("hardcore", form(grid)) == pytest.approx(2.833213)
    karate = kind(nx.karate_club_graph())
    karate.add_node("alone")
    loaded, weight = sq.load(form(karate)), None if form is nx.to_dict_of_lists else "weight"
    assert (loaded.n, edges(loaded)) == (35, edges(sq.load(karate, weight=weight)))
    with pytest.raises(sq.InputError, match="cannot make a Quadratic"):
        sq.load(form(grid), sq.Quadratic)


def test_other_dicts_are_no_neighbours():
    assert sq.load({(0, 1): [], (1, 2): []}).m == 0
    assert sq.load({(0, 1): {}, (1, 2): {}}).m == 2
    with pytest.raises(sq.InputError, match="each neighbour must be a key"):
        sq.load({"source": [1, 2], "target": [2, 3]})


def test_a_refusal_names_the_real_type():
    foreign = type("Graph", (), {"__module__": "graph_tool"})
    with pytest.raises(sq.InputError, match=r"type graph_tool\.Graph"):
        sq.load(foreign())


def test_none_of_the_libraries_is_imported():
    program = (
        "import sys, subquad_core as sq\n"
        "sq.model('cnf', [[1, 2]]), sq.model('bqm', ({}, {(0, 1): 1})), sq.load({0: [1], 1: []})\n"
        "print({'dimod', 'pysat', 'igraph', 'rustworkx', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_a_field_in_the_shape_of_the_lattice():
    field = np.random.default_rng(0).normal(size=(2, 3))
    right = pytest.approx(log_z("ising", "grid:2x3", coupling=0.4, field=field.ravel()))
    shuffled = nx.Graph(reversed(list(nx.grid_2d_graph(2, 3).edges)))
    for graph, given_as in itertools.product(["grid:2x3", shuffled], [field, field.tolist()]):
        assert log_z("ising", graph, coupling=0.4, field=given_as) == right
    assert log_z("hardcore", "grid:1x2", fugacity=[[2, 3]]) == pytest.approx(math.log(6))
    for graph in "grid:3x2", "cycle:6", "regular:2,6":
        with pytest.raises(sq.InputError, match=r"not the shape \(2, 3\)"):
            sq.model("ising", graph, coupling=1, field=field)


FIELD = [0.5, -1, 2]
R_CSV = '"","x"\n"1",0.5\n"2",-1\n"3",2\n'


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n-1\n2\n",
        "# h\nfield\n5e-1\n-1\n2",
        '"x"\n0.5\n-1\n2\n',
        R_CSV,
        R_CSV.replace('"x"', '"V1"'),
        R_CSV.replace('"', ""),
        R_CSV.replace(",", ";").replace(".", ","),
        R_CSV.replace('"",', "").replace(",", " "),
    ],
)
@pytest.mark.parametrize("graph", ["grid:1x3", nx.path_graph([1, 2, 3]), nx.path_graph("cab")])
def test_a_field_without_labels_is_in_the_order_of_the_vertices(save, text, graph):
    model = sq.model("ising", graph, coupling=1, field=save(text))
    assert np.log(model.fugacity) / 2 == pytest.approx(FIELD)


def test_names_from_r_are_labels(save):
    model = sq.model("ising", nx.path_graph([3, 2, 1]), coupling=1, field=save(R_CSV))
    assert np.log(model.fugacity) / 2 == pytest.approx(FIELD[::-1])
    model = sq.model("ising", nx.path_graph("ab"), coupling=1, field=save('"","x"\n"b",2\n'))
    assert np.log(model.fugacity) / 2 == pytest.approx([0, 2])
    for text, cause in {
        R_CSV: "3 numbers without labels for 4",
        "0\n1\n2\n3\n4\n": "5 numbers",
        "vertex,field\n0,\n1,\n2,\n3,\n": "expected a label",
        '"","x"\n"1",\n"2",\n"3",\n"4",\n': "expected a label",
        ",x\n1,\n2,\n3,\n4,\n": "expected a label",
        "1\nNA\n2\n3\n": "line 2",
        '"","x"\n"0",1\n"0",2\n': "twice",
    }.items():
        with pytest.raises(sq.InputError, match=cause):
            sq.model("ising", "cycle:4", coupling=1, field=save(text))
