"""What `auto` makes of critical points, ordered phases, spin glasses and dense networks."""

import logging
import os
from collections.abc import Callable

import networkx as nx
import numpy as np

import subquad_core as sq
from benchmarks.instances import real_network
from benchmarks.tables import Row, detail, number, table
from benchmarks.timing import count

_LIMIT = 200


def kaufman(side: int, coupling: float) -> float:
    """Return ln Z of the Ising model on a square torus, without a field."""
    angles = np.pi * np.arange(2 * side) / side
    gaps = np.arccosh(np.cosh(2 * coupling) / np.tanh(2 * coupling) - np.cos(angles))
    gaps[0] = 2 * coupling + np.log(np.tanh(coupling))
    halves = [side * gaps[first::2] / 2 for first in (1, 0)]
    logs = [np.logaddexp(x, -x).sum() for x in halves]
    terms = [
        np.exp(log - logs[0]) * (1 + np.tanh(x).prod()) for log, x in zip(logs, halves, strict=True)
    ]
    return float(side**2 / 2 * np.log(2 * np.sinh(2 * coupling)) + logs[0] + np.log(sum(terms) / 2))


class Clock(sq.Model):
    """Six directions, given by their weights alone."""

    def domains(self) -> int:
        return 6

    def tables(self) -> sq.Tables:
        angles = np.arange(6) * np.pi / 3
        bond = 0.4 * np.cos(angles[:, None] - angles)
        return sq.Tables(np.full(self.graph.n, 6, np.int32), [(self.graph.edges()[0], bond[None])])


def _instances(quick: bool) -> dict[str, tuple[Callable[[], sq.Model], float | None]]:
    found = {}

    def add(name: str, source: str | None, label: str, known: float | None = None, **options):
        if source:
            title = f"{name} {label}, `{os.path.basename(source)}`"
            found[title] = lambda: sq.model(name, source, **options), known

    for side, coupling in [(32, 0.4407)] + [
        (100, k) for k in (0.3, 0.4, 0.43, 0.4407, 0.45, 0.5, 0.6)
    ] * (not quick):
        add(
            "ising",
            f"torus:{side}x{side}",
            str(coupling),
            kaufman(side, coupling),
            coupling=coupling,
        )
    add("ising", "torus:40x40", "0.7, field 0.001", coupling=0.7, field=0.001)
    add("potts", "torus:32x32", "1.005, 3 colours", colors=3, coupling=1.005)
    found["clock 0.4, 6 states, `torus:30x30`"] = lambda: Clock(sq.load("torus:30x30")), None
    if quick:
        return found
    add("ising", "torus:12x12x12", "0.2217", coupling=0.2217)
    add(
        "ising",
        "torus:180x180",
        "-0.7, one pin",
        kaufman(180, 0.7) - np.log(2),
        coupling=-0.7,
        pins={0: 1},
    )
    for file in "facebook_combined.txt", "ca-GrQc.txt", "PGPgiantcompo.graph":
        add("ising", real_network(file), "0.1", coupling=0.1)
    add("hardcore", real_network("facebook_combined.txt"), "1")
    for file, coupling in ("glass-8x8x8.txt", 0.9), ("glass-32x32.txt", 1):
        add("ising", real_network(file), str(coupling), coupling=coupling)
    graph = nx.barabasi_albert_graph(5000, 3, seed=1)
    found["coloring 20, Barabási–Albert, n = 5,000"] = (
        lambda: sq.model("coloring", graph, colors=20),
        None,
    )
    return found


def _one(model: sq.Model, **options: object) -> dict:
    try:
        return count(model, jobs=2, **options)
    except sq.OutOfReach as error:
        return error.result.to_dict()


def measure(quick: bool) -> dict:
    logging.disable()
    os.environ["SUBQUAD_NO_GANAK"] = "1"
    data = {}
    for name, (build, known) in _instances(quick).items():
        _one(build(), timeout=1, rng=0)  # This loads most kernels.
        data[name] = {**_one(build(), timeout=_LIMIT), "known": known}
    return data


def present(data: dict) -> tuple[list[Row], str]:
    lines = [
        (
            name,
            f"{number(run['seconds'])} s" if run["converged"] else "no answer",
            f"{run['method']}, {run['guarantee']}",
            f"{run['log_z']:.2f}" if run["converged"] else "",
            f"{run['proved_lower']:.2f}",
            run["known"] and f"{run['known']:.2f}",
        )
        for name, run in data.items()
    ]
    text = (
        "`auto` on two threads, without the extra `ganak`. Known values are by Kaufman's formula."
    )
    header = "Instance", "Time", "Answer", "ln Z", "Proved lower end", "Known"
    return [], detail("Critical points, glasses and dense networks", text, table(header, lines))
