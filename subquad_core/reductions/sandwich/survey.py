"""Pilot walks along a path. They show where to put the moves, and how many it will take.

T moves give ln W a variance of about length^2 / T, where the *length* of a stretch of the path is
what the pilots measure. That is least if the moves are spaced evenly in length. A pilot's lanes are
kept at each start, as *scouts*: rough samples on which to try a guide. None of this is a proof.
"""

import itertools
import math

import attrs
import numpy as np

from subquad_core.arrays import LANES, Array, Reals
from subquad_core.models.model import Model
from subquad_core.protocols import AnnealingPath
from subquad_core.reductions.sandwich.guides.forms import TreeGuide
from subquad_core.reductions.sandwich.paths.choice import start_of, walk
from subquad_core.reductions.sandwich.scoring import CompiledScorer, pinned_lanes
from subquad_core.reductions.sandwich.sources import Tick
from subquad_core.reductions.sandwich.weighing import log_weights
from subquad_core.runtime.session import derived_key

_PARTS = 4
"""The stretches between two starts whose lengths are measured apart, if they have enough moves."""
_FEWEST = 8
"""The moves that a stretch needs for that."""
_HEALING = np.array([1e-2, 1e-4])
"""Two more moves, at these shares of the last one from the end, mend the scouts' soft faults."""
_FLOOR = 0.02
"""No stretch is taken to be shorter than this share of the next, so that each gets some moves."""


def spread(log_w: Reals) -> float:
    """Return the variance of some logs. Lanes of weight 0 count by how few they leave."""
    alive = log_w[np.isfinite(log_w)]
    lost = 2 * math.log(len(log_w) / max(len(alive), 0.5))
    return lost + (float((alive - alive[0]).clip(-1e100, 1e100).var()) if len(alive) else 0.0)


def _healed(points: Reals) -> Reals:
    return np.unique([*points, *(1 - (1 - points[-2]) * _HEALING)]) if points[-1] == 1 else points


def possible(model: Model, spins: Array) -> Array | None:
    """Return some lanes with copies in place of those of weight 0, or None if most are such."""
    alive = np.flatnonzero(log_weights(model, spins) > -math.inf)
    if 2 * len(alive) < LANES:
        return None
    return np.ascontiguousarray(spins[:, np.resize(alive, LANES)])


@attrs.frozen
class Pilot:
    """What one pilot found, from each start to the end."""

    moves: Reals
    lengths: Reals


class Survey:
    """All that the pilots have shown of one path. A *level* numbers a start, or the end."""

    def __init__(self, model: Model, path: AnnealingPath, key: int, tick: Tick) -> None:
        self.model, self.path, self._key = model, path, key
        self.levels = np.array([*path.starts, 1.0])
        count = len(self.levels)
        self._knots = np.interp(
            np.arange(_PARTS * (count - 1) + 1) / _PARTS, range(count), self.levels
        )
        self._lengths = np.ones(len(self._knots) - 1)
        self._first = CompiledScorer(start_of(model, path, 0.0), TreeGuide(1))
        self.scouts = [self.new_scouts(0, 0, key, tick)] * count
        self.gains = np.zeros(count)
        """The log of the mean gain from each level to the end, as far as it is known."""
        self.pilots: list[Pilot] = []
        self.move_steps = 0.0
        """The work of one move."""
        self.extend(0, 0, tick)

    def _left(self) -> Reals:
        """Return the length from each knot to the end."""
        return np.append(np.cumsum(self._lengths[::-1])[::-1], 0.0)

    @property
    def lengths(self) -> Reals:
        """The length from each level to the end."""
        return self._left()[::_PARTS]

    def points(self, level: int, moves: int, until: int = -1) -> Reals:
        """Return evenly spaced points from one level to another, by default the end."""
        marks = np.linspace(self.lengths[level], self.lengths[until], moves + 1)
        inner = np.interp(-marks[1:-1], -self._left(), self._knots)
        return np.unique([self.levels[level], *inner, self.levels[until]])

    def new_scouts(self, level: int, moves: int, key: int, tick: Tick) -> Array:
        """Return lanes that have walked from the first start to a level."""
        self._first.run(spins := pinned_lanes(self.model), key, tick)
        if level:
            walk(self.model, self.path, spins, _healed(self.points(0, moves, level)), key, tick)
        return spins

    def _stage(self, level: int, moves: int, key: int, tick: Tick) -> tuple[Reals, Reals]:
        """Take the scouts to the next level. Return the stretches' lengths, and the log gains."""
        points, spins = _healed(self.points(level, moves, level + 1)), self.scouts[level].copy()
        parts = max(min(moves // _FEWEST, _PARTS), 1)
        cuts = np.linspace(0, len(points) - 1, parts + 1).astype(int)
        gains = [
            walk(self.model, self.path, spins, points[a : b + 1], derived_key(key, a), tick)
            for a, b in itertools.pairwise(cuts.tolist())
        ]
        found = np.cumsum([0, *np.sqrt(np.diff(cuts) * [*map(spread, gains)])])
        # Within each part, the knots keep their shares of its length.
        knots = self._knots[_PARTS * level :][: _PARTS + 1]
        marks, edges = (np.interp(x, self._knots, -self._left()) for x in (knots, points[cuts]))
        self.scouts[level + 1] = spins
        return np.diff(np.interp(marks, edges, found)), np.array(gains)

    def extend(self, first: int, moves: int, tick: Tick) -> None:
        """Walk from a level to the end in about this many moves, and learn from that."""
        shares, before = -np.diff(self.lengths[first:]) / self.lengths[first], tick(0)
        each = np.maximum(np.round(shares * moves), 2).astype(int)
        lengths, gains = zip(
            *(
                self._stage(first + k, count, derived_key(self._key, len(self.pilots), k), tick)
                for k, count in enumerate(each.tolist())
            ),
            strict=True,
        )
        self.move_steps = (tick(0) - before) / (each.sum() + len(_HEALING))
        # A slow chain correlates the gains of different parts, which lengthens the whole.
        parts, found = np.concatenate(gains), np.concatenate(lengths)
        found *= math.sqrt(max(spread(parts.sum(axis=0)) / (sum(map(spread, parts)) or 1), 1))
        for k in range(len(found) - 1, -1, -1):
            found[k] = max(found[k], _FLOOR * found[k + 1 : k + 2].sum(), 1e-6)
        self._lengths[_PARTS * first :] = found
        totals = np.cumsum([stage.sum(axis=0) for stage in gains[::-1]], axis=0)[::-1]
        self.gains[first:-1] = np.logaddexp.reduce(totals, axis=1) - math.log(LANES)
        done = np.zeros(len(self.levels))
        done[first:-1] = np.cumsum(each[::-1])[::-1]
        self.pilots.append(Pilot(done, self.lengths))

    def decay(self, level: int) -> float:
        """Return the power of the moves at which the variance from a level has lately fallen."""
        pilots = [pilot for pilot in self.pilots if pilot.moves[level]][-3:]
        if len(pilots) < 3 or not pilots[-1].moves[level] > pilots[0].moves[level]:
            return 1.0
        growth = pilots[-1].lengths[level] / pilots[0].lengths[level]
        return 1 - 2 * math.log(growth, pilots[-1].moves[level] / pilots[0].moves[level])

    def longer(self, level: int, factor: int) -> int:
        """Return a multiple of the most moves that any pilot has made from a level."""
        return factor * int(max(pilot.moves[level] for pilot in self.pilots))
