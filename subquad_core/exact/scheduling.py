"""Find an elimination order for each component, or give up on it quickly.

Several heuristics are tried, and the order of least work is kept:

- a *sweep*, the reverse of a breadth-first search from a far vertex. It takes linear time, is
  optimal on trees, and beats the greedy orders on grids and strips;
- the order in which the vertices are numbered, which is often row by row;
- min-degree, and then min-fill with several seeds.

After the sweep, a heuristic runs on a component only if its price is small beside the work that
it might save. Each runs on all such components at once.

A large component is dropped at once if `width` proves it too wide, so a large torus costs little
more than finding its components. Otherwise, since a subgraph is never wider than its graph, it is
probed on breadth-first balls of growing size, and dropped when no heuristic comes near the limits
on one of them. Infinite work means that no order was found, not that none exists.
"""

import math

import attrs
import numpy as np

from subquad_core.arrays import FREE, Array, Ints, Reals
from subquad_core.errors import InputError
from subquad_core.exact.greedy import greedy_order
from subquad_core.exact.interaction import Interaction, offsets, runs
from subquad_core.exact.separators import MAX_WIDTH, Steps, trace
from subquad_core.exact.width import is_wide
from subquad_core.models.tables import Tables

ENTRY_BYTES = 8
MEMORY = 2**31
"""The most bytes of messages that are held at once, unless a caller says otherwise."""

_FIRST_BALL = 1024
_BALL_GROWTH = 4
_MOST_PROOFS = 16  # A proof of width is tried on a part with at least one in so many vertices.
_NEAR = 16  # An order that misses the limits by this factor at most is worth more attempts.
_SMALL_WORK = 50_000  # Not worth improving, which also spares small models compiling `greedy`.

# Each heuristic, with the work per vertex and arc that must be at stake for it to run.
_OPENING = [("sweep", 0), ("numbering", 100), ("degree", 1000), ("fill", 3000)]
_RETRIES = [("sweep back", 1000)] + [("fill", 6000 * k) for k in range(1, 17)]
# Where no order is known, min-degree runs at a lower price, and always up to this size.
_RESCUE_PRICE, _RESCUE = 50, 1_000_000


@attrs.frozen(eq=False)
class Schedule:
    """The components of the free vertices, and how to eliminate those within reach.

    It stays valid when the tables' entries or the pinned spins change, but not the scopes or the
    set of pinned vertices.

    Attributes
    ----------
    component
        The component of each vertex, or -1 if it is pinned.
    work
        The predicted number of table entries touched for each component, or ``inf`` if no order
        was found within the limits.
    memory
        The cap on the bytes of messages held at once.
    order, steps
        The vertex that each step eliminates, and the steps. A vertex with one spin has no step.
    """

    component: Ints
    work: Reals
    memory: int
    order: Ints = attrs.field(repr=False)
    steps: Steps = attrs.field(repr=False)


def propose(
    heuristic: str, seed: int, graph: Interaction, names: Ints, parts: Array, bounds: Reals
) -> Ints:
    """Order each part of a graph that is numbered breadth first, and was numbered ``names``."""
    if heuristic == "numbering":
        part = np.repeat(np.arange(len(bounds)), np.diff(parts))
        return np.lexsort((names, part)).astype(np.int32)
    if heuristic in ("degree", "fill"):
        return greedy_order(graph, parts, bounds, by_fill=heuristic == "fill", seed=seed)
    roots = parts[1:] - 1 if heuristic == "sweep" else parts[:-1]
    return graph.breadth_first(roots[::-1].astype(np.int32), len(names))[0][::-1].copy()


def _search(
    whole: Interaction,
    names: Ints,
    sizes: Array,
    max_work: float,
    max_entries: float,
    speed: float,
    probe: bool,
) -> tuple[Ints, Array]:
    """Order the connected parts of a graph, whose vertices ``names`` lists breadth first.

    Return ``names`` rearranged within each part, and the mask of the parts that fit the limits.
    A probe only asks whether each part comes near them.
    """
    graph, parts = whole.induced(names), offsets(sizes)
    arcs = np.diff(graph.indptr[parts])
    # A graph of width w has fewer than w edges per vertex.
    sparse = arcs <= 2 * sizes * np.log2(_NEAR * max_entries + 1)
    order, best, near = names.copy(), np.full(len(sizes), np.inf), np.zeros(len(sizes), bool)
    for seed, (heuristic, price) in enumerate(_OPENING if probe else _OPENING + _RETRIES):
        stake = np.minimum(best, max_work) / speed
        wanted = (stake >= price * (sizes + arcs)) & (best > _SMALL_WORK)
        if heuristic == "degree":  # The sweep can miss even an order of width 2.
            rescued = max(max_work / speed / _RESCUE_PRICE, _RESCUE)
            wanted |= (best == np.inf) & (sizes + arcs <= rescued)
        if probe:
            wanted &= ~near
        elif seed >= len(_OPENING):
            wanted &= near
        active = np.flatnonzero(wanted & sparse)
        if not len(active):
            continue
        places, starts = runs(parts[active], sizes[active]).astype(np.int32), offsets(sizes[active])
        some = graph if len(active) == len(sizes) else graph.induced(places)
        bounds = np.minimum(best[active], min(_NEAR * max_work, 2.0**62))
        # The greedy kernel knows no memory, so it gets the most work that could fit into it.
        fitting = _NEAR * max_entries * np.add.reduceat(some.domains, starts[:-1], dtype=float)
        proposal = propose(
            heuristic, seed, some, names[places], starts, np.minimum(bounds, fitting)
        )
        _, work, entries = trace(some.induced(proposal), starts, bounds, _NEAR * max_entries)
        near[active] |= work < np.inf
        better = (work < best[active]) & (work <= max_work) & (entries <= max_entries)
        best[active[better]] = work[better]
        moved = np.repeat(better, sizes[active])
        order[places[moved]] = names[places[proposal[moved]]]
    return order, near if probe else best < np.inf


