"""A graph with an explicit list of weighted polymers."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import subquad_core as sq
from subquad_polymer.arrays import Array, Ints, Reals
from subquad_polymer.connected import (
    MAX_COLORS,
    Polymer,
    WeightFunction,
    check_count,
    colorings,
    connected_sets,
    weigh,
)

MAX_WEIGHT = 1e100
_MAX_LISTED = 10_000_000


@attrs.frozen(eq=False, repr=False)
class Polymers:
    """A graph and its polymers: connected, coloured sets of vertices, each with a weight.

    Build one with `from_list` or `from_function`, or load a JSON file.

    Attributes
    ----------
    starts, members, colors
        Polymer k has the ascending vertices ``members[starts[k]:starts[k + 1]]``, and their
        colours, from 1, at the same places of `colors`.
    weights
        The positive weight of each polymer.

    Examples
    --------
    >>> Polymers.from_list("grid:1x3", [([0], 0.1), ([1, 2], 0.01)])
    Polymers(n=3, m=2, polymers=2)
    """

    graph: sq.Graph
    starts: Array = attrs.field(converter=sq.read_only)
    members: Ints = attrs.field(converter=sq.read_only)
    colors: Ints = attrs.field(converter=sq.read_only)
    weights: Reals = attrs.field(converter=sq.read_only)

    @classmethod
    def from_list(cls, graph: Any, polymers: Iterable[tuple[Any, float]]) -> Polymers:
        """Check a list of polymers.

        Parameters
        ----------
        graph
            Anything that `subquad_core.load` takes.
        polymers
            Pairs of vertices and a weight. The vertices are labels, or a mapping from labels to
            colours. The weights of equal polymers add up.

        Examples
        --------
        >>> Polymers.from_list("grid:1x3", [({0: 1, 1: 2}, 0.1)]).colors.tolist()
        [1, 2]
        """
        graph = sq.load(graph)
        rows = []
        for number, pair in enumerate(polymers, 1):
            try:
                labels, weight = pair
                vertices = [graph.index(label) for label in labels]
                weight = float(sq.check_numbers("its weight", weight).item())
                colors = list(labels.values()) if isinstance(labels, Mapping) else None
                for color in colors or ():
                    check_count("a colour", color, 1, MAX_COLORS - 1)
            except sq.InputError as error:
                raise sq.InputError(f"polymer {number}: {error}") from None
            except (TypeError, ValueError):
                raise sq.InputError(
                    f"polymer {number}: expected vertices and a weight, not {pair!r:.60}"
                ) from None
            rows.append((vertices, colors, weight))
        return checked(graph, rows)

    @classmethod
    def from_function(
        cls, graph: Any, weight: WeightFunction, *, max_size: int, colors: int = 2
    ) -> Polymers:
        """List all the polymers up to a size. Larger ones have weight 0.

        Parameters
        ----------
        graph
            Anything that `subquad_core.load` takes.
        weight
            Called once on each polymer, given as a mapping from labels to colours.
        colors
            The number of spins, the ground state 0 included.

        Examples
        --------
        >>> Polymers.from_function("cycle:10", lambda polymer: 0.1 ** len(polymer), max_size=3)
        Polymers(n=10, m=10, polymers=30)
        """
        graph = sq.load(graph)
        check_count("max_size", max_size, 1)
        check_count("colors", colors, 2, MAX_COLORS)
        sets = (s for root in range(graph.n) for s in connected_sets(graph, root, max_size, root))
        weights = {}
        for number, polymer in enumerate(colorings(sets, int(colors))):
            if number == _MAX_LISTED:
                raise sq.OutOfReach(f"there are over {number:,} polymers to list; lower max_size")
            weights[polymer] = weigh(graph, weight, polymer)
        return _packed(graph, weights)

    def __repr__(self) -> str:
        return f"Polymers(n={self.graph.n}, m={self.graph.m}, polymers={len(self.weights)})"


def polymer_at(polymers: Polymers, number: int) -> Polymer:
    """Return one polymer of a list."""
    places = slice(polymers.starts[number], polymers.starts[number + 1])
    return tuple(polymers.members[places].tolist()), tuple(polymers.colors[places].tolist())


def selected(polymers: Polymers, chosen: Array) -> Polymers:
    """Return the polymers of a mask."""
    sizes = np.diff(polymers.starts)
    places = np.repeat(chosen, sizes)
    starts = np.concatenate([[0], np.cumsum(sizes[chosen])])
    kept = polymers.members[places], polymers.colors[places], polymers.weights[chosen]
    return Polymers(polymers.graph, starts, *kept)


def _name(graph: sq.Graph, vertices: Sequence[int]) -> str:
    shown = ", ".join(f"{graph.labels[v]!r:.30}" for v in vertices[:8])
    return f"[{shown}{', ...' if len(vertices) > 8 else ''}]"


def _packed(graph: sq.Graph, weights: Mapping[Polymer, float]) -> Polymers:
    """Pack polymers into arrays, check that they are connected, and drop those of weight 0."""
    from subquad_polymer.scans import first_disconnected

    chain = itertools.chain.from_iterable
    polymers = Polymers(
        graph,
        np.cumsum([0, *(len(vertices) for vertices, _ in weights)]),
        np.fromiter(chain(vertices for vertices, _ in weights), np.int32),
        np.fromiter(chain(colors for _, colors in weights), np.int32),
        np.fromiter(weights.values(), np.float64),
    )
    broken = first_disconnected(graph.indptr, graph.indices, polymers.starts, polymers.members)
    if broken >= 0:
        vertices, cause = polymer_at(polymers, broken)[0], "no path within it joins it up"
        for vertex in (v for v in vertices if not len(graph.neighbors(v))):
            cause = f"vertex {graph.labels[vertex]!r:.30} is on no edge"
        raise sq.InputError(f"the polymer {_name(graph, vertices)} is disconnected: {cause}")
    for k in np.flatnonzero(polymers.weights > MAX_WEIGHT)[:1].tolist():
        name = _name(graph, polymer_at(polymers, k)[0])
        raise sq.InputError(f"the polymer {name} has a weight beyond the limit of {MAX_WEIGHT:g}")
    return selected(polymers, polymers.weights > 0)


def checked(
    graph: sq.Graph, rows: Sequence[tuple[list[int], Sequence[int] | None, float]]
) -> Polymers:
    """Build a list from rows of vertices, colours (None for all 1) and a weight."""
    weights: dict[Polymer, float] = {}
    for number, (vertices, colors, weight) in enumerate(rows, 1):
        fault = None
        if not vertices:
            fault = "has no vertices"
        elif len(set(vertices)) < len(vertices):
            fault = "lists a vertex twice"
        elif weight < 0:
            fault = f"has the negative weight {weight:g}"
        elif not weight < math.inf:
            fault = f"has the weight {weight}, which is not a finite number"
        if fault:
            raise sq.InputError(f"polymer {number}, {_name(graph, vertices)}, {fault}")
        ordered = (1,) * len(vertices)
        if colors is not None:
            ordered = tuple(int(color) for _, color in sorted(zip(vertices, colors, strict=True)))
        polymer = tuple(sorted(vertices)), ordered
        weights[polymer] = weights.get(polymer, 0.0) + weight
    if repeats := len(rows) - len(weights):
        note = "%d polymer(s) repeat an earlier one; they exclude each other, so their weights add"
        logging.getLogger("subquad").warning(note, repeats)
    return _packed(graph, weights)
