"""The path of a model, and what is checked of it before kernels read what it gives."""

import itertools

import numpy as np

from subquad_core.arrays import LANES, Array, Reals
from subquad_core.errors import SamplerError
from subquad_core.models.model import Model
from subquad_core.models.weights import weights_of
from subquad_core.protocols import AnnealingPath
from subquad_core.reductions.sandwich.paths.cooling import Cooling
from subquad_core.reductions.sandwich.paths.two_spin import two_spin_cooling
from subquad_core.reductions.sandwich.sources import CALL_STEPS, Tick, checked_lanes
from subquad_core.runtime.session import derived_key

_CHUNK = 3e6
"""The work of one call of a path, between which a timeout can stop it."""
_FIRST_MOVES = 4


def path_of(model: Model) -> AnnealingPath | None:
    """Return the model's own path, or else the core's. Without tables there is none."""
    if weights_of(model) is None:
        return None
    if (path := model.annealing_path()) is None:
        return two_spin_cooling(model) or Cooling(model)
    if not isinstance(path, AnnealingPath):
        raise SamplerError(f"annealing_path gave {path!r:.60}, which is no AnnealingPath")
    starts = list(path.starts)
    if starts[:1] != [0] or not all(a < b for a, b in itertools.pairwise([*starts, 1])):
        raise SamplerError(f"a path's starts must ascend from 0 and stay below 1, not {starts}")
    return path


def start_of(model: Model, path: AnnealingPath, point: float) -> Model:
    """Return the model at one of a path's starts."""
    start = path.model_at(point)
    alike = isinstance(start, Model) and np.array_equal(start.pinned, model.pinned)
    if not alike or np.any(start.domains() != np.asarray(model.domains())):
        raise SamplerError("a path's model_at must keep the vertices, their spins and the pins")
    return start  # type: ignore[no-any-return]


def walk(
    model: Model, path: AnnealingPath, spins: Array, points: Reals, key: int, tick: Tick
) -> Reals:
    """Move some lanes through some points, a few at a time, and return their log gains."""
    total, done, moves = np.zeros(LANES), 0, _FIRST_MOVES
    while done < len(points) - 1:
        some = np.array(points[done : done + moves + 1], float)
        gains, work = path.walk(spins, some, derived_key(key, "walk", done))
        if np.shape(gains) != (LANES,) or not (np.asarray(gains) < np.inf).all():
            raise SamplerError(f"a path's walk must give {LANES} log gains, none NaN or +inf")
        tick(work := work + 10 * CALL_STEPS)
        total, done = total + gains, done + moves
        moves = max(int(_CHUNK * moves / work), 1)
    checked_lanes(model, spins)
    return total
