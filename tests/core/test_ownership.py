"""Nothing that a caller holds, or can reach by a public name, changes a model or its input."""

import contextlib
import inspect
import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import subquad_core as sq
from subquad_core.compiled import kernel
from subquad_core.testing import brute_force
from subquad_hypergraph import Formula
from subquad_polymer import Polymers
from subquad_spin import SpinSystem


def ints(*values):
    return np.array(values, np.int32)


def path(keep):
    arrays = ints(0, 1, 3, 4), ints(1, 0, 2, 1), [0, 1, 2], np.array([0.5, 0.5, 2, 2])
    return sq.Graph(*map(keep, arrays), keep((ints(1), np.array([0.3]))))


def locked_view(keep):
    view = keep(np.array([1.0, 2, 3]))[:]
    view.flags.writeable = False
    return view


def numbers(*shape):
    return 1.0 + np.arange(math.prod(shape)).reshape(shape)


def network(keep, logs):
    tables = keep([numbers(2, 3), numbers(3)])
    given = keep(ints(2, 3)), keep([[0, 1], [1]]), tables
    return sq.Network(*given, keep([np.log(table) for table in tables]) if logs else None)


class Given(sq.Model):
    def __init__(self, graph, tables, pins):
        self.given = sq.Clauses(tables[0], *tables[1:])
        super().__init__(graph, pins=pins)

    def tables(self):
        return self.given.tables

    def clauses(self):
        return self.given


def given(keep, pins):
    groups = keep([(ints([0, 1]), numbers(1, 2, 2))])
    tables = sq.Tables(keep(ints(2, 2, 2)), groups, keep(np.array(1.0)))
    return Given(path(keep), [tables, keep(ints(0)), keep(ints()), keep(ints())], pins)


def named(name, source, **options):
    def build(keep, pins):
        made = {key: make(keep) if callable(make) else make for key, make in options.items()}
        return sq.model(name, source(keep), pins=pins, **made)

    return build


def kept(make, *arguments):
    return lambda keep: keep(make(*arguments))


CASES = {
    "array": named("hardcore", path, fugacity=kept(numbers, 3)),
    "view": named("hardcore", path, fugacity=locked_view),
    "series": named("hardcore", path, fugacity=lambda k: pd.Series(k(numbers(3)), copy=False)),
    "scalar": named(
        "bipartite-hardcore", path, fugacity=kept(np.array, 2.0), expansion=kept(np.array, 0.5)
    ),
    "ising": named("ising", path, coupling=0.3, field=kept(numbers, 3)),
    "cold": named("ising", path, coupling=1e3, field=kept(numbers, 3)),
    "sparse": named("ising", kept(scipy.sparse.csr_array, 1 - np.eye(4)), coupling=0.3),
    "dense": named("ising", lambda keep: keep(1 - np.eye(4)), coupling=0.3),
    "rows": named("ising", kept(np.array, [[0, 5], [5, 9], [9, 70], [9, 0]]), coupling=0.3),
    "potts": named("potts", path, colors=3, coupling=0.3),
    "coloring": named("coloring", path, colors=5),
    "bqm": named("bqm", lambda k: sq.Quadratic(path(k), k(numbers(3)), k(np.array(1.0)), "spin")),
    "mrf": named("mrf", lambda keep: network(keep, False), evidence=kept(dict, {1: 2})),
    "mrf of logs": named("mrf", lambda keep: network(keep, True)),
    "hypergraph": named(
        "hypergraph", lambda k: sq.Hypergraph(k(ints(0, 3)), k(ints(0, 1, 2)), k([0, 1, 2]))
    ),
    "cnf": named(
        "cnf",
        lambda k: Formula(*map(k, (ints(0, 2), ints(1, 2), ints(0, 1), numbers(3, 2), [0, 1, 2]))),
    ),
    "polymer": named(
        "polymer",
        lambda k: Polymers(path(k), *map(k, (np.arange(3), ints(1, 2), ints(1, 1), numbers(2)))),
    ),
    "two-spin": lambda k, pins: sq.TwoSpinModel(
        path(k), fugacity=k(numbers(3)), beta=k(np.full(4, 0.5)), gamma=k(np.full(4, 2.0)),
        log_scale=k(np.array(1.0)), pins=pins,
    ),
    "system": lambda k, pins: SpinSystem(path(k), k(numbers(2, 2)), k(numbers(2)), pins=pins),
    "logs": lambda k, pins: SpinSystem.from_logs(
        path(k), k(numbers(1, 2, 2)), k(numbers(3, 2)), pins=pins
    ),
    "tables": given,
}  # fmt: skip


