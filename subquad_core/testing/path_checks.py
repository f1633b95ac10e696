"""The check of an annealing path against brute force, in both directions."""

import itertools
import math

import numpy as np

from subquad_core.arrays import LANES, Array, Reals
from subquad_core.audit.bounds import FALSE_ALARM
from subquad_core.audit.enumeration import domains_of, enumerable, enumerate_model
from subquad_core.models.model import Model
from subquad_core.protocols import AnnealingPath
from subquad_core.testing.subject import Subject

_BLOCKS = 400


def _walked(
    model: Model, path: AnnealingPath, at: Model, points: Reals, blocks: int,
    rng: np.random.Generator,
) -> tuple[float, Array, Array, Reals]:  # fmt: skip
    """Walk exact samples of one model. Return its ln Z, the spins at both ends, and the gains."""
    from subquad_core.reductions.sandwich.paths.choice import walk
    from subquad_core.reductions.sandwich.sources import idle_tick

    whole = enumerate_model(at)
    places = rng.choice(whole.log_weights.size, (blocks, LANES), p=whole.law().ravel())
    before = np.tile(model.pinned.astype(np.int8)[:, None], (blocks, 1, LANES))
    before[:, whole.free] = np.stack(np.unravel_index(places, whole.log_weights.shape), axis=1)
    after = before.copy()
    gains = [
        walk(model, path, spins, points, int(rng.integers(2**62)), idle_tick) for spins in after
    ]
    return whole.log_z, np.hstack(list(before)), np.hstack(list(after)), np.concatenate(gains)


def compare_directions(
    model: Model, path: AnnealingPath, points: Reals, blocks: int, rng: np.random.Generator
) -> None:
    """Test Crooks' relation between two starts, or a start and the end, on pairs of spins.

    With G the gain over the ratio of the two Z, a walk forward that is weighted by G/(1 + G) must
    have the law of a walk back that is weighted by 1/(1 + G).
    """
    from subquad_core.reductions.sandwich.paths.choice import start_of

    first, last = (model if t == 1 else start_of(model, path, t) for t in points[[0, -1]].tolist())
    log_a, *forward, gains = _walked(model, path, first, points, blocks, rng)
    log_b, *backward, losses = _walked(model, path, last, points[::-1], blocks, rng)
    weights = [np.exp(-np.logaddexp(0, x)) for x in (log_b - log_a - gains, log_a - log_b - losses)]
    events = [(v, s) for v in range(model.graph.n) for s in range(domains_of(model)[v])]
    moments = []
    for weight, ends in zip(weights, (forward, backward[::-1]), strict=True):
        early, late = (
            np.array([np.ones(len(weight)), *(spins[v] == s for v, s in events)]) for spins in ends
        )
        moments.append([(early * weight**k) @ late.T / len(weight) for k in (1, 2)])
    (one, square), (other, other_square) = moments
    variance, size = (square - one**2 + other_square - other**2).clip(0), blocks * LANES
    level = math.log(2 * one.size / FALSE_ALARM)
    excess = np.abs(one - other) - np.sqrt(2 * level * variance / size) - 2 * level / size
    if excess.max() > 0:
        names = ["any spins", *(f"spin {s} at {model.graph.labels[v]!r}" for v, s in events)]
        j, k = place = np.unravel_index(excess.argmax(), excess.shape)
        raise AssertionError(
            f"the walk back does not undo the walk from {points[0]:.3g} to {points[-1]:.3g}: those "
            f"from {names[j]} to {names[k]} weigh {one[place]:.4f} forward, "
            f"and {other[place]:.4f} back"
        )


def check_annealing_path(subject: Subject) -> None:
    """The model's own path has the weights that it states, and its moves undo each other."""
    from subquad_core.reductions.sandwich.paths.choice import path_of

    model = subject.model
    if model.annealing_path() is None or not enumerable(model) or (path := path_of(model)) is None:
        return
    whole = enumerate_model(model)
    if not len(whole.free) or whole.log_z == -math.inf:
        return
    # A single move shows the order of a sweep. Longer walks forget it, but show the rest.
    walks = [*itertools.pairwise([*path.starts[-2:], 1.0]), np.linspace(0, 1, 6)]
    for points in walks:
        blocks = math.ceil(_BLOCKS * subject.effort)
        compare_directions(model, path, np.array(points), blocks, subject.rng())
