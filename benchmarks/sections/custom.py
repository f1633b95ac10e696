"""A pure-Python sampler through `flower`, against the same sampler through `plain`."""

import runpy
from pathlib import Path

import subquad_core as sq
from benchmarks.extrapolation import plain_cost
from benchmarks.tables import Row, number
from benchmarks.timing import count

_EXAMPLE = Path(__file__).parents[2] / "examples" / "custom_sampler.py"


def measure(quick: bool) -> dict:
    sampler = runpy.run_path(str(_EXAMPLE))["MySampler"]()
    small, model = (
        sq.model("hardcore", f"regular:3,{n}", fugacity=0.4) for n in (8, 500 if quick else 10_000)
    )
    count(small, sampler=sampler, method="flower")
    return {
        "flower": count(model, sampler=sampler, method="flower"),
        "plain": plain_cost(model, sampler, effort=0.5 if quick else 3.0),
    }


def present(data: dict) -> tuple[list[Row], str]:
    flower, plain = data["flower"]["seconds"], data["plain"]["seconds"]
    instance = f"hardcore 0.4, cubic, n = {data['flower']['n']:,}, a sampler in pure Python"
    note = f"`plain` extrapolated to {number(plain)} s"
    return [Row(instance, "`flower`", flower, " s", note)], ""
