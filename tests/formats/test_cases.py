"""Small files that are easy to misread, and others of their kinds."""

import gzip
import math
import re

import networkx as nx
import pytest

from subquad_core.errors import InputError
from subquad_core.formats import Hypergraph, load

ISING = "ising", "--coupling", "1"
WEAK, BINARY = ("ising", "--coupling", "0.1"), ("bqm", "--vartype", "binary")
RING = "1 2 0.5\n2 3 -1\n3 4 0.25\n1 4 2\n"
CSV = RING.replace(" ", ",")
LOG_Z = 4.595663

CASES = [
    ("ij-value.txt", ISING, LOG_Z, "took the column 'value'"),
    ("pandas-header.csv", ISING, None, "pandas' default header"),
    ("title.txt", ISING, LOG_Z, "skipped line 1 as a title"),
    ("count-line.txt", ISING, LOG_Z, "the number of vertices"),
    ("bias.edgelist", ISING, LOG_Z, "took the edge attribute 'bias'"),
    ("fields.txt", ISING, 5.010453, "2 loop(s) as fields"),
    ("fields.txt", (*ISING, "--loops", "drop"), LOG_Z, "dropped 2 loop(s)"),
    ("repeat.mtx", ISING, 4.848802, "added up 1 repeated"),
    ("binary.coo", ISING, None, "`bqm`"),
    ("binary.coo", ("bqm",), 2.732153, "the column 3 for the weights"),
    ("unconstrained.qubo", ISING, None, "`bqm`"),
    ("unconstrained.qubo", ("bqm",), 2.892957, "only the 4 that occur"),
    ("chip.qh", ISING, LOG_Z, "only the 4 that occur"),
    ("chip.qh", ("bqm",), LOG_Z, "only the 4 that occur"),
    ("logs.LG", ("mrf",), 2.313262, ""),
    ("asymmetric.txt", ("hardcore",), math.log(5), "ignored the edge weights"),
    ("asymmetric.txt", ISING, None, "conflicting weights"),
    ("path.tgf", ("hardcore",), None, "Trivial Graph Format"),
    ("geometry.col", ("hardcore",), math.log(5), ""),
    ("id_first.tsv", WEAK, 2.787564, "'Interactor A' and 'Interactor B' for the ends"),
    ("year_first.csv", ("hardcore",), 2.079442, "'country1' and 'country2' for the ends"),
    ("three_body.csv", ISING, None, "three vertices"),
    ("konect_isolated.tsv", ("hardcore",), 2.302585, "declares 4 vertices"),
    ("quotes.csv", ("hardcore",), math.log(9), "as two vertices"),
    ("q2.csv", BINARY, 2.006409, "2 x 2 matrix"),
    ("q3.csv", BINARY, 2.939785, "3 x 3 matrix"),
    ("times.txt", WEAK, 324661119.793147, "--weight none"),
    ("times.txt", (*WEAK, "--weight", "none"), 2.787564, "no column for the weights"),
    ("konect_times.tsv", ("hardcore",), 2.079442, "ignored the column(s) 'time'"),
    ("description.net", ("hardcore",), math.log(5), ""),
    ("text_value.net", ("hardcore",), math.log(5), "ignored the edge weights"),
    ("text_value.net", ISING, None, "line 3: the weight 'Y'"),
    ("mixed.gexf", ISING, 3.838225, "ignored the directions"),
    ("list_attribute.gexf", ISING, 3.838225, "lack the attribute 'weight'"),
    ("unit_lone_weight.cnf", ("cnf",), math.log(1200), ""),
    ("extra_zero.cnf", ("cnf",), None, "delete the lone 0 on line 4"),
    ("fields_first.txt", ("bqm", "--vartype", "spin"), None, "write them as `i i h`"),
]
SAVINGS = {
    "plain": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "Unicode line ends": lambda text: text.replace("\n", "\u2028").encode(),
    "tabs, no last line end": lambda text: (
        re.sub(r'(?<![:"]) ', " " if "\t" in text else "\t", text).rstrip().encode()
    ),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(("name", "job", "right", "message"), CASES)
def test_each_case_however_it_is_saved(cases, save, count, saving, name, job, right, message):
    path = save(SAVINGS[saving]((cases / name).read_text()), name + ".gz" * (saving == "gzip"))
    log_z, said = count(job[0], path, *job[1:])
    assert log_z == (right and pytest.approx(right, abs=1e-6))
    assert message in said and bool(message) == bool(said)


def test_the_advice_on_a_case_leads_to_its_count(cases, save, count):
    mended = (cases / "extra_zero.cnf").read_text().removesuffix("0\n")
    assert count("cnf", save(mended))[0] == pytest.approx(math.log(4))
    mended = re.sub(r"(?m)^(\d) (\S+)$", r"\1 \1 \2", (cases / "fields_first.txt").read_text())
    assert count("bqm", save(mended), "--vartype", "spin")[0] == pytest.approx(5.307346)


@pytest.mark.parametrize("saving", SAVINGS)
def test_the_case_of_a_field_with_one_number_a_line(cases, save, count, saving):
    path = save(SAVINGS[saving]((cases / "field_column.txt").read_text()))
    log_z, said = count("ising", "cycle:4", "--coupling", 1, "--field", path)
    assert log_z == pytest.approx(6.049157) and "each vertex in turn" in said


def numbered(text, form="{} {}"):
    return "".join(form.format(k, line) + "\n" for k, line in enumerate(text.splitlines(), 1))


WEIGHT_FIRST = "0.5 1 2\n-1 2 3\n0.25 3 4\n2 1 4\n"


@pytest.mark.parametrize(
    "text",
    [
        *(f"{header}\n{CSV}" for header in ("i,j,bias", "I,J,V", "i,j,J", "row,col,data")),
        *(f"{header}\n{RING}" for header in ("j i Jij", "V1 V2 V3", "site_i site_j K", "x y z")),
        *(f"{header}\n{WEIGHT_FIRST}" for header in ("J i j", "value u v", "# weight from to")),
        *(f"{title}\n{RING}" for title in ("Spin glass", "Spin glass 7", "L = 2\nT = 0.5")),
        *(f"{title}\n{RING}" for title in ("N=4 M=4 1", "4 spins", "size: 2 2", "Glass\n4 4")),
        *(f"{counts}\n{CSV}" for counts in ("4", "4,4", "4 4", "4\n4")),
        *(f"{words}\n{RING}" for words in ("v w cost", "Random J values", "Data for run")),
        "K x y\n" + WEIGHT_FIRST,
        "id,neighbor,distance\n" + CSV,
        "L = 2\na b 0.5\nb c -1\nc d 0.25\na d 2\n",
        '"i" "j" "J"\n' + numbered(RING, '"{}" {}'),
        "V1 V2 V3\n" + numbered(RING),
        '"","i","j","J"\n' + numbered(CSV, '"{}",{}'),
        ",0,1,2\n" + numbered(CSV, "{},{}"),
        "1 2 0.5\n" + RING.replace(" ", "\t").partition("\n")[2],
        "1 2 {'J': 0.5}\n2 3 {'J': -1}\n3 4 {'J': 0.25, 'id': 3}\n1 4 {'J': 2}\n",
        '1 2 {"weight": 0.5}\n2 3 {"weight": -1}\n3 4 {"weight": 0.25}\n1 4 {"weight": 2}\n',
    ],
)
def test_headers_titles_and_row_names_are_no_edges(read, text):
    graph = read(text)
    assert graph.edges()[0].tolist() == [[0, 1], [0, 3], [1, 2], [2, 3]]
    assert (graph.n, graph.weights[graph.edges()[1]].tolist()) == (4, [0.5, 2, -1, 0.25])


@pytest.mark.parametrize(
    "text",
    [
        '"from" "to"\n"1" 5 7\n"2" 7 9\n',
        "X,from,to\n1,5,7\n2,7,9\n",
        "name,a,b\nx,5,7\ny,7,9\n",
        "from to\n1 a b\n2 b c\n",
        "My graph\nSecond run\n5 7\n7 9\n",
        "5  7\n7\t9\n5\t7\n",
    ],
)
def test_the_same_without_weights(read, text):
    graph = read(text)
    assert (graph.n, graph.m, graph.weights) == (3, 2, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0;1;2\n" + RING.replace(" ", ";"), "pandas' default header"),
        ("4,4,4\n" + CSV, "numbers of vertices and edges"),
        ("4 4 1\n" + RING, "numbers of vertices and edges"),
        ("L 4 0.5\n" + RING, "a title or an edge"),
        ("16 1.5 42\n" + RING, "a title or an edge"),
        ("3 nodes\n1 2\n2 3\n", "a header or an edge"),
        ("9\n" + RING, "does not count the 4 vertices and 4 edges"),
        ("1\n4 4\n" + RING, "does not count"),
        ("5 6\n1,2\n2,3\n3,4\n", "does not count"),
        ("a b\nb\tc\nc\td\nd\te\n", "line 1 has 1 field"),
        ("from to\n1 5 7\n2 7 9\n", "name all three columns"),
        ("0,5,7\n1,7,9\n2,9,4\n3,4,5\n", "--columns 1,2,3 or --columns 2,3,1"),
        ("e1,5,7\ne2,7,9\ne3,9,4\n", "--columns 1,2,3 or --columns 2,3"),
        (WEIGHT_FIRST, "do not look like `u v weight`"),
        ("1 pp 2\n2 pp 3\n", "do not look like `u v weight`"),
        ("0 0.5 1\n0.5 0 2\n1 2 0\n", "adjacency matrix"),
        ("x,y,z\n0,2,1\n2,0,3\n1,3,0\n", "adjacency matrix"),
        (",x,y,z\nx,0,2,1\ny,2,0,3\nz,1,3,0\n", "adjacency matrix"),
        (",0,1,2\n0,0,2,1\n1,2,0,3\n2,1,3,0\n", "adjacency matrix"),
        ("1 a\n2 b\n3 c\n#\n1 2\n2 3\n", "Trivial Graph Format"),
        ("# 1\n2 5\n3 1\n# 2\n3 4\n", "LGL"),
        ("dl n=3\nformat=edgelist1\ndata:\n1 2\n2 3\n", "UCINET"),
        ("NAME : x\nNODE_COORD_SECTION\n1 5 6\n2 7 8\n", "TSPLIB"),
        ("// x\ngraph G\n{\n1 -- 2\n2 -- 3\n}\n", "DOT"),
        ("graph LR\na --> b\nb --> c\n", "Mermaid"),
        ("nodedef>name\n1\n2\nedgedef>a,b\n1,2\n", "GDF"),
        ("i,j,J\n-,-,-\n" + CSV, "'-' stands among numbered"),
        ("i,j,J\n1,2,\n2,3,\n", "the weight '' is not"),
        ("1: 2\n2: 3\n", "stray separator"),
        ("1 1\n2 {}\n2 1\n3 {}\n3 0\n", "stray separator"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "m", "note"),
    [
        ("0,1\n1,2\n2,3\n", 3, "could be pandas' default header"),
        ("0 1 2\n" + RING, 5, "could be pandas' default header"),
        ("1,2,3\n2,3,0.5\n3,1,1\n3,4,1\n", 4, "could number the columns"),
        ("Spin glass 2\na b 1\nb c 2\n", 3, "occur nowhere else"),
    ],
)
def test_a_lesser_doubt_gets_a_note(read, caplog, text, m, note):
    assert read(text).m == m and note in caplog.text


def test_naming_the_format_settles_a_doubt(read):
    assert read("0,1,2\n" + CSV, format="csv").m == read("0,1,2\n" + CSV, name="g.edges").m == 5
    assert read("1 2\n2 3\n", name="g.tgf", format="edgelist").m == 2


@pytest.mark.parametrize(
    "text",
    [
        "1 2 1\n2 1 2\n2 3 1\n",
        "1 2 nan\n2 3 1\n",
        "1\t2\t1,234\n2\t3\t5\n",
        "source,target,weight\n1,2,\n2,3,heavy\n",
        "source,target,cost,length\n1,2,3,4\n2,3,4,5\n",
        "1 2 {'weight': 'heavy'}\n2 3 {}\n",
        "3 2 1\n2 5\n1 6 3 1\n2 1\n",
        "p sp 3 3\na 1 2 7\na 2 1 8\na 2 3 1\n",
        "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 1\n2 1 3\n2 3 1\n",
        "%%MatrixMarket matrix coordinate real skew-symmetric\n3 3 2\n2 1 3\n3 2 1\n",
        "%%MatrixMarket matrix coordinate complex hermitian\n3 3 2\n2 1 0 3\n3 2 1 0\n",
    ],
)
def test_bad_weights_stop_only_a_model_that_uses_them(save, count, text):
    log_z, said = count("hardcore", save(text))
    assert log_z == pytest.approx(math.log(5)) and "ignored the edge weights" in said
    assert count("ising", save(text), "--coupling", 1)[0] is None


@pytest.mark.parametrize(
    "job",
    [
        ("potts", "--colors", 3, "--coupling", 0.5),
        ("coloring", "--colors", 3),
        ("two-spin", "--beta", 0.5, "--gamma", 2),
        ("bipartite-hardcore",),
        ("hypergraph",),
    ],
)
def test_a_model_says_that_it_ignores_weights(save, count, job):
    log_z, said = count(job[0], save(RING + "2 1 7\n"), *job[1:])
    assert said.count("ignored the edge weights") == 1
    same, said = count(job[0], save("1 2 1\n2 3 1\n3 4 1\n1 4 1\n"), *job[1:])
    assert same == log_z and "ignored" not in said


GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k" {} attr.name="{}" attr.type="double"><default>2.5</default></key>
<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b"/><edge source="b" target="c"><data key="k">-1</data></edge>
</graph></graphml>"""


@pytest.mark.parametrize("domain", ['for="all"', "for='all'", 'for="edge"', ""])
@pytest.mark.parametrize("name", ["weight", "J"])
def test_graphml_defaults(read, edges, domain, name):
    assert edges(read(GRAPHML.format(domain, name))) == {frozenset("ab"): 2.5, frozenset("bc"): -1}


@pytest.mark.parametrize("name", ["weight", "Weight", "bias", "J", "value", "exchange"])
@pytest.mark.parametrize(
    "generate", [nx.generate_graphml, nx.generate_gml, nx.generate_gexf, nx.generate_edgelist, None]
)
def test_weights_under_any_name(read, edges, caplog, generate, name):
    graph = nx.Graph([("a", "b", {name: 1e-7, "year": 1999}), ("b", "c", {name: -2.0})])
    result = read("\n".join(generate(graph))) if generate else load(graph)
    assert edges(result) == {frozenset("ab"): 1e-7, frozenset("bc"): -2}
    assert name.lower() == "weight" or repr(name) in caplog.text


def test_attributes_that_are_not_used_are_named(caplog):
    graph = nx.Graph([(0, 1, {"weight": 2, "J": 3}), (1, 2)])
    graph.nodes[0]["field"] = 1.0
    assert load(graph).weights.tolist() == [2, 2, 1, 1]
    for note in "took the edge attribute 'weight'", "(s) 'J'", "(s) 'field'", "1 edge(s) lack":
        assert note in caplog.text
    with pytest.raises(InputError, match="'cost' and 'length' could each hold the weights"):
        load(nx.Graph([(0, 1, {"cost": 2, "length": 3})]))


@pytest.mark.parametrize(
    ("name", "n", "m"),
    [
        ("PGPgiantcompo.graph", 10680, 24316),
        ("4elt.graph", 15606, 45878),
        ("p2p-Gnutella05.txt", 8846, 31839),
        ("as20000102.txt", 6474, 12572),
        ("cora.cites", 2708, 5278),
        ("facebook_combined.txt", 4039, 88234),
    ],
)
def test_more_real_graphs(data, name, n, m):
    graph = load(data / name)
    assert (graph.n, graph.m) == (n, m)


def test_a_real_circuit(data):
    assert load(data / "ISPD98_ibm01.hgr", Hypergraph).n == 12752
