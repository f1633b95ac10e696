"""What samplers, automata and estimators are, and what they speak through."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias, runtime_checkable

import attrs
import numpy as np

Vertex: TypeAlias = Any
"""Opaque and hashable: pass it back to the oracle that gave it."""
Split: TypeAlias = Literal["rounded", "multinomial"]


class Oracle(Protocol):
    """A local view of a model under a pinning."""

    def neighbors(self, vertex: Vertex, /) -> Sequence[Vertex]:
        """Return the neighbours of a vertex, pinned ones included, always in the same order."""

    def pinning(self, vertex: Vertex, /) -> int | None:
        """Return the spin that a vertex is pinned to, or None."""

    def field(self, vertex: Vertex, /) -> Sequence[float]:
        """Return the weight of each spin of a vertex. Only pairwise models answer."""

    def interaction(self, vertex: Vertex, neighbor: Vertex, /) -> Sequence[Sequence[float]]:
        """Return an edge's weights, by the vertex's spin and then the neighbour's."""


class Coins(Protocol):
    """A source of randomness that a reduction can replay."""

    def flip(self, p: float, /) -> bool:
        """Return True with probability p."""

    def choose(self, weights: Sequence[float], /) -> int:
        """Return an index with probability proportional to its weight."""


@runtime_checkable
class PerfectMarginalSampler(Protocol):
    """Draws the spin of one vertex from its exact marginal."""

    def sample(self, oracle: Oracle, vertex: Vertex, coins: Coins, /) -> int:
        """Return a spin of an unpinned vertex, given the oracle's pinning."""


@attrs.frozen
class Proposal:
    """The first draw of an abstract sampler.

    Parameters
    ----------
    vertices
        The vertices to sample and pin, in order. Pinned ones just report their pin.
    data
        Whatever else the final rule needs.

    Examples
    --------
    >>> Proposal((3, 4), data=1).vertices
    (3, 4)
    """

    vertices: tuple[Vertex, ...] = ()
    data: Hashable = None


@runtime_checkable
class AbstractSampler(Protocol):
    """A sampler that proposes vertices, samples them recursively, and applies a final rule."""

    def propose(self, oracle: Oracle, vertex: Vertex, coins: Coins, /) -> Proposal:
        """Draw a proposal. Only those drawn are ever built, so there may be endlessly many."""

    def continues(
        self, oracle: Oracle, vertex: Vertex, proposal: Proposal, other: Vertex, spin: int, /
    ) -> bool:
        """Say whether this spin of a proposed vertex is in the continuation set."""

    def finish(self, oracle: Oracle, vertex: Vertex, proposal: Proposal, coins: Coins, /) -> int:
        """Return the spin. The oracle pins all that was sampled, an early exit's spin too."""


@runtime_checkable
class ProbabilisticAutomaton(Protocol):
    """A sampler written as a Markov chain on hashable states."""

    def start(self, oracle: Oracle, vertex: Vertex, /) -> Hashable:
        """Return the initial state."""

    def step(self, oracle: Oracle, state: Any, /) -> int | Sequence[tuple[Hashable, float]]:
        """Return the spin of an absorbing state, or else the next states with their weights."""


Sampler: TypeAlias = PerfectMarginalSampler | AbstractSampler | ProbabilisticAutomaton


@runtime_checkable
class ConfigurationSampler(Protocol):
    """Draws whole configurations from exactly the model's law."""

    def configurations(self, model: Any, size: int, rng: np.random.Generator, /) -> Any:
        """Return `size` independent configurations that agree with the pins, one in each row."""


@runtime_checkable
class BoundingChain(Protocol):
    """A Markov chain that keeps the model's law, run from all starting points at once.

    It carries 64 independent copies, called lanes. Coupling from the past turns it into whole
    perfect samples.
    """

    def start(self, model: Any, /) -> Any:
        """Return a new state in which nothing is known but the pins, or raise `Unsupported`."""

    def sweep(self, state: Any, key: int, /) -> int:
        """Update every vertex in place, and return the work, in steps of about 10 ns.

        All randomness must be a function of `key`, and must not depend on the state: the same
        key is used again on a state that knows more, and must then move each configuration in
        the same way.
        """

    def spins(self, state: Any, key: int, /) -> Any:
        """Return an integer array with a row per vertex and 64 columns; FREE where unknown."""


