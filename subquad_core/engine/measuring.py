"""Observables without samples: over every configuration, and by exact marginals.

docs/guarantees.md derives the bounds on their rounding.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import FREE, Ints, Reals
from subquad_core.audit.enumeration import MODERATE, Enumeration, by_tables, domains_of, in_layers
from subquad_core.engine.chooser import Chooser, ask
from subquad_core.engine.cumulants import GREATEST, squares
from subquad_core.engine.request import Request
from subquad_core.engine.values import MAX_VALUES, ends_of, infinite, values_of, vertices_of
from subquad_core.errors import InputError, OutOfReach
from subquad_core.measurements import Measurement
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
from subquad_core.models.weights import Reweighted, weights_of
from subquad_core.results import Result, last_bits, weakest
from subquad_core.runtime.session import Session

_ENUMERABLE = 2**15
_MAX_PROBES = 5e7
_STEP = 1e-4
_WEIGHTLESS = 1500.0
"""This far below the heaviest, a configuration shows in no mean or variance of floats."""
_MAX_DOUBT = 0.01
"""With a larger error in the log weights, no mean is worth reporting."""
_LEAST_SQUARE = 1e-140
"""Above this, the mean of Y, and that of Y^2, lose nothing to underflow."""
ENTROPY = "entropy"
"""The log weight is wanted under this name. Samples give its mean; the other ways, the entropy."""


def _known(model: Model, value: Any, error: Any) -> Measurement:
    """Call a value exact if its rounding is within the limit, and else give it an interval."""
    if np.all(error <= (FLOOR + EXACT * model.graph.n) * (1 + abs(value))):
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


def _moment(
    layers: Reals, roots: Reals, relative: float, last: float, divisor: int, scale: int | None
) -> tuple[float, float]:
    """Return the mean of the layers' sum over `divisor`, or `scale` times its variance; and a bound
    on the error. The squares of `roots` are the chances, and `last` is the error of one value.
    """
    origin = layers[:, roots.argmax()]
    with np.errstate(over="ignore", invalid="ignore"):
        offsets = roots * sum(layers - origin[:, None]) / divisor
        mean = float(roots @ offsets)
        if scale:
            value = scale * float(np.square(offsets - roots * mean).sum())
            noise = 2 * scale * last * (math.sqrt(value / scale) + last)
            return value, 2 * relative * value + noise
        value = math.fsum(origin) / divisor + mean
        return value, relative * (float(roots @ np.abs(offsets)) + abs(value)) + last


def _cumulant(model: Model, ys: Reals, chances: Reals, relative: float) -> Measurement:
    """Return the Binder cumulant from Y. Where E Y is 0, or too small, only its range is known."""
    first, second = chances @ ys, chances @ ys**2
    known = first > _LEAST_SQUARE
    ratio = np.where(known, second, math.nan) / np.where(known, first, 1) ** 2
    value, error = 1 - ratio / 3, 4 * relative * ratio / 3
    if np.all(known):
        return _known(model, value, error)
    ends = np.where(known, value - error, -math.inf), np.where(known, value + error, GREATEST)
    return Measurement(value, *ends, "deterministic")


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
        scale = n if observable.variance else None
        if isinstance(tables := observable.function, Tables):
            layers = in_layers(tables, model.pinned, shape).reshape(-1, len(possible))
            if layers[0, possible].min() == -math.inf:
                raise infinite(name)
            last = allowance(0, 2 * sum(len(scopes) for scopes, _ in tables.groups)) / n
            pair = np.array(_moment(layers[:, places], roots, relative, last, n, scale))
        elif values_of(model, name, observable, rows[:1]).size * len(rows) > MAX_VALUES:
            continue
        elif observable.binder:
            ys = squares(values_of(model, name, observable, rows), observable.low, observable.high)
            found[name] = _cumulant(model, ys, roots**2, relative)
            continue
        else:
            values = values_of(model, name, observable, rows)
            entries = values.reshape(len(rows), -1).T
            pairs = [_moment(entry[None], roots, relative, 0.0, 1, scale) for entry in entries]
            pair = np.transpose(pairs).reshape(2, *values.shape[1:])
        if np.isfinite(pair[0]).all():
            found[name] = _known(model, *pair)
    return found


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
    return Tables(tables.domains, [(s, (logs.T - ends_of(logs)[1]).T) for s, logs in groups])


def _probed(model: Model, weights: Clauses, tables: Tables, tilt: float) -> tuple[Model, Reals]:
    """Return the model with probes for some tables, and the entry that a chance of 1 stands for.

    A *probe* is one more vertex. It is 1 with a chance in proportion to its table's entry if that
    is positive, 2 if it is negative, and otherwise 0. So Z is unchanged, and its marginal gives the
    table's mean. The weights are multiplied by e^(tilt x the sum of the tables).
    """
    groups, size, spans = list(weights.tables.groups), model.graph.n, [np.zeros(0)]
    for scopes, logs in tables.groups:
        low, high = ends_of(logs)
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
    return Reweighted(Graph.from_edges(size, [], []), weights, pins), np.concatenate(spans)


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
                raise infinite(name)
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
