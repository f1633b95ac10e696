"""What the proof needs of a guide, and the compiled guides against their Python forms."""

import math

import networkx as nx
import numpy as np
import pytest
import scipy.stats

import subquad_core as sq
from subquad_core.reductions.sandwich.guides import walks
from subquad_core.reductions.sandwich.guides.messages import arcs_of, has_triangles
from subquad_core.reductions.sandwich.scoring import (
    CompiledScorer,
    PythonScorer,
    pinned_lanes,
)
from subquad_core.reductions.sandwich.stencils import StencilGuide, depths_of
from subquad_core.reductions.sandwich.weighing import log_weights
from subquad_core.testing import brute_force, check_guide

GUIDES = [
    sq.TreeGuide(1),
    sq.TreeGuide(40, sweep=True),
    sq.TreeGuide(1e4),
    sq.WindowGuide(1),
    sq.WindowGuide(4, sweep=True),
]


def idle(_work):
    pass


def lanes_of(configurations):
    """Yield blocks of 64 lanes, the last filled up with repeats, and how many of each count."""
    table = np.array(configurations, np.int8)
    for start in range(0, len(table), 64):
        block = table[(start + np.arange(64)) % len(table)]
        yield np.ascontiguousarray(block.T), min(64, len(table) - start)


def chances(scorer, configurations):
    return np.exp(
        np.concatenate(
            [scorer.run(lanes, None, idle)[:size] for lanes, size in lanes_of(configurations)]
        )
    )


@pytest.mark.parametrize("guide", GUIDES, ids=repr)
def test_the_compiled_guide_guesses_as_its_python_form(model, guide):
    scorer, spins, order = CompiledScorer(model, guide), pinned_lanes(model), guide.order(model)
    scorer.run(spins, 1, idle)
    laws, _ = scorer.laws(spins, np.arange(len(order)), idle)
    for lane in range(0, 64, 13):
        known = model.pinned.copy()
        for k, vertex in enumerate(order):
            guess = np.array(guide.guess(model, known, vertex))
            assert laws[k, : len(guess), lane] == pytest.approx(guess / guess.sum(), abs=1e-5)
            known[vertex] = spins[vertex, lane]


def test_without_triangles_a_walk_ends_sooner_where_nothing_is_drawn(monkeypatch):
    model, works = sq.model("hardcore", "torus:6x8", fugacity=0.8, pins={9: 1}), []
    test_the_compiled_guide_guesses_as_its_python_form(model, sq.TreeGuide(100))
    for triangles in False, True:
        monkeypatch.setattr(walks, "has_triangles", lambda _, found=triangles: found)
        scorer = CompiledScorer(model, sq.TreeGuide(100))
        works.append(scorer.laws(scorer.blank(), np.arange(1), idle)[1][0])
    assert works[0] < 0.7 * works[1]
    assert not has_triangles(model) and has_triangles(sq.model("hardcore", "triangular:6x6"))


@pytest.mark.parametrize("guide", [sq.TreeGuide(300), StencilGuide(6)], ids=repr)
def test_one_walk_gives_what_two_would(guide, monkeypatch):
    monkeypatch.setattr(walks, "slowdown", lambda _: 4.0)
    model = sq.model("ising", "torus:60x60", coupling=0.2, field=0.1, pins={70: 1})
    scorer, works = CompiledScorer(model, guide), ([], [])
    scorer.run(given := scorer.blank(), 1, idle)
    drawn, log_q = scorer.run_both(given, 2, works[0].append)
    assert (log_q[0] == scorer.run(apart := scorer.blank(), 2, works[1].append)).all()
    assert (log_q[1] == scorer.run(given, None, works[1].append)).all()
    assert (drawn == apart).all() and (drawn != given).any() and sum(works[0]) == sum(works[1])


@pytest.mark.parametrize("guide", GUIDES[1::3], ids=repr)
def test_scrambling_later_spins_changes_no_guess(model, guide):
    scorer, spins, order = CompiledScorer(model, guide), pinned_lanes(model), guide.order(model)
    scorer.run(spins, 1, idle)
    everywhere, sizes = np.arange(len(order)), np.broadcast_to(model.domains(), len(spins))
    before, rng = scorer.laws(spins, everywhere, idle)[0], np.random.default_rng(1)
    for k in reversed(everywhere):
        spins[order[k]] = rng.integers(sizes[order[k]], size=64)
        assert (scorer.laws(spins, everywhere, idle)[0][: k + 1] == before[: k + 1]).all()


