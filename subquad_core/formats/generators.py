"""Graphs named by a string, such as `torus:100x100` or `regular:3,1000`."""

from __future__ import annotations

import math
import re

import attrs
import numpy as np

from subquad_core.arrays import Array
from subquad_core.errors import InputError
from subquad_core.formats.source import note
from subquad_core.models.graph import Graph, Lattice, check_size

_COUNT = r" *[0-9]{1,40} *"
_SIDE = f"(?:[xX×]{_COUNT})"
_SYNTAX = {
    "grid": ("grid:RxC[x...]", f"{_COUNT}{_SIDE}+"),
    "torus": ("torus:RxC[x...]", f"{_COUNT}{_SIDE}+"),
    "triangular": ("triangular:RxC", _COUNT + _SIDE),
    "honeycomb": ("honeycomb:RxC", _COUNT + _SIDE),
    "cycle": ("cycle:N", _COUNT),
    "regular": ("regular:D,N[,SEED]", f"{_COUNT},{_COUNT}(?:,{_COUNT})?"),
}
USAGE = ", ".join(usage for usage, _ in _SYNTAX.values())
_MAX_DIMENSIONS = 32
_PATIENCE = 40


def is_generator(text: str) -> bool:
    """Tell whether a string begins with a generator's name and a colon."""
    return ":" in text and text.partition(":")[0] in _SYNTAX


def generate(text: str) -> Graph:
    """Build the graph that a generator string names."""
    name, _, arguments = text.partition(":")
    usage, pattern = _SYNTAX[name]
    if re.fullmatch(pattern, arguments) is None:
        raise InputError(f"expected {usage}, with whole numbers")
    sizes = [int(size) for size in re.findall("[0-9]+", arguments)]
    if name == "regular":
        return _regular(*sizes)
    if name == "triangular":
        return _triangular(*sizes)
    if name == "honeycomb":
        return _honeycomb(*sizes)
    if name == "torus" and 2 in sizes and 0 not in sizes:
        note("along a side of 2 this torus has single bonds, where the textbook's are double")
    return _square(tuple(sizes), wrap=name != "grid")


def _joined(lattice: Lattice, pairs: list[tuple[Array, Array]]) -> Graph:
    """Join the vertices at equal places in each pair of arrays."""
    tails, heads = (np.concatenate(side, axis=None) for side in zip(*pairs, strict=True))
    return attrs.evolve(Graph.from_edges(math.prod(lattice.shape), tails, heads), lattice=lattice)


