"""Checks that the descriptions a model gives of itself agree with its weights."""

import math
import pickle
from collections.abc import Iterator

import numpy as np

from subquad_core.arrays import FREE, Ints, Reals
from subquad_core.audit.bounds import FALSE_ALARM, Interval
from subquad_core.audit.enumeration import (
    Enumeration,
    domains_of,
    enumerable,
    enumerate_model,
    in_layers,
)
from subquad_core.errors import Unsupported
from subquad_core.models.model import Model
from subquad_core.models.product import Product
from subquad_core.models.weights import checked_weights
from subquad_core.models.whole import factored_of
from subquad_core.reductions.adapters import as_sampler
from subquad_core.reductions.automaton.batch import Batcher
from subquad_core.reductions.frequency import Frequency
from subquad_core.reductions.plain.batch import Plain
from subquad_core.reductions.replay import Replay
from subquad_core.reductions.workloads import PythonWorkload, Workload, make_workload
from subquad_core.testing.batch_checks import (
    COMPILED_WORK,
    PYTHON_WORK,
    measure,
    merging_batches,
)
from subquad_core.testing.subject import Subject


def _close(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-9)


def _configurations(whole: Enumeration, rng: np.random.Generator, size: int) -> Iterator[Ints]:
    """Yield some feasible configurations, and as many of any weight."""
    logs = whole.log_weights
    for places in np.flatnonzero(logs > -math.inf), np.arange(logs.size):
        for place in rng.choice(places, min(size, len(places)), replace=False):
            configuration = whole.pins.copy()
            configuration[whole.free] = np.unravel_index(place, logs.shape)
            yield configuration


def check_weights(subject: Subject) -> None:
    """Log weights are below infinity, and `tables` gives the same ones as `log_weight`."""
    model = subject.model
    whole, tables = enumerate_model(model), model.tables()
    if not (whole.log_weights < math.inf).all():
        raise AssertionError("a configuration has a log weight of NaN or +inf")
    if tables is None:
        return
    if not np.array_equal(tables.domains, domains_of(model)):
        raise AssertionError(f"domains() is {model.domains()}, but tables() has {tables.domains}")
    tabled = Enumeration(whole.pins, in_layers(tables, whole.pins, whole.log_weights.shape))
    for configuration in _configurations(whole, subject.rng(), math.ceil(256 * subject.effort)):
        direct, summed = model.log_weight(configuration), tabled.given(configuration).log_z
        if not _close(direct, summed):
            raise AssertionError(
                f"the configuration {configuration.tolist()} has log_weight {direct:.9g}, "
                f"but tables() gives {summed:.9g}"
            )


def check_pairwise(subject: Subject) -> None:
    """If `field` and `interaction` answer, they give each vertex its true conditional law."""
    model = subject.model
    whole = enumerate_model(model)
    for configuration in _configurations(whole, subject.rng(), 8):
        for vertex in whole.free if whole.given(configuration).log_z > -math.inf else ():
            try:
                weights = np.array(model.field(vertex), float)
                for other in model.graph.neighbors(vertex).tolist():
                    weights *= np.array(model.interaction(vertex, other))[:, configuration[other]]
            except Unsupported:
                return
            pins = configuration.copy()
            pins[vertex] = FREE
            law, truth = weights / (weights.sum() or 1), whole.given(pins).marginal(vertex)
            if law.shape != truth.shape or not np.allclose(law, truth, rtol=0, atol=1e-9):
                raise AssertionError(
                    f"field and interaction give vertex {model.graph.labels[vertex]!r} the law "
                    f"{law}, but brute force gives {truth}, with the others at {pins.tolist()}"
                )


def _components(model: Model) -> Iterator[list[int]]:
    unseen = set(np.flatnonzero(model.pinned == FREE).tolist())
    while unseen:
        component = [unseen.pop()]
        for vertex in component:
            fresh = unseen.intersection(model.graph.neighbors(vertex).tolist())
            component += fresh
            unseen -= fresh
        yield component


def check_restrict(subject: Subject) -> None:
    """`restrict` keeps the joint law of all the free vertices, and of each component of them."""
    model = subject.model
    whole = enumerate_model(model)
    for kept in [whole.free, *_components(model)] if whole.log_z > -math.inf else ():
        keep = model.pinned != FREE
        keep[kept] = True
        if (part := model.restrict(keep)) is None:
            continue
        dropped = tuple(axis for axis, vertex in enumerate(whole.free) if not keep[vertex])
        law, truth = enumerate_model(part).law(), whole.law().sum(axis=dropped)
        if law.shape != truth.shape or not np.allclose(law, truth, rtol=0, atol=1e-9):
            labels = [model.graph.labels[v] for v in sorted(kept)]
            raise AssertionError(
                f"restricted to {labels} and the pins, the model gives their configurations the "
                f"probabilities {law.ravel()}, but brute force gives {truth.ravel()}"
            )


def check_pickle(subject: Subject) -> None:
    """The model and its samplers survive the trip to a worker."""
    model = subject.model
    try:
        copy, _ = pickle.loads(pickle.dumps((model, dict(model.samplers()))))
    except Exception as error:
        # Dask sends the classes of scripts and functions by value, which pickle cannot do.
        if "<locals>" in type(model).__qualname__ or type(model).__module__ == "__main__":
            return
        raise AssertionError(f"the model or a sampler cannot be pickled: {error}") from error
    before, after = enumerate_model(model).log_z, enumerate_model(copy).log_z
    if not _close(before, after):
        raise AssertionError(f"pickling changed ln Z from {before:.9g} to {after:.9g}")


