"""A short list of polymers as tables, for exact elimination.

The table of a vertex spans the closed neighbourhoods of its polymers. It is 1 if the vertex is
in the ground state, the |γ|-th root of w(γ) if the vertex's component is the polymer γ, and 0
otherwise.
"""

import math
from collections import defaultdict

import numpy as np

import subquad_core as sq
from subquad_polymer.arrays import Reals
from subquad_polymer.polymers import Polymers, polymer_at

_MAX_ARCS = 50_000
"""Tables are built in Python, so only for lists whose members have this many arcs in all."""
_MAX_ENTRIES = 1 << 22


def tables_of(polymers: Polymers, colors: int) -> sq.Tables | None:
    """Return the tables, or None if they would be large."""
    graph = polymers.graph
    if (graph.degrees[polymers.members] + 1).sum() > _MAX_ARCS:
        return None
    usable = np.zeros(graph.n, bool)
    usable[polymers.members] = True
    patterns: dict[int, list[tuple[dict[int, int], float]]] = defaultdict(list)
    around = {
        u: [v for v in graph.neighbors(u).tolist() if usable[v]]
        for u in np.flatnonzero(usable).tolist()
    }
    for k, weight in enumerate(polymers.weights.tolist()):
        vertices, coloring = polymer_at(polymers, k)
        spins = {v: 0 for u in vertices for v in around[u]}
        spins.update(zip(vertices, coloring, strict=True))
        if colors ** len(spins) > _MAX_ENTRIES:
            return None
        for vertex in vertices:
            patterns[vertex].append((spins, math.log(weight) / len(vertices)))
    scopes = {u: sorted({v for spins, _ in found for v in spins}) for u, found in patterns.items()}
    if sum(colors ** len(scope) for scope in scopes.values()) > _MAX_ENTRIES:
        return None
    by_size: dict[int, list[tuple[list[int], Reals]]] = defaultdict(list)
    for vertex, scope in scopes.items():
        logs = np.full((colors,) * len(scope), -math.inf)
        anything = dict.fromkeys(scope, slice(None))
        for spins, share in [({vertex: 0}, 0.0), *patterns[vertex]]:
            logs[tuple((anything | spins).values())] = share
        by_size[len(scope)].append((scope, logs))
    groups = [
        (np.array([scope for scope, _ in rows], np.int32), np.stack([logs for _, logs in rows]))
        for rows in by_size.values()
    ]
    only_ground = np.where(np.arange(colors) == 0, 0.0, -math.inf)
    groups.append((np.flatnonzero(~usable).astype(np.int32)[:, None], only_ground[None]))
    return sq.Tables(np.full(graph.n, colors, np.int32), groups)
