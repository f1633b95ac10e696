"""The base class of every model."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import attrs
import numpy as np

from subquad_core.arrays import FREE, Array, Ints
from subquad_core.errors import InputError, Unsupported
from subquad_core.models.frozen import frozen_pins, read_only
from subquad_core.models.graph import Graph
from subquad_core.models.observables import Observable
from subquad_core.models.oracles import ModelOracle
from subquad_core.models.product import Product
from subquad_core.models.rounding import careful_sum
from subquad_core.models.tables import Clauses, Tables
from subquad_core.protocols import AnnealingPath, Oracle, Sampler

Class = TypeVar("Class", bound=type)

_lookups: list[Callable[[Model], Mapping[str, Sampler]]] = []
supply_samplers = _lookups.append
"""How the registry, which lies above this module, gives models their samplers."""


_WEIGHTS = frozenset({"log_weight", "tables", "clauses"})
_CLAIMS = "whole_weights", "factored"
"""The members that give a model's weights, and those that hold only for those very weights."""


def _no_claim(_model: object) -> None:
    return None


def extensible(cls: Class) -> Class:
    """Let a plain subclass of a frozen class add attributes. None can change once it is set."""

    def set_once(self: object, name: str, value: object) -> None:
        if name in vars(self):
            raise attrs.exceptions.FrozenInstanceError
        object.__setattr__(self, name, value)

    cls.__setattr__ = set_once  # type: ignore[method-assign, assignment]
    return cls


