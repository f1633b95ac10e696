"""Which checks apply to what, as functions and as a pytest decorator."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np

from subquad_core.arrays import FREE
from subquad_core.audit.enumeration import enumerable, enumerate_model
from subquad_core.audit.whole import configurations_of
from subquad_core.checks import check_numbers, check_type
from subquad_core.errors import InputError, OutOfReach, SamplerError, Unsupported
from subquad_core.hooks.registry import registry
from subquad_core.hooks.specs import check_sampler_type, is_whole
from subquad_core.models.model import Model
from subquad_core.models.model import check_model as require_model
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.protocols import (
    BoundingChain,
    ConfigurationSampler,
    Guide,
    ProbabilisticAutomaton,
    Sampler,
    UnbiasedEstimator,
)
from subquad_core.runtime.halting import run_deep
from subquad_core.testing import (
    batch_checks,
    estimator_checks,
    model_checks,
    path_checks,
    sampler_checks,
    sandwich_checks,
)
from subquad_core.testing.subject import Subject

Check: TypeAlias = Callable[[Subject], None]
Test = TypeVar("Test", bound=Callable[..., Any])

_MODEL_CHECKS = (
    model_checks.check_weights,
    model_checks.check_pairwise,
    model_checks.check_restrict,
    model_checks.check_pickle,
    model_checks.check_product,
    model_checks.check_mixture,
    model_checks.check_factored,
    model_checks.check_whole_weights,
    path_checks.check_annealing_path,
)


def _sampler_checks(subject: Subject) -> Iterator[Check]:
    """Choose by what the sampler and the model declare. Each check relies on the earlier ones."""
    if isinstance(subject.candidate, BoundingChain):
        yield sandwich_checks.check_keys
    if isinstance(subject.candidate, BoundingChain | ConfigurationSampler):
        yield sandwich_checks.check_whole_law
    if is_whole(subject.candidate):
        return
    two_spin = isinstance(subject.model, TwoSpinModel)
    yield sampler_checks.check_tails
    yield sampler_checks.check_locality
    if not subject.own_generator:
        yield sampler_checks.check_replay
    yield sampler_checks.check_law
    if two_spin:
        yield sampler_checks.check_flower
    if not subject.own_generator and any(batch_checks.merging_batches(subject.candidate)):
        yield batch_checks.check_batches
    if hasattr(subject.candidate, "compiled"):
        yield batch_checks.check_compiled
        if two_spin:
            yield batch_checks.check_compiled_flower


def _subject(
    model: Model, candidate: object, effort: float, rng: int, own_generator: bool = False
) -> Subject:
    require_model(model)
    if check_numbers("effort", effort).ndim or effort <= 0:
        raise InputError(f"effort must be a positive number, not {effort!r}")
    if not isinstance(rng, int | np.integer) or rng < 0:
        raise InputError(f"rng must be a seed of at least 0, not {rng!r:.60}")
    return Subject(model, candidate, effort, int(rng), own_generator)


def _run(check: Check, subject: Subject) -> None:
    """Run a check with room to recurse, and put its name on its verdict."""
    __tracebackhide__ = True
    try:
        run_deep(lambda: check(subject))
    except (AssertionError, SamplerError, OutOfReach) as error:
        cause = None if isinstance(error.__cause__, RecursionError) else error.__cause__
        raise AssertionError(f"{check.__name__}: {error}") from cause


def check_protocol(subject: Subject) -> None:
    """The sampler has the methods of one of the protocols."""
    check_sampler_type(subject.candidate)


def _require(name: str, candidate: object, protocol: type) -> None:
    try:
        check_type(f"{type(candidate).__name__} is not {name}", candidate, protocol)
    except InputError as error:
        raise AssertionError(f"check_protocol: {error}") from None


def check_sampler(
    sampler: Sampler | BoundingChain | ConfigurationSampler,
    model: Model,
    *,
    effort: float = 1.0,
    rng: int = 0,
    own_generator: bool = False,
) -> None:
    """Check a sampler's tails, locality, replay and law, in every form that it has.

    Parameters
    ----------
    sampler
        A sampler, an abstract sampler or an automaton, with or without a compiled form; or a
        sampler of whole configurations, or a bounding chain.
    model
        Best on 5 to 7 vertices, with a cycle and uneven degrees and weights. On a model too
        large for brute force, the law is checked in a few neighbourhoods, with the rest pinned.
    effort
        Scales the work.
    rng
        The seed.
    own_generator
        Allow randomness that does not come from the coins. The law is then only tested
        statistically, which is slower and coarser.

    Raises
    ------
    AssertionError
        With the name of the check, the vertex, the pinning and both probabilities.

    Examples
    --------
    >>> import subquad_core as sq
    >>> path = sq.model("hardcore", "grid:1x3", fugacity=0.3)
    >>> check_sampler(path.samplers()["cavity"], path, effort=0.1)
    """
    __tracebackhide__ = True
    subject = _subject(model, sampler, effort, rng, own_generator)
    _run(check_protocol, subject)
    _ = is_whole(sampler) or subject.queries
    for check in _sampler_checks(subject):
        _run(check, subject)


def check_automaton(
    automaton: ProbabilisticAutomaton, model: Model, *, effort: float = 1.0, rng: int = 0
) -> None:
    """Check that this is an automaton, and check it as `check_sampler` does.

    Examples
    --------
    >>> import subquad_core as sq
    >>> path = sq.model("hardcore", "grid:1x3", fugacity=0.3)
    >>> check_automaton(path.samplers()["automaton"], path, effort=0.1)
    """
    __tracebackhide__ = True
    _require("an automaton", automaton, ProbabilisticAutomaton)
    check_sampler(automaton, model, effort=effort, rng=rng)


def check_estimator(
    estimator: UnbiasedEstimator, model: Model, *, effort: float = 1.0, rng: int = 0
) -> None:
    """Check an estimator's mean, its bounds, and any concentration that it claims.

    With infinite bounds the false-alarm rate rests on a normal approximation.

    Examples
    --------
    >>> import subquad_core as sq
    >>> path = sq.model("hardcore", "grid:1x3", fugacity=0.3)
    >>> check_estimator(sq.Flower(path.samplers()["cavity"]), path, effort=0.1)
    """
    __tracebackhide__ = True
    subject = _subject(model, estimator, effort, rng)
    _require("an estimator", estimator, UnbiasedEstimator)
    _run(estimator_checks.check_unbiased, subject)


def check_guide(guide: Guide, model: Model, *, effort: float = 1.0, rng: int = 0) -> None:
    """Check on a small model that a guide can give a finite interval. No guide gives a wrong one.

    Examples
    --------
    >>> import subquad_core as sq
    >>> check_guide(sq.TreeGuide(10), sq.model("hardcore", "cycle:5"))
    """
    __tracebackhide__ = True
    _require("a guide", guide, Guide)
    _run(sandwich_checks.check_guesses, _subject(model, guide, effort, rng))


def check_model(model: Model, *, effort: float = 1.0, rng: int = 0) -> None:
    """Check a small model's tables, fields, restrictions, products and mixture.

    They must agree with its weights, and it must pickle. Its samplers are run only on their
    products; `check_sampler` tests them under other pinnings.

    Examples
    --------
    >>> import subquad_core as sq
    >>> check_model(sq.model("hardcore", "cycle:5", fugacity=0.3, pins={0: 1}), effort=0.1)
    """
    __tracebackhide__ = True
    subject = _subject(model, None, effort, rng)
    for check in _MODEL_CHECKS:
        _run(check, subject)
    for sampler in model.samplers().values():
        _run(check_protocol, attrs.evolve(subject, candidate=sampler))
        _run(model_checks.check_own_product, attrs.evolve(subject, candidate=sampler))


def _askable(model: Model) -> bool:
    """Say whether a sampler would ever be asked about this model."""
    feasible = not enumerable(model) or enumerate_model(model).log_z > -np.inf
    return feasible and bool((model.pinned == FREE).any())


def _own_samplers(model: Model) -> dict[str, Any]:
    """Return a model's samplers, with the whole ones that a plugin gives it and that take it."""
    samplers: dict[str, Any] = dict(model.samplers())
    for name, whole in registry().own_samplers(model, whole=True).items():
        if not type(whole).__module__.startswith("subquad_core.") and _askable(model):
            with contextlib.suppress(Unsupported, OutOfReach):
                configurations_of(whole, model, 1, np.random.default_rng(0))
                samplers[name] = whole
    return samplers


