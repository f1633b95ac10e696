"""Inputs at which floating-point rounding matters, against rational and decimal arithmetic."""

import decimal
import itertools
import math
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numba
import numpy as np
import pytest

import subquad_core as sq
from subquad_core import compiled
from subquad_core.compiled import choose, choose_uniform, flip, int_table, kernel, real_table
from subquad_polymer import Polymers

CASES = Path(__file__).parent / "cases"


@pytest.fixture(autouse=True)
def many_digits():
    with decimal.localcontext(decimal.Context(prec=60)):
        yield


def ln(number):
    number = Fraction(number)
    return (Decimal(number.numerator) / number.denominator).ln()


def assert_holds(result, truth):
    assert result.converged and result.log_z_lower <= truth <= result.log_z_upper


def two_spin_z(graph, fugacity, beta, gamma):
    edge = Fraction(gamma), 1, Fraction(beta)
    return sum(
        Fraction(fugacity) ** sum(x) * math.prod(edge[x[u] + x[v]] for u, v in graph.edges)
        for x in itertools.product((0, 1), repeat=len(graph))
    )


# Coins and splits.


@pytest.mark.parametrize("split", ["rounded", "multinomial"])
@pytest.mark.parametrize("weight", [1e12, 2.0**39 - 1])
def test_heavy_polymers_keep_their_rare_side(weight, split):
    n = 40_000 if split == "rounded" else 40
    graph = sq.Graph.from_edges(n, range(0, n, 2), range(1, n, 2))
    model = sq.model("polymer", Polymers.from_list(graph, [([v], weight) for v in range(n)]))
    for seed in range(2):
        result = sq.count(
            model, method="automaton", split=split, eps=0.3 if n < 99 else 0.1, rng=seed
        )
        assert_holds(result, n // 2 * ln(1 + 2 * Fraction(weight)))


class Flip:
    def __init__(self, odds):
        self.odds = odds

    def sample(self, oracle, vertex, coins):
        return int(coins.flip(self.odds / (1 + self.odds)))


class Choice(Flip):
    def sample(self, oracle, vertex, coins):
        return 1 - coins.choose([self.odds, 1.0])


@kernel
def flip_kernel(machine, vertex):
    odds = real_table(machine, 0)[0]
    return 1 if flip(machine, odds / (1 + odds)) else 0


@kernel
def choice_kernel(machine, vertex):
    return 1 - choose(machine, real_table(machine, 0), 0, 2)


class CompiledFlip(Flip):
    def compiled(self, model, product):
        return compiled.CompiledSampler(flip_kernel, [np.array([self.odds])])


class CompiledChoice(Choice):
    def compiled(self, model, product):
        return compiled.CompiledSampler(choice_kernel, [np.array([self.odds, 1.0])])


class Apart(sq.Model):
    """Vertices that do not interact. All are pinned to 0, however unlikely that is."""

    def __init__(self, n, sampler):
        super().__init__(sq.Graph.from_edges(n, [], []))
        self.sampler = sampler

    def log_weight(self, configuration):
        return int(configuration.sum()) * math.log(self.sampler.odds)

    def samplers(self):
        return {"own": self.sampler}


@pytest.mark.parametrize("sampler", [Choice, CompiledChoice])
def test_a_choice_keeps_its_rare_side(sampler):
    result = sq.count(Apart(300, sampler(1e12)), method="automaton", eps=0.005, rng=1)
    assert_holds(result, 300 * ln(1 + 10**12))


@pytest.mark.parametrize("sampler", [Flip, CompiledFlip])
def test_a_flip_near_one_pays_for_its_lost_digits(sampler):
    result = sq.count(Apart(300, sampler(1e8)), method="automaton", eps=0.005, rng=1)
    assert_holds(result, 300 * ln(1 + 10**8))
    with pytest.raises(sq.OutOfReach) as refusal:
        sq.count(Apart(300, sampler(1e12)), method="automaton", eps=0.005, rng=1)
    best = refusal.value.result
    assert best is None or best.log_z_lower <= 300 * ln(1 + 10**12) <= best.log_z_upper


@pytest.mark.parametrize("split", ["rounded", "multinomial"])
@pytest.mark.parametrize("odds", [2.0**53, 2.0**-53, 2.0**47])
def test_a_huge_batch_is_split_without_bias(odds, split):
    batcher, rng = sq.Batcher(sq.Replay(Choice(odds)), split), np.random.default_rng(0)
    size, rare = 3 * 2**51 + 2**45, int(odds < 1)
    mean = size / (1 + max(odds, 1 / odds))
    counts = [batcher.batch(None, 0, size, rng).counts.get(rare, 0) for _ in range(600)]
    variance = mean if split == "multinomial" else mean % 1 * (1 - mean % 1)
    assert abs(np.mean(counts) - mean) < 4 * math.sqrt(variance / 600)
    assert np.var(counts) == pytest.approx(variance, rel=0.3)


def test_a_choice_among_the_least_floats_is_fair():
    class Tiny(Flip):
        def sample(self, oracle, vertex, coins):
            return coins.choose([5e-324, 5e-324])

    spins = sq.sample(Apart(2000, Tiny(1.0)), method="sequential", rng=1).spins
    assert spins.mean() == pytest.approx(0.5, abs=0.04)


@kernel
def one_in_seven(machine, vertex):
    return 1 if choose_uniform(machine, 7 << 50) % 7 == 0 else 0


def test_a_uniform_choice_among_very_many_is_uniform():
    class Seventh(Flip):
        def compiled(self, model, product):
            return compiled.CompiledSampler(one_in_seven)

    spins = sq.sample(Apart(20_000, Seventh(1 / 6)), method="sequential", rng=1).spins
    assert spins.mean() == pytest.approx(1 / 7, abs=0.009)


# The tree.


@pytest.mark.parametrize(
    ("file", "beta", "gamma", "fugacity"), [("k5", 6e-109, 1, 20), ("crash", 0, 1e-8, 1e-8)]
)
def test_extreme_odds_in_the_tree(file, beta, gamma, fugacity):
    path = CASES / f"{file}.edges"
    model = sq.model("two-spin", path, beta=beta, gamma=gamma, fugacity=fugacity)
    truth = ln(two_spin_z(nx.read_edgelist(path, nodetype=int), fugacity, beta, gamma))
    assert_holds(sq.count(model, method="weitz", timeout=600), truth)


def test_auto_meets_extreme_odds_in_a_wide_graph(monkeypatch):
    beta, cliques = 6e-109, ((40, 1e-8), (5, 40.0))
    graph = nx.disjoint_union_all(nx.complete_graph(n) for n, _ in cliques)
    graph.add_edge(0, 40)
    fugacity = [weight for n, weight in cliques for _ in range(n)]

    def clique(n, weight, first):
        return sum(
            math.comb(n - 1, k - first) * Decimal(weight) ** k * Decimal(beta) ** math.comb(k, 2)
            for k in range(first, n + first)
        )

    z = sum(
        clique(*cliques[0], a) * clique(*cliques[1], b) * Decimal(beta) ** (a * b)
        for a, b in itertools.product((0, 1), repeat=2)
    )
    model = sq.model("two-spin", graph, beta=beta, gamma=1, fugacity=fugacity)
    assert_holds(sq.count(model, rng=1), ln(z))
    monkeypatch.setattr("subquad_core.mini_bucket.method._MOST", 0)
    result = sq.count(model, rng=1)
    assert result.guarantee == "deterministic"
    assert_holds(result, ln(z))


def test_an_underflow_widens_the_bounds():
    class OnesFirst(sq.TwoSpinModel):
        def ground(self):
            return 1

    model = OnesFirst(sq.load(CASES / "k5.edges"), beta=6e-109, gamma=1, fugacity=20)
    with pytest.raises(sq.OutOfReach):
        sq.count(model, method="weitz")


@pytest.mark.parametrize("fugacity", [0.1, 0.7, 1e-20, 1e20])
def test_the_python_trees_allow_for_rounding(fugacity):
    model = sq.model("hardcore", "grid:1x3", fugacity=fugacity)
    oracle, weight, rng = model.oracle({}.get), Fraction(fugacity), np.random.default_rng(0)
    chance = weight / (weight + (1 + weight) ** 2)
    flower = sq.Flower(model.samplers()["cavity"])
    for spin, truth in enumerate([1 - chance, chance]):
        for estimate in (
            sq.Weitz().bounds(oracle, 1, spin, 1e200),
            flower.estimate(oracle, 1, spin, 1e200, rng),
            sq.Average([flower] * 3).estimate(oracle, 1, spin, 1e200, rng),
        ):
            assert estimate.low <= truth <= estimate.high < truth * (1 + 1e-12)


def test_the_python_tree_refuses_odds_that_could_overflow():
    model = sq.model("two-spin", "cycle:5", beta=1e200, gamma=1)
    with pytest.raises(sq.OutOfReach, match="too strong"):
        sq.Weitz().bounds(model.oracle({}.get), 0, 1, 100)


# Constants, mixtures and complements.


def test_a_peeled_constant_brings_its_rounding():
    tails, heads = np.triu_indices(40, 1)
    fugacity = np.repeat([1e-8, 2.0], [40, 10**6])
    model = sq.model(
        "hardcore", sq.Graph.from_edges(len(fugacity), tails, heads), fugacity=fugacity
    )
    result = sq.count(model, rng=1)
    assert_holds(result, 10**6 * ln(3) + ln(1 + 40 * Fraction(1e-8)))
    assert result.log_z_upper - result.log_z_lower < 1e-6


def cancelling(edges):
    """Return a hardcore model whose pinned vertices weigh about 1 together, and its ln Z."""
    large = 10 ** np.random.default_rng(0).uniform(90, 100, 500)
    fugacity = [1e-9, 1e-9, *large, *(1 / large)]
    graph = sq.Graph.from_edges(len(fugacity), [0] * edges, [1] * edges)
    pins = dict.fromkeys(range(2, len(fugacity)), 1)
    free = 1 + 2 * Fraction(1e-9) + (0 if edges else Fraction(1e-9) ** 2)
    truth = ln(free) + sum(map(ln, fugacity[2:]))
    return sq.model("hardcore", graph, fugacity=fugacity, pins=pins), truth


def test_a_constant_whose_terms_cancel():
    model, truth = cancelling(edges=1)
    assert_holds(sq.count(model, method="weitz"), truth)
    with pytest.raises(sq.OutOfReach, match="rounding alone"):
        sq.count(model, method="weitz", eps=1e-9)


@pytest.mark.parametrize("method", ["exact", "weitz"])
def test_an_exact_result_states_its_rounding(method):
    model, truth = cancelling(edges=0)
    result = sq.count(model, method=method)
    assert result.guarantee == "exact" and result.log_z_lower == result.log_z_upper
    assert abs(truth - Decimal(result.log_z)) <= result.rounding < 1e-8


def test_a_mixture_allows_for_rounding():
    class Scaled(sq.Model):
        def mixture(self, eps):
            part = sq.model("hardcore", self.graph, fugacity=1e-9)
            return sq.Mixture(groups=[[(1e9, part), (1e9, part)]], log_constant=-1e9)

    result = sq.count(Scaled(sq.load("grid:1x2")), method="weitz")
    assert_holds(result, ln(2 + 4 * Fraction(1e-9)))


@pytest.mark.parametrize("fugacity", [1e-20, 1e-7, 1e-3])
def test_a_complement_allows_for_rounding(fugacity):
    found = sq.marginals(sq.model("hardcore", "grid:1x2", fugacity=fugacity), method="weitz")
    chance = Fraction(fugacity) / (1 + 2 * Fraction(fugacity))
    for spin, truth in enumerate([1 - chance, chance]):
        assert float(found.lower[0, spin]) <= truth <= float(found.upper[0, spin])


@pytest.mark.parametrize("sampler", ["list-coin", "resolve"])
@pytest.mark.parametrize("colors", [10**3, 10**6, 2**31 - 1])
def test_a_clique_with_very_many_colours(colors, sampler):
    model = sq.model("coloring", nx.complete_graph(4), colors=colors)
    result = sq.count(model, method="automaton", sampler=sampler, eps=1e-8, rng=1)
    assert_holds(result, ln(math.perm(colors, 4)))


# Elimination.


@pytest.mark.parametrize("coupling", [1e16, 1e280])
@pytest.mark.parametrize(("graph", "n"), [("grid:1x2", 2), ("cycle:4", 4)])
def test_a_huge_coupling_does_not_absorb_the_field(graph, n, coupling):
    model, truth = sq.model("ising", graph, coupling=coupling, field=1), 1 / (1 + math.exp(-2 * n))
    assert sq.marginals(model).probability[:, 1] == pytest.approx(truth, abs=1e-13)
    assert sq.sample(model, 4000, rng=1).spins.mean() == pytest.approx(truth, abs=0.01)


def test_huge_weights_in_conflict_are_refused():
    frustrated = sq.model("ising", "cycle:3", coupling=-1e16, field=1)
    assert sq.count(frustrated).log_z == pytest.approx(1e16, rel=1e-14)
    for query in sq.marginals, sq.sample:
        with pytest.raises(sq.OutOfReach, match="rounding"):
            query(frustrated, method="exact")
    # The two edges cancel, and leave ln Z = ln(2 cosh 1).
    torn = sq.model("ising", "grid:1x3", coupling=1e16, field={1: 1}, pins={0: 0, 2: 1})
    with pytest.raises(sq.OutOfReach, match="rounding"):
        sq.count(torn, method="exact")


def test_a_hub_is_eliminated_without_losing_digits():
    leaves = 100_000
    star = sq.Graph.from_edges(leaves + 1, [0] * leaves, range(1, leaves + 1))
    # The hub is pulled both ways, by as many leaves each.
    fields = np.append(0.25, np.resize([0.7, -0.7], leaves))
    found = sq.marginals(sq.model("ising", star, coupling=0.9, field=fields), vertices=[0])
    assert found.guarantee == "exact"
    assert found.probability[0, 1] == pytest.approx(1 / (1 + math.exp(-0.5)), abs=1e-10)


# Pointers.


@numba.njit(numba.int64(numba.types.CPointer(numba.int32)))
def first_of(pointer):
    return pointer[0]


@kernel
def through_arrays(machine, vertex):
    """Flip a fair coin if each view shows what it should, and else return 0."""
    pins = numba.carray(machine.pins, vertex + 1)
    table = numba.farray(int_table(machine, 0), (2, 1), np.int32)
    pins[vertex] = 1
    written = machine.pins[vertex] == 1
    pins[vertex] = sq.FREE
    right = written and table[1, 0] == 7 and first_of(int_table(machine, 0)) == 4
    return 1 if right and flip(machine, 0.5) else 0


def test_a_kernel_may_view_int32_pointers_as_arrays():
    class Viewer(Flip):
        def compiled(self, model, product):
            return compiled.CompiledSampler(through_arrays, [np.array([4, 7], np.int32)])

    result = sq.count(Apart(4, Viewer(1.0)), method="plain", rng=1)
    assert result.compiled
    assert_holds(result, ln(16))
