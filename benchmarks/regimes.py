"""How far each model can be pushed at 10,000 vertices: ``python -m benchmarks.regimes``.

Each ladder is climbed until a count fails. It prints the table of docs/models.md.
"""

import logging
import os
from collections.abc import Callable, Sequence

import networkx as nx

import subquad_core as sq
from benchmarks.instances import glass, random_hypergraph, real_network
from subquad_polymer import Polymers

SECONDS, N, TORUS, CUBIC = 20, 10_000, "torus:100x100", "regular:3,10000"


def _polymers(weight: float) -> sq.Model:
    return sq.model(
        "polymer", Polymers.from_function(CUBIC, lambda p: weight ** len(p), max_size=3)
    )


LADDERS: list[tuple[str, Callable[..., sq.Model], Sequence[object]]] = [
    (
        "`hardcore`, cubic: fugacity",
        lambda x: sq.model("hardcore", CUBIC, fugacity=x),
        [3, 3.8, 4, 4.2],
    ),
    (
        "`hardcore`, torus: fugacity",
        lambda x: sq.model("hardcore", TORUS, fugacity=x),
        [1.6, 2, 2.4, 2.8],
    ),
    (
        "`two-spin`, torus, gamma = fugacity = 1: beta",
        lambda x: sq.model("two-spin", TORUS, beta=x, gamma=1, fugacity=1),
        [0.3, 0.001],
    ),
    (
        "`polymer`, cubic, weight w^size up to size 3: w",
        _polymers,
        [0.15, 0.2, 0.25],
    ),
    (
        "`hypergraph`, degree 3: edge size",
        lambda k: random_hypergraph(N, k),
        [4, 3, 2],
    ),
    (
        "`coloring`, torus: colours",
        lambda x: sq.model("coloring", TORUS, colors=x),
        [10, 9, 8],
    ),
    (
        "±1 spin glass, torus: coupling",
        lambda x: sq.model("ising", glass((100, 100), 1, False), coupling=x),
        [0.25, 0.3, 0.35, 0.4],
    ),
    (
        "±1 spin glass at coupling 1, a torus of side",
        lambda side: sq.model("ising", glass((side, side), 1, False), coupling=1),
        [16, 20, 24, 28, 32],
    ),
    (
        "`hardcore` 1, dense, with a fifth of all edges: vertices",
        lambda n: sq.model("hardcore", nx.gnp_random_graph(n, 0.2, seed=1)),
        [70, 100, 150, 200, 300],
    ),
    (
        "`mrf`, UAI 2014: file",
        lambda file: sq.model("mrf", real_network(file)),
        [*filter(real_network, ["linkage_22.uai", "log-1.cnf.uai"])],
    ),
]


def climb(build: Callable[..., sq.Model], values: Sequence[object]) -> int:
    """Return how many of the values, from the first, can be counted in time."""
    for k, value in enumerate(values):
        try:
            sq.count(build(value), require_proof=True, timeout=SECONDS, rng=1)
        except sq.OutOfReach:
            return k
    return len(values)


def main() -> None:
    logging.disable()
    os.environ["SUBQUAD_NO_GANAK"] = "1"
    print("| Model, graph: parameter | With a proof | Fails at |")
    print("|---|---|---|")
    for name, build, values in LADDERS:
        proved = climb(build, values)
        cells = [
            values[proved - 1] if proved else "none",
            values[proved] if proved < len(values) else "none tried",
        ]
        print("|", " | ".join(map(str, [name, *cells])), "|", flush=True)


if __name__ == "__main__":
    main()
