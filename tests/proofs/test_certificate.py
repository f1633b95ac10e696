"""Each step of the proof of the sandwich's interval, against exact sums and closed forms."""

import itertools
import math
from decimal import Decimal

import numpy as np
import pytest

from subquad_core.errors import SamplerError
from subquad_core.reductions.sandwich.bracket import (
    Bet,
    Bracket,
    CappedBracket,
    CappedEnd,
    End,
    terms,
)

BETS = [Bet(), Bet(0.3), Bet(1.0, 0.4), Bet(0.6, 2.0), Bet(0.05, -1.5)]
# The guide meets a dead end in the first state, and never draws the last.
WEIGHTS = np.array([0.0, 1.0, 0.2, 3.0, 0.7])
GUIDE = np.array([0.1, 0.5, 0.3, 0.1, 0.0])


def log_ratios(weights, guide):
    with np.errstate(divide="ignore"):
        return np.log(weights) - np.log(guide)


def mean_factors(weights, guide, bet, perfect=None, error=0.0, allowance=0.0):
    """Return the mean factor against the true Z at each end, as the bracket computes it."""
    log_w, log_z, totals = log_ratios(weights, guide), math.log(weights.sum()), np.zeros(2)
    perfect = weights / weights.sum() if perfect is None else perfect
    for i, j in itertools.product(np.flatnonzero(guide), np.flatnonzero(perfect)):
        bracket = Bracket(0.05, allowance)
        bracket.add(log_w[[i]] + error, log_w[[j]] + error, (bet, bet))
        wealth = bracket.lower.wealth(log_z), bracket.upper.wealth(-log_z)
        totals += guide[i] * perfect[j] * np.exp(wealth)
    return totals


@pytest.mark.parametrize("bet", BETS)
def test_a_bet_against_the_truth_is_fair_at_best(bet):
    assert (mean_factors(WEIGHTS, GUIDE, bet) <= 1).all()
    fair = mean_factors(WEIGHTS[1:], np.array([0.5, 0.3, 0.1, 0.1]), bet)
    assert (fair <= 1).all() and fair == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("bet", BETS)
@pytest.mark.parametrize(("error", "slack"), [(0.02, 0.0), (0.0, 0.03), (0.02, 0.03)])
def test_the_allowance_pays_for_rounded_lanes_and_for_a_slack_chain(bet, error, slack):
    weights, guide, cases = WEIGHTS[1:], np.array([0.5, 0.3, 0.1, 0.1]), []
    # The chain favours all that it can at the cost of one state, of the least or the greatest W.
    for robbed, sign in itertools.product((1, 2), (-1, 1)):
        favoured = weights / weights.sum() * math.exp(slack)
        favoured[robbed] -= favoured.sum() - 1
        cases.append((weights, guide, bet, favoured, sign * error))
    assert max(mean_factors(*case, allowance=error + slack).max() for case in cases) <= 1
    assert max(mean_factors(*case).max() for case in cases) > 1


def exact_wealth(own, other, bet, allowance, log_z):
    """The docs' formula, in decimal arithmetic."""
    stake, total, shrink = Decimal(bet.stake), Decimal(0), Decimal(-allowance).exp()
    for x, y in zip(map(Decimal, own), map(Decimal, other), strict=True):
        if bet.level == math.inf:
            won = (x - Decimal(log_z)).exp()
        else:
            level = Decimal(bet.level)
            won = (x - Decimal(log_z)).exp() / (1 + (x - level).exp()) + 1 / (1 + (level - y).exp())
        total += (1 - stake + stake * shrink * won).ln()
    return total


@pytest.mark.parametrize("bet", BETS)
@pytest.mark.parametrize("offset", [0.0, 1e6, -1e9])
def test_an_end_is_where_the_true_wealth_reaches_the_threshold(bet, offset):
    rng, allowance = np.random.default_rng(1), 0.003
    guided, perfect = offset + rng.normal([[-0.3], [0.3]], 0.8, (2, 200))
    bets = Bet(bet.stake, bet.level + offset), Bet(bet.stake / 2, bet.level - offset)
    bracket, threshold = Bracket(0.02, allowance), Decimal(2 / (0.99 * 0.02)).ln()
    for part in slice(70), slice(70, None):
        bracket.add(guided[part], perfect[part], bets)
    (low, high), room = bracket.interval(), 1e-9 + 1e-10 * abs(offset)
    for given, end in ((guided, perfect, bets[0]), low), ((-perfect, -guided, bets[1]), -high):
        assert exact_wealth(*given, allowance, end) >= threshold
        assert exact_wealth(*given, allowance, end + room) < threshold


