"""What is observed of a magnet."""

import numpy as np
from numpy.typing import ArrayLike

import subquad_core as sq
from subquad_ising.parameters import Array


def signs(spins: ArrayLike) -> Array:
    """Return Ising spins, which subquad gives as 0 and 1, as -1 and +1.

    Use it in an `Observable`, or on the ``spins`` of some samples.

    Examples
    --------
    >>> signs([0, 1, 1]).tolist()
    [-1, 1, 1]
    """
    spins = np.asarray(spins)
    ones = spins == 1
    if np.count_nonzero(ones | (spins == 0)) < spins.size:
        raise sq.InputError("signs takes spins that are 0 or 1")
    return np.where(ones, 1, -1)


def _absolute_magnetization(spins: Array) -> float:
    return abs(2 * np.count_nonzero(spins) - len(spins)) / max(len(spins), 1)


def _symmetric(model: sq.Model) -> bool:
    """Say whether flipping every spin keeps every weight."""
    tables = model.tables()
    assert tables is not None
    flipped = (
        logs[(slice(None), *[slice(None, None, -1)] * (logs.ndim - 1))] for _, logs in tables.groups
    )
    return not model.pins and all(map(np.array_equal, flipped, (logs for _, logs in tables.groups)))


def magnet_observables(model: sq.Model, coupling: float) -> dict[str, sq.Observable]:
    """Return the Ising model's observables. J is the graph's weights, or 1."""
    edges, arcs = model.graph.edges()
    weights = np.ones(1) if model.graph.weights is None else model.graph.weights[arcs]
    bonds, domains = weights[:, None, None] * [[-1.0, 1.0], [1.0, -1.0]], np.full(model.graph.n, 2)
    # Samples would show an even mixture of two phases only slowly, so symmetry stands in for them.
    values = [0.0, 0.0] if _symmetric(model) else [-1.0, 1.0]
    return {
        "energy": sq.Observable(sq.Tables(domains, [(edges, bonds)])),
        "magnetization": sq.Observable.of_spins(model, values),
        "abs_magnetization": sq.Observable(_absolute_magnetization, 0, 1),
        "heat_capacity": sq.Observable(
            sq.Tables(domains, [(edges, coupling * bonds)]), variance=True
        ),
        "susceptibility": sq.Observable.of_spins(model, [-1, 1], variance=True),
        "abs_susceptibility": sq.Observable(_absolute_magnetization, 0, 1, variance=True),
        "binder": sq.Observable(_absolute_magnetization, 0, 1, binder=True),
    }
