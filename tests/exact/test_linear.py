"""Elimination in linear space, where it must fall back on logs, and on several threads."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import logsumexp

import subquad_core as sq
from subquad_core.arrays import FREE
from subquad_core.errors import InputError
from subquad_core.exact import elimination, linear, scheduling
from subquad_core.models.tables import Tables


@pytest.fixture(autouse=True)
def always_linear(monkeypatch):
    for name in "_WORTH_LINEAR", "_WORTH_EACH", "_SMALL":
        monkeypatch.setattr(elimination, name, 0)


def log_z(tables, jobs=1):
    pins = np.full(len(tables.domains), FREE, np.int32)
    found = scheduling.schedule(tables, pins, max_work=1e10)
    return elimination.log_partition(tables, pins, found, found.work < math.inf, lambda: 0, jobs)


def strip(width, length, spins, scale):
    """Return a grid with a table of its own on each edge, and its ln Z by a transfer matrix."""
    rng, at = np.random.default_rng(width), np.arange(width * length).reshape(length, width)
    edges = [*zip(at[1:].flat, at[:-1].flat, strict=True)]
    edges += zip(at[:, 1:].flat, at[:, :-1].flat, strict=True)
    logs = scale(rng, (len(edges), spins, spins))
    table, front = dict(zip(edges, logs, strict=True)), np.zeros([spins] * width)
    for i, j in itertools.product(range(length), range(width)):
        front = np.moveaxis(front, [j - 1, j], [-2, -1])
        if i:
            front = logsumexp(front[..., None, :] + table[at[i, j], at[i - 1, j]], axis=-1)
        if j:
            front = front + table[at[i, j], at[i, j - 1]].T
        front = np.moveaxis(front, [-2, -1], [j - 1, j])
    groups = [(np.array(edges, np.int32), logs)]
    return Tables(np.full(at.size, spins, np.int32), groups), logsumexp(front)


SCALES = {
    "gentle": lambda rng, shape: rng.normal(size=shape),
    "zeros": lambda rng, shape: np.where(rng.random(shape) < 0.04, -np.inf, rng.normal(size=shape)),
    "at the edge of the range": lambda rng, shape: 25 * rng.normal(size=shape),
    "a few extreme": lambda rng, shape: (
        rng.choice([1, 900], shape, p=[0.99, 0.01]) * -rng.random(shape)
    ),
    "offset": lambda rng, shape: 1e5 + rng.normal(size=shape),
}


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(("width", "spins"), [(11, 2), (7, 3)])
def test_steps_of_several_blocks_against_a_transfer_matrix(width, spins, scale, monkeypatch):
    tables, truth = strip(width, width + 1, spins, SCALES[scale])
    found, rounding = log_z(tables)
    assert abs(found - truth) <= rounding < 1e-6
    monkeypatch.setattr(elimination, "_SHARED", 2000)
    assert log_z(tables, jobs=3) == (found, rounding)


@pytest.mark.parametrize(("scale", "share"), [("gentle", 1), ("offset", 1), ("a few extreme", 0.3)])
def test_logs_are_kept_only_for_the_steps_that_need_them(scale, share, monkeypatch):
    monkeypatch.setattr(elimination, "_SHARED", 0)
    kinds, finish = [], linear.finish
    monkeypatch.setattr(linear, "finish", lambda *a: (kinds.append(a[2].linear), finish(*a))[1])
    log_z(strip(5, 30, 2, SCALES[scale])[0])
    assert share <= np.mean(kinds) and all(kinds) == (share == 1)


def test_a_weight_that_many_small_factors_would_underflow_is_all_that_survives():
    """Each field is within range, but along a chain of equal spins they add up to e^-3000."""
    chain = np.stack([np.arange(29), np.arange(1, 30)], axis=1).astype(np.int32)
    equal, fields = np.array([[[0, -np.inf], [-np.inf, 0]]]), np.array([[0, -100.0]])
    for end in 0, 29:
        groups = [(chain, equal), (np.arange(30, dtype=np.int32)[:, None], fields)]
        groups.append((np.array([[end]], np.int32), np.array([[-np.inf, 0]])))
        assert log_z(Tables(np.full(30, 2, np.int32), groups))[0] == pytest.approx(-3000, abs=1e-9)


def test_each_plain_product_adds_to_the_rounding():
    many = np.zeros((50_000, 1), np.int32), np.array([[0, -1e-3]])
    found, rounding = log_z(Tables(np.full(1, 2, np.int32), [many]))
    assert abs(found - math.log1p(math.exp(-50))) <= rounding
    assert rounding >= (6 * 2.0**-53 + 2.0**-50) * 50_000


def test_a_table_too_large_for_the_scratch_stays_in_logs():
    logs = np.random.default_rng(0).normal(size=(1, 1025, 1024))
    assert logs.size > linear.SCRATCH
    tables = Tables(np.array([1025, 1024], np.int32), [(np.array([[0, 1]], np.int32), logs)])
    assert log_z(tables)[0] == pytest.approx(logsumexp(logs), abs=1e-12)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_entry_is_reported(bad):
    group = np.array([[0, 1]], np.int32), np.array([[[0, bad], [0, 0]]])
    with pytest.raises(InputError, match="infinite or not a number"):
        log_z(Tables(np.full(2, 2, np.int32), [group]))


def test_the_forecast_allows_for_weights_that_need_logs():
    models = (sq.model("ising", "grid:22x22", coupling=coupling) for coupling in (1, 100))
    assert [elimination.speed_of(model.tables()) > 1 for model in models] == [True, False]


def test_the_spin_glass(data):
    result = sq.count(sq.model("ising", data / "glass-18x40.txt", coupling=1), method="exact")
    assert result.log_z == pytest.approx(1067.622352, abs=1e-6)
