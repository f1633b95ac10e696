"""What is not shipped is named as an assumption, and is refused if a spot check refutes it."""

import json
import math
import random
import time

import attrs
import numpy as np
import pytest

import subquad_core as sq
from subquad_core.compiled import CompiledSampler, flip, kernel, real_table


@attrs.define
class Cavity:
    """Exact for the hardcore model if `tilt` is 1. With `uniform`, it ignores the coins."""

    tilt: float = 1.0
    uniform: object = None
    runs: int = 0

    def sample(self, oracle, vertex, coins):
        self.runs += 1
        odds = oracle.field(vertex)[1] * self.tilt
        p = odds / (1 + odds)
        while self.uniform() < p if self.uniform else coins.flip(p):
            cavity = sq.Pinned(oracle, {vertex: 0})
            for other in oracle.neighbors(vertex):
                spin = cavity.pinning(other)
                if self.sample(cavity, other, coins) if spin is None else spin:
                    break
                cavity = sq.Pinned(cavity, {other: 0})
            else:
                return 1
        return 0


@attrs.frozen
class OwnEstimator:
    sampler: object

    def estimate(self, oracle, vertex, spin, budget, rng):
        return sq.Flower(self.sampler).estimate(oracle, vertex, spin, budget, rng)


@attrs.frozen
class OwnBatch:
    inner: object

    def batch(self, oracle, vertex, size, rng):
        return self.inner.batch(oracle, vertex, size, rng)


def ring(fugacity=0.25):
    return sq.model("hardcore", "cycle:30", fugacity=fugacity)


def as_own(sampler):
    class Gas(sq.TwoSpinModel):
        def samplers(self):
            return {"mine": sampler}

    return Gas(sq.load("cycle:30"), fugacity=0.25, beta=0, gamma=1), {"method": "flower"}


def by_name(sampler):
    sq.register(sq.SamplerSpec("mine", "hardcore", sampler))
    return ring(), {"sampler": "mine"}


def by_method(sampler):
    sq.register(sq.MethodSpec("own", lambda *_: sq.Flower(sampler), sampler="unused"))
    return ring(), {"method": "own"}


ARRIVALS = {
    "object": lambda s: (ring(), {"sampler": s}),
    "name": by_name,
    "model": as_own,
    "method": by_method,
    "average": lambda s: (ring(), {"method": sq.Average([sq.Flower(Cavity()), sq.Flower(s)])}),
    "replay": lambda s: (ring(), {"method": sq.Frequency(sq.Batcher(sq.Replay(s)))}),
    "own batch": lambda s: (ring(), {"method": sq.Frequency(OwnBatch(sq.Batcher(sq.Replay(s))))}),
    "own estimator": lambda s: (ring(), {"method": OwnEstimator(s)}),
}


@pytest.mark.parametrize("arrival", ARRIVALS)
def test_a_right_one_is_named_however_it_arrives(arrival, own_registry):
    model, options = ARRIVALS[arrival](Cavity())
    result = sq.count(model, eps=0.6, delta=1e-3, rng=1, **options)
    assert result.log_z_lower < 30 * math.log((1 + 2**0.5) / 2) < result.log_z_upper
    assert result.guarantee == "probabilistic" and "found no fault" in result.assumption


@pytest.mark.parametrize("arrival", ARRIVALS)
def test_a_biased_one_is_refused_however_it_arrives(arrival, own_registry):
    model, options = ARRIVALS[arrival](Cavity(1.0001))
    with pytest.raises(sq.SamplerError, match=r"spot check refuted.*but brute force gives"):
        sq.count(model, rng=1, **options)


@pytest.mark.parametrize("query", [sq.count, sq.plan, sq.marginals, sq.sample])
def test_every_query_refuses_and_names(query):
    options = {"rng": 1} if query is sq.sample else {"rng": 1, "eps": 0.3}
    with pytest.raises(sq.SamplerError, match="refuted the sampler Cavity"):
        query(ring(), sampler=Cavity(1.01), **options)
    assert "the sampler Cavity is exact" in query(ring(), sampler=Cavity(), **options).assumption
    assert query(ring(), sampler="cavity", **options).assumption is None


def test_an_answer_that_uses_no_sampler_assumes_nothing():
    assert sq.count(as_own(Cavity(2.0))[0]).assumption is None


