"""The baselines that we wrote give right answers, and the extrapolation gives real costs."""

import networkx as nx
import numpy as np
import pytest

import subquad_core as sq
from benchmarks import transfer
from benchmarks.annealing import Settings, anneal
from benchmarks.contenders import Child
from benchmarks.extrapolation import plain_cost
from benchmarks.propagation import bethe
from subquad_core.engine.summaries import Summarise, certificate_of
from subquad_core.reductions.workloads import make_workload


def exact(graph, fugacity):
    return sq.count(sq.model("hardcore", graph, fugacity=fugacity), method="exact").log_z


@pytest.mark.parametrize("path", ["edges", "fugacity"])
@pytest.mark.parametrize(("particles", "sweeps"), [(1, 200_000), (5000, 200_000)])
def test_annealing_agrees_with_exact(path, particles, sweeps):
    graph = sq.load(nx.gnm_random_graph(20, 30, seed=1))
    estimate = anneal(graph, 0.4, Settings(path, 2, particles), sweeps, seed=1)
    assert estimate == pytest.approx(exact(graph, 0.4), abs=0.04)


def test_belief_propagation_is_exact_on_a_tree():
    tree = sq.load(nx.random_labeled_tree(60, seed=1))
    assert bethe(tree, 1.0) == pytest.approx(exact(tree, 1.0), abs=1e-5)


@pytest.mark.parametrize("baseline", [transfer.log_z, transfer.log_z_by_blas])
def test_the_transfer_matrices_agree_with_exact(baseline):
    graph, couplings = transfer.signed_grid(4, 6)
    assert baseline(couplings) == pytest.approx(
        sq.count(sq.model("ising", graph, coupling=1)).log_z
    )


def test_the_extrapolated_work_is_what_a_whole_pass_needs():
    model = sq.model("hardcore", "regular:3,100", fugacity=0.4)
    predicted = plain_cost(model, effort=0.05)["work"]
    workload = make_workload(
        sq.Frequency(sq.Plain(model.samplers()["cavity"])), model.product(None)
    )
    certificate, factors = certificate_of(workload, 0.1, 0.05), np.arange(len(workload.product))
    budget = 1000 * predicted / Summarise(certificate, 1000.0, 1, 1e15)(workload, factors)[1]
    for times, enough in (0.8, False), (1.25, True):
        summary, _ = Summarise(certificate, times * budget, 2, 1e15)(workload, factors)
        _, low, high = certificate.interval(summary)
        assert (high - low <= 0.2) == enough


def test_a_child_is_stopped_at_its_limit():
    with Child("subquad plain", 0.25) as child:
        assert child.solve("regular:3,100000", 0.1) == {"failure": "time limit"}
