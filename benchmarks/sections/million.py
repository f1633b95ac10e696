"""Whole commands at a million vertices and more, and two threads against one."""

import subquad_core as sq
from benchmarks.tables import Row, number
from benchmarks.timing import command, count, warm

_HARD_SQUARES, _ONSAGER = 0.407495101260688, 0.790559070951263
"""ln Z per vertex on a large torus: hardcore at fugacity 1, and Ising at coupling 0.3."""


def measure(quick: bool) -> dict:
    side, n = (200, 50_000) if quick else (1000, 10**6)
    lines = {
        "cubic": f"hardcore regular:3,{n}",
        "squares": f"hardcore torus:{side}x{side}",
        "ising": f"ising torus:{side}x{side} --coupling 0.3",
        "huge": f"hardcore regular:3,{(2 if quick else 10) * n} --fugacity 0.4",
    }
    command("ising torus:200x200 --coupling 0.2", 300)
    warm("sandwich")
    data = {name: command(f"{line} --require-proof --jobs 2", 420) for name, line in lines.items()}
    # A model keeps what it has computed, so each run gets its own. The sides alternate, and each
    # is given its best run, because the share of the cache that a run gets varies.
    graph = sq.load(f"regular:3,{n}")
    runs = [count(sq.model("hardcore", graph), jobs=jobs)["seconds"] for jobs in (1, 2, 1, 2)]
    return {**data, "n": n, "one": min(runs[::2]), "two": min(runs[1::2])}


def _command(run: dict, per_vertex: float | None = None) -> Row:
    result, note = run["result"], ""
    if result:
        note = f"{number(run['peak_mb'])} MB"
    if result and per_vertex:
        holds = result["log_z_lower"] <= per_vertex * result["n"] <= result["log_z_upper"]
        note += "; holds the known value" if holds else "; **misses the known value**"
    instance = f"`{run['arguments'].removesuffix(' --require-proof --jobs 2')}`"
    return Row(instance, "whole command, proved", run["seconds"], " s", note, lead=True)


def present(data: dict) -> tuple[list[Row], str]:
    one, two, instance = data["one"], data["two"], f"hardcore 1, cubic, n = {data['n']:,}"
    note = f"{number(two)} s, {number(one)} s"
    return [
        _command(data["cubic"]),
        _command(data["squares"], _HARD_SQUARES),
        _command(data["ising"], _ONSAGER),
        _command(data["huge"]),
        Row(instance, "two threads against one", one / two, "x", note),
    ], ""
