"""Instances that are hard to anneal, and whose ln Z is known: by elimination, or by a formula."""

import itertools
import math
from collections.abc import Iterator

import networkx as nx
import numpy as np
import scipy.special

import subquad_core as sq
from benchmarks.instances import glass, real_network

Case = tuple[str, sq.Model, float | None]
"""A family, a model, and its ln Z unless elimination is to find that."""


def _glasses() -> Iterator[Case]:
    shapes = [((8, 20), False), ((12, 24), False), ((3, 4, 10), False), ((10, 16), True)]
    for seed, ((sides, gaussian), coupling) in enumerate(
        itertools.product(shapes, (0.5, 0.8, 1, 1.3, 1.6, 2, 3, 5, 10))
    ):
        graph, field = glass(sides, seed, gaussian, periodic=False), 0.2 * (seed % 2)
        model = sq.model("ising", graph, coupling=coupling, field=field, pins={0: 1})
        yield f"glasses, coupling {'up to 1.3' if coupling < 1.5 else '1.6 to 10'}", model, None
    for coupling in (1, 2) if (file := real_network("glass-18x40.txt")) else ():
        yield f"glass-18x40 at {coupling}", sq.model("ising", file, coupling=coupling), None


def _complete_potts(n: int, colors: int, coupling: float) -> float:
    """Return ln Z on the complete graph, by adding one colour after another."""
    sizes = np.arange(n + 1)
    total = one = coupling * sizes * (sizes - 1) / 2 - scipy.special.gammaln(sizes + 1)
    for _ in range(colors - 1):
        total = np.array([np.logaddexp.reduce(total[: k + 1] + one[k::-1]) for k in sizes])
    return total[n] + math.lgamma(n + 1)


def _by_tables(potts: sq.Model) -> sq.Model:
    """Return the same weights without the path of fields, as a user's own model would be."""

    class Plain(sq.Model):
        domains, tables = staticmethod(potts.domains), staticmethod(potts.tables)

    return Plain(potts.graph)


def _first_order() -> Iterator[Case]:
    for (colors, graph), share in itertools.product(
        [(10, "grid:5x20"), (20, "grid:3x30"), (4, "grid:3x3x12")], (0.9, 1, 1.1, 1.3)
    ):
        critical = 0.69 if graph.count("x") == 2 else math.log(1 + colors**0.5)
        model = sq.model("potts", graph, colors=colors, coupling=share * critical)
        yield "Potts strips, near first order", model, None
    for (n, colors), share in itertools.product([(40, 10), (100, 5)], (0.9, 0.97, 1, 1.03, 1.2)):
        coupling = share * 2 * (colors - 1) / (colors - 2) * math.log(colors - 1) / n
        model = sq.model("potts", nx.complete_graph(n), colors=colors, coupling=coupling)
        for form in model, _by_tables(model):
            yield "Potts on complete graphs", form, _complete_potts(n, colors, coupling)


def _hard_constraints() -> Iterator[Case]:
    graphs = "grid:12x24", "triangular:6x24", "regular:5,50"
    for graph, fugacity in itertools.product(graphs, (3, 10, 100, 1e4)):
        yield "hardcore, fugacity 3 to 10,000", sq.model("hardcore", graph, fugacity=fugacity), None
    for a, b in (30, 30), (30, 27), (40, 30), (25, 30):
        model = sq.model("hardcore", nx.complete_bipartite_graph(a, b))
        yield "hardcore, complete bipartite", model, math.log(2**a + 2**b - 1)
    from subquad_hypergraph import Formula

    for seed, density in enumerate([2, 3, 3.5, 4, 4.3] * 2):
        rng, n = np.random.default_rng(seed), 28
        clauses = [
            ((rng.choice(n, 3, replace=False) + 1) * rng.choice([-1, 1], 3)).tolist()
            for _ in range(int(density * n))
        ]
        yield "random 3-SAT", sq.model("cnf", Formula.from_clauses(n, clauses)), None


def _colourings() -> Iterator[Case]:
    graphs = [(3, "grid:8x16"), (3, "torus:5x12"), (4, "triangular:4x15"), (5, "triangular:4x12")]
    graphs += [(3, "triangular:6x6"), (3, "regular:3,50"), (3, "regular:4,36"), (4, "regular:5,24")]
    for (colors, graph), pins in itertools.product(graphs, ({}, {0: 0})):
        model = sq.model("coloring", graph, colors=colors, pins=pins)
        yield "colourings with 3 to 5 colours", model, None


def cases() -> Iterator[Case]:
    """Yield them all, always in the same order."""
    return itertools.chain(_glasses(), _first_order(), _hard_constraints(), _colourings())