def _expect_log_z(model: Model, who: str, found: Interval) -> None:
    truth = enumerate_model(model).log_z
    if truth not in found:
        raise AssertionError(f"{who} gives ln Z {found}, but brute force gives {truth:.7g}")


def _log_z(product: Product, low: Reals, high: Reals) -> Interval:
    """Bound ln Z, given bounds on the probabilities."""
    offset, scale = product.affine(np.arange(len(product)))
    factors = np.sort([offset + scale * np.clip(p, 0, 1) for p in (low, high)], axis=0)
    for bad in np.flatnonzero(factors[1] <= 0)[:1]:
        raise AssertionError(f"factor {bad} of the product is not positive")
    with np.errstate(divide="ignore"):
        logs = np.log(np.maximum(factors, 0)).sum(axis=1)
    return Interval(*sorted((product.log_constant + product.power * logs).tolist()))


def check_product(subject: Subject) -> None:
    """With true marginals in it, the product for a foreign sampler is Z."""
    model = subject.model
    if model.mixture(0.1) is not None:
        return
    product, whole = model.product(None), enumerate_model(model)
    if type(product).oracle is not Product.oracle or product.model is not model:
        return  # Its factors are not marginals of this model; only a sampler can tell them.
    marginals = np.zeros(len(product))
    for k, (vertex, spin) in enumerate(zip(product.vertices, product.spins, strict=True)):
        pins = np.where(product.pins == FREE, model.pinned, product.pins)
        if product.cumulative:
            pins[product.vertices[:k]] = product.spins[:k]
        if pins[vertex] != FREE or (part := whole.given(pins)).log_z == -math.inf:
            raise AssertionError(f"factor {k} asks about a pinned vertex, or has infeasible pins")
        marginals[k] = part.marginal(vertex)[spin]
    _expect_log_z(model, "product(None)", _log_z(product, marginals, marginals))


def _workloads(subject: Subject, product: Product) -> Iterator[tuple[str, Workload]]:
    sampler = as_sampler(subject.candidate)
    batches = [("automaton", Batcher(Replay(sampler))), *merging_batches(subject.candidate)]
    if subject.own_generator:
        batches = [("plain", Plain(sampler))]
    for method, batch in dict(batches).items():
        yield f"by {method}", PythonWorkload(Frequency(batch), product)
        if (workload := make_workload(Frequency(batch), product)).compiled:
            yield f"compiled for {method}", workload


def check_own_product(subject: Subject) -> None:
    """With the sampler's own probabilities in it, the product for that sampler is Z."""
    model, rng = subject.model, subject.rng()
    if model.mixture(0.1) is not None:
        return
    product = model.product(subject.candidate)
    if not len(product):
        return _expect_log_z(model, "the empty product", _log_z(product, *np.zeros((2, 0))))
    for how, workload in _workloads(subject, product):
        work = (COMPILED_WORK / 2 if workload.compiled else PYTHON_WORK) * subject.effort
        found = measure(workload, work, FALSE_ALARM / 4 / max(len(model.samplers()), 1), rng)
        low, high = np.array([(interval.low, interval.high) for interval in found]).T
        _expect_log_z(model, f"the product for {subject.name}, {how},", _log_z(product, low, high))


def check_mixture(subject: Subject) -> None:
    """A mixture's proved error holds, if its parts are small enough to tell."""
    mixture = subject.model.mixture(0.1)
    if mixture is None or not mixture.proved:
        return
    if all(enumerable(part) for group in mixture.groups for _, part in group):
        total = mixture.log_constant + sum(
            float(np.logaddexp.reduce([log + enumerate_model(part).log_z for log, part in group]))
            for group in mixture.groups
        )
        low, high = mixture.error
        _expect_log_z(subject.model, "the mixture", Interval(total + low, total + high))


def check_factored(subject: Subject) -> None:
    """The factor times the Z of the rest is Z."""
    if (factored := factored_of(subject.model)) and enumerable(factored.rest):
        total = factored.log + enumerate_model(factored.rest).log_z
        _expect_log_z(subject.model, "factored()", Interval(total, total))


def check_whole_weights(subject: Subject) -> None:
    """The whole weights are the model's weights."""
    model = subject.model
    if (given := model.whole_weights()) is None:
        return
    weights, whole = checked_weights(model, given), enumerate_model(model)
    clauses = np.split(np.stack([weights.members, weights.spins]), weights.indptr[1:-1], axis=1)
    tabled = Enumeration(whole.pins, in_layers(weights.tables, whole.pins, whole.log_weights.shape))
    for configuration in _configurations(whole, subject.rng(), 50):
        broken = any(len(row) and (configuration[row] == spins).all() for row, spins in clauses)
        claimed = -math.inf if broken else tabled.given(configuration).log_z
        if not _close(claimed, model.log_weight(configuration)):
            raise AssertionError(f"whole_weights() gives {configuration.tolist()} another weight")