def _on(check: Check, subject: Subject, model: Model) -> None:
    __tracebackhide__ = True
    _run(check, subject if model is subject.model else attrs.evolve(subject, model=model))


def parametrize_with_checks(
    models: Iterable[Model] | Mapping[str, Model],
    *,
    samplers: Mapping[str, Sampler] | None = None,
    effort: float = 1.0,
    rng: int = 0,
) -> Callable[[Test], Test]:
    """Make one pytest test of each check of each model and of each of its samplers.

    Parameters
    ----------
    models
        Small models; as a mapping, its keys name the tests.
    samplers
        Check only these samplers, and neither the models nor their own samplers.

    Examples
    --------
    >>> import subquad_core as sq
    >>> @parametrize_with_checks([sq.model("hardcore", "cycle:5", fugacity=0.3)])
    ... def test_conformance(model, check):
    ...     check(model)
    """
    import pytest

    if not isinstance(models, Mapping):
        models = {f"{getattr(model, 'name', '')}{k}": model for k, model in enumerate(models)}
    cases: list[tuple[str, Check, Subject]] = []
    for name, model in models.items():
        subject = _subject(model, None, effort, rng)
        if samplers is None:
            cases += [(name, check, subject) for check in _MODEL_CHECKS]
        for label, sampler in (_own_samplers(model) if samplers is None else samplers).items():
            subject = attrs.evolve(subject, candidate=sampler)
            checks = [check_protocol, *(_sampler_checks(subject) if _askable(model) else ())]
            if enumerable(model) and not is_whole(sampler):
                checks.append(model_checks.check_own_product)
            cases += [(f"{name}-{label}", check, subject) for check in checks]
    parameters = [
        pytest.param(
            subject.model, functools.partial(_on, check, subject), id=f"{name}-{check.__name__}"
        )
        for name, check, subject in cases
    ]
    decorator: Callable[[Test], Test] = pytest.mark.parametrize(("model", "check"), parameters)
    return decorator
