"""Fixtures and settings for the tests of the core and of the plugins."""

import itertools
import math
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def without_ganak():
    """Make the extra `ganak` look absent, in subprocesses too. Its own tests undo this."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SUBQUAD_NO_GANAK", "1")
        yield


@pytest.fixture(scope="session", autouse=True)
def without_the_note_on_compiling():
    """Keep what the tests see, in subprocesses too, the same whatever is in the kernel cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SUBQUAD_NO_COMPILE_NOTE", "1")
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real instances, which is not part of the project."""
    folder = Path(__file__).parent.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the folder of real instances is absent")
    return folder


@pytest.fixture(scope="session")
def enumerate_two_spin():
    """Weights of all configurations by their definition, using nothing from the core."""

    def weights(graph, fugacity, beta=0.0, gamma=1.0, pins=None):
        nodes, table = list(graph), {}
        for spins in itertools.product((0, 1), repeat=len(nodes)):
            spin = dict(zip(nodes, spins, strict=True))
            if all(spin[v] == s for v, s in (pins or {}).items()):
                fields = (fugacity[v] if isinstance(fugacity, dict) else fugacity for v in nodes)
                edges = ((gamma, 1.0, beta)[spin[u] + spin[v]] for u, v in graph.edges)
                table[spins] = math.prod(itertools.compress(fields, spins)) * math.prod(edges)
        return table

    return weights


@pytest.fixture(scope="session")
def irregular():
    """A graph with triangles, a hub and a leaf, uneven fugacities, and pins to both spins."""
    graph = nx.Graph()
    graph.add_nodes_from(range(13))
    graph.add_edges_from(nx.petersen_graph().edges)
    graph.add_edges_from([(0, 2), (0, 10), (10, 11), (11, 5), (11, 12), (3, 6)])
    return graph, {v: 0.12 + 0.04 * (v * 5 % 7) for v in graph}, {12: 1, 8: 0}


@pytest.fixture
def annealed(monkeypatch):
    """Make the sandwich anneal from the first start, in few moves. It gives the legs that ran."""
    from subquad_core.reductions.sandwich import routes

    legs, leg, choices = [], routes.Routes.leg, routes.Route.choices

    def step(search, demand, tick):
        if search.survey is None:
            search.scout(0, tick)
        return search._improve(demand, search.routes[0], math.inf, tick) and not search.best(demand)

    def first_route_only(route, *given):
        return choices(route, *given) if route.level == 0 else []

    monkeypatch.setattr(routes, "_MOVES", routes._MOVES[:6])
    monkeypatch.setattr(routes.Routes, "_step", step)
    monkeypatch.setattr(routes.Route, "choices", first_route_only)
    monkeypatch.setattr(
        routes.Routes, "leg", lambda *given: (legs.append(leg(*given)), legs[-1])[1]
    )
    return legs


@pytest.fixture
def command(capsys):
    """Run the command line in this process; return its status, output and errors."""
    from subquad_core.cli import run

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return call
