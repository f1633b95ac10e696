"""Take a table's columns as the user says, or else as guessed, and say which were taken."""

from __future__ import annotations

from collections.abc import Sequence

from subquad_core.errors import InputError
from subquad_core.formats.ends import Cells, by_names, by_position
from subquad_core.formats.headings import find_weights
from subquad_core.formats.selection import Selection, offer
from subquad_core.formats.source import note, quote


def choose(
    names: Sequence[object],
    cells: Cells,
    numeric: set[int],
    selection: Selection,
    *,
    settled: bool = False,
    hyper: bool = False,
) -> tuple[int, int, int | None, str | None]:
    """Return the columns of the ends and of the weights, and why the weights cannot be told.

    Parameters
    ----------
    names, cells, numeric
        The name of each column (empty if unknown), its first cells, and which hold numbers.
    settled, hyper
        Whether the table is known to be an edge list, and whether a hypergraph is wanted.
    """
    given, headed = selection.columns(names), any(name != "" for name in names)
    free = [k for k in range(len(names)) if k not in given[len(selection.ends) :]]

    def weights(ends: Sequence[int]) -> list[int]:
        if selection.ends or given or (selection and headed):
            return given[len(selection.ends) :]
        if headed:
            return find_weights({k: names[k] for k in free if k not in ends}, numeric)[0]
        # Even if ignored, they are read: a word there may be the rest of a name.
        return [
            k for k in free if k not in ends and (k in numeric or k > max(ends)) and any(cells[k])
        ]

    if len(free) < 2:
        raise InputError("a table of edges needs a column for each end")
    if selection.ends:
        readings, doubt = [(given[0], given[1])], ""
    elif headed or given:
        readings, doubt = by_names(names, cells, numeric, free)
    else:
        readings, doubt = by_position(cells, settled=settled, hyper=hyper)
    if doubt:
        flags = offer(names, *((*ends, *weights(ends)[:1]) for ends in readings))
        raise InputError(f"{doubt}; if two columns are an edge's ends, pass {flags or '--columns'}")
    ends, best, fault = readings[0], weights(readings[0]), None
    if best[1:]:
        fault = (
            f"the columns {quote(names[best[0]])} and {quote(names[best[1]])} could each hold the "
            f"weights; name one of them with {offer(names, *((*ends, k) for k in best))}, or pass "
            "--weight none"
        )
    weight = best[0] if len(best) == 1 else None
    attributes = weight is not None and "".join(cells[weight][:1]).startswith("{")
    if len(names) > 2 + attributes:
        _note(names, ends, None if selection.weight is None else weight)
    return *ends, weight, fault


def _note(names: Sequence[object], ends: tuple[int, int], weight: int | None) -> None:
    def show(k: int) -> str:
        name = str(names[k])
        return f"{k + 1} ({name!r})" if name.isdigit() else quote(name) if name else str(k + 1)

    rest = [show(k) for k, name in enumerate(names) if k not in (*ends, weight) and name != ""]
    note(
        "took %s for the weights, and the columns %s and %s for the ends%s; "
        "--columns chooses others%s",
        "no column" if weight is None else f"the column {show(weight)}",
        *map(show, ends),
        f"; ignored the column(s) {', '.join(rest[:20])}" * bool(rest),
        ", and --weight none ignores the weights" * (weight is not None),
    )
