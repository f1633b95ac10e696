"""Everything that counts the hardcore model, behind one call, in a child that can be stopped.

pyapproxmc and pyganak ignore signals that Python handles, so only a process can limit their time.
"""

import functools
import math
import multiprocessing
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import NamedTuple, Self

import subquad_core as sq
from benchmarks import peers, timing


class Contender(NamedTuple):
    """A solver, and a small input on which it must match `exact` to within a tolerance."""

    solve: Callable[[sq.Graph, float], dict]
    ours: bool
    check: str
    tolerance: float


def _ours(**options: object) -> Contender:
    def solve(graph: sq.Graph, fugacity: float) -> dict:
        return timing.count(sq.model("hardcore", graph, fugacity=fugacity), **options)

    return Contender(solve, True, "regular:3,16", 2 * timing.EPS)


def _peer(
    function: Callable[[sq.Graph, float], float], guarantee: str, check: str, tolerance: float
) -> Contender:
    def solve(graph: sq.Graph, fugacity: float) -> dict:
        return {"log_z": function(graph, fugacity), "guarantee": guarantee}

    return Contender(solve, False, check, tolerance)


def _bethe(graph: sq.Graph, fugacity: float) -> float:
    from benchmarks.propagation import bethe

    return bethe(graph, fugacity)


CONTENDERS = {
    "subquad": _ours(require_proof=True),
    "pyganak": _peer(peers.ganak, "probabilistic", "regular:3,16", 1e-9),
    "pyapproxmc": _peer(peers.approxmc, "probabilistic", "regular:3,10", timing.EPS),
    # Belief propagation is exact on a path.
    "quimb BP": _peer(peers.quimb_propagation, "none", "grid:1x12", 1e-4),
    "compiled BP": _peer(_bethe, "none", "grid:1x12", 1e-4),
    "subquad plain": _ours(method="plain"),
}


@functools.cache
def exact(source: str, fugacity: float) -> float:
    """Return ln Z by elimination."""
    return sq.count(sq.model("hardcore", source, fugacity=fugacity), method="exact").log_z


def _serve(name: str, pipe: Connection) -> None:
    """Answer each request twice: when the graph is built and the clock starts, and when done."""
    solve = CONTENDERS[name].solve
    if name == "subquad":
        timing.warm("sandwich", "flower", "weitz")
        solve(sq.load("regular:3,4096"), 0.25)
    while True:
        source, fugacity = pipe.recv()
        graph = sq.load(source)
        pipe.send(graph.n)
        start = time.perf_counter()
        try:
            answer = solve(graph, fugacity)
        except sq.OutOfReach:
            answer = {"failure": "out of reach"}
        if not math.isfinite(answer.get("log_z", 0)):
            answer = {"failure": "overflow"}
        pipe.send({**answer, "n": graph.n, "seconds": time.perf_counter() - start})


class Child:
    """A contender in a process of its own, checked against `exact`, which also warms it up."""

    def __init__(self, name: str, fugacity: float) -> None:
        self.name, self.fugacity = name, fugacity
        self._process = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._process = None

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(self.name, theirs), daemon=True)
        self._process.start()
        theirs.close()
        _, _, source, tolerance = CONTENDERS[self.name]
        answer, truth = self._ask(source, 300), exact(source, self.fugacity)
        if not abs(answer.get("log_z", math.inf) - truth) <= tolerance:
            raise RuntimeError(f"{self.name} gave {answer} on {source}, where ln Z is {truth}")

    def _ask(self, source: str, limit: float) -> dict:
        try:
            self._pipe.send((source, self.fugacity))
            self._pipe.recv()
            if self._pipe.poll(limit):
                return self._pipe.recv()
            failure = "time limit"
        except (EOFError, ConnectionError):
            failure = "crashed"
        self.__exit__()
        return {"failure": failure}

    def solve(self, source: str, limit: float) -> dict:
        """Return the answer and its seconds, or the `failure`. A quick run is made twice."""
        if self._process is None:
            self._start()
        answer = self._ask(source, limit)
        if "failure" not in answer and answer["seconds"] < limit / 50:
            again = self._ask(source, limit)
            answer = min(answer, again, key=lambda run: run.get("seconds", math.inf))
        return answer
