"""The guide for lattices: one table serves all the vertices whose surroundings are alike.

Vertices are visited by number. Away from edges, seams and pins, each then sees the same pattern of
drawn vertices. The nearest of those are its *stencil*, and its law given each combination of their
spins is worked out once, on a small *patch* of the graph.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from subquad_core.arrays import FREE, LANES, Array, Ints, widened
from subquad_core.compiled.jit import kernel
from subquad_core.compiled.lanes import load, rows, store, where
from subquad_core.models.graph import Graph
from subquad_core.models.memory import remembered
from subquad_core.models.model import Model
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.reductions.sandwich.guides.forms import TreeGuide
from subquad_core.reductions.sandwich.guides.settling import Visit, settle_odds
from subquad_core.reductions.sandwich.scoring import CompiledScorer, pinned_lanes
from subquad_core.reductions.sandwich.sources import Tick
from subquad_core.runtime.halting import checkpoint

_SMALLEST, _LARGEST = 6, 16
"""The spins of a stencil. Its index has as many bits."""
_LATTICE, _TABLE_STEPS = 30_000, 60
"""The fewest vertices that repay a table, and the work per vertex of the last table made."""
_PATCH, _MARGIN = 1500, 6


@kernel
def _depths(indptr: Ints, indices: Ints, pins: Ints, like: int, depths: Ints, queue: Ints) -> None:
    """Fill in the distance to the nearest vertex that is pinned, or is no translate of `like`."""
    degree, count = indptr[like + 1] - indptr[like], 0
    for v in range(len(pins)):
        plain = pins[v] == FREE and indptr[v + 1] - indptr[v] == degree
        for k in range(degree if plain else 0):
            plain &= indices[indptr[v] + k] - v == indices[indptr[like] + k] - like
        if not plain:
            depths[v], queue[count], count = 0, v, count + 1
    done = 0
    while done < count < len(pins):
        v, done = queue[done], done + 1
        for arc in range(indptr[v], indptr[v + 1]):
            other = indices[arc]
            if depths[other] == FREE:
                depths[other], queue[count], count = depths[v] + 1, other, count + 1


@remembered
def depths_of(model: Model) -> Ints | None:
    """Return how far each vertex is from anything unusual, or None unless most are well away."""
    if not isinstance(model, TwoSpinModel) or model.graph.n < _PATCH:
        return None
    if model.fugacity.ndim or model.beta.ndim or model.gamma.ndim:
        return None
    graph = model.graph
    # Irrational shares, so that the vertices are unlikely both to lie on a seam.
    for like in int(graph.n * (2**0.5 - 1)), int(graph.n * (3**0.5 - 1)):
        if np.array_equal(graph.neighbors(like) + 1, graph.neighbors(like + 1)):
            depths = np.full(graph.n, FREE, np.int32)
            _depths(graph.indptr, graph.indices, model.pinned, like, depths, np.empty_like(depths))
            if 2 * np.count_nonzero(depths > _MARGIN) > graph.n:
                return depths
    return None


def _nearest(graph: Graph, start: int, passes: int) -> dict[int, int]:
    """Return the distances of the nearest vertices, by paths through those from `passes` on."""
    distances, queue = {start: 0}, [start]
    for vertex in queue:
        for other in graph.neighbors(vertex).tolist() if len(distances) < _PATCH else ():
            if other not in distances:
                distances[other] = distances[vertex] + 1
                queue += [other] * (other >= passes)
    return distances


class _Stencil(NamedTuple):
    """Where the stencil lies, which vertices it serves, and the patch that it starts."""

    offsets: Ints
    alike: Array
    patch: TwoSpinModel


@remembered
def _stencil_of(model: TwoSpinModel, size: int) -> _Stencil:
    depths, graph = depths_of(model), model.graph
    assert depths is not None
    centre = int(depths.argmax())
    distances = _nearest(graph, centre, centre)
    stencil = [vertex for vertex in distances if vertex < centre][:size]
    members = dict.fromkeys([*stencil, centre, *_nearest(graph, centre, 0)])
    number = {vertex: k for k, vertex in enumerate(members)}
    edges = [(k, number[u]) for v, k in number.items() for u in graph.neighbors(v) if u in number]
    patch = TwoSpinModel(
        Graph.from_edges(len(number), *np.array([e for e in edges if e[0] < e[1]]).T),
        fugacity=model.fugacity,
        beta=model.beta,
        gamma=model.gamma,
    )
    # From so deep, every path to the stencil is a translate of the centre's, so it is in range.
    reach = max([_MARGIN, *(distances[vertex] for vertex in stencil)])
    return _Stencil(np.array(stencil, np.int32) - centre, depths > reach, patch)


@remembered
def _numbers(model: Model) -> Ints:
    return np.flatnonzero(model.pinned == FREE).astype(np.int32)


@attrs.frozen
class _ByNumber:
    """A guide that visits the vertices by number."""

    guide: TreeGuide

    def order(self, model: Model) -> Ints:
        return _numbers(model)

    def _kernel(self, model: Model) -> Any:
        return self.guide._kernel(model)


@remembered
def _table_of(model: TwoSpinModel, guide: "StencilGuide") -> tuple[Array, int]:
    """Return a vertex's odds for each combination, whose bit k is the k-th spin; and the work."""
    offsets, _, patch = _stencil_of(model, guide.size)
    scorer, spins = CompiledScorer(patch, _ByNumber(guide.inside)), pinned_lanes(patch)
    bits, laws = np.arange(len(offsets))[:, None], []
    works: list[int] = []
    for start in range(0, 2 ** len(offsets), LANES):
        checkpoint()
        spins[: len(offsets)] = (start + np.arange(LANES)) >> bits & 1
        laws.append(scorer.laws(spins, np.array([len(offsets)]), works.append)[0][0].T)
    zero, one = np.concatenate(laws).T
    return one / np.maximum(zero, np.float32(1e-30)), sum(works)