@extensible
@attrs.frozen(eq=False, slots=False, repr=False)
class Model:
    """A weight for each assignment of spins to the vertices of a graph.

    A subclass gives its weights, by `log_weight` or `tables`, and its `samplers`. All else has
    a default. Z sums the weights of the configurations that agree with the pins.

    Parameters
    ----------
    graph
        The vertices that carry spins, and who their neighbours are.
    pins
        Spins by vertex label, or None.

    Examples
    --------
    >>> import subquad_core as sq
    >>> class FairCoin:
    ...     def sample(self, oracle, vertex, coins):
    ...         return int(coins.flip(0.5))
    >>> class Subsets(Model):
    ...     def log_weight(self, configuration):
    ...         return 0.0
    ...     def samplers(self):
    ...         return {"coin": FairCoin()}
    >>> round(sq.count(Subsets(sq.load("cycle:10")), rng=1).log10_z, 1)
    3.0
    """

    graph: Graph
    pins: Mapping[Hashable, int] = attrs.field(default=None, converter=frozen_pins, kw_only=True)

    name: ClassVar[str] = "custom"
    """The name under which samplers for this model are registered."""
    self_reducible: ClassVar[bool] = True
    """Whether the samplers are exact under any feasible pins, not only under ground ones."""
    proved: ClassVar[bool] = True
    """False if the samplers are exact only under an unchecked assumption.

    Marginals are then ``empirical``. The model's `mixture` must say the same of the count.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        """Keep a subclass that changes the weights from inheriting claims about the old ones."""
        super().__init_subclass__(**options)
        for claim in _CLAIMS:
            owner = next(k for k, base in enumerate(cls.__mro__) if claim in vars(base))
            changed = any(_WEIGHTS & vars(base).keys() for base in cls.__mro__[:owner])
            if changed and cls.__mro__[owner] is not Model:
                setattr(cls, claim, _no_claim)

    def __attrs_post_init__(self) -> None:
        if self.pins:
            _ = self.pinned

    def __repr__(self) -> str:
        return f"<{self.name} model, n={self.size()[0]}, m={self.size()[1]}>"

    @functools.cached_property
    def pinned(self) -> Ints:
        """The pin of each vertex, or FREE."""
        return read_only(self._read_pins())

    def _read_pins(self) -> Ints:
        pinned = np.full(self.graph.n, FREE, np.int32)
        domains = np.broadcast_to(self.domains(), self.graph.n)
        for label, spin in self.pins.items():
            vertex = self.graph.index(label)
            if not isinstance(spin, int | np.integer) or not 0 <= spin < domains[vertex]:
                raise InputError(
                    f"vertex {label!r} is pinned to {spin!r}, "
                    f"but its spins are 0 to {domains[vertex] - 1}"
                )
            if pinned[vertex] not in (FREE, spin):
                raise InputError(f"contradictory pins: vertex {label!r} has two spins")
            pinned[vertex] = spin
        return pinned

    def log_weight(self, configuration: Ints) -> float:
        """Return the log weight of one spin per vertex; ``-inf`` for weight 0."""
        tables = self.tables()
        if tables is None:
            raise Unsupported(f"{type(self).__name__} defines neither log_weight nor tables")
        terms = [np.array([tables.log_constant], float)]
        for scopes, logs in tables.groups:
            rows = np.arange(len(scopes)) if len(logs) > 1 else np.zeros(len(scopes), int)
            terms.append(logs[(rows, *configuration[scopes].T)])
        return careful_sum(np.concatenate(terms))

    def tables(self) -> Tables | None:
        """Return the weights as small tables, which enables the method ``exact``, or None."""
        return None

    def clauses(self) -> Clauses | None:
        """Return the weights as clauses, for ``exact`` and, instead of `tables`, ``sandwich``."""
        return None

    def whole_weights(self) -> Tables | Clauses | None:
        """Return the weights in full, if each entry is known to be the log of a whole number.

        Z is then a whole number, which `count` can find. A rounded log cannot show this, so by
        default only the logs 0 and ``-inf`` count. A model that knows more returns its `tables`.

        Examples
        --------
        >>> import subquad_core as sq
        >>> [sq.model("hardcore", "cycle:5", fugacity=x).whole_weights() is None for x in (2, 2.5)]
        [False, True]
        """
        clauses = self.clauses()
        if (tables := self.tables() if clauses is None else clauses.tables) is None:
            return None
        entries = [np.array(tables.log_constant), *(logs for _, logs in tables.groups)]
        if all(((logs == 0) | (logs == -math.inf)).all() for logs in entries):
            return clauses or tables
        return None

    def samplers(self) -> Mapping[str, Sampler]:
        """Return the model's samplers by name. A method takes the first that suits it.

        By default they are those that ``subquad_samplers`` supplies for the model's classes.
        """
        return {name: one for lookup in _lookups for name, one in lookup(self).items()}

    def domains(self) -> int | Ints:
        """Return the number of spins: one for all vertices, or one each."""
        return 2

    def ground(self) -> int | Ints:
        """Return spins to pin free vertices to, each likely enough whatever else is pinned."""
        return 0

    def observables(self) -> Mapping[str, Observable]:
        """Return what `observe` reports beside the entropy, by name."""
        return {}

    def in_regime(self) -> bool:
        """Say whether a running-time theorem of the paper covers this instance."""
        return False

    def size(self) -> tuple[int, int]:
        """Return the numbers of vertices and edges to report."""
        return self.graph.n, self.graph.m

    def max_degree(self) -> int:
        """Return the largest degree to report."""
        return self.graph.max_degree

    def field(self, vertex: int) -> Sequence[float]:
        """Return the weight of each spin of a vertex, if the model is pairwise."""
        raise Unsupported(f"the {self.name} model has no fields")

    def interaction(self, vertex: int, neighbor: int) -> Sequence[Sequence[float]]:
        """Return the weights of an edge, if the model is pairwise."""
        raise Unsupported(f"the {self.name} model has no pairwise interactions")

    def oracle(self, pinning: Callable[[int], int | None]) -> Oracle:
        """Return what a sampler sees under a pinning, which includes the model's own pins."""
        return ModelOracle(self, pinning)

    def product(self, sampler: Sampler | None) -> Product:
        """Write Z as a product. By default the vertices are pinned one at a time.

        A model may give its own samplers a product that only they understand. For any other
        sampler, and for None, the factors must be plain marginals.
        """
        return vertex_product(self, self.pinned)

    def mixture(self, eps: float) -> Mixture | None:
        """Return other models to count instead of this one, for an error of `eps`, or None."""
        return None

    def factored(self) -> tuple[Mapping[int, int], Model] | None:
        """Write Z as a whole number times that of a model which is easier for any method, or None.

        The number is given as powers: an exponent for each base. A count turns to that model
        first, unless the user chose a sampler or built a method, which may be made for this one.

        Examples
        --------
        >>> import subquad_core as sq
        >>> powers, rest = sq.model("coloring", "grid:1x4", colors=3).factored()
        >>> powers, rest.graph.n
        ({2: 3, 3: 1}, 0)
        """
        return None

    def simplified(self) -> Simplified | None:
        """Return an exactly equivalent model that is easier for ``sandwich``, or None."""
        return None

    def annealing_path(self) -> AnnealingPath | None:
        """Return a better path to anneal along than the core's, which cools the tables; or None."""
        return None

    def restrict(self, keep: Array) -> Model | None:
        """Return the model on the vertices of a mask, or None if it cannot be built.

        The mask holds every pinned vertex, and whole components of the free ones. The result
        has the tables of this model that lie within the mask, up to a constant. With it,
        ``auto`` solves the small components exactly and samples only in the rest.
        """
        return None


