"""`count` and `plan`."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import attrs

from subquad_core import display
from subquad_core.engine.advice import advising
from subquad_core.engine.integers import Integer, with_whole
from subquad_core.engine.request import Request
from subquad_core.engine.strategy import devise
from subquad_core.errors import OutOfReach
from subquad_core.frames import pandas
from subquad_core.hooks.solvers import duration, grouped
from subquad_core.models.model import Model
from subquad_core.protocols import Sampler, Split
from subquad_core.queries.entry import callback, query
from subquad_core.results import Guarantee, Result, json_fields
from subquad_core.runtime.meter import Progress
from subquad_core.runtime.session import Rng, Session

if TYPE_CHECKING:
    from pandas import DataFrame


@query
def count(
    model: Model,
    *,
    eps: float = 0.1,
    delta: float = 0.05,
    rng: Rng = None,
    method: Any = "auto",
    sampler: str | Sampler | None = None,
    split: Split = "rounded",
    require_proof: bool = False,
    integer: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: Progress | bool | None = None,
) -> Result:
    """Estimate ln Z to within `eps`, but for a chance of `delta`.

    Parameters
    ----------
    model
        From `model`, or any `Model`.
    eps, delta
        The absolute error in ln Z, and the probability that the interval misses.
    rng
        A seed, or a generator to draw one from. The same seed gives the same result for any
        `jobs` and `executor`.
    method
        ``"auto"``, the name of a method, or one built in code, such as an estimator.
    sampler
        A sampler, or the name of one. By default, the model's first that suits the method.
    split
        How the batchers split a batch: ``"rounded"`` or ``"multinomial"``.
    require_proof
        Raise rather than return an ``empirical`` interval.
    integer
        Find Z to its last digit, as the result's ``z``, or raise. The weights must be whole.
    jobs
        Threads for compiled work. By default, one per core.
    executor
        Runs the passes instead of those threads.
    timeout
        Seconds after which to give up. It replaces the limit of an hour on a forecast.
    progress
        True for a bar in a terminal or a notebook; or a function, which is called with the current
        activity and the share of the call that is done.

    Raises
    ------
    InputError
        If an argument is bad, the method does not apply, or `integer` meets other weights.
    OutOfReach
        If `eps` cannot be met. Its ``result`` holds the best valid interval, if there is one.

    Examples
    --------
    >>> import subquad_core as sq
    >>> result = count(sq.model("hardcore", "torus:100x100", fugacity=0.25), rng=1)
    >>> result.log_z_lower < 1681.2002 < result.log_z_upper, result.guarantee
    (True, 'probabilistic')
    >>> count(sq.model("coloring", "cycle:70", colors=3), integer=True).z == 2**70 + 2
    True
    """
    request = Request("count", model, eps, delta, method, sampler, split, require_proof)
    session = Session(rng, jobs, executor, timeout, callback(progress))
    with session, advising(request, session, integer):

        def signed(result: Result) -> Result:
            n, m = model.size()
            asked = {"eps": float(eps), "delta": float(delta), "seed": session.seed}
            spent = {"seconds": session.seconds, "work": session.work}
            facts: dict[str, Any] = {"model": model.name, "n": n, "m": m, **asked, **spent}
            facts["assumption"] = result.assumption or request.trust.assumption(result.method)
            return attrs.evolve(result, in_regime=bool(model.in_regime()), **facts)

        try:
            if integer:
                return signed(Integer.of(request, session).run())
            return signed(with_whole(devise(request, session).run(), request, session))
        except OutOfReach as error:
            error.result = error.result and signed(error.result)
            raise


@attrs.frozen(kw_only=True, repr=False)
class Plan:
    """What `count` would do with the same arguments.

    Attributes
    ----------
    method, guarantee, reason
        The method that would run first, what it would give, and why it was chosen.
    predicted_seconds, predicted_work
        Its cost on one thread, without compilation; infinite if it cannot finish.
    doubt
        Why it cannot tell the cost, which may then be far higher; or None.
    pilots
        What the pilot of each method found.
    assumption
        What the guarantee would take on trust, as in `Result`; or None.

    Examples
    --------
    >>> import subquad_core as sq
    >>> plan(sq.model("hardcore", "cycle:1000")).method
    'exact'
    """

    model: str
    n: int
    m: int
    max_degree: int
    in_regime: bool
    method: str
    guarantee: Guarantee
    reason: str
    predicted_seconds: float
    predicted_work: float
    pilots: dict[str, str]
    seed: int
    assumption: str | None = None
    doubt: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON data, with None for infinities."""
        return json_fields(self)

    def to_frame(self) -> DataFrame:
        """Return the fields as a pandas frame of one row."""
        return pandas().DataFrame([attrs.asdict(self)])

    def _time(self) -> str:
        seconds = self.predicted_seconds
        time = f"about {duration(seconds)} on one thread" if seconds < math.inf else "out of reach"
        return f"cannot tell, as {self.doubt}; at best {time}" if self.doubt else time

    def _facts(self) -> display.Facts:
        size = display.sized(self.model, self.n, self.m)
        return [
            ("model", f"{size}, maximum degree {self.max_degree}"),
            ("regime", display.regime(self.in_regime)),
            ("method", f"{self.method} ({self.guarantee})"),
            *display.assumes(self.assumption),
            ("time", self._time()),
            ("why", self.reason.partition("\n")[0]),
            *(("pilot", line) for line in grouped(self.pilots)),
        ]

    def __repr__(self) -> str:
        parts = self.method, self.guarantee, self._time()
        return display.one_line("Plan", *parts, assumption=self.assumption)

    def _repr_html_(self) -> str:
        return display.html_facts(self._facts())


@query
def plan(
    model: Model,
    *,
    eps: float = 0.1,
    delta: float = 0.05,
    rng: Rng = None,
    method: Any = "auto",
    sampler: str | Sampler | None = None,
    split: Split = "rounded",
    require_proof: bool = False,
    integer: bool = False,
    jobs: int | None = None,
    timeout: float | None = None,
    progress: Progress | bool | None = None,
) -> Plan:
    """Run the first turns of `count`, and say what it would do. The arguments are the same.

    Examples
    --------
    >>> import subquad_core as sq
    >>> plan(sq.model("hardcore", "torus:100x100", fugacity=0.25), rng=1).method
    'sandwich'
    """
    request = Request("count", model, eps, delta, method, sampler, split, require_proof)
    with Session(rng, jobs, None, timeout, callback(progress)) as session:
        # Work done in advance would be taken for a slow machine.
        before, session.spare = session.busy, None
        outline = (Integer.of if integer else devise)(request, session).outline()
    n, m = model.size()
    return Plan(
        model=model.name,
        n=n,
        m=m,
        max_degree=model.max_degree(),
        in_regime=bool(model.in_regime()),
        method=outline.method,
        guarantee=outline.guarantee,
        reason=outline.reason,
        predicted_seconds=max(session.busy - before, 0.0) + outline.seconds,
        predicted_work=session.work + outline.work,
        doubt=outline.doubt or None,
        pilots=outline.pilots,
        seed=session.seed,
        assumption=request.trust.assumption(outline.method),
    )
