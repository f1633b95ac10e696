"""Elimination agrees with a sum over all configurations."""

import math

import numpy as np
import pytest
import scipy.special
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

from subquad_core.arrays import FREE
from subquad_core.errors import InputError
from subquad_core.exact import elimination, scheduling, twofold
from subquad_core.models.tables import Tables


def carry_on():
    pass


@st.composite
def instances(draw, scales=(1, 2000)):
    """Tables with mixed domains, zeros, sharing and NaN in the ignored excess, and pins."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(0, 10))
    domains = rng.choice([1, 2, 2, 2, 3, 4], n).astype(np.int32)
    scale, zeros = draw(st.sampled_from(scales)), draw(st.sampled_from([0, 0.05, 0.3]))
    groups = []
    for arity, count, shared in draw(
        st.lists(st.tuples(st.integers(0, min(n, 4)), st.integers(0, 6), st.booleans()), max_size=5)
    ):
        scopes = np.array([rng.permutation(n)[:arity] for _ in range(count)], np.int32)
        scopes = scopes.reshape(count, arity)
        shape = domains[scopes].max(axis=0, initial=1)
        logs = np.full((1 if shared else count, *(shape + rng.integers(0, 2, arity))), np.nan)
        used = logs[(slice(None), *map(slice, shape))]
        used[...] = np.where(
            rng.random(used.shape) < zeros, -np.inf, scale * rng.normal(size=used.shape)
        )
        groups.append((scopes, logs))
    pinned = rng.random(n) < draw(st.sampled_from([0, 0.3]))
    pins = np.where(pinned, rng.integers(0, domains), FREE).astype(np.int32)
    return Tables(domains, groups, rng.normal()), pins


def enumerate_all(tables, pins, counted=lambda scope: True):
    """Return each configuration that agrees with the pins, and its log weight."""
    sizes = np.where(pins == FREE, tables.domains, 1)
    spins = np.indices(sizes).reshape(len(sizes), math.prod(sizes.tolist())).T + np.maximum(pins, 0)
    weights = np.full(len(spins), tables.log_constant)
    for scopes, logs in tables.groups:
        for k, scope in enumerate(scopes):
            if counted(scope):
                weights += logs[k % len(logs)][tuple(spins[:, scope].T)]
    return spins, weights


def compare(tables, pins):
    found = scheduling.schedule(tables, pins, max_work=1e9)
    spins, weights = enumerate_all(tables, pins)
    log_z = scipy.special.logsumexp(weights)
    everything = np.ones(len(found.work), bool)
    assert elimination.log_partition(tables, pins, found, everything, carry_on)[0] == pytest.approx(
        log_z, abs=1e-9
    )
    if log_z == -np.inf:
        with pytest.raises(InputError, match="Z = 0"):
            elimination.marginals(tables, pins, found, carry_on)
        with pytest.raises(InputError, match="Z = 0"):
            elimination.sample(tables, pins, found, 1, np.random.default_rng(0), carry_on)
        return
    expected = np.zeros((len(pins), tables.domains.max(initial=0)))
    for v in range(len(pins)):
        np.add.at(expected[v], spins[:, v], np.exp(weights - log_z))
    actual = elimination.marginals(tables, pins, found, carry_on)
    np.testing.assert_allclose(actual, expected, rtol=1e-8, atol=1e-290)
    drawn = elimination.sample(tables, pins, found, 5, np.random.default_rng(0), carry_on)
    assert drawn.shape == (5, len(pins))
    assert drawn.dtype == np.int32
    for configuration in drawn:
        assert weights[(spins == configuration).all(axis=1)].item() > log_z - 40


@settings(max_examples=200)
@given(instances())
def test_log_z_marginals_and_support(instance):
    compare(*instance)


@settings(max_examples=100)
@given(instances(), st.sampled_from(["sweep back", "numbering", "degree", "fill"]))
def test_every_heuristic_with_a_pause_after_every_row(instance, heuristic):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scheduling, "_OPENING", [(heuristic, 0)])
        patch.setattr(elimination, "_BUDGET", 1)
        compare(*instance)


@settings(max_examples=200)
@given(instances(scales=(1, 150, 2000)), st.sampled_from([0, 4]), st.sampled_from([0, 2**21]))
def test_in_linear_space_wherever_the_range_allows(instance, small, shared):
    limits = {"_WORTH_LINEAR": 0, "_WORTH_EACH": 0, "_SMALL": small, "_SHARED": shared}
    with pytest.MonkeyPatch.context() as patch:
        for name, limit in limits.items():
            patch.setattr(elimination, name, limit)
        compare(*instance)


@settings(max_examples=100)
@given(instances(), st.sampled_from(["sweep", "degree", "fill"]))
def test_python_gives_the_same_bits_as_the_compiled_kernels(instance, heuristic):
    def answers(tiny):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(twofold, "TINY", tiny)
            patch.setattr(scheduling, "_OPENING", [(heuristic, 0)])
            found = scheduling.schedule(*instance, max_work=1e9)
            given = *instance, found
            count = elimination.log_partition(*given, found.work < math.inf, carry_on)
            if count[0] == -math.inf:
                return found.order.tolist(), count
            drawn = elimination.sample(*given, 5, np.random.default_rng(0), carry_on)
            laws = elimination.marginals(*given, carry_on)
            return found.order.tolist(), count, drawn.tolist(), laws.tolist()

    assert answers(math.inf) == answers(-1)


@settings(max_examples=100)
@given(instances(), st.integers(0, 2**10 - 1))
def test_only_chosen_components_count(instance, bits):
    tables, pins = instance
    found = scheduling.schedule(tables, pins, max_work=1e9)
    chosen = (bits >> np.arange(len(found.work))) % 2 == 1
    left_out = np.isin(found.component, np.flatnonzero(~chosen))
    _, weights = enumerate_all(
        tables, np.where(left_out, 0, pins), lambda scope: not left_out[scope].any()
    )
    assert elimination.log_partition(tables, pins, found, chosen, carry_on)[0] == pytest.approx(
        scipy.special.logsumexp(weights), abs=1e-9
    )


@given(instances())
def test_components_are_those_of_the_free_vertices(instance):
    tables, pins = instance
    joined = np.eye(len(pins), dtype=bool)
    for scopes, _ in tables.groups:
        for scope in scopes:
            joined[np.ix_(scope, scope)] = True
    free = pins == FREE
    joined = np.linalg.matrix_power(joined[np.ix_(free, free)], 16)
    found = scheduling.schedule(tables, pins, max_work=1e9)
    assert (found.component[~free] == -1).all()
    assert set(found.component[free]) == set(range(len(found.work)))
    assert np.array_equal(found.component[free, None] == found.component[free], joined)


def test_arity_16():
    rng = np.random.default_rng(1)
    scopes = np.array([rng.permutation(18)[:16] for _ in range(3)], np.int32)
    pins = np.array([1] + [FREE] * 17, np.int32)
    compare(Tables(np.full(18, 2, np.int32), [(scopes, rng.normal(size=(3,) + (2,) * 16))]), pins)


def test_a_weight_that_would_underflow_is_all_that_survives():
    equal = np.array([[0, 1], [1, 2]], np.int32), np.array([[[0, -np.inf], [-np.inf, 0]]])
    ends = np.array([[0], [2]], np.int32), np.array([[2000, -2000], [-np.inf, 0]])
    for flip in 1, -1:
        groups = [equal, (ends[0][::flip], ends[1])]
        compare(Tables(np.full(3, 2, np.int32), groups), np.full(3, FREE, np.int32))


@pytest.mark.parametrize("budget", [1000, 2**22])
def test_samples_fit_the_joint_law(budget, monkeypatch):
    monkeypatch.setattr(elimination, "_BUDGET", budget)
    rng = np.random.default_rng(2)
    pairs = np.array([[1, 0], [1, 2], [3, 2], [3, 0], [4, 5], [0, 6], [5, 2]], np.int32)
    logs = 0.4 * rng.normal(size=(7, 3, 3))
    logs[0, 1, 1] = -np.inf
    triple = np.array([[3, 7, 1]], np.int32), 0.4 * rng.normal(size=(1, 3, 3, 3))
    tables = Tables(np.array([2, 3, 2, 3, 2, 3, 1, 2], np.int32), [(pairs, logs), triple])
    pins = np.array([FREE] * 5 + [2, FREE, FREE], np.int32)
    found = scheduling.schedule(tables, pins, max_work=1e9)
    drawn = elimination.sample(tables, pins, found, 50_000, rng, carry_on)
    spins, weights = enumerate_all(tables, pins)
    counts = np.array([(drawn == row).all(axis=1).sum() for row in spins[weights > -np.inf]])
    assert counts.sum() == 50_000
    expected = 50_000 * scipy.special.softmax(weights[weights > -np.inf])
    assert scipy.stats.chisquare(counts, expected).pvalue > 1e-3


def test_many_tiny_calls_turn_to_the_compiled_form(monkeypatch):
    monkeypatch.setattr(twofold, "TINY", 10)
    monkeypatch.setattr(twofold.Twofold, "spent", 0.0)
    form = twofold.Twofold(lambda: "Python", lambda _: lambda: "compiled")
    forms = [form.sized(steps)() for steps in [11, *[10] * 102]]
    assert forms == ["compiled", *["Python"] * 101, "compiled"]
