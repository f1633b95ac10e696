"""Each check of the kit passes sound code, and fails on the fault that it is named for."""

import math
import subprocess
import sys

import attrs
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import subquad_core as sq
from subquad_core.audit.bounds import chernoff
from subquad_core.audit.coin_tree import Meter, weigh
from subquad_core.testing import (
    brute_force,
    check_automaton,
    check_estimator,
    check_model,
    check_sampler,
    parametrize_with_checks,
)
from subquad_hardcore import AnandJerrum, AnandJerrumAutomaton, Cavity, Hardcore


def test_brute_force_gives_published_counts():
    assert math.exp(brute_force(sq.model("hardcore", "grid:4x4")).log_z) == pytest.approx(1234)
    pinned = brute_force(sq.model("hardcore", "grid:1x3", fugacity=2, pins={0: 1}))
    assert pinned.log_z == pytest.approx(math.log(2 + 4))
    assert pinned.marginals[:, 1] == pytest.approx([1, 0, 2 / 3])


def test_brute_force_takes_mixed_domains_and_no_configuration_at_all():
    class Increasing(sq.Model):
        def domains(self):
            return np.array([2, 3])

        def log_weight(self, spins):
            return 0.0 if spins[0] < spins[1] else -math.inf

    edge = sq.load("grid:1x2")
    assert brute_force(Increasing(edge)).marginals * 3 == pytest.approx(
        np.array([[2, 1, 0], [0, 1, 2]])
    )
    assert brute_force(Increasing(edge, pins={1: 0})).log_z == -math.inf


def test_what_is_too_large_or_not_a_model_is_explained(my_sampler, hardcore):
    for check in brute_force, check_model:
        with pytest.raises(sq.InputError, match=r"too large for brute force.*5 to 7 vertices"):
            check(sq.model("hardcore", "cycle:100"))
    with pytest.raises(sq.InputError, match="expected a Model"):
        check_sampler(hardcore, my_sampler())
    with pytest.raises(sq.InputError, match="effort"):
        check_sampler(my_sampler(), hardcore, effort=0)
    with pytest.raises(sq.InputError, match="no free vertex"):
        check_sampler(my_sampler(), sq.model("hardcore", "grid:1x1", pins={0: 0}))


def test_importing_the_kit_needs_neither_pytest_nor_numba():
    code = "import sys, subquad_core.testing; sys.exit(bool({'pytest', 'numba'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@given(st.floats(0.01, 0.99), st.integers(1, 300))
def test_an_interval_misses_no_more_often_than_it_says(p, trials):
    tails = binom.ppf(0.005, trials, p), binom.isf(0.005, trials, p)
    assert all(p in chernoff(count / trials, trials, 0.01) for count in tails)


@given(st.floats(0.05, 0.95), st.integers(10, 2000))
def test_the_coin_tree_brackets_a_geometric_law_with_any_work(p, work):
    def parity(coins):
        heads = 0
        while coins.flip(p):
            heads += 1
        return heads % 2

    law = weigh(parity, Meter(np.random.default_rng(1)), work)
    assert sum(law.weighed.values()) + law.rest == pytest.approx(1)
    assert 1 / (1 + p) in law.interval(0, 1e-9)


@parametrize_with_checks(
    {"ring": sq.model("hardcore", "cycle:5", fugacity=0.3, pins={0: 1})},
    samplers={"mine": AnandJerrum()},
    effort=0.1,
)
def test_the_decorator_runs_every_check(model, check):
    assert check(model) is None


def test_the_decorator_names_each_check_and_can_fail(hardcore):
    class Never:
        def sample(self, oracle, vertex, coins):
            return 0

    cases = parametrize_with_checks([hardcore], samplers={"never": Never()}).args[1]
    model, check = next(c.values for c in cases if c.id == "hardcore0-never-check_law")
    with pytest.raises(AssertionError, match=r"Never gives vertex '[a-f]' spin 0"):
        check(model)
    names = {case.id for case in parametrize_with_checks([hardcore]).args[1]}
    assert {"hardcore0-check_restrict", "hardcore0-automaton-check_batches"} <= names


def test_a_large_model_is_checked_in_neighbourhoods(my_sampler):
    class ForgetsItsPins(my_sampler):
        def sample(self, oracle, vertex, coins):
            if not coins.choose(oracle.field(vertex)):
                return 0
            pins = [(v, oracle.pinning(v)) for v in oracle.neighbors(vertex)]
            return int(not any(self.sample(oracle, v, coins) if p is None else p for v, p in pins))

    torus = sq.model("hardcore", "torus:100x100", fugacity=0.2)
    check_sampler(my_sampler(), torus, effort=0.2)
    with pytest.raises(AssertionError, match=r"check_law.*with all but \[\d+, "):
        check_sampler(ForgetsItsPins(), torus)


class Wrapper:
    """The cavity sampler, after some misconduct."""

    def __init__(self, misconduct):
        self.misconduct = misconduct

    def sample(self, oracle, vertex, coins):
        self.misconduct(oracle, vertex, coins)
        return Cavity().sample(oracle, vertex, coins)


def endless(oracle, vertex, coins):
    while coins.flip(1.0):
        pass


def bottomless(oracle, vertex, coins):
    bottomless(oracle, vertex, coins)


def heavy_tailed(oracle, vertex, coins):
    steps = 1
    while steps < 50_000 and coins.flip(steps / (steps + 0.8)):
        steps += 1


