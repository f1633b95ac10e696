"""``subquad compile``: fill the kernel cache by rehearsing each method on made-up inputs.

numba compiles a kernel for the types that it is called with, and only a call shows which those are.
"""

import contextlib
import functools
import itertools
import json
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from subquad_core.cli.files import writing
from subquad_core.errors import InputError, OutOfReach
from subquad_core.hooks.registry import load, load_for, model, registry
from subquad_core.hooks.specs import ModelSpec
from subquad_core.models.graph import Graph
from subquad_core.models.model import Model
from subquad_core.queries.counts import count
from subquad_core.queries.marginals import marginals
from subquad_core.queries.observations import observe
from subquad_core.queries.samples import sample
from subquad_core.reductions.sandwich.guides.forms import TreeGuide, WindowGuide
from subquad_core.reductions.sandwich.method import Sandwich

_QUERIES: dict[str, Callable[..., object]] = {
    "count": functools.partial(count, eps=0.3),
    "marginals": lambda m, **more: marginals(m, vertices=m.graph.labels[:1], eps=0.3, **more),
    "sample": sample,
    "observe": functools.partial(observe, eps=0.3),
}
_MESH, _BIPARTITE = "triangular:8x8", "torus:6x6"
"""Every method runs on the first, or on the second if a model refuses triangles."""
_STRIPS, _LATTICE = ("grid:4x100", "grid:8x1500"), "torus:180x180"
"""Graphs that are eliminated in logs and in plain weights, and one that is worth a stencil."""
_GUESSES = {int: 3, float: 0.1}, {int: 24, float: 0.9}
"""Values for the options that have no default."""
_PATIENCE = 0.3
"""The timeout of a rehearsal. Kernels are called long before an answer is near."""


def _files(edges: list[list[int]], n: int) -> dict[str, str]:
    """Write a graph as each common kind of input."""

    def lines(pattern: str, first: int = 0) -> str:
        rows = ((u + first, v + first, 0.1 * (-1) ** u, 0.05 * (1 + v % 2)) for u, v in edges)
        return "".join(pattern.format(*row) for row in rows)

    polymers = [{"vertices": edge, "weight": 0.01} for edge in edges]
    scopes, tables = lines("2 {} {}\n"), lines("4 1.1 1 1 0.9\n")
    return {
        "input.edges": lines("{} {}\n"),
        "signed.edges": lines("{} {} {}\n"),
        "uneven.edges": lines("{0} {1} {3}\n"),
        "input.hgr": f"p hs {n} {len(edges)}\n" + lines("{} {}\n", 1),
        "input.cnf": f"p cnf {n} {len(edges)}\n" + lines("{} {} 0\n", 1),
        "input.uai": f"MARKOV\n{n}\n{'2 ' * n}\n{len(edges)}\n{scopes}{tables}",
        "input.qubo": f"p qubo 0 {n} 0 {len(edges)}\n" + lines("{} {} 0.1\n"),
        "input.json": json.dumps({"edges": edges, "polymers": polymers}),
    }


def _inputs(spec: ModelSpec, generator: str, leaf: bool) -> Iterator[Any]:
    """Yield a generated graph in each form that a model reads, perhaps with a leaf to remove."""
    graph = load(generator)
    edges = graph.edges()[0].tolist() + [[0, graph.n]] * leaf
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _files(edges, graph.n + leaf).items():
            if name.endswith(".edges") == (spec.input is Graph):
                (path := Path(folder, name)).write_text(text)
                with contextlib.suppress(InputError):
                    yield load_for(spec, path, None)
                    if spec.input is not Graph or spec.reads == "edges":
                        return


