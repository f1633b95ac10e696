"""Observables: the entropy, those that a model declares, and a user's own."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import attrs
import numpy as np

from subquad_core.engine.chooser import Chooser
from subquad_core.engine.measuring import (
    ENTROPY,
    Sampling,
    eliminated,
    enumerated,
    prepared,
    vertices_of,
)
from subquad_core.engine.request import MIN_EPS, Request
from subquad_core.errors import InputError, OutOfReach
from subquad_core.models.model import Model
from subquad_core.models.observables import Observable
from subquad_core.models.weights import weights_of
from subquad_core.protocols import Sampler
from subquad_core.queries.counts import count
from subquad_core.results import Measurement, Result, json_fields, last_bits, weakest
from subquad_core.runtime.meter import Progress
from subquad_core.runtime.session import Rng, Session

_COUNT_SHARE = 0.25
"""The share of eps, and of delta, that the entropy's count gets."""


@attrs.frozen(eq=False, kw_only=True)
class Observations:
    """Observables per vertex. The proved intervals all hold at once, but for a chance of `delta`.

    Attributes
    ----------
    observables
        A `Measurement` for each name. ``found[name]`` gives it too.
    count
        The count that comes with the entropy, or None. A sampled entropy rests on it.
    method
        What gave the samples, or the exact values.
    converged
        Whether every mean is within `eps`.

    Examples
    --------
    >>> import subquad_core as sq
    >>> found = observe(sq.model("hardcore", "grid:1x3"))
    >>> round(math.exp(3 * found["entropy"].value)), list(found.to_dict()["observables"])
    (5, ['density', 'entropy'])
    """

    observables: dict[str, Measurement]
    count: Result | None
    model: str
    n: int
    m: int
    method: str
    converged: bool
    eps: float
    delta: float
    seed: int
    seconds: float
    work: int
    assumption: str | None

    def __getitem__(self, name: str) -> Measurement:
        return self.observables[name]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as JSON data, with None for infinities."""
        return json_fields(self)


def _wanted(model: Model, extra: Any, only: Iterable[str] | None) -> dict[str, Observable]:
    """Return the observables to find. The mean log weight stands in for the entropy."""
    weights, n = weights_of(model), vertices_of(model)
    log_weight = Observable(
        weights.tables if weights else lambda spins: model.log_weight(spins) / n
    )
    known = {**model.observables(), ENTROPY: log_weight}
    if not isinstance(extra, Mapping | None):
        raise InputError(f"observables must map names to Observable, not be {extra!r:.60}")
    for name, observable in (extra or {}).items():
        if name in known:
            raise InputError(f"the {model.name} model has an observable {name!r} already")
        known[name] = observable
    names = list(known) if only is None else [only] if isinstance(only, str) else list(only)
    if not names:
        raise InputError("only names no observable")
    for name in names:
        if name not in known:
            raise InputError(f"there is no observable {name!r}; there are {', '.join(known)}")
        if not isinstance(known[name], Observable):
            raise InputError(f"{name!r} must be an Observable(function, low, high)")
    return {name: prepared(model, known[name]) for name in names}


def _entropy(counted: Result, log_weight: Measurement, n: int) -> Measurement:
    guarantee = weakest(counted.guarantee, log_weight.guarantee)
    ends = np.array([counted.log_z, counted.log_z_lower, counted.log_z_upper]) / n
    ends -= log_weight.value, log_weight.upper, log_weight.lower
    rounding = last_bits(counted.log_z / n, log_weight.value) + counted.rounding / n
    ends += 0, -rounding, rounding
    value, lower, upper = ends.clip(0).tolist()
    return Measurement(value, lower, upper, guarantee)


def _exactly(
    request: Request, session: Session, wanted: Mapping[str, Observable]
) -> tuple[str, dict[str, Measurement]]:
    """Return what is known without samples, if a method can take the model at a glance."""
    named = request.named()
    if request.sampler is not None or (named and not named.glance):
        return "", {}
    exact = Request("marginals", request.model, method=request.method)
    narrow = named or getattr(Chooser(exact, session, np.zeros(0, int)).glance(), "spec", None)
    name = narrow.name if narrow else "enumeration"
    found = enumerated(request.model, wanted)
    if not found and narrow:
        found = eliminated(attrs.evolve(exact, method=name), session, wanted)
    return name, found


def observe(
    model: Model,
    *,
    observables: Mapping[str, Observable] | None = None,
    only: Iterable[str] | None = None,
    eps: float = 0.01,
    delta: float = 0.05,
    rng: Rng = None,
    method: str = "auto",
    sampler: str | Sampler | None = None,
    require_proof: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
) -> Observations:
    """Find a model's observables per vertex, each mean to within `eps`.

    Parameters
    ----------
    observables
        Your own, by name, beside the entropy and the model's.
    only
        The names of those to find; by default all.
    delta
        The chance that any proved interval misses.
    method, sampler
        Where samples come from, as in `sample`. Where there are no perfect ones, ``"auto"``
        anneals, and the intervals are ``empirical``.
    require_proof
        Take only perfect samples and a proved count. A variance, or a function without a range, is
        ``empirical`` even so. The other arguments are those of `count`.

    Raises
    ------
    OutOfReach
        If `eps` cannot be met. Its ``result`` holds the wider intervals, if there are any.

    Examples
    --------
    >>> import subquad_core as sq
    >>> density = observe(sq.model("hardcore", "torus:50x50"), rng=1)["density"]
    >>> density.lower < 0.226571 < density.upper, density.guarantee
    (True, 'probabilistic')
    """
    request = Request(
        "sample", model, eps, delta, method, sampler, require_proof=require_proof, observing=True
    )
    wanted, n = _wanted(model, observables, only), vertices_of(model)
    counted: Result | None = None
    failure: OutOfReach | None = None
    with Session(rng, jobs, executor, timeout, progress) as session:
        name, found = _exactly(request, session, wanted)
        rest = {
            key: (observable, eps * (1 - _COUNT_SHARE * (key == ENTROPY)))
            for key, observable in wanted.items()
            if key not in found
        }
        sampling = Sampling(attrs.evolve(request, delta=delta * (1 - _COUNT_SHARE)), session, rest)
        try:
            if ENTROPY in wanted:
                counted = count(
                    model,
                    eps=max(0.99 * _COUNT_SHARE * eps * n, MIN_EPS),
                    delta=_COUNT_SHARE * delta,
                    rng=session.key("count") >> 10,
                    method=name if found and name != "enumeration" else "auto",
                    require_proof=require_proof,
                    jobs=jobs,
                    executor=executor,
                    timeout=session.left and session.left / 2,
                    progress=session.meter.relay(1 / 2),
                )
        except OutOfReach as error:
            counted = error.result
            failure = OutOfReach(f"for the entropy's count, {error}") if ENTROPY in rest else None
        if counted and counted.log_z_upper == -math.inf:
            raise InputError("Z = 0, so there is nothing to observe")
        try:
            if rest:
                sampling.run()
        except OutOfReach as error:
            failure = error
    sampled = sampling.found()
    if (log_weight := sampled.pop(ENTROPY, None)) and counted:
        sampled[ENTROPY] = _entropy(counted, log_weight, n)
    found |= sampled
    for key, each in found.items():
        error_bar = max(each.upper - each.value, each.value - each.lower)
        if failure is None and error_bar > eps and not wanted[key].variance:
            failure = OutOfReach(
                f"large terms cancel, so rounding may move {key} by {error_bar:.2g}"
            )
    answer = Observations(
        observables={key: found[key] for key in wanted if key in found},
        count=counted,
        model=model.name,
        n=model.size()[0],
        m=model.size()[1],
        method=sampling.method or name,
        converged=failure is None,
        eps=float(eps),
        delta=float(delta),
        seed=session.seed,
        seconds=session.seconds,
        work=session.work + (counted.work if counted else 0),
        assumption=request.trust.assumption(sampling.method)
        or (counted.assumption if counted else None),
    )
    if failure is not None:
        failure.result = answer if found else None
        raise failure
    return answer
