"""The ways to find an observable: over every configuration, by exact marginals, and by samples.

docs/guarantees.md derives the bounds on their rounding.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import FREE, LANES, Array, Ints, Reals
from subquad_core.audit.enumeration import MODERATE, Enumeration, by_tables, domains_of, in_layers
from subquad_core.engine.chooser import Chooser, ask
from subquad_core.engine.means import Mean, Variance
from subquad_core.engine.request import Request
from subquad_core.errors import InputError, OutOfReach
from subquad_core.hooks.ledger import LEAK_SHARE, check_leak
from subquad_core.hooks.solvers import duration
from subquad_core.models.graph import Graph
from subquad_core.models.model import Model
from subquad_core.models.observables import Observable
from subquad_core.models.rounding import (
    EXACT,
    FLOOR,
    allowance,
    finite,
    mapped,
    require_exact,
    size_of,
)
from subquad_core.models.tables import Clauses, Tables
from subquad_core.models.weights import checked_tables, weights_of
from subquad_core.results import Guarantee, Measurement, Result, last_bits, weakest
from subquad_core.runtime.session import Session

_ENUMERABLE = 2**15
_FIRST_ROUND, _TYPICAL = 2 * LANES, 2000
_MAX_PROBES = 5e7
_STEP = 1e-4
_WEIGHTLESS = 1500.0
"""This far below the heaviest, a configuration shows in no mean or variance of floats."""
_MAX_DOUBT = 0.01
"""With a larger error in the log weights, no mean is worth reporting."""
_MAX_SAMPLED = 1e70
"""Beyond this, the sum of the samples' fourth powers could overflow."""
ENTROPY = "entropy"
"""The log weight is wanted under this name. Samples give its mean; the other ways, the entropy."""


def vertices_of(model: Model) -> int:
    """Return the number that per-vertex quantities are divided by."""
    return max(model.size()[0], 1)


def _ends(logs: Reals) -> tuple[Reals, Reals]:
    """Return the least and the greatest finite entry of each table, or 0 if it has none."""
    flat = logs.reshape(len(logs), -1)
    ends = flat.min(axis=1, where=np.isfinite(flat), initial=math.inf), flat.max(axis=1)
    return np.nan_to_num(ends[0], posinf=0), np.nan_to_num(ends[1], neginf=0)


def _slack(model: Model, observable: Observable) -> float:
    """Bound the rounding of `values_of`, and of the range of some tables."""
    tables = observable.function
    return 2.0**-42 * size_of(tables) / vertices_of(model) if isinstance(tables, Tables) else 0.0


def _infinite(name: str) -> InputError:
    return InputError(f"the observable {name!r} is -inf at a configuration of positive weight")


def prepared(model: Model, observable: Observable) -> Observable:
    """Return an observable with its tables checked, and with the range that they give."""
    if not isinstance(observable.function, Tables):
        return observable
    tables, ends = checked_tables(model, observable.function), np.zeros(2)
    if not (size := size_of(tables)) < 1e300:
        raise InputError(f"an observable's tables add up to {size:g}, beyond the limit of 1e300")
    for scopes, logs in tables.groups:
        ends += [end.mean() * len(scopes) for end in _ends(logs)]
    low, high = (ends + tables.log_constant) / vertices_of(model)
    slack = _slack(model, checked := attrs.evolve(observable, function=tables))
    return attrs.evolve(checked, low=float(low - slack), high=float(high + slack))


def values_of(model: Model, name: str, observable: Observable, rows: Array) -> Reals:
    """Return an observable at some configurations, or raise if one is outside its range."""
    function, low, high = observable.function, observable.low, observable.high
    if isinstance(function, Tables):
        from subquad_core.models.sums import table_sums

        blocks = (
            np.arange(start, start + LANES) % len(rows) for start in range(0, len(rows), LANES)
        )
        sums = [table_sums(function, np.ascontiguousarray(rows[block].T)) for block in blocks]
        if np.min(sums) == -math.inf:
            raise _infinite(name)
        return np.asarray(np.concatenate(sums)[: len(rows)] / vertices_of(model)).clip(low, high)
    values, slack = np.empty(len(rows)), 1e-12 * min(max(abs(low), abs(high)), 1e12)
    for k, row in enumerate(rows):
        value: Any = function(row.astype(np.int32))
        number = isinstance(value, int | float | np.integer | np.floating | np.bool_)
        if not (number and low - slack <= value <= high + slack and math.isfinite(value)):
            raise InputError(
                f"the observable {name!r} gave {value!r:.60}, outside {low:g} to {high:g}"
            )
        values[k] = value
    return values.clip(low, high)


