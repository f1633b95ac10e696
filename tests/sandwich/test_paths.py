"""Annealing paths against enumeration in both directions, and their steps against plain Python."""

import math
from fractions import Fraction

import attrs
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.compiled import kernel
from subquad_core.compiled.lanes import load, store
from subquad_core.reductions.sandwich import reference
from subquad_core.reductions.sandwich.paths import cooling, two_spin
from subquad_core.reductions.sandwich.paths.choice import path_of
from subquad_core.reductions.sandwich.scoring import pinned_lanes
from subquad_core.testing import brute_force, check_model
from subquad_core.testing.path_checks import compare_directions

KITE = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 1), (4, 5), (5, 6)])


def weighted(*weights):
    graph = KITE.copy()
    for k, edge in enumerate(graph.edges):
        graph.edges[edge]["weight"] = weights[k % len(weights)]
    return graph


def gauged():
    """A ferromagnet but for the flip of some spins, whose fields and pin agree with that."""
    graph, signs = KITE.copy(), [1, -1, 1, 1, -1, -1, 1]
    for k, (u, v) in enumerate(graph.edges):
        graph.edges[u, v]["weight"] = signs[u] * signs[v] * (0.5 + k % 3 / 2)
    return sq.model("ising", graph, coupling=0.4, field={0: 0.1, 4: -0.2}, pins={6: 1})


CASES = {
    "FieldPath": [
        lambda: sq.model("ising", KITE, coupling=0.5),
        lambda: sq.model("ising", KITE, coupling=0.4, field=0.1, pins={6: 1}),
        gauged,
        lambda: sq.model("potts", KITE, colors=3, coupling=0.8, pins={6: 2}),
    ],
    "FugacityPath": [
        lambda: sq.model("hardcore", KITE, fugacity=[2, 1, 3, 0.5, 2, 1, 4], pins={6: 1}),
    ],
    "TwoSpinCooling": [
        lambda: sq.model(
            "ising", weighted(1, -1.37, 0.6), coupling=0.7, field={0: 0.4, 3: -0.7}, pins={6: 1}
        ),
    ],
    "SignCooling": [
        lambda: sq.model("ising", weighted(1, -1, 1), coupling=0.7, pins={6: 1}),
        lambda: sq.model("ising", nx.wheel_graph(8), coupling=-0.4, pins={3: 0}),
    ],
    "Cooling": [
        lambda: sq.model("potts", KITE, colors=3, coupling=-1.5, pins={6: 2}),
        lambda: sq.model("coloring", KITE, colors=3, pins={6: 0, 3: 1}),
    ],
}
EACH = [(kind, k) for kind, builders in CASES.items() for k in range(len(builders))]


def walks(path):
    return [path.starts[-1], 1], path.starts[:2], [0, 0.3, 0.8, 0.95, 1]


@pytest.mark.parametrize(("kind", "k"), EACH)
def test_each_path_keeps_crooks_relation(kind, k):
    path = path_of(model := CASES[kind][k]())
    assert type(path).__name__ == kind
    for points in walks(path):
        compare_directions(model, path, np.array(points, float), 400, np.random.default_rng(1))


@pytest.mark.parametrize("name", ["mixed", "clauses"])
def test_wide_tables_and_clauses_keep_it_too(small, name):
    path = path_of(small[name])
    for points in walks(path):
        compare_directions(
            small[name], path, np.array(points, float), 400, np.random.default_rng(1)
        )


class OneOrder(np.ndarray):
    """An order of the vertices that stays as it is when it is reversed."""

    def __getitem__(self, index):
        return np.asarray(self)


