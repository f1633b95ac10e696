"""The sweeps that anneal a spin glass, against dwave-samplers' simulated annealing."""

import logging
import time

import numpy as np

import subquad_core as sq
from benchmarks.instances import glass
from benchmarks.tables import Row, number
from subquad_core.reductions.sandwich.paths.choice import path_of, walk

_SHAPES = {"32 x 32": (32, 32), "8 x 8 x 8": (8, 8, 8)}
_COUPLINGS = {"±1": False, "Gaussian": True}


def _rates(graph, sweeps: int) -> dict:
    """Return the best of three, in spin updates a second, over inverse temperatures from 0 to 1."""
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    model, points = sq.model("ising", graph, coupling=1), np.linspace(0, 1, sweeps + 1)
    energy = dimod.BQM.from_ising({}, {(u, v): -j for u, v, j in graph.edges(data="weight")})
    path, spins = path_of(model), np.zeros((len(graph), 64), np.int8)
    schedule = {"beta_schedule_type": "custom", "beta_schedule": points[1:], "seed": 1}
    contenders = {
        "ours": (64, lambda: walk(model, path, spins, points, 1, lambda _: 0)),
        "theirs": (4, lambda: SimulatedAnnealingSampler().sample(energy, num_reads=4, **schedule)),
    }
    rates = dict.fromkeys(contenders, 0.0)
    for _ in range(3):
        for name, (copies, run) in contenders.items():
            start = time.perf_counter()
            run()
            rate = copies * sweeps * len(graph) / (time.perf_counter() - start)
            rates[name] = max(rates[name], rate)
    return rates


def measure(quick: bool) -> dict:
    logging.disable()
    return {
        f"{kind} glass, {shape}": _rates(glass(sides, 1, gaussian), 500 if quick else 10_000)
        for kind, gaussian in _COUPLINGS.items()
        for shape, sides in _SHAPES.items()
    }


def present(data: dict) -> tuple[list[Row], str]:
    measure = "spin updates a second, against dwave-samplers"
    return [
        Row(
            name,
            measure,
            x["ours"] / x["theirs"],
            "x",
            f"{number(x['ours'])}, {number(x['theirs'])}",
        )
        for name, x in data.items()
    ], ""
