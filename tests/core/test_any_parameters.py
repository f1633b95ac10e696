"""Every method, query and shipped model, at parameters from the whole accepted range.

The truth is enumerated from each model's definition, in decimal arithmetic with enough digits to
hold a log weight of 1e290 to 1e-50. An answer must be right; a refusal is allowed.
"""

import collections
import decimal
import itertools
import math
import os
import tempfile
import threading
from decimal import Decimal
from pathlib import Path
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.engine import measuring
from subquad_core.hooks.registry import registry
from subquad_core.reductions import workloads
from subquad_polymer import Polymers
from subquad_spin import SpinSystem

EXAMPLES = int(os.environ.get("SUBQUAD_TEST_EXAMPLES", 6))
PATIENCE = 0.05
"""Seconds after which a call is stopped. Whatever interval it has by then is still checked."""
DRAWS = 200
METHODS = [
    *(("auto", query, True) for query in ("count", "marginals", "sample")),
    *(
        (spec.name, query, spec.sampler != "unused")
        for spec in registry().all("method")
        for query in spec.queries
    ),
]
SHIPPED = {"hardcore", "ising", "spin", "polymer", "hypergraph", "coloring"}
MODELS = {name for name, (plugin, _) in registry().specs["model"].items() if plugin in SHIPPED}
LONG = decimal.Context(prec=350, Emin=-(10**9), Emax=10**9)
SHORT = decimal.Context(prec=60, Emin=-(10**9), Emax=10**9)
NEVER = Decimal("-inf")


def ln(number):
    return Decimal(number).ln(SHORT)


@st.composite
def positive(draw, top=308):
    """Log-uniform over a range that is itself drawn, so that moderate values meet extreme ones."""
    reach = draw(st.sampled_from([1, 1, 4, 17, 17, 60, 130, 323]))
    return 10 ** (draw(st.integers(-8 * reach, 8 * min(reach, top))) / 8)


def weights(top=308):
    return st.one_of(positive(top), positive(top), positive(top), st.sampled_from([0.0, 1.0]))


def reals():
    return st.builds(lambda size, sign: size * sign, weights(289), st.sampled_from([1, -1]))


@st.composite
def graphs(draw, most=6):
    n = draw(st.sampled_from(range(most, 1, -1)))
    graph = nx.empty_graph(n)
    graph.add_edges_from(e for e in itertools.combinations(range(n), 2) if draw(st.booleans()))
    graph.add_edge(0, 1)
    return graph


def several(draw, values, size):
    """Draw one value for all places, or one for each."""
    shared = draw(st.booleans())
    return [draw(values)] * size if shared else [draw(values) for _ in range(size)]


# A case returns the domains, the log weight by its definition, and a builder that takes pins.


def two_spin_weight(graph, fugacities, beta, gamma):
    fields, edges = [ln(f) for f in fugacities], (ln(gamma), 0, ln(beta))
    return lambda x: (
        sum(itertools.compress(fields, x)) + sum(edges[x[u] + x[v]] for u, v in graph.edges)
    )


def hardcore(draw):
    graph = draw(graphs())
    fugacities = several(draw, weights(), len(graph))
    weight = two_spin_weight(graph, fugacities, 0, 1)
    return (
        [2] * len(graph),
        weight,
        lambda **k: sq.model("hardcore", graph, fugacity=fugacities, **k),
    )


def two_spin(draw):
    graph, beta, gamma = draw(graphs()), draw(weights()), draw(weights())
    fugacities = several(draw, weights(), len(graph))
    options = {"beta": beta, "gamma": gamma, "fugacity": fugacities}
    weight = two_spin_weight(graph, fugacities, beta, gamma)
    return [2] * len(graph), weight, lambda **k: sq.model("two-spin", graph, **options, **k)


def bipartite_hardcore(draw):
    graph, fugacity = draw(graphs(7)), draw(weights())
    graph.remove_edges_from([(u, v) for u, v in graph.edges if (u + v) % 2 == 0])
    weight = two_spin_weight(graph, [fugacity] * len(graph), 0, 1)
    name = "bipartite-hardcore"
    return [2] * len(graph), weight, lambda **k: sq.model(name, graph, fugacity=fugacity, **k)


