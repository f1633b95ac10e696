"""Run a guide through 64 lanes: draw their spins, or score the spins that they have."""

import math
from typing import Any, Protocol

import attrs
import numpy as np

from subquad_core.arrays import FREE, LANES, Array, Reals, as_rows, as_words
from subquad_core.compiled.lanes import rows
from subquad_core.errors import SamplerError
from subquad_core.models.model import Model
from subquad_core.models.sums import exact_sums
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.protocols import Guide
from subquad_core.reductions.sandwich.factors import MAX_SPINS
from subquad_core.reductions.sandwich.guides.forms import WindowGuide
from subquad_core.reductions.sandwich.guides.settling import GROUP, Visit
from subquad_core.reductions.sandwich.sources import CALL_STEPS, Tick

_CHUNK, _ALLOWANCE = 1024 * GROUP, 3_000_000
_NO_LAWS, _NO_WORKS = np.zeros((0, LANES), np.float32), np.zeros(0)
PYTHON_STEPS = 2000
"""The steps that one guess in Python is taken to cost."""


class Scorer(Protocol):
    """A guide set to work on a model."""

    @property
    def compiled(self) -> bool:
        """Whether it releases the GIL."""

    def blank(self) -> Array:
        """Return lanes that hold only the pins, in as little memory as it can work on."""

    def run(self, spins: Array, key: int | None, tick: Tick) -> Reals:
        """Return ln q of each lane. With a key, first draw the free spins."""


def pinned_lanes(model: Model) -> Array:
    """Return lanes that hold only the pins."""
    spins = rows(
        model.graph.n, np.int8 if np.max(model.domains(), initial=0) <= MAX_SPINS else np.int32
    )
    spins[:] = model.pinned[:, None]
    return spins


def guessed_law(guide: Guide, model: Model, known: Array, vertex: int, size: int) -> Reals:
    """Return the partial sums of a guess, as multiples of 2^-53 that end at 1."""
    weights = np.asarray(guide.guess(model, known, vertex), float)
    if weights.shape != (size,) or not (weights >= 0).all() or not weights.sum() < math.inf:
        raise SamplerError(f"the guide guessed {weights!r:.80} for a vertex with {size} spins")
    sums = np.cumsum(weights)
    return np.round(sums / sums[-1] * 2.0**53) / 2.0**53 if sums[-1] else np.ones(size)


def checked_order(guide: Guide, model: Model) -> list[int]:
    """Return a guide's order, which must hold each free vertex once."""
    order = [int(vertex) for vertex in guide.order(model)]
    if sorted(order) != np.flatnonzero(model.pinned == FREE).tolist():
        raise SamplerError("the guide's order does not hold each free vertex exactly once")
    return order


@attrs.frozen(eq=False)
class PythonScorer:
    """Runs any guide, one lane after another. It is shown no spin but the earlier ones."""

    model: Model
    guide: Guide
    compiled = False

    def blank(self) -> Array:
        return pinned_lanes(self.model)

    def run(self, spins: Array, key: int | None, tick: Tick) -> Reals:
        model, rng, spins = self.model, np.random.default_rng(key), as_rows(spins)
        order, sizes = (
            checked_order(self.guide, model),
            np.broadcast_to(model.domains(), len(spins)),
        )
        chances = np.ones((len(order) + 1, LANES))
        for lane in range(LANES):
            known = model.pinned.copy()
            shown = known.view()
            shown.flags.writeable = False
            for k, vertex in enumerate(order):
                sums = guessed_law(self.guide, model, shown, vertex, sizes[vertex])
                if key is not None:
                    spins[vertex, lane] = sums.searchsorted(rng.random(), "right")
                spin = known[vertex] = spins[vertex, lane]
                chances[k, lane] = sums[spin] - (sums[spin - 1] if spin else 0)
                tick(PYTHON_STEPS)
        with np.errstate(divide="ignore"):
            return exact_sums(np.log(chances))


@attrs.frozen(eq=False)
class CompiledScorer:
    """Runs one of the core's guides through all lanes at once."""

    model: Model
    guide: Any
    compiled = True

    @property
    def on_words(self) -> bool:
        """Whether the kernel takes a word for each vertex. It then needs no ranks."""
        return isinstance(self.model, TwoSpinModel) and not isinstance(self.guide, WindowGuide)

    def blank(self) -> Array:
        if self.on_words:
            return np.where(self.model.pinned == 1, np.int64(-1), np.int64(0))
        return pinned_lanes(self.model)

    def _in_form(self, spins: Array) -> Array:
        return as_words(spins) if self.on_words else as_rows(spins)

    def _visit(
        self, positions: Array, spins: Array, key: int | None, tick: Tick, sides: int = 1,
        laws: Array = _NO_LAWS, works: Reals = _NO_WORKS,
    ) -> Reals:  # fmt: skip
        order, kernel = self.guide.order(self.model), self.guide._kernel(self.model)
        ranks, sums, start = np.zeros(0, np.int32), [np.zeros(sides * LANES)], 0
        if not self.on_words:
            ranks = np.full(len(spins), -1, np.int32)
            ranks[order] = np.arange(len(order))
        chances = np.ones((_CHUNK // GROUP + 1, sides * LANES))
        size = len(laws) // max(len(positions), 1)
        while start < len(positions):
            some = positions[start : start + _CHUNK]
            part = laws[start * size :][: len(some) * size]
            given = order, ranks, some, spins, key is not None, key or 0
            done, work = kernel(Visit(*given, chances, part, works[start:], _ALLOWANCE, sides))
            with np.errstate(divide="ignore"):
                sums.append(np.log(chances[: done // GROUP + 1]).sum(axis=0))
            chances[: done // GROUP + 1] = 1
            works[start : start + done] = np.diff(works[start : start + done], prepend=0)
            start += done
            tick(sides * (work + 10 * CALL_STEPS))
        return exact_sums(np.array(sums))

    def run(self, spins: Array, key: int | None, tick: Tick) -> Reals:
        positions, own = np.arange(len(self.guide.order(self.model))), self._in_form(spins)
        logs = self._visit(positions, own, key, tick)
        if key is not None and own is not spins:
            spins[:] = as_rows(own) if spins.ndim == 2 else as_words(own)
        return logs

    def run_both(self, given: Array, key: int, tick: Tick) -> tuple[Array, Reals]:
        """Draw lanes as words, and score some others, in one walk. The work counts for both.

        Return those drawn, and a row of ln q for them and one for the others.
        """
        words = np.stack([self.blank(), as_words(given)], axis=1)
        positions = np.arange(len(self.guide.order(self.model)))
        logs = self._visit(positions, words.ravel(), key, tick, sides=2)
        del positions
        return words[:, 0].copy(), logs.reshape(2, LANES)

    def laws(self, spins: Array, positions: Array, tick: Tick) -> tuple[Array, Reals]:
        """Return the guesses at some ascending positions, by spin and lane, and their work."""
        laws = np.zeros((len(positions), np.max(self.model.domains()), LANES), np.float32)
        works = np.zeros(len(positions))
        self._visit(positions, self._in_form(spins), None, tick, 1, laws.reshape(-1, LANES), works)
        return laws, works
