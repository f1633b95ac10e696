"""DIMACS CNF files. Some of their comments change what is to be counted, so all are looked at."""

from __future__ import annotations

import itertools
import logging
import re
from collections import defaultdict

import attrs
import numpy as np

import subquad_core as sq
from subquad_hypergraph import literal_weights
from subquad_hypergraph.cnf import propagate
from subquad_hypergraph.constraints import Array
from subquad_hypergraph.formula import MAX_VARIABLES, Formula, from_literals
from subquad_hypergraph.literal_weights import LITERAL, NUMBER, Line

_MAX_UNLISTED = 5_000_000
"""How many more variables than bytes a file may have."""
_HEADER = re.compile(r"(?im)^[ \t]*p[ \t]+[a-z]*cnf")
_WORDY = re.compile(r"(?m)^[ \t]*[A-Za-z#%].*")
_NO_LITERAL = re.compile(rf"(?<!\S)(?!{LITERAL.pattern}(?!\S))\S+", re.ASCII)
_ENDING = re.compile(r"(?m)^[ \t]*%\s*\n[ \t]*0\s*\Z")
_PROJECTIONS = "c p show", "c ind", "vp"
_WEIGHTS = {
    "c p weight": literal_weights.competition,
    "w": literal_weights.w_lines,
    "c weights": literal_weights.listed,
}
_FOREIGN = {"x": "XOR clauses", "a": "quantifiers", "e": "quantifiers", "h": "MaxSAT's clauses"}

Lines = dict[str, list[Line]]


def sniff(source: sq.Source) -> bool:
    """Recognise the problem line or the name, where a formula is wanted."""
    wanted = source.wanted is Formula
    return wanted and (source.suffix == ".cnf" or bool(_HEADER.search(source.text)))


def _keyword(line: Line) -> str | None:
    """Return the words that say what a line is, or None for a plain comment."""
    words = line.words
    first, second, third = (word.lower() for word in [*words, "", ""][:3])
    if first in ("p", "w", "vp"):
        return first
    if first[0] not in "c#%":
        if (kind := _FOREIGN.get(first.rstrip("-0123456789"))) is not None:
            raise line.error(f"{kind} are not supported")
        raise line.error(f"expected a clause or a comment, but found {' '.join(words)!r:.60}")
    if first != "c":
        return None
    if second == "p" and third in ("show", "weight"):
        return f"c p {third}"
    if second == "t" and re.fullmatch(r"[apw]*mc(-\w+)?", third):
        return "c t"
    if second in ("ind", "weights") and NUMBER.fullmatch(third):
        return f"c {second}"
    if (second, third) == ("must", "multiply"):
        raise line.error("a preprocessor's factor is not supported; remove it, and apply it to Z")
    if second in ("p", "w") and third != "cnf" and NUMBER.fullmatch(words[-1]):
        raise line.error(f"the directive {' '.join(words)!r:.60} is unknown, and may change Z")
    return None


def _split(text: str) -> tuple[Lines, str]:
    """Return the lines with keywords, and the text with only its clauses left in place."""
    lines: Lines = defaultdict(list)
    number, seen = 1, 0

    def take(match: re.Match[str]) -> str:
        nonlocal number, seen
        number, seen = number + text.count("\n", seen, match.start()), match.start()
        words = match[0].split()
        if keyword := _keyword(Line(number, words)):
            lines[keyword].append(Line(number, words[keyword.count(" ") + 1 :]))
        return "%" if words == ["%"] else ""

    # SATLIB's files end in the two lines `%` and `0`, and that 0 is no empty clause.
    body = _ENDING.sub("", _WORDY.sub(take, text))
    return lines, re.sub(r"(?m)^%$", "", body)


def _projected(line: Line, what: str) -> sq.InputError:
    return line.error(
        f"`{what}` asks for a projected count, and projection is not supported; "
        "without it, Z sums over all the variables"
    )


def _header(lines: Lines, size: int) -> tuple[int, int]:
    if not lines["p"]:
        raise sq.InputError("the line `p cnf VARIABLES CLAUSES` is missing")
    line, *others = lines["p"]
    if others:
        raise others[0].error("this is a second `p` line, but a file holds one formula")
    problem, counts = "".join(line.words[:1]).lower(), line.words[1:]
    if problem in ("pcnf", "wpcnf", "pwcnf"):
        raise _projected(line, f"p {problem}")
    if problem == "wcnf" and not lines["w"]:
        raise line.error("`p wcnf` without `w` lines is MaxSAT, which weighs clauses, not literals")
    if problem not in ("cnf", "wcnf") or not re.fullmatch(r"\d{1,18} \d{1,18}", " ".join(counts)):
        found = " ".join(["p", *line.words])
        raise line.error(f"expected `p cnf VARIABLES CLAUSES`, but found {found!r:.60}")
    n, m = map(int, counts)
    if n > (limit := min(size + _MAX_UNLISTED, MAX_VARIABLES)):
        raise line.error(f"{n:,} variables are beyond the limit of {limit:,} for {size:,} bytes")
    return n, m


