"""From whatever the user has to an instance of the class that a model needs."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from subquad_core.errors import InputError
from subquad_core.formats import (
    bare,
    counted,
    dimacs,
    edgelist,
    energies,
    generators,
    graph6,
    markup,
    matrices,
    metis,
    pajek,
    uai,
)
from subquad_core.formats.declared import check_unlisted
from subquad_core.formats.hypergraph import Hypergraph, from_graph
from subquad_core.formats.listing import Listing, Quadratic, Reads
from subquad_core.formats.memory import from_object
from subquad_core.formats.selection import Selection
from subquad_core.formats.source import Source, naming
from subquad_core.formats.uai import Network
from subquad_core.models.graph import Graph


@attrs.frozen
class FormatSpec:
    """A file format: how to recognise it and how to read it.

    Parameters
    ----------
    name
        What `--format` calls it.
    kind
        The class of what it holds.
    sniff
        Tells from a `Source` whether it is in this format. It sees files of every format.
    read
        Returns an instance of `kind`, or raises `InputError`. `load` adds the file's name.
    convert
        Returns an instance of `kind` for a Python object that holds one, and None for any other.

    Examples
    --------
    >>> words = FormatSpec("words", list, lambda s: s.head[:5] == "WORDS", lambda s: s.text.split())
    >>> path = getfixture("tmp_path") / "poem"
    >>> _ = path.write_text("WORDS fail me", encoding="utf-16")
    >>> load(path, list, formats=[*BUILTIN, words])
    ['WORDS', 'fail', 'me']
    """

    name: str
    kind: type
    sniff: Callable[[Source], bool]
    read: Callable[[Source], Any]
    convert: Callable[[Any], Any] | None = attrs.field(default=None, kw_only=True)


_EDGE_LIST = FormatSpec("edgelist", Graph, edgelist.sniff, edgelist.read)

# The built-in formats of graphs return a `Listing`, which `load` finishes for the model at hand.
BUILTIN = (
    FormatSpec("mtx", Graph, counted.sniff_matrix, counted.read_matrix),
    FormatSpec("graphml", Graph, markup.sniff_graphml, markup.read_graphml),
    FormatSpec("gexf", Graph, markup.sniff_gexf, markup.read_gexf),
    FormatSpec("uai-log", Network, uai.sniff_logs, uai.read_logs),
    FormatSpec("uai", Network, uai.sniff, uai.read),
    FormatSpec("qubo", Graph, energies.sniff_qubo, energies.read_qubo),
    FormatSpec("dimacs", Graph, dimacs.sniff_graph, dimacs.read_graph),
    FormatSpec("pace-hgr", Hypergraph, dimacs.sniff_hypergraph, dimacs.read_hypergraph),
    FormatSpec("pajek", Graph, pajek.sniff, pajek.read),
    FormatSpec("gml", Graph, markup.sniff_gml, markup.read_gml),
    FormatSpec("graph6", Graph, graph6.sniff, graph6.read),
    FormatSpec("matrix", Graph, matrices.sniff, matrices.read),
    FormatSpec("metis", Graph, bare.sniffer("metis"), bare.reader("metis", metis.graph)),
    FormatSpec("gset", Graph, bare.sniffer("gset"), bare.read_gset),
    FormatSpec("qubist", Graph, bare.sniffer("qubist"), bare.reader("qubist", energies.qubist)),
    FormatSpec("biqmac", Graph, bare.sniffer("biqmac"), bare.reader("biqmac", energies.biqmac)),
    FormatSpec(
        "hmetis", Hypergraph, bare.sniffer("hmetis"), bare.reader("hmetis", metis.hypergraph)
    ),
    _EDGE_LIST,
)
"""The built-in formats, in the order in which they are tried."""

_ALIASES = {
    "csv": "edgelist",
    "tsv": "edgelist",
    "coo": "edgelist",
    "qh": "qubist",
    "lg": "uai-log",
    "pace": "dimacs",
    "matrix-market": "mtx",
    "sparse6": "graph6",
}


def load(
    source: object,
    kind: type[Any] = Graph,
    *,
    format: str | None = None,
    formats: Sequence[FormatSpec] = BUILTIN,
    reads: Reads = "weights",
    columns: object = None,
    weight: object = ...,
) -> Any:
    """Read, generate or convert a graph, or another kind of instance.

    Parameters
    ----------
    source
        An instance of `kind`, a path, "-" for standard input, a generator string, or an object
        that holds edges, such as a networkx graph, a matrix or a list.
    kind
        The class to return. A graph will do for a `Hypergraph` or a `Quadratic`.
    format
        The name of the file's format. By default it is recognised by content.
    formats
        The formats to choose from.
    reads
        How much of a graph will be used. Faults in the rest are no reason to refuse it.
    columns, weight
        As for `subquad_core.load`.

    Raises
    ------
    InputError
        If the source is missing, damaged, ambiguous, too large or of another kind.

    Examples
    --------
    >>> load("torus:4x5")
    Graph(n=20, m=40)
    >>> load("cycle:5", Hypergraph)
    Hypergraph(n=5, m=5)
    """
    selection = Selection.of(columns, weight)
    if selection and not _serves(Graph, kind):
        raise InputError(f"--columns and --weight are for graphs, but {_noun(kind)} is needed")
    if isinstance(source, kind):
        return _convert(source, kind, reads, selection)
    if not isinstance(source, str | os.PathLike):
        return _convert(_from_object(source, kind, formats, selection), kind, reads, selection)
    with naming(source):
        if isinstance(source, str) and generators.is_generator(source):
            _check_kind(Graph, kind, "this generates")
            return _convert(generators.generate(source), kind, reads, selection)
        if isinstance(source, str) and re.match(r"\w\w+:\d", source) and not os.path.exists(source):
            raise InputError(f"no such file or generator; the generators are {generators.USAGE}")
        candidates = formats if format is None else _named(format, formats)
        content = Source.open(source, kind)
        content = attrs.evolve(content, forced=format is not None, selection=selection)
        spec = _recognise(content, kind, candidates, forced=format is not None)
        if spec is _EDGE_LIST and format is None and not _serves(Graph, kind):
            names = ", ".join(spec.name for spec in formats if _serves(spec.kind, kind))
            raise InputError(
                f"{_noun(kind)} is needed, but this is in none of its formats ({names})"
            )
        _check_kind(spec.kind, kind, f"this {spec.name} file holds")
        if spec is not _EDGE_LIST:
            named = spec.name in ("graphml", "gexf", "gml")
            selection.refuse(f"a file in the format {spec.name}", attributes=named)
        value = spec.read(content)
        if isinstance(value, Listing | Hypergraph):
            check_unlisted(len(value.labels), content)
        if isinstance(value, Listing):
            value = energies.with_comments(value, content)
        return _convert(value, kind, reads, selection)


def _from_object(
    source: Any, kind: type, formats: Sequence[FormatSpec], selection: Selection
) -> Any:
    name = f"{type(source).__module__}.{type(source).__qualname__}".removeprefix("builtins.")
    with naming(f"an object of type {name}"):
        value: Any = (
            source if isinstance(source, Graph | Hypergraph | Network | Quadratic) else None
        )
        for spec in formats:
            if value is None and spec.convert and _serves(spec.kind, kind):
                value = spec.convert(source)
        if value is None:
            value = from_object(source, kind, selection)
        if value is None:
            raise InputError(
                f"cannot make {_noun(kind)} from it; give a path, a generator string, a list of "
                "edges, a matrix, or a graph of networkx, igraph or rustworkx"
            )
        _check_kind(Graph if isinstance(value, Listing) else type(value), kind, "this is")
        return value


def _named(name: str, formats: Sequence[FormatSpec]) -> list[FormatSpec]:
    """Return the format of this name or, for `hgr`, both of its dialects."""
    meant = ("pace-hgr", "hmetis") if name == "hgr" else (_ALIASES.get(name.lower(), name.lower()),)
    found = [spec for spec in formats if spec.name == name]
    found = found or [spec for spec in formats if spec.name in meant]
    if not found:
        known = ", ".join(sorted(spec.name for spec in formats))
        raise InputError(f"there is no format {name!r}; the formats are {known}")
    return found


def _recognise(
    source: Source, kind: type, formats: Sequence[FormatSpec], *, forced: bool
) -> FormatSpec:
    if forced:
        return next((spec for spec in formats[:-1] if spec.sniff(source)), formats[-1])

    # A plugin's format goes first where its kind is wanted, and before the catch-all in any case.
    def rank(spec: FormatSpec) -> int:
        if spec in BUILTIN:
            return 3 if spec is _EDGE_LIST else 1
        return 0 if _serves(spec.kind, kind) else 2

    for spec in sorted(formats, key=rank):
        if spec.sniff(source):
            return spec
    raise InputError(f"this is in none of the formats {', '.join(spec.name for spec in formats)}")


def _serves(found: type, wanted: type) -> bool:
    return issubclass(found, wanted) or (found is Graph and wanted in (Hypergraph, Quadratic))


def _noun(kind: type) -> str:
    return "a UAI network" if kind is Network else f"a {kind.__name__}"


def _check_kind(found: type, wanted: type, subject: str) -> None:
    if not _serves(found, wanted):
        raise InputError(f"{subject} {_noun(found)}, but {_noun(wanted)} is needed")


def _convert(value: Any, kind: type, reads: Reads, selection: Selection) -> Any:
    if not isinstance(value, Listing):
        selection.refuse(_noun(type(value)))
    if selection.weight is None and isinstance(value, Listing):
        value = value.unweighted(energy=kind is Quadratic)
    elif selection.weight is None and isinstance(value, Graph):
        loops = value.loops and (value.loops[0], np.ones(len(value.loops[0])))
        value = attrs.evolve(value, weights=None, loops=loops)
    elif selection and isinstance(value, Quadratic):
        raise InputError("the biases of this energy cannot be ignored")
    if kind is Quadratic and isinstance(value, Listing):
        return value.quadratic()
    if kind is Quadratic and isinstance(value, Graph):
        energy = Listing.of(value).quadratic()
        return attrs.evolve(energy, graph=attrs.evolve(energy.graph, lattice=value.lattice))
    if kind is Hypergraph:
        reads = "edges"
    if isinstance(value, Listing):
        value = value.graph(reads)
    elif isinstance(value, Graph) and reads == "edges":
        value = value.unweighted()
    return from_graph(value) if isinstance(value, Graph) and kind is Hypergraph else value
