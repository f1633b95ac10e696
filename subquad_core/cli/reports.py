"""Results as text, JSON, CSV and the UAI competition's formats."""

import json
import math
import shutil
from collections.abc import Iterator
from typing import IO, Any

from subquad_core.cli.files import as_text, write_csv
from subquad_core.cli.tables import sweep_table
from subquad_core.display import as_lines
from subquad_core.queries.counts import Plan
from subquad_core.queries.marginals import Marginals
from subquad_core.queries.observations import Observations
from subquad_core.queries.samples import Samples
from subquad_core.queries.sweeps import Sweep
from subquad_core.results import Result


def write_json(file: IO[str], data: Any) -> None:
    """Write one object on one line."""
    print(json.dumps(data, allow_nan=False, default=str), file=file)


def result_text(result: Result) -> str:
    """Describe a count."""
    return as_lines(result._facts())


def observations_text(found: Observations) -> str:
    """Describe some observables, one to a line."""
    cells = found._cells()
    left, middle = (max(len(row[k]) for row in cells) for k in (0, 1))
    lines = [f"{name:<{left}}  {text:<{middle}}  {label}" for name, text, label in cells]
    model, *rest = found._facts()
    values = [("" if k else "per vertex", line) for k, line in enumerate(lines)]
    return as_lines([model, *values, *rest])


def plan_text(plan: Plan) -> str:
    """Describe a plan."""
    return as_lines(plan._facts())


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
        facts: dict[str, Any] = {
            "parameter": parameter,
            "seed": line.seed,
            "regime_edges": line.regime_edges,
        }
        facts |= {"curve": next(iter(line.curves), None), "assumption": line.assumption}
        write_json(file, facts | {"points": rows})
    else:
        header = (parameter if key == "value" else key for key in rows[0])
        write_csv(file, header, (row.values() for row in rows))
