"""The cap and its guide, against sums over all configurations and against their Python form."""

import math

import numba
import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

from subquad_core.errors import OutOfReach, SamplerError
from subquad_core.mini_bucket import elementary, reference

SEEDS, LIMITS = st.integers(0, 2**32), st.sampled_from([1, 6, 16, 64])


def lanes_of(cap, blocks, key=1):
    """Return ln W of some lanes, and their configurations, one in each row."""
    ratios, spins = cap.draw(key, blocks, keep=True)
    return ratios.ravel(), cap.configurations(np.hstack(list(spins))).T


def rows_of(model, spins):
    """Return where each configuration stands in the model's enumeration."""
    sizes = np.where(model.pinned < 0, model.domains(), 1)
    return np.ravel_multi_index((spins - np.maximum(model.pinned, 0)).T, sizes)


@settings(max_examples=200)
@given(
    SEEDS,
    st.integers(1, 9),
    st.sampled_from([0.0, 1e-9, 1.0, 1.0, 30.0, 2000.0, 1e16, 1e250]),
    st.sampled_from([0, 0.05, 0.2]),
    LIMITS,
    st.integers(0, 5),
)
def test_the_cap_holds_ln_z_and_no_lane_exceeds_it(network, seed, n, scale, zeros, limit, passes):
    model = network(seed, n, scale, zeros)
    cap, weights = model.cap(limit, passes, seed), model.enumerated()[1]
    assert logsumexp(weights) <= cap.ceiling < math.inf
    assert cap.rounding < 1e-8 * (1 + scale)
    ratios, spins = lanes_of(cap, 4)
    assert (ratios <= cap.ceiling).all()
    assert (ratios >= weights[rows_of(model, spins)] - cap.rounding).all()
    assert np.array_equal(ratios == -math.inf, weights[rows_of(model, spins)] == -math.inf)


@given(SEEDS, st.integers(1, 9), st.sampled_from([1.0, 2000.0, 1e16]))
def test_with_tables_large_enough_it_is_elimination(network, seed, n, scale):
    model = network(seed, n, scale)
    cap, log_z = model.cap(4**9), logsumexp(model.enumerated()[1])
    assert cap.exact and cap.log_cap - cap.rounding <= log_z <= cap.ceiling
    assert cap.draw(1, 1)[0] == pytest.approx(log_z, abs=cap.rounding)


def dense(cap, view):
    """Return a view as a table of the reference."""
    parts, spins = cap.parts, np.indices(cap.parts.domains, sparse=True)
    slots = range(parts.starts[view], parts.starts[view + 1])
    at = sum((spins[parts.axes[i]] * parts.strides[i] for i in slots), 0 * spins[0][:1])
    return cap.state.values[parts.bases[view] + at]


def by_reference(cap):
    """Eliminate in Python, with the cap's parts, weights and shifts but none of its messages."""
    parts, tables = cap.parts, [dense(cap, view) for view in range(cap.state.tables)]
    # The reference keeps its tables in the order in which they arise, as the views do.
    waiting = list(range(len(tables)))

    def split(v, bucket):
        own = [k for k in waiting if dense(cap, k).shape[v] > 1]
        found, known = [], dict(zip(own, bucket, strict=True))
        for part in range(parts.firsts[v], parts.firsts[v + 1]):
            inputs, view = [], parts.heads[part]
            while view >= 0:
                inputs.append(known.pop(view))
                waiting.remove(view)
                view = parts.following[view]
            shift = dense(cap, parts.shifts[part]) if parts.shifts[part] >= 0 else 0.0
            found.append(reference.Part(inputs, cap.state.weights[part], shift))
            waiting.append(parts.messages[part])
        assert not known
        assert math.fsum(part.weight for part in found) == pytest.approx(1, abs=1e-15)
        assert np.abs(sum(part.shift for part in found)).max() < 1e-13
        return found

    return reference.eliminate(parts.domains.tolist(), tables, split)


@settings(max_examples=25)
@given(SEEDS, LIMITS, st.integers(0, 3))
def test_the_kernels_agree_with_the_python_form(network, seed, limit, passes):
    model = network(seed, zeros=0.02, pinned=0.1, spins=(2, 2, 3))
    cap, weights = model.cap(limit, passes, seed), model.enumerated()[1]
    log_cap, buckets = by_reference(cap)
    assert cap.log_cap == pytest.approx(log_cap + cap.ordered.constant, abs=1e-10)
    ratios, spins = lanes_of(cap, 1)
    for ratio, lane, log_w in zip(ratios[:4], spins, weights[rows_of(model, spins)], strict=False):
        if log_w > -math.inf:
            log_q = reference.log_chance(
                cap.parts.domains.tolist(), buckets, lane[cap.ordered.order]
            )
            assert ratio == pytest.approx(log_w - log_q, abs=1e-9)


