"""The interval of a sampled observable, against docs/guarantees.md.

The oracles are that page's formulas in decimal arithmetic, and exact expectations over small laws.
`make mutants` runs this file once for each mutant, so it is quick and compiles nothing.
"""

import copy
import itertools
import math
from decimal import Decimal

import numpy as np
import pytest

from subquad_core.engine.means import Mean, Moments, Variance

DELTA = 0.05
LEVEL = (2 / Decimal(DELTA)).ln()
# Rounds of values in [0, 1]. They are skewed, and their means differ.
ROUNDS = [
    np.resize([0.1, 0.25, 0.9, 0.2 * k, 0.3], size) for k, size in enumerate([7, 90, 41, 150])
]


def close(expected, rel=1e-9):
    return pytest.approx(np.array(expected, float), rel=rel, abs=0)


def central(rounds):
    """Return the size, the mean, the variance, and the variance of the squared deviations."""
    values = [Decimal(x) for x in np.concatenate(rounds)]
    size, mean = len(values), sum(values) / len(values)
    variance = sum((x - mean) ** 2 for x in values) / size
    return size, mean, variance, sum(((x - mean) ** 2 - variance) ** 2 for x in values) / size


def fed(gauge, rounds):
    for values in rounds:
        gauge.add(np.array(values, float))
    return gauge


@pytest.mark.parametrize(("low", "high", "eps"), [(-3, 5, 0.4), (2, 2.5, 9), (-700, -400, 3)])
def test_the_interval_is_the_documented_one_for_bets_fixed_before_each_round(low, high, eps):
    width = high - low
    gauge = fed(Mean(low, high, eps, DELTA), [low + width * ROUNDS[0]])
    stakes = winnings = penalty = 0
    for scaled in ROUNDS[1:]:
        centre, stake = map(Decimal, gauge._bet()[:2])
        gauge.add(low + width * scaled)
        for x in map(Decimal, scaled):
            stakes, winnings = stakes + stake, winnings + stake * x
            penalty += (-(1 - stake).ln() - stake) * (x - centre) ** 2
    mean = Decimal(low) + Decimal(width) * winnings / stakes
    half = Decimal(width) * (LEVEL + penalty) / stakes
    allowance = Decimal(2) ** -36 * (half + abs(Decimal(low)) + abs(Decimal(high)))
    estimate, *ends = gauge.interval()
    assert gauge.guarantee == "probabilistic"
    assert estimate == close(mean, 1e-13)
    beyond = [mean - half - Decimal(ends[0]), Decimal(ends[1]) - mean - half]
    assert np.array(beyond, float) == close([allowance] * 2, 1e-3)


def test_a_bet_stays_where_the_inequality_holds():
    """Rounding can put the mean of the earlier rounds outside the range, so that is tried too."""
    for first, eps in itertools.product(
        [[2] * 50, [5] * 50, [2, 5], [3], [1.99], [5.01]], [1e-6, 0.1, 1e6]
    ):
        centre, stake, _ = fed(Mean(2, 5, eps, DELTA), [first])._bet()
        assert 0 <= centre <= 1
        assert 0 < stake <= 0.9


def test_a_bet_is_centred_on_the_past_and_staked_by_its_variance():
    """The proof allows any bet. This one keeps the interval near that of the normal law."""
    size, mean, variance, _ = map(float, central(ROUNDS))
    centre, stake, _ = fed(Mean(-3, 5, 0.08, DELTA), [8 * x - 3 for x in ROUNDS])._bet()
    assert [centre, stake] == close([mean, 0.01 / (0.01 + variance + 0.25 / size**2)])


@pytest.mark.parametrize("eps", [0.03, 30])
def test_each_round_has_exponential_moments_of_at_most_one(eps):
    """The supermartingale's step, after several pasts and under every law of a grid."""
    points = np.array([-1.0, 0.2, 2.0])
    laws = np.array([law for law in itertools.product([0, 1e-3, 0.1, 1], repeat=3) if any(law)])
    laws /= laws.sum(axis=1, keepdims=True)
    means = laws @ (points + 1) / 3
    for past in [-1] * 9, [2] * 9, [0.2], [-1, 2, 2]:
        before, moments = fed(Mean(-1, 2, eps, DELTA), [past]), 0
        for draws in map(list, itertools.product(range(3), repeat=2)):
            after = fed(copy.deepcopy(before), [points[draws]])
            gain = after._winnings - after._stakes * means
            moments += laws[:, draws].prod(axis=1) * np.exp(
                np.array([gain, -gain]) - after._penalty
            )
        assert 0.8 < moments.max() <= 1 + 1e-12