def _known(model: Model, value: float, error: float) -> Measurement:
    """Call a value exact if its rounding is within the limit, and else give it an interval."""
    if error <= (FLOOR + EXACT * model.graph.n) * (1 + abs(value)):
        return Measurement(value, value, value, weakest())
    return Measurement(value, value - error, value + error, "deterministic")


def _signs(size: float, logs: Reals) -> Reals:
    return np.asarray(np.sign(finite(logs)) * (np.abs(logs) == size))


def _doubt(model: Model, whole: Enumeration) -> float:
    """Bound the error in the log weights that matter, each taken less that of the heaviest.

    A large entry is itself rounded, so it cancels only against entries of the very same size.
    """
    gaps, tables = whole.log_weights, model.tables()
    if tables is None:
        return allowance(4 * (abs(whole.log_z) + _WEIGHTLESS), 0)
    small = size_of(mapped(tables, lambda logs: np.where(np.abs(logs) <= MODERATE, logs, 0)))
    terms = sum(len(scopes) for scopes, _ in tables.groups)
    errors = np.full(gaps.shape, allowance(4 * (small + _WEIGHTLESS), 2 * terms))
    large = (np.abs(logs[np.abs(finite(logs)) > MODERATE]) for _, logs in tables.groups)
    for size in np.unique(np.concatenate([[], *large])):
        times = by_tables(mapped(tables, functools.partial(_signs, size)), whole.pins, gaps.shape)
        errors += 2.0**-51 * size * np.abs(times - times.flat[gaps.argmax()])
    return float(errors.max(where=gaps + errors > -_WEIGHTLESS, initial=0))


def enumerated(model: Model, wanted: Mapping[str, Observable]) -> dict[str, Measurement]:
    """Find every observable over all configurations, or none if those are too many."""
    free, n, found = model.pinned == FREE, vertices_of(model), {}
    if np.log2(domains_of(model)[free]).sum() > math.log2(_ENUMERABLE) or model.graph.n > 1000:
        return {}
    whole = Enumeration.of(model, model.pinned)
    if whole.log_z == -math.inf:
        raise InputError("Z = 0, so there is nothing to observe")
    if (doubt := _doubt(model, whole)) > _MAX_DOUBT:
        return {}
    shape, possible = whole.log_weights.shape, whole.log_weights.ravel() > -math.inf
    places = np.flatnonzero(whole.log_weights > -_WEIGHTLESS)
    gaps, rows = whole.log_weights.ravel()[places], np.tile(model.pinned, (len(places), 1))
    rows[:, free] = np.transpose(np.unravel_index(places, shape or (1,)))[:, : free.sum()]
    total, relative = float(np.exp(gaps).sum()), math.expm1(2 * doubt) + 2.0**-36
    # Chances are used by their square roots, so that none that matters underflows.
    roots = np.exp(gaps / 2) / math.sqrt(total)
    for name, observable in wanted.items():
        if name == ENTROPY:
            value = (math.log(total) - float(roots**2 @ gaps)) / n
            found[name] = _known(model, value, 2 * relative * (1 + value))
            continue
        if isinstance(tables := observable.function, Tables):
            layers = in_layers(tables, model.pinned, shape).reshape(-1, len(possible))
            if layers[0, possible].min() == -math.inf:
                raise _infinite(name)
            layers, divisor = layers[:, places], n
            last = allowance(0, 2 * sum(len(scopes) for scopes, _ in tables.groups)) / n
        else:
            layers, divisor, last = values_of(model, name, observable, rows)[None], 1, 0.0
        origin = layers[:, gaps.argmax()]
        with np.errstate(over="ignore", invalid="ignore"):
            offsets = roots * sum(layers - origin[:, None]) / divisor
            mean = float(roots @ offsets)
            if observable.variance:
                value = n * float(np.square(offsets - roots * mean).sum())
                error = 2 * relative * value + 2 * n * last * (math.sqrt(value / n) + last)
            else:
                value = math.fsum(origin) / divisor + mean
                error = relative * (float(roots @ np.abs(offsets)) + abs(value)) + last
        if math.isfinite(value):
            found[name] = _known(model, value, error)
    return found


