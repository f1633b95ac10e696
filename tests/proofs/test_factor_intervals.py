"""Each step from factors to an interval, against docs/guarantees.md.

The oracles are that page's formulas in decimal arithmetic, and exact expectations over small laws.
`make mutants` runs this file once for each mutant, so it is quick and compiles nothing.
"""

import itertools
import math
from decimal import Decimal

import attrs
import numpy as np
import pytest

from subquad_core.engine.intervals import (
    Concentration,
    Enclosure,
    Replicas,
    pair_penalty,
    radius,
    total,
)
from subquad_core.reductions import program

INF = math.inf
TWO = Decimal(2)
MARGIN = 1 + TWO**-16
TILTS = [(1, "0.92"), (Decimal(1) / 16, "0.04"), (3, "0.04")]
PREVIEW_TILTS = [(Decimal(4) ** -k, "0.0625") for k in range(16)]


@attrs.frozen(field_transformer=lambda _, fields: [f.evolve(converter=Decimal) for f in fields])
class Factor:
    """The factor a + c p, and the row of an estimate of p. Each number becomes a `Decimal`."""

    a: float = 0
    c: float = 1
    value: float = 0.5
    second: float = 0.5
    low: float = 0
    high: float = 1
    variance: float = math.nan
    step: float = 0
    drift: float = 0
    coin_error: float = 0
    pairs: float = 1

    def at(self, p):
        return self.a + self.c * p

    def blur(self, p):
        return TWO**-51 * (abs(self.a) + abs(self.c * p)) + TWO**-1070


def arrays(factors):
    """Return the rows, offsets and scales."""
    rows = np.zeros((len(factors), program.COLUMNS))
    for name in "value", "second", "low", "high", "variance", "step", "drift", "coin_error":
        rows[:, getattr(program, name.upper())] = [getattr(f, name) for f in factors]
    return rows, *np.array([(f.a, f.c) for f in factors], float).T


def summary_of(certificate, factors):
    pairs = [float(f.pairs) for f in factors]
    return certificate.summarise(*arrays(factors), *[np.array(pairs)] * (max(pairs) > 1))


def close(expected, rel=1e-9):
    return pytest.approx(np.array(expected, float), rel=rel, abs=0)


def log_rounding(logs):
    return sum(TWO**-44 * abs(log) + TWO**-48 for log in logs)


# Sure bounds


def sure_ends(factors):
    lows, highs = [], []
    for f in factors:
        ends = max(f.low, 0), min(f.high, 1)
        lows.append(min(f.at(p) - f.blur(p) for p in ends).ln() / f.pairs)
        highs.append(max(f.at(p) + f.blur(p) for p in ends).ln() / f.pairs)
    return sum(lows) - log_rounding(lows), sum(highs) + log_rounding(highs)


def test_sure_bounds_add_up_whichever_way_a_factor_slopes():
    factors = [
        Factor(0.25, 3, low=0.125, high=0.625),
        Factor(2, -1.5, low=0.25, high=0.75),
        Factor(0.5, 0.25, low=-INF, high=INF),
        *[Factor(0, 1, low=0.25, high=0.375, pairs=3)] * 3,
    ]
    low, high = math.log(0.625 * 0.875 * 0.5 * 0.25), math.log(2.125 * 1.625 * 0.75 * 0.375)
    enclosure = Enclosure(0.1)
    estimate, *ends = enclosure.interval(summary_of(enclosure, factors))
    assert math.isnan(estimate) and ends == close([low, high])


def test_sure_bounds_allow_for_each_rounding():
    near_one = 1 - 2.0**-40
    for factors in (
        [Factor(1, 0)] * 3,  # 2^-48 a factor
        [Factor(2.0**90, 0), Factor(2.0**-70, 0)],  # 2^-44 of each log
        [Factor(3, -3, low=near_one, high=near_one)],  # 2^-51 of terms that cancel
        [Factor(-3 + 2.0**-36, 4, low=0.75, high=0.75)],
    ):
        truth = sum(f.at(f.low).ln() for f in factors)
        found = [Decimal(end) - truth for end in summary_of(Enclosure(0.1), factors)]
        assert found[0] < 0 < found[1]
        assert np.array(found, float) == close([end - truth for end in sure_ends(factors)], 0.01)


