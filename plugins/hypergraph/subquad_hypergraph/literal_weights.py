"""The literal weights of a DIMACS file, in the notations of the model counters."""

from __future__ import annotations

import decimal
import functools
import math
import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

import subquad_core as sq
from subquad_hypergraph.constraints import Array

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,6})?"
NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:/({_DECIMAL}))?")
LITERAL = re.compile(r"[-+]?[0-9]{1,18}")
_WIDE = decimal.Context(prec=30, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


class Line(NamedTuple):
    """A line that holds no clause: its number, and its words after the keyword."""

    number: int
    words: list[str]

    def error(self, message: str) -> sq.InputError:
        """Return an error about this line."""
        return sq.InputError(f"line {self.number}: {message}")


def _log(top: Decimal, bottom: Decimal) -> float:
    value = _WIDE.divide(top, bottom)
    return math.log(value) if abs(value.adjusted()) < 300 and value else float(_WIDE.ln(value))


@functools.lru_cache(maxsize=1024)
def _logs(word: str) -> tuple[float, float | None]:
    """Return ln w, and ln(1 - w) if 0 <= w <= 1. Raise a ValueError that says what is wrong."""
    if not (match := NUMBER.fullmatch(word)):
        raise ValueError("is not a real number such as 0.25, 2.5e-1 or 1/4")
    top, bottom = Decimal(match[1]), Decimal(match[2] or 1)
    if not bottom:
        raise ValueError("divides by 0")
    if top < 0:
        raise ValueError("is negative, and negative weights are not supported")
    return _log(top, bottom), _log(_WIDE.subtract(bottom, top), bottom) if top <= bottom else None


def _weight(line: Line, word: str) -> tuple[float, float | None]:
    try:
        return _logs(word)
    except ValueError as error:
        raise line.error(f"the weight {word!r:.60} {error}") from None


@functools.lru_cache(maxsize=1024)
def _is_whole(word: str) -> bool:
    top, _, bottom = word.partition("/")
    context = decimal.Context(_WIDE.prec, Emin=_WIDE.Emin, Emax=_WIDE.Emax, flags=[], traps=[])
    value = context.divide(Decimal(top), Decimal(bottom or 1))
    return not context.flags[decimal.Inexact] and value == context.to_integral_value(value)


def are_whole(keyword: str, lines: list[Line]) -> bool:
    """Say whether the weights on some valid lines are whole numbers, exactly as they are written.

    So is then any that a line stands for: 1 - w, or the 1s of Cachet's -1.
    """
    words = slice(None) if keyword == "c weights" else slice(1, 2)
    return all(_is_whole(word) for line in lines for word in line.words[words])


def _by_literal(n: int, lines: list[Line], keyword: str) -> dict[int, Line]:
    given: dict[int, Line] = {}
    for line in lines:
        words = line.words
        if len(words) < 2 or words[2:] not in ([], ["0"]) or not LITERAL.fullmatch(words[0]):
            raise line.error(f"expected `{keyword} LITERAL WEIGHT 0`, with one real weight")
        if not 0 < abs(literal := int(words[0])) <= n:
            raise line.error(f"there is no literal {literal} among {n} variables")
        first = given.setdefault(literal, line)
        if first.words[1] != words[1] and _weight(first, first.words[1]) != _weight(line, words[1]):
            raise line.error(f"the literal {literal} has another weight on line {first.number}")
    return given


def competition(n: int, lines: list[Line], keyword: str = "c p weight") -> Array:
    """Read a line for each literal. Only with `c p weight` may a lone w stand for 1 - w too.

    A weight that is missing, and on which counters disagree, is NaN.
    """
    logs, given = np.zeros((n, 2)), _by_literal(n, lines, keyword)
    for literal, line in given.items():
        own, other = _weight(line, line.words[1])
        logs[abs(literal) - 1, int(literal > 0)] = own
        if -literal not in given:
            if keyword == "w" or other is None or -math.inf in (own, other):
                other = math.nan
            logs[abs(literal) - 1, int(literal < 0)] = other
    return logs


def w_lines(n: int, lines: list[Line]) -> Array:
    """Read `w` lines: one for each literal, or as in Cachet one for each variable."""
    if any(line.words[2:] or "".join(line.words).startswith("-") for line in lines):
        return competition(n, lines, "w")
    logs, given = np.zeros((n, 2)), _by_literal(n, lines, "w")
    for variable, line in given.items():
        if not re.fullmatch(r"-1(\.0*)?", line.words[1]):
            own, other = _weight(line, line.words[1])
            if other is None:
                raise line.error(f"a weight above 1 needs a line for the literal {-variable} too")
            logs[variable - 1] = other, own
    for variable in (v for v in range(1, n + 1) if v not in given):
        raise sq.InputError(
            f"the variable {variable} has no `w` line, so its literals may weigh 1/2 or 1; "
            f"add `w {variable} 0.5` or `w {variable} -1`"
        )
    return logs


def listed(n: int, lines: list[Line]) -> Array:
    """Read `c weights`, which lists the weights of 1, -1, 2, -2 and so on."""
    logs = [_weight(line, word)[0] for line in lines for word in line.words]
    if len(logs) != 2 * n:
        raise lines[0].error(f"`c weights` lists {len(logs)} weights for {2 * n} literals")
    return np.array(logs).reshape(n, 2)[:, ::-1].copy()
