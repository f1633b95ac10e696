"""The largest cubic graph that each contender counts within a time limit."""

from concurrent.futures import ThreadPoolExecutor

from benchmarks.contenders import CONTENDERS, Child
from benchmarks.tables import Row

_FUGACITY = 1.0
_RACERS = "subquad", "pyapproxmc", "pyganak", "quimb BP", "compiled BP"


def _ladder(name: str, fugacity: float, limit: float, largest: int) -> dict:
    """Double n until a run fails, or a peer's takes so long that linear growth would fail next."""
    points, n, timed_out = [], 8, None
    with Child(name, fugacity) as child:
        while n <= largest:
            run = child.solve(f"regular:3,{n}", limit)
            if "failure" in run:
                timed_out = n if run["failure"] == "time limit" else None
                break
            points.append(run)
            if run["seconds"] > 0.55 * limit and name != "subquad":
                break
            n *= 2
    facts = {"name": name, "fugacity": fugacity, "limit": limit}
    return {**facts, "points": points, "timed_out": timed_out}


def measure(quick: bool) -> dict:
    limit = 1.5 if quick else 30.0
    # Ours runs alone. Belief propagation would outgrow the memory before the time.
    ladders = [_ladder(_RACERS[0], _FUGACITY, limit, 2**24)]
    with ThreadPoolExecutor(2) as pool:
        ladders += pool.map(lambda name: _ladder(name, _FUGACITY, limit, 2**22), _RACERS[1:])
    return {"limit": limit, "ladders": ladders}


def present(data: dict) -> tuple[list[Row], str]:
    ends = [{**ladder, **ladder["points"][-1]} for ladder in data["ladders"] if ladder["points"]]
    ours = next((end["n"] for end in ends if CONTENDERS[end["name"]].ours), None)
    rivals = [e for e in ends if not CONTENDERS[e["name"]].ours and e["guarantee"] != "none"]
    peer = max(rivals, key=lambda end: end["n"], default=None)
    measure = f"largest proved n in {data['limit']:g} s, one thread"
    note = f"{peer['n']:,} by {peer['name']}, the best peer with a guarantee" if peer else ""
    return [Row(f"hardcore {_FUGACITY:g}, cubic", measure, ours, "", note, lead=True)], ""
