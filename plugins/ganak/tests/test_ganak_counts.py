"""Ganak's intervals hold the truth, or the count is refused."""

import decimal
import itertools
import math
import os
from decimal import Decimal

import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import subquad_core as sq
from subquad_hypergraph import Formula

pytest.importorskip("pyganak")

EXAMPLES = int(os.environ.get("SUBQUAD_TEST_EXAMPLES", 40))
WEIGHTS = st.sampled_from([1.0, 0.3, 2.0, 0.0, 1e-300, 1e300, 1 + 1e-9]) | st.floats(1e-30, 1e30)


class Given(sq.Model):
    """A model that hands over its weights as they are, with nothing simplified."""

    def __init__(self, clauses, pins=None):
        self.given = clauses
        super().__init__(sq.load(nx.empty_graph(len(clauses.tables.domains))), pins=pins)

    def domains(self):
        return self.given.tables.domains

    def clauses(self):
        return self.given


def as_clauses(domains, groups, rows=()):
    """Each row is a forbidden combination, as a mapping from vertices to spins."""
    groups = [(np.array(scopes, np.int32), np.array(logs, float)) for scopes, logs in groups]
    return sq.Clauses(
        sq.Tables(np.array(domains, np.int32), groups),
        np.cumsum([0, *map(len, rows)]),
        np.array([vertex for row in rows for vertex in row], int),
        np.array([spin for row in rows for spin in row.values()], int),
    )


def check(model, weights):
    """Compare a count with a sum of products of exact numbers."""
    with decimal.localcontext(prec=60):
        truth = sum((math.prod(map(Decimal, factors)) for factors in weights), Decimal(0)).ln()
    result = sq.count(model, method="ganak", eps=1e-8, rng=1)
    assert Decimal(result.log_z_lower) <= truth <= Decimal(result.log_z_upper)
    assert (result.method, result.guarantee, result.converged) == ("ganak", "probabilistic", True)
    assert result.assumption is None


@st.composite
def instances(draw):
    n = draw(st.integers(2, 9))
    vertex, spin = st.integers(0, n - 1), st.integers(0, 1)
    rows = draw(st.lists(st.dictionaries(vertex, spin, min_size=2), min_size=1, max_size=12))
    rows += draw(st.lists(st.dictionaries(vertex, spin, min_size=1, max_size=1), max_size=1))
    fields = draw(st.lists(st.tuples(WEIGHTS, WEIGHTS).filter(any), max_size=n))
    tables = [((v,), np.array(pair)) for v, pair in enumerate(fields)]
    for scope in draw(st.lists(st.lists(vertex, min_size=2, max_size=3, unique=True), max_size=3)):
        table = np.full((2,) * len(scope), draw(WEIGHTS.filter(bool)))
        table.flat[draw(st.lists(st.integers(0, table.size - 1), max_size=2))] = 0
        tables.append((tuple(scope), table))
    return n, rows, tables, draw(st.dictionaries(vertex, spin, max_size=2))


CONFLICT = [{0: a, 1: b} for a in (0, 1) for b in (0, 1)]


@settings(max_examples=EXAMPLES)
@given(instances())
@example((0, [], [], {}))
@example((3, [{}], [], {}))
@example((3, [{0: 1, 1: 1}], [], {0: 1, 1: 1}))
@example((3, [{0: 1, 1: 1}], [((2,), np.zeros(2))], {}))
@example((3, CONFLICT, [], {}))
@example((3, CONFLICT, [((v,), np.array([1e-300, 1e300])) for v in range(3)], {}))
@example((4, [{v: 1} for v in range(4)], [((v,), np.array([1e-300, 1e300])) for v in range(4)], {}))
def test_against_brute_force(instance):
    n, rows, tables, pins = instance
    with np.errstate(divide="ignore"):
        groups = [([scope], [np.log(table)]) for scope, table in tables]
    weights = [
        [table[tuple(spins[v] for v in scope)] for scope, table in tables]
        for spins in itertools.product((0, 1), repeat=n)
        if pins.items() <= (state := dict(enumerate(spins))).items()
        and not any(row.items() <= state.items() for row in rows)
    ]
    check(Given(as_clauses([2] * n, groups, rows), pins), weights)


