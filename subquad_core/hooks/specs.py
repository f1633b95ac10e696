"""What the hooks return."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs

from subquad_core.checks import check_type
from subquad_core.errors import InputError, SamplerError
from subquad_core.formats import Reads
from subquad_core.models.graph import Graph
from subquad_core.models.model import Model
from subquad_core.protocols import (
    AbstractSampler,
    BoundingChain,
    ConfigurationSampler,
    PerfectMarginalSampler,
    ProbabilisticAutomaton,
    Sampler,
    Split,
)
from subquad_core.results import Guarantee

_SAMPLERS = (
    PerfectMarginalSampler,
    AbstractSampler,
    ProbabilisticAutomaton,
    BoundingChain,
    ConfigurationSampler,
)


def is_whole(sampler: object) -> bool:
    """Say whether a sampler gives only whole configurations, and no single spin."""
    return isinstance(sampler, _SAMPLERS[3:]) and not isinstance(sampler, _SAMPLERS[:3])


def check_sampler_type(sampler: object) -> None:
    """Raise a `SamplerError` unless an object follows one of the sampler protocols."""
    if isinstance(sampler, type):
        raise SamplerError(f"pass an instance of {sampler.__name__}, not the class")
    protocol = next((p for p in _SAMPLERS if isinstance(sampler, p)), PerfectMarginalSampler)
    try:
        check_type(f"{type(sampler).__name__} is not a sampler", sampler, protocol)
    except InputError as error:
        raise SamplerError(str(error)) from None


@attrs.frozen
class Option:
    """A parameter of a model: a keyword in Python, and a flag on the command line.

    Parameters
    ----------
    type
        float, int or str: how the command line reads it.
    default
        Leave it out to make the option required.
    per_vertex
        Whether it may also be the path of a file of `label number` lines, which the model then
        gets as a mapping. `Graph.per_vertex` reads either.

    Examples
    --------
    >>> Option("fugacity", float, "Weight of an occupied vertex.", default=1.0).required
    False
    """

    name: str
    type: type
    help: str = ""
    default: Any = ...
    per_vertex: bool = False

    @property
    def required(self) -> bool:
        """Whether the option has no default."""
        return self.default is ...


@attrs.frozen
class ModelSpec:
    """A model by name.

    Parameters
    ----------
    build
        Called as ``build(loaded_input, pins=..., **options)``. A `Model` subclass will do.
    input
        What INPUT is loaded as: `Graph`, `Hypergraph`, `Network`, `Quadratic`, or a format's kind.
    samplers
        For ``subquad plugins`` and ``--help`` to list: the classes whose samplers the model has,
        unless `build` is that class, or the names that its `Model.samplers` adds.
    reads
        How much of a graph the model uses: "edges", also their "weights", or also its "loops".
        The user gets a note on the rest.

    Examples
    --------
    >>> ModelSpec("subsets", Model, help="All subsets of the vertices.").input.__name__
    'Graph'
    """

    name: str
    build: Callable[..., Model]
    options: Sequence[Option] = ()
    help: str = ""
    input: type = Graph
    samplers: Sequence[str | type[Model]] = ()
    reads: Reads = "weights"


@attrs.frozen
class SamplerSpec:
    """A sampler by name.

    Parameters
    ----------
    model
        A class of models, which then have it as one of their own, in the order of registration;
        or the name of a model, which then uses it only when it is asked for.
    sampler
        A sampler; or a class or function that makes one, from the model or from no argument.

    Examples
    --------
    >>> class Empty:
    ...     def sample(self, oracle, vertex, coins):
    ...         return 0
    >>> SamplerSpec("empty", "hardcore", Empty).check()
    """

    name: str
    model: str | type[Model]
    sampler: Any

    def check(self) -> None:
        """Raise a `SamplerError` if it is already clear that this gives no sampler."""
        if isinstance(self.sampler, type):
            check_sampler_type(object.__new__(self.sampler))
        elif not inspect.isroutine(self.sampler) and not hasattr(self.sampler, "func"):
            check_sampler_type(self.sampler)

    def build(self, model: Model) -> Sampler:
        """Return the sampler for a model."""
        sampler = self.sampler
        if isinstance(sampler, type) or not isinstance(sampler, _SAMPLERS):
            parameters = inspect.signature(sampler).parameters.values()
            wants_model = any(
                p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters
            )
            sampler = sampler(model) if wants_model else sampler()
        if not isinstance(self.model, type):
            check_sampler_type(sampler)
        built: Sampler = sampler
        return built


@attrs.frozen
class MethodSpec:
    """A method by name: what it needs, what it gives, and when ``auto`` considers it.

    Parameters
    ----------
    build
        Called as ``build(model, sampler, split)`` for an estimator or a `Solver`. It raises
        `Unsupported` if it does not apply.
    guarantee
        The best that it can give. ``auto`` turns to an ``empirical`` method only as a last resort.
    models, queries
        The class of models that it takes, and what it answers of them.
    sampler
        ``"needed"``, for a marginal sampler; ``"optional"``, for a sampler of any kind if the user
        names one, and else None; or ``"unused"``.
    auto
        Whether ``auto`` considers it, or the queries for which it does. Among those, ``"observe"``
        offers its samples for observables alone.
    turn, unless
        The lower its turn, the sooner and longer ``auto`` pilots it; that may be a function of the
        model. It is skipped while the method named by `unless` is within reach.
    glance
        If true, ``auto`` gives it one short turn before any other method, and takes it if it then
        has a finite forecast.
    anytime
        If true, it also gets turns that are shorter than its forecast, to prove wider bounds.
    standby
        If true, it gets one short turn after any count has failed without a useful upper end.

    Examples
    --------
    >>> import subquad_core as sq
    >>> def twice(model, sampler, split):
    ...     return sq.Average([sq.Flower(sq.as_sampler(sampler))] * 2)
    >>> spec = MethodSpec("twice", twice, "two flowers", models=sq.TwoSpinModel, auto=True)
    """

    name: str
    build: Callable[[Model, Any, Split], Any]
    help: str = ""
    guarantee: Guarantee = attrs.field(default="probabilistic", kw_only=True)
    models: type[Model] = attrs.field(default=Model, kw_only=True)
    queries: Sequence[str] = attrs.field(default=("count", "marginals"), kw_only=True)
    sampler: Literal["needed", "optional", "unused"] = attrs.field(default="needed", kw_only=True)
    auto: bool | Sequence[str] = attrs.field(default=False, kw_only=True)
    turn: float | Callable[[Model], float] = attrs.field(default=45, kw_only=True)
    unless: str | None = attrs.field(default=None, kw_only=True)
    glance: bool = attrs.field(default=False, kw_only=True)
    anytime: bool = attrs.field(default=False, kw_only=True)
    standby: bool = attrs.field(default=False, kw_only=True)