def test_a_shipped_sampler_is_trusted_only_unchanged_and_on_its_own_models():
    shipped = ring().samplers()["cavity"]
    assert sq.count(ring(), method=sq.Flower(shipped), rng=1).assumption is None
    with pytest.raises(sq.SamplerError, match="refuted"):
        sq.count(sq.model("ising", "cycle:30", coupling=0.1, field=-1), sampler=shipped, rng=1)
    changed = type("Changed", (type(shipped),), {"sample": lambda *_: 0, "__module__": __name__})
    with pytest.raises(sq.SamplerError, match="refuted"):
        sq.count(ring(), sampler=changed(), rng=1)


@pytest.mark.parametrize("kind", ["estimate", "batch"])
def test_an_estimator_is_judged_by_its_estimates(kind):
    def estimate(self, oracle, vertex, spin, budget, rng):
        return sq.Estimate(0.3 + 0.2 * rng.random(), 0.3, 0.9)

    def batch(self, oracle, vertex, size, rng):
        ones = int(rng.binomial(size, 0.22))
        return sq.Tally({0: size - ones, 1: ones}, 1)

    own = type("Own", (), {kind: locals()[kind]})()
    with pytest.raises(sq.SamplerError, match="refuted the estimator Own"):
        sq.count(ring(), method=sq.Frequency(own) if kind == "batch" else own, rng=1)


def test_a_sampler_with_its_own_generator_is_judged_by_its_runs():
    with pytest.raises(sq.SamplerError, match="refuted"):
        sq.count(ring(), sampler=Cavity(2.0, random.Random(1).random), rng=1)


@pytest.mark.parametrize("fugacity", [1e-9, 0.003, 0.3, 1.0])
def test_right_samplers_are_not_refused(fugacity):
    model = sq.model("hardcore", "regular:3,40", fugacity=fugacity, pins={0: 1, 7: 0})
    unseen = iter(np.random.default_rng(1).random(10**6).tolist()).__next__
    for seed in range(6):
        for uniform in None, random.Random(seed).random, unseen:
            drawn = sq.sample(model, sampler=Cavity(1.0, uniform), rng=seed)
            assert "found no fault" in drawn.assumption


@kernel
def toss(machine, vertex):
    return 1 if flip(machine, real_table(machine, 0)[0]) else 0


@attrs.frozen
class Toss:
    chance: float

    def sample(self, oracle, vertex, coins):
        return int(coins.flip(0.2))

    def compiled(self, model, product):
        return CompiledSampler(toss, [np.array([self.chance])])


class Subsets(sq.Model):
    def log_weight(self, configuration):
        return configuration.sum() * math.log(0.25)


def test_the_kernel_is_checked_as_well_as_the_python_form():
    model = Subsets(sq.load("cycle:1000"))
    assert sq.count(model, sampler=Toss(0.2), rng=1).compiled
    with pytest.raises(sq.SamplerError, match="its kernel gives"):
        sq.count(model, sampler=Toss(0.20001), rng=1)


def test_the_check_is_a_small_share_of_the_count(monkeypatch):
    from subquad_core.audit.spot_check import SpotCheck

    model, runs = sq.model("hardcore", "torus:14x14", fugacity=0.25), []
    for _ in range(2):
        sq.count(model, sampler=(sampler := Cavity()), method="flower", rng=1)
        runs.append(sampler.runs)
        monkeypatch.setattr(SpotCheck, "run", lambda self: None)
    assert runs[1] < runs[0] < 1.15 * runs[1]


def test_a_timeout_stops_the_check():
    class Slow(Cavity):
        def sample(self, oracle, vertex, coins):
            time.sleep(0.02)
            return super().sample(oracle, vertex, coins)

    with pytest.raises(sq.OutOfReach, match="has passed"):
        sq.count(ring(), sampler=(slow := Slow()), timeout=0.1, rng=1)
    assert slow.runs < 20


@pytest.mark.parametrize(
    "query",
    [
        "count --eps 0.5",
        "count --eps 0.5 --uai",
        "plan",
        "marginals --vertex 0 --eps 0.1",
        "sample",
        "sweep --eps 0.5 --vary fugacity=0.1,0.2",
    ],
)
def test_the_commands_say_what_is_assumed(command, own_registry, query):
    by_name(Cavity())
    name, *options = query.split()
    arguments = name, "hardcore", "cycle:9", "--fugacity", 0.2, "--sampler", "mine", *options
    status, output, notes = command(*arguments, "--seed", 1)
    assert status == 0 and "the sampler mine is exact" in output + notes
    if "--uai" not in options:
        found = json.loads(command(*arguments, "--seed", 1, "--json")[1])
        assert found["assumption"].count("the sampler mine is exact") == 1
