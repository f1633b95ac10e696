"""`flower` against `plain`."""

import subquad_core as sq
from benchmarks.extrapolation import plain_cost
from benchmarks.tables import Row, number
from benchmarks.timing import count, median_run, warm


def measure(quick: bool) -> dict:
    warm("flower", "plain")
    model = sq.model("hardcore", "regular:3,10000", fugacity=0.4)
    small = sq.model("hardcore", f"regular:3,{400 if quick else 1500}", fugacity=0.4)
    effort = 0.3 if quick else 2.0
    return {
        "flower": median_run(model, 5, method="flower"),
        "plain": plain_cost(model, effort=effort),
        "small": count(small, method="plain"),
        "small extrapolated": plain_cost(small, effort=effort / 2),
    }


def present(data: dict) -> tuple[list[Row], str]:
    n, small = data["flower"]["n"], data["small"]["n"]
    gain = data["plain"]["seconds"] / data["flower"]["seconds"]
    instance, note = f"hardcore 0.4, cubic, n = {n:,}", "`plain` extrapolated"
    check = data["small"]["seconds"] / data["small extrapolated"]["seconds"]
    note += f"; at n = {small:,} a real run takes {number(check)} times its extrapolation"
    return [Row(instance, "`flower` against `plain`", gain, "x", note)], ""