def test_the_exact_chance_of_a_miss_is_at_most_delta():
    heads, sizes, delta = np.linspace(0, 1, 41), (2, 40), 0.4
    missed = np.zeros(len(heads))
    for counts in itertools.product(*(range(size + 1) for size in sizes)):
        rounds = [np.arange(size) < k for size, k in zip(sizes, counts, strict=True)]
        _, low, high = fed(Mean(0, 1, 0.1, delta), rounds).interval()
        ways, k = math.prod(map(math.comb, sizes, counts)), sum(counts)
        missed += (
            ways * heads**k * (1 - heads) ** (sum(sizes) - k) * ((heads < low) | (high < heads))
        )
    assert 0.01 < missed.max() <= delta


def test_the_first_round_proves_only_the_range():
    for value in -3, 0.5, 5:
        assert fed(Mean(-3, 5, 0.1, DELTA), [[value] * 999]).interval() == (value, -3, 5)


def test_an_interval_stays_in_the_range():
    assert fed(Mean(2, 5, 0.1, DELTA), [[2, 5], [3]]).interval()[1:] == (2, 5)
    assert fed(Mean(0.1, 0.1, 0.1, DELTA), [[0.1] * 7] * 2).interval() == (0.1, 0.1, 0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [2.0**-900, 2.0**300, 2.0**1020])
def test_the_size_of_the_range_plays_no_part(unit):
    rounds = [unit * values for values in ROUNDS]
    assert Mean(-unit, unit, 0.1, DELTA).guarantee == "probabilistic"
    expected = unit * np.array(fed(Mean(0, 1, 0.05, DELTA), ROUNDS).interval())
    assert fed(Mean(0, unit, 0.05 * unit, DELTA), rounds).interval() == close(expected)
    gauge = fed(Mean(0, unit, 0.1, DELTA), rounds)
    _, low, high = gauge.interval()
    assert 0 <= low < expected[0] < high <= unit
    assert gauge.samples_needed() == 0 if unit < 1 else gauge.samples_needed() > 1e100


def test_sampling_stops_only_when_both_ends_are_within_eps():
    for (low, high), value in itertools.product([(2, 5), (2, math.inf), (-math.inf, 5)], [2, 3, 5]):
        gauge = fed(Mean(low, high, 0.1, DELTA), [[value] * 9, [value] * 30])
        mean, *ends = gauge.interval()
        reach = max(abs(end - mean) for end in ends)
        for share in 0.3, 0.999, 1, 1.001:
            gauge.eps = share * reach
            needed = gauge.samples_needed()
            assert needed >= 1 if share < 1 else needed == 0


# Without a proof


@pytest.mark.parametrize("shift", [0, 2.0**30])
def test_moments_keep_their_digits_far_from_zero(shift):
    rounds = [shift + 7 * values for values in ROUNDS]
    assert fed(Moments(), rounds).central() == close(central(rounds)[1:])


def test_moments_keep_their_origin_after_a_round_without_spread():
    assert fed(Moments(), [[1, 1], [4]]).central() == close([2, 2, 2])


def test_rounding_makes_no_moment_negative():
    assert Moments(0.0, np.array([1, 1, 1 - 1e-15, 1, 1 - 1e-14])).central() == (1, 0, 0)


@pytest.mark.parametrize(("low", "high"), [(0, math.inf), (-math.inf, 9), (-1e308, 1e308)])
def test_a_mean_without_a_finite_range_rests_on_the_observed_variance(low, high):
    rounds = [7 * values for values in ROUNDS]
    size, mean, variance, _ = central(rounds)
    half = (2 * LEVEL * variance / size).sqrt() + LEVEL / size
    gauge = fed(Mean(low, high, 0.1, DELTA), rounds)
    assert gauge.guarantee == "empirical"
    assert gauge.interval() == close([mean, mean - half, mean + half])


def test_a_variance_rests_on_the_observed_fourth_moment():
    size, _, variance, spread = central(ROUNDS)
    value = 30 * variance * size / (size - 1)
    half = 30 * (2 * LEVEL * spread / size).sqrt() + LEVEL * (value + Decimal("0.1")) / size
    gauge = fed(Variance(30, 0.1, DELTA), ROUNDS)
    assert gauge.guarantee == "empirical"
    assert gauge.interval() == close([value, value - half, value + half])
    assert fed(Variance(30, 0.1, DELTA), [[0, 1, 0]]).interval()[1] == 0
