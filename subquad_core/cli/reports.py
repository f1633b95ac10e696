"""Results as text, JSON, CSV and the UAI competition's formats."""

import json
import math
import shutil
from collections.abc import Iterator
from decimal import Decimal
from typing import IO, Any

import numpy as np

from subquad_core.cli.files import as_text, write_csv
from subquad_core.cli.tables import sweep_table, with_error
from subquad_core.digits import outwards, shared_decimals, written
from subquad_core.hooks.solvers import duration, grouped
from subquad_core.queries.counts import Plan
from subquad_core.queries.marginals import Marginals
from subquad_core.queries.observations import Observations
from subquad_core.queries.samples import Samples
from subquad_core.queries.sweeps import Sweep
from subquad_core.results import Result, known_digits, z_range


def write_json(file: IO[str], data: Any) -> None:
    """Write one object on one line."""
    print(json.dumps(data, allow_nan=False, default=str), file=file)


def _table(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"{name:<11}{text}" for name, text in rows)


def _scientific(number: Decimal) -> str:
    mantissa, exponent = f"{number:e}".split("e")
    return f"{mantissa} x 10^{int(exponent)}"


def z_text(result: Result) -> str | None:
    """Write Z whole, or to the digits that are known, or as a range; or None if there is none."""
    if isinstance(z := result.z, int):
        return written(z)
    if (known := known_digits(result)) is not None:
        return _scientific(known)
    if z.is_nan() or (ends := z_range(result)) is None:
        return None
    return "between {} and {}".format(*map(_scientific, outwards(*ends)))


def _regime(inside: bool) -> str:
    return f"{'inside' if inside else 'outside'} the paper's regime"


def _assumes(assumption: str | None) -> list[tuple[str, str]]:
    return [("assumes", assumption)] if assumption else []


def _interval(lower: float, upper: float, digits: int) -> str:
    """Round outwards, so that the printed interval holds whenever the computed one does."""
    low, high = np.floor(lower * 10**digits) / 10**digits, np.ceil(upper * 10**digits) / 10**digits
    return f"[{low:.{digits}f}, {high:.{digits}f}]"


def result_text(result: Result) -> str:
    """Describe a count, with no more digits than its interval supports."""
    width = result.log_z_upper - result.log_z_lower
    width = max(width, 1e-13 * abs(result.log_z), 1e-10) if math.isfinite(width) else 1.0
    digits = max(0, math.ceil(-math.log10(width))) + 2
    whole = isinstance(result.z, int)
    meaning = {
        "exact": "to the last digit of Z" if whole else "up to floating-point rounding",
        "deterministic": "the interval always holds",
        "probabilistic": f"proved to fail with probability at most {result.delta:g}",
        "empirical": "not proved: it rests on an observed variance or an unchecked assumption",
    }[result.guarantee]
    log_z = "no estimate, only bounds" if math.isnan(result.log_z) else f"{result.log_z:.{digits}f}"
    if result.guarantee == "exact":
        log_z = shared_decimals(result.log_z, result.rounding, digits)
    rows = [
        ("model", f"{result.model}, {result.n:,} vertices, {result.m:,} edges"),
        ("ln Z", log_z),
    ]
    if result.guarantee != "exact":
        late = "" if result.converged else f"  (wider than eps = {result.eps:g} allows)"
        rows.append(("interval", _interval(result.log_z_lower, result.log_z_upper, digits) + late))
    proved = result.proved_lower, result.proved_upper
    if result.guarantee == "empirical" and any(map(math.isfinite, proved)):
        rows.append(("proved", _interval(*proved, digits)))
    how = [result.method, *([f"sampler {result.sampler}"] if result.sampler else [])]
    how += ["compiled" if result.compiled else "in Python", _regime(result.in_regime)]
    if (z := z_text(result)) is not None:
        rows.append(("Z", z))
    rows += [
        ("guarantee", f"{result.guarantee}: {meaning}"),
        *_assumes(result.assumption),
        ("method", ", ".join(how)),
        ("cost", f"{result.seconds:.2f} s, {result.work:,} steps, seed {result.seed}"),
    ]
    return _table(rows)


