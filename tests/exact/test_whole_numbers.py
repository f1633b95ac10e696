"""Z to its last digit, against sums and recurrences in Python's integers."""

import itertools
import json
import math
import pickle
import sys
from decimal import Decimal

import attrs
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.digits import written
from subquad_core.engine import integers
from subquad_core.exact import whole
from subquad_hardcore import Hardcore
from subquad_hypergraph import Formula, Solutions
from subquad_spin import SpinSystem

WEIGHTS = st.sampled_from([1, 0, 2, 3, 1000, 2**40 - 1, 2**40])


def z_of(model, **options):
    result = sq.count(model, integer=True, **options)
    assert type(result.z) is int and result.guarantee == "exact"
    assert result.log_z == (math.log(result.z) if result.z else -math.inf)
    return result.z


def brute_force(domains, pins, weight):
    choices = [[pins[v]] if v in pins else range(size) for v, size in enumerate(domains)]
    return sum(map(weight, itertools.product(*choices)))


def check(build, domains, pins, weight):
    """Compare both the asked and the unasked number. Contradictory pins must mean Z = 0."""
    z = brute_force(domains, pins, weight)
    try:
        model = build(pins=pins)
    except sq.InputError as error:
        assert z == 0 and "contradictory" in str(error)
        return
    unasked = sq.count(model).z
    assert z_of(model) == z == unasked and type(unasked) is int


def pins_for(domains):
    optional = {v: st.integers(0, size - 1) for v, size in enumerate(domains) if v % 3 == 0}
    return st.fixed_dictionaries({}, optional=optional)


def subsets(n, most):
    return st.lists(st.integers(0, n - 1), min_size=1, max_size=most, unique=True)


@given(st.data())
def test_tables_with_zeros_pins_and_unequal_domains(data):
    domains = data.draw(st.lists(st.integers(1, 3), min_size=1, max_size=7))
    scopes = data.draw(st.lists(subsets(len(domains), 3), max_size=8))
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    entries = [1, 2, *data.draw(st.lists(WEIGHTS, max_size=4))]
    tables = [rng.choice(entries, [domains[v] for v in scope]) for scope in scopes]
    network = sq.Network(np.array(domains, np.int32), scopes, [t.astype(float) for t in tables])

    def weight(x):
        pairs = zip(scopes, tables, strict=True)
        return math.prod(int(table[tuple(x[v] for v in scope)]) for scope, table in pairs)

    pins = data.draw(pins_for(domains))
    check(lambda **k: sq.model("mrf", network, **k), domains, pins, weight)


@given(st.integers(0, 99), WEIGHTS, WEIGHTS, WEIGHTS, pins_for([2] * 8))
def test_two_spin_models_in_each_of_their_forms(seed, beta, gamma, fugacity, pins):
    graph = nx.gnm_random_graph(8, 9, seed=seed)

    def weight(x):
        edges = ((gamma, 1, beta)[x[u] + x[v]] for u, v in graph.edges)
        return fugacity ** sum(x) * math.prod(edges)

    options = {"beta": beta, "gamma": gamma, "fugacity": fugacity}
    check(lambda **k: sq.model("two-spin", graph, **options, **k), [2] * 8, pins, weight)


@given(st.data())
def test_formulas_with_weights(data):
    rows = data.draw(st.lists(subsets(9, 9), max_size=7))
    clauses = [[(v + 1) * data.draw(st.sampled_from([1, -1])) for v in row] for row in rows]
    weights = {literal: data.draw(WEIGHTS) for literal in (1, -1, 2, -2)}

    def weight(x):
        true = {(v + 1) * (2 * spin - 1) for v, spin in enumerate(x)}
        holds = all(true.intersection(clause) for clause in clauses)
        return holds * math.prod(weights.get(literal, 1) for literal in true)

    formula, pins = Formula.from_clauses(9, clauses, weights), data.draw(pins_for([2] * 9))
    labelled = {v + 1: spin for v, spin in pins.items()}
    check(lambda pins: Solutions(formula, pins=labelled), [2] * 9, pins, weight)


@given(st.lists(subsets(10, 9), max_size=7), pins_for([2] * 10))
def test_hypergraphs(edges, pins):
    def weight(x):
        return int(not any(all(x[v] for v in edge) for edge in edges))

    hypergraph = sq.Hypergraph.from_edges(10, edges)
    check(lambda **k: sq.model("hypergraph", hypergraph, **k), [2] * 10, pins, weight)


def test_a_clause_that_is_negligible_for_ln_z_still_counts():
    hypergraph = sq.Hypergraph.from_edges(150, [range(120)])
    formula = Formula.from_clauses(150, [range(1, 121)])
    for model in sq.model("hypergraph", hypergraph), Solutions(formula):
        assert len(model.clauses().members) == 0
        assert z_of(model) == sq.count(model).z == (2**120 - 1) * 2**30


def test_a_matrix_that_is_not_symmetric_on_a_long_path():
    matrix, field = [[2, 0, 5], [1, 3, 1], [7, 1, 0]], [1, 4, 2]
    sums = [0, 4, 0]
    for _ in range(199):
        sums = [sum(sums[a] * matrix[a][b] for a in range(3)) * field[b] for b in range(3)]
    assert z_of(SpinSystem("grid:1x200", matrix, field, pins={0: 1})) == sum(sums)


