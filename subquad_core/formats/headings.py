"""What the names of columns and attributes say: which are an edge's ends, which its weight."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_ID = "(?:node|vertex|id|name|label|index)*"
_TAIL = re.compile(f"{_ID}(source|src|from|tail|origin|parent|(start)){_ID}")
_HEAD = re.compile(f"{_ID}(target|tgt|dst|dest|destination|to|head|sink|child|(end)){_ID}")
_VERTEX = re.compile(f"{_ID}(site|spin|qubit|var|variable|idx|[vnsq]|){_ID}").fullmatch
_MARKS = "0 1 2,1 2 3 0,a b c,i j k,u v w,x y z,first second third,left right"
_WORDS = "row col,row column,source target,src dst,from to,start end"
_SERIES = [marks.split() for marks in f"{_MARKS},{_WORDS}".split(",")]
_COUNTING = re.compile(r"(v|x|col|column|field|)[01]?,\1[12](,\1\d+)+|,0,1.*|a,b,c(,d(,.)*)?")
_WEIGHT = re.compile("(edge)?(weights?|w|wt|couplings?|j|jij|juv)").fullmatch
_VALUE = re.compile("bias|values?|val|strength|coeff?|coefficient|quadratic|qij|data").fullmatch
is_detail = re.compile(".*(time|timestamp|date|year|month|day|type|colou?r)").fullmatch
is_other = re.compile("|.*(id|time|timestamp|date|year|type|label|key|name|colou?r)").fullmatch
is_index = re.compile("|(edge)?(id|index|no|number)|row|unnamed0").fullmatch
is_axis = re.compile(r"\d?|[xyzijkrc]|row|col(umn)?|lat(itude)?|lo?ng?(itude)?").fullmatch


def plain(name: object) -> str:
    """Return a name without its case and punctuation."""
    return re.sub(r"[\W_]", "", str(name).lower())


def shape(name: str) -> str:
    """Return what serial names have in common: `v1` and `v20`, or `a` and `b`."""
    return re.sub(r"\d+", "0", name) if len(name) > 1 or name.isdigit() else ""


def is_weight(name: object) -> bool:
    """Tell whether weights customarily go by this name."""
    return bool(_WEIGHT(plain(name)) or _VALUE(plain(name)))


def named_ends(fields: Sequence[object]) -> tuple[int, int] | None:
    """Find the columns with names such as `source` and `target`, or else `start` and `end`."""
    found = ([end.fullmatch(plain(name)) for name in fields] for end in (_TAIL, _HEAD))
    tails, heads = (sorted((bool(m[2]), k) for k, m in enumerate(ms) if m) for ms in found)
    return (tails[0][1], heads[0][1]) if tails and heads else None


class Pair(NamedTuple):
    """Columns whose names are one stem with successive marks, and the `third` if there is one."""

    ends: tuple[int, int]
    stem: str
    third: int | None
    customary: bool


def find_pairs(fields: Sequence[object]) -> Iterator[Pair]:
    """Yield names such as `from` and `to`, `i` and `j`, or `country1` and `country2`."""
    names = [re.sub(r"[\W_]", "", str(name)) for name in fields[:100]]
    lower = [name.lower() for name in names]
    if ends := named_ends(fields):  # `start` and `end` are as often times.
        yield Pair(ends, "node", None, "start" not in lower[ends[0]])
    if _COUNTING.fullmatch(",".join(lower)):  # As in R's `V1 V2 V3`.
        return
    for (k, name), (first, *later) in itertools.product(enumerate(names), _SERIES):
        for mark in re.finditer(rf"(?i)(?<!\d(?=\d)){first}(?!(?<=\d)\d)", name[:60]):
            left, right, upper = name[: mark.start()], name[mark.end() :], mark[0].isupper()
            head, *third = (left + (m.upper() if upper else m) + right for m in later)
            stem = (left + right).lower()
            if head.lower() in lower and not (is_detail(stem) or (stem[1:] and is_weight(stem))):
                # In `J i j` the head is the one in the tail's case.
                h = names.index(head) if head in names else lower.index(head.lower())
                usual = first in ("i", "u", "row") or (first in "1a" and stem != "")
                usual &= bool(_VERTEX(stem)) and not {f"{name}2", f"{head}2"} <= {*names}
                t = next((names.index(t) for t in third if t in names), None)
                yield Pair((k, h), stem, t, usual)


def customary_ends(fields: Sequence[object]) -> tuple[int, int] | None:
    """Find a pair of names that is customary for ends, and so an unlikely edge."""
    return named_ends(fields) or next((p.ends for p in find_pairs(fields) if p.customary), None)


def find_weights(names: dict[int, object], numeric: set[int]) -> tuple[list[int], list[int]]:
    """Return the likeliest holders of the weights, and then all that could be."""
    simple = {k: plain(name) for k, name in names.items()}
    tiers = (
        [k for k in names if names[k] == "weight"],
        [k for k in names if simple[k] == "weight"],
        [k for k in names if _WEIGHT(simple[k])],
        [k for k in names if k in numeric and _VALUE(simple[k])],
        [k for k in names if k in numeric and not (is_other(simple[k]) or is_index(simple[k]))],
    )
    return next(filter(None, tiers), []), sorted({*tiers[2], *tiers[4]})