@runtime_checkable
class Guide(Protocol):
    """Guesses the law of each vertex given those before it. A bad guess only widens an interval."""

    def order(self, model: Any, /) -> Sequence[int]:
        """Return the free vertices, in the order in which to visit them."""

    def guess(self, model: Any, spins: Any, vertex: int, /) -> Sequence[float]:
        """Return a weight for each spin. `spins` has the pins and earlier spins, else FREE."""


@runtime_checkable
class AnnealingPath(Protocol):
    """Weights w_t that lead from an easy model at the point t = 0 to the model's own at t = 1.

    A *move* takes a configuration from a point a to a point b by a random step, and has a *gain*
    G. The move from b back to a must undo it, with the gain 1/G:

        w_a(x) x (the chance of the step from x to y) x G = w_b(y) x (the chance of its reverse).

    A sweep that keeps the law at a, followed by the gain w_b/w_a, is such a move. Its reverse takes
    the gain first, and then sweeps in the opposite order.
    """

    @property
    def starts(self) -> Sequence[float]:
        """The points from which to try a guide. They ascend from 0, and stay below 1."""

    def model_at(self, point: float, /) -> Any:
        """Return a model with the weights at a start, and with the same vertices and pins."""

    def walk(self, spins: Any, points: Any, key: int, /) -> tuple[Any, int]:
        """Move some lanes through points that ascend or descend, in place.

        `spins` has a row of 64 bytes for each vertex. Return the log of the product of each lane's
        gains, and the work, in steps of about 10 ns. All randomness must be a function of `key`.
        """

    def rounding(self, moves: int, /) -> float:
        """Bound the error of a walk's log gain, plus what rounding may add to its log chance."""


@attrs.frozen
class Tally:
    """How many runs of a batch gave each spin.

    Parameters
    ----------
    counts
        Runs by spin. Each count's mean is the batch size times the spin's probability.
    work
        Steps taken.
    variance
        For rounded splits, the sum of the roundings' variances. None if the counts are those
        of independent samples.

    Examples
    --------
    >>> Tally({0: 7, 1: 3}, work=12).counts[1]
    3
    """

    counts: Mapping[int, int]
    work: int
    variance: float | None = None


@runtime_checkable
class Batch(Protocol):
    """Runs a sampler many times at once."""

    def batch(
        self, oracle: Oracle, vertex: Vertex, size: int, rng: np.random.Generator, /
    ) -> Tally:
        """Return the spins of `size` runs."""


@attrs.frozen
class Estimate:
    """A random number whose mean is exactly a marginal probability.

    Parameters
    ----------
    value
        The number.
    low, high
        Bounds that hold for every value that the same call could return, and that do not
        depend on `rng`. Infinite bounds make the count ``empirical``.
    work
        Steps taken.
    step, variance
        Only for an estimator that proves its own concentration. A positive `step` alone says
        that the value is the mean of 1/step independent 0-or-1 trials. With a `variance`, it
        says that the value ends a martingale whose increments are at most `step` and whose
        conditional variances sum to at most `variance`.

    Examples
    --------
    >>> Estimate(0.71, low=0.7, high=0.75, work=40).value
    0.71
    """

    value: float
    low: float = 0.0
    high: float = 1.0
    work: int = 1
    step: float = attrs.field(default=0.0, kw_only=True)
    variance: float | None = attrs.field(default=None, kw_only=True)


@runtime_checkable
class UnbiasedEstimator(Protocol):
    """Estimates one marginal probability without bias."""

    def estimate(
        self, oracle: Oracle, vertex: Vertex, spin: int, budget: float, rng: np.random.Generator, /
    ) -> Estimate:
        """Estimate the probability of a spin, with a variance of about 1/budget or less.

        An estimator that ignores the budget is repeated and averaged.
        """
