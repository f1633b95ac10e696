"""The weight of every configuration, as an array with one axis per free vertex.

A sum of table entries is kept in *layers*, like the digits of a long number. The entries of a layer
are multiples of one power of 2, so they add up without rounding, and the last layer's are small.
So a huge term absorbs nothing, even where it cancels.
"""

import functools
import math

import attrs
import numpy as np

from subquad_core.arrays import FREE, Ints, Reals
from subquad_core.errors import InputError
from subquad_core.models.model import Model, check_model
from subquad_core.models.rounding import finite, mapped, size_of
from subquad_core.models.tables import Tables

_MAX_BY_TABLES = 2**22
_MAX_BY_CALLS = 2**17
_LAST_LAYER = 8.0
"""The most that the last layer may add up to, so that each of its terms rounds by 2^-50 at most."""
MODERATE = 1e4
"""A log weight up to this size is off by under 1e-9."""


def domains_of(model: Model) -> Ints:
    """Return the number of spins of each vertex."""
    return np.broadcast_to(model.domains(), model.graph.n).astype(np.int32)


def capacity(model: Model) -> int:
    """Return how many configurations of a model can be enumerated."""
    return _MAX_BY_CALLS if model.tables() is None else _MAX_BY_TABLES


def enumerable(model: Model) -> bool:
    """Say whether all of a model's configurations can be enumerated."""
    sizes = domains_of(model)[model.pinned == FREE]
    return len(sizes) <= 32 and math.prod(sizes.tolist()) <= capacity(model)


def _by_calls(model: Model, pins: Ints, shape: tuple[int, ...]) -> Reals:
    free, logs = np.flatnonzero(pins == FREE), np.empty(shape)
    for spins in np.ndindex(shape):
        configuration = pins.copy()
        configuration[free] = spins
        logs[spins] = model.log_weight(configuration)
    return logs


def by_tables(tables: Tables, pins: Ints, shape: tuple[int, ...]) -> Reals:
    """Return the log weights of all configurations of the free vertices, from tables."""
    axes = dict(
        zip(np.flatnonzero(pins == FREE).tolist(), np.indices(shape, sparse=True), strict=True)
    )
    total = np.full(shape, tables.log_constant)
    for scopes, logs in tables.groups:
        rows = np.arange(len(scopes)) if len(logs) > 1 else np.zeros(len(scopes), int)
        fixed = (pins[scopes] != FREE).all(axis=1)
        total += logs[(rows[fixed], *pins[scopes[fixed]].T)].sum()
        for row, scope in zip(rows[~fixed], scopes[~fixed].tolist(), strict=True):
            total += logs[row][tuple(axes.get(v, pins[v]) for v in scope)]
    return total


def _below(unit: float, logs: Reals) -> Reals:
    return np.asarray(np.fmod(finite(logs), unit))


def _above(unit: float, logs: Reals) -> Reals:
    return logs - _below(unit, logs)


def in_layers(tables: Tables, pins: Ints, shape: tuple[int, ...]) -> Reals:
    """Return `by_tables` as layers along a first axis, the largest first."""
    layers = []
    while _LAST_LAYER < (size := size_of(tables)) < math.inf:
        unit = 2.0 ** (math.frexp(size)[1] - 50)
        layers.append(by_tables(mapped(tables, functools.partial(_above, unit)), pins, shape))
        tables = mapped(tables, functools.partial(_below, unit))
    return np.array([*layers, by_tables(tables, pins, shape)])


@attrs.frozen(eq=False)
class Enumeration:
    """The log weights of the configurations that agree with some pins."""

    pins: Ints
    layers: Reals

    @classmethod
    def of(cls, model: Model, pins: Ints) -> "Enumeration":
        """Enumerate by `log_weight`, or by `tables` where it would be slow or round too much."""
        shape, tables = tuple(domains_of(model)[pins == FREE].tolist()), model.tables()
        own = type(model).log_weight is not Model.log_weight
        quick = own and math.prod(shape) * (model.graph.n + 100) < 500_000
        if tables is None or (quick and size_of(tables) <= MODERATE):
            return cls(pins, _by_calls(model, pins, shape)[None])
        return cls(pins, in_layers(tables, pins, shape))

    @classmethod
    def around(cls, model: Model, ground: Ints, inside: list[int]) -> "Enumeration":
        """Enumerate some vertices, with all others pinned."""
        pins = ground.copy()
        pins[inside] = FREE
        return cls.of(model, pins)

    @property
    def free(self) -> list[int]:
        """The vertex of each axis."""
        free: list[int] = np.flatnonzero(self.pins == FREE).tolist()
        return free

    @functools.cached_property
    def log_weights(self) -> Reals:
        """The log weight of each configuration, less that of the heaviest."""
        gaps = np.zeros(self.layers.shape[1:])
        for layer in self.layers:
            gaps += layer
            gaps -= finite(gaps.max())
        return gaps

    @property
    def log_z(self) -> float:
        """The log of the total weight."""
        heaviest = self.layers.reshape(len(self.layers), -1)[:, self.log_weights.argmax()]
        return math.fsum([*heaviest, math.log(np.exp(self.log_weights).sum() or 1)])

    def given(self, pins: Ints) -> "Enumeration":
        """Return the part that agrees with more pins."""
        index = tuple(slice(None) if pins[v] == FREE else pins[v] for v in self.free)
        return Enumeration(pins, self.layers[(slice(None), *index)])

    def law(self) -> Reals:
        """Return the probability of each configuration."""
        weights = np.exp(self.log_weights)
        return np.asarray(weights / weights.sum())

    def marginal(self, vertex: int) -> Reals:
        """Return the probability of each spin of a free vertex."""
        others = tuple(axis for axis, v in enumerate(self.free) if v != vertex)
        return np.asarray(self.law().sum(axis=others))


def enumerate_model(model: Model) -> Enumeration:
    """Enumerate a whole model, or raise an `InputError` if it is too large."""
    check_model(model)
    if not enumerable(model):
        raise InputError(
            f"{model!r} is too large for brute force, which stops at {capacity(model):,} "
            "configurations; build the same model on a graph of 5 to 7 vertices"
        )
    return Enumeration.of(model, model.pinned)


@attrs.frozen(eq=False)
class BruteForce:
    """What `brute_force` returns."""

    log_z: float
    marginals: Reals


def brute_force(model: Model) -> BruteForce:
    """Sum over every configuration that agrees with the model's pins.

    Returns
    -------
    log_z : float
        ln Z, which is ``-inf`` if Z = 0.
    marginals : array
        ``marginals[v, spin]``, with the vertices in the graph's order. It is 0 beyond a vertex's
        domain, and NaN throughout if Z = 0.

    Raises
    ------
    InputError
        Beyond 2^22 configurations, or 2^17 for a model without tables.

    Examples
    --------
    >>> import subquad_core as sq
    >>> exact = brute_force(sq.model("hardcore", "grid:1x3"))
    >>> round(math.exp(exact.log_z)), exact.marginals[:, 1].round(3).tolist()
    (5, [0.4, 0.2, 0.4])
    """
    whole, domains = enumerate_model(model), domains_of(model)
    marginals = np.zeros((model.graph.n, domains.max(initial=1)))
    if whole.log_z == -math.inf:
        return BruteForce(-math.inf, marginals + math.nan)
    for vertex, pin in enumerate(model.pinned.tolist()):
        if pin == FREE:
            marginals[vertex, : domains[vertex]] = whole.marginal(vertex)
        else:
            marginals[vertex, pin] = 1.0
    return BruteForce(whole.log_z, marginals)