@pytest.mark.parametrize("kind", ["FugacityPath", "TwoSpinCooling", "SignCooling", "Cooling"])
def test_a_sweep_in_the_wrong_order_on_the_way_back_is_noticed(kind):
    path = path_of(model := CASES[kind][0]())
    path._order = path._order.view(OneOrder)
    with pytest.raises(AssertionError, match="the walk back does not undo"):
        points = np.array([path.starts[-1], 1])
        compare_directions(model, path, points, 400, np.random.default_rng(1))


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("kind", "k"), [each for each in EACH if "Cooling" in each[0]])
def test_the_kernels_walk_as_the_python_form_does(kind, k, direction):
    path = path_of(model := CASES[kind][k]())
    points, start = np.array([0.4, 0.7, 1])[::direction], sq.sample(model, rng=1).spins[0]
    at, rng = {t: model if t == 1 else path.model_at(t) for t in points}, np.random.default_rng(1)
    slow = np.tile(start, (400, 1))
    slow_gains = [reference.walk(at.__getitem__, spins, points, rng) for spins in slow]
    fast = np.tile(start.astype(np.int8)[:, None], (100, 1, 64))
    gains = np.concatenate([path.walk(spins, points, key)[0] for key, spins in enumerate(fast)])
    for one, other in (
        (np.array(slow_gains).clip(-30), gains.clip(-30)),
        *zip(slow.T, np.hstack(fast), strict=True),
    ):
        assert abs(one.mean() - other.mean()) <= 4 * other.std() / 400**0.5 + 1e-9


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["ising", "hardcore", "potts", "coloring"]))
def test_the_mean_gain_from_any_start_is_the_ratio_of_the_two_z(seed, name):
    rng, graph = np.random.default_rng(seed), nx.gnp_random_graph(6, 0.5, seed=seed)
    options = {
        "ising": {"coupling": rng.uniform(-0.6, 0.6), "field": rng.uniform(-0.3, 0.3)},
        "hardcore": {"fugacity": rng.uniform(0.2, 3, 6)},
        "potts": {"colors": 3, "coupling": rng.uniform(-1, 1)},
        "coloring": {"colors": 6},
    }[name]
    model = sq.model(name, graph, **options, pins={0: int(rng.integers(2))} if seed % 2 else {})
    path = path_of(model)
    points = np.linspace(rng.choice(path.starts), 1, rng.integers(2, 5))
    compare_directions(model, path, points, 40, rng)
    assert brute_force(path.model_at(points[0])).log_z > -math.inf


def random_word(key, index):
    word = (key + (index + 1) * 0x9E3779B97F4A7C15) % 2**64
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        word = (word ^ word >> shift) * factor % 2**64
    return word ^ word >> 31


def test_single_precision_decides_each_spin_as_exact_arithmetic_does():
    """Lone spins, so that each step stands alone. Some are too close for the rough comparison."""
    n, point, key = 1500, 0.7, 5
    fields = np.random.default_rng(1).normal(0, 2, n)
    path = two_spin.two_spin_cooling(sq.model("ising", nx.empty_graph(n), coupling=1, field=fields))
    spins, close = np.zeros((n, 64), np.int8), 0
    path.walk(spins, np.array([point, 1]), key)
    for v in range(n):
        chance = 1 / (1 + math.exp(-2 * point * path._unit * float(path._fields[v])))
        words = np.array([random_word(random_word(key, 0), 16 * v + j) for j in range(16)], "u8")
        for lane, rough in enumerate(words.view(np.int16).tolist()):
            fine = random_word(random_word(key, 1), 64 * v + lane) % 2**46
            number = Fraction((rough + 2**15 << 46) + fine, 2**62)
            assert spins[v, lane] == (number < chance)
            close += abs(number - chance) < 2**-15
    assert close > 2


@pytest.mark.parametrize("degree", range(1, 8))
def test_words_decide_each_spin_as_exact_arithmetic_does(degree):
    """One free vertex, whose neighbours differ from lane to lane and are never redrawn."""
    star, rng, point = nx.star_graph(degree), np.random.default_rng(degree), 0.7
    signs = rng.choice([-1, 1], degree)
    nx.set_edge_attributes(star, dict(zip(star.edges, signs.tolist(), strict=True)), "weight")
    path = two_spin.two_spin_cooling(sq.model("ising", star, coupling=0.3))
    assert type(path).__name__ == "SignCooling"
    path._order = np.zeros(1, np.int32)
    for key in range(20):
        spins = rng.integers(2, size=(degree + 1, 64), dtype=np.int8)
        leads = (signs @ (2 * spins[1:] - 1)).tolist()
        path.walk(spins, np.array([point, 1]), key)
        words = [random_word(random_word(random_word(key, 0), 0), bit) for bit in range(62)]
        for lane, lead in enumerate(leads):
            number = sum((word >> lane & 1) / 2 ** (bit + 1) for bit, word in enumerate(words))
            rare = number < 1 / (1 + math.exp(2 * point * 0.3 * abs(lead)))
            assert spins[0, lane] == ((lead >= 0) != rare)


def test_a_field_a_hub_or_a_second_size_of_coupling_takes_the_steps_in_floats():
    for graph, field in (weighted(1, -1), 0.1), (nx.wheel_graph(9), 0), (weighted(1, -2), 0):
        model = sq.model("ising", graph, coupling=-0.5, field=field)
        assert type(two_spin.two_spin_cooling(model)).__name__ == "TwoSpinCooling"