def test_a_factor_that_may_be_zero_has_no_lower_end_and_may_have_underflowed():
    low, high = summary_of(Enclosure(0.1), [Factor(high=0), Factor(1, -1)])
    assert low == -INF
    assert high == close(-1070 * math.log(2))


def test_summaries_add_exactly_and_overflow_to_infinity():
    columns = [
        [1e200, 1, -1e200, 1],
        [INF, 1, 1, 0],
        [-1e308, -1e308, 0, 0],
        [INF, -INF, 0, 0],
    ]
    with np.errstate(all="ignore"):
        found = total(list(np.transpose(columns)))
    np.testing.assert_equal(found, [2, INF, -INF, math.nan])


# Pairs


def h(t):
    return 1 / (2 * (1 - t / 3))


def least_kappa(w, tilt):
    """Iterate the claim's condition from 0. That rises to its least solution, or without end."""
    t, kappa = tilt * w, Decimal(0)
    while t < 3 and w < 3 and kappa < 1e6:
        last, kappa = kappa, 2 * h(t) * (1 + kappa * t / 4) ** 2 + 4 * h(w) / tilt
        if kappa - last < 1e-14:
            return kappa
    return None


def documented_penalty(w, difference, tilt, coin_error):
    t, kappa = tilt * w, least_kappa(w, tilt)
    if kappa is None:
        return min(t**2 / 16 + tilt * w**2 / 8 + coin_error * (t.exp() - 1), t)
    reach = t + kappa * t**2 / 8
    return kappa * (tilt * difference) ** 2 / 8 + coin_error * (reach.exp() - 1)


def test_a_pair_pays_the_documented_penalty():
    spans = [0, 0.01, 0.3, 0.55, 0.62, 0.7, 1.1, 1.4, 2.5, 2.9, 3.5, 7, 40]
    for tilt, t, coin_error in itertools.product([0.03, 0.7, 50], spans, [0, 0.003]):
        w = t / tilt
        expected = documented_penalty(*map(Decimal, (w, -0.6 * w, tilt, coin_error)))
        assert pair_penalty(np.array(w), np.array(-0.6 * w), tilt, coin_error) == close(expected)
        if not coin_error:
            assert pair_penalty(np.array(w), np.array(-0.6 * w), tilt) == close(expected)


def test_a_pair_has_exponential_moments_of_at_most_one():
    """Inequality (1), where each replica is one flip of a coin whose bias may be off."""
    heads = np.array([1e-6, 0.01, 0.2, 0.5, 0.8, 0.99, 1 - 1e-6])
    for tilt, t, error, sign in itertools.product(
        [0.3, 5, 400], [0.02, 0.3, 0.55, 1, 4, 30], [0, -0.01, 0.01], [-1, 1]
    ):
        w, flipped = t / tilt, np.clip(heads + error, 0, 1)
        truth, moment = np.log1p(heads * math.expm1(w)), 0
        for first, second in itertools.product([0, w], repeat=2):
            chance = math.prod(flipped if log else 1 - flipped for log in (first, second))
            paid = pair_penalty(np.array(w), np.array(first - second), tilt, 2 * abs(error))
            moment += chance * np.exp(sign * tilt * ((first + second) / 2 - truth) - paid)
        assert moment.max() <= 1 + 1e-12


def test_the_number_of_pairs_depends_on_the_width_alone():
    certificate = Concentration(eps=0.3, delta=0.05, factors=6)
    tilt = float(levels(certificate)[0][0])
    spans = [0, 0.4, 0.6, 1.1, 3.9]
    for value in 0.5, 0.501:
        factors = [Factor(value=value, low=0.5, high=0.5 * math.exp(t / tilt)) for t in spans]
        # A martingale's row counts in full, so it must not be repeated.
        factors += [Factor(low=0.1, step=0.01), Factor(low=0.1, step=1)]
        assert certificate.pairs_needed(*arrays(factors)).tolist() == [1, 1, 2, 3, 8, 1, 1]


