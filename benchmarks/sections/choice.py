"""How well `auto` chooses and `plan` foresees, on every model, inside and outside its regime."""

import contextlib
import logging
import math
import time
from collections.abc import Callable

import networkx as nx
import numpy as np

import subquad_core as sq
from benchmarks.instances import random_hypergraph, real_network
from benchmarks.tables import Row, number
from benchmarks.timing import count
from subquad_hypergraph import Formula
from subquad_polymer import Polymers

_NAMED = "sandwich", "flower", "weitz", "aggregate", "automaton", "plain", "exact"
_SPARE = 0.1
"""The seconds by which `auto` may pass the best method's for nothing."""
Build = Callable[[], sq.Model]


def _on(name: str, source: object, **options: object) -> Build:
    kinds = {"bqm": sq.Quadratic, "mrf": sq.Network, "cnf": Formula, "polymer": Polymers}
    loaded = sq.load(source, kinds.get(name, sq.Graph))
    return lambda: sq.model(name, loaded, **options)


def _instances(n: int) -> dict[str, Callable[[], Build]]:
    side, rng = 2 * round(n**0.5 / 2), np.random.default_rng(0)
    cubic, torus = f"regular:3,{n}", f"torus:{side}x{side}"
    edges = sq.load(torus).edges()[0].tolist()
    couplings = {(u, v): rng.normal() for u, v in edges}

    def field(strength: float) -> sq.Network:
        tables = np.exp(rng.uniform(-strength, strength, (len(edges), 3, 3)))
        return sq.Network(np.full(side**2, 3, np.int32), list(map(tuple, edges)), list(tables))

    def formula(width: int) -> Formula:
        members = np.concatenate([rng.permutation(n) + 1 for _ in range(2)]).reshape(-1, width)
        signs = rng.choice([-1, 1], members.shape)
        return Formula.from_clauses(n, (members * signs).tolist())

    def polymers(weight: float) -> Polymers:
        return Polymers.from_function(f"regular:3,{n // 5}", lambda p: weight ** len(p), max_size=2)

    def expander() -> nx.Graph:
        half = n // 10
        return nx.Graph(
            (u, half + v) for _ in range(6) for u, v in enumerate(rng.permutation(half))
        )

    def hypergraph(size: int) -> Build:
        edges = random_hypergraph(n, size).hypergraph
        return lambda: sq.model("hypergraph", edges)

    instances = {
        "hardcore 0.25, cubic": lambda: _on("hardcore", cubic, fugacity=0.25),
        "hardcore 2, cubic": lambda: _on("hardcore", cubic, fugacity=2),
        "hardcore 1, `grid:16x16`": lambda: _on("hardcore", "grid:16x16"),
        "ising 0.05, torus": lambda: _on("ising", torus, coupling=0.05),
        "ising 0.3, torus": lambda: _on("ising", torus, coupling=0.3),
        "ising 0.6, torus": lambda: _on("ising", torus, coupling=0.6),
        "ising 0.4407, `torus:32x32`": lambda: _on("ising", "torus:32x32", temperature=2.269),
        "two-spin 0.9, torus": lambda: _on("two-spin", torus, beta=0.9, gamma=1),
        "two-spin 0.1, torus": lambda: _on("two-spin", torus, beta=0.1, gamma=1),
        "bqm at T = 80, Gaussian torus": lambda: _on(
            "bqm", couplings, vartype="spin", temperature=80
        ),
        "bqm at T = 4, Gaussian torus": lambda: _on(
            "bqm", couplings, vartype="spin", temperature=4
        ),
        "potts 0.1, torus": lambda: _on("potts", torus, colors=3, coupling=0.1),
        "potts 0.5, torus": lambda: _on("potts", torus, colors=3, coupling=0.5),
        "mrf ±0.03, torus": lambda: _on("mrf", field(0.03)),
        "mrf ±0.4, torus": lambda: _on("mrf", field(0.4)),
        "polymer 0.05, cubic": lambda: _on("polymer", polymers(0.05)),
        "polymer 0.2, cubic": lambda: _on("polymer", polymers(0.2)),
        "bipartite-hardcore 1e9, degree 6": lambda: _on(
            "bipartite-hardcore", expander(), fugacity=1e9
        ),
        "bipartite-hardcore 1000, degree 6": lambda: _on(
            "bipartite-hardcore", expander(), fugacity=1000
        ),
        "hypergraph, edges of 30": lambda: hypergraph(30),
        "hypergraph, edges of 4": lambda: hypergraph(4),
        "cnf, clauses of 20": lambda: _on("cnf", formula(20)),
        "cnf, clauses of 5": lambda: _on("cnf", formula(5)),
        "coloring 300, torus": lambda: _on("coloring", torus, colors=300),
        "coloring 12, torus": lambda: _on("coloring", torus, colors=12),
    }
    for file in filter(real_network, ["power.graph", "cora.cites"]):
        path = real_network(file)
        instances[f"hardcore 1, {file}"] = lambda p=path: _on("hardcore", p)
        instances[f"ising 0.1, {file}"] = lambda p=path: _on("ising", p, coupling=0.1)
    return instances


class _Late(Exception):
    pass


def _time(build: Build, limit: float = math.inf, **options: object) -> float:
    """Return the seconds on one thread. A timeout would change the choices, so none is set."""
    model, start = build(), time.perf_counter()

    def watch(*_: object) -> None:
        if time.perf_counter() - start > limit:
            raise _Late

    with contextlib.suppress(sq.OutOfReach, sq.Unsupported, _Late):
        return count(model, require_proof=True, progress=watch, **options)["seconds"]
    return math.inf


def _one(build: Build) -> dict:
    """Run everything twice, since the first run may load or compile kernels."""
    auto = min(_time(build) for _ in range(2))
    named = {m: min(_time(build, auto, method=m) for _ in range(2)) for m in _NAMED}
    plan, best = sq.plan(build(), require_proof=True, rng=1, jobs=1), min(named, key=named.get)
    found = {"auto": auto, "method": plan.method, "plan": plan.predicted_seconds}
    return {**found, "sure": not plan.doubt, "best": best, "least": min(named[best], auto)}


def measure(quick: bool) -> dict:
    logging.disable()
    instances = _instances(2000 if quick else 10_000)
    return {name: _one(make()) for name, make in instances.items()}


def present(data: dict) -> tuple[list[Row], str]:
    slower = {k: max(r["auto"] - _SPARE, 0) / r["least"] for k, r in data.items()}
    off = {
        k: max(r["auto"] / r["plan"], r["plan"] / r["auto"]) for k, r in data.items() if r["sure"]
    }
    rows = []
    for measure, ratios in (
        (f"`auto` less {_SPARE} s, over the time of the best named method", slower),
        ("`plan` against the real time, either way, where it can tell", off),
    ):
        worst, middle = max(ratios, key=ratios.get), float(np.median(list(ratios.values())))
        note = f"the median; at worst {number(ratios[worst])}x, on {worst}"
        rows.append(Row(f"{len(ratios)} instances of all models", measure, middle, "x", note))
    return rows, ""
