"""Ganak's turns in the engine's loop. docs/guarantees.md gives the reasons for its label."""

import importlib.metadata
import importlib.util
import math
import os
import re
from collections.abc import Generator

import attrs

import subquad_core as sq
from subquad_ganak.formula import Constraints
from subquad_ganak.scaling import Job, log_count

FAILURE = 2.0**-32
"""The chance of a wrong hit in Ganak's cache: 2^64 look-ups among 2^32 hashes of 128 bits."""
OLDEST = 2, 9
"""The first release of pyganak whose hashes are known to be that long."""
FORECAST, ALLOWANCE = 60.0, 120.0
"""Under ``auto``: the seconds that it asks for, and those after which it gives up."""
MOST_VERTICES, MOST_LITERALS = 20_000, 500_000
"""Under ``auto`` it declines anything larger."""
_FORECAST_ALONE = 1.0
"""With no rival to give way to, it asks for little, lest a short timeout rule it out."""
_SLICE, _INSTANT = 0.05, 1e-4
"""The longest wait between two looks at the timeout, and the shortest that is worth making."""
_DOUBT = "Ganak's time cannot be predicted"


def missing() -> str:
    """Say why pyganak cannot be used, or return "" if it can. This does not import it."""
    advice = "needs an extra: pip install 'subquad[ganak]'"
    if os.environ.get("SUBQUAD_NO_GANAK"):
        return f"{advice}, and unset SUBQUAD_NO_GANAK"
    if importlib.util.find_spec("pyganak") is None:
        return advice
    try:
        version = importlib.metadata.version("pyganak")
    except importlib.metadata.PackageNotFoundError:
        return advice
    recent = tuple(map(int, re.findall(r"\d+", version)[:2])) >= OLDEST
    return "" if recent else f"{advice} (pyganak {version} is too old)"


def _admit(constraints: Constraints, rivals: bool) -> None:
    """Raise unless Ganak can, and should, be tried."""
    (vertices, literals), lack = constraints.size(), missing()
    large = rivals and (vertices > MOST_VERTICES or literals > MOST_LITERALS)
    if lack and not rivals:
        # This is an InputError, but one that spares a count in which ganak only stands by.
        raise sq.Unsupported(f"the method ganak {lack}")
    if lack:
        raise sq.OutOfReach(f"it {lack}" + "; on a model this large it must also be named" * large)
    if large:
        raise sq.OutOfReach("on a model this large it runs only if it is named")


@attrs.define
class _Runs:
    """The runs of Ganak for one question, which share its allowance and its part of delta."""

    question: sq.Question
    forecast: sq.Forecast
    spent: float = 0.0
    paid: bool = False

    def _pay(self) -> None:
        """Take a small share of delta if that will do, and leave the large ones to others."""
        share = self.question.share
        self.paid = self.paid or share(preview=True) >= FAILURE or share() >= FAILURE
        if not self.paid:
            raise sq.OutOfReach(
                f"its share of delta is below {FAILURE:.2g}, the bound on a hash collision in Ganak"
            )

    def run(self, job: Job) -> Generator[sq.Forecast, None, float]:
        """Run Ganak during this method's turns, and only then."""
        from subquad_ganak.child import started

        question = self.question
        self._pay()
        with started({**job, "seed": question.key() % 2**32}) as child:
            while True:
                while question.turn < _INSTANT:
                    with child.paused():
                        yield self.forecast
                # The length asked for is charged, and not a reading of the clock, so that a run
                # which does not end leaves the rivals the same turns on any machine.
                value = child.wait(seconds := min(_SLICE, question.turn))
                self.spent += seconds
                question.spend(seconds)
                if value is not None:
                    return value
                if question.rivals and self.spent >= ALLOWANCE:
                    raise sq.OutOfReach(f"it had not ended in {ALLOWANCE:g} s; named, it runs on")


class Ganak:
    """Counts a two-spin model of hard constraints with Ganak, in a child process.

    Examples
    --------
    >>> isinstance(Ganak(), sq.Solver)
    True
    """

    def solve(self, question: sq.Question, /) -> Generator[sq.Forecast, None, int | None]:
        """Record ln Z, to within rounding, and return Z if every weight is 0 or 1.

        Nothing is started before the first forecast.
        """
        if question.query not in ("count", "integer"):
            raise sq.Unsupported("ganak only counts")
        constraints = Constraints.of(question.model)
        if question.query == "integer" and not constraints.unweighted:
            raise sq.Unsupported("ganak gives every digit only if each weight is 0 or 1")
        _admit(constraints, question.rivals)
        forecast = sq.Forecast(FORECAST if question.rivals else _FORECAST_ALONE, doubt=_DOUBT)
        yield forecast
        formula = constraints.formula()
        value, rounding, count = yield from log_count(formula, _Runs(question, forecast).run)
        log_z = formula.log_constant + value
        rounding += formula.rounding
        question.record(log_z, log_z, log_z, rounding=rounding)
        if rounding > question.eps / 2 and question.query == "count":
            raise sq.OutOfReach(f"rounding could move ln Z by {rounding:.2g}")
        if count is None or not constraints.unweighted:
            return None
        return 0 if log_z == -math.inf else count << formula.loose
