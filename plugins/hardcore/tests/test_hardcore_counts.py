"""Counts against exact values, and how their work grows."""

import math

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import scipy.stats

import subquad_core as sq

SPLITS = "rounded", "multinomial"
METHODS = [("flower", "rounded"), ("plain", "rounded")]
METHODS += [(method, split) for method in ("aggregate", "automaton") for split in SPLITS]


@pytest.fixture(scope="module")
def instance(irregular, enumerate_two_spin):
    graph, fugacity, pins = irregular
    log_z = math.log(sum(enumerate_two_spin(graph, fugacity, pins=pins).values()))
    return sq.model("hardcore", graph, fugacity=fugacity, pins=pins), log_z


@pytest.mark.parametrize(("method", "split"), METHODS)
def test_intervals_cover_over_200_seeds(instance, method, split):
    model, log_z = instance
    results = [
        sq.count(model, eps=0.05, delta=0.1, method=method, split=split, rng=seed, jobs=1)
        for seed in range(200)
    ]
    assert {(r.guarantee, r.method, r.compiled) for r in results} == {
        ("probabilistic", method, True)
    }
    assert all(r.log_z - 0.05 <= r.log_z_lower and r.log_z_upper <= r.log_z + 0.05 for r in results)
    assert sum(not r.log_z_lower <= log_z <= r.log_z_upper for r in results) <= 20
    assert np.mean([r.log_z for r in results]) == pytest.approx(log_z, abs=0.004)


@pytest.mark.parametrize(("method", "split"), METHODS)
def test_a_tight_interval_holds(instance, method, split):
    model, log_z = instance
    result = sq.count(model, eps=2e-3, delta=1e-4, method=method, split=split, rng=1)
    assert result.log_z_lower <= log_z <= result.log_z_upper


@pytest.mark.parametrize("sampler", ["cavity", "anand-jerrum", "automaton"])
@pytest.mark.parametrize("method", ["flower", "automaton", "plain"])
def test_every_sampler_counts_in_python(instance, method, sampler):
    model, log_z = instance
    own = type(model.samplers()[sampler])
    in_python = type("InPython", (own,), {"compiled": lambda *_: None})()
    result = sq.count(model, eps=0.08, delta=1e-3, method=method, sampler=in_python, rng=2)
    assert not result.compiled
    assert result.log_z_lower <= log_z <= result.log_z_upper


def exponent(method, sizes, eps):
    models = [sq.model("hardcore", f"regular:3,{n}", fugacity=0.4) for n in sizes]
    work = [sq.count(model, method=method, eps=eps, rng=1).work for model in models]
    return scipy.stats.linregress(np.log(sizes), np.log(work)).slope


def test_work_grows_slowest_for_the_flower():
    assert exponent("flower", [2000, 8000, 32000], 0.1) < 1.3
    assert exponent("aggregate", [500, 2000, 8000], 0.2) < 1.65
    assert 1.8 < exponent("plain", [500, 1000, 2000], 0.1) < 2.2


def test_cost_is_logarithmic_in_delta():
    model = sq.model("hardcore", "regular:3,100", fugacity=0.4)
    work = [sq.count(model, method="plain", eps=0.3, delta=d, rng=1).work for d in (1e-3, 1e-9)]
    assert 1.5 < work[1] / work[0] < 4


@pytest.mark.parametrize(
    "method", ["auto", "exact", "flower", "aggregate", "automaton", "plain", "weitz", "roulette"]
)
def test_trivial_instances_are_exact(method):
    for graph, fugacity, log_z in [
        (nx.Graph(), 1, 0),
        (nx.empty_graph(5), 0.5, 5 * math.log(1.5)),
        ("torus:40x40", 0, 0),
    ]:
        result = sq.count(sq.model("hardcore", graph, fugacity=fugacity), method=method)
        assert result.guarantee == "exact"
        assert result.log_z_lower == result.log_z_upper == pytest.approx(log_z, abs=1e-12)


def test_any_labels_and_scipy_graphs():
    path = nx.path_graph([("a", 1), frozenset({2}), "c"])
    assert sq.count(sq.model("hardcore", path, pins={"c": 1})).log_z == pytest.approx(math.log(2))
    matrix = scipy.sparse.csr_array(nx.to_numpy_array(path))
    assert sq.count(sq.model("hardcore", matrix)).log_z == pytest.approx(math.log(5))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fugacity": -1}, "fugacity must be"),
        ({"fugacity": math.nan}, "not nan"),
        ({"fugacity": "high"}, "not 'high'"),
        ({"fugacity": [1, 2]}, "one per vertex"),
        ({"fugacity": {0: 1}}, "no fugacity is given for vertex 1"),
        ({"pins": {0: 1, 1: 1}}, "contradictory pins"),
        ({"pins": {0: 1}, "fugacity": 0}, "contradictory pins"),
        ({"pins": {0: 2}}, "spins are 0 to 1"),
        ({"pins": {9: 0}}, "no vertex 9"),
        ({"activity": 1}, "no option 'activity'"),
    ],
)
def test_bad_parameters_name_the_cause(options, cause):
    with pytest.raises(sq.InputError, match=cause):
        sq.model("hardcore", "cycle:5", **options)


@pytest.mark.parametrize(
    ("source", "count"),
    [
        *zip(
            [f"grid:{side}x{side}" for side in (1, 2, 3, 4, 5, 6, 7, 8)],
            [2, 7, 63, 1234, 55447, 5598861, 1280128950, 660647962955],
            strict=True,
        ),
        ("grid:15x15", 52521741712869136440040654451875316861275),
        *zip([f"torus:{s}x{s}" for s in (3, 4, 5, 6)], [34, 743, 25531, 2406862], strict=True),
    ],
)
def test_published_counts(source, count):
    """OEIS A006506 and A027683."""
    result = sq.count(sq.model("hardcore", source), method="exact")
    assert result.log_z == pytest.approx(math.log(count), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "fugacity", "log_z", "error"),
    [
        ("wing.graph", 0.25, 10441.0558, 3e-3),
        ("power.graph", 0.2, 764.54493, 2e-5),
        ("power.graph", 1, 2401.14545, 2e-5),
        ("he170.gr.xz", 0.1, 29564.89248, 2e-5),
        ("he170.gr.xz", 0.4, 85939.016, 0.01),
        ("homer.col", 0.01, 5.44784, 2e-5),
        ("ca-GrQc.txt", 0.01, 50.8820, 2e-4),
        ("jagmesh7.mtx", 0.1, 88.64783, 4e-5),
    ],
)
def test_real_graphs(data, name, fugacity, log_z, error):
    result = sq.count(sq.model("hardcore", data / name, fugacity=fugacity), rng=1)
    assert result.guarantee != "empirical" and result.compiled
    assert result.log_z_lower - error <= log_z <= result.log_z_upper + error


@pytest.mark.parametrize("side", [200, pytest.param(1000, marks=pytest.mark.slow)])
def test_torus(side):
    result = sq.count(sq.model("hardcore", f"torus:{side}x{side}", fugacity=0.25), rng=1)
    assert (result.guarantee, result.in_regime) == ("probabilistic", True)
    assert result.log_z_lower <= 0.16812002340108 * side**2 <= result.log_z_upper