def _square(shape: tuple[int, ...], *, wrap: bool) -> Graph:
    if len(shape) > _MAX_DIMENSIONS:
        raise InputError(f"{len(shape):,} dimensions are beyond the limit of {_MAX_DIMENSIONS}")
    if not (n := math.prod(shape)):
        return Graph.from_edges(0, [], [])
    # Wrapping a side of 1 or 2 would add only loops or repeats.
    closed = [wrap and side > 2 for side in shape]
    check_size(n, sum(n if c else n - n // side for side, c in zip(shape, closed, strict=True)))
    vertex, pairs = np.arange(n, dtype=np.int32).reshape(shape), []
    for axis in range(len(shape)):
        layers = np.moveaxis(vertex, axis, 0)
        pairs.append((layers[:-1], layers[1:]))
        if closed[axis]:
            pairs.append((layers[:1], layers[-1:]))
    return _joined(Lattice("square", shape), pairs)


def _triangular(rows: int, columns: int) -> Graph:
    """Add one diagonal to each face of a torus."""
    if min(rows, columns) < 3:
        raise InputError(
            "a triangular lattice closes up only if both sides are at least 3; "
            "otherwise a vertex's six neighbours are not distinct"
        )
    check_size(rows * columns, 3 * rows * columns)
    vertex = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    pairs = [(vertex, np.roll(vertex, step, (0, 1))) for step in ((0, 1), (1, 0), (1, 1))]
    return _joined(Lattice("triangular", (rows, columns)), pairs)


def _honeycomb(rows: int, columns: int) -> Graph:
    """Lay a brick wall: each row is a ring, and (r, c) meets the next row if r + c is even."""
    if rows % 2 or columns % 2:
        raise InputError(
            "a honeycomb closes up only if both sides are even, since its edges between rows "
            "alternate along both"
        )
    if rows < 2 or columns < 4:
        raise InputError(
            "a honeycomb closes up only with at least 2 rows and 4 columns; "
            "otherwise a vertex's three neighbours are not distinct"
        )
    check_size(rows * columns, 3 * rows * columns // 2)
    vertex = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    below = np.roll(vertex, -1, 0)
    rungs = [(vertex[k::2, k::2], below[k::2, k::2]) for k in (0, 1)]
    return _joined(Lattice("honeycomb", (rows, columns)), [(vertex, np.roll(vertex, 1, 1)), *rungs])


def _regular(degree: int, n: int, seed: int = 0) -> Graph:
    if degree and degree >= n:
        raise InputError(f"a simple graph of degree {degree} needs more than {degree} vertices")
    if degree * n % 2:
        raise InputError("no such graph exists: the degree times the number of vertices is odd")
    check_size(n, degree * n // 2)
    # Switchings succeed often only while at most half of all pairs are edges.
    dense = degree > 0 and 2 * degree > n - 1
    rng = np.random.default_rng(seed)
    keys = None
    while keys is None:
        keys = _simple_pairing(n - 1 - degree if dense else degree, n, rng)
    if dense:
        present = ~np.tri(n, dtype=bool).ravel()
        present[keys] = False
        keys = np.flatnonzero(present)
    tails, heads = (keys // max(n, 1)).astype(np.int32), (keys % max(n, 1)).astype(np.int32)
    del keys
    return Graph.from_edges(n, tails, heads)


def _key(u: Array, v: Array, n: int) -> Array:
    keys: Array = np.minimum(u, v).astype(np.int64)
    keys *= n
    keys += np.maximum(u, v)
    return keys


def _once(values: Array) -> Array:
    """Mark the columns of a two-row array whose entries both occur nowhere else in it."""
    _, inverse, copies = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    return np.asarray((copies[inverse] == 1).reshape(2, -1).all(axis=0))


def _simple_pairing(degree: int, n: int, rng: np.random.Generator) -> Array | None:
    """Pair half-edges at random, then switch each loop or repeat with a random other edge.

    Returns the key u * n + v of each edge u < v, or None if the switchings are stuck.
    """
    stubs = np.repeat(np.arange(n, dtype=np.int32), degree)
    rng.shuffle(stubs)
    keys = _key(stubs[::2], stubs[1::2], n)
    del stubs
    idle = 0
    while idle < _PATIENCE:
        keys.sort()
        faulty = keys % (n + 1) == 0  # The loop at u has the key u * (n + 1).
        faulty[1:] |= keys[1:] == keys[:-1]
        bad = np.flatnonzero(faulty)
        if not len(bad):
            return keys
        # Few enough at once that the switchings seldom meet.
        bad = rng.permutation(bad)[: len(keys) // 8 + 1]
        other = rng.integers(len(keys), size=len(bad))
        (a, b), (c, d) = np.divmod(keys[bad], n), np.divmod(keys[other], n)
        flip = rng.random(len(bad)) < 0.5
        c, d = np.where(flip, d, c), np.where(flip, c, d)
        old, new = np.stack([bad, other]), np.stack([_key(a, c, n), _key(b, d, n)])
        taken = keys[np.minimum(keys.searchsorted(new), len(keys) - 1)] == new
        good = (a != c) & (b != d) & ~taken.any(axis=0) & _once(old) & _once(new)
        keys[old[:, good]] = new[:, good]
        idle = 0 if good.any() else idle + 1
    return None