def ising(draw):
    graph, coupling = draw(graphs()), draw(reals())
    fields = several(draw, reals(), len(graph))
    for edge, sign in zip(
        graph.edges, several(draw, st.sampled_from([1, -1, 0.3]), graph.size()), strict=True
    ):
        graph.edges[edge]["weight"] = sign

    def weight(x):
        s = [2 * spin - 1 for spin in x]
        energy = Decimal(coupling) * sum(
            Decimal(j) * s[u] * s[v] for u, v, j in graph.edges(data="weight")
        )
        return energy + sum(Decimal(h) * sign for h, sign in zip(fields, s, strict=True))

    options = {"coupling": coupling, "field": fields}
    return [2] * len(graph), weight, lambda **k: sq.model("ising", graph, **options, **k)


def bqm(draw):
    graph, temperature, offset = draw(graphs()), draw(positive()), draw(reals())
    vartype, values = draw(st.sampled_from([("spin", (-1, 1)), ("binary", (0, 1))]))
    linear = several(draw, reals(), len(graph))
    couplings = dict(zip(graph.edges, several(draw, reals(), graph.size()), strict=True))
    nx.set_edge_attributes(graph, couplings, "weight")

    def weight(x):
        energy = sum(Decimal(j) * values[x[u]] * values[x[v]] for (u, v), j in couplings.items())
        energy += sum(Decimal(h) * values[spin] for h, spin in zip(linear, x, strict=True))
        return -(energy + Decimal(offset)) / Decimal(temperature)

    given = sq.Quadratic(sq.load(graph), np.array(linear), offset, vartype)
    return (
        [2] * len(graph),
        weight,
        lambda **k: sq.model("bqm", given, temperature=temperature, **k),
    )


def potts(draw):
    graph, coupling, q = draw(graphs(4)), draw(reals()), draw(st.integers(2, 4))
    return (
        [q] * len(graph),
        lambda x: Decimal(coupling) * sum(x[u] == x[v] for u, v in graph.edges),
        lambda **k: sq.model("potts", graph, colors=q, coupling=coupling, **k),
    )


def random_tables(draw, domains, scopes):
    tables = []
    for scope in scopes:
        shape = [domains[v] for v in scope]
        palette = st.sampled_from([draw(positive()), draw(positive()), draw(weights())])
        tables.append(np.reshape([draw(palette) for _ in range(math.prod(shape))], shape))
    logs = [np.vectorize(ln, [object])(table) for table in tables]
    return tables, lambda x: sum(
        table[tuple(x[v] for v in scope)] for scope, table in zip(scopes, logs, strict=True)
    )


def mrf(draw):
    graph = draw(graphs(4))
    domains = [draw(st.integers(2, 3)) for _ in graph]
    scopes = [*graph.edges, *((v,) for v in graph if draw(st.booleans()))]
    tables, weight = random_tables(draw, domains, scopes)
    network = sq.Network(np.array(domains, np.int32), scopes, tables)
    return domains, weight, lambda **k: sq.model("mrf", network, **k)


def spin_system(draw):
    graph, q = draw(graphs(4)), draw(st.integers(2, 3))
    edges, domains = sorted(graph.edges), [q] * len(graph)
    tables, weight = random_tables(draw, domains, [*edges, *((v,) for v in graph)])
    matrices, fields = tables[: len(edges)], tables[len(edges) :]
    return domains, weight, lambda **k: SpinSystem(graph, matrices, fields, **k)


def polymer(draw):
    graph = draw(graphs(5))
    sets = [*((v,) for v in graph), *graph.edges]
    listed = list(zip(sets, several(draw, weights(100), len(sets)), strict=True))
    logs = {frozenset(vertices): ln(weight) for vertices, weight in listed}

    def weight(x):
        parts = nx.connected_components(graph.subgraph(itertools.compress(graph, x)))
        return sum(logs.get(frozenset(part), NEVER) for part in parts)

    return (
        [2] * len(graph),
        weight,
        lambda **k: sq.model("polymer", Polymers.from_list(graph, listed), **k),
    )


