"""Observables and brute force where huge terms cancel, or stand beside small ones."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

import subquad_core as sq
from subquad_core.audit.enumeration import Enumeration
from subquad_core.engine import measuring
from subquad_core.testing import brute_force

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))


def on_the_grid(spins, clash, fugacity=1.0):
    """Return Z for the 5 x 5 grid, row by row, and the mean of the spins' sum."""
    rows = itertools.product(range(spins), repeat=5)
    rows = [row for row in rows if not any(map(clash, row, row[1:]))]
    fits = np.array([[not any(map(clash, a, b)) for a in rows] for b in rows])
    sizes = np.sum(rows, axis=1)
    z, total = (weights := fugacity**sizes), weights * sizes
    for _ in range(4):
        z, total = weights * (fits @ z), weights * (fits @ total + sizes * (fits @ z))
    return z.sum(), total.sum() / z.sum()


def is_exactly(found, truth):
    return found.guarantee == "exact" and found.value == pytest.approx(truth, abs=1e-10)


@pytest.mark.parametrize(("penalty", "offset"), [(1e15, 0), (1e280, 0), (1e15, 1e20)])
def test_the_entropy_of_a_qubo_with_a_huge_penalty(penalty, offset):
    graph = sq.load(dict.fromkeys(GRID.edges, penalty))
    model = sq.model("bqm", sq.Quadratic(graph, np.full(25, -1.0), offset, "binary"))
    z, size = on_the_grid(2, lambda a, b: a and b, math.e)
    assert (truth := (math.log(z) - size) / 25) == pytest.approx(0.3896606, abs=1e-7)
    assert is_exactly(sq.observe(model)["entropy"], truth)


@pytest.mark.parametrize("n", [5, 50])
def test_the_entropy_of_a_frozen_ring(n):
    model = sq.model("ising", f"cycle:{n}", temperature=1e-17)
    assert is_exactly(sq.observe(model, rng=1)["entropy"], math.log(2) / n)


def test_the_entropy_beside_a_pin_that_defies_a_huge_field():
    model = sq.model("ising", "grid:1x30", coupling=1, field={0: -1e20}, pins={0: 1})
    bond = math.log(2 * math.cosh(1)) - math.tanh(1)
    assert is_exactly(sq.observe(model, only="entropy")["entropy"], 29 * bond / 30)


def test_the_entropy_of_a_frozen_potts_antiferromagnet():
    truth = math.log(on_the_grid(3, lambda a, b: a == b)[0]) / 25
    assert truth == pytest.approx(0.530899, abs=1e-6)
    found = sq.observe(sq.model("potts", "grid:5x5", colors=3, coupling=-1e30))
    assert is_exactly(found["entropy"], truth) and is_exactly(found["energy"], 0)


def torn():
    """An edge in a field, beside a vertex that two huge couplings pull apart."""
    edges = {(0, 1): 1, (2, 3): 1e17, (3, 4): 1e17}
    return sq.model("ising", edges, coupling=1, field={0: 0.5}, pins={2: 0, 4: 1})


def test_huge_terms_absorb_no_small_ones():
    first, bond = math.tanh(0.5), math.tanh(1)
    found = sq.observe(torn())
    assert (truth := first * (1 + bond) / 5) == pytest.approx(0.1628126, abs=1e-7)
    assert is_exactly(found["magnetization"], truth) and is_exactly(found["energy"], -bond / 5)
    assert is_exactly(found["heat_capacity"], (1 - bond**2) / 5)
    log_z = math.log(8 * math.cosh(0.5) * math.cosh(1))
    assert is_exactly(found["entropy"], (log_z - bond - first / 2) / 5)
    whole = brute_force(torn())
    assert whole.log_z == pytest.approx(log_z)
    assert 2 * whole.marginals[:, 1] - 1 == pytest.approx([first, first * bond, -1, 0, 1])


def test_nor_do_they_under_unlikely_pins():
    """The spot check asks for such marginals."""
    model = sq.model("ising", {(0, 1): 1, (2, 3): 1e17}, coupling=1, field={0: 0.5})
    part = Enumeration.of(model, model.pinned).given(np.array([sq.FREE, sq.FREE, 0, 1]))
    assert part.marginal(0)[1] == pytest.approx(1 / (1 + math.exp(-1)))


def test_brute_force_does_not_let_a_huge_constant_absorb_the_weights():
    energy = sq.Quadratic(sq.load({(0, 1): math.log(2)}), np.zeros(2), 1e20, "binary")
    assert brute_force(sq.model("bqm", energy)).marginals[0] == pytest.approx([4 / 7, 3 / 7])


def test_a_tie_that_rounded_parameters_break_is_refused():
    """The middle vertex is free, as 1 + 2 = 3. Divided by T and rounded, the two sides differ."""
    star, temperature = {(0, 1): 1, (0, 2): 2, (0, 3): -3}, 1.4e-17
    assert math.fsum(j * (1 / temperature) for j in star.values())
    model = sq.model("ising", star, temperature=temperature, pins={1: 1, 2: 1, 3: 1})
    with pytest.raises(sq.OutOfReach, match="rounding"):
        sq.observe(model, only="magnetization")


def on_a_ring(logs, constant=0.0, **options):
    """Observe a table on each of the first vertices of a ring on which all spins are fair coins."""
    tables = sq.Tables(np.full(20, 2), [(np.arange(len(logs))[:, None], logs)], constant)
    model, own = sq.model("ising", "cycle:20", coupling=0), {"own": sq.Observable(tables)}
    return sq.observe(model, observables=own, only=own, rng=1, **options)["own"]


def test_terms_that_cancel_in_a_mean_widen_it():
    found = on_a_ring([[-1e6, 1e6], [0, 1]])
    assert found.guarantee == "deterministic" and found.lower < 0.025 < found.upper
    with pytest.raises(sq.OutOfReach, match="large terms cancel") as caught:
        on_a_ring([[-1e17, 1e17], [0, 1]])
    found = caught.value.result["own"]
    assert found.lower < 0.025 < found.upper and not caught.value.result.converged


def test_sampled_sums_allow_for_their_rounding():
    found = on_a_ring([[1e9, 1e9], [0, 1]], -1e9, method="sandwich")
    assert found.lower < 0.025 < found.upper
    with pytest.raises(sq.OutOfReach, match="rounding of own's samples"):
        on_a_ring([[1e17, 1e17], [0, 1]], -1e17, method="sandwich")


def test_a_function_too_large_for_its_moments_is_refused():
    own = {"own": sq.Observable(lambda spins: 1e200 * spins[0])}
    with pytest.raises(sq.OutOfReach, match="too large"):
        sq.observe(sq.model("hardcore", "cycle:20"), observables=own, only=own, rng=1)


@pytest.mark.parametrize(("method", "most"), [("auto", 32), ("exact", 1), ("sandwich", 1)])
def test_an_observable_may_be_infinite_only_where_the_weight_is_zero(method, most, monkeypatch):
    monkeypatch.setattr(measuring, "_ENUMERABLE", most)
    own = {"own": sq.Observable(sq.model("hardcore", "grid:1x2", fugacity=math.e).tables())}
    options = {"observables": own, "only": own, "method": method, "rng": 1}
    found = sq.observe(sq.model("hardcore", "grid:1x2"), **options)["own"]
    assert found.lower - 1e-10 <= 1 / 3 <= found.upper + 1e-10
    with pytest.raises(sq.InputError, match="'own' is -inf"):
        sq.observe(sq.model("ising", "grid:1x2", coupling=0), **options)
