import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from subquad_core.errors import InputError


@pytest.mark.parametrize("generate", [nx.generate_pajek, nx.generate_gexf])
@given(seed=st.integers(0, 1000), directed=st.booleans())
def test_round_trip(read, edges, generate, seed, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(f"Zoë {v}" for v in range(7))
    for u, v in nx.gnm_random_graph(7, 1 + seed % 9, seed).edges:
        graph.add_edge(f"Zoë {u}", f"Zoë {v}", weight=(u - 3) / (v + 1))
    result = read("\n".join(generate(graph)))
    assert list(result.labels) == list(graph)
    assert edges(result) == {frozenset(e): w for *e, w in graph.edges(data="weight")}


@pytest.mark.parametrize(
    "body",
    [
        "*Vertices 4\n*Edges\n1 3\n1 4\n",
        '% x\n*Network one\n*vertices 4\n1\n*arcs\n1 3 c Blue\n3 1\n\n*edges :2 "x"\n4 1 1 w 3\n',
        "*Vertices 4\n*Arcs\n*Edgeslist\n1 3 4\n2\n",
        "*Vertices 4\n*Matrix\n0 0 1 1\n0 0 0 0\n1 0 0 0\n1 0 0 0\n",
        "*Vertices 4 2\n*Matrix\n1 1\n0 0\n",
        "*Vertices 4\n*Edges\n1 3\n1 4\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n",
    ],
)
def test_the_sections_of_pajek(read, edges, body):
    graph = read(body)
    assert graph.n == 4 and edges(graph).keys() == {frozenset([1, 3]), frozenset([1, 4])}
    assert graph.weights is None or (graph.weights == 1).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("*Vertices 2\n1 a\n2 b\n", "cut off"),
        ("*Vertices\n*Edges\n", "COUNT"),
        ("*Vertices 2\n*Edges\n0 1\n", "line 3: '0' is not one of the vertices"),
        ("*Vertices 2\n*Edges\n1 2 0,5\n", "decimal point"),
        ("*Vertices 2\n*Edges\n1 2 NA\n", "not a finite number"),
        ("*Vertices 2\n*Edges\n1\n", "missing"),
        ("*Vertices 2\n*Matrix\n0 1\n", "cut off"),
        ("*Vertices 2\n*Edges\n1 2\n*Network b\n*Vertices 3\n*Edges\n", "several networks"),
        ("*Vertices 2\n*Edges\n*Vector\n*Vertices 2\n*Network\n*Edges\n", "several networks"),
        ("*Vertices 2\n*Hyperedges\n1 2\n", "no section"),
    ],
)
def test_bad_pajek(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


GEXF = """<?xml version="1.0" encoding="UTF-16"?>
<gexf {}><graph defaultedgetype="undirected">
<nodes><node id="a" label="A"/><node id="b"/><node id="c"/><node id="d"/></nodes>
<edges><edge id="0" source="a" target="b" weight="2.5" type="directed"/>
<edge id="1" source="b" target="c"/></edges></graph></gexf>"""


@pytest.mark.parametrize(
    "namespace", ["", 'xmlns="http://gexf.net/1.3"', 'xmlns="http://www.gexf.net/1.1draft"']
)
def test_gexf_as_other_programs_write_it(read, edges, namespace):
    graph = read(GEXF.format(namespace).encode("utf-16"))
    assert (graph.n, edges(graph)) == (4, {frozenset("ab"): 2.5, frozenset("bc"): 1})
    with pytest.raises(InputError, match="cut off"):
        read(GEXF.format(namespace)[:-20])


ATTRIBUTED = """<gexf xmlns="http://gexf.net/1.3"><graph mode="dynamic" timeformat="dateTime">
<attributes class="edge"><attribute id="0" title="x" type="{}"/></attributes>
<nodes><node id="a" timestamp="2020-01-01T00:00:00"/><node id="b"/></nodes>
<edges><edge source="a" target="b" weight="2"><attvalues>{}</attvalues>
<spells><spell start="2020-01-01T00:00:00"/></spells></edge></edges></graph></gexf>"""


@pytest.mark.parametrize("kind", ["liststring", "bigdecimal", "char", "byte", "anyURI", "double"])
def test_no_type_of_attribute_is_a_reason_to_refuse(read, edges, kind):
    assert read(ATTRIBUTED.format(kind, '<attvalue for="0" value="[a]"/>')).weights[0] == 2
    graphml = f"""<graphml><key id="x" for="node" attr.type="{kind}"/>
    <graph edgedefault="undirected"><node id="a"><data key="x">[a]</data><port name="p"/></node>
    <node id="b"/><edge source="a" target="b" directed="true"/></graph></graphml>"""
    assert edges(read(graphml)) == {frozenset("ab"): None}


def test_a_weight_that_changes_stops_only_a_model_that_uses_it(read):
    text = ATTRIBUTED.format("double", '<attvalue for="weight" value="3" start="2021"/>')
    assert read(text, reads="edges").m == 1
    with pytest.raises(InputError, match="'3 or 2'"):
        read(text)


@pytest.mark.parametrize(
    "body", ["*Edges\n1: 1 2 0,5\n", "*Arcs\n1 2 NA c Red\n1 2 ?\n", "*Matrix\n0,0 0,5\n0 0\n"]
)
def test_no_value_in_pajek_is_a_reason_to_refuse(read, body):
    assert read(f"*Description two\nlines\n*Vertices 2\n{body}", reads="edges").m == 1