def hypergraph(draw):
    edges = draw(st.lists(st.sets(st.integers(0, 6), min_size=1), min_size=1, max_size=4))
    given = sq.Hypergraph.from_edges(7, [sorted(edge) for edge in edges])
    return (
        [2] * 7,
        lambda x: NEVER if any(all(x[v] for v in edge) for edge in edges) else 0,
        lambda **k: sq.model("hypergraph", given, **k),
    )


def cnf(draw):
    literals = [sign * v for v in range(1, 6) for sign in (1, -1)]
    clause = st.lists(st.sampled_from(literals), min_size=1, max_size=4)
    clauses = draw(st.lists(clause, min_size=1, max_size=4))
    given = dict(zip(literals, several(draw, weights(), len(literals)), strict=True))
    lines = [f"p cnf 5 {len(clauses)}", *(f"c p weight {k} {w!r} 0" for k, w in given.items())]
    lines += [" ".join(map(str, [*clause, 0])) for clause in clauses]

    def weight(x):
        true = {v if spin else -v for v, spin in enumerate(x, 1)}
        return sum(ln(given[k]) for k in true) if all(true & set(c) for c in clauses) else NEVER

    def build(pins):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "formula.cnf")).write_text("\n".join(lines) + "\n")
            return sq.model("cnf", path, pins={v + 1: spin for v, spin in pins.items()})

    return [2] * 5, weight, build


def coloring(draw):
    graph, q = draw(graphs(3)), draw(st.integers(1, 9))
    return (
        [q] * len(graph),
        lambda x: NEVER if any(x[u] == x[v] for u, v in graph.edges) else 0,
        lambda **k: sq.model("coloring", graph, colors=q, **k),
    )


CASES = {
    "hardcore": hardcore,
    "two-spin": two_spin,
    "bipartite-hardcore": bipartite_hardcore,
    "ising": ising,
    "bqm": bqm,
    "potts": potts,
    "mrf": mrf,
    "SpinSystem": spin_system,
    "polymer": polymer,
    "hypergraph": hypergraph,
    "cnf": cnf,
    "coloring": coloring,
}


class Truth:
    def __init__(self, domains, log_weight, pins):
        choices = [[pins[v]] if v in pins else range(q) for v, q in enumerate(domains)]
        with decimal.localcontext(LONG):
            logs = {x: Decimal(log_weight(x)) for x in itertools.product(*choices)}
            top = max(logs.values())
            shares = {x: (log - top).exp(SHORT) for x, log in logs.items() if log > NEVER}
            total = sum(shares.values(), Decimal(0))
            self.log_z = top + total.ln(SHORT)
            self.law = {x: share / total for x, share in shares.items()}
            self.marginals = np.full((len(domains), max(domains)), Decimal(0))
            for x, chance in self.law.items():
                self.marginals[range(len(x)), x] += chance

    def count(self, result, eps):
        if isinstance(result.z, int):
            assert ln(result.z) == self.log_z or abs(ln(result.z) - self.log_z) < 1e-45
        if result.guarantee == "exact":
            error = 0 if result.log_z == self.log_z else abs(self.log_z - Decimal(result.log_z))
            assert error <= result.rounding <= 1e-10 * (abs(result.log_z) + result.n + result.m + 1)
        elif result.guarantee != "empirical":
            assert result.log_z_lower <= self.log_z <= result.log_z_upper
        if result.converged and result.log_z_lower < result.log_z_upper:
            assert max(result.log_z_upper - result.log_z, result.log_z - result.log_z_lower) <= eps

    def entries(self, found, eps):
        assert self.law
        # The second is the truth's own error.
        slack = Decimal(1e-10 * len(found.lower) if found.guarantee == "exact" else 1e-50)
        assert (found.lower <= self.marginals + slack).all()
        assert (found.upper >= self.marginals - slack).all()
        assert (found.upper - found.lower <= 2 * eps + 1e-15).all()

    def samples(self, found, _eps):
        assert min(self.law.get(tuple(x), 0) for x in found.spins.tolist()) > 1e-12
        seen = (found.spins[:, :, None] == np.arange(self.marginals.shape[1])).mean(axis=0)
        # By Hoeffding's inequality, a right sampler fails this with a chance of 3e-11 an entry.
        assert np.abs(seen - self.marginals.astype(float)).max() < 0.25

    def observable(self, observable):
        """Return a mean or a variance, from the observable's own entries or function."""
        tables, n = observable.function, len(self.marginals)

        def value(x):
            if not isinstance(tables, sq.Tables):
                return Decimal(tables(np.array(x)))
            return Decimal(tables.log_constant) / n + sum(
                Decimal(logs[k % len(logs)][tuple(x[v] for v in scope)]) / n
                for scopes, logs in tables.groups
                for k, scope in enumerate(scopes)
            )

        values = {x: value(x) for x in self.law}
        mean = sum(chance * values[x] for x, chance in self.law.items())
        if observable.binder:
            second, fourth = (sum(p * values[x] ** k for x, p in self.law.items()) for k in (2, 4))
            return 1 - fourth / second / second / 3 if second else 0
        if observable.variance:
            return n * sum(chance * (values[x] - mean) ** 2 for x, chance in self.law.items())
        return mean

    def observations(self, found, known):
        for name, each in found.observables.items():
            with decimal.localcontext(LONG):
                if name == "entropy":
                    truth = -sum(p * p.ln(SHORT) for p in self.law.values() if p) / found.n
                else:
                    truth = self.observable(known[name])
            if name == "binder" and math.isnan(each.value):
                assert each.lower == -math.inf and truth <= each.upper
                continue
            assert each.lower <= each.value <= each.upper, name
            limit = (1e-7 + 1e-10 * found.n) * (1 + abs(each.value)) * (each.guarantee == "exact")
            if each.guarantee != "empirical":
                assert each.lower - limit - 1e-50 <= truth <= each.upper + limit + 1e-50, name
            if found.converged and (name not in known or known[name]._is_mean):
                assert max(each.upper - each.value, each.value - each.lower) <= found.eps, name


