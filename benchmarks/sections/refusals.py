"""Whether `anneal` refuses rather than misleads, on instances that are hard for it."""

import collections
import itertools
import logging
import sys

import subquad_core as sq
from benchmarks.narrow import cases
from benchmarks.tables import Row, detail, table
from benchmarks.timing import count
from subquad_core.engine import turns

_LIMIT = 60
"""Predicted seconds on one thread. Unlike a timeout, that gives the same counts on any machine."""
_OUTCOMES = "Holds the truth", "Misses", "Refuses", f"Forecasts over {_LIMIT} s"


def _outcome(model: sq.Model, truth: float, seed: int) -> tuple[str, float]:
    try:
        run = count(model, method="anneal", rng=seed, jobs=2)
    except sq.OutOfReach as error:
        late = "anneal: it would take" in str(error)
        return _OUTCOMES[2 + late], 0.0
    if run["log_z"] is None:
        return _OUTCOMES[truth > -float("inf")], 0.0
    inside = run["log_z_lower"] - 1e-9 <= truth <= run["log_z_upper"] + 1e-9
    return _OUTCOMES[not inside], abs(run["log_z"] - truth)


def measure(quick: bool) -> dict:
    logging.disable()
    # No time goes to wider bounds, which are not judged here.
    turns._CONSOLATION = turns._PREVIEW_SHARE = 0.0
    turns.REACH = _LIMIT
    runs = []
    for seed, (family, model, truth) in itertools.islice(
        enumerate(cases()), 0, None, 1 + 17 * quick
    ):
        known = sq.count(model, method="exact").log_z if truth is None else truth
        runs.append([family, *_outcome(model, known, seed)])
        print(seed, *runs[-1], file=sys.stderr, flush=True)
    return {"runs": runs}


def present(data: dict) -> tuple[list[Row], str]:
    tallies = collections.defaultdict(collections.Counter)
    for family, outcome, _ in data["runs"]:
        tallies[family][outcome] += 1
    total = sum(tallies.values(), collections.Counter())
    lines = [
        (name, *(tally[x] for x in _OUTCOMES)) for name, tally in [*tallies.items(), ("All", total)]
    ]
    worst = max(error for *_, error in data["runs"])
    text = (
        "`--method anneal`, one seed each, against elimination or a formula. "
        f"The largest error of an answer is {worst:.2f}."
    )
    return [], detail("Where annealing refuses", text, table(("Instances", *_OUTCOMES), lines))
