"""Real networks: how many get a proof, and how soon."""

import logging

import subquad_core as sq
from benchmarks.instances import NETWORKS, real_network
from benchmarks.tables import Row, detail, number, table
from benchmarks.timing import count, half_width, warm

_MODELS = {"hardcore 1": ("hardcore", {}), "ising 0.1": ("ising", {"coupling": 0.1})}
_LIMIT = 60


def _one(model: sq.Model) -> dict:
    try:
        return count(model, require_proof=True, jobs=2, timeout=_LIMIT)
    except sq.OutOfReach as error:
        return error.result.to_dict()


def measure(quick: bool) -> dict:
    logging.disable()
    warm("sandwich", "exact", "weitz", "flower")
    data = {}
    for file in filter(real_network, NETWORKS[:2] if quick else NETWORKS):
        graph = sq.load(real_network(file))
        data[file] = {
            label: _one(sq.model(name, graph, **options))
            for label, (name, options) in _MODELS.items()
        }
    return data


def _cell(run: dict) -> str:
    if run["converged"]:
        return f"{number(run['seconds'])} s" + ", exact" * (run["guarantee"] == "exact")
    return f"only ±{number(half_width(run))}"


def present(data: dict) -> tuple[list[Row], str]:
    if not data:
        return [], "No real network was found; see `SUBQUAD_BENCH_DATA` below."
    rows = [
        Row(
            f"{len(data)} real networks, {label}",
            f"proved within {_LIMIT} s",
            sum(found[label]["converged"] for found in data.values()),
            lead=True,
        )
        for label in _MODELS
    ]
    lines = [
        (file, *(found["hardcore 1"][k] for k in "nm"), *map(_cell, found.values()))
        for file, found in data.items()
    ]
    return rows, detail("Real networks", table(("File", "Vertices", "Edges", *_MODELS), lines))