def test_hardcore(irregular, enumerate_two_spin):
    graph, fugacity, pins = irregular
    weights = enumerate_two_spin(graph, fugacity, pins=pins).values()
    check(sq.model("hardcore", graph, fugacity=fugacity, pins=pins), [[w] for w in weights])


def test_the_other_shipped_models():
    edges = sq.Hypergraph.from_edges(4, [(0, 1, 2), (1, 2, 3)])
    check(sq.model("hypergraph", edges), [[13]])
    check(sq.model("hypergraph", edges, pins={1: 1}), [[5]])
    check(sq.model("coloring", "cycle:6", colors=2), [[2]])
    formula = Formula.from_clauses(4, [(1, -2), (2, 3)], weights={1: 3, -1: 1})
    check(sq.model("cnf", formula), [[20]])
    check(sq.model("cnf", Formula.from_clauses(2, [(1, 2), ()])), [])
    tables = [np.array([[5.0, 5.0], [0.0, 5.0]]), np.array([2.0, 3.0]), np.array([[7.0, 7.0]])]
    network = sq.Network(np.array([2, 2, 1], np.int32), [(1, 0), (0,), (2, 1)], tables)
    check(sq.model("mrf", network), [[35, 2 + 3 + 3]])


def test_entries_beyond_a_domain_are_ignored():
    table = np.log([[[2.0, 2.0, 9.0], [3.0, 4.0, 5.0]]])
    groups = [([[0, 1], [0, 2]], table), ([[0], [1]], table[:, 1])]
    check(Given(as_clauses([1, 2, 2], groups, [{1: 1, 2: 1}])), [[4, 3, 3 + 3 + 4]])


@pytest.mark.parametrize("fugacity", [1e-300, 1e300])
def test_a_count_far_outside_a_double(fugacity):
    weights = [[math.comb(21 - k, k), *[fugacity] * k] for k in range(11)]
    check(sq.model("hardcore", nx.path_graph(20), fugacity=fugacity), weights)


@pytest.mark.parametrize(
    ("logs", "eps", "reason"),
    [
        ([0.0, 1500.0], 0.1, "too far apart"),
        ([1e9, 1e9], 1e-8, "rounding could move"),
        ([-1e308, -1e308], 0.1, "rounding would swamp"),
    ],
)
def test_what_doubles_cannot_hold_is_refused(logs, eps, reason):
    model = Given(as_clauses([2, 2], [([[0], [0]], [logs])], [{0: 1, 1: 1}]))
    with pytest.raises(sq.OutOfReach, match=reason):
        sq.count(model, method="ganak", eps=eps)


def test_delta_must_cover_a_hash_collision(children):
    model = sq.model("hardcore", "cycle:5")
    with pytest.raises(sq.OutOfReach, match="hash collision"):
        sq.count(model, method="ganak", delta=2e-10)
    assert not children
    assert sq.count(model, method="ganak", delta=3e-10).log_z == pytest.approx(math.log(11))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file", "eps", "log_z", "within"),
    [
        ("mrf", "log-1.cnf.uai", 0.1, 47.781858, 1e-6),
        # At a wider eps, mini-bucket proves this one first.
        ("hardcore", "jazz.graph", 1e-3, 46.0056956003, 1e-10),
    ],
)
def test_auto_turns_to_it_on_real_instances(data, name, file, eps, log_z, within):
    result = sq.count(sq.model(name, data / file), eps=eps, rng=1, jobs=1)
    assert (result.method, result.guarantee) == ("ganak", "probabilistic")
    assert result.log_z == pytest.approx(log_z, abs=within)


@pytest.mark.slow
def test_a_real_weighted_formula(data):
    model = sq.model("cnf", data / "mc2024_track2-random_029.cnf")
    result, exact = (sq.count(model, method=method, rng=1) for method in ("ganak", "exact"))
    assert result.log_z == pytest.approx(exact.log_z, abs=1e-10)