def _refuse_projection(lines: Lines, n: int) -> None:
    """Let it pass only if it is onto all the variables, which changes nothing."""
    asked = [(line, keyword) for keyword in _PROJECTIONS for line in lines[keyword]]
    shown = {word for line, _ in asked for word in line.words} - {"0"}
    if asked and len(shown) == n and shown == set(map(str, range(1, n + 1))):
        return
    tasks = [(line, line.words[0].lower()) for line in lines["c t"]]
    asked += [(line, f"c t {task}") for line, task in tasks if task in ("pmc", "pwmc", "wpmc")]
    if asked:
        raise _projected(*asked[0])


def _log_weights(lines: Lines, n: int) -> Array:
    used = [keyword for keyword in _WEIGHTS if lines[keyword]]
    for line in lines["c t"]:
        if (task := line.words[0].lower()) not in ("mc", "wmc", "pmc", "pwmc", "wpmc"):
            raise line.error(f"the task {task!r:.60} is not supported")
        if used and "w" not in task:
            raise line.error(f"`c t {task}` asks for no weights, but there are `{used[0]}` lines")
    if len(used) > 1:
        raise lines[used[1]][0].error(f"the weights are given by both `{used[0]}` and `{used[1]}`")
    return _WEIGHTS[used[0]](n, lines[used[0]]) if used else np.zeros((n, 2))


def _literals(body: str, n: int) -> Array:
    def at(match: re.Match[str]) -> Line:
        return Line(body.count("\n", 0, match.start()) + 1, [])

    if bad := _NO_LITERAL.search(body):
        raise at(bad).error(f"expected a literal, but found {bad[0]!r:.60}")
    literals = np.fromstring(body, np.int64, sep=" ") if body.strip() else np.zeros(0, np.int64)
    for k in np.flatnonzero(np.abs(literals) > n)[:1].tolist():
        bad = next(itertools.islice(LITERAL.finditer(body), k, None))
        raise at(bad).error(f"there is no literal {bad[0]} among {n} variables")
    if bad := re.search(r"-0+(?![0-9])", body):
        raise at(bad).error("-0 is no literal: variables count from 1")
    return literals


def _with_all_weights(formula: Formula) -> Formula:
    """Refuse a missing weight, unless unit clauses rule its literal out."""
    missing = np.isnan(formula.log_weights)
    if not missing.any():
        return formula
    if (forced := propagate(formula, formula.log_weights != -np.inf)) is not None:
        for vertex, spin in np.argwhere(missing & (forced[:, None] != [1, 0]))[:1].tolist():
            literal = (vertex + 1) * (1 - 2 * spin)
            raise sq.InputError(
                f"the literal {literal} has a weight but {-literal} has none, and counters "
                "disagree on what that means here; give both"
            )
    return attrs.evolve(formula, log_weights=np.where(missing, 0.0, formula.log_weights))


def read(source: sq.Source) -> Formula:
    """Read clauses that each end in 0, wherever the lines break."""
    lines, body = _split(source.text)
    n, m = _header(lines, len(source.data))
    _refuse_projection(lines, n)
    log_weights, literals = _log_weights(lines, n), _literals(body, n)
    unended = len(literals) and literals[-1]
    ends = np.flatnonzero(np.append(literals, 0) == 0 if unended else literals == 0)
    sizes = np.diff(ends, prepend=-1) - 1
    if len(ends) != m:
        hint = "is the file cut off, or a 0 missing?" if len(ends) < m else "mend the `p` line"
        if len(ends) > m and not sizes.all():
            k = int(ends[sizes.argmin()])
            line = body.count(
                "\n", 0, next(itertools.islice(LITERAL.finditer(body), k, None)).end()
            )
            hint = f"delete the lone 0 on line {line + 1}: it is an empty clause, which makes Z 0"
        raise sq.InputError(f"{m:,} clauses are declared, but there are {len(ends):,}; {hint}")
    if unended:
        if "\n" not in body[len(body.rstrip()) :]:
            raise sq.InputError("the last clause has no 0 and no line end; is the file cut off?")
        logging.getLogger("subquad").warning("the last clause has no 0; read it as it stands")
    whole = all(literal_weights.are_whole(keyword, lines[keyword]) for keyword in _WEIGHTS)
    return _with_all_weights(from_literals(sizes, literals[literals != 0], log_weights, whole))
