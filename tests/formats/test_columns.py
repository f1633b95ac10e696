"""Which columns are which: as the user says, or guessed with a note, or refused."""

import io
import math
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.hooks.registry import registry

PATH = {frozenset([1, 2]): 0.5, frozenset([2, 3]): -1.0, frozenset([3, 4]): 2.0}
BARE = dict.fromkeys(PATH)
WIDE = "run,left,cost,right,gain\n7,1,0.5,2,9\n7,2,-1,3,8\n8,3,2,4,7\n"


@pytest.fixture(params=["file", "frame"])
def table(request, read):
    """Load CSV from a file, or from the DataFrame that pandas makes of it."""
    if request.param == "file":
        return read
    return lambda text, **options: sq.load(pd.read_csv(io.StringIO(text)), **options)


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"columns": "left,right,cost"}, PATH),
        ({"columns": (2, "RIGHT", np.int64(3))}, PATH),
        ({"columns": "2, 4", "weight": "cost"}, PATH),
        ({"weight": "cost"}, PATH),
        ({"weight": 3}, PATH),
        ({"columns": ["left", "right"]}, BARE),
        ({"weight": None}, BARE),
        ({"weight": "none"}, BARE),
    ],
)
def test_the_user_has_the_last_word(table, edges, caplog, options, wanted):
    assert edges(table(WIDE, **options)) == wanted
    assert "'left' and 'right' for the ends" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "--columns left,right,run or --columns left,right,cost or .*--weight none"),
        ({"columns": "left"}, "takes U,V"),
        ({"columns": {1, 2}}, "takes U,V"),
        ({"columns": "left,"}, "a name or a number"),
        ({"weight": True}, "a name or a number"),
        ({"columns": (0, 1)}, "by number they are 1 to 5"),
        ({"columns": (1, 6)}, "no column 6"),
        ({"columns": "left,up"}, "no column 'up'; the names are 'run', 'left'"),
        ({"columns": "left,2"}, "different columns"),
        ({"columns": "2,4,3", "weight": None}, "disagree"),
    ],
)
def test_bad_choices(table, options, cause):
    with pytest.raises(sq.InputError, match=cause):
        table(WIDE, **options)


@given(st.permutations(range(5)), st.sampled_from(",;\t "), st.sampled_from(["", "# ", None]))
def test_columns_in_any_order(read, edges, order, separator, mark):
    rows = [[line.split(",")[k] for k in order] for line in WIDE.splitlines()]
    body = "".join(separator.join(row) + "\n" for row in rows[1:])
    numbers = [order.index(k) + 1 for k in (1, 3, 2)]
    if mark is None:
        for value in np.array(rows[1:], float), [tuple(map(float, row)) for row in rows[1:]]:
            assert edges(sq.load(value, columns=numbers)) == PATH
    else:
        body = f"{mark}{separator.join(rows[0])}\n{body}"
        assert edges(read(body, columns="left,right,cost")) == PATH
    assert edges(read(body, columns=numbers)) == PATH


def three_rows(header, row):
    """Fill a row's {u}, {v}, {w} and {k} for each edge of the path."""
    edges = [(1, 2, 0.5), (2, 3, -1), (3, 4, 2)]
    return header + "".join("\n" + row.format(u=u, v=v, w=w, k=u + 100) for u, v, w in edges)