def test_the_default_bet_gives_the_means_and_the_threshold_over_the_lanes():
    guided, perfect = np.linspace(2, 3, 64), np.linspace(2.6, 3, 64)
    (bracket := Bracket(0.05, 0.01)).add(guided, perfect, (Bet(), Bet()))
    reach = math.log(2 / (0.99 * 0.05)) / 64 + 0.01
    assert bracket.interval() == pytest.approx((2.5 - reach, 2.8 + reach), abs=1e-9)
    assert bracket.owed(2.65, 0.2) == pytest.approx(64 * (reach + 0.15 - 0.2))


@pytest.mark.parametrize("size", [-1e9, 1e9])
def test_each_log_is_rounded_against_the_bet(size):
    """An error of 2^-41 of a lane, or 2^-45 of a term, must not raise the factor."""
    lanes, far = np.array([size]), abs(size) * 2.0**-41
    assert terms(lanes, lanes, Bet())[0] <= size - 2.1 * far
    assert terms(lanes + 2e9, lanes, Bet(1.0, size))[0] <= size - far / 16
    assert terms(lanes, lanes, Bet(1.0, size))[1] <= -math.log(2) - far / 2
    assert terms(lanes, lanes * 0, Bet(1.0, 1e9))[1] <= -1e9 - far / 16
    assert End(lanes * 0, lanes - math.inf).wealth(-size) <= size - far / 16
    assert End(lanes * 0, lanes - math.inf).wealth(0.0) <= -(2.0**-45)


def test_a_dead_end_loses_a_stake_and_only_the_whole_stake_is_ruin():
    guided, perfect = np.array([-math.inf, *[1.0] * 63]), np.array([math.inf, *[1.0] * 63])
    intervals = []
    for bet in Bet(), Bet(0.5), Bet(0.0):
        (bracket := Bracket(0.05, 0.0)).add(guided, perfect, (bet, bet))
        intervals.append(bracket.interval())
    reach = math.log(2 * math.exp((math.log(2 / 0.0495) + math.log(2)) / 63) - 1)
    assert intervals[0] == intervals[2] == (-math.inf, math.inf)
    assert intervals[1] == pytest.approx((1 - reach, 1 + reach), abs=1e-9)


def test_ends_that_cross_are_exchanged_and_by_far_blame_the_sampler():
    def interval(gap):
        bracket = Bracket(0.05, 0.0)
        bracket.add(np.full(64, gap), np.zeros(64), (Bet(), Bet()))
        return bracket.interval()

    reach = math.log(2 / 0.0495) / 64
    assert interval(0.77) == pytest.approx((reach, 0.77 - reach))
    with pytest.raises(SamplerError, match=r"not exact.*below 0\.3906.*above 0\.399"):
        interval(0.79)


@pytest.mark.parametrize("steps", range(1, 5))
def test_a_search_that_is_cut_short_returns_only_what_it_has_checked(steps, monkeypatch):
    monkeypatch.setattr("subquad_core.reductions.sandwich.bracket._NEWTON_STEPS", steps)
    end = End(np.zeros(3), np.full(3, -1.0))
    for threshold in end.wealth(0.0) + np.array([-0.5, 0.01, 0.5, 5]):
        bound = end.bound(threshold)
        assert bound > -math.inf or steps == 1
        assert end.wealth(bound) >= threshold


def test_terms_have_no_allowance_unless_given_one():
    assert terms(np.ones(1), np.ones(1), Bet())[0] == pytest.approx(1)


CAPPED = np.array([0.0, 1.0, 0.2, 3.0]), np.array([0.1, 0.5, 0.1, 0.3])
"""Weights and a guide, with a dead end and a W of at most 10."""


def capped_factors(stakes, error=0.0, allowance=0.0):
    """Return the mean factor against the true Z at each end, for a row of two lanes."""
    (weights, guide), totals = CAPPED, np.zeros(2)
    log_w, log_z = log_ratios(weights, guide) + error, math.log(weights.sum())
    for row in map(list, itertools.product(range(len(guide)), repeat=2)):
        (bracket := CappedBracket(0.05)).add(log_w[None, row], log_w.max(), stakes, allowance)
        wealth = bracket.lower.wealth(log_z), bracket.upper.wealth(log_z)
        totals += guide[row].prod() * np.exp(wealth)
    return totals


@pytest.mark.parametrize("stakes", [(0.9, 0.95), (0.1, 0.5), (0.5, 0.0)])
def test_a_bet_under_a_cap_is_fair_at_best(stakes):
    fair = capped_factors(stakes)
    assert (fair <= 1 + 1e-15).all() and fair == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(("error", "end"), [(0.02, 0), (-0.02, 1)])
