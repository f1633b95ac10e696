"""Marginals and whole samples of every shipped model, against brute force."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import scipy.stats

import subquad_core as sq
from subquad_core.testing import brute_force

KITE = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)])
PAIR = np.array([[1.0, 0.8, 0.9], [0.85, 1.0, 0.75]])
NETWORK = sq.Network(
    np.array([2, 3, 2], np.int32), [(0, 1), (2, 1), (0,)], [PAIR, PAIR[::-1], np.array([1.0, 3.0])]
)
MODELS = {
    "hardcore": lambda: sq.model("hardcore", KITE, fugacity=[0.3, 0.6, 0.4, 0.5, 0.9], pins={4: 0}),
    "ising": lambda: sq.model("ising", KITE, coupling=-0.12, field=0.3, pins={4: 1}),
    "two-spin": lambda: sq.model("two-spin", KITE, beta=0.7, gamma=1.1, fugacity=0.8, pins={3: 1}),
    "potts": lambda: sq.model("potts", KITE, colors=3, coupling=0.25, pins={4: 2}),
    "mrf": lambda: sq.model("mrf", NETWORK),
    "hypergraph": lambda: sq.model(
        "hypergraph", sq.Hypergraph.from_edges(6, [(0, 1, 2), (2, 3, 4, 5), (0, 4, 5)]), pins={5: 1}
    ),
    "coloring": lambda: sq.model("coloring", KITE, colors=10, pins={0: 1, 4: 2, 1: 3}),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("form", ["exact", "compiled", "python"])
def test_whole_samples_fit_brute_force(name, form):
    model = MODELS[name]()
    domains = np.broadcast_to(model.domains(), model.graph.n)
    choices = [
        range(q) if pin == sq.FREE else [pin] for q, pin in zip(domains, model.pinned, strict=True)
    ]
    weights = {
        c: np.exp(model.log_weight(np.array(c, np.int32))) for c in itertools.product(*choices)
    }
    weights = {spins: weight for spins, weight in weights.items() if weight}

    own = sq.as_sampler(next(iter(model.samplers().values())))

    class InPython:
        def sample(self, oracle, vertex, coins):
            return own.sample(oracle, vertex, coins)

    size = 3000 if form == "python" else 200_000
    options = {"sampler": InPython()} if form == "python" else {}
    drawn = sq.sample(
        model, size, rng=1, method="exact" if form == "exact" else "sequential", **options
    )
    counts = Counter(map(tuple, drawn.spins.tolist()))
    assert counts.keys() <= weights.keys()
    expected = np.array([*weights.values()]) / sum(weights.values()) * size
    assert scipy.stats.chisquare([counts[spins] for spins in weights], expected).pvalue > 1e-4


def test_a_model_that_cannot_give_whole_samples_says_so(tmp_path):
    (tmp_path / "p.json").write_text(
        '{"edges": [[0,1]], "polymers": [{"vertices": [0], "weight": 0.1}]}'
    )
    with pytest.raises(sq.Unsupported, match="cannot give whole samples"):
        sq.sample(sq.model("polymer", tmp_path / "p.json"), method="sequential")


def test_samples_do_not_depend_on_the_threads():
    model = sq.model("hardcore", "torus:100x100", fugacity=0.3)
    one, two = (sq.sample(model, 200, rng=2, jobs=jobs).spins for jobs in (1, 2))
    assert (one == two).all() and (one[0] != one[1]).any()


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *itertools.product(MODELS, ["auto", "automaton", "plain"]),
        *itertools.product(["hardcore", "ising"], ["weitz", "flower", "aggregate"]),
    ],
)
def test_marginal_intervals_hold(name, method):
    model = MODELS[name]()
    found, truth = sq.marginals(model, eps=0.01, method=method, rng=1), brute_force(model).marginals
    assert (found.lower - 1e-12 <= truth).all() and (truth <= found.upper + 1e-12).all()
    assert (
        (found.upper - found.probability).max() <= 0.01 >= (found.probability - found.lower).max()
    )
    assert (found.guarantee == "exact") == (method == "auto")


def test_roulette_gives_no_marginals():
    with pytest.raises(sq.Unsupported, match="no interval"):
        sq.marginals(MODELS["hardcore"](), method="roulette")


def test_a_numpy_size_does_not_overflow():
    model = sq.model("hardcore", "cycle:200")
    assert sq.sample(model, np.int8(127), rng=1).spins.shape == (127, 200)
    with pytest.raises(sq.InputError, match="fewer samples"):
        sq.sample(model, np.int32(2**30), rng=1)
