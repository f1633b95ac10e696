"""The chains' kernels. A vertex is surely occupied in the lanes where it cannot be empty."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import subquad_core as sq
from subquad_core.compiled import (
    FREE,
    inline,
    kernel,
    least,
    load,
    prefetch,
    race,
    random_word,
    store,
    where,
)

Array: TypeAlias = NDArray[Any]
LANES = 64
_LARGEST_CLIQUE = 64
_AHEAD, _DIGITS = 24, 4
_BYTE = 127
"""The vertices that are counted in a byte, before that is added to the size of a set."""
_RUNNER = np.dtype([(name, np.int64) for name in ("surely", "maybe", "wins", "tied", "bits")])
"""Words: the lanes where a neighbour is surely occupied, where one may be, and where it may win."""


@inline
def _coins(key: int, p: float, lanes: int) -> int:
    """Flip coins of bias p < 1 in some lanes: compare random bits with p's until they differ.

    Several digits are compared at a time, since a branch on each would be mispredicted.
    """
    heads, undecided, index = 0, lanes, 0
    while undecided and p > 0:
        digits = int(p * 2**_DIGITS)
        for k in range(_DIGITS):
            bits, ones = random_word(key, index + k), -(digits >> _DIGITS - 1 - k & 1)
            heads, undecided = heads | undecided & bits & ones, undecided & (bits ^ ones)
        p, index = p * 2**_DIGITS - digits, index + _DIGITS
    return heads


@inline
def _blocked(indptr: Array, indices: Array, possible: Array, vertex: Any) -> tuple[int, int]:
    """Return the lanes in which a neighbour is surely occupied, and those in which one may be."""
    surely = maybe = 0
    arc, end = np.uint64(indptr[np.uint32(vertex)]), np.uint64(indptr[np.uint32(vertex + 1)])
    while arc < end and surely != -1:
        other, arc = np.uint32(indices[arc]), arc + np.uint64(1)
        surely, maybe = surely | ~possible[other, 0], maybe | possible[other, 1]
    return surely, maybe


@inline
def occupied(key: int, odds: float, lanes: int = -1) -> int:
    """Return a word of coins with these odds. The rarer side is flipped, to keep its precision."""
    rare = _coins(key, min(odds, 1.0) / (1 + odds), lanes)
    return rare if odds <= 1 else lanes & ~rare


@kernel
def known_spins(possible: Array, spins: Array) -> None:
    """Write each lane's spin where only one is possible, and else FREE."""
    for vertex in range(len(possible)):
        spin = where(possible[vertex, 1], np.int8(1), np.int8(0))
        store(spins, vertex, where(possible[vertex, 0] & possible[vertex, 1], FREE, spin))


@kernel
def sweep_sites(
    indptr: Array, indices: Array, pins: Array, fugacity: Array, possible: Array, key: int
) -> int:
    """Occupy each vertex whose coin says so and whose neighbours are empty, and empty the rest."""
    fair, last = len(fugacity) == 1 and fugacity[0] == 1, np.uint64(len(indices) - 1)
    for vertex in range(np.uint64(len(pins))):
        if pins[vertex] != FREE:
            continue
        wants = random_word(key, vertex)
        if not fair:
            wants = occupied(wants, fugacity[vertex] if len(fugacity) > 1 else fugacity[0])
        room, clear = -1, -1
        arc, end = np.uint64(indptr[vertex]), np.uint64(indptr[vertex + np.uint64(1)])
        while arc < end and room:
            prefetch(possible, 2 * indices[min(arc + np.uint64(_AHEAD), last)])
            other, arc = np.uint32(indices[arc]), arc + np.uint64(1)
            room, clear = room & possible[other, 0], clear & ~possible[other, 1]
        possible[vertex, 0], possible[vertex, 1] = ~(wants & clear), wants & room
    # A fair coin is one word, and any other about eight.
    return (1 if fair else 2) * len(pins) + len(indices) // 4