@pytest.mark.parametrize("form", ["tree", "window", "python"])
def test_a_guide_draws_with_the_chances_that_it_records(small, weights, form):
    model = small["mixed" if form == "window" else "glass"]
    scorer = {
        "tree": CompiledScorer(model, sq.TreeGuide(3)),
        "window": CompiledScorer(model, sq.WindowGuide(2)),
        "python": PythonScorer(model, sq.TreeGuide(1)),
    }[form]
    configurations = list(weights(model))
    law = dict(zip(configurations, chances(scorer, configurations), strict=True))
    assert math.fsum(law.values()) == pytest.approx(1, abs=1e-12)
    drawn, spins = [], pinned_lanes(model)
    for key in range(20 if form == "python" else 1000):
        recorded = scorer.run(spins, key, idle)
        block = list(map(tuple, spins.T.tolist()))
        assert np.allclose(np.exp(recorded), [law[lane] for lane in block], rtol=1e-12, atol=0)
        drawn += block
    places = {spins: k * 20 // len(law) for k, spins in enumerate(law)}
    expected = np.bincount(list(places.values()), list(law.values())) * len(drawn)
    assert scipy.stats.chisquare(np.bincount([places[s] for s in drawn]), expected).pvalue > 1e-4


def test_a_large_enough_guide_is_the_models_own_law(model, weights):
    table = weights(model)
    guides = [
        sq.WindowGuide(20),
        *([sq.TreeGuide(1e30)] if isinstance(model, sq.TwoSpinModel) else []),
    ]
    for guide in guides:
        found = chances(CompiledScorer(model, guide), list(table))
        assert found == pytest.approx(np.array([*table.values()]) / sum(table.values()), rel=1e-4)


@pytest.mark.parametrize("guide", GUIDES[1::3], ids=repr)
def test_words_and_rows_are_the_same_lanes(small, guide, monkeypatch):
    """The second run also loads its trees in advance, as on a large random graph."""
    scorer, rows = CompiledScorer(model := small["glass"], guide), pinned_lanes(model)
    words, drawn = -(model.pinned == 1).astype(np.int64), scorer.run(rows, 7, idle)
    monkeypatch.setattr(walks, "slowdown", lambda _: 4.0)
    assert (scorer.run(words, 7, idle) == drawn).all()
    assert (words[:, None] >> np.arange(64) & 1 == rows).all()
    assert (scorer.run(words, None, idle) == drawn).all()
    assert (log_weights(model, words) == log_weights(model, rows)).all()


@pytest.mark.parametrize(("beta", "field"), [(0, 1.5), (0.4, 1.5), (1.2, 1.0), (1.2, 1.5)])
def test_a_regular_graph_skips_propagation_and_gets_the_same_messages(beta, field):
    graph = sq.load("regular:3,20")
    short, full = (
        arcs_of(sq.TwoSpinModel(graph, fugacity=fugacity, beta=beta, gamma=1.2)).arcs
        for fugacity in (field, [field] * 20)
    )
    for name in short.dtype.names:
        assert short[name] == pytest.approx(full[name], rel=1e-3)


def test_lanes_are_weighed_as_the_model_weighs_them(model):
    sizes = np.broadcast_to(model.domains(), model.graph.n)[:, None]
    spins = np.random.default_rng(1).integers(sizes, size=(model.graph.n, 64)).astype(np.int8)
    spins[:, ::2] *= np.arange(len(spins))[:, None] % 4 == 0
    truth = [model.log_weight(lane.astype(np.int32)) for lane in spins.T]
    assert log_weights(model, spins) == pytest.approx(truth, abs=1e-12)


@pytest.mark.parametrize("guide", [sq.TreeGuide(1000), sq.WindowGuide(12)], ids=repr)
@pytest.mark.parametrize(
    "options", [("hardcore", {"fugacity": 50.0}), ("potts", {"colors": 3, "coupling": 2.0})]
)
def test_hubs_overflow_no_guide(guide, options):
    model = sq.model(options[0], nx.star_graph(3000), **options[1])
    spins = pinned_lanes(model)
    log_q = CompiledScorer(model, guide).run(spins, 1, idle)
    assert log_weights(model, spins) - log_q == pytest.approx(sq.count(model).log_z, abs=0.02)


class Uniform:
    """Guesses evenly among the hardcore model's possible spins, unless given one guess for all."""

    def __init__(self, guess=None):
        self.fixed = guess

    def order(self, model):
        return np.flatnonzero(model.pinned == sq.FREE)

    def guess(self, model, spins, vertex):
        assert (spins[vertex:][model.pinned[vertex:] == sq.FREE] == sq.FREE).all()
        return self.fixed or (1.0, float(not (spins[model.graph.neighbors(vertex)] == 1).any()))


def test_a_guide_in_python_counts_and_passes_the_kit(small):
    model = small["hardcore"]
    check_guide(Uniform(), model)
    result = sq.count(model, method=sq.Sandwich(guide=Uniform()), eps=0.6, rng=1)
    assert result.log_z_lower < brute_force(model).log_z < result.log_z_upper
    assert (result.guarantee, result.compiled, result.assumption) == ("probabilistic", False, None)


@pytest.mark.parametrize(
    ("guess", "error", "cause"),
    [
        ((0.0, 1.0), sq.OutOfReach, "impossible"),
        ((1.0, -1.0), sq.SamplerError, "guessed"),
        ((1.0,), sq.SamplerError, "guessed"),
    ],
)
def test_a_useless_guide_gives_no_wrong_bound(small, guess, error, cause, monkeypatch):
    monkeypatch.setattr("subquad_core.engine.turns._CONSOLATION", 0.1)
    model = small["hardcore-free"]
    with pytest.raises(error, match=cause) as caught:
        sq.count(model, method=sq.Sandwich(guide=Uniform(guess)), rng=1)
    if result := getattr(caught.value, "result", None):
        assert result.log_z_lower <= brute_force(model).log_z <= result.log_z_upper


@pytest.mark.parametrize("guess", [(1.0, 0.0), (1.0, 1.0)], ids=["one-state", "dead-ends"])
def test_a_guide_that_rules_out_much_or_nothing_still_counts(small, guess):
    model = small["hardcore-free"]
    result = sq.count(model, method=sq.Sandwich(guide=Uniform(guess)), eps=0.5, rng=1)
    assert result.log_z_lower <= brute_force(model).log_z <= result.log_z_upper


def test_the_kit_refutes_a_guide_that_rules_out_a_spin(small):
    with pytest.raises(AssertionError, match="rules out the possible spin 1"):
        check_guide(Uniform((1.0, 0.0)), small["hardcore"])


LATTICES = {
    "torus": lambda: sq.model("hardcore", "torus:60x64", fugacity=1.3, pins={1930: 1}),
    "grid": lambda: sq.model("ising", "grid:64x60", coupling=-0.25, field=0.2),
    "triangular": lambda: sq.model("hardcore", "triangular:60x60", fugacity=0.3),
    "cubic": lambda: sq.model("ising", "torus:70x70x70", coupling=0.1),
}


@pytest.mark.parametrize("name", LATTICES)
def test_a_stencil_guesses_as_its_python_form_and_from_earlier_spins_alone(name):
    model, guide, rng = LATTICES[name](), StencilGuide(8), np.random.default_rng(1)
    scorer, spins, order = CompiledScorer(model, guide), pinned_lanes(model), guide.order(model)
    assert (scorer.run(spins, 1, idle) == scorer.run(spins, None, idle)).all()
    places = np.sort(rng.choice(len(order), 24, replace=False))
    laws, _ = scorer.laws(spins, places, idle)
    for k in reversed(range(len(places))):
        later, known = order[places[k] :], spins[:, k].astype(np.int32)
        known[later] = sq.FREE
        if k % 6 == 0:
            guess = np.array(guide.guess(model, known, later[0]))
            assert laws[k, :, k] == pytest.approx(guess / guess.sum(), abs=1e-5)
        spins[later[: 2 * len(order) // 24]] = rng.integers(2, size=64)
        assert (scorer.laws(spins, places[: k + 1], idle)[0] == laws[: k + 1]).all()


def test_only_uniform_lattices_get_a_stencil():
    assert depths_of(sq.model("hardcore", "regular:4,4000")) is None
    assert depths_of(sq.model("hardcore", "torus:60x60", fugacity=np.linspace(1, 2, 3600))) is None
    assert depths_of(sq.model("potts", "torus:60x60", colors=3, coupling=0.1)) is None


@pytest.mark.parametrize(
    ("name", "options", "per_vertex"),
    [("hardcore", {}, 0.407495101260688), ("ising", {"coupling": 0.3}, 0.790559070951263)],
)
def test_a_stencil_counts_a_large_torus_with_little_work(name, options, per_vertex):
    """The values are Baxter's and Onsager's."""
    result = sq.count(sq.model(name, "torus:400x400", **options), method="sandwich", rng=1)
    assert result.log_z_lower < 160_000 * per_vertex < result.log_z_upper
    assert result.work < 5000 * result.n