def reachable(value, seen):
    """Yield the arrays and collections behind public attributes, and methods without arguments."""
    if id(value) in seen:
        return
    seen[id(value)], parts = value, []
    if isinstance(value, np.ndarray | list | dict):
        yield value
    if isinstance(value, list | tuple | dict):
        parts = list(value.values() if isinstance(value, dict) else value)
    elif scipy.sparse.issparse(value):
        parts = [value.data, value.indices, value.indptr]
    elif isinstance(value, sq.Model) or type(value).__module__.startswith("subquad"):
        for name in sorted({name for name in dir(value) if name[0] != "_"} - {"samplers"}):
            if not callable(part := getattr(value, name)):
                parts.append(part)
            elif name != "unweighted" and not inspect.signature(part).parameters:
                parts.append(part())
    for part in parts:
        yield from reachable(part, seen)


def contents(value):
    return [repr(part) for part in reachable(value, {}) if not isinstance(part, list | dict)]


def spoil(value):
    for part in list(reachable(value, {})):
        with contextlib.suppress(TypeError, ValueError):
            part.fill(0) if isinstance(part, np.ndarray) else part.clear()


@pytest.mark.parametrize("name", CASES)
def test_a_model_outlives_changes_to_all_that_its_caller_can_touch(name):
    held, pins = [], {0: 0}
    model = CASES[name](lambda value: held.append(value) or value, pins)
    twin = CASES[name](lambda value: value, {0: 0})
    spoil([held, pins])
    spoil([model, model.oracle({}.get), model.product(None)])
    assert contents(model) == contents(twin) and contents(twin)
    assert model.pins == twin.pins != {} and list(model.graph.labels) == list(twin.graph.labels)
    assert brute_force(model).log_z == brute_force(twin).log_z > -math.inf
    assert brute_force(pickle.loads(pickle.dumps(model))).log_z == brute_force(twin).log_z


@pytest.mark.parametrize("logs", [False, True])
def test_a_network_outlives_them_too(logs):
    held = []
    spoiled = network(lambda value: held.append(value) or value, logs)
    spoil([held, spoiled])
    weight = (numbers(2, 3) * numbers(3)).sum()
    assert brute_force(sq.model("mrf", spoiled)).log_z == pytest.approx(math.log(weight))


def test_scaling_the_callers_array_moves_no_interval():
    fugacity = np.ones(30)
    model = sq.model("hardcore", "cycle:30", fugacity=fugacity)
    for method in "exact", "weitz":
        found = sq.count(model, method=method)
        assert found.log_z == pytest.approx(math.log(1860498), abs=0.1)  # A Lucas number.
        fugacity *= 1.5


def test_a_write_is_refused_and_models_share_their_graph():
    graph = sq.load(nx.Graph([("a", "b", {"weight": 2})]))
    model = sq.model("hardcore", graph, pins={"a": 0})
    assert model.graph.indices is graph.indices and model.graph.labels == ["a", "b"]
    with pytest.raises(ValueError, match="WRITEABLE"):
        graph.weights.flags.writeable = True
    with pytest.raises(TypeError, match="cannot change"):
        model.pins["b"] = 1


def test_a_users_kernel_takes_a_models_arrays():
    @kernel
    def pinned_neighbors(indices, pins):
        return (pins[indices] != -1).sum()

    model = sq.model("hardcore", "cycle:5", pins={0: 0})
    assert pinned_neighbors(model.graph.indices, model.pinned) == 2


def test_a_subclass_takes_none_for_no_pins():
    tables = [sq.Tables([2, 2], []), [0], ints(), ints()]
    model = Given(sq.load("grid:1x2"), tables, None)
    assert model.pins == {} and sq.count(model).log_z == pytest.approx(math.log(4))
    with pytest.raises(sq.InputError, match="pins must map vertex labels to spins, not be a list"):
        Given(model.graph, tables, [0, 1])
