"""What statistics would not notice, watched where it is used in whole calls.

No random stream is used twice, the shares of delta add up to at most delta, each allowance reaches
the interval, and no bet sees its own lanes.
"""

import collections
import contextlib
import math

import attrs
import networkx as nx
import numpy as np
import pytest

import subquad_core as sq
from subquad_core.engine import entries, intervals, means, pilot, turns
from subquad_core.exact import elimination
from subquad_core.reductions import workloads
from subquad_core.reductions.sandwich import bracket, counting, sampling, scoring, sources
from subquad_core.reductions.sandwich.paths.cooling import Cooling
from subquad_core.reductions.sandwich.paths.two_spin import TwoSpinCooling
from subquad_core.reductions.sequential import sampler as sequential
from subquad_core.runtime.session import Session
from subquad_hardcore.filling import FugacityPath
from subquad_spin import ClusterChain
from subquad_spin.fields import FieldPath

DELTA = 0.05


class Watch:
    """Counts the uses of each stream, and keeps the chance of failure of each interval."""

    def __init__(self, monkeypatch):
        self.streams, self.shares, self._patch = collections.Counter(), {}, monkeypatch.setattr
        self.spy(workloads.Workload, "rows", self._rows)
        for source in sources.Source, *sources.Source.__subclasses__():
            drawing = "block" if source is sources.FromThePast else "lanes"
            self.spy(source, drawing, lambda _, key, tick: self.use([key]))
        self.spy(scoring.CompiledScorer, "run_both", lambda _, spins, key, tick: self.use([key]))
        for scorer in scoring.CompiledScorer, scoring.PythonScorer:
            self.spy(scorer, "run", lambda _, spins, key, tick: self.use([key] * (key is not None)))
        for path in Cooling, TwoSpinCooling, FieldPath, FugacityPath:
            self.spy(path, "walk", lambda _, spins, points, key: self.use([key]))
        for module in sequential, sources:
            self.spy(module, "draw", lambda key, _, __, ks: self.use((key, k) for k in ks.tolist()))
        self.spy(elimination, "sample", lambda *a: self.use([str(a[4].bit_generator.state)]))
        for kind in bracket.Bracket, means.Mean:
            self.spy(kind, "interval", lambda each: self.pay(each.delta, each))
        self.spy(intervals.Concentration, "interval", lambda each, _: self.pay(each.delta))
        self.spy(entries, "radius", lambda rows, failure: self.pay(len(rows) * failure))
        self.spy(sampling, "_blocks", self._hoeffding)

    def spy(self, owner, name, before):
        original = getattr(owner, name)
        self._patch(owner, name, lambda *given: (before(*given), original(*given))[1])

    def use(self, streams):
        self.streams.update(list(streams))

    def pay(self, share, payer=None):
        payer = payer or object()
        self.shares[id(payer)] = share, payer

    def _rows(self, workload, factors, _budget, key, _max_work):
        if workload.guarantee != "deterministic":
            self.use((key, factor) for factor in factors.tolist())

    def _hoeffding(self, question, task, _shared, blocks):
        if task is sampling._tally:
            chances = 2 * len(question.subject) * np.max(question.model.domains())
            self.pay(chances * math.exp(-2 * 64 * blocks * question.eps**2) / 0.99)

    def check(self, streams, shares, used=0.0):
        """Assert both, and that there were at least this many of each to watch."""
        assert len(self.streams) >= streams and max(self.streams.values(), default=1) == 1
        assert len(self.shares) >= shares
        assert used + sum(share for share, _ in self.shares.values()) <= DELTA


@pytest.fixture
def watch(monkeypatch):
    monkeypatch.setattr(turns, "_CONSOLATION", 0.1)
    return Watch(monkeypatch)


@pytest.fixture
def steady_clock(monkeypatch):
    """Let a call's time be its predicted time, so that a timeout falls alike on any machine."""
    monkeypatch.setattr(Session, "seconds", property(lambda session: session.spent))


