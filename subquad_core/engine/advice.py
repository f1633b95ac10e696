"""What to tell a user whose call is out of reach: what is known, and what to try."""

import contextlib
import math
from collections.abc import Iterator

from subquad_core import display
from subquad_core.engine import turns
from subquad_core.engine.request import Request
from subquad_core.errors import OutOfReach, OutOfTime
from subquad_core.hooks.registry import registry
from subquad_core.hooks.solvers import duration, grouped
from subquad_core.results import Result
from subquad_core.runtime.session import Session
from subquad_core.runtime.workers import WorkersLost

_MARGIN = 2.0
"""Forecasts are rough, so the advice allows for this many times as long."""
_LONGEST = 7 * 86_400
"""No timeout of more seconds is suggested."""
_FOR_BOUNDS = 300
"""A timeout under which the turns for wider bounds reach their full length."""
_WIDEST = 2.0
"""Wider bounds are not offered as an eps."""
_EXTRA = "pip install"
"""A method that lacks a package says so in a reason with these words."""
_HINT = "--verbose (the error's `reasons`) says why each method failed."


def _rounded_up(number: float) -> float:
    """Round up to one significant digit."""
    unit = 10.0 ** math.floor(math.log10(number))
    return float(f"{math.ceil(number / unit) * unit:.1g}")


def _setting(name: str, value: float) -> str:
    return f"--{name} {value:g} ({name}={value:g})"


def _known(result: object) -> list[str]:
    if not isinstance(result, Result) or result.guarantee == "empirical":
        return []
    if not (math.isfinite(result.proved_lower) or math.isfinite(result.proved_upper)):
        return []
    ends = display.interval(result.proved_lower, result.proved_upper, result._decimals())
    chance = f", but for a chance of {result.delta:g}" * (result.guarantee == "probabilistic")
    return [f"ln Z is proved to lie in {ends}{chance}."]


def _larger_eps(error: OutOfReach, request: Request, session: Session) -> list[str]:
    """Name the eps that the time would buy, if the time falls as 1/eps^2, or the one it bought."""
    timeout, result = session._timeout, error.result
    seconds = turns.REACH if timeout is None else timeout * session.jobs
    bought = request.eps * math.sqrt(_MARGIN * error._needs_by_eps / max(seconds, 1e-9))
    counted = isinstance(result, Result)
    # An interval meets eps only with some room to spare.
    reached = 0.51 * (result.log_z_upper - result.log_z_lower) if counted else math.inf
    if request.eps < bought < (reached if counted else 1):
        within = duration(seconds if timeout is None else timeout)
        return [f"{_setting('eps', _rounded_up(bought))}, which may be met within {within}"]
    if request.eps < reached < _WIDEST:
        return [f"{_setting('eps', _rounded_up(reached))}, which those bounds meet"]
    return []


def _more_time(error: OutOfReach, session: Session) -> list[str]:
    timeout, seconds = session._timeout, _MARGIN * error._needs / session.jobs
    if (timeout or 0) < seconds < _LONGEST:
        needs = f"the quickest method forecasts {duration(error._needs)} on one thread"
        return [f"{_setting('timeout', _rounded_up(seconds))}, as {needs}"]
    if isinstance(error, OutOfTime):
        return ["a longer --timeout (timeout=)"]
    if isinstance(error.result, Result) and (timeout or 0) < _FOR_BOUNDS:
        return [f"{_setting('timeout', _FOR_BOUNDS)}, to spend longer on the bounds"]
    return []


def _other_methods(error: OutOfReach, request: Request, integer: bool) -> list[str]:
    tries = []
    if integer:
        tries.append("dropping --integer (integer=True), for an estimate")
    elif request.named() or request.sampler is not None:
        tries.append("leaving the method and the sampler to auto")
    elif request.require_proof:
        tries.append("dropping --require-proof (require_proof=True), to allow an unproved estimate")
    elif request.query == "sample" and not request.observing:
        specs = (s for s in registry().all("method") if request.query in s.queries)
        rough = (spec.name for spec in specs if spec.guarantee == "empirical")
        tries += (f"--method {name} (method={name!r}), for approximate samples" for name in rough)
    extras = (f"the method {name}; {why}" for name, why in error.reasons.items() if _EXTRA in why)
    return [*tries, *extras]


@contextlib.contextmanager
def advising(request: Request, session: Session, integer: bool = False) -> Iterator[None]:
    """Add what is known, and what to try, to the message of a call that is out of reach."""
    try:
        yield
    except WorkersLost:
        raise  # No other setting would have helped.
    except OutOfReach as error:
        lines = _known(error.result)
        # Any other failure, such as one of rounding, has a cause that no time would mend.
        if error.reasons or error._needs < math.inf or isinstance(error, OutOfTime):
            tries = _larger_eps(error, request, session) + _more_time(error, session)
            tries += _other_methods(error, request, integer)
            lines += ["Try:", *(f"  {each}" for each in tries)] if tries else []
        if any(why not in error.args[0] for why in error.reasons.values()):
            lines.append(_HINT)
        error._advice = "".join(f"\n{line}" for line in lines)
        raise


def give_reasons(error: OutOfReach) -> None:
    """End the message with each method's reason, in place of the hint that there are some."""
    if _HINT in (message := str(error)):
        reasons = "".join(f"\n  {line}" for line in grouped(error.reasons))
        message = message.replace(f"\n{_HINT}", "")
        error.args, error._advice = (f"{message}\nWhy each method failed:{reasons}",), ""
