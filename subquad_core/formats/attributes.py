"""Weights among the attributes of edges, as networkx and the markup formats hold them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from subquad_core.formats.headings import find_weights, plain
from subquad_core.formats.listing import Listing
from subquad_core.formats.selection import Selection, find
from subquad_core.formats.source import note, quote
from subquad_core.models.graph import check_size

_OF_VERTICES = ("bias", "h", "hi", "field", "linear", "weight", "fugacity", "activity", "spin")
_TOOK = "took the edge attribute %s for the weights; --weight none ignores it"


def real(value: Any) -> float | None:
    """Return a value as a real number, if it is or spells one."""
    try:
        return None if isinstance(value, complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def weigh(
    edges: Listing, attributes: Sequence[Mapping[Any, Any]], selection: Selection
) -> tuple[Listing, object]:
    """Add the weights that the attributes of each row give, and return their name too.

    An edge that lacks a weight, when others have one, weighs 1.
    """
    selection.refuse("a graph", attributes=True)
    numeric: dict[object, bool] = {}
    for row in attributes:
        for name, value in row.items():
            if not numeric.get(name) and value is not None:
                numeric[name] = not isinstance(value, bool | np.bool_) and real(value) is not None
    names = list(numeric)
    best, others = find_weights(
        dict(enumerate(names)), {k for k, n in enumerate(names) if numeric[n]}
    )
    if selection:
        best, others = [find(key, names, "edge attribute") for key in selection.keys], []
    if len(best) > 1:
        a, b = (quote(names[k]) for k in best[:2])
        fault = (
            f"the edge attributes {a} and {b} could each hold the weights; name one of them, as in "
            f"--weight {a}, or pass --weight none"
        )
        return attrs.evolve(edges, fault=fault), None
    if not best:
        return edges, None
    name, remarks = names[best[0]], []
    if not selection and plain(name) != "weight":
        remarks.append(_TOOK % quote(name))
    if ignored := ", ".join([quote(names[k]) for k in others if k not in best][:20]):
        remarks.append(f"ignored the edge attribute(s) {ignored}")
    given = [row.get(name) for row in attributes]
    values = [1.0 if value is None else real(value) for value in given]
    for k in (k for k, value in enumerate(values) if value is None or not math.isfinite(value)):
        u, v = (quote(edges.labels[ends[k]]) for ends in (edges.tails, edges.heads))
        fault = f"the weight {quote(given[k])} of the edge {u} - {v} is not a finite number"
        return attrs.evolve(edges, fault=fault), name
    if missing := sum(value is None for value in given):
        remarks.append(f"{missing} edge(s) lack the attribute {quote(name)}, and weigh 1")
    return attrs.evolve(edges, values=np.array(values), remarks=remarks), name


def from_attributes(
    vertices: Mapping[Any, Mapping[Any, Any]],
    rows: Iterable[tuple[Any, Any, Mapping[Any, Any]]],
    selection: Selection,
    *,
    directed: bool,
    about: Mapping[Any, Any] | None = None,
) -> Listing:
    """List a graph from the attributes of each vertex, of each edge, and `about` the whole."""
    check_size(len(vertices), 0)
    index = {vertex: v for v, vertex in enumerate(vertices)}
    tails, heads, attributes = [], [], []
    for u, v, data in rows:
        tails.append(index.setdefault(u, len(index)))
        heads.append(index.setdefault(v, len(index)))
        attributes.append(data)
    if directed and tails:
        note("ignored the directions of the edges")
    edges = Listing(list(index), np.array(tails, np.int32), np.array(heads, np.int32))
    edges, name = weigh(attrs.evolve(edges, mirrored=directed), attributes, selection)
    if not selection and plain(name) == "weight" and np.any(edges.values != 1):
        edges = attrs.evolve(edges, remarks=(_TOOK % quote(name), *edges.remarks))
    of_vertices = {key for data in vertices.values() for key in data}
    if "bias" in of_vertices and (name == "bias" or not tails) and not edges.fault:
        # dimod's networkx form: a loop for each linear bias.
        biases = np.array([real(data.get("bias", 0)) for data in vertices.values()], float)
        biased = np.flatnonzero(biases)
        edges = attrs.evolve(
            edges,
            tails=np.append(edges.tails, biased),
            heads=np.append(edges.heads, biased),
            values=np.append([] if edges.values is None else edges.values, biases[biased]),
        )
        of_vertices.remove("bias")
    if ignored := sorted(quote(key) for key in of_vertices if plain(key) in _OF_VERTICES):
        note("ignored the vertex attribute(s) %s", ", ".join(ignored))
    about = about or {}
    if (vartype := about.get("vartype")) is not None:
        edges = with_vartype(edges, str(getattr(vartype, "name", vartype)))
    return attrs.evolve(edges, offset=real(about.get("offset")) or 0.0)


def from_networkx(graph: Any, selection: Selection) -> Listing:
    """List a networkx graph, with the defaults that its GraphML or GEXF file declared."""
    vertices, rows = graph.nodes, graph.edges(data=True)
    if isinstance(of_nodes := graph.graph.get("node_default"), dict) and of_nodes:
        vertices = {node: of_nodes | data for node, data in vertices.items()}
    if isinstance(of_edges := graph.graph.get("edge_default"), dict) and of_edges:
        rows = ((u, v, of_edges | data) for u, v, data in rows)
    # dimod sets these on the object, and files keep them in its dict.
    about = {key: getattr(graph, key, graph.graph.get(key)) for key in ("vartype", "offset")}
    return from_attributes(vertices, rows, selection, directed=graph.is_directed(), about=about)


def with_vartype(edges: Listing, vartype: str) -> Listing:
    """Mark the rows as an energy over the values that dimod calls SPIN or BINARY."""
    wanted = vartype.lower().removeprefix("vartype.")
    if wanted not in ("spin", "binary"):
        return attrs.evolve(edges, fault=f"the vartype {quote(vartype)} is not SPIN or BINARY")
    if edges.vartype not in (None, wanted):
        return attrs.evolve(edges, fault="the input is marked both as SPIN and as BINARY")
    return attrs.evolve(edges, vartype=wanted)