def test_a_factor_of_no_width_still_gets_a_pair():
    certificate = Concentration(eps=0.3, delta=0.05, factors=1)
    assert certificate.pairs_needed(*arrays([Factor(2.0**900, 0)])).tolist() == [1]


# Radii


def drift_of(f):
    return f.drift + f.step * f.coin_error


def documented_radii(f, failure):
    """Return each radius that the proof gives, with its bound on the variance."""
    level, b = (64 / failure).ln(), f.step
    d = drift_of(f) + TWO**-53 * abs(f.value)
    if f.variance.is_nan():
        s = f.value * (1 - f.value)
        root = (3 * (level * b) ** 2 + 2 * level * b * s).sqrt()
        rho = MARGIN * (2 * level * b + root + (4 * level * b * d).sqrt() + 2 * d)
        return [(rho, b * min(s + rho, Decimal("0.25")))]
    return [
        (MARGIN * (level * b / t + t * f.variance / (2 * b * (1 - t)) + 2 * d), f.variance)
        for t in (TWO**-k for k in range(1, 33))
    ]


def test_the_radius_of_trials_is_the_documented_one():
    for f in (
        Factor(value=0.3, step=0.01),
        Factor(value=0.03, step=1e-5),
        Factor(value=0.9, step=1e-4, drift=2e-4, coin_error=0.7),
        Factor(value=1, step=2.0**-60),
    ):
        found = np.ravel(radius(arrays([f])[0], 0.003))
        assert found == close(documented_radii(f, Decimal("0.003"))[0])


@pytest.mark.filterwarnings("error")
def test_the_radius_of_a_martingale_is_nearly_the_best_on_the_grid():
    for f in (
        *(Factor(step=1e-4, variance=1e-8 * 3.0**k) for k in range(14)),
        Factor(step=0.01, variance=0, drift=0.03, coin_error=0.7),
        Factor(step=1e-15, variance=1e-3),
        Factor(value=-0.75, step=2.0**-60, variance=0),
    ):
        (error,), (variance,) = radius(arrays([f])[0], 0.003)
        proved = np.array(documented_radii(f, Decimal("0.003")), float)[:, 0]
        assert np.abs(error / proved - 1).min() < 1e-9
        assert error <= 1.1 * proved.min()
        assert variance == float(f.variance)


# The interval


def levels(certificate, tilts=TILTS):
    rest = Decimal(certificate.delta) * Decimal("0.96")
    found = [(2 / (rest * Decimal(share))).ln() for _, share in tilts]
    best = 2 * found[0] / Decimal(certificate.eps)
    return [(best * times, level) for (times, _), level in zip(tilts, found, strict=True)]


def documented_terms(certificate, f, tilts):
    """Return a row's log, how far rounding may have moved it, its gap, variance and penalties."""
    if not f.step:
        first, second = f.at(f.value).ln(), f.at(f.second).ln()
        least, most = sorted([f.at(f.low), f.at(f.high)])
        moved = abs(f.c) * f.drift + max(f.blur(f.low), f.blur(f.high))
        penalties = [
            documented_penalty((most / least).ln(), first - second, tilt / f.pairs, f.coin_error)
            for tilt in tilts
        ]
        log, variance = (first + second) / 2 / f.pairs, ((first - second) / 2 / f.pairs) ** 2
        return log, moved / (least - moved) / f.pairs, 0, variance, *penalties
    failure = Decimal(certificate.delta) * Decimal("0.04") / certificate.factors
    rho, variance = min(documented_radii(f, failure))
    x, blur = f.at(f.value), f.blur(f.value)
    gain = abs(f.c) / (x - blur - abs(f.c) * rho)
    penalties = [
        ((tilt * gain) ** 2 * variance / 2 + tilt * gain * drift_of(f)) / (1 - tilt * gain * f.step)
        for tilt in tilts
    ]
    return x.ln(), blur / (x - blur), (gain * rho) ** 2 / 2, gain**2 * variance, *penalties


