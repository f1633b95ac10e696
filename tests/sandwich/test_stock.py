"""Blocks drawn in advance are the same blocks, and nothing of them shows before its time."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest

import subquad_core as sq
from subquad_core.reductions.sandwich.sources import FromThePast
from subquad_core.reductions.sandwich.stock import Stock


class Queue:
    """An executor that runs its tasks only when it is told to."""

    def __init__(self):
        self.waiting, self.done = [], 0

    def submit(self, task):
        self.waiting.append(task)

    def run(self):
        while self.waiting:
            self.waiting.pop(0)()
            self.done += 1


@pytest.fixture
def source(small):
    return FromThePast("site", small["glass"], sq.SiteChain(), 1, 0, True, 2, 1000)


def taken(stock, blocks, later=0):
    works = []
    lanes = [stock.take(k, works.append)[0].tolist() for k in stock.reserve(blocks, later)]
    return lanes, sum(works)


def test_early_blocks_have_the_same_lanes_and_work_and_none_comes_twice(source):
    plain, early = Stock(source, 5), Stock(source, 5, queue := Queue())
    early.expect(100)
    queue.run()
    assert queue.done == 3
    seen = []
    for blocks in 2, 4, 1:
        found = taken(early, blocks, 1.5)
        assert found == taken(plain, blocks)
        seen += map(tuple, found[0])
        queue.run()
    assert len(set(seen)) == 7 and queue.done == 5
    assert pickle.loads(pickle.dumps(early)).take(0, int)[0].tolist() == list(seen[0])


def test_an_early_failure_shows_only_when_its_block_is_taken(source):
    stock = Stock(attrs.evolve(source, first=1, last=1), 5, queue := Queue())
    stock.expect(1)
    queue.run()
    with pytest.raises(sq.OutOfReach, match="did not come together"):
        taken(stock, 1)


def test_closing_stops_the_chain(source):
    class Endless(sq.SiteChain):
        def sweep(self, state, key):
            keys.append(key), started.set(), closed.wait()
            return 1

    keys, started, closed = [], threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        stock = Stock(attrs.evolve(source, sampler=Endless()), 5, pool)
        stock.expect(3)
        started.wait(), stock.close(), closed.set()
    assert len(keys) == 1


@pytest.mark.parametrize("eps", [0.1, 0.02])
def test_a_count_is_the_same_with_and_without_spare_threads_and_shared_walks(eps):
    results = [
        sq.count(sq.model("hardcore", "regular:3,2000"), eps=eps, rng=1, jobs=jobs)
        for jobs in (1, 2, 64)
    ]
    assert len({(r.log_z_lower, r.log_z, r.log_z_upper, r.work) for r in results}) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [(np.invert, "gave a pinned vertex another spin"), (np.diff, "an int64 for each of 9")],
)
def test_a_chains_words_are_checked(source, change, cause):
    class Wrong(sq.SiteChain):
        spins = sq.SiteChain.spins

        def known_words(self, state):
            return change(state.possible[:, 1])

    with pytest.raises(sq.SamplerError, match=cause):
        attrs.evolve(source, sampler=Wrong()).block(1, int)


def test_words_are_the_chains_spins_and_a_subclass_keeps_its_own(source):
    class Own(sq.SiteChain):
        def spins(self, state, key):
            return super().spins(state, key)[:, ::-1]

    assert source.block(1, int)[0].ndim == 1
    own = attrs.evolve(source, sampler=Own()).lanes(1, int)[0]
    assert (own[:, ::-1] == source.lanes(1, int)[0]).all()
