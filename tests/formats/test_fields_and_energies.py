"""Fields from loops, diagonals and files, and energies in the conventions of other programs."""

import math

import dimod
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from dimod.serialization import coo
from hypothesis import given
from hypothesis import strategies as st

import subquad_core as sq

TERMS = [(1, 1, 0.75), (3, 3, -0.5), (1, 2, 0.5), (2, 3, -1), (1, 3, 0.25), (3, 4, 2)]
PAIRS = TERMS[2:]


def lines(terms, form="{} {} {}"):
    return "".join(form.format(*term) + "\n" for term in terms)


def exact(model):
    return sq.count(model, method="exact").log_z


def matrix(terms):
    dense = np.zeros((4, 4))
    for u, v, w in terms:
        dense[u - 1, v - 1] = dense[v - 1, u - 1] = w
    return dense


LOWER = lines(TERMS, "{1} {0} {2}")
FILES = [
    lines(TERMS),
    lines(TERMS) + LOWER,
    "4 6\n" + lines(TERMS),
    "p edge 4 6\n" + lines(TERMS, "e {} {} {}"),
    "%%MatrixMarket matrix coordinate real symmetric\n4 4 6\n" + LOWER,
    "*Vertices 4\n*Edges\n" + lines(TERMS),
    "# vartype=SPIN\n" + lines(TERMS),
]


@pytest.mark.parametrize("source", [*FILES, TERMS, matrix(TERMS)], ids=range(len(FILES) + 2))
@pytest.mark.parametrize("coupling", [0.3, -400])
def test_loops_are_fields_that_scale_with_the_coupling(
    save, enumerate_terms, caplog, source, coupling
):
    source = save(source) if isinstance(source, str) else source
    extra = [(v, v, 0.2 / coupling) for v in (1, 2, 3, 4)]
    for given_as in source, sq.load(source):
        caplog.clear()
        model = sq.model("ising", given_as, coupling=coupling, field=0.2)
        assert exact(model) == enumerate_terms(TERMS + extra, coupling)
        assert "as fields" in caplog.text and "dropped" not in caplog.text


@pytest.mark.parametrize("form", ["{} {}", "{} {} 1"])
def test_loops_without_real_weights_are_no_fields(save, count, enumerate_terms, form):
    path, ones = save(lines(TERMS, form)), [(u, v, 1) for u, v, _ in TERMS]
    log_z, said = count("ising", path, "--coupling", 0.3)
    assert log_z == enumerate_terms(ones[2:], 0.3) and "--loops fields" in said
    log_z, _ = count("ising", path, "--coupling", 0.3, "--loops", "fields")
    assert log_z == enumerate_terms(ones, 0.3)
    assert "auto, fields or drop" in count("ising", path, "--coupling", 1, "--loops", "x")[1]


@pytest.mark.parametrize("name", ["as20000102.txt", "jagmesh7.mtx"])
def test_real_files_whose_loops_are_no_fields(data, caplog, name):
    assert (sq.model("ising", data / name, coupling=0.1).fugacity == 1).all()
    assert "dropped" in caplog.text


def test_two_fields_for_one_vertex_are_refused(save, count):
    assert "conflicting" in count("ising", save(lines(TERMS) + "1 1 2\n"), "--coupling", 1)[1]


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_repeated_entries_add_up_as_in_scipy(save, edges, symmetry):
    body = "2 1 0.5\n2 1 0.25\n3 2 1\n3 2 -1\n3 1 2\n" + "1 3 1\n" * (symmetry == "symmetric")
    size = body.count("\n")
    path = save(f"%%MatrixMarket matrix coordinate real {symmetry}\n3 3 {size}\n{body}", "m.mtx")
    dense = scipy.io.mmread(path).toarray()
    assert edges(sq.load(path)) == {frozenset([1, 2]): dense[1, 0], frozenset([1, 3]): dense[2, 0]}


