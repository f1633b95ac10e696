"""Each chain's law, the independence of its lanes, and the kit's checks on whole samplers."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
import scipy.stats

import subquad_core as sq
from subquad_core.testing import check_sampler
from subquad_hardcore.chains import HardcoreSiteChain


def fit(samples, table):
    """Return the p-value of the samples under some weights, with rare configurations pooled."""
    counts = Counter(map(tuple, samples.tolist()))
    assert counts.keys() <= table.keys()
    seen = np.array([counts[spins] for spins in table])
    expected = np.array([*table.values()]) / sum(table.values()) * len(samples)
    cell = np.where(expected < 5, expected.argmin(), np.arange(len(seen)))
    used = np.unique(cell)
    return scipy.stats.chisquare(
        np.bincount(cell, seen)[used], np.bincount(cell, expected)[used]
    ).pvalue


def test_the_site_chain_has_the_models_law(model, weights):
    drawn = sq.sample(model, 100_000, method="sandwich", sampler="site", rng=1)
    assert fit(drawn.spins, weights(model)) > 1e-4


@pytest.mark.parametrize("name", ["hardcore", "hardcore-free"])
@pytest.mark.parametrize("sampler", ["clique", None], ids=["clique", "after-removal"])
def test_cliques_and_the_removal_of_simplicial_vertices_keep_the_law(small, weights, name, sampler):
    drawn = sq.sample(small[name], 100_000, method="sandwich", sampler=sampler, rng=2)
    assert fit(drawn.spins, weights(small[name])) > 1e-4


def test_the_site_chain_keeps_the_law_with_a_fair_coin(irregular, enumerate_two_spin):
    graph, _, pins = irregular
    table = enumerate_two_spin(graph, dict.fromkeys(graph, 1.0), pins=pins)
    drawn = sq.sample(sq.model("hardcore", graph, pins=pins), 100_000, sampler="site", rng=2)
    assert fit(drawn.spins, {x: w for x, w in table.items() if w}) > 1e-4


@pytest.mark.parametrize("uneven", [{}, {4: 2.5}, {0: 0.3, 2: 0.7, 5: 0.5}], ids=str)
def test_each_race_in_a_clique_keeps_the_law(irregular, enumerate_two_spin, uneven):
    graph, _, pins = irregular
    fugacity = dict.fromkeys(graph, 1.0) | uneven
    model = sq.model("hardcore", graph, fugacity=fugacity, pins=pins)
    table = {x: w for x, w in enumerate_two_spin(graph, fugacity, pins=pins).items() if w}
    assert fit(sq.sample(model, 100_000, sampler="clique", rng=2).spins, table) > 1e-4


@pytest.mark.parametrize("fugacity", [0.6, 1.0, 1.7])
@pytest.mark.parametrize("chain", [sq.CliqueChain(), HardcoreSiteChain()], ids=["clique", "site"])
def test_a_hardcore_chain_bounds_every_run_with_its_keys(chain, fugacity):
    model = sq.model("hardcore", nx.powerlaw_cluster_graph(60, 4, 0.9, seed=1), fugacity=fugacity)
    bounds, run = chain.start(model), chain.start(model)
    run.possible[:, 1] = 0
    for key in range(5):
        chain.sweep(bounds, key), chain.sweep(run, key)
        assert not chain.unknown(run) and not (run.possible & ~bounds.possible).any()
        assert key or 0 < chain.unknown(bounds) < 1


@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        ("hardcore-free", "site"),
        ("hardcore-free", "clique"),
        ("glass", "site"),
        ("uniform", "site"),
    ],
)
def test_lanes_are_independent(small, name, sampler):
    spins = sq.sample(small[name], 64 * 1000, method="sandwich", sampler=sampler, rng=3).spins
    for statistic in spins[:, 0], spins[:, 2], spins.sum(axis=1):
        correlations = np.corrcoef(statistic.reshape(-1, 64).T)[np.triu_indices(64, 1)]
        assert np.abs(correlations).max() < 5 / 1000**0.5
        assert abs(correlations.mean()) < 5 / (1000 * len(correlations)) ** 0.5


def test_cliques_come_together_where_sites_do_not():
    graph = nx.ring_of_cliques(30, 12)
    graph.add_edges_from((v, (v + 17) % 360) for v in range(0, 360, 2))
    model = sq.model("hardcore", graph, fugacity=1.5)
    assert sq.count(model, method="sandwich", rng=1, eps=0.5).sampler == "clique"
    with pytest.raises(sq.OutOfReach, match="no chain came together") as caught:
        sq.sample(model, method="sandwich", sampler="site", rng=1)
    assert "still unknown" in str(caught.value)


def test_a_model_without_any_configuration_gives_no_sample():
    table = np.array([[0.0, 0.0], [0.0, 1.0]])
    network = sq.Network(np.full(3, 2, np.int32), [(0, 1), (1, 2)], [table, table[::-1, ::-1]])
    with pytest.raises(sq.SubquadError):
        sq.sample(sq.model("mrf", network), method="sandwich", sampler="site", rng=1)


def test_marginals_from_perfect_samples_hold(model, weights):
    table, found = weights(model), sq.marginals(model, eps=0.02, method="sandwich", rng=1)
    truth = np.zeros_like(found.probability)
    for spins, weight in table.items():
        truth[range(len(spins)), spins] += weight / sum(table.values())
    assert (found.lower <= truth + 1e-12).all() and (truth - 1e-12 <= found.upper).all()
    assert (found.upper - found.lower).max() <= 0.04 and found.guarantee == "probabilistic"


def test_the_kit_passes_the_chains(small):
    check_sampler(sq.SiteChain(), small["mixed"])
    check_sampler(sq.CliqueChain(), small["hardcore-free"])
    check_sampler(sq.SiteChain(), sq.model("ising", "torus:30x30", coupling=0.2), effort=0.2)


class Exact:
    def __init__(self, change=1.0, repeats=1):
        self.change, self.repeats = change, repeats

    def configurations(self, model, size, rng):
        other = sq.model(
            "hardcore", model.graph, fugacity=model.fugacity * self.change, pins=model.pins
        )
        return sq.sample(other, size, method="exact", rng=rng).spins.repeat(self.repeats, axis=0)[
            :size
        ]


class FreshKeys(sq.SiteChain):
    calls = 0

    def sweep(self, state, key):
        self.calls += 1
        return super().sweep(state, key ^ self.calls)


class TooSure(sq.SiteChain):
    """Starts from the empty set, and not from every configuration."""

    def start(self, model):
        state = super().start(model)
        state.possible[model.pinned == sq.FREE, 1] = 0
        return state


@pytest.mark.parametrize(
    ("sampler", "evidence"),
    [
        (Exact(1.3), "brute force gives"),
        (Exact(repeats=2), "agree|brute force"),
        (FreshKeys(), "keys do not fix"),
        (TooSure(), "started earlier"),
    ],
)
def test_the_kit_refutes_wrong_whole_samplers(small, sampler, evidence):
    with pytest.raises(AssertionError, match=evidence):
        check_sampler(sampler, small["hardcore-free"])


def test_a_users_whole_sampler_counts_and_is_spot_checked():
    strip = sq.model("hardcore", "grid:4x100")
    truth, result = sq.count(strip, method="exact").log_z, sq.count(strip, sampler=Exact(), rng=1)
    assert result.log_z_lower < truth < result.log_z_upper and not result.compiled
    assert "Exact is exact (a spot check found no fault)" in result.assumption
    with pytest.raises(sq.SamplerError, match="spot check refuted"):
        sq.count(strip, method=sq.Sandwich(Exact(2.0)), rng=1)
    with pytest.raises(sq.Unsupported, match="needs a marginal sampler"):
        sq.count(strip, sampler="site", method="flower")


def test_a_subclass_of_a_chain_may_keep_a_state_of_its_own(small):
    class Wrapped(sq.SiteChain):
        def start(self, model):
            return [super().start(model)]

        def sweep(self, state, key):
            return super().sweep(state[0], key)

        def spins(self, state, key):
            return super().spins(state[0], key)

    own, plain = (
        sq.sample(small["glass"], 70, method="sandwich", sampler=chain, rng=1).spins
        for chain in (Wrapped(), sq.SiteChain())
    )
    assert (own == plain).all()