@pytest.mark.parametrize(
    ("misconduct", "verdict"),
    [
        (endless, "check_tails.*does not stop"),
        (bottomless, "check_tails.*recursed without end"),
        (heavy_tailed, "check_tails.*heavy tail"),
        (lambda o, v, c: c.flip(1.5), "check_tails.*bias 1.5"),
        (lambda o, v, c: o.pinning(0), "check_locality.*another component"),
        (lambda o, v, c: v + 1, "check_flower.*opaque.*TypeError"),
    ],
)
def test_misconduct_is_named(misconduct, verdict):
    two_paths = sq.model("hardcore", nx.Graph([(0, 1), (1, 2), (3, 4)]), fugacity=0.3)
    with pytest.raises(AssertionError, match=verdict):
        check_sampler(Wrapper(misconduct), two_paths, effort=0.3)


def test_reading_the_whole_graph_is_not_local():
    sampler = Wrapper(lambda oracle, v, c: [oracle.pinning(u) for u in range(12)])
    with pytest.raises(AssertionError, match=r"check_locality.*12 of the 12"):
        check_sampler(sampler, sq.model("hardcore", "cycle:12", fugacity=0.3))


def test_protocols_are_checked_first(hardcore):
    for check in check_sampler, check_automaton, check_estimator:
        with pytest.raises(AssertionError, match="check_protocol: object is not a"):
            check(object(), hardcore)


def test_states_that_are_equal_but_act_differently_are_caught(hardcore):
    @attrs.frozen
    class State:
        depth: int
        stack: tuple = attrs.field(eq=False)

    class Sloppy:
        def start(self, oracle, vertex):
            return State(1, AnandJerrumAutomaton().start(oracle, vertex))

        def step(self, oracle, state):
            step = AnandJerrumAutomaton().step(oracle, state.stack)
            return step if isinstance(step, int) else [(State(len(s), s), w) for s, w in step]

    with pytest.raises(AssertionError, match="check_batches"):
        check_automaton(Sloppy(), hardcore, effort=0.2)


def test_a_compiled_form_that_is_two_percent_off_is_caught(hardcore):
    class Off(Cavity):
        def compiled(self, model, product):
            return super().compiled(Hardcore(model.graph, model.fugacity * 1.02), product)

    with pytest.raises(AssertionError, match=r"check_compiled: Off, compiled.*brute force"):
        check_sampler(Off(), hardcore, effort=0.2)


def test_a_kernel_that_leaves_a_pin_is_caught(hardcore):
    from subquad_core.compiled import CompiledSampler, kernel

    @kernel
    def leaves_a_pin(machine, vertex):
        machine.pins[vertex] = 0
        return 0

    class Untidy(Cavity):
        def compiled(self, model, product):
            return CompiledSampler(leaves_a_pin)

    with pytest.raises(AssertionError, match="did not restore the pin"):
        check_sampler(Untidy(), hardcore, effort=0.05)


@attrs.frozen
class Altered:
    """A sound estimator, with each estimate changed."""

    estimator: object
    change: object

    def estimate(self, oracle, vertex, spin, budget, rng):
        return self.change(self.estimator.estimate(oracle, vertex, spin, budget, rng), rng)


@pytest.mark.parametrize(
    "estimator", [sq.Flower(Cavity()), sq.Frequency(sq.Aggregate(AnandJerrum())), sq.Roulette()]
)
def test_the_cores_estimators_pass(estimator, hardcore):
    check_estimator(estimator, hardcore, effort=0.1)


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        (lambda e, _: sq.Estimate(e.value * 0.9), "brute force"),
        (lambda e, _: sq.Estimate(e.value * 0.9, -math.inf, math.inf), "brute force"),
        (lambda e, _: attrs.evolve(e, step=1e-6), "own step and variance"),
        (lambda e, rng: attrs.evolve(e, low=-rng.random()), "bounds changed"),
        (lambda e, _: attrs.evolve(e, high=0.5), "outside its bounds"),
        (lambda e, _: e.value, "not an Estimate"),
    ],
)
def test_faulty_estimators_fail(change, verdict, hardcore):
    with pytest.raises(AssertionError, match=verdict):
        check_estimator(Altered(sq.Frequency(sq.Plain(Cavity())), change), hardcore)


def nudged(product):
    return attrs.evolve(product, log_constant=product.log_constant + 0.02)


def halved(model):
    return Hardcore(model.graph, model.fugacity / 2, pins=model.pins)


FAULTS = {
    "check_weights": {"tables": lambda self: halved(self).tables()},
    "check_pairwise": {"field": lambda self, vertex: (1.0, 0.31)},
    "check_restrict": {"restrict": lambda self, keep: halved(self).restrict(keep)},
    "check_pickle": {"samplers": lambda self: {"mine": Wrapper(lambda *_: None)}},
    "check_product": {"product": lambda self, sampler: nudged(Hardcore.product(self, sampler))},
    "check_own_product": {
        "product": lambda self, s: (nudged if s else lambda p: p)(Hardcore.product(self, s))
    },
    "check_mixture": {"mixture": lambda self, eps: sq.Mixture(groups=[[(0.0, halved(self))]])},
    "check_factored": {"factored": lambda self: ({2: 1}, halved(self))},
    "check_whole_weights": {"whole_weights": lambda self: Hardcore(self.graph).tables()},
}


@pytest.mark.parametrize("check", FAULTS)
def test_faulty_models_fail(check, kite):
    # A local class need not pickle, so this fault is planted in a class that has a name.
    where = "Faulty" if check == "check_pickle" else "test.<locals>.Faulty"
    faulty = type("Faulty", (Hardcore,), {**FAULTS[check], "__qualname__": where})
    with pytest.raises(AssertionError, match=f"^{check}: "):
        check_model(faulty(kite, 0.3, pins={"b": 0}), effort=0.3)