def hardcore(source="regular:3,300", fugacity=0.4):
    return sq.model("hardcore", source, fugacity=fugacity, pins={0: 1})


def count(model, **options):
    return sq.count(model, **{"delta": DELTA, "rng": 1, "jobs": 1, **options})


ESTIMATORS = "flower", "aggregate", "automaton", "plain"


@pytest.mark.parametrize("method", [*ESTIMATORS, "roulette", "auto"])
def test_a_count(watch, method):
    count(hardcore(), method=method, eps=0.3)
    watch.check(streams=2, shares=method != "roulette")


@pytest.mark.parametrize("method", ESTIMATORS)
def test_a_count_whose_passes_are_repeated(watch, monkeypatch, method):
    monkeypatch.setattr(pilot.Trend, "budget", 2.0)
    count(hardcore("regular:3,100"), method=method, eps=0.05 if method == "flower" else 0.3)
    watch.check(streams=100, shares=2)


def test_a_flower_that_takes_more_pairs_and_deeper_trees(watch):
    count(hardcore(nx.barabasi_albert_graph(300, 2, seed=1), 0.25), method="flower")
    watch.check(streams=300, shares=1)


@pytest.mark.parametrize("sampler", ["site", "clique", "cavity"])
def test_a_sandwich_of_many_rounds(watch, sampler):
    model = hardcore("regular:3,60", 0.6)
    count(model, method=sq.Sandwich(guide=sq.TreeGuide(1)) if sampler == "site" else "sandwich",
          sampler=None if sampler == "site" else sampler, eps=0.005)  # fmt: skip
    watch.check(streams=20, shares=3)


class OnePhase:
    """Its draws agree with each other, so nothing shows beforehand that it misses a phase."""

    def order(self, model):
        return range(model.graph.n)

    def guess(self, model, spins, vertex):
        return (1e-4, 1) if not vertex or spins[0] else (1, 1e-4)


def test_a_sandwich_keeps_its_first_share_if_the_first_pair_warns_it_and_else_pays_anew(watch):
    model, attempts = sq.model("ising", "cycle:4", coupling=2.5), set()
    for seed in range(6):
        watch.shares.clear()
        result = count(model, method=sq.Sandwich(ClusterChain(), OnePhase()), eps=0.3, rng=seed)
        assert result.log_z_lower < sq.count(model).log_z < result.log_z_upper
        shares = (round(share / DELTA, 9) for share, _ in watch.shares.values())
        attempts.add(tuple(share for share in shares if share > 0.02))
        watch.check(streams=4, shares=3)
    assert attempts == {(0.9,), (0.9, 0.04)}


def test_a_sandwich_that_tries_many_guides(watch):
    count(sq.model("ising", "torus:20x20", coupling=0.44), method="sandwich", eps=0.2)
    watch.check(streams=10, shares=5)


def test_an_annealed_sandwich_whose_walks_take_several_calls(watch, annealed, monkeypatch):
    monkeypatch.setattr("subquad_core.reductions.sandwich.paths.choice._CHUNK", 1)
    count(hardcore("regular:3,60", 1), method="sandwich")
    assert len(annealed[-1].points) > 6
    watch.check(streams=60, shares=3)


@pytest.mark.parametrize("query", [count, sq.marginals, sq.observe])
def test_anneal(watch, query, monkeypatch):
    monkeypatch.setattr("subquad_core.reductions.sandwich.routes._QUICK", 0)
    query(hardcore(fugacity=1), method="anneal", eps=0.05, delta=DELTA, rng=1, jobs=1)
    watch.check(streams=20, shares=4 * (query is count))


@pytest.mark.parametrize("method", ["auto", "sandwich", "flower", "automaton"])
def test_a_count_that_runs_out_of_time(watch, steady_clock, method):
    with pytest.raises(sq.OutOfReach) as caught:
        count(hardcore("torus:30x30", 0.3), method=method, eps=1e-7, timeout=0.4)
    assert caught.value.result.log_z_upper - caught.value.result.log_z_lower < 10
    watch.check(streams=4, shares=2)