@pytest.mark.parametrize(
    ("header", "row", "wanted"),
    [
        ("year,country1,country2", "2001,{u},{v}", BARE),
        ("Interaction ID,Interactor A,Interactor B,score", "{k},{u},{v},{w}", PATH),
        ("score,gene_a_id,gene_b_id", "{w},{u},{v}", PATH),
        ("year,month,team0,team1", "2001,{u},{u},{v}", None),
        ("date,from_city,to_city", "2020-01-0{u},{u},{v}", BARE),
        ("id,Entrez A,Entrez B,Symbol A,Symbol B", "{k},{u},{v},g{u},g{v}", BARE),
        ("country1,country2,type1,type2", "{u},{v},x,y", BARE),
        ("start,end,source,target,weight", "{k},{k}0,{u},{v},{w}", PATH),
        ("node1,node2,start,end,weight", "{u},{v},{k},{k}0,{w}", PATH),
        ("i,j,x1,y1,x2,y2,J", "{u},{v},0,{u},0,{v},{w}", PATH),
        ("i,j,k", "{u},{v},{w}", PATH),
        ("u,v,w,time", "{u},{v},{w},{k}", PATH),
        ("id,neighbor,J", "{u},{v},{w}", PATH),
        ("id,neighbor,year", "{u},{v},{k}", BARE),
        ("user_id,item_id,rating", "{u},{v},{w}", PATH),
    ],
)
def test_names_that_form_a_pair_are_the_ends(table, edges, caplog, header, row, wanted):
    graph = table(three_rows(header, row), **({} if wanted else {"weight": None}))
    assert edges(graph) == (wanted or BARE) and "for the ends" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "country1,country2\nPeru,Chad\nChad,Mali\n",
        "kind,protein_a,protein_b\nbinds,Peru,Chad\nbinds,Chad,Mali\n",
        "home,away,goals1,goals2\nPeru,Chad,1,0\nChad,Mali,2,2\n",
    ],
)
def test_named_vertices_under_a_pair(table, text):
    assert list(table(text, weight=None).labels) == ["Peru", "Chad", "Mali"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (three_rows("i,j,k,J", "{u},{v},{k},{w}"), "three vertices"),
        (three_rows("J,s1,s2,s3", "{w},{u},{v},{k}"), "three vertices"),
        (three_rows("v0,v1,v2,J", "{u},{v},{k},{w}"), "three vertices"),
        (three_rows("a,b,c,J", "{u},{v},{k},{w}"), "three vertices"),
        (three_rows("u,v,w,weight", "{u},{v},{k},{w}"), "three vertices"),
        (three_rows("node1,node2,node3", "{u},{v},{k}"), "three vertices"),
        (three_rows("x,y,z,J", "{u},{v},{k},{w}"), "three vertices"),
        ("i,j,k,J\n0,1,,0.5\n1,2,3,1\n", "three vertices"),
        (three_rows("x1,y1,x2,y2,J", "0,{u},0,{v},{w}"), "coordinates"),
        (three_rows("x1,x2,y1,y2,J", "0,0,{u},{v},{w}"), "coordinates"),
        (three_rows("i1,j1,i2,j2,J", "0,{u},0,{v},{w}"), "coordinates"),
        (three_rows("i,j,i2,j2,J", "0,{u},0,{v},{w}"), "coordinates"),
        (three_rows("from_row,from_col,to_row,to_col", "0,{u},0,{v}"), "coordinates"),
        (three_rows("SUID,interaction,name,selected", "{k},pp,{u} (pp) {v},false"), "Cytoscape"),
        (three_rows("name,x,weight", "{u} (interacts with) {v},x,{w}"), "Cytoscape"),
        (three_rows("year,exporter,importer", "2001,{u},{v}"), "--columns exporter,importer"),
        (three_rows("edge,person,friend", "{k},{u},{v}"), "--columns person,friend"),
        (three_rows("db,pmid,person,friend", "x,7,p{u},p{v}"), "--columns person,friend"),
        (three_rows("p,q,deg1,deg2", "{u},{v},1,2"), "--columns p,q.* or --columns deg1,deg2"),
    ],
)
def test_another_plausible_reading_is_refused(table, text, cause):
    with pytest.raises(sq.InputError, match=cause):
        table(text)