def test_a_cluster_move_is_the_same_in_either_width_of_index(monkeypatch):
    model, found = sq.model("potts", "torus:12x12", colors=3, coupling=1, pins={6: 2}), []
    for kind in np.int16, np.int32:
        monkeypatch.setattr("subquad_spin.fields._index_type", lambda _, kind=kind: kind)
        spins = pinned_lanes(model).clip(0)
        found.append([path_of(model).walk(spins, np.linspace(0.9, 1, 9), 1)[0], *spins])
    assert np.array_equal(*found)


@kernel
def rough(values):
    for row in range(len(values)):
        store(values, row, two_spin.rough_tanh(load(values, row)))


def test_the_rough_tanh_stays_within_the_margin():
    """Both have slopes of at most 1, so this grid shows it everywhere."""
    grid = np.append(np.linspace(-6, 6, 64 * 20_000 - 4), [-1e30, -1e3, 1e3, 1e30])
    found = grid.astype(np.float32).reshape(-1, 64)
    rough(found)
    between, field, number = 12 / len(grid), 2.0**-20, 2.0**-15
    assert np.abs(found.ravel() - np.tanh(grid)).max() + between + field + number < two_spin.MARGIN


@kernel
def draw(logs, number):
    return cooling._draw(logs, len(logs), 0, number)


def test_a_rare_spin_is_rounded_down_and_the_heaviest_takes_the_rest():
    def spin(number):
        return draw(np.array([[-50.0], [0.0], [-40.0], [-math.inf], [-math.log(3)]]), number)

    rare = int(math.exp(-40) * 0.75 * 2**62)
    assert [spin(x) for x in (0, rare - 1, rare, 2**60 - 2**12, 2**60 + 2**12, 2**62 - 1)] == [
        *(2, 2, 4, 4, 1, 1)
    ]


def test_couplings_that_single_precision_cannot_hold_take_the_general_steps():
    star = nx.star_graph(3000)
    nx.add_cycle(star, range(1, 3001))
    for k, edge in enumerate(star.edges):
        star.edges[edge]["weight"] = math.sin(k)
    assert type(path_of(sq.model("ising", star, coupling=30))).__name__ == "Cooling"


@attrs.frozen(eq=False, slots=False, repr=False)
class Own(sq.Model):
    """A model with a path of its own: the core's, but for some faults."""

    faults: dict

    def tables(self):
        return CASES["TwoSpinCooling"][0]().tables()

    def annealing_path(self):
        path = two_spin.two_spin_cooling(self)
        for name, fault in self.faults.items():
            setattr(path, name, fault(getattr(path, name)))
        return path


class Biased(Own):
    def annealing_path(self):
        path = super().annealing_path()
        walk = path.walk
        path.walk = lambda *given: (walk(*given)[0] + 0.1 * np.sign(given[1][-1] - given[1][0]), 9)
        return path


def own(**faults):
    return Own(sq.load(KITE), faults, pins={6: 1})


def test_a_path_of_ones_own_is_checked_by_the_kit_and_named_in_the_result():
    check_model(own(), effort=0.2)
    with pytest.raises(AssertionError, match="check_annealing_path: the walk back"):
        check_model(Biased(sq.load(KITE), {}, pins={6: 1}))
    for method in "anneal", "sandwich":
        assert "annealing path" in sq.count(own(), method=method, rng=1).assumption
    assert sq.count(own(), method="exact").assumption is None
    assert sq.count(gauged(), method="anneal", rng=1).assumption is None


def scribble(spins, points, key):
    spins[:] = 2
    return np.zeros(64), 1


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"starts": lambda _: [0.2, 0.5]}, "must ascend from 0"),
        ({"starts": lambda _: [0, 1]}, "stay below 1"),
        ({"model_at": lambda _: lambda t: sq.model("hardcore", KITE)}, "keep the vertices"),
        ({"walk": lambda _: lambda *_: (np.full(64, np.nan), 1)}, "none NaN"),
        ({"walk": lambda _: scribble}, "a spin that the model lacks"),
    ],
)
def test_a_faulty_path_is_refused_before_a_kernel_reads_from_it(faults, message):
    with pytest.raises(sq.SamplerError, match=message):
        sq.count(own(**faults), method="anneal", rng=1)


def test_pins_and_the_ghost_survive_a_walk_and_every_colour_occurs():
    model = sq.model("potts", KITE, colors=5, coupling=1, pins={6: 3})
    spins = pinned_lanes(model).clip(0)
    path_of(model).walk(spins, np.linspace(0, 1, 4), 1)
    assert (spins[6] == 3).all() and set(spins[0].tolist()) == set(range(5))