@pytest.mark.parametrize(
    "text", ["1 0.75\n3 -0.5\n", "h;site\n-0,5;3\n0,75;1\n", "i,x,field\n1,9,7.5E-01\n3,9,-.5\n"]
)
def test_fields_from_a_file(save, count, enumerate_terms, text):
    graph, fields = save(lines(PAIRS)), save(text, "fields")
    assert count("ising", graph, "--coupling", 1, "--field", fields)[0] == enumerate_terms(TERMS)
    assert exact(sq.model("ising", graph, coupling=1, field=fields)) == enumerate_terms(TERMS)


@pytest.mark.parametrize("job", [["hardcore"], ["two-spin", "--beta", 0, "--gamma", 1]])
def test_fugacities_from_a_file(save, count, job):
    def run(text):
        return count(job[0], save("a b\nb c\n"), *job[1:], "--fugacity", save(text, "rates"))

    assert run("b 5\na 1\nc 2\n") == (pytest.approx(math.log(11)), "")
    for text, cause in {
        "a 1\nb 5\n": "no fugacity is given for vertex 'c'",
        "a 1\nb 5\nc 2\nd 1\n": "no vertex 'd'",
        "a 1\nb 5\nc -2\n": "at least 0",
        "a 1\nb 5\nc 2\na 3\n": "line 4",
        "1\n5\n": "2 numbers without labels for 3 vertices",
        "": "empty",
    }.items():
        log_z, said = run(text)
        assert log_z is None and cause in said
    assert "a file that exists" in count(job[0], "cycle:3", *job[1:], "--fugacity", "0,5")[1]


def solved(bqm, temperature=1.0, pins=None):
    """Return ln Z from the energies that dimod's own solver lists."""
    rows = dimod.ExactSolver().sample(bqm).data(["sample", "energy"])
    energies = [e for x, e in rows if all((x[v] == 1) == s for v, s in (pins or {}).items())]
    return pytest.approx(np.logaddexp.reduce(-np.array(energies) / temperature), 1e-10, 1e-9)


biases = st.integers(-24, 24).map(lambda k: k / 8)
variables = st.integers(0, 6).map(lambda v: 3 * v)
term_lists = st.lists(st.tuples(variables, variables, biases), min_size=1, max_size=12)
vartypes = st.sampled_from(["SPIN", "BINARY"])


@given(term_lists, vartypes, biases, st.sampled_from([1e-4, 0.3, 1, 1e3]), st.integers(0, 1))
def test_a_dimod_model_with_its_offset(terms, vartype, offset, temperature, spin):
    bqm = coo.loads(lines(terms), vartype=vartype)
    bqm.relabel_variables({v: ("x", -v) for v in bqm.variables})
    bqm.offset = offset
    bqm.add_variable("alone")
    pins = {bqm.variables[0]: spin}
    model = sq.model("bqm", bqm, temperature=temperature, pins=pins)
    assert exact(model) == solved(bqm, temperature, pins)


@given(term_lists, vartypes)
def test_coo_is_read_as_dimod_reads_it(save, terms, vartype):
    text = f"# vartype={vartype}\n{lines(terms)}"
    right = solved(coo.loads(text))
    assert exact(sq.model("bqm", save(text))) == right
    assert exact(sq.model("bqm", save(lines(terms)), vartype=vartype, format="coo")) == right


def test_the_vartype_may_stand_on_the_last_line(save):
    text = lines((v, v + 1, 0.5) for v in range(10_000)) + "# vartype=BINARY"
    assert sq.load(save(text), sq.Quadratic).vartype == "binary"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_what_dimod_writes(save, vartype):
    bqm = coo.loads(lines(TERMS), vartype=vartype)
    assert exact(sq.model("bqm", save(coo.dumps(bqm, vartype_header=True)))) == solved(bqm)
    bqm.offset = 1.5
    assert exact(sq.model("bqm", dimod.to_networkx_graph(bqm))) == solved(bqm)


