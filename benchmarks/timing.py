"""Time our own counts, in this process and as whole commands."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence

import numpy as np

import subquad_core as sq

EPS, DELTA = 0.1, 0.05


def count(model: sq.Model, **options: object) -> dict:
    """Count on one thread, unless told otherwise, and return the result's fields."""
    defaults = {"eps": EPS, "delta": DELTA, "rng": 1, "jobs": 1}
    return sq.count(model, **{**defaults, **options}).to_dict()


def median_run(model: sq.Model, seeds: int = 3, **options: object) -> dict:
    """Return the run of median time over some seeds. The kernels must be warm."""
    runs = [count(model, rng=seed, **options) for seed in range(1, seeds + 1)]
    return sorted(runs, key=lambda run: run["seconds"])[seeds // 2]


def warm(*methods: str) -> None:
    """Compile or load the hardcore model's kernels for some methods."""
    for method in methods:
        count(sq.model("hardcore", "regular:3,64", fugacity=0.1), method=method)
    if "sandwich" in methods:
        count(sq.model("hardcore", "torus:200x200"))
        windows = sq.Sandwich(sq.CliqueChain(), sq.WindowGuide(9))
        count(sq.model("hardcore", "triangular:12x12", fugacity=0.3), method=windows)
        for sampler in "site", "cluster":
            count(sq.model("ising", "grid:1x20", coupling=0.1, field=[0.1] * 20), sampler=sampler)


def reference(model: sq.Model, eps: float = 0.002) -> dict:
    """Return ln Z with a tight proved interval, from a seed that no timed run uses."""
    return count(model, eps=eps, delta=1e-3, rng=10**6, jobs=2, require_proof=True)


def half_width(run: dict) -> float:
    """Return half the length of a run's interval."""
    return (run["log_z_upper"] - run["log_z_lower"]) / 2


def exponent(xs: Sequence[float], ys: Sequence[float]) -> float | None:
    """Return the least-squares slope on log scales, or None if some y is 0."""
    return round(float(np.polyfit(np.log(xs), np.log(ys), 1)[0]), 9) + 0.0 if all(ys) else None


def command(arguments: str, limit: float, **environment: str) -> dict:
    """Run `subquad count` and return its wall time, its peak memory and its result, if any."""
    words = [sys.executable, "-m", "subquad_core", "count", *arguments.split()]
    words += ["--eps", str(EPS), "--delta", str(DELTA), "--seed", "1", "--json"]
    # An installed package has its bytecode.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **environment}
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        process = subprocess.Popen(words, stdout=output, env=environment)
        timer = threading.Timer(limit, process.kill)
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        finally:
            timer.cancel()
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        if process.returncode:
            return {"arguments": arguments, "seconds": None, "peak_mb": None, "result": None}
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        result = json.load(output)
    return {"arguments": arguments, "seconds": seconds, "peak_mb": peak, "result": result}
