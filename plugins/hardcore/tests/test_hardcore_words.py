"""The kernels that work on words of lanes, run in Python on every pattern of random bits."""

import itertools
from collections import Counter
from types import SimpleNamespace

import pytest

from subquad_hardcore import chain_kernels

CLEAR, UNKNOWN, BLOCKED = range(3)


def give_every_pattern(monkeypatch, words):
    """Make lane k's bit in the word with an index that bit of k. Later words are 0."""
    given = [sum((k >> index & 1) << k for k in range(2**words)) for index in range(words)]
    monkeypatch.setattr(
        chain_kernels, "random_word", lambda _key, index: given[index] if index < words else 0
    )


def winners(order, states):
    """Return the runners that are not blocked, up to the first that is surely clear."""
    last = next(place for place, k in enumerate(order) if states[k] == CLEAR)
    return frozenset(k for k in order[: last + 1] if states[k] != BLOCKED)


@pytest.mark.parametrize("redrawn", [False, True])
def test_the_race_in_a_triangle_takes_each_order_equally_often(monkeypatch, redrawn):
    give_every_pattern(monkeypatch, 7)
    # Two bits choose one of three places, and are drawn again where both are set.
    lanes = [k for k in range(128) if (k >> 3 & 3 == 3) == redrawn and k >> 5 != 3]
    for members in itertools.product(range(3), repeat=3):
        states = *members, CLEAR
        runners = [SimpleNamespace(surely=-(s == BLOCKED), maybe=-(s != CLEAR)) for s in states]
        chain_kernels._race_of_three.py_func(runners, 0)
        found = [frozenset(k for k in range(4) if runners[k].wins >> lane & 1) for lane in lanes]
        orders = [winners(order, states) for order in itertools.permutations(range(4))]
        assert Counter(found) == Counter(orders * (len(lanes) // 24))


@pytest.mark.parametrize("heads", [0, 1, 16, 51, 128, 170, 255])
def test_a_coin_has_exactly_its_bias(monkeypatch, heads):
    give_every_pattern(monkeypatch, 8)
    assert chain_kernels._coins.py_func(0, heads / 256, 2**256 - 1).bit_count() == heads
