"""Observables: the entropy, those that a model declares, and a user's own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from subquad_core import display
from subquad_core.engine.advice import advising
from subquad_core.engine.chooser import Chooser
from subquad_core.engine.measuring import ENTROPY, eliminated, enumerated
from subquad_core.engine.request import MIN_EPS, Request
from subquad_core.engine.sampling import Sampling
from subquad_core.engine.values import prepared, vertices_of
from subquad_core.errors import InputError, OutOfReach
from subquad_core.frames import pandas
from subquad_core.measurements import Measurement
from subquad_core.models.model import Model
from subquad_core.models.observables import Observable
from subquad_core.models.weights import weights_of
from subquad_core.protocols import Sampler
from subquad_core.queries.counts import count
from subquad_core.queries.entry import callback, query
from subquad_core.results import Result, json_fields, last_bits, weakest
from subquad_core.runtime.meter import Progress
from subquad_core.runtime.session import Rng, Session

if TYPE_CHECKING:
    from pandas import DataFrame

_COUNT_SHARE = 0.25
"""The share of eps, and of delta, that the entropy's count gets."""


@attrs.frozen(eq=False, kw_only=True, repr=False)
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
        Whether every mean is within `eps`. A variance or a Binder cumulant need not be.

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

    def _rows(self) -> list[tuple[str, float, float, float, str]]:
        found = self.observables.items()
        return [(*entry, each.guarantee) for name, each in found for entry in each._entries(name)]

    def to_frame(self) -> DataFrame:
        """Return a pandas frame with the columns value, lower, upper and guarantee.

        It has a row for each observable. Those of a vector are ``name[0]``, ``name[1]`` and so on.

        Examples
        --------
        >>> import subquad_core as sq
        >>> observe(sq.model("hardcore", "grid:1x3")).to_frame().value.round(3).to_dict()
        {'density': 0.333, 'entropy': 0.536}
        """
        columns = ["observable", "value", "lower", "upper", "guarantee"]
        return pandas().DataFrame(self._rows(), columns=columns).set_index("observable")

    def _cells(self) -> list[tuple[str, str, str]]:
        return [
            (name.replace("_", " "), display.with_error(value, lower, upper), guarantee)
            for name, value, lower, upper, guarantee in self._rows()
        ]

    def _facts(self) -> display.Facts:
        proof = f"all probabilistic intervals hold, but for a chance of at most {self.delta:g}"
        proved = any(each.guarantee == "probabilistic" for each in self.observables.values())
        return [
            ("model", display.sized(self.model, self.n, self.m)),
            *[("guarantee", proof)] * proved,
            *[("converged", f"no: eps = {self.eps:g} was not met")] * (not self.converged),
            *display.assumes(self.assumption),
            ("method", self.method),
            ("cost", f"{self.seconds:.2f} s, {self.work:,} steps, seed {self.seed}"),
        ]

    def __repr__(self) -> str:
        lines = [f"{k}: {each._text()}, {each.guarantee}" for k, each in self.observables.items()]
        parts = self.model, f"by {self.method}", "not converged" * (not self.converged)
        first = display.one_line("Observations", *parts, assumption=self.assumption)
        return "\n  ".join([first[:-1], *lines]) + ">"

    def _repr_html_(self) -> str:
        cells, heading = self._cells(), ("observable", "estimate", "guarantee")
        table = display.html_table(heading, cells[: 3 * display.MOST_ROWS], len(cells))
        return table + display.html_facts(self._facts())


def names_in(only: Iterable[str] | None) -> list[str] | None:
    """Return the argument ``only`` as a list. It may be a single name."""
    return None if only is None else [only] if isinstance(only, str) else list(only)


def _wanted(model: Model, extra: Any, only: list[str] | None) -> dict[str, Observable]:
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
    names = list(known) if only is None else only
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


def _entropy_failure(error: OutOfReach) -> OutOfReach:
    """Restate the failure of the entropy's count, which has its own eps and half of the time."""
    failure = type(error)(f"for the entropy's count, {error.args[0]}")
    failure.reasons = error.reasons
    failure._needs, failure._needs_by_eps = 2 * error._needs, 2 * error._needs_by_eps
    return failure


def _check_rounding(
    found: Mapping[str, Measurement], wanted: Mapping[str, Observable], eps: float
) -> OutOfReach | None:
    for key, each in found.items():
        error_bar = np.max([each.upper - each.value, each.value - each.lower])
        if error_bar > eps and wanted[key]._is_mean:
            return OutOfReach(f"large terms cancel, so rounding may move {key} by {error_bar:.2g}")
    return None


@query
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
    progress: Progress | bool | None = None,
) -> Observations:
    """Find a model's observables per vertex, each mean to within `eps`.

    Parameters
    ----------
    observables
        Your own, by name, beside the entropy and the model's. They see spins that count from 0.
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
    only = names_in(only)
    wanted, n = _wanted(model, observables, only), vertices_of(model)
    counted: Result | None = None
    failure: OutOfReach | None = None
    session = Session(rng, jobs, executor, timeout, callback(progress))
    with session, advising(request, session):
        name, found = _exactly(request, session, wanted)
        rest = {
            key: (observable, eps * (1 - _COUNT_SHARE * (key == ENTROPY)))
            for key, observable in wanted.items()
            if key not in found
        }
        for_samples = attrs.evolve(request, delta=delta * (1 - _COUNT_SHARE))
        sampling = Sampling(for_samples, session, rest, only or observables or ())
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
            failure = _entropy_failure(error) if ENTROPY in rest else None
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
    failure = failure or _check_rounding(found, wanted, eps)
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
        with advising(request, session):
            raise failure
    return answer