@attrs.frozen(eq=False, slots=False, repr=False)
class _Probed(Model):
    """A model's weights, and one more vertex for each table of an observable.

    That *probe* is 1 with a chance in proportion to the table's entry if that is positive, 2 if it
    is negative, and otherwise 0. So Z is unchanged, and its marginal gives the table's mean.
    """

    weights: Clauses
    given: Ints

    def _read_pins(self) -> Ints:
        return self.given

    def domains(self) -> Ints:
        return self.weights.tables.domains

    def tables(self) -> Tables | None:
        return None if self.clauses() else self.weights.tables

    def clauses(self) -> Clauses | None:
        return self.weights if len(self.weights.indptr) > 1 else None


def _levelled(tables: Tables, pins: Ints) -> Tables:
    """Take from each table its largest entry that the pins allow. That leaves the law as it is."""
    groups = []
    for scopes, logs in tables.groups:
        held = (pins[scopes] != FREE).any(axis=1)
        if 0 < held.sum() * logs[0].size <= _MAX_PROBES:
            own = np.broadcast_to(logs, (len(scopes), *logs.shape[1:]))[held]
            for axis, pin in enumerate(pins[scopes[held]].T[..., None], 1):
                barred = (pin != FREE) & (pin != np.arange(own.shape[axis]))
                np.moveaxis(own, axis, 1)[barred] = -math.inf
            groups.append((scopes[held], own))
            scopes, logs = scopes[~held], logs[~held] if len(logs) > 1 else logs
        groups += [(scopes, logs)] if len(scopes) else []
    return Tables(tables.domains, [(s, (logs.T - _ends(logs)[1]).T) for s, logs in groups])


def _probed(model: Model, weights: Clauses, tables: Tables, tilt: float) -> tuple[Model, Reals]:
    """Return the model with probes for some tables, and the entry that a chance of 1 stands for.

    The weights are multiplied by e^(tilt x the sum of the tables).
    """
    groups, size, spans = list(weights.tables.groups), model.graph.n, [np.zeros(0)]
    for scopes, logs in tables.groups:
        low, high = _ends(logs)
        span = np.maximum(-low, high)
        place = (finite(logs).T / np.where(span > 0, span, 1)).T
        with np.errstate(divide="ignore"):
            probes = np.log(np.stack([1 - np.abs(place), place, -place], axis=-1).clip(0))
        probes += tilt * finite(logs.T - low).T[..., None]
        groups.append(
            (np.column_stack([scopes, size + np.arange(len(scopes))]).astype(np.int32), probes)
        )
        size += len(scopes)
        spans.append(np.broadcast_to(span, len(scopes)))
    domains = np.append(weights.tables.domains, np.full(size - model.graph.n, 3, np.int32))
    pins = np.append(model.pinned, np.full(size - model.graph.n, FREE, np.int32))
    weights = attrs.evolve(weights, tables=Tables(domains, groups))
    return _Probed(Graph.from_edges(size, [], []), weights, pins), np.concatenate(spans)


def _means(request: Request, session: Session, probed: Model, spans: Reals) -> tuple[float, float]:
    """Return the means of the sums of the probed entries, and of their sizes."""
    inner, probes = (
        attrs.evolve(request, model=probed),
        request.model.graph.n + np.arange(len(spans)),
    )
    _, (_, table) = ask(inner, session, probes)
    above, below = (float((table[0, :, k : k + 1].ravel() * spans).sum()) for k in (1, 2))
    return above - below, above + below


def _counted(request: Request, session: Session, probed: Model) -> Result:
    inner = attrs.evolve(request, query="count", model=probed)
    try:
        return Chooser(inner, session).run()
    except OutOfReach as error:
        error.result = None  # Those bounds are not on the model that was asked about.
        raise


