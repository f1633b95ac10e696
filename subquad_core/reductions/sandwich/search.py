"""The pilot that picks a source: chains race forward until one comes together."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import FREE, LANES
from subquad_core.errors import OutOfReach, Unsupported
from subquad_core.models.model import Model
from subquad_core.protocols import BoundingChain
from subquad_core.reductions.sandwich.sources import (
    CALL_STEPS,
    ROUNDING,
    FromThePast,
    Source,
    Tick,
    checked_lanes,
    shortcut,
    source_of_sampler,
)
from subquad_core.runtime.session import derived_key

_CHAIN_STEPS = 1e9
"""The work in which a chain must come together, for each million vertices and edges, or fewer."""
_LEG, _STEP, _FEW = 1.25, 0.03, 1e-3
"""A chain is looked at each time that its sweeps have grown by this factor. If looking is cheap,
then by this far smaller share, once only this share of the spins is unknown."""
_LAST, _RISK, _FURTHEST = 32, 0.01, 0.7
"""With this many unknown spins left, half the lanes have come together. The first start from the
past is where their decay should leave this chance of any, if that adds less than this share."""
_STALLED, _WARM = 0.96, 12
"""It has stalled if this share of the unknown spins outlasts the later half of so many sweeps."""
_PATIENCE = 32
"""A stalled chain gets this many times less work, and so do all, once all have stalled."""
_WAIT, _SECOND = 64, 4
"""The first chain is usually the cheapest. The others wait for this work for each vertex and arc,
and then get this many times less."""
_CAP, _SPARE_SWEEPS = 16, 256
"""A block fails at this multiple of the first start, plus these sweeps. The tail is geometric."""


@attrs.define(eq=False)
class _Trial:
    name: str
    chain: BoundingChain
    wait: float
    state: Any = None
    sweeps: int = 0
    work: float = 0.0
    looks: list[tuple[int, float]] = attrs.Factory(list)
    """The sweeps, and the share of spins that were then unknown."""

    @property
    def stalled(self) -> bool:
        earlier = [left for sweeps, left in self.looks if 2 * sweeps <= self.sweeps]
        return self.sweeps >= _WARM and self.looks[-1][1] > _STALLED * earlier[-1]

    @property
    def priority(self) -> float:
        return (self.wait + self.work * (_SECOND if self.wait else 1)) * (
            _PATIENCE if self.stalled else 1
        )

    def advance(self, model: Model, key: int, tick: Tick) -> None:
        self.state = self.state if self.sweeps else self.chain.start(model)
        share = shortcut(self.chain, "unknown")
        near = share and self.looks and self.looks[-1][1] < _FEW
        for _ in range(int(self.sweeps * (_STEP if near else _LEG - 1)) + 1):
            self.sweeps += 1
            tick(work := self.chain.sweep(self.state, derived_key(key, self.sweeps)) + CALL_STEPS)
            self.work += work
        if not share:
            spins = checked_lanes(model, self.chain.spins(self.state, key), unknown=True)
        left = share(self.state) if share else np.count_nonzero(spins == FREE) / max(spins.size, 1)
        self.looks.append((self.sweeps, left))

    def first_start(self, spins: int) -> int | None:
        """Return how many sweeps ago to start, once that can be told."""
        if not (left := self.looks[-1][1]):
            return math.ceil(_LEG * self.sweeps) + 1
        earlier = [look for look in self.looks if look[1] > _LAST * left]
        if left * spins > _LAST or not earlier:
            return None
        rate = math.log(earlier[-1][1] / left) / (self.sweeps - earlier[-1][0])
        more = math.ceil(math.log(left * spins / _RISK) / rate)
        return self.sweeps + more if more < _FURTHEST * self.sweeps else None


class Search:
    """Tries some samplers of any kind, chains first. It ends with an `outcome`."""

    def __init__(self, model: Model, samplers: Mapping[str, Any], key: int) -> None:
        self._model, self._key, self._size = model, key, model.graph.n + len(model.graph.indices)
        chains = {name: s for name, s in samplers.items() if isinstance(s, BoundingChain)}
        self._others = [(name, s) for name, s in samplers.items() if name not in chains]
        self._trials = [
            _Trial(name, chain, _WAIT * self._size * (k > 0))
            for k, (name, chain) in enumerate(chains.items())
        ]
        self._reasons: list[str] = []
        self._refusal = Unsupported(
            f"the {model.name} model has no sampler of whole configurations"
        )
        self.compiled = not self._others
        self.outcome: Source | OutOfReach | Unsupported | None = None

    def _racing(self) -> bool:
        limit = _CHAIN_STEPS * max(1, (self._model.graph.n + self._model.graph.m) / 1e6)
        limit /= _PATIENCE if all(trial.stalled for trial in self._trials) else 1
        return bool(self._trials) and sum(trial.work for trial in self._trials) < limit

    def _race(self, tick: Tick) -> None:
        trial = min(self._trials, key=lambda trial: trial.priority)
        try:
            trial.advance(self._model, self._key, tick)
        except Unsupported as error:
            self._refusal = error
        except OutOfReach as error:
            self._reasons.append(f"{trial.name}: {error}")
        else:
            if first := trial.first_start(LANES * self._model.graph.n):
                each = trial.work / trial.sweeps
                last, steps = _CAP * first + _SPARE_SWEEPS, first * each + 4 * self._size
                slack = ROUNDING * last * max(each, self._size)
                given = trial.name, self._model, trial.chain
                self.outcome = FromThePast(*given, steps, slack, True, first, last)
            return
        self._trials.remove(trial)

    def _without_chain(self, tick: Tick) -> Source | OutOfReach | Unsupported:
        reasons = self._reasons + [
            f"{t.name}: {t.looks[-1][1]:.1%} of spins were still unknown after {t.sweeps:,} sweeps"
            for t in self._trials
            if t.sweeps
        ]
        failure = f"no chain came together ({'; '.join(reasons) or 'there was no time'})"
        tried = bool(reasons or self._trials)
        for name, sampler in self._others[:1]:
            try:
                return source_of_sampler(name, self._model, sampler, self._key, tick)
            except (Unsupported, OutOfReach) as error:
                return OutOfReach(f"{failure}; {name}: {error}") if tried else error
        return OutOfReach(failure) if tried else self._refusal

    def advance(self, steps: float, tick: Tick) -> None:
        """Go on for about this much work."""
        limit = tick(0) + steps
        while self.outcome is None and tick(0) <= limit:
            if self._racing():
                self._race(tick)
            else:
                self.outcome = self._without_chain(tick)
        if self.outcome is not None:
            self._trials.clear()
