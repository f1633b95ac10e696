"""The shares of delta, and which bounds are put together."""

import math

import attrs
import pytest

import subquad_core as sq
from subquad_core.hooks.ledger import Ledger, check_leak
from subquad_core.results import exactly, placed


def bounds(method, lower, upper, estimate=math.nan, guarantee="probabilistic"):
    result = attrs.evolve(exactly(0.0, method), guarantee=guarantee)
    return placed(result, estimate, lower, upper, 0.1)


def ledger_of(*results):
    ledger = Ledger(0.05)
    for result in results:
        ledger.record(result)
    return ledger


def test_the_shares_are_those_of_the_docs_and_never_pass_delta():
    ledger = Ledger(0.05)
    attempts = [(ledger.next_attempt(), ledger.for_attempt()) for _ in range(10_000)]
    previews = [ledger.for_preview() for _ in range(10_000)]
    assert all(promised == paid for promised, paid in attempts)
    assert [paid for _, paid in attempts[:3]] == pytest.approx([0.045, 0.002, 0.004 / 6])
    assert previews[:2] == pytest.approx([0.0005, 0.001 / 6])
    assert 0.04999 < sum(paid for _, paid in attempts) + sum(previews) <= 0.05


def test_leaks_may_take_a_hundredth_of_a_share():
    check_leak(0.99e-4, 0.01)
    with pytest.raises(sq.OutOfReach, match="too small"):
        check_leak(1.01e-4, 0.01)


def test_the_best_proved_ends_are_joined_under_the_weaker_label():
    ledger = ledger_of(
        bounds("a", 1, 9, 4),
        bounds("b", 3, math.inf, guarantee="deterministic"),
        bounds("rough", 4.9, 5.5, 5, "empirical"),
        bounds("c", 0, 7),
        bounds("d", -5, 20, 6),
    )
    best = ledger.best(0.1)
    assert (best.log_z_lower, best.log_z, best.log_z_upper) == (3, 4, 7)
    assert (best.method, best.guarantee, best.converged) == ("b and c", "probabilistic", False)
    assert ledger.answer(0.1) is None and ledger.answer(2.1).converged


@pytest.mark.parametrize("estimate", [math.nan, 1.5, 8.5])
def test_no_bound_stands_in_for_an_estimate(estimate):
    best = ledger_of(bounds("a", 1, 9, estimate), bounds("b", 2, 8)).best(0.1)
    assert math.isnan(best.log_z) and (best.log_z_lower, best.log_z_upper) == (2, 8)


def test_only_finite_proved_ends_count():
    assert Ledger(0.05).best(0.1) is None and Ledger(0.05).answer(0.1) is None
    assert ledger_of(bounds("rough", 1, 2, guarantee="empirical")).best(0.1) is None
    assert ledger_of(bounds("a", -math.inf, math.inf)).best(0.1) is None
    best = ledger_of(bounds("a", -math.inf, math.inf), bounds("b", -math.inf, 3)).best(0.1)
    assert (best.method, best.log_z_lower, best.log_z_upper) == ("b", -math.inf, 3)


def test_an_answer_is_one_methods_own_interval_if_that_will_do():
    own = bounds("a", 1, 1.15, 1.1, "empirical")
    assert ledger_of(bounds("b", 1.05, 9), own, bounds("c", 0, 9)).answer(0.1) == own


def test_sure_bounds_that_cross_are_refused():
    sure = bounds("a", 5, 9, guarantee="deterministic")
    with pytest.raises(sq.SamplerError, match=r"a puts ln Z above 5\.0, and b below 4\.9"):
        ledger_of(sure, bounds("b", 0, 4.9, guarantee="deterministic")).best(0.1)
    assert ledger_of(sure, bounds("b", 0, 5, guarantee="deterministic")).best(0.1).log_z == 5
    assert ledger_of(sure, bounds("b", 0, 4.9)).best(0.1).guarantee == "probabilistic"


def test_crossed_ends_are_exchanged_and_an_exact_point_keeps_its_rounding():
    crossed = ledger_of(bounds("a", 5, 9), bounds("b", 0, 4)).best(0.1)
    assert (crossed.log_z_lower, crossed.log_z_upper) == (4, 5)
    point = ledger_of(exactly(2.0, "a", 0.25), bounds("b", 1.8, 2.2)).best(0.1)
    assert (point.log_z_lower, point.log_z_upper) == (1.8, 2.2)
    alone = ledger_of(exactly(2.0, "a", 0.25)).best(0.1)
    assert alone.log_z_lower <= 1.75 and alone.log_z_upper >= 2.25
    assert alone.guarantee == "deterministic"


def test_the_estimate_is_that_of_the_narrowest_interval():
    wide = bounds("a", 4, 9, 4.5), bounds("b", 0, 6, 5.5)
    assert ledger_of(*wide, bounds("c", 3, 7, 5)).best(0.1).log_z == 5