@kernel
def _look_up(
    offsets: Ints, alike: Array, table: Array, odds: Array, visit: Visit
) -> tuple[int, int]:
    """Visit vertices up to the first that the table does not serve."""
    index, spins, k, work = np.empty(LANES, np.uint16), visit.spins, 0, 0
    while k < len(visit.positions) and alike[visit.order[visit.positions[k]]]:
        vertex = widened(visit.order[visit.positions[k]])
        work += 10 + len(offsets) // 2
        for side in range(visit.sides):
            code = where(0, np.uint16(0), 0)
            for bit in range(len(offsets)):
                word = spins[np.uint64((vertex + offsets[bit]) * visit.sides + side)]
                code += where(word, np.uint16(1 << bit), 0)
            store(index, 0, code)
            for lane in range(LANES):
                odds[0, lane] = table[index[lane]]
            settle_odds(load(odds, 0), vertex, side, k, work, visit)
        k += 1
    return k, work


@attrs.frozen
class StencilGuide:
    """Looks a vertex up by a stencil of this size, or grows a tree if it lies near a seam."""

    size: int

    @property
    def seams(self) -> TreeGuide:
        """The guide for the vertices that the table does not serve."""
        return TreeGuide(10 * 3.2 ** (self.size / 2))

    @property
    def inside(self) -> TreeGuide:
        """The guide that fills the table."""
        return TreeGuide(min(1000 * self.seams.budget, 4e7))

    def _effort(self, steps: float) -> float:
        """A look-up costs much the same at any size, so each rung counts as twice the last."""
        return 2 ** (self.size / 2)

    def _higher(self, model: Any, tick: Tick) -> "StencilGuide | None":
        """Fill the table, and go on only if that was cheap beside a run."""
        tick(work := _table_of(model, self)[1])
        cheap = work < _TABLE_STEPS * model.graph.n
        return StencilGuide(self.size + 2) if cheap and self.size < _LARGEST else None

    def order(self, model: Model) -> Ints:
        return _numbers(model)

    def guess(self, model: Any, spins: Ints, vertex: int) -> Sequence[float]:
        offsets, alike, patch = _stencil_of(model, self.size)
        if not alike[vertex]:
            return self.seams.guess(model, spins, vertex)
        known = patch.pinned.copy()
        known[: len(offsets)] = spins[vertex + offsets]
        return self.inside.guess(patch, known, len(offsets))

    def _kernel(self, model: Any) -> Any:
        (offsets, alike, _), table = _stencil_of(model, self.size), _table_of(model, self)[0]
        walker, odds = self.seams._kernel(model), rows(1, np.float32)

        def visit_some(visit: Visit) -> Any:
            if alike[visit.order[visit.positions[0]]]:
                return _look_up(offsets, alike, table, odds, visit)
            usual = alike[visit.order[visit.positions[:256]]]
            count = int(usual.argmax()) or len(usual)
            laws = visit.laws[: 2 * count]
            return walker(visit._replace(positions=visit.positions[:count], laws=laws))

        return visit_some


def first_stencil(model: Model) -> StencilGuide | None:
    """Return the lowest rung, if the model is a large lattice."""
    large = np.count_nonzero(model.pinned == FREE) >= _LATTICE
    return StencilGuide(_SMALLEST) if large and depths_of(model) is not None else None