def vertex_product(model: Model, pins: Ints, skip_isolated: bool = False) -> Product:
    """Pin the free vertices to the ground configuration one at a time, hubs first.

    With `skip_isolated`, stop once no two free vertices are adjacent; the caller then owes
    the constant their factors.
    """
    from subquad_core.models.ordering import hubs_first

    ground = np.where(pins == FREE, model.ground(), pins).astype(np.int32)
    log_weight = model.log_weight(ground)
    if not log_weight > -math.inf:
        raise InputError(
            "the ground configuration has weight 0: the pins are contradictory, "
            "or the model needs a ground() of its own"
        )
    order, joined = hubs_first(model.graph, pins)
    vertices = order[:joined] if skip_isolated else order
    return Product(
        model=model, log_constant=log_weight, pins=pins, vertices=vertices, spins=ground[vertices]
    )


@attrs.frozen(eq=False, kw_only=True)
class Mixture:
    """Z, up to a bounded error, as a product of weighted sums of other partition functions.

    ``ln Z = log_constant + sum over groups of ln(sum(exp(log_weight) * Z(part))) + error``.

    Parameters
    ----------
    groups
        Each a list of ``(log_weight, part)``.
    error
        The least and the greatest value of the error.
    proved
        False if `error` rests on an unchecked assumption. The count is then ``empirical``.
    failure
        The chance that `error` is wrong, if a random test established it. It comes out of delta.
    optional
        True if the model can also be counted as it is. A sampler or an estimator that the user
        chose is then given the model itself, whose spins it was written for.
    rounding
        A bound on the floating-point error of `log_constant` and the log weights, if their terms
        cancel. An error of 2^-47 of each is allowed for anyway.

    Examples
    --------
    >>> import subquad_core as sq
    >>> ring = sq.model("hardcore", "cycle:5")
    >>> twice = Mixture(groups=[[(0.0, ring), (0.0, ring)]])
    """

    groups: Sequence[Sequence[tuple[float, Model]]]
    log_constant: float = 0.0
    error: tuple[float, float] = (0.0, 0.0)
    proved: bool = True
    failure: float = 0.0
    optional: bool = False
    rounding: float = 0.0


@attrs.frozen(eq=False)
class Simplified:
    """A model's Z as e^log_constant times that of a smaller model, the `rest`.

    Parameters
    ----------
    rounding
        A bound on the floating-point error of that equation, in ln Z.
    extend
        Given perfect samples of the rest, one in each of 64 columns, and a key for its randomness,
        it returns perfect samples of the whole. Without it, only counts use the rest.

    Examples
    --------
    >>> import subquad_core as sq
    >>> triangle = sq.model("hardcore", "cycle:3").simplified()
    >>> triangle.rest.graph.n, round(math.exp(triangle.log_constant))
    (0, 4)
    """

    rest: Model
    log_constant: float
    rounding: float = 0.0
    extend: Callable[[Array, int], Array] | None = None


def check_model(model: object) -> None:
    """Raise an `InputError` unless this is a model."""
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, as from subquad_core.model(), not {model!r:.60}")
