"""Where whole perfect samples come from, 64 at a time.

Coupling from the past starts a bounding chain some sweeps ago with nothing known. If it then
knows every spin, all starting points have come together, and those spins are a perfect sample. If
not, it starts twice as far back, with the same keys for the sweeps that it has already made.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import FREE, LANES, Array, as_rows
from subquad_core.errors import OutOfReach, SamplerError
from subquad_core.models.model import Model
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.protocols import ConfigurationSampler
from subquad_core.reductions.adapters import as_sampler
from subquad_core.reductions.hidden import generators
from subquad_core.reductions.program import bias_error
from subquad_core.reductions.sandwich.factors import MAX_SPINS
from subquad_core.reductions.sequential.sampler import PILOT_VERTICES, Sequential, draw
from subquad_core.runtime.halting import checkpoint
from subquad_core.runtime.session import derived_key

Tick = Callable[[int], Any]
"""Told of the work since its last call, it returns the total. It raises if the call is off."""
STEP_SECONDS = 1.2e-8
CALL_STEPS = 500
"""What a call from Python costs."""
ROUNDING = 2.0**-44
"""The share by which rounding in one step of a sampler may raise the chance of an outcome."""
_PYTHON_STEPS = 300
"""The steps per spin that a sampler of whole configurations is taken to cost."""


def idle_tick(_work: int) -> int:
    """The tick of work that is not counted."""
    checkpoint()
    return 0


def checked_lanes(model: Model, spins: Any, lanes: int = LANES, unknown: bool = False) -> Array:
    """Return lanes as the guides read them, or raise a `SamplerError`."""
    spins, sizes = np.asarray(spins), np.broadcast_to(model.domains(), model.graph.n)
    if spins.shape != (model.graph.n, lanes) or spins.dtype.kind not in "iub":
        raise SamplerError(
            f"the sampler did not give {lanes} configurations of {model.graph.n} spins"
        )
    pinned, least = model.pinned != FREE, FREE if unknown else 0
    if spins.min(initial=0) < least or (
        spins.max(initial=0) >= sizes.min(initial=1) and (spins >= sizes[:, None]).any()
    ):
        raise SamplerError("the sampler gave a spin that the model lacks")
    if (spins[pinned] != model.pinned[pinned, None]).any():
        raise SamplerError("the sampler gave a pinned vertex another spin")
    return np.ascontiguousarray(spins, np.int8 if sizes.max(initial=0) <= MAX_SPINS else np.int32)


def shortcut(chain: Any, name: str) -> Any:
    """Return a chain's optional method, or None if it has none that is as new as its `spins`.

    A subclass with its own `spins` may have its own state, which an inherited one cannot read.
    """
    for kind in type(chain).__mro__:
        if name in vars(kind):
            return getattr(chain, name)
        if "spins" in vars(kind):
            break
    return None


def _checked(model: Model, given: Any) -> Array:
    """Return a word for each vertex, or raise a `SamplerError`."""
    words, pinned = np.ascontiguousarray(given), model.pinned != FREE
    if words.shape != pinned.shape or words.dtype != np.int64:
        raise SamplerError(f"the chain did not give an int64 for each of {len(pinned)} vertices")
    if (words[pinned] != -model.pinned[pinned]).any():
        raise SamplerError("the sampler gave a pinned vertex another spin")
    return words


@attrs.frozen(eq=False)
class Source:
    """A sampler set to work on a model.

    Attributes
    ----------
    steps
        The predicted work for 64 samples.
    slack
        The log of the factor by which rounding may raise the chance of a configuration.
    """

    name: str
    model: Model
    sampler: Any
    steps: float
    slack: float
    compiled: bool

    @property
    def portable(self) -> bool:
        """Whether copies are independent. Those of a sampler's own generator would not be."""
        return self.compiled or not generators(self.sampler)

    def lanes(self, key: int, tick: Tick) -> tuple[Array, float]:
        """Return 64 independent perfect samples, one in each column, and their leak."""
        rows = self.sampler.configurations(self.model, LANES, np.random.default_rng(key))
        tick(int(self.steps))
        return checked_lanes(self.model, np.transpose(rows)), 0.0

    def block(self, key: int, tick: Tick) -> tuple[Array, float]:
        """Return the same samples, perhaps as a word for each vertex."""
        return self.lanes(key, tick)


@attrs.frozen(eq=False)
class _OneByOne(Source):
    workload: Any

    def lanes(self, key: int, tick: Tick) -> tuple[Array, float]:
        rows, order, leak = [], self.workload.product.vertices, 0.0
        self.workload.join_call()
        for streams in np.array_split(np.arange(LANES), min(1 + int(self.steps / 3e6), LANES)):
            spins, work = draw(key, order, self.workload, streams)
            leak += work * bias_error(self.model.graph)
            rows.append(spins.astype(np.int8) if spins.max(initial=0) <= MAX_SPINS else spins)
            tick(int(work * self.workload.step_seconds / STEP_SECONDS))
        return checked_lanes(self.model, np.concatenate(rows).T), leak


@attrs.frozen(eq=False)
class FromThePast(Source):
    """A bounding chain set to work."""

    first: int
    last: int
    """How many sweeps ago the first start is, and the earliest before it gives up."""

    def _known(self, state: Any, key: int) -> Array | None:
        """Return the lanes, unless a spin is unknown."""
        chain, model = self.sampler, self.model
        if shortcut(chain, "known_words") and isinstance(model, TwoSpinModel):
            return None if (words := chain.known_words(state)) is None else _checked(model, words)
        spins = checked_lanes(model, chain.spins(state, key), unknown=True)
        return None if spins.min(initial=0) == FREE else spins

    def lanes(self, key: int, tick: Tick) -> tuple[Array, float]:
        spins, leak = self.block(key, tick)
        return as_rows(spins), leak

    def block(self, key: int, tick: Tick) -> tuple[Array, float]:
        chain, length = self.sampler, self.first
        while length <= self.last:
            state = chain.start(self.model)
            for ago in range(length, 0, -1):
                tick(chain.sweep(state, derived_key(key, ago)) + CALL_STEPS)
            if (spins := self._known(state, derived_key(key, 0))) is not None:
                return spins, 0.0
            length *= 2
        raise OutOfReach(f"the chain {self.name} did not come together in {self.last:,} sweeps")


def source_of_sampler(name: str, model: Model, sampler: Any, key: int, tick: Tick) -> Source:
    """Set a sampler to work that is not a chain."""
    if isinstance(sampler, ConfigurationSampler):
        size = model.graph.n + len(model.graph.indices)
        return Source(
            name, model, sampler, _PYTHON_STEPS * LANES * model.graph.n, ROUNDING * size, False
        )
    workload = Sequential(as_sampler(sampler)).workload(model)
    workload.join_call()
    order = workload.product.vertices
    first = order[:PILOT_VERTICES]
    steps = draw(key, first, workload, np.arange(1))[1] * workload.step_seconds / STEP_SECONDS
    tick(int(steps))
    steps *= LANES * len(order) / max(len(first), 1)
    return _OneByOne(name, model, sampler, steps, 0.0, workload.compiled, workload)