def test_a_count_without_a_chain(watch):
    with pytest.raises(sq.OutOfReach):
        count(hardcore(fugacity=2), method=sq.Sandwich(Stuck()))
    watch.check(streams=2, shares=4)


class Stuck(sq.SiteChain):
    def sweep(self, state, key):
        return 10**6


@attrs.frozen(eq=False, slots=False, repr=False)
class Mixed(sq.Model):
    parts: sq.Mixture

    def mixture(self, eps):
        return self.parts


@pytest.mark.parametrize("method", ["sandwich", "flower"])
def test_the_parts_of_a_mixture(watch, method):
    part = hardcore()
    mixture = sq.Mixture(groups=[[(0.0, part), (1.0, part)], [(0.0, part)]], failure=DELTA / 2)
    count(Mixed(part.graph, mixture), method=method, eps=0.5)
    watch.check(streams=6, shares=3, used=DELTA / 2)


@pytest.mark.parametrize("method", ["auto", "sandwich", "aggregate", "automaton", "plain"])
def test_marginals(watch, method):
    sq.marginals(hardcore("regular:3,200"), method=method, eps=0.03, delta=DELTA, rng=1, jobs=1)
    watch.check(streams=method != "auto", shares=method != "auto")


@pytest.mark.parametrize("method", ["sandwich", "sequential", "exact"])
def test_samples(watch, method):
    sq.sample(hardcore("grid:3x20"), 200, method=method, rng=1, jobs=1)
    watch.check(streams=1, shares=0)


OWN = {"ends": sq.Observable(lambda spins: spins[1] * spins[-1], 0, 1)}


@pytest.mark.parametrize("method", ["auto", "sandwich", "sequential", "exact"])
def test_observables(watch, method):
    model = hardcore("grid:3x20" if method == "exact" else "regular:3,300")
    sq.observe(model, observables=OWN, method=method, eps=0.02, delta=DELTA, rng=1, jobs=1)
    watch.check(streams=2, shares=1 if method == "exact" else 4)


def test_observables_that_run_out_of_time(watch, steady_clock):
    with contextlib.suppress(sq.OutOfReach):
        sq.observe(hardcore(), eps=1e-4, delta=DELTA, timeout=0.3, rng=1, jobs=1)
    watch.check(streams=4, shares=3)


def test_the_values_of_a_sweep_share_no_stream(watch):
    sq.sweep(lambda _: hardcore(), [1, 2, 3], method="sandwich", delta=DELTA / 3, rng=1, jobs=1)
    watch.check(streams=6, shares=3)


class Recording:
    """Comes together after five sweeps, and keeps the keys of each start."""

    def __init__(self):
        self.starts = []

    def start(self, model):
        self.starts.append([])
        return self.starts[-1]

    def sweep(self, state, key):
        state.append(key)
        return 1

    def spins(self, state, key):
        state.append(key)
        return np.full((1, 64), 0 if len(state) > 5 else sq.FREE)


def test_a_start_too_late_is_moved_back_with_the_same_keys():
    chain, model = Recording(), sq.model("hardcore", "grid:1x1")
    source = sources.FromThePast("recording", model, chain, 1, 0, True, 1, 100)
    for key in 1, 2:
        source.lanes(key, lambda _: 0)
    first, second = chain.starts[:4], chain.starts[4:]
    assert [len(keys) - 1 for keys in first] == [1, 2, 4, 8]
    assert all(first[-1][-len(keys) :] == keys for keys in first)
    assert len({*first[-1], *second[-1]}) == 18
    with pytest.raises(sq.OutOfReach, match="did not come together in 7 sweeps"):
        attrs.evolve(source, last=7).lanes(1, lambda _: 0)


class Dear(sq.SiteChain):
    def sweep(self, state, key):
        super().sweep(state, key)
        return 10**8


class Rounded(sq.TwoSpinModel):
    def simplified(self):
        return sq.Simplified(coins(), 0.0, rounding=0.004)