@kernel
def _cover(indptr: Array, indices: Array, pins: Array, starts: Array, members: Array) -> int:
    """Grow a maximal clique around each edge that none covers yet, while there is room."""
    covered, joined = np.zeros(len(indices), np.bool_), np.zeros(len(pins), np.int32)
    inside, count, used = np.full(len(pins), -1, np.int32), 0, 0
    for vertex in range(len(pins)):
        if pins[vertex] != FREE:
            continue
        low, degree = indptr[vertex], indptr[vertex + 1] - indptr[vertex]
        for turn in range(degree + 1):
            wanted = (
                inside[vertex] < 0
                if turn == degree
                else not covered[low + turn] and pins[indices[low + turn]] == FREE
            )
            # Every later vertex must still find room for a clique of its own.
            if not wanted or (turn < degree and used + _LARGEST_CLIQUE + len(pins) > len(members)):
                continue
            start = used
            for k in range(-1, degree):
                other = vertex if k < 0 else indices[low + (turn + k) % degree]
                fits = pins[other] == FREE and joined[other] == used - start
                if fits and (k < 0 or turn < degree) and used - start < _LARGEST_CLIQUE:
                    members[used], inside[other] = other, count
                    used += 1
                    for arc in range(indptr[other], indptr[other + 1]):
                        joined[indices[arc]] += 1
            for slot in range(start, used):
                for arc in range(indptr[members[slot]], indptr[members[slot] + 1]):
                    joined[indices[arc]] = 0
                    covered[arc] |= inside[indices[arc]] == count
            count += 1
            starts[count] = used
    return count


def clique_layout(model: sq.TwoSpinModel) -> tuple[Any, ...]:
    """Return the arguments of `sweep_cliques`."""
    graph = model.graph
    starts = np.zeros(graph.n + graph.m + 1, np.int32)
    members = np.empty(2 * graph.n + 8 * graph.m + _LARGEST_CLIQUE, np.int32)
    starts = starts[: _cover(graph.indptr, graph.indices, model.pinned, starts, members) + 1].copy()
    if (fugacity := model.fugacity.ravel()).max(initial=1) > 1e280:
        raise sq.Unsupported("the chain on cliques takes fugacities up to 1e280")
    return graph.indptr, graph.indices, starts, members[: starts[-1]].copy(), fugacity


@inline
def _weighted_race(runners: Array, size: int, weights: Array, times: Array, key: int) -> None:
    """Find where each runner comes no later than all that are surely not blocked."""
    race(times, size, key, 0)
    deadline = load(times, size - 1)
    for k in range(size - 1):
        # A vertex of tiny fugacity may never win. That only makes its rare event rarer.
        time = load(times, k) * (1 / weights[k])
        store(times, k, where(runners[k].surely, math.inf, time))
        deadline = least(deadline, where(runners[k].maybe, math.inf, time))
    for k in range(size):
        runners[k].wins = load(times, k) <= deadline


@inline
def _even_race(runners: Array, size: int, key: int) -> None:
    """Do the same for equal weights. The times are uniform, and are drawn bit by bit.

    A runner is `tied` while its bits are those of the least time among the surely unblocked.
    """
    for k in range(size):
        runners[k].tied, runners[k].wins = ~runners[k].surely, 0
    index, twice = 0, -1
    while twice:
        late, once, twice = -1, 0, 0
        for k in range(size):
            runner = runners[k]
            runner.bits = random_word(key, index + k)
            late &= runner.bits | ~runner.tied | runner.maybe
        for k in range(size):
            runner = runners[k]
            runner.wins |= runner.tied & late & ~runner.bits
            runner.tied &= ~(late ^ runner.bits)
            once, twice = once | runner.tied, twice | once & runner.tied
        index += size
    for k in range(size):
        runners[k].wins |= runners[k].tied


@inline
def _race_of_three(runners: Array, key: int) -> None:
    """Do the same for a triangle, from a third of the bits. `ab` is where a comes before b.

    The order is built by insertion: b beside a, c at one of three places, nobody at one of four.
    """
    ab, high, low = random_word(key, 0), random_word(key, 1), random_word(key, 2)
    first, last, index = random_word(key, 3), random_word(key, 4), 5
    while first & last:
        settled = ~(first & last)
        first &= random_word(key, index) | settled
        last &= random_word(key, index + 1) | settled
        index += 2
    ac, bc, nobody = last | ~first & ab, last | ~first & ~ab, -1
    for k, one, other in (0, ab, ac), (1, bc, ~ab), (2, ~ac, ~bc):
        early = one & other & low | high & (one | other | low)
        ahead = (one | runners[(k + 1) % 3].maybe) & (other | runners[(k + 2) % 3].maybe)
        runners[k].wins = ~runners[k].surely & early & ahead
        nobody &= ~early | runners[k].maybe
    runners[3].wins = nobody


