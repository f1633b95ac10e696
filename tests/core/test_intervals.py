"""The inequalities of docs/guarantees.md, checked by exact expectation where that is possible."""

import itertools
import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from subquad_core.engine.intervals import Concentration, Replicas, pair_penalty, radius
from subquad_core.reductions.program import COLUMNS, HIGH, SECOND, STEP, VALUE, VARIANCE


def pair_moment(points, weights, tilt, sign, penalty=pair_penalty):
    logs, weights = np.array(points), np.array(weights) / sum(weights)
    first, second = np.meshgrid(logs, logs)
    error = (first + second) / 2 - math.log(weights @ np.exp(logs))
    paid = penalty(np.full(first.shape, np.ptp(logs)), first - second, tilt)
    return weights @ np.exp(sign * tilt * error - paid) @ weights


@settings(max_examples=400)
@given(
    points=st.lists(st.floats(0, 1), min_size=3, max_size=3),
    log_weights=st.lists(st.floats(-9, 0), min_size=3, max_size=3),
    tilt=st.floats(0.3, 500),
    t=st.floats(0.01, 3),
    sign=st.sampled_from([-1, 1]),
)
def test_a_pair_pays_enough(points, log_weights, tilt, t, sign):
    assert pair_moment(np.array(points) * t / tilt, np.exp(log_weights), tilt, sign) <= 1 + 1e-11


def test_a_pair_pays_little_more_than_it_must():
    def cheaper(*arguments):
        return 0.85 * pair_penalty(*arguments)

    assert pair_moment([0, 1e-3], [1, 1], 80, -1, cheaper) > 1


def binomial_rows(hits, size):
    rows = np.zeros((len(hits), COLUMNS))
    rows[:, VALUE], rows[:, HIGH], rows[:, STEP], rows[:, VARIANCE] = (
        hits / size,
        1,
        1 / size,
        np.nan,
    )
    return rows


@pytest.mark.parametrize(
    ("size", "p"), list(itertools.product([1, 30, 5000], [1e-4, 0.03, 0.5, 0.999]))
)
def test_the_binomial_radius_holds(size, p):
    hits = np.arange(size + 1)
    error, variance = radius(binomial_rows(hits, size), failure=0.5)
    wrong = (np.abs(hits / size - p) > error) | (variance < p * (1 - p) / size * (1 - 1e-12))
    assert scipy.stats.binom.pmf(hits, size, p) @ wrong <= 0.5 / 32


@pytest.mark.parametrize(("offset", "scale"), [(0.0, 1.0), (1.0, -0.9)])
def test_the_bias_of_many_logs_is_covered(offset, scale):
    """With this many noisy factors, the logs' bias is several times their spread."""
    n, size, p = 600_000, 2000, 0.6
    rows = binomial_rows(np.random.default_rng(0).binomial(size, p, n), size)
    certificate = Concentration(eps=4.0, delta=0.05, factors=n)
    summary = certificate.summarise(rows, np.full(n, offset), np.full(n, scale))
    estimate, low, high = certificate.interval(summary)
    truth = n * math.log(offset + scale * p)
    assert low <= truth <= high < 0
    assert truth - estimate > estimate - low


def test_a_zero_count_gives_only_the_sure_bounds():
    certificate = Concentration(eps=0.1, delta=0.05, factors=2)
    summary = certificate.summarise(
        binomial_rows(np.array([0, 900]), 1000), np.zeros(2), np.ones(2)
    )
    assert certificate.interval(summary)[1] == -math.inf
    assert certificate.load(summary) == math.inf


def test_replicas_distrust_outliers_and_negative_means():
    certificate = Replicas(eps=0.1, delta=0.05, factors=1)

    def interval(value, pull):
        rows = np.zeros((1, COLUMNS))
        rows[0, [VALUE, STEP, SECOND]] = value, pull, 0
        return certificate.interval(certificate.summarise(rows, np.zeros(1), np.ones(1)))

    assert interval(1.0, 0.1)[2] > 0.1
    assert interval(-0.1, 0.0)[2] == interval(1.0, 0.3)[2] == math.inf
