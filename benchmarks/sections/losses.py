"""The peers on their own ground: tiny graphs, narrow graphs, lattices, and no guarantee."""

import time

import subquad_core as sq
from benchmarks import peers
from benchmarks.contenders import Child
from benchmarks.tables import Row, detail, number, table
from benchmarks.timing import EPS, count, half_width, reference

_FUGACITY = 0.25


def _grounds(quick: bool) -> dict[str, tuple[str, ...]]:
    side, length = (30, 100) if quick else (100, 400)
    return {
        "regular:3,12": ("pyganak", "pyapproxmc"),
        f"grid:4x{length}": ("pyganak",),
        f"grid:{side}x{side}": ("quimb BP", "compiled BP"),
        f"regular:3,{side**2}": ("compiled BP",),
        f"regular:3,{side**3}": ("compiled BP",),
    }


def _boundary(source: str) -> dict:
    """Race quimb at fugacity 1, at the least bond dimension whose error is within eps."""
    graph = sq.load(source)
    truth = reference(sq.model("hardcore", graph), eps=0.005)["log_z"]
    peers.quimb_boundary(sq.load("grid:4x6"), 1.0, 2)
    # Bond dimension 1 is off by 0.003 a vertex, and on a large grid quimb fails with it.
    for bond in range(2, 17):
        start = time.perf_counter()
        error, seconds = peers.quimb_boundary(graph, 1.0, bond) - truth, time.perf_counter() - start
        if abs(error) <= EPS:
            break
    ours = count(sq.model("hardcore", graph), require_proof=True)["seconds"]
    return {"source": source, "bond": bond, "theirs": seconds, "ours": ours}


def measure(quick: bool) -> dict:
    grounds, limit = _grounds(quick), 5.0 if quick else 30.0
    data = {
        source: {
            "reference": reference(sq.model("hardcore", source, fugacity=_FUGACITY), eps=0.02),
            "runs": {},
        }
        for source in grounds
    }
    for name in dict.fromkeys(["subquad", *(name for names in grounds.values() for name in names)]):
        with Child(name, _FUGACITY) as child:
            for source, names in grounds.items():
                if name in ("subquad", *names):
                    data[source]["runs"][name] = child.solve(source, limit)
    return {"grounds": data, "boundary": _boundary(list(grounds)[2])}


def present(data: dict) -> tuple[list[Row], str]:
    race, lines = data["boundary"], []
    note = f"{number(race['ours'])} s, {number(race['theirs'])} s at bond dimension {race['bond']}"
    instance, measure = f"hardcore 1, `{race['source']}`", "against quimb's boundary contraction"
    rows = [Row(instance, measure, race["theirs"] / race["ours"], "x", note, lead=True)]
    for source, found in data["grounds"].items():
        known, runs = found["reference"], found["runs"]
        for name, run in runs.items():
            if "failure" in run:
                lines.append((f"`{source}`", name, None, run["failure"], None))
                continue
            error, doubt = abs(run["log_z"] - known["log_z"]), half_width(known)
            shown = f"under {number(2 * doubt)}" if error < doubt else number(error)
            lines.append((f"`{source}`", name, run["guarantee"], run["seconds"], shown))
    header = "Graph", "Counter", "Guarantee", "Seconds", "Error in ln Z"
    text = f"Hardcore at {_FUGACITY}. Errors are against an exact or a tightly proved value."
    return rows, detail("The peers on their own ground", text, table(header, lines))