def test_parts_of_several_blocks_agree_with_the_python_form(network):
    cap = network(3, 18, zeros=0.0, pinned=0, spins=(2,) * 5 + (3,)).cap(2**12, passes=2)
    assert not cap.exact and cap.parts.sizes[cap.parts.messages].max() > 1000
    assert cap.log_cap == pytest.approx(by_reference(cap)[0] + cap.ordered.constant, abs=1e-10)


def test_lanes_are_drawn_with_the_chances_that_they_report(network):
    model = network(5, 7, scale=0.3, zeros=0.03, spins=(2, 3))
    cap, weights = model.cap(6, passes=1), model.enumerated()[1]
    ratios, spins = lanes_of(cap, 1500)
    rows, firsts, counts = np.unique(rows_of(model, spins), return_index=True, return_counts=True)
    alive = ratios[firsts] > -math.inf
    assert not cap.exact and alive.sum() == (weights > -math.inf).sum() > 50
    expected = len(ratios) * np.exp(weights[rows[alive]] - ratios[firsts[alive]])
    chi_square = ((counts[alive] - expected) ** 2 / expected).sum()
    assert scipy.stats.chi2.sf(chi_square, alive.sum()) > 1e-3


def test_each_chance_is_rounded_up_so_that_the_cap_survives(network):
    """Each of 1,024 equal spins gives up 8 points of the grid to make room, and gets one back."""
    model = network(0, 1, scale=0.0, zeros=0, pinned=0, spins=(1024,))
    assert model.cap(1).draw(1, 1)[0] == pytest.approx(-math.log(2**-10 - 7 * 2**-52), abs=1e-14)


def test_tightening_closes_much_of_the_gap(network):
    models = [network(seed, 12, zeros=0, pinned=0, spins=(2, 2, 3)) for seed in range(4)]
    log_z = sum(logsumexp(model.enumerated()[1]) for model in models)
    gaps = [sum(model.cap(16, k).log_cap for model in models) - log_z for k in (0, 1, 5)]
    assert gaps[0] > gaps[1] > gaps[2] > 0 and gaps[2] < 0.7 * gaps[0]


def test_no_part_passes_the_limit_unless_a_table_does(network):
    cap = network(1, 40, pinned=0, spins=(2,)).cap(32)
    assert cap.parts.sizes[cap.parts.messages].max() == 16


def test_a_lane_above_the_cap_stops_the_call(network):
    cap = network(2, zeros=0).cap(6)
    cap.log_cap = cap.draw(1, 1)[0].max() - 2 * cap.rounding
    with pytest.raises(SamplerError, match="above its cap"):
        cap.draw(1, 1)


def test_the_allowance_covers_large_shifts(network):
    cap = network(2, zeros=0).cap(6)
    first, second = cap.parts.bases[cap.parts.shifts[cap.parts.shifts >= 0][:2]]
    cap.state.values[[first, second]] += 1e15, -1e15
    cap._forward(0.0, 0.0, int)
    assert cap.rounding > 1 and (cap.draw(1, 8)[0] <= cap.ceiling).all()


def test_blocks_and_keys_have_lanes_of_their_own(network):
    cap = network(4, 40, scale=0.1, zeros=0).cap(16)
    lanes = np.vstack([lanes_of(cap, 3, key)[1] for key in (1, 2)])
    assert len(np.unique(lanes, axis=0)) == len(lanes)
    assert np.array_equal(lanes_of(cap, 3)[1], lanes[: 3 * 64])


def test_weights_that_could_overflow_are_refused(network):
    with pytest.raises(OutOfReach, match="overflow"):
        network(0, scale=1e300).cap(16)


def test_exp_and_log_keep_to_their_stated_error():
    @numba.njit
    def both(xs, ys):
        for k in range(len(xs)):
            xs[k], ys[k] = elementary.exp(xs[k]), elementary.log(ys[k])

    rng = np.random.default_rng(0)
    edges = (np.arange(-1009, 1009) + 0.4999999) * math.log(2)
    xs = np.concatenate([rng.uniform(-690, 690, 10**5), rng.normal(size=10**5), edges[20:]])
    exps, logs = xs.copy(), np.exp(xs)
    both(exps, logs)
    assert np.abs(exps / np.exp(xs) - 1).max() < elementary.ERROR
    assert np.abs(logs - np.log(np.exp(xs))).max() < elementary.ERROR
    exps, logs = np.array([0, -701, -math.inf, math.nan]), np.array([1, 0, 0, 1e-301])
    both(exps, logs)
    assert exps.tolist() == [1, 0, 0, 0] and logs.tolist() == [0, *[-math.inf] * 3]