def _components(tables: Tables, keep: Array) -> tuple[Interaction, Ints, Ints, Array]:
    """Return the graph on a mask of vertices, and what a search of all of it returns."""
    graph = Interaction.of(tables, keep)
    roots = np.arange(len(keep), dtype=np.int32)[keep]
    return graph, *graph.breadth_first(roots, len(roots))


def _check(tables: Tables, pins: Ints) -> None:
    n = len(tables.domains)
    if tables.domains.min(initial=1) < 1:
        raise InputError("a vertex has no spins")
    if len(pins) != n:
        raise InputError(f"there are {len(pins)} pins for {n} vertices")
    for scopes, logs in tables.groups:
        if logs.ndim != scopes.shape[1] + 1 or len(logs) not in (1, len(scopes)):
            raise InputError(f"tables of shape {logs.shape} have scopes of shape {scopes.shape}")
        if scopes.size and not 0 <= scopes.min() <= scopes.max() < n:
            raise InputError(f"a table names a vertex outside 0 to {n - 1}")


def schedule(
    tables: Tables, pins: Ints, *, max_work: float, memory: int = MEMORY, speed: float = 1.0
) -> Schedule:
    """Split the free vertices into components, and look for an elimination order for each.

    Parameters
    ----------
    tables
        The weight function.
    pins
        The spin of each vertex, or ``FREE``. Pinned vertices separate components.
    max_work
        The most work that one component may take. The search takes more care when it is larger.
    memory
        The most bytes of messages that may be held at once.
    speed
        How many times faster than in logs the work will be done. It buys that much less search.
    """
    _check(tables, pins)
    max_work, max_entries = float(max_work), float(min(memory // ENTRY_BYTES, 2**MAX_WIDTH))
    # A vertex with one spin joins components, but for elimination it is as good as pinned. So
    # orders are sought for *parts*: the components of the free vertices that have a choice.
    free = pins == FREE
    varying = free & (tables.domains > 1)
    graph, names, component, sizes = _components(tables, varying)
    parts = offsets(sizes)
    firsts = names[parts[:-1]]
    if len(names) < np.count_nonzero(free):
        component = _components(tables, free)[2]

    hopeful = 2 * sizes <= max_work / speed
    for part in np.flatnonzero(hopeful & (sizes >= max(_FIRST_BALL, len(names) / _MOST_PROOFS))):
        members = names[parts[part] : parts[part + 1]]
        # A step of this width has too many rows, or takes too much work.
        spins = int(graph.domains[members].min())
        width = int(math.log(max(min(max_entries, max_work / spins), 1), spins) + 1e-9) + 1
        hopeful[part] = not is_wide(graph, members, width)
    ball = _FIRST_BALL
    while len(large := np.flatnonzero(hopeful & (sizes >= _BALL_GROWTH * ball))):
        balls = np.full(len(large), ball)
        inside = names[runs(parts[large], balls)]
        hopeful[large] = _search(graph, inside, balls, max_work, max_entries, speed, probe=True)[1]
        ball *= _BALL_GROWTH

    names, sizes = names[np.repeat(hopeful, sizes)], sizes[hopeful]
    order, fits = _search(graph, names, sizes, max_work, max_entries, speed, probe=False)
    order, sizes = order[np.repeat(fits, sizes)], sizes[fits]
    bounds = np.full(len(sizes), np.inf)
    steps, found, _ = trace(graph.induced(order), offsets(sizes), bounds, max_entries)
    part_work = np.full(len(firsts), np.inf)
    part_work[np.flatnonzero(hopeful)[fits]] = found
    work = np.bincount(component[firsts], part_work, component.max(initial=-1) + 1).astype(
        np.float64
    )
    work[work > max_work] = np.inf
    return Schedule(component, work, memory, order, steps)