def observations_text(found: Observations) -> str:
    """Describe some observables, one to a line."""
    cells = {
        name.replace("_", " "): (with_error(each.value, each.lower, each.upper), each.guarantee)
        for name, each in found.observables.items()
    }
    left, middle = max(map(len, cells)), max(len(text) for text, _ in cells.values())
    lines = [f"{name:<{left}}  {text:<{middle}}  {label}" for name, (text, label) in cells.items()]
    rows = [
        ("model", f"{found.model}, {found.n:,} vertices, {found.m:,} edges"),
        *(("" if k else "per vertex", line) for k, line in enumerate(lines)),
    ]
    if any(label == "probabilistic" for _, label in cells.values()):
        proof = f"all probabilistic intervals hold, but for a chance of at most {found.delta:g}"
        rows.append(("guarantee", proof))
    rows += [
        *_assumes(found.assumption),
        ("method", found.method),
        ("cost", f"{found.seconds:.2f} s, {found.work:,} steps, seed {found.seed}"),
    ]
    return _table(rows)


def plan_text(plan: Plan) -> str:
    """Describe a plan."""
    size = f"{plan.n:,} vertices, {plan.m:,} edges, maximum degree {plan.max_degree}"
    feasible = math.isfinite(plan.predicted_seconds)
    time = f"about {duration(plan.predicted_seconds)} on one thread" if feasible else "out of reach"
    time = f"cannot tell, as {plan.doubt}; at best {time}" if plan.doubt else time
    return _table(
        [
            ("model", f"{plan.model}, {size}"),
            ("regime", _regime(plan.in_regime)),
            ("method", f"{plan.method} ({plan.guarantee})"),
            *_assumes(plan.assumption),
            ("time", time),
            ("why", plan.reason.partition("\n")[0]),
            *(("pilot", line) for line in grouped(plan.pilots)),
        ]
    )


def _entries(found: Marginals) -> Iterator[tuple[Any, list[list[float]]]]:
    """Yield each label with its probabilities, lower ends and upper ends."""
    tables = found.probability, found.lower, found.upper
    for k, (label, spins) in enumerate(zip(found.labels, found.domains.tolist(), strict=True)):
        yield label, [table[k, :spins].tolist() for table in tables]


def write_marginals(file: IO[str], found: Marginals, style: str) -> None:
    """Write marginals as csv, json or uai."""
    names = "probability", "lower", "upper"
    if style == "json":
        keys = "guarantee", "method", "eps", "delta", "seed", "work", "assumption"
        facts = {k: getattr(found, k) for k in keys}
        rows = [{"vertex": v, **dict(zip(names, e, strict=True))} for v, e in _entries(found)]
        write_json(file, facts | {"marginals": rows})
    elif style == "uai":
        words = [len(found.labels), *(w for _, (p, *_) in _entries(found) for w in (len(p), *p))]
        print("MAR", " ".join(map(str, words)), sep="\n", file=file)
    else:
        lines = (
            (as_text(label), spin, *entry)
            for label, entries in _entries(found)
            for spin, entry in enumerate(zip(*entries, strict=True))
        )
        write_csv(file, ["vertex", "spin", *names], lines)


def write_samples(file: IO[str], drawn: Samples, style: str) -> None:
    """Write samples as json, or as csv with one line per vertex."""
    if style == "json":
        facts = {k: getattr(drawn, k) for k in ("method", "seed", "work", "assumption")}
        write_json(file, facts | {"vertices": list(drawn.labels), "samples": drawn.spins.tolist()})
    else:
        header = ["vertex", *(f"sample_{k + 1}" for k in range(len(drawn.spins)))]
        columns = zip(drawn.labels, drawn.spins.T, strict=True)
        write_csv(file, header, ((as_text(label), *spins.tolist()) for label, spins in columns))


def write_sweep(file: IO[str], line: Sweep, parameter: str, style: str) -> None:
    """Write a sweep as json, or as csv but on a terminal. What is unknown is empty, or null."""
    if style == "csv" and file.isatty():
        print(sweep_table(line.rows(), parameter, shutil.get_terminal_size().columns), file=file)
        return
    missing = math.isnan if style == "csv" else lambda number: not math.isfinite(number)
    rows = [
        {k: None if isinstance(v, float) and missing(v) else v for k, v in row.items()}
        for row in line.rows()
    ]
    if style == "json":
        facts = {"parameter": parameter, "seed": line.seed, "regime_edges": line.regime_edges}
        write_json(file, facts | {"assumption": line.assumption, "points": rows})
    else:
        write_csv(file, [parameter, *list(rows[0])[1:]], (row.values() for row in rows))