def test_the_allowance_pays_for_rounded_lanes_under_a_cap(error, end):
    assert (capped_factors((0.5, 0.5), error, 0.02) <= 1).all()
    assert capped_factors((0.5, 0.5), error, 0.019)[end] > 1


@pytest.mark.parametrize("offset", [0.0, 1e6, -1e9])
def test_the_capped_ends_are_where_the_true_wealth_reaches_the_threshold(offset):
    rng, bracket = np.random.default_rng(1), CappedBracket(0.02)
    rounds = [
        (offset + np.log(rng.uniform(0, 2, (rows, 8))), offset + cap, stakes, allowance)
        for rows, cap, stakes, allowance in [
            (9, 3.0, (0.3, 0.9), 0.01),
            (30, 1.0, (0.8, 0.4), 0.002),
        ]
    ]
    for given in rounds:
        bracket.add(*given)

    def wealth(log_z):
        """The docs' formulas, in decimal arithmetic."""
        lower = upper = Decimal(0)
        for guided, cap, stakes, allowance in rounds:
            (below, above), shrink = map(Decimal, stakes), Decimal(-allowance).exp()
            share = (Decimal(log_z) - Decimal(cap)).exp()
            for row in guided:
                shares = [(Decimal(x) - Decimal(cap)).exp() for x in row]
                lower += (1 - below + below * shrink * sum(shares) / len(row) / share).ln()
                upper += sum(((1 - above * s) / (1 - above * shrink * share)).ln() for s in shares)
        return lower, upper

    (low, high), room = bracket.interval(), 1e-8 + 1e-10 * abs(offset)
    assert wealth(low)[0] >= Decimal(2 / (0.99 * 0.02)).ln() > wealth(low + room)[0]
    assert wealth(high)[1] >= Decimal(2 / (0.99 * 0.02)).ln() > wealth(high - room)[1]


def test_dead_ends_alone_lower_the_cap_and_a_few_lanes_prove_nothing():
    bracket, threshold = CappedBracket(0.05), math.log(2 / 0.0495)
    assert bracket.interval() == (-math.inf, math.inf)
    bracket.add(np.full((1, 1), -math.inf), 7.0, (0.5, 0.5), 0.0)
    assert bracket.interval() == (-math.inf, math.inf)
    bracket.add(np.full((3, 333_333), -math.inf), 7.0, (0.5, 0.5), 0.0)
    upper = 7 + math.log(-2 * math.expm1(-threshold / 1e6))
    assert bracket.interval() == pytest.approx((-math.inf, upper), abs=1e-9)


@pytest.mark.parametrize(
    ("lane", "stake"), [(1e-15, 0.5), (math.nan, 0.5), (0.0, 0.951), (0.0, -1e-9)]
)
def test_a_lane_above_the_cap_or_a_stake_out_of_range_is_never_settled(lane, stake):
    with pytest.raises(SamplerError, match="cap"):
        CappedEnd().add(np.array([-1.0, lane]), 0.0, stake, 0.0)


def test_the_capped_wealth_is_rounded_against_the_bet():
    (end := CappedEnd()).add(np.zeros(1000), 0.0, 0.5, 0.0)
    assert -1e-6 < end.wealth(0.0) <= -(2.0**-33.5) * 1000 * math.log(2)
    assert end.wealth(5.0) == end.wealth(0.0)
    (end := CappedEnd()).add(np.zeros(1), 0.0, 0.5, 0.0)
    assert end.wealth(0.0) <= -(2.0**-33.5) * math.log(2)
    (bracket := CappedBracket(0.05)).add(np.zeros((1, 4)), 0.0, (1.0, 0.5), 0.0)
    assert bracket.lower.wealth(0.0) <= -(2.0**-40)


def test_a_capped_row_of_lanes_far_apart_does_not_overflow():
    (bracket := CappedBracket(0.05)).add(np.array([[-5000.0, 0.0]]), 0.0, (1.0, 0.5), 0.0)
    assert bracket.lower.wealth(0.0) == pytest.approx(-math.log(2))


def test_capped_ends_that_cross_are_exchanged():
    (bracket := CappedBracket(0.05)).add(np.zeros((500, 1)), 0.0, (0.9, 0.0), 0.0)
    bracket.add(np.full((1, 500), -math.inf), 0.0, (0.0, 0.9), 0.0)
    low, high = bracket.interval()
    assert low < -4 and -0.1 < high < 0
