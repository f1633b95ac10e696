"""Small, wide models: how soon `auto` proves them, and `mini-bucket` against pyGMs."""

import logging
import os
import time
from collections.abc import Iterator

import numpy as np

import subquad_core as sq
from benchmarks.instances import real_network
from benchmarks.tables import Row, detail, table
from benchmarks.timing import count, median_run
from benchmarks.transfer import signed_grid

_FILES = [
    ("mrf", "ObjectDetection_19.uai"),
    ("mrf", "c432.isc.cnf.uai"),
    ("mrf", "linkage_16.uai"),
    ("mrf", "linkage_22.uai"),
    ("hardcore", "jazz.graph"),
]
_SIZES, _PASSES = (2**10, 2**12, 2**14, 2**16), 6
_FOR_ZERO = 1e-30
"""pyGMs returns NaN if a table holds a 0. This raises no bound by a visible amount."""


def _instances(quick: bool) -> Iterator[tuple[str, sq.Model]]:
    for name, file in _FILES[:1] if quick else _FILES:
        if path := real_network(file):
            yield file, sq.model(name, path)
    side = 10 if quick else 16
    graph = signed_grid(side, side, periodic=True)[0]
    yield f"±1 glass at T = 2, {side} x {side} torus", sq.model("ising", graph, temperature=2)


def _peer(model: sq.Model, sizes: tuple[int, ...]) -> dict:
    """Return pyGMs' best bound, and the time of the one run that reached it."""
    import pygms
    from pygms.wmb import WMB

    tables, factors = model.tables(), []
    variables = [pygms.Var(v, size) for v, size in enumerate(tables.domains.tolist())]
    for scopes, logs in tables.groups:
        for k, scope in enumerate(scopes):
            entries = np.exp(logs[k % len(logs)][tuple(map(slice, tables.domains[scope]))])
            entries = np.maximum(entries, _FOR_ZERO).transpose(np.argsort(scope))
            factors.append(pygms.Factor([variables[v] for v in sorted(scope)], entries))
    network, start = pygms.GraphModel(factors), time.perf_counter()
    order = pygms.eliminationOrder(network, "wtminfill")[0]
    ordering, found = time.perf_counter() - start, []
    for size in sizes:
        start, peer = time.perf_counter(), WMB(network, order, sBound=size)
        for done in range(_PASSES):
            if done:
                peer.msgBackward(0.0, 0.0)
            bound = peer.msgForward(0.5, 1.0) if done else peer.msgForward(1.0, 0.0)
            found.append((bound + tables.log_constant, time.perf_counter() - start))
    bound, seconds = min(pair for pair in found if np.isfinite(pair[0]))
    return {"bound": bound, "ordering": ordering, "passes": seconds}


class _Climber:
    """A solver that builds larger caps until one is below a bound. It draws no lane."""

    def __init__(self, bound: float) -> None:
        self.bound, self.reached = bound, []

    def _report(self, cap) -> None:
        if cap.ceiling <= self.bound:
            self.reached.append(time.perf_counter())

    def solve(self, question: sq.Question):
        from subquad_core.mini_bucket.ladder import Ladder
        from subquad_core.models.weights import weights_of

        ladder = Ladder(question, weights_of(question.model).tables, question.model.pinned)
        while not self.reached and (ladder.best is None or any(ladder.prices())):
            ladder.climb(self._report)
        question.record(0.0, 0.0, guarantee="exact")  # Only to end the call.
        yield None


def _seconds_to(bound: float, model: sq.Model) -> float | None:
    start, climber = time.perf_counter(), _Climber(bound)
    count(model, method=climber)
    return climber.reached[0] - start if climber.reached else None


def measure(quick: bool) -> dict:
    logging.disable()
    os.environ["SUBQUAD_NO_GANAK"] = "1"
    data = {}
    for label, model in _instances(quick):
        count(model, require_proof=True)
        run, peer = median_run(model, require_proof=True), _peer(model, _SIZES[: 2 if quick else 4])
        data[label] = {
            "run": run,
            **peer,
            "ours": _seconds_to(peer["bound"], model),
        }
    return data


def present(data: dict) -> tuple[list[Row], str]:
    header = "Instance", "`auto`, s", "pyGMs' bound less ln Z", "Its seconds", "Ours to that bound"
    lines = [
        (
            label, found["run"]["seconds"], found["bound"] - found["run"]["log_z"],
            found["ordering"] + found["passes"], found["ours"],
        )
        for label, found in data.items()
    ]  # fmt: skip
    return [], detail("Small, wide models", table(header, lines))