PAIRS = [
    Factor(0.25, 3, 0.401, 0.404, 0.4, 0.405, drift=1e-5, coin_error=1e-3),
    Factor(2, -1.5, 0.32, 0.305, 0.3, 0.33, drift=2e-4, pairs=3),
    Factor(2, -1.5, 0.31, 0.329, 0.3, 0.33, drift=2e-4, pairs=3),
    Factor(2, -1.5, 0.32, 0.32, 0.3, 0.33, drift=2e-4, pairs=3),
]
MARTINGALES = [
    Factor(0.25, 3, 0.4, low=0.01, step=1e-4, drift=1e-5, coin_error=0.3),
    Factor(2, -1.5, 0.7, step=2e-4, variance=1e-9, drift=3e-5, coin_error=0.1),
]
CANCELLING = [
    [Factor(3, -3, *[1 - 2.0**-46] * 2, 1 - 2.0**-45, 1 - 2.0**-46)],
    [Factor(-2 + 2.0**-45, 4, 0.5, low=0.5, step=2.0**-70, variance=0)],
    [Factor(0, 3, 0.5, 0.5, 2.0**-10, 0.75)],
]


def test_every_term_of_a_summary_is_the_documented_one():
    for factors in PAIRS, PAIRS[:1], MARTINGALES, MARTINGALES + PAIRS, *CANCELLING:
        certificate = Concentration(eps=0.3, delta=0.05, factors=7)
        tilts = [tilt for tilt, _ in levels(certificate)]
        terms = [documented_terms(certificate, f, tilts) for f in factors]
        estimate, moved, *rest = map(sum, zip(*terms, strict=True))
        rounding = moved + log_rounding(term[0] for term in terms)
        found = summary_of(certificate, factors)
        assert found[:2] == close(sure_ends(factors))
        assert found[2:] == close([estimate, rounding, *rest])


def test_a_factor_that_may_be_zero_or_a_step_too_long_leaves_the_sure_bounds():
    certificate = Concentration(eps=1e-3, delta=0.05, factors=1)
    for f in (
        Factor(value=0, step=1e-3),
        Factor(value=1e-5, step=1e-6),
        Factor(1, -1, 1 - 2.0**-52, step=2.0**-70, variance=0),
        Factor(low=0.01, step=0.003, variance=0),
        Factor(low=0.01, step=0.003, variance=1e-9),
        Factor(1, 0.25, low=0.01, step=1),
        Factor(low=0),
        Factor(low=-0.5),
        Factor(low=0.499, high=0.501, drift=0.6),
    ):
        summary = summary_of(certificate, [f])
        assert summary[3] == INF or (summary[6:] == INF).all()
        assert not np.isnan(summary[3:]).any()
        assert certificate.interval(summary)[1:] == tuple(summary_of(Enclosure(1), [f]))


def test_the_interval_takes_the_best_tilt_and_every_allowance():
    certificate = Concentration(eps=0.3, delta=0.05, factors=7)
    rounding, gap = Decimal("0.011"), Decimal("0.07")
    for penalties in [2, 9, 90], [900, 1, 9000], [50, 9, 3], [INF, 2, INF]:
        half = rounding + MARGIN * min(
            (level + Decimal(penalty)) / tilt
            for (tilt, level), penalty in zip(levels(certificate), penalties, strict=True)
        )
        summary = np.array([-99, 99, 5, rounding, gap, 0.4, *penalties], float)
        assert certificate.interval(summary) == close([5, 5 - half, 5 + half + MARGIN * gap], 1e-13)


def test_the_interval_is_cut_to_the_sure_bounds_and_gives_way_to_them():
    def interval(floor, ceiling, estimate=5, gap=0):
        summary = np.array([floor, ceiling, estimate, 0, gap, 0, 0, 0, 0], float)
        return Concentration(eps=3, delta=0.05, factors=1).interval(summary)

    assert interval(4.875, 5.25) == (5, 4.875, 5.25)
    found = [interval(8, 9), interval(8, 9, math.nan), interval(0, 9, gap=INF)]
    np.testing.assert_equal(found, [(math.nan, 8, 9), (math.nan, 8, 9), (math.nan, 0, 9)])


