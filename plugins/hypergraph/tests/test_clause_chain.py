"""The chains on hyperedges and on weighted clauses, against brute force and transfer matrices."""

import itertools
import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.testing import parametrize_with_checks
from subquad_hypergraph import ClauseChain, Formula, clauses

EDGES = [(0, 1), (1, 2, 3), (0, 3, 4, 5), (2, 5, 6), (4, 6, 7), (0, 2, 4, 6, 7, 8), (1, 8), (9,)]
ONE_SIGN = [(1, -2), (-2, 3, 4), (1, 4, -5, 6), (3, 6, 7), (-5, 7, -8), (1, 3, -8, 9, -10)]
BOTH_SIGNS = [*ONE_SIGN, (-1, 7, 9), (-9, -10, 4), (5, 6, 3, -2)]
WEIGHTS = {1: 0.3, -1: 0.7, 2: 2.5, -2: 4, 5: 1 / 3, -5: 1 / 7, 7: 9, -7: 2, 10: 1, -10: 0}


def law(n, rows, weights, pins):
    """The weight of each possible assignment, by its definition. Pins are by variable."""
    found = {}
    for spins in itertools.product((0, 1), repeat=n):
        true = {v if spin else -v for v, spin in enumerate(spins, 1)}
        if all(true & set(row) for row in rows) and all(spins[v - 1] == pins[v] for v in pins):
            found[spins] = math.prod(weights.get(literal, 1) for literal in true)
    return {spins: weight for spins, weight in found.items() if weight}


def case(name, pins):
    if name == "hypergraph":
        hypergraph = sq.Hypergraph.from_edges(10, EDGES, range(1, 11))
        rows = [[-1 - v for v in edge] for edge in EDGES]
        return sq.model(name, hypergraph, pins=pins), law(10, rows, {}, pins)
    rows = ONE_SIGN if name == "one sign" else BOTH_SIGNS
    formula = Formula.from_clauses(10, rows, WEIGHTS)
    return sq.model("cnf", formula, pins=pins), law(10, rows, WEIGHTS, pins)


NAMES = ["hypergraph", "one sign", "both signs"]


@pytest.mark.parametrize("pins", [{}, {3: 1, 8: 0}, {4: 0, 5: 1}], ids=str)
@pytest.mark.parametrize("sampler", ["clause", "site"])
@pytest.mark.parametrize("name", NAMES)
def test_the_law_is_that_of_brute_force(name, sampler, pins):
    model, weights = case(name, pins)
    spins = sq.sample(model, 20_000, method="sandwich", sampler=sampler, rng=1, jobs=1).spins
    rows, counts = np.unique(spins, axis=0, return_counts=True)
    seen = dict(zip(map(tuple, rows.tolist()), counts, strict=True))
    assert seen.keys() <= weights.keys()
    expected = np.array(list(weights.values())) * len(spins) / sum(weights.values())
    assert scipy.stats.chisquare([seen.get(row, 0) for row in weights], expected).pvalue > 1e-3


@pytest.mark.parametrize("name", ["hypergraph", "one sign"])
def test_coverage_over_200_seeds(name):
    model, weights = case(name, {3: 0})
    truth = math.log(sum(weights.values()))
    # A poor guide, so that the interval rests on the samples.
    method = sq.Sandwich(ClauseChain(), sq.TreeGuide(1))
    results = [sq.count(model, method=method, rng=seed, jobs=1) for seed in range(200)]
    assert sum(not r.log_z_lower <= truth <= r.log_z_upper for r in results) <= 10
    errors = np.array([r.log_z for r in results]) - truth
    assert abs(errors.mean()) < 4 * errors.std() / math.sqrt(200) + 1e-9


@parametrize_with_checks({"cnf": case("one sign", {3: 0})[0]}, effort=0.3)
def test_conformance(model, check):
    check(model)


@given(st.data())
def test_any_small_formula_has_its_count_and_its_marginals(data):
    literal = st.integers(-6, 6).filter(bool)
    rows = data.draw(st.lists(st.lists(literal, min_size=1, max_size=4), max_size=9))
    weight = st.sampled_from([1, 1, 1, 0.25, 3, 3, 0])
    weights = {v: data.draw(weight) for v in range(-6, 7) if v}
    truth = law(6, rows, weights, {})
    model, z = sq.model("cnf", Formula.from_clauses(6, rows, weights)), sum(truth.values())
    assert math.exp(sq.count(model).log_z) == pytest.approx(z)
    if z:
        ones = np.array(list(truth.values())) @ np.array(list(truth)) / z
        assert sq.marginals(model).probability[:, 1] == pytest.approx(ones)


def no_run(n, length, weights):
    """ln Z of a path without `length` spins 0 in a row, by transfer along the latest run."""
    runs, log_z = np.eye(length)[0], 0.0
    for zero, one in np.broadcast_to(weights, (n, 2)).tolist():
        runs = np.append(one * runs.sum(), zero * runs[:-1])
        log_z, runs = log_z + math.log(runs.sum()), runs / runs.sum()
    return log_z