def test_tables_whose_scopes_run_both_ways():
    scopes, table = [(0, 1), (1, 2), (2, 0), (3, 2)], [[2, 3], [7, 1]]
    network = sq.Network(np.full(4, 2, np.int32), scopes, [np.array(table, float)] * 4)
    z = brute_force([2] * 4, {}, lambda x: math.prod(table[x[u]][x[v]] for u, v in scopes))
    assert z_of(sq.model("mrf", network)) == z


@pytest.mark.parametrize("bits", range(60, 67))
def test_sums_and_products_around_the_size_of_a_word(bits):
    star = nx.star_graph(bits)
    assert z_of(Hardcore(sq.load(star))) == 2**bits + 1
    assert z_of(SpinSystem(star, np.ones((2, 2)))) == 2 ** (bits + 1)
    assert z_of(SpinSystem("grid:1x2", np.full((8, 8), 2.0 ** (bits - 36)), [2**15] * 8)) == 2**bits


def test_steps_that_are_cut_into_blocks(monkeypatch):
    monkeypatch.setattr(whole, "_BLOCK", 0.0)
    assert z_of(sq.model("hardcore", "torus:5x5")) == 25531  # OEIS A027683


def test_more_digits_than_python_will_print():
    result = sq.count(sq.model("hardcore", "cycle:500", fugacity=10**12), integer=True)
    before, z = 2, 1
    for _ in range(499):
        before, z = z, z + 10**12 * before
    assert pickle.loads(pickle.dumps(result)).z == z
    long = attrs.evolve(result, whole=z**3)
    text = json.loads(json.dumps(long.to_dict()))["z"]
    assert len(text) > sys.get_int_max_str_digits() and int(Decimal(text)) == z**3
    assert "_whole" not in repr(long)


@given(st.integers(1, 40_000), st.integers(-2, 2))
def test_whole_numbers_are_written_in_full(digits, change):
    assert written(z := 10**digits + change) == f"{Decimal(z):f}"


def formula_file(tmp_path, lines):
    (path := tmp_path / "f.cnf").write_text(f"p cnf 2 1\n1 2 0\n{lines}\n")
    return sq.model("cnf", path)


@pytest.mark.parametrize(
    ("lines", "z"),
    [
        ("c p weight 1 6/2 0\nc p weight -1 5.0e1 0", 56),
        ("c weights 2 3 4 5", 30),
        ("w 1 -1\nw 2 1", 2),
        ("c weights 1 1 1 1.0000000000000000000001", None),
        ("c p weight 1 1 0\nc p weight -1 3.00000000000000000000000000000000000001 0", None),
        ("c weights 1 1 1 1/2", None),
    ],
)
def test_the_weights_of_a_file_are_judged_as_written(tmp_path, lines, z):
    model = formula_file(tmp_path, lines)
    assert z_of(model) == z if z else model.whole_weights() is None


def network(*tables, logs=None):
    return sq.Network(np.array([2], np.int32), [(0,)] * len(tables), np.array(tables), logs)


NEARLY = 1000.0000000000001
GLASS = sq.Graph.from_edges(3, [0, 1], [1, 2], [1.0, -1.0])
NOT_WHOLE = {
    "a fugacity": lambda: sq.model("hardcore", "grid:1x2", fugacity=NEARLY),
    "a folded one": lambda: sq.model("two-spin", "cycle:3", beta=0, gamma=1, fugacity=NEARLY),
    "a cover": lambda: sq.model("two-spin", "cycle:3", beta=NEARLY, gamma=0),
    "a matrix": lambda: SpinSystem("grid:1x2", [[1, NEARLY], [1, 1]]),
    "a field": lambda: SpinSystem("grid:1x2", [[1, 2], [1, 1]], [1, NEARLY]),
    "a literal": lambda: Solutions(Formula.from_clauses(1, [], {1: NEARLY, -1: 1})),
    "a table": lambda: sq.model("mrf", network([1, NEARLY])),
    "logs that cancel": lambda: sq.model("mrf", network([1, 10.0], [1, math.exp(-math.log(10))])),
    "given logs": lambda: sq.model("mrf", network([1, 2.0], logs=[np.log([1, 2])])),
    "potts": lambda: sq.model("potts", "cycle:3", colors=2, coupling=math.log(2)),
    "couplings that cancel": lambda: sq.model("ising", GLASS, coupling=1e-20),
    "fields that cancel": lambda: sq.model("ising", "grid:1x2", coupling=0, field=[1e-20, -1e-20]),
    "an energy": lambda: sq.model(
        "bqm", sq.Quadratic(GLASS, np.zeros(3), 0, "spin"), temperature=1e20
    ),
    "a scale": lambda: sq.TwoSpinModel(GLASS, fugacity=1, beta=1, gamma=1, log_scale=1e-20),
}