@pytest.mark.parametrize("preview", [False, True])
def test_the_tilts_share_all_of_delta_that_the_radii_leave(preview):
    """Each tilt and its level are read off the interval, as the slope and the intercept."""
    certificate = Concentration(eps=0.3, delta=0.05, factors=7)
    certificate = certificate.for_any_width() if preview else certificate
    size, found = len(summary_of(certificate, PAIRS)) - 6, []
    for k in range(size):
        free, paid = (
            certificate.interval(np.r_[-INF, INF, [0] * 4, np.where(np.arange(size) == k, p, INF)])
            for p in (0, 1)
        )
        found.append([float(MARGIN) / (paid[2] - free[2]), free[2] / (paid[2] - free[2])])
    assert np.array(found) == close(levels(certificate, PREVIEW_TILTS if preview else TILTS))
    assert sum(2 * math.exp(-level) for _, level in found) == close(0.96 * 0.05)


def binomial_law(size, p):
    """The mean of independent trials, whose coins are each off by 0.002."""
    return [
        (
            math.comb(size, k) * (p + 0.002) ** k * (0.998 - p) ** (size - k),
            Factor(value=k / size, step=1 / size, coin_error=0.002 * size),
        )
        for k in range(size + 1)
    ]


def split_law(size, p):
    """One rounded split, whose bias is off by 0.002."""
    whole, part = divmod(size * (p + 0.002), 1)
    row = Factor(step=1 / size, variance=part * (1 - part) / size**2, drift=0.002)
    return [
        (chance, attrs.evolve(row, value=(whole + k) / size))
        for k, chance in enumerate([1 - part, part])
    ]


@pytest.mark.parametrize(("law", "size"), [(binomial_law, 60), (split_law, 701)])
def test_a_martingale_has_exponential_moments_of_at_most_one(law, size):
    """Inequality (1) where the radius holds, with the gap paid for the upper end."""
    certificate, p, a, c = Concentration(eps=0.5, delta=0.5, factors=1), 0.4, 9, -2
    tilts = np.array(levels(certificate), float)[:, 0]
    moments, missed = np.zeros((2, len(tilts))), 0
    for chance, f in law(size, p):
        f = attrs.evolve(f, a=a, c=c)
        if abs(float(f.value) - p) > radius(arrays([f])[0], 0.02)[0][0]:
            missed += chance
            continue
        _, _, estimate, _, gap, _, *penalties = summary_of(certificate, [f])
        error = estimate - math.log(a + c * p)
        moments += chance * np.exp(np.outer([error, -error - gap], tilts) - penalties)
    assert missed <= 0.02
    assert 0.9 < moments.max() <= 1


# Labels, and the interval without a proof


def test_each_certificate_has_its_label():
    labels = [kind.guarantee for kind in (Enclosure, Concentration, Replicas)]
    assert labels == ["deterministic", "probabilistic", "empirical"]


def test_replicas_give_the_documented_interval():
    factors = [
        Factor(0.25, 3, 0.4, second=0.003, variance=1e-3, step=0.02),
        Factor(0.5, -0.6, 0.7, second=0.003, variance=2e-4, step=0.032),
    ]
    level = (2 / Decimal("0.05")).ln()
    variance = sum((f.c / f.at(f.value)) ** 2 * f.variance for f in factors)
    pulls = sum((f.c / f.at(f.value) * f.step) ** 4 for f in factors)
    estimate = sum(f.at(f.value).ln() for f in factors) + variance / 2
    half = (
        (2 * level * variance).sqrt() + level / 2 * pulls.sqrt().sqrt() + level * factors[0].second
    )
    replicas = Replicas(eps=0.1, delta=0.05, factors=2)
    found = replicas.interval(summary_of(replicas, factors))
    assert found == close([estimate, estimate - half, estimate + half])


def test_replicas_give_no_interval_unless_every_mean_is_clearly_positive():
    replicas = Replicas(eps=0.1, delta=0.05, factors=2)
    for f in (
        Factor(value=0),
        Factor(value=-0.1),
        Factor(value=1e-60, step=1e-60),
        Factor(step=0.125),
        Factor(1, -1, step=0.3),
    ):
        factors = [attrs.evolve(f, variance=0), Factor(variance=0)]
        assert replicas.interval(summary_of(replicas, factors))[1:] == (-INF, INF)
