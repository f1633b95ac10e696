"""The interval of a Binder cumulant, step by step against docs/guarantees.md."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from subquad_core.engine.cumulants import GREATEST, Binder, cumulant_range, squares
from subquad_core.engine.means import Mean

ROUNDS = [np.resize([-3, 1.5, 2, 0.5 * k, -2.5], n) for k, n in enumerate([7, 900, 410, 1500])]


def cumulant(c, a, v):
    c, a, v = map(Fraction, (c, a, v))
    return 1 - (v + 2 * c * a - c * c) / (3 * a * a)


def fed(rounds, **changes):
    gauge = Binder(**{"low": -4, "high": 2, "eps": 0.01, "delta": 0.05, "most": 5000} | changes)
    for values in rounds:
        gauge.add(np.array(values, float))
    return gauge


def test_values_are_scaled_by_the_larger_end_of_their_range():
    assert squares(np.array([-4.0, 2]), -4, 2).tolist() == [1, 0.25]
    assert squares(np.array([1.0, 8]), 1, 8).tolist() == [1 / 64, 1]
    assert squares(np.zeros(1), 0, 0).tolist() == [0]


@given(st.floats(0, 1), st.floats(1e-3, 1), st.floats(1e-3, 1), st.floats(0, 1), st.floats(0, 1))
def test_the_range_holds_every_possible_point_of_the_box(c, a, other_a, v, other_v):
    mean, spread = sorted([a, other_a]), sorted([v / 8, other_v / 8])
    low, high = cumulant_range(c, mean, spread)
    for a, v in itertools.product(np.linspace(*mean, 25).tolist(), spread):
        if 1 - 1 / (3 * Fraction(a)) <= (truth := cumulant(c, a, v)) <= Fraction(2, 3):
            assert low <= truth <= high


@pytest.mark.parametrize(
    ("c", "mean", "spread", "at_lower", "at_upper"),
    [
        (0.5, (0.34375, 0.5), (0.03125, 0.0625), (0.375, 0.0625), (0.34375, 0.03125)),
        (0.5, (0.3125, 0.34375), (0.046875, 0.0625), (0.34375, 0.0625), (0.3125, 0.046875)),
        (0.5, (0.4375, 0.46875), (0.03125, 0.0625), (0.4375, 0.0625), (0.46875, 0.03125)),
        (0.125, (0.25, 0.375), (0.09375, 0.125), (0.25, 0.125), (0.375, 0.09375)),
        (0.25, (0.25, 0.375), (0.03125, 0.0625), (0.25, 0.0625), (0.375, 0.03125)),
    ],
    ids=["peak inside", "peak above", "peak below", "convex", "linear"],
)
def test_each_end_is_the_extreme_of_the_box_rounded_outwards(c, mean, spread, at_lower, at_upper):
    low, high = cumulant_range(c, mean, spread)
    assert 0 < cumulant(c, *at_lower) - Fraction(low) < 2e-16
    assert 0 < Fraction(high) - cumulant(c, *at_upper) < 2e-16


def test_what_is_sure_cuts_the_range():
    assert 0 < Fraction(GREATEST) - Fraction(2, 3) < 2e-16
    assert cumulant_range(0.5, (0.25, 1), (0, 1)) == pytest.approx((-1 / 3, 2 / 3))
    for least in -0.1, 0:
        assert cumulant_range(0.5, (least, 0.5), (0, 0.1)) == (-math.inf, GREATEST)
    low, high = cumulant_range(0, (1e-320, 1e-320), (1, 1))
    assert low == -math.inf and -1e299 < high < -1e298


@pytest.mark.parametrize("bias", [0, 1e-3])
def test_the_interval_is_that_of_two_means_with_half_of_delta_each(bias, monkeypatch):
    """The pivot comes from the first round alone, and each mean is widened by the drift."""
    boxes, gauge, ys = [], fed([], bias=bias), [(x / 4) ** 2 for x in ROUNDS]
    c = (ys[0] ** 2).sum() / ys[0].sum()
    twins = Mean(0, 1, 1, 0.025), Mean(0, max(c, 1 - c) ** 2, 1, 0.025)
    for values, y in zip(ROUNDS, ys, strict=True):
        gauge.add(values)
        for twin, mean, own in zip(twins, gauge._means, (y, (y - c) ** 2), strict=True):
            twin.eps = mean.eps
            twin.add(own)
    monkeypatch.setattr(
        "subquad_core.engine.cumulants.cumulant_range", lambda *box: boxes.append(box) or (-9, 9)
    )
    value, *_ = gauge.interval()
    [(pivot, *ends)], drift = boxes, bias + 2.0**-46
    assert pivot == pytest.approx(c, rel=1e-15) and gauge.guarantee == "probabilistic"
    for twin, (low, high) in zip(twins, ends, strict=True):
        _, lower, upper = twin.interval()
        assert [lower - low, high - upper] == pytest.approx([drift] * 2, rel=0.02, abs=0)
    y = np.concatenate(ys)
    assert value == pytest.approx(1 - np.mean(y**2) / (3 * y.mean() ** 2))


@pytest.mark.parametrize("first", [[0.4, 0], [4, -4], [0, 0], [3.9, 3]])
def test_the_second_range_holds_every_later_value(first):
    gauge = fed([first], high=4)
    assert 0 <= (c := gauge._pivot) <= 1
    assert gauge._means[1].high == max((y - c) ** 2 for y in (0, 1))


def test_no_stake_sees_its_own_round():
    one, other = fed(ROUNDS[:3]), fed([*ROUNDS[:2], np.full(len(ROUNDS[2]), 0.1)])
    assert [m._stakes for m in one._means] == [m._stakes for m in other._means]
    assert all(mean._stakes for mean in one._means)


def test_the_exact_chance_of_a_miss_is_at_most_delta():
    heads, sizes, delta = np.linspace(0.02, 0.98, 25), (3, 60), 0.6
    truth = 1 - (heads + (1 - heads) / 16) / (3 * (heads + (1 - heads) / 4) ** 2)
    missed = np.zeros(len(heads))
    for counts in itertools.product(*(range(size + 1) for size in sizes)):
        rounds = [2 + 2 * (np.arange(size) < k) for size, k in zip(sizes, counts, strict=True)]
        value, low, high = fed(rounds, high=4, delta=delta, most=63).interval()
        assert low <= value <= high
        ways, k = math.prod(map(math.comb, sizes, counts)), sum(counts)
        chance = ways * heads**k * (1 - heads) ** (sum(sizes) - k)
        missed += chance * ((truth < low) | (high < truth))
    assert 0 < missed.max() <= delta


def test_values_that_are_all_zero_give_no_estimate():
    value, *ends = fed([[0] * 9, [0] * 99]).interval()
    assert math.isnan(value) and ends == [-math.inf, GREATEST]


def test_sampling_stops_within_eps_or_at_the_most_samples():
    size = sum(map(len, ROUNDS))
    assert fed(ROUNDS, eps=0.5).samples_needed() == 0
    assert fed(ROUNDS, eps=1e-4).samples_needed() == 5000 - size
    assert fed(ROUNDS, eps=1e-4, most=size - 1).samples_needed() == 0