@pytest.mark.parametrize(
    "text",
    [
        three_rows("", "{k} {u} {v}"),
        "1 1 2\n2 1 3\n3 2 3\n4 3 4\n",
        three_rows("", "{u} {v} 1{u} {k}"),
        three_rows("", "p{u},p{v},friend"),
        three_rows("edge,person,friend", "{k},{u},{v}"),
        three_rows("i,j,k,J", "{u},{v},{k},{w}"),
    ],
)
def test_each_choice_that_a_refusal_shows_is_accepted(read, text):
    with pytest.raises(sq.InputError, match="--columns") as refusal:
        read(text)
    choices = re.findall(r"--columns (\w+,[\w,]*\w)", str(refusal.value))
    assert choices and all(read(text, columns=c, reads="edges").m >= 3 for c in choices)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("0,1,2,3\n7,1,2,5\n7,2,3,6\n", {"columns": "2,3"}, "pandas' default header"),
        ("0 1 1\n1 2 1\n2 3 1\n0 1\n", {"columns": "1,2"}, "`i i h`"),
        ("New York Boston\nNew York Salem\n", {"weight": None}, "quote names"),
        ("1 2 5\n2 3 1\n", {"weight": "J"}, "no column 'J'"),
        ("p edge 2 1\ne 1 2 5\n", {"columns": "1,2"}, "format dimacs is none"),
        ("p edge 2 1\ne 1 2 5\n", {"weight": "J"}, "can only be none"),
        ("1 2 {'weight': 5}\n", {"weight": "J"}, "no edge attribute 'J'"),
        ("MARKOV\n1\n2\n0\n", {"kind": sq.Network, "weight": None}, "are for graphs"),
        ("id,u,v\n7,1,2\n8,2,3\nTotal,3,5\n", {}, "a total"),
        ("(1),2\n0,(1)\n", {"kind": sq.Quadratic}, "line 1: the entry"),
        ("1 2 3\n2 3 4\n", {"kind": sq.Hypergraph}, "could be hyperedges"),
    ],
)
def test_nothing_that_matters_is_dropped_in_silence(read, text, options, cause):
    with pytest.raises(sq.InputError, match=cause):
        read(text, **options)


@pytest.mark.parametrize(
    "generate", [nx.generate_graphml, nx.generate_gml, nx.generate_gexf, nx.generate_edgelist, None]
)
def test_any_attribute_may_hold_the_weights(read, edges, generate):
    graph = nx.Graph([("a", "b", {"weight": 2.0, "year": 1999}), ("b", "c", {"weight": 3.0})])

    def weights(**options):
        loaded = (
            read("\n".join(generate(graph)), **options) if generate else sq.load(graph, **options)
        )
        return list(edges(loaded).values())

    assert (weights(), weights(weight="year")) == ([2, 3], [1999, 1])
    assert weights(weight=None) == [None, None]
    with pytest.raises(sq.InputError, match="no edge attribute 'cost'"):
        weights(weight="cost")


def test_weights_can_be_ignored_in_any_graph(read, save, count):
    karate = nx.karate_club_graph()
    right = sq.count(sq.model("ising", list(karate.edges), coupling=0.1), method="exact").log_z
    matrix = nx.to_scipy_sparse_array(karate)
    for source in karate, sq.load(karate), matrix, matrix.toarray():
        model = sq.model("ising", source, coupling=0.1, weight=None)
        assert sq.count(model, method="exact").log_z == pytest.approx(right)
    path = save("\n".join(nx.generate_pajek(karate)))
    assert count("ising", path, "--coupling", 0.1, "--weight", "none")[0] == pytest.approx(right)
    assert sq.load(scipy.sparse.coo_array(([0, 5], ([0, 1], [1, 2])), (3, 3)), weight=None).m == 1
    with pytest.raises(sq.InputError, match="is for a table"):
        sq.load("cycle:4", columns=(1, 2))


def test_the_flags(save, count, enumerate_terms):
    right = enumerate_terms([(*pair, w) for pair, w in PATH.items()])
    for flags in ["--columns", "2,4,cost"], ["--weight", "cost"]:
        assert count("ising", save(WIDE), "--coupling", 1, *flags)[0] == right