@pytest.mark.parametrize("n", [5000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_a_long_weighted_formula_with_one_sign_each(n):
    rng = np.random.default_rng(1)
    literals = (rng.permutation(n) + 1) * rng.choice([-1, 1], n)
    values = rng.uniform(0.5, 1.5, (n, 2))
    weights = dict(zip([*-literals, *literals], values.T.ravel(), strict=True))
    rows = np.lib.stride_tricks.sliding_window_view(literals, 4).tolist()
    model = sq.model("cnf", Formula.from_clauses(n, rows, weights))
    result = sq.count(
        model, method=sq.Sandwich(ClauseChain(), sq.WindowGuide(10, sweep=True)), rng=1
    )
    assert result.log_z_lower < no_run(n, 4, values) < result.log_z_upper
    assert (result.guarantee, result.converged) == ("probabilistic", True)


@pytest.mark.parametrize("sampler", ["clause", "site"])
def test_hyperedges_too_long_for_tables(sampler):
    # Pins shrink each edge to three vertices. One more has 50,000, and changes nothing.
    n, spare = 300, list(range(300, 450))
    edges = [[v, v + 1, v + 2, *spare] for v in range(n - 2)] + [range(450, 50_450)]
    pins = dict.fromkeys(spare, 1)
    model = sq.model("hypergraph", sq.Hypergraph.from_edges(50_450, edges), pins=pins)
    result = sq.count(model, method="sandwich", sampler=sampler, rng=1)
    truth = no_run(n, 3, [1, 1]) + 50_000 * math.log(2)
    assert result.log_z_lower < truth < result.log_z_upper


def test_a_long_clause_counts_if_its_literals_are_light():
    weights = {v: 0.002 if v > 0 else 0.998 for v in range(-300, 301) if v}
    model = sq.model("cnf", Formula.from_clauses(300, [range(1, 301)], weights))
    result = sq.count(model, rng=1)
    assert result.log_z_lower - 1e-9 < math.log(1 - 0.998**300) < result.log_z_upper + 1e-9


@pytest.mark.parametrize("few", [0, 1000])
def test_the_members_of_a_row_are_joined_with_scipy_or_without(few, monkeypatch):
    monkeypatch.setattr(clauses, "_FEW_PAIRS", few)
    rows = [(3, 0, 1), (1, 3), (4,), (5, 1)]
    graph = sq.model("hypergraph", sq.Hypergraph.from_edges(7, rows)).graph
    assert graph.n == 7 and graph.edges()[0].tolist() == [[0, 1], [0, 3], [1, 3], [1, 5]]


def test_too_many_pairs_turn_the_longest_rows_into_paths(monkeypatch):
    monkeypatch.setattr(clauses, "_MAX_PAIRS", 20)
    monkeypatch.setattr(clauses, "_FEW_PAIRS", 0)
    model = sq.model("hypergraph", sq.Hypergraph.from_edges(8, [(0, 1, 2), range(2, 7), (6, 7)]))
    path = [[v, v + 1] for v in range(1, 7)]
    assert model.graph.edges()[0].tolist() == [[0, 1], [0, 2], *path]


def pigeons(holes):
    """One pigeon too many. No clause is a unit."""
    places = np.arange(1, holes * (holes + 1) + 1).reshape(-1, holes)
    apart = [pair for hole in places.T.tolist() for pair in itertools.combinations(hole, 2)]
    return places.size, places.tolist() + [(-u, -v) for u, v in apart]


@pytest.mark.parametrize("method", ["auto", "sandwich"])
@pytest.mark.parametrize(
    "n, rows",
    [
        (0, [()]),
        (3, [(1, 2), ()]),
        (3, [(1,), (-1, 2), (-2, -1)]),
        (3, [(1, 2), (1, -2), (-1, 2), (-1, -2)]),
        pigeons(9),
    ],
    ids=["no variable", "empty clause", "units", "square", "pigeons"],
)
def test_an_unsatisfiable_formula_has_no_finite_lower_bound(n, rows, method):
    model = sq.model("cnf", Formula.from_clauses(n, rows))
    try:
        result = sq.count(model, method=method, rng=1, timeout=1)
    except sq.OutOfReach as error:
        assert error.result is None or error.result.log_z_lower == -math.inf
    else:
        assert result.log_z_upper == -math.inf
    with pytest.raises((sq.OutOfReach, sq.InputError)):
        sq.sample(model, method=method, rng=1, timeout=0.3)


def test_narrow_components_and_forced_variables_are_taken_out_of_a_wide_formula():
    rng, n = np.random.default_rng(1), 400
    rows = [(rng.choice(n, 5, replace=False) + 1).tolist() for _ in range(n)]
    wide = sq.count(sq.model("cnf", Formula.from_clauses(n, rows)), eps=0.02, rng=1)
    more = [(401,), (-401, -402), (403, 404), *([402, *row] for row in rows)]
    weights = {401: 5, -401: 2, 402: 1, -402: 7, 405: 0.5, -405: 11}
    model = sq.model("cnf", Formula.from_clauses(406, more, weights), pins={405: 0})
    result = sq.count(model, eps=0.02, rng=2)
    assert result.method == "sandwich"
    assert result.log_z - wide.log_z == pytest.approx(math.log(5 * 7 * 3 * 11 * 2), abs=0.04)


def test_the_chain_refuses_other_models():
    with pytest.raises(sq.Unsupported, match="needs clauses"):
        ClauseChain().start(sq.model("hardcore", "cycle:5"))


def test_a_circuit(data):
    model = sq.model("hypergraph", data / "ISPD98_ibm01.hgr")
    result = sq.count(model, method=sq.Sandwich(ClauseChain(), sq.WindowGuide(17)), rng=1)
    assert result.converged and result.log_z_lower < 7138.36 < result.log_z_upper
