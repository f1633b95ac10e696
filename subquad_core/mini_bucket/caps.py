"""A cap: an upper bound U on Z, with a guide whose every lane has W <= U.

docs/guarantees.md proves that for any order, any parts, any weights that add up to 1 in each
bucket, and any shifts that cancel. Work is counted in the steps of the sandwich.
"""

import functools
import math

import attrs
import numpy as np

from subquad_core.arrays import FREE, LANES, Array, Ints, Reals
from subquad_core.compiled.lanes import GRID
from subquad_core.errors import OutOfReach, SamplerError
from subquad_core.exact.buckets import Buckets, file_tables
from subquad_core.mini_bucket import kernels, lanes
from subquad_core.mini_bucket.elementary import ERROR
from subquad_core.mini_bucket.parts import Parts
from subquad_core.models.rounding import size_of
from subquad_core.models.tables import Tables
from subquad_core.reductions.sandwich.sources import Tick

SENDING, TIGHTENING = 0.6, 1.1
"""The steps for each entry of a part, in the first pass and in each later one."""
_LANE_STEPS = 5.0, 1.4, 27.0
"""The steps of a block of lanes: for each spin of each input, each of its axes, and each spin."""
_SHIFT_STEP, _WEIGHT_STEP = 0.6, 4.0
"""How far a pass moves the shifts and the weights. On pedigrees, formulas, spin glasses and dense
graphs, longer steps began to raise the cap after three or four passes."""
_LEAST_WEIGHT = 1e-3
"""A part keeps this share of an even weight, since its ψ is divided by it."""
_BUDGET = 2**21  # Entries between two ticks.
_LARGEST = 1e280
"""Logs whose sizes add up to less than this cannot overflow, even over a small weight."""


@attrs.frozen(eq=False)
class Ordered:
    """Tables, with the pins applied, filed under an elimination order.

    Attributes
    ----------
    constant, rounding
        The log weight that depends on no free vertex, and a bound on its error.
    size
        The sum of the sizes of the tables' largest entries, and of their constant.
    """

    pins: Ints
    order: Ints
    domains: Ints
    buckets: Buckets
    constant: float
    rounding: float
    size: float

    @classmethod
    def of(cls, tables: Tables, pins: Ints, order: Ints, tick: Tick) -> "Ordered":
        """File checked tables under an order of the free vertices that have a choice of spin."""
        if not (size := size_of(tables)) < _LARGEST:
            raise OutOfReach("the log weights are so large that their sums could overflow")
        everything = np.ones(len(pins), bool)
        buckets, constant, rounding = file_tables(
            tables, pins, order, everything, 0, lambda: tick(0)
        )
        # Here the tables keep their peaks, which that constant includes.
        constant -= math.fsum(buckets.peaks.data)
        rounding = rounding if constant > -math.inf else 0.0
        return cls(pins, order, tables.domains[order], buckets, constant, rounding, size)


def length_of(parts: Parts) -> int:
    """Return the number of entries in the array that holds the views of some parts."""
    return int((parts.bases + parts.sizes).max(initial=0))