@pytest.mark.parametrize("name", NOT_WHOLE)
def test_a_weight_that_is_only_close_gives_no_whole_number(name):
    model = NOT_WHOLE[name]()
    assert isinstance(sq.count(model).z, Decimal)
    with pytest.raises(sq.Unsupported, match="known to be whole"):
        sq.count(model, integer=True)


class Edge(sq.Model):
    def __init__(self, weights, claimed=None):
        self.weights, self.claimed = weights, claimed
        super().__init__(sq.load("grid:1x2"))

    def tabled(self, weights):
        with np.errstate(divide="ignore"):
            return sq.Tables(np.array([2, 2], np.int32), [(np.array([[0, 1]]), np.log([weights]))])

    def tables(self):
        return self.tabled(self.weights)

    def whole_weights(self):
        return self.tabled(self.claimed) if self.claimed else super().whole_weights()


def test_a_model_of_ones_own_says_when_its_weights_are_whole():
    assert z_of(Edge([[1, 0], [1, 1]])) == 3
    weights = [[2, 0], [1, 1]]
    assert isinstance(sq.count(Edge(weights)).z, Decimal)
    assert z_of(Edge(weights, weights)) == 4
    with pytest.raises(sq.Unsupported, match="not the logs of whole numbers"):
        z_of(Edge(weights, [[2.001, 0], [1, 1]]))
    with pytest.raises(sq.SamplerError, match="whole numbers of this custom give"):
        sq.count(Edge([[2.5, 0], [1, 1]], weights))


def test_a_subclass_with_other_weights_inherits_no_claim():
    class Doubled(type(sq.model("coloring", "cycle:3", colors=3))):
        def tables(self):
            return attrs.evolve(super().tables(), log_constant=math.log(2.5))

    model = Doubled(sq.load("cycle:3"), 3)
    assert model.factored() is None and sq.count(model).z == Decimal(15)

    class Scaled(Solutions):
        def clauses(self):
            return None

    assert Scaled(Formula.from_clauses(1, [])).whole_weights() is None


class Between:
    def __init__(self, low, high, guarantee="deterministic"):
        self.ends, self.guarantee = (math.log(low), math.log(high)), guarantee

    def solve(self, question):
        yield sq.Forecast(0.0)
        question.record(*self.ends, guarantee=self.guarantee)


def test_an_interval_gives_a_whole_number_only_if_proved_and_it_holds_no_other():
    def z(*interval, fugacity=1.0):
        model = sq.model("hardcore", "grid:3x3", fugacity=fugacity)
        found = sq.count(model, method=Between(*interval)).z
        return found if isinstance(found, int) else None

    assert z(62.1, 63.9) == z(62.1, 63.9, "probabilistic") == 63
    assert z(61.99, 63.9) is z(62.1, 64.01) is z(62.9, 63.1, "empirical") is None
    assert z(62.9, 63.1, fugacity=1.0001) is None


def test_the_number_comes_unasked_only_while_it_is_cheap_and_short(monkeypatch):
    grid = sq.model("hardcore", "grid:9x9")
    with_it = sq.count(grid)
    monkeypatch.setattr(integers, "_UNASKED_SECONDS", 1e-4)
    without = sq.count(grid)
    assert with_it.z == 770548397261707 and str(without.z).startswith("7.70548397")
    assert with_it.log_z == without.log_z and with_it.work > without.work
    long = sq.model("coloring", "grid:1x700", colors=10)
    assert isinstance(sq.count(long).z, Decimal) and z_of(long) == 10 * 9**699


def test_a_count_outlives_a_timeout_in_its_unasked_part(monkeypatch):
    def late(*_):
        raise sq.errors.OutOfTime("the timeout has passed")

    monkeypatch.setattr(whole, "_message", late)
    assert isinstance(sq.count(sq.model("hardcore", "grid:9x9")).z, Decimal)


def test_messages_beyond_the_memory_are_refused_beforehand(monkeypatch):
    monkeypatch.setattr(whole, "_MEMORY", 10**6)
    monkeypatch.delattr(whole, "_message")
    with pytest.raises(sq.OutOfReach, match="dropping --integer") as caught:
        z_of(sq.model("hardcore", "grid:15x15"))
    assert "too wide" in caught.value.reasons["exact"]


def test_a_number_too_long_to_multiply_is_refused():
    class Vast(sq.Model):
        def factored(self):
            return {10: 10**9}, sq.model("hardcore", "cycle:5")

    model = Vast(sq.load("cycle:5"))
    with pytest.raises(sq.OutOfReach, match="1,000,000,000 digits"):
        z_of(model)
    assert sq.count(model).z.as_tuple().digits[:3] == (1, 1, 0)


@pytest.mark.parametrize("powers", [{2.5: 1}, {2: -1}, {-2: 2}])
def test_a_malformed_factor_is_named(powers):
    class Odd(sq.Model):
        def factored(self):
            return powers, sq.model("hardcore", "cycle:5")

    with pytest.raises(sq.InputError, match="powers of whole numbers"):
        sq.count(Odd(sq.load("cycle:5")))


def test_the_count_within_observations_has_its_z():
    assert sq.observe(sq.model("hardcore", "grid:1x3")).to_dict()["count"]["z"] == "5"