def ask(model, truth, method, query, eps, timeout=PATIENCE, **options):
    """Check one answer, and say whether there was one."""
    options |= {"method": method, "jobs": 1, "timeout": timeout}
    known = {**model.observables(), **options.get("observables", {})}
    before = set(threading.enumerate())
    try:
        if query in ("count", "integer"):
            options["integer"] = query == "integer"
            truth.count(sq.count(model, eps=eps, delta=1e-9, **options), eps)
        elif query == "marginals":
            truth.entries(sq.marginals(model, eps=eps, delta=1e-9, **options), eps)
        elif query == "observe":
            truth.observations(sq.observe(model, eps=eps, delta=1e-9, **options), known)
        else:
            options.pop("split")
            truth.samples(sq.sample(model, DRAWS, **options), eps)
    except sq.OutOfReach as error:
        if error.result is not None and query == "observe":
            truth.observations(error.result, known)
        elif error.result is not None:
            truth.count(error.result, eps)
        return False
    except sq.Unsupported:
        return False
    except sq.InputError as error:
        assert not truth.law and "Z = 0" in str(error)
        return False
    finally:
        # Hypothesis lowers the recursion limit, which is fatal to a run that is still unwinding.
        for thread in set(threading.enumerate()) - before:
            if thread.is_alive():
                thread.join()
    return True


def own_observables(draw, domains):
    """Draw a table for each of two vertices and a constant, which may well cancel."""
    size = draw(reals())
    entries = st.one_of(reals(), st.sampled_from([size, -size]))
    logs = np.reshape([draw(entries) for _ in range(2 * max(domains))], (2, -1))
    tables = sq.Tables(domains, [([[0], [1]], logs)], draw(entries))
    return {"own": sq.Observable(tables), "spread": sq.Observable(tables, variance=True)}


def observe_all(model, truth, eps, own, **options):
    """Observe over all configurations, by elimination and by samples. Count the answers."""
    found = 0
    for method, most, timeout in (
        ("auto", 2**15, 0.5),
        ("exact", 0.5, 0.2),
        ("sandwich", 1, PATIENCE),
    ):
        with mock.patch.object(measuring, "_ENUMERABLE", most):
            for wanted in {}, {"observables": own, "only": own}:
                found += ask(model, truth, method, "observe", eps, timeout, **wanted, **options)
    return found