def coins(kind=sq.TwoSpinModel, log_scale=0.0):
    """Every guide is exact here, so the interval shows nothing but the threshold and allowances."""
    return kind(sq.load("cycle:8"), fugacity=1, beta=1, gamma=1, log_scale=log_scale)


@pytest.mark.parametrize(
    ("model", "chain", "allowance"),
    [
        (coins, None, 0.0),
        (lambda: coins(log_scale=2.0**32), None, 2 * 2.0**-8),
        (lambda: coins(Rounded), None, 0.004),
        (coins, Dear(), 2.0**-44 * (16 * 3 + 256) * 1e8),
    ],
    ids=["threshold", "rounding", "simplification", "slack"],
)
def test_each_allowance_reaches_the_interval(watch, model, chain, allowance):
    model, lanes = model(), []
    watch.spy(bracket.Bracket, "add", lambda _, guided, perfect, bets: lanes.append(len(guided)))
    result = count(model, method=sq.Sandwich(chain))
    truth, reach = model.log_scale + 8 * math.log(2), math.log(2 / (0.99 * 0.9 * DELTA)) / 63
    assert lanes == [63]
    for distance in truth - result.log_z_lower, result.log_z_upper - truth:
        assert reach + allowance <= distance <= reach + 1.2 * allowance + 1e-6


@pytest.mark.parametrize("method", ["sandwich", "anneal"])
def test_the_rounding_of_a_path_reaches_the_proved_ends(annealed, monkeypatch, method):
    """The path does nothing here, so a start's guide is exact and every gain is 1."""
    results = []
    for rounding in 0.0, 0.004:
        monkeypatch.setattr(TwoSpinCooling, "rounding", lambda _, moves, x=rounding: x)
        results.append(count(coins(), method=method))
    assert results[0].proved_lower - results[1].proved_lower == pytest.approx(0.004, rel=0.01)
    if method == "sandwich":
        assert results[1].proved_upper - results[0].proved_upper == pytest.approx(0.004, rel=0.01)


def test_no_bet_sees_the_lanes_that_settle_it(monkeypatch):
    """Change the lanes of the third round. Only the bets of later rounds may notice."""
    run_blocks, add = counting.run_blocks, bracket.Bracket.add

    def bets_with(shift):
        rounds = []

        def blocks(*given):
            rounds.append([])
            for log_w, leak in run_blocks(*given):
                yield [x + shift * (len(rounds) == 3) * np.linspace(-1, 1, 64) for x in log_w], leak

        def noted(each, guided, perfect, bets):
            rounds[-1].append(bets)
            add(each, guided, perfect, bets)

        monkeypatch.setattr(counting, "run_blocks", blocks)
        monkeypatch.setattr(bracket.Bracket, "add", noted)
        count(hardcore("regular:3,30", 1), method=sq.Sandwich(guide=sq.TreeGuide(1)), eps=0.03)
        return rounds

    before, after = bets_with(0.0), bets_with(0.5)
    assert before[:3] == after[:3] and before[2][0][0].stake and before[3] != after[3]


def test_only_the_pair_without_a_stake_can_call_off_a_first_bet(watch, monkeypatch):
    run_blocks, settled = counting.run_blocks, []
    watch.spy(bracket.Bracket, "add", lambda _, x, y, bets: settled.append((x.min(), bets)))
    for lane in 0, 1, 63:

        def blocks(*given, lane=lane):
            for number, (log_w, leak) in enumerate(run_blocks(*given)):
                if number == 0 and not settled:
                    log_w[0] -= 50 * (np.arange(64) == lane)
                yield log_w, leak

        settled.clear()
        monkeypatch.setattr(counting, "run_blocks", blocks)
        count(coins(), method="sandwich", eps=0.2)
        least, bets = settled[0 if lane else 2]  # Without a bet, two previews come first.
        assert (least < 0, bets[0].stake) == (lane > 0, lane > 0)