def eliminated(
    request: Request, session: Session, wanted: Mapping[str, Observable]
) -> dict[str, Measurement]:
    """Find the observables that are sums of tables, by a request for exact marginals."""
    model, found, n = request.model, {}, vertices_of(request.model)
    if (own := weights_of(model)) is None:
        return {}
    weights = attrs.evolve(own, tables=_levelled(own.tables, model.pinned))

    def mean_of(tables: Tables, tilt: float = 0.0) -> float:
        return _means(request, session, *_probed(model, weights, tables, tilt))[0]

    for name, observable in wanted.items():
        tables = weights.tables if name == ENTROPY else observable.function
        if (
            not isinstance(tables, Tables)
            or sum(len(s) * logs[0].size for s, logs in tables.groups) > _MAX_PROBES
        ):
            continue
        if name != ENTROPY and any(logs.min() == -math.inf for _, logs in tables.groups):
            if mean_of(mapped(tables, lambda logs: 1.0 * np.isinf(logs))):
                raise _infinite(name)
        if observable.variance:
            # It is the slope of the mean in the tilt. Nothing bounds how that slope varies.
            step = _STEP / max(math.sqrt(n) * (observable.high - observable.low), 1e-100)
            mean = mean_of(tables)
            slopes = [(mean_of(tables, s) - mean) / s / n for s in (-step, step)]
            value, noise = max(sum(slopes) / 2, 0.0), 1e-13 * size_of(tables) / n / step
            half = abs(slopes[1] - slopes[0]) + 1e-6 * value + noise
            if math.isfinite(half):
                found[name] = Measurement(value, max(value - half, 0.0), value + half, "empirical")
            continue
        (probed, spans), before = _probed(model, weights, tables, 0.0), session.work
        mean, size = _means(request, session, probed, spans)
        # A count takes the same steps, and its rounding bounds theirs.
        counted = _counted(request, session, probed)
        require_exact(counted.rounding, 0, _MAX_DOUBT)
        relative = math.expm1(32 * counted.rounding) + 2.0**-53 * (session.work - before + 2**15)
        value, error = mean + tables.log_constant, relative * size + 1e-310 * size_of(tables)
        if name == ENTROPY:
            value, error = max(counted.log_z - mean, 0.0), error + counted.rounding
        found[name] = _known(model, value / n, (error + last_bits(value)) / n)
    return found


@attrs.define
class Sampling:
    """Draws samples until each observable is within its eps."""

    request: Request
    session: Session
    wanted: Mapping[str, tuple[Observable, float]]
    method: str = ""
    _gauges: dict[str, Mean | Variance] = attrs.Factory(dict)
    _bias: float = 0.0
    _proved: bool = True

    def run(self) -> None:
        """Sample, or raise `OutOfReach`. Either way, `found` then holds."""
        model, delta = self.request.model, self.request.delta
        (chooser := Chooser(self.request, self.session, _TYPICAL)).glance()
        runner, draws = chooser.answer()
        self.method, each, self._bias = runner.spec.name, runner.longest / _TYPICAL, draws.bias
        self._proved = model.proved and runner.proves
        share, gauges = delta * (1 - LEAK_SHARE) / len(self.wanted), {}
        for name, (observable, eps) in self.wanted.items():
            # A mean's interval is never narrower than the last bits of its range.
            ends = 0 if observable.variance else finite(np.abs([observable.low, observable.high]))
            if (eps := eps - self._drift(observable)) <= 2.0**-34 * np.max(ends):
                raise OutOfReach(f"eps leaves no room beside the rounding of {name}'s samples")
            mean = Mean(observable.low, observable.high, eps, share)
            gauges[name] = Variance(vertices_of(model), eps, share) if observable.variance else mean
        size, drawn, leaks = _FIRST_ROUND, 0, 0.0
        self.session.meter.aim(math.inf)
        for _ in range(1000):
            values: dict[str, list[Reals]] = {name: [] for name in gauges}
            for rows, leak in draws.draw(size):
                check_leak(leaks := leaks + leak, delta)
                for name, (observable, _) in self.wanted.items():
                    values[name].append(values_of(model, name, observable, rows))
            for name, gauge in gauges.items():
                if np.abs(batch := np.concatenate(values[name])).max() > _MAX_SAMPLED:
                    raise OutOfReach(f"{name} passes {_MAX_SAMPLED:g}, too large to be sampled")
                gauge.add(batch)
            self._gauges, drawn = gauges, drawn + size
            if not (needed := max(gauge.samples_needed() for gauge in gauges.values())):
                return
            if needed * each > chooser.schedule.reach:
                break
            self.session.meter.aim(needed * each, sure=False)
            size = 2 * LANES * math.ceil(min(1.02 * needed, 8 * drawn, 1e6) / (2 * LANES))
        raise OutOfReach(
            f"eps = {self.request.eps:g} is out of reach: {needed:,.0f} more samples "
            f"would take {duration(needed * each)} on one thread"
        )

    def _drift(self, observable: Observable) -> float:
        """Bound how far rounding moves a mean. For a variance, return what it alone could give."""
        width, slack = observable.high - observable.low, _slack(self.request.model, observable)
        if observable.variance:
            return vertices_of(self.request.model) * slack * slack
        return slack + (self._bias * width if math.isfinite(width) else 0.0)

    def found(self) -> dict[str, Measurement]:
        """Return the intervals so far."""
        found = {}
        for name, gauge in self._gauges.items():
            (value, low, high), drift = gauge.interval(), self._drift(self.wanted[name][0])
            guarantee: Guarantee = gauge.guarantee if self._proved else "empirical"
            found[name] = Measurement(value, low - drift, high + drift, guarantee)
        return found