WARNINGS = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:The recursion limit")
SETTINGS = settings(max_examples=EXAMPLES, phases=[Phase.generate])


def test_every_shipped_model_has_a_case():
    assert {"hardcore", "mrf"} <= MODELS <= CASES.keys()


@WARNINGS
@pytest.mark.parametrize("name", CASES)
def test_an_answer_is_right_at_any_parameters(name):
    answered = collections.Counter()

    @SETTINGS
    @given(st.data())
    def check(data):
        draw = data.draw
        domains, log_weight, build = CASES[name](draw)
        pins = draw(st.dictionaries(st.sampled_from([0, 1]), st.integers(0, 1), max_size=2))
        try:
            model = build(pins=pins)
        except sq.InputError:
            assume(False)
        truth = Truth(domains, log_weight, pins)
        eps = 10.0 ** draw(st.sampled_from([-1, -1, -1, 0, 1, -2, -4, -9, 6]))
        split = draw(st.sampled_from(["rounded", "multinomial"]))
        sampler, rng = draw(st.sampled_from([None, *model.samplers()])), draw(st.integers(0, 99))
        # Without a program, a method runs in its Python form.
        program_of = draw(st.sampled_from([workloads.program_of] * 3 + [lambda *_: None]))
        for method, query, samples in METHODS:
            chosen = sampler if samples and method != "auto" else None
            with mock.patch.object(workloads, "program_of", program_of):
                found = ask(model, truth, method, query, eps, split=split, sampler=chosen, rng=rng)
            answered[query] += found
        own = own_observables(draw, np.broadcast_to(model.domains(), len(domains)))
        answered["observe"] += observe_all(model, truth, eps, own, rng=rng)

    check()
    assert all(answered[query] for query in ("count", "marginals", "sample", "observe"))


def ask_all(model, truth, eps, **options):
    for method, query, _ in METHODS:
        if query == "count":
            ask(model, truth, method, query, eps, rng=1, **options)


@WARNINGS
@SETTINGS
@given(st.data())
def test_many_copies_do_not_add_up_a_bias(data):
    """A bias far below one factor's noise shows in a thousand equal factors."""
    draw, copies = data.draw, 1000
    piece = draw(graphs(3))
    n, whole = len(piece), nx.disjoint_union_all([piece] * copies)
    if draw(st.booleans()):
        weight = draw(positive(100))
        model = sq.model("polymer", Polymers.from_list(whole, [([v], weight) for v in whole]))
        truth = Truth([2] * n, two_spin_weight(piece, [weight] * n, 0, 1), {})
    else:
        beta, gamma, fugacity = draw(positive(299)), max(draw(weights()), 1e-300), draw(positive())
        model = sq.model("two-spin", whole, beta=beta, gamma=gamma, fugacity=fugacity)
        truth = Truth([2] * n, two_spin_weight(piece, [fugacity] * n, beta, gamma), {})
    truth.log_z = LONG.multiply(truth.log_z, copies)
    ask_all(model, truth, 10.0 ** -draw(st.integers(1, 7)))


@WARNINGS
@SETTINGS
@given(positive(), st.integers(0, 9), st.integers(1, 9))
def test_the_polymer_reduction_at_any_fugacity(fugacity, seed, digits):
    """Its error bound is used only where both sides have more than eight vertices."""
    graph = nx.bipartite.random_graph(9, 10, 0.7, seed=seed)
    weight, truth = Decimal(fugacity), Truth([1], lambda _: 0, {})
    with decimal.localcontext(LONG):
        sets = (s for k in range(10) for s in itertools.combinations(range(9), k))
        kinds = collections.Counter((len(s), len(nx.node_boundary(graph, s))) for s in sets)
        z = sum(n * weight**k * (1 + weight) ** (10 - near) for (k, near), n in kinds.items())
    truth.log_z = z.ln(SHORT)
    ask_all(sq.model("bipartite-hardcore", graph, fugacity=fugacity), truth, 10.0**-digits)
