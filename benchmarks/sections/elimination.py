"""`exact` against a transfer matrix in numpy, and on two threads."""

import math
import time

import subquad_core as sq
from benchmarks import transfer
from benchmarks.tables import Row, number
from benchmarks.timing import count, median_run


def _timed(baseline, couplings, truth: float) -> float:
    """Return the median of three times, having checked the answer."""
    times = []
    for _ in range(3):
        start, log_z = time.perf_counter(), baseline(couplings)
        times.append(time.perf_counter() - start)
        if not math.isclose(log_z, truth, rel_tol=1e-10):
            raise AssertionError(f"{baseline.__name__} gives {log_z}, and exact {truth}")
    return sorted(times)[1]


def measure(quick: bool) -> dict:
    narrow, wide = ((16, 20), (20, 20)) if quick else ((18, 40), (23, 30))
    (graph, couplings), large = transfer.signed_grid(*narrow), transfer.signed_grid(*wide)[0]
    model, large = (sq.model("ising", each, coupling=1) for each in (graph, large))
    truth = count(model, method="exact")["log_z"]
    return {
        "narrow": narrow,
        "ours": median_run(model, method="exact")["seconds"],
        "numpy": _timed(transfer.log_z, couplings, truth),
        "blas": _timed(transfer.log_z_by_blas, couplings, truth),
        "wide": wide,
        "threads": [median_run(large, method="exact", jobs=jobs)["seconds"] for jobs in (1, 2)],
    }


def present(data: dict) -> tuple[list[Row], str]:
    def row(shape: str, measure: str, ours: float, theirs: float) -> Row:
        instance = "±1 glass, {} x {} grid".format(*data[shape])
        return Row(instance, measure, theirs / ours, "x", f"{number(ours)} s, {number(theirs)} s")

    ours, (one, two) = data["ours"], data["threads"]
    return [
        row("narrow", "`exact` against a transfer matrix in numpy", ours, data["numpy"]),
        row("narrow", "against one laid out for BLAS", ours, data["blas"]),
        row("wide", "`exact` on two threads against one", two, one),
    ], ""
