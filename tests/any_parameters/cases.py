"""Each shipped model, drawn with parameters from the whole accepted range."""

import itertools
import math
import tempfile
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
from hypothesis import strategies as st

import subquad_core as sq
from subquad_polymer import Polymers
from subquad_spin import SpinSystem

from .truth import NEVER, ln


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
