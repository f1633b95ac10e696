"""The user's last word on which columns hold an edge, and on what holds its weight."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from subquad_core.errors import InputError


def _key(given: object) -> str | int:
    """Return a name, or a number from 1."""
    if isinstance(given, bool) or not isinstance(given, str | int | np.integer) or given == "":
        raise InputError(f"a column or weight goes by a name or a number, not by {given!r:.60}")
    text = str(given).strip()
    return int(text) if re.fullmatch(r"-?[0-9]{1,18}", text) else text


@attrs.frozen
class Selection:
    """What `--columns` and `--weight` say. It is false if they say nothing.

    Attributes
    ----------
    ends
        The names or numbers of two columns, or none.
    weight
        That of a column or attribute; None for no weights; or ``...`` if it is not said.
    """

    ends: tuple[str | int, ...] = ()
    weight: Any = ...

    @classmethod
    def of(cls, columns: Any = None, weight: Any = ...) -> Selection:
        """Check the arguments of `load`."""
        if weight is not None and weight is not ...:
            weight = None if str(weight).lower() == "none" else _key(weight)
        if columns is None:
            return cls((), weight)
        given = columns.split(",") if isinstance(columns, str) else columns
        ordered = np.iterable(given) and not isinstance(given, set | frozenset)
        keys = tuple(map(_key, given)) if ordered else ()
        if len(keys) not in (2, 3):
            raise InputError(f"--columns takes U,V or U,V,WEIGHT, not {columns!r:.60}")
        if keys[2:] and weight not in (..., keys[2]):
            raise InputError("--columns and --weight disagree about the weights; give them once")
        return cls(keys[:2], (*keys, None)[2] if weight is ... else weight)

    def __bool__(self) -> bool:
        return bool(self.ends) or self.weight is not ...

    @property
    def keys(self) -> tuple[str | int, ...]:
        """The ends, and then the weight, as far as they are named."""
        return self.ends if self.weight in (..., None) else (*self.ends, self.weight)

    def is_header(self, fields: Sequence[object], width: int) -> bool:
        """Tell whether names are given, and a row of at least this width holds them all."""
        names = [key for key in self.keys if isinstance(key, str)]
        return (
            bool(names) and len(fields) >= width and all(_matches(name, fields) for name in names)
        )

    def columns(self, names: Sequence[object]) -> list[int]:
        """Return the position of each key among columns, whose names may be empty."""
        found = [
            key - 1
            if isinstance(key, int) and 0 < key <= len(names)
            else find(key, names, "column")
            for key in self.keys
        ]
        if len(set(found)) < len(found):
            raise InputError("the two ends and the weight must be in different columns")
        return found

    def refuse(self, what: str, *, attributes: bool = False) -> None:
        """Refuse to choose among columns, or among attributes, in something that has none."""
        if self.ends:
            raise InputError(f"--columns is for a table of edges, and {what} is none")
        if self.keys and not attributes:
            raise InputError(f"{what} has no named weights, so --weight can only be none")


def _matches(key: str | int, names: Sequence[object]) -> list[int]:
    exact = [k for k, name in enumerate(names) if str(name) == str(key)]
    return exact or [k for k, name in enumerate(names) if str(name).lower() == str(key).lower()]


def find(key: str | int, names: Sequence[object], what: str) -> int:
    """Return the position of a name. Case matters only where it tells two names apart."""
    # 0 is a common name of a column, but whoever gives it is counting from 0.
    found = [] if (key, what) == (0, "column") else _matches(key, names)
    if len(found) > 1:
        raise InputError(f"several {what}s are called {key!r:.60}")
    if not found:
        known = ", ".join([f"{name!r:.60}" for name in names if name != ""][:20])
        numbers = f"; by number they are 1 to {len(names)}" * (what == "column")
        raise InputError(
            f"there is no {what} {key!r:.60}; the names are {known or 'none'}{numbers}"
        )
    return found[0]


def offer(names: Sequence[object], *readings: Sequence[int]) -> str:
    """Spell the `--columns` of some readings, by name where a shell would pass that as it is."""
    words = [
        name if str(name).isidentifier() and len(_matches(str(name), names)) == 1 else k + 1
        for k, name in enumerate(names)
    ]
    flags = ("--columns " + ",".join(str(words[k]) for k in columns) for columns in readings)
    return " or ".join(list(dict.fromkeys(flags))[:6])