@pytest.mark.parametrize("wrap", [np.array, scipy.sparse.csr_array])
def test_a_qubo_matrix_counts_both_triangles(wrap):
    q = np.random.default_rng(0).normal(size=(5, 5))
    assert exact(sq.model("bqm", wrap(q), vartype="binary")) == solved(dimod.BQM(q, "BINARY"))


def test_qbsolv(save, count, enumerate_terms):
    text = f"c x\nc offset : 3\np  qubo  0  9  2  4\n{lines(TERMS[:2])}c ---\n{lines(PAIRS)}"
    log_z, said = count("bqm", save(text), "--temperature", 2)
    assert log_z == enumerate_terms(TERMS, -0.5, (0, 1)) and "offset '3'" in said
    for old, new, cause in [
        ("3 4 2\n", "", "cut off"),
        ("3 4 2\n", "2 1 2\n", "line 10 repeats"),
        ("2  4", "3  3", "declares 3 nodes"),
        ("0  9", "9", "TOPOLOGY"),
    ]:
        assert cause in count("bqm", save(text.replace(old, new)))[1]


def test_one_content_in_three_formats(save, count, enumerate_terms):
    text = "# x\n5 6\n" + lines(TERMS)
    padded = np.pad(matrix(TERMS), (0, 1))
    symmetric = solved(dimod.BQM(padded, "BINARY"))
    assert count("bqm", save(text, "bqp5-1.sparse"))[0] == symmetric
    assert count("bqm", save(text), "--format", "biqmac")[0] == symmetric
    dense = "5\n" + lines(padded.tolist(), "{} {} {} {} {}")
    assert count("bqm", save(dense), "--format", "biqmac")[0] == symmetric
    both = "5 7\n" + lines(TERMS) + "2 1 0.5\n"
    assert count("bqm", save(both), "--format", "biqmac")[0] == symmetric
    assert "second value" in count("bqm", save(both[:-2] + "6"), "--format", "biqmac")[1]
    assert "`bqm`" in count("ising", save(text, "bqp5-1.sparse"), "--coupling", 1)[1]

    assert count("bqm", save(text, "chip.qh"))[0] == enumerate_terms(TERMS, -1)
    assert "cut off" in count("bqm", save(text[:-6], "chip.qh"))[1]

    log_z, said = count("bqm", save(text), "--vartype", "spin")
    assert log_z == enumerate_terms([*TERMS, (5, 5, 0)], -1) and "--format qubist" in said
    assert "--format qubist" in count("ising", save(text), "--coupling", 1)[1]
    log_z, said = count("bqm", save(text), "--vartype", "binary")
    assert log_z is None and "--format biqmac" in said
    log_z, _ = count("bqm", save(text), "--vartype", "binary", "--format", "gset")
    assert log_z == enumerate_terms([*TERMS, (5, 5, 0)], -1, (0, 1))


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ("", [], "--vartype"),
        ("", ["--vartype", "integer"], "spin or binary"),
        ("# vartype=SPIN\n", ["--vartype", "binary"], "the input says spin"),
        ("# vartype=INTEGER\n", ["--vartype", "binary"], "not SPIN or BINARY"),
        ("# vartype=SPIN\n# vartype=BINARY\n", [], "both"),
        ("# vartype=SPIN\n", ["--temperature", 0], "positive"),
        ("# vartype=SPIN\n", ["--temperature", 1e-310], "too large"),
    ],
)
def test_bad_energies(save, count, header, options, cause):
    log_z, said = count("bqm", save(header + lines(TERMS)), *options)
    assert log_z is None and cause in said


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("method", ["weitz", "flower"])
def test_the_other_methods_count_an_energy(vartype, method):
    bqm = coo.loads(lines(TERMS), vartype=vartype)
    bqm.offset = 40
    result = sq.count(sq.model("bqm", bqm, temperature=20), method=method, eps=0.05, rng=1)
    assert result.log_z_lower - 1e-9 <= solved(bqm, 20).expected <= result.log_z_upper + 1e-9
