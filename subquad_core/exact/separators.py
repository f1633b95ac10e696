"""Elimination without the numbers: what an order costs, and where its messages go.

Step v sums out vertex v and leaves a *message*: a table on the *separator* of v, which holds the
later vertices that share a table or a message with it. The message is used by the first step of
its separator, the *parent* of v, and its memory is free after that.
"""

from typing import NamedTuple

import numpy as np

from subquad_core.arrays import Array, Ints, Reals
from subquad_core.exact.interaction import Interaction
from subquad_core.exact.twofold import kernel

MAX_WIDTH = 48
"""No separator is longer: with two spins a vertex, its message would fill two petabytes."""


class Steps(NamedTuple):
    """The steps of an elimination, numbered in the order in which they run.

    Attributes
    ----------
    domains
        The number of spins that each step sums over.
    starts, separators
        The separator of v, ascending, is ``separators[starts[v]:starts[v + 1]]``. Its first
        vertex changes fastest in the message.
    rows
        The number of entries in each message.
    slots
        Where each message starts, in a buffer that is reused within and between parts.
    child, sibling
        The first step whose parent is v, and the next step with the same parent as v, or -1.
    """

    domains: Ints
    starts: Array
    separators: Ints
    rows: Array
    slots: Array
    child: Ints
    sibling: Ints


@kernel
def _trace(
    indptr: Array,
    indices: Ints,
    load: Ints,
    parts: Array,
    bounds: Reals,
    max_entries: float,
    steps: Steps,
    work: Reals,
    entries: Reals,
) -> bool:
    """Fill in the steps and each part's cost. Return False if the separators need more room."""
    domains, starts, separators, rows, slots, child, sibling = steps
    seen_from = np.empty(len(domains), np.int32)
    for v in range(len(domains)):
        seen_from[v] = child[v] = -1
    # Slots have a power of two of entries. Free ones are listed by size, under their last owner.
    first_free = np.empty(64, np.int32)
    next_free = np.empty(len(domains), np.int32)
    scale = np.empty(len(domains), np.int32)
    for part in range(len(work)):
        for k in range(64):
            first_free[k] = -1
        total, top = 0.0, 0
        for v in range(parts[part], parts[part + 1]):
            start = end = starts[v + 1] = starts[v]
            if total == np.inf:
                continue
            if start + MAX_WIDTH >= len(separators):
                return False
            # Merge the later neighbours, and then the separator of each child.
            source, low, high = indices, indptr[v], indptr[v + 1]
            c, inputs, size = child[v], 0.0, 1.0
            while True:
                for k in range(low, high):
                    u = source[k]
                    if u > v and seen_from[u] != v and end - start <= MAX_WIDTH:
                        seen_from[u] = v
                        size *= domains[u]
                        place = end
                        while place > start and separators[place - 1] > u:
                            separators[place] = separators[place - 1]
                            place -= 1
                        separators[place] = u
                        end += 1
                if c == child[v]:
                    # Estimate the tables left on v from the share of its neighbours left.
                    inputs = load[v] * (end - start + 1) / (high - low + 1)
                if c < 0:
                    break
                source, low, high = separators, starts[c], starts[c + 1]
                c = sibling[c]
                inputs += 1
            total += size * domains[v] * (inputs + 1)
            if total > bounds[part] or size > max_entries or end - start > MAX_WIDTH:
                total = np.inf
                continue
            starts[v + 1], rows[v] = end, size
            power = 0
            while 1 << power < size:
                power += 1
            scale[v] = power
            if first_free[power] < 0:
                slots[v] = top
                top += 1 << power
            else:
                slots[v] = slots[first_free[power]]
                first_free[power] = next_free[first_free[power]]
            c = child[v]
            while c >= 0:
                next_free[c], first_free[scale[c]] = first_free[scale[c]], c
                c = sibling[c]
            if end > start:
                sibling[v], child[separators[start]] = child[separators[start]], v
            if top > max_entries:
                total = np.inf
        work[part], entries[part] = total, top
    return True


def trace(
    graph: Interaction, parts: Array, bounds: Reals, max_entries: float
) -> tuple[Steps, Reals, Reals]:
    """Follow the elimination of a graph's vertices in ascending order.

    Part p is the vertices ``parts[p]:parts[p + 1]``. Return the steps, the work of each part, and
    the entries of buffer that it needs. A part is dropped, with infinite work, as soon as it
    passes its entry of ``bounds`` or ``max_entries``.
    """
    n = len(graph.domains)
    work, entries = np.empty(len(bounds)), np.empty(len(bounds))
    starts, rows, slots = np.zeros(n + 1, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    child, sibling = np.empty(n, np.int32), np.empty(n, np.int32)
    room = 2 * len(graph.indices) + MAX_WIDTH + 1
    while True:
        steps = Steps(graph.domains, starts, np.empty(room, np.int32), rows, slots, child, sibling)
        if _trace.sized(10 * graph.size)(
            graph.indptr,
            graph.indices,
            graph.load,
            parts,
            bounds,
            max_entries,
            steps,
            work,
            entries,
        ):
            return steps, work, entries
        room *= 4