def test_a_model_keeps_its_own_options_of_these_names(save, count, monkeypatch):
    def build(graph, pins, weight, columns):
        return sq.model("hardcore", graph, fugacity=weight * columns)

    options = [sq.Option("weight", float, default=1.0), sq.Option("columns", int, default=1)]
    monkeypatch.setitem(registry().specs, "model", dict(registry().specs["model"]))
    sq.register(sq.ModelSpec("own", build, options))
    model = sq.model("own", "grid:1x2", weight=2.5, columns=2)
    assert sq.count(model).log_z == pytest.approx(math.log(11))
    log_z, _ = count("own", "grid:1x2", "--weight", 2.5, "--columns", 2)
    assert log_z == pytest.approx(math.log(11))


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("% sym unweighted\n% 2 5 5\n1 2\n2 4\n", [1, 2, 3, 4, 5]),
        ("% asym positive\n% 3 4 4\n1\t2\t1\t9\n2\t1\t1\t9\n2\t4\t1\t8\n", [1, 2, 3, 4]),
        ("% SYM UNWEIGHTED\tx\n% 2 4 4\tchecked\n1 2\n2 4\n", [1, 2, 3, 4]),
        ("% sym unweighted\n% 2\n1 2\n2 4\n", [1, 2, 4]),
        ("# Nodes: 4 Edges: 2\n0 1\n1 3\n", [0, 1, 2, 3]),
        ("# 4 vertices, 2 edges\n1,2\n2,4\n", [1, 2, 3, 4]),
        ("# edges = 2\n# Number of nodes: 4\na b\nb c\n", ["a", "b", "c", "isolated 1"]),
        ("# Nodes: 4 Edges: 2\n10 20\n20 30\n", [10, 20, 30, "isolated 1"]),
        ("# 9 nodes were left out\n1 2\n2 4\n", [1, 2, 4]),
        ("4 2\n1,2,0.5\n2,4,1\n", [1, 2, 3, 4]),
    ],
)
def test_declared_vertices_count(read, text, labels):
    graph = read(text)
    assert (list(graph.labels), graph.m, graph.degrees[1]) == (labels, 2, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("% sym unweighted\n% 3 4 4\n1 2\n2 4\n", "cut off"),
        ("% sym unweighted\n% 4 4 4\n1 2\n3 4\n", "cut off"),
        ("% sym unweighted\n% 1 4 4\n1 2\n2 4\n", "edges were added"),
        ("% sym unweighted\n% 2 4 4\n1 2\n2 5\n", "declares 4 vertices"),
        ("% sym unweighted\n% 1 40000000 40000000\n1 2\n", "beyond the limit"),
        ("% sym dynamic\n1 2 1 5\n1 2 -1 6\n", "added or removed"),
        ("%\tbip\tunweighted\n1 1\n1 2\n", "bipartite"),
        ("# Nodes: 2 Edges: 2\n1 2\n2 3\n", "declares 2 vertices"),
        ("*Vertices 3\n*Edges 2\n1 2\n", "cut off"),
    ],
)
def test_declared_counts_are_checked(read, text, cause):
    with pytest.raises(sq.InputError, match=cause):
        read(text)


@given(st.integers(2, 6), st.integers(0, 999), st.sampled_from(",; \t"), st.booleans())
def test_a_dense_matrix_is_read_as_one_or_refused(read, n, seed, separator, upper):
    q = np.random.default_rng(seed).integers(-3, 4, (n, n))
    q = np.triu(q) if upper else q + q.T
    text = "\n".join(separator.join(map(str, row)) for row in q)
    try:
        energy = read(text, sq.Quadratic, name="q.tsv")
    except sq.InputError as error:
        assert n < 4 and "--format matrix" in str(error)
        energy = read(text, sq.Quadratic, format="matrix")
    pairs, arcs = energy.graph.edges()
    found = np.diag(energy.linear)
    found[tuple(pairs.T)] = energy.graph.weights[arcs]
    assert (found == np.triu(q) + np.tril(q, -1).T).all()


@pytest.mark.parametrize(
    "row", ["1 2 friend", "1 2 2020-01-01", "1 2 {'t': datetime.date(1, 2, 3)}"]
)
def test_values_that_a_model_ignores_are_no_reason_to_refuse(read, row):
    assert read(f"{row}\n3{row[1:]}\n", reads="edges").m == read(row, weight=None).m + 1 == 2
    with pytest.raises(sq.InputError, match="line 1"):
        read(row)