@kernel
def sweep_cliques(
    indptr: Array, indices: Array, starts: Array, members: Array, fugacity: Array,
    possible: Array, key: int,
) -> int:  # fmt: skip
    """Empty each clique, and let its unblocked members race with "nobody" for the one place.

    If no fugacity is above 1, the race is even: an empty member enters it only by a coin.
    """
    times, runners = np.empty((_LARGEST_CLIQUE + 1, LANES)), np.empty(_LARGEST_CLIQUE + 1, _RUNNER)
    own, work = np.empty(_LARGEST_CLIQUE), 0
    for clique in range(len(starts) - 1):
        start, size, even = starts[clique], starts[clique + 1] - starts[clique], True
        stream = random_word(key, clique)
        for k in range(size):
            vertex = np.uint32(members[np.uint64(start + k)])
            runners[k].surely, runners[k].maybe = ~possible[vertex, 1], possible[vertex, 0]
            possible[vertex, 0], possible[vertex, 1] = -1, 0
            own[k] = fugacity[vertex] if len(fugacity) > 1 else fugacity[0]
            even &= own[k] <= 1
        for k in range(size):
            vertex, runner, out = np.uint32(members[np.uint64(start + k)]), runners[k], 0
            surely, maybe = _blocked(indptr, indices, possible, vertex)
            if even and own[k] < 1:
                out, work = ~_coins(random_word(stream, -2 - k), own[k], ~surely), work + 2
            runner.surely, runner.maybe = surely | out & runner.surely, maybe | out & runner.maybe
            work += (indptr[vertex + 1] - indptr[vertex]) // 8
        runners[size].surely = runners[size].maybe = 0
        if not even:
            _weighted_race(runners, size + 1, own, times, stream)
        elif size == 3:
            _race_of_three(runners, stream)
        else:
            _even_race(runners, size + 1, stream)
        once, twice = runners[size].wins, 0
        for k in range(size):
            once, twice = once | runners[k].wins, twice | once & runners[k].wins
        for k in range(size):
            vertex = np.uint32(members[np.uint64(start + k)])
            possible[vertex, 0], possible[vertex, 1] = ~runners[k].wins | twice, runners[k].wins
        work += 3 * size + 2 if even else size * (10 + size)
    return work


@inline
def _any(words: Array, indices: Array, arc: Any, end: Any) -> int:
    """Return the lanes in which the head of one of some arcs is occupied."""
    found, four = 0, np.uint64(4)
    # The early ends keep LLVM from making vectors of these loads, which is three times slower.
    while arc + four <= end and found != -1:
        for k in range(four):
            found |= words[np.uint32(indices[arc + k])]
        arc += four
    while arc < end and found != -1:
        found, arc = found | words[np.uint32(indices[arc])], arc + np.uint64(1)
    return found


@kernel
def fill(
    indptr: Array, indices: Array, fugacity: Array, order: Array, spins: Array, logs: Array,
    key: int,
) -> Array:  # fmt: skip
    """Walk through some logs of a factor on the fugacities, and return each lane's log gain."""
    words, gains = np.empty(len(spins), np.int64), np.zeros(LANES)
    sizes = where(0, 1.0, 0.0)
    for vertex in range(len(spins)):
        words[vertex] = load(spins, vertex) == 1
    for vertex in order:
        sizes += where(words[vertex], 1.0, 0.0)
    for k in range(len(logs) - 1):
        rise, factor = logs[k + 1] - logs[k], math.exp(min(logs[k], logs[k + 1]))
        before, own, sizes = sizes, random_word(key, k), where(0, 1.0, 0.0)
        for start in range(0, len(order), _BYTE):
            recent = where(0, np.int8(1), np.int8(0))
            for place in range(start, min(start + _BYTE, len(order))):
                v = np.uint32(order[np.uint64(place)])
                odds = fugacity[v] * factor
                room = ~_any(words, indices, np.uint64(indptr[v]), np.uint64(indptr[v + 1]))
                word = words[v] = occupied(random_word(own, v), odds, room)
                recent += where(word, np.int8(1), np.int8(0))
            sizes += recent
        store(gains, 0, load(gains, 0) + (sizes if rise > 0 else before) * rise)
    for vertex in order:
        store(spins, vertex, where(words[vertex], np.int8(1), np.int8(0)))
    return gains