class Cap:
    """The messages of some parts.

    Attributes
    ----------
    entries
        What one pass handles, with the cost of starting on each part.
    log_cap, rounding
        ln U as computed, and the allowance for rounding: in that, and in a lane's ln W.
    """

    def __init__(self, ordered: Ordered, parts: Parts, tick: Tick) -> None:
        self.ordered, self.parts = ordered, parts
        counts, logs = np.diff(parts.firsts), ordered.buckets.logs
        self._owners = np.repeat(np.arange(len(counts)), counts)
        sizes = parts.sizes[parts.messages] * parts.domains[self._owners]
        self.entries = float((sizes + kernels.SETUP).sum())
        self._even = 1 / counts[self._owners]
        # One entry more lets the end of the last view serve as an index.
        values, notes = np.zeros((2, max(length_of(parts), len(logs)) + 1))
        values[: len(logs)] = logs
        weights, tables = self._even.copy(), len(ordered.buckets.bases)
        self.state = kernels.State(values, notes, weights, np.zeros(len(weights)), tables)
        self._forward(1.0, SENDING, tick)

    @property
    def exact(self) -> bool:
        """Whether U is Z: no bucket is split, or U is 0."""
        return len(self._owners) == len(self.parts.domains) or self.log_cap == -math.inf

    @property
    def ceiling(self) -> float:
        """What neither ln Z nor any lane's ln W exceeds, with all rounding."""
        return self.log_cap + self.rounding

    def _forward(self, step: float, cost: float, tick: Tick) -> None:
        parts, values, v = self.parts, self.state.values, 0
        while v < len(parts.domains):
            tick(0)
            v = kernels.forward(parts, self.state, step, v, _BUDGET)
        tick(int(cost * self.entries))
        roots = parts.messages[parts.sizes[parts.messages] == 1]
        self.log_cap = self.ordered.constant + math.fsum(values[parts.bases[roots]].data)
        self.rounding = self._rounding()

    def _rounding(self) -> float:
        parts, shifts = self.parts, self.parts.shifts[self.parts.shifts >= 0]
        # Reducing between consecutive bounds gives each shift, and then what lies before the next.
        bounds = np.stack([parts.bases[shifts], (parts.bases + parts.sizes)[shifts]], axis=1)
        tops, lows = (
            f.reduceat(self.state.values, bounds.ravel())[::2] for f in (np.maximum, np.minimum)
        )
        n = len(parts.domains)
        size = self.ordered.size + float(np.maximum(tops, -lows).sum())
        size += float(parts.domains.sum()) - n * math.log(GRID)
        return self.ordered.rounding + 2.0**-48 * (len(parts.sizes) + 1) * size + 8 * ERROR * n

    def tighten(self, pace: float, tick: Tick) -> None:
        """Move weight to the parts whose vertex is surer, and shift costs until beliefs agree."""
        state, owners, done = self.state, self._owners, 0
        state.notes[:] = 0
        while done < len(self.parts.domains):
            tick(0)
            done = kernels.backward(self.parts, state, done, _BUDGET)
        weights, entropies = state.weights, np.nan_to_num(state.entropies, posinf=0, neginf=0)
        excess = entropies - np.bincount(owners, weights * entropies)[owners]
        weights *= np.exp(
            np.clip(-pace * _WEIGHT_STEP * weights * excess, -_WEIGHT_STEP, _WEIGHT_STEP)
        )
        np.maximum(weights, _LEAST_WEIGHT * self._even, out=weights)
        weights /= np.bincount(owners, weights)[owners]
        self._forward(pace * _SHIFT_STEP, TIGHTENING, tick)

    @functools.cached_property
    def block_steps(self) -> float:
        """The work of 64 lanes."""
        parts, tables = self.parts, self.state.tables
        views = np.append(np.arange(tables), parts.messages[parts.sizes[parts.messages] > 1])
        spins = parts.domains[parts.axes[parts.starts[views]]].sum()
        axes = (parts.starts[views + 1] - parts.starts[views]).sum()
        return float(np.dot(_LANE_STEPS, [spins, axes, parts.domains.sum() + 1]))

    def draw(self, key: int, blocks: int, keep: bool = False) -> tuple[Reals, Array]:
        """Return ln W by block and lane, and with `keep` the spins by block, place and lane."""
        parts, state, ratios = self.parts, self.state, np.empty((blocks, LANES))
        spins = np.empty((blocks if keep else 1, len(parts.domains), LANES), np.uint32)
        widest = int(parts.domains.max(initial=1))
        lanes.draw(parts, state.values, state.tables, widest, key, spins, ratios)
        ratios += self.ordered.constant
        if not (ratios <= self.ceiling).all():
            raise SamplerError(
                f"mini-bucket drew a lane of {ratios.max()}, above its cap of {self.ceiling}"
            )
        return ratios, spins

    def configurations(self, spins: Array) -> Ints:
        """Turn spins by place and lane into spins by vertex and lane."""
        pins = self.ordered.pins
        whole = np.repeat(np.where(pins == FREE, 0, pins)[:, None], spins.shape[1], axis=1)
        whole[self.ordered.order] = spins
        return whole
