"""`auto`, with a proof, against the methods that would run without the sandwich."""

import subquad_core as sq
from benchmarks.instances import real_network
from benchmarks.tables import Row, Target, number
from benchmarks.timing import count, warm

_PATIENCE = 1.2
"""A rival is stopped once it has taken this multiple of the time that meets the target."""


def _races(quick: bool) -> list[tuple[str, str | None, dict, str, float]]:
    n, side = (20_000, 60) if quick else (10**6, 300)
    return [
        ("hardcore", real_network("wing.graph"), {"fugacity": 1}, "roulette", 20),
        ("hardcore", "torus:100x100", {"fugacity": 1}, "roulette", 20),
        ("hardcore", f"regular:3,{n}", {"fugacity": 1}, "roulette", 4),
        ("hardcore", f"regular:3,{n}", {"fugacity": 0.25}, "flower", 2),
        ("hardcore", f"regular:3,{n}", {"fugacity": 0.4}, "flower", 2),
        ("potts", f"torus:{side}x{side}", {"coupling": 0.2, "colors": 3}, "automaton", 50),
    ]


def _race(name: str, source: str, options: dict, rival: str, target: float) -> dict:
    graph = sq.load(source)
    ours = count(sq.model(name, graph, **options), require_proof=True)["seconds"]
    try:
        # A timeout would make the rival spend time on insurance, so it is set only if it is needed.
        forecast = sq.plan(sq.model(name, graph, **options), method=rival, rng=1, jobs=1)
        limit = _PATIENCE * target * ours
        timeout = limit if forecast.predicted_seconds > 5 * limit else None
        theirs = count(sq.model(name, graph, **options), method=rival, timeout=timeout)["seconds"]
    except sq.OutOfReach as error:
        if "timeout" not in error.args[0]:
            raise
        theirs = None
    instance = f"{name} {next(iter(options.values()))}, `{source.rpartition('/')[2]}`"
    facts = {"instance": instance, "rival": rival, "target": target}
    return {**facts, "ours": ours, "theirs": theirs, "limit": limit}


def measure(quick: bool) -> dict:
    warm("sandwich", "roulette", "flower")
    for method in "auto", "automaton":
        count(sq.model("potts", "torus:30x30", colors=3, coupling=0.05), method=method)
    return {"races": [_race(*race) for race in _races(quick) if race[1]]}


def present(data: dict) -> tuple[list[Row], str]:
    rows = []
    for race in data["races"]:
        ours, theirs = race["ours"], race["theirs"] or race["limit"]
        note = f"{number(ours)} s, " + "stopped at " * (not race["theirs"]) + f"{number(theirs)} s"
        measure = f"`auto` against `{race['rival']}`"
        rows.append(
            Row(race["instance"], measure, theirs / ours, "x", Target(race["target"]), note)
        )
    return rows, ""
