"""`flower` against annealed importance sampling, at equal observed error."""

import itertools
import time
from collections.abc import Callable

import numpy as np

import subquad_core as sq
from benchmarks.tables import Row
from benchmarks.timing import count, reference, warm

_FUGACITY = 0.4


def _trial(estimate: Callable[[int], float], truth: float, seeds: range) -> dict:
    """Return the mean time and the root mean square error."""
    start = time.perf_counter()
    errors = np.array([estimate(seed) for seed in seeds]) - truth
    seconds = (time.perf_counter() - start) / len(seeds)
    return {"seconds": seconds, "error": float(np.sqrt(np.mean(errors**2))), "seeds": len(seeds)}


def _cost(trial: dict) -> float:
    """Return the seconds for an error of 1, if the error falls as 1/sqrt(time)."""
    return trial["seconds"] * trial["error"] ** 2


def measure(quick: bool) -> dict:
    from benchmarks.annealing import Settings, anneal

    def annealed(model: sq.Model, truth: float, settings: Settings, sweeps: int, seeds: range):
        trial = _trial(lambda s: anneal(model.graph, _FUGACITY, settings, sweeps, s), truth, seeds)
        return {**trial, **settings._asdict(), "sweeps": sweeps}

    warm("flower")
    sizes, seeds = ((200, 2000), range(10)) if quick else ((600, 10_000), range(24))
    small, model = (sq.model("hardcore", f"regular:3,{n}", fugacity=_FUGACITY) for n in sizes)
    anneal(small.graph, _FUGACITY, Settings("edges", 2, 1), 10, 0)

    # The variance goes with n/sweeps, so the search keeps that ratio on a smaller graph. Its seeds
    # are its own, or the winner's luck would be measured again.
    grid = itertools.product(("edges", "fugacity"), (1.5, 2, 3), (1, 4, 16))
    truth, many = reference(small)["log_z"], range(1000, 1000 + 4 * len(seeds))
    search = [annealed(small, truth, Settings(*point), 3 * sizes[0], many) for point in grid]
    best = Settings(*(min(search, key=_cost)[field] for field in Settings._fields))

    known = reference(model)
    truth = known["log_z"]
    flower = _trial(lambda s: count(model, method="flower", rng=s)["log_z"], truth, seeds)
    runs = [annealed(model, truth, best, times * sizes[1], seeds) for times in (1, 3)]
    return {"reference": known, "flower": flower, "runs": runs}


def present(data: dict) -> tuple[list[Row], str]:
    gain = min(map(_cost, data["runs"])) / _cost(data["flower"])
    instance = f"hardcore 0.4, cubic, n = {data['reference']['n']:,}"
    measure = "`flower` against annealing at equal observed error"
    return [Row(instance, measure, gain, "x", "annealing extrapolated by 1/√time")], ""