def _models(spec: ModelSpec, source: Any) -> Iterator[Model]:
    """Yield the models that guessed options give: with weights alike at all vertices, and not."""
    labels = getattr(getattr(source, "graph", source), "labels", ())
    uneven = {label: 0.1 + 0.1 * (k % 2) for k, label in enumerate(labels)}
    numbers = [option for option in spec.options if option.type in (int, float)]
    for guess, per_vertex in zip(_GUESSES, (False, True), strict=True):
        given: dict[str, Any] = {o.name: guess[o.type] for o in numbers if o.required}
        given |= {option.name: uneven for option in numbers if option.per_vertex and per_vertex}
        # Of some options without a default, one may still be needed.
        for more in {}, *({o.name: guess[o.type]} for o in numbers if o.default is None):
            with contextlib.suppress(InputError):
                yield model(spec.name, source, **{**given, **more})
                break


def _calls(built: Model) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the queries and arguments that reach each method's kernels, and each sampler's."""
    yield "observe", {"method": "sandwich"}
    for method in registry().all("method"):
        queries = [query for query in method.queries if query in _QUERIES]
        # A method that runs a sampler does so in the same way for every query.
        for query in queries[: 1 if method.sampler == "needed" else None]:
            yield query, {"method": method.name}
    for guide in TreeGuide(8), WindowGuide(5):
        yield "count", {"method": Sandwich(guide=guide)}
    for name in [*built.samplers(), *registry().named_for(built)]:
        yield from (("count", {"method": m, "sampler": name}) for m in ("aggregate", "automaton"))
    for name in registry().own_samplers(built, whole=True):
        yield "count", {"method": "sandwich", "sampler": name}


def _look_up(built: Model) -> None:
    """Run a lattice's stencil. A count gets to it late, and perhaps after its timeout."""
    from subquad_core.reductions.sandwich.scoring import CompiledScorer
    from subquad_core.reductions.sandwich.sources import idle_tick
    from subquad_core.reductions.sandwich.stencils import first_stencil

    if guide := first_stencil(built):
        (scorer := CompiledScorer(built, guide)).run(scorer.blank(), 0, idle_tick)


def _rehearsals(spec: ModelSpec) -> Iterator[tuple[Model, str, dict[str, Any]]]:
    def on(graph: str, leaf: bool = False) -> Iterator[Model]:
        return (built for source in _inputs(spec, graph, leaf) for built in _models(spec, source))

    for built in list(on(_MESH, leaf=True)) or on(_BIPARTITE):
        yield from ((built, *call) for call in _calls(built))
    for strip in _STRIPS:
        for built in itertools.islice(on(strip), 1):
            yield from ((built, query, {"method": "exact"}) for query in _QUERIES)
    with contextlib.suppress(InputError):
        yield from ((built, "count", {}) for built in _models(spec, load_for(spec, _LATTICE, None)))


def _rehearse(spec: ModelSpec) -> bool:
    """Say whether any input suited the model."""
    suited = False
    for built, query, options in _rehearsals(spec):
        suited = True
        with contextlib.suppress(InputError, OutOfReach):
            _look_up(built)
            _QUERIES[query](built, rng=0, jobs=1, timeout=_PATIENCE, **options)
    return suited


@contextlib.contextmanager
def _without_notes() -> Iterator[None]:
    """Notes on inputs that the user never gave would only confuse."""
    level = (logger := logging.getLogger("subquad")).level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


@click.command("compile")
@click.argument("models", nargs=-1, metavar="[MODEL]...")
def command(models: tuple[str, ...]) -> None:
    """Compile the kernels of some models, or of all, ahead of time."""
    from subquad_core.compiled.cache import folder

    specs = [registry().find("model", name) for name in dict.fromkeys(models)]
    if folder() is None:
        raise InputError("no folder for compiled kernels can be written; set SUBQUAD_CACHE_DIR")
    for spec in specs or registry().all("model"):
        started = time.monotonic()
        with _without_notes():
            suited = _rehearse(spec)
        refusal = f"{spec.name} takes none of the built-in inputs; count one of its own instead"
        if specs and not suited:
            raise InputError(refusal)
        with writing(None) as file:
            seconds = time.monotonic() - started
            print(f"{spec.name} is ready ({seconds:.0f} s)" if suited else refusal, file=file)
    with writing(None) as file:
        print(f"The kernels are in {folder()}", file=file)
