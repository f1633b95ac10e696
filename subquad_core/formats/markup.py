"""Graphs with attributes: GraphML and GEXF, which are XML, and GML, which networkx reads for us.

networkx's readers of XML are no use here: they refuse valid files over types, times and directions.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import attrs

from subquad_core.errors import InputError
from subquad_core.formats.attributes import from_attributes, from_networkx, real
from subquad_core.formats.listing import Listing
from subquad_core.formats.source import Source, note

_GML_OPENING = re.compile(r"(?m)^[ \t]*+(?:(?:Creator|Version)[ \t].*?[ \t])?graph\s*+\[")
_GML_EXPONENT = re.compile(r'"[^"]*+"|(?<=\s)([-+]?\d++)(?=[eE][-+]?\d)')


def _xml(source: Source, name: str) -> tuple[Element, Element]:
    """Return the root of a document, and its one graph."""
    if b"<!ENTITY" in source.data:
        raise InputError(f"the {name} defines XML entities, which are not expanded")
    try:
        root = ElementTree.fromstring(re.sub(r"\A\s*+<\?xml[^>]*+>", "", source.text))
    except ElementTree.ParseError as error:
        raise InputError(f"the {name} is damaged or cut off ({error})") from None
    graphs = root.findall(".//{*}graph")
    if len(graphs) != 1:
        found = "several or nested graphs; keep one" if graphs else "no graph"
        raise InputError(f"the {name} holds {found}")
    return root, graphs[0]


def _required(element: Element, name: str) -> str:
    if (value := element.get(name)) is None:
        raise InputError(f"a <{element.tag.rpartition('}')[2]}> lacks its `{name}`")
    return value


class _Attributes:
    """The attributes that a file declares for its nodes, its edges or its graph.

    Values stay text, whatever their type, until it is known which of them are weights.
    """

    def __init__(self, keys: Iterable[Element], title: str, kind: str) -> None:
        declared = {_required(key, "id"): key for key in keys}
        self._names = {id: key.get(title, id) for id, key in declared.items()}
        self._flags = {id for id, key in declared.items() if key.get(kind) == "boolean"}
        self._defaults: dict[str, Any] = {}
        self._defaults = self.of((id, key.findtext("{*}default")) for id, key in declared.items())

    def of(self, values: Iterable[tuple[str, str | None]]) -> dict[str, Any]:
        """Name the values of one element. One that changes with time is no single number."""
        own: dict[str, Any] = {}
        for id, text in values:
            if text is not None:
                value = text.strip().lower() in ("true", "1") if id in self._flags else text
                name = self._names.get(id, id)
                same = name not in own or real(own[name]) == real(value)
                own[name] = value if same else f"{own[name]} or {value}"
        return self._defaults | own


def sniff_graphml(source: Source) -> bool:
    """Recognise the root element."""
    return source.head.lstrip().startswith("<") and "<graphml" in source.head


def read_graphml(source: Source) -> Listing:
    """Read a GraphML file that holds one flat graph. Labels are the nodes' ids."""
    root, graph = _xml(source, "GraphML")
    if graph.find("{*}hyperedge") is not None:
        raise InputError("the GraphML has hyperedges, which are not read in this format")
    keys = root.findall("{*}key")
    of_nodes, of_edges, of_graph = (
        _Attributes(
            (k for k in keys if k.get("for", "all") in (to, "all")), "attr.name", "attr.type"
        )
        for to in ("node", "edge", "graph")
    )

    def data(element: Element) -> Iterable[tuple[str, str]]:
        return ((_required(d, "key"), d.text or "") for d in element.iterfind("{*}data"))

    edges, default = graph.findall("{*}edge"), str(graph.get("edgedefault") == "directed").lower()
    return from_attributes(
        {_required(node, "id"): of_nodes.of(data(node)) for node in graph.iterfind("{*}node")},
        ((_required(e, "source"), _required(e, "target"), of_edges.of(data(e))) for e in edges),
        source.selection,
        directed=any(edge.get("directed", default) == "true" for edge in edges),
        about=of_graph.of(data(graph)),
    )


def sniff_gexf(source: Source) -> bool:
    """Recognise the root element."""
    return source.head.lstrip().startswith("<") and "<gexf" in source.head


def read_gexf(source: Source) -> Listing:
    """Read a GEXF file of any version. Labels are the nodes' ids."""
    _, graph = _xml(source, "GEXF")
    of_nodes, of_edges = (
        _Attributes(
            graph.iterfind(f"{{*}}attributes[@class='{to}']/{{*}}attribute"), "title", "type"
        )
        for to in ("node", "edge")
    )

    def data(element: Element, declared: _Attributes) -> dict[str, Any]:
        values = element.iterfind("{*}attvalues/{*}attvalue")
        own = [(v.get("for") or _required(v, "id"), v.get("value")) for v in values]
        return declared.of([*own, ("weight", element.get("weight"))])

    if graph.get("mode") == "dynamic":
        note("ignored the times of a dynamic graph; every edge counts")
    edges, default = graph.findall(".//{*}edge"), graph.get("defaultedgetype")
    return from_attributes(
        {_required(node, "id"): data(node, of_nodes) for node in graph.iterfind(".//{*}node")},
        ((_required(e, "source"), _required(e, "target"), data(e, of_edges)) for e in edges),
        source.selection,
        directed=any(edge.get("type", default) in ("directed", "mutual") for edge in edges),
    )


def sniff_gml(source: Source) -> bool:
    """Recognise `graph [` at the start of a line."""
    return _GML_OPENING.search(source.head) is not None


def read_gml(source: Source) -> Listing:
    """Read a GML file. Labels are the nodes' labels if these tell them apart, else their ids."""
    import networkx

    # networkx refuses a repeated edge unless the file calls itself a multigraph.
    text = re.sub(r"(?m)^[ \t]*+multigraph[ \t]++0[ \t]*+$", "", source.text)
    text = _GML_OPENING.sub(r"\g<0> multigraph 1 ", text, count=1)
    # It also reads `1e-3`, having no point, as the integer 1 and an attribute `e` of -3.
    text = _GML_EXPONENT.sub(lambda found: found[0] + ".0" * bool(found[1]), text)
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = networkx.parse_gml(text, label="id")
    except MemoryError:
        raise
    except Exception as error:  # It raises many kinds.
        raise InputError(f"cannot read the GML ({str(error)[:200]}); is it cut off?") from None
    labels = [graph.nodes[node].get("label") for node in graph]
    usable = all(isinstance(x, str | int) for x in labels) and len(set(labels)) == len(labels)
    if not usable and any(label is not None for label in labels):
        note("some nodes lack a label of their own, so all go by their ids")
    edges = from_networkx(graph, source.selection)
    return attrs.evolve(edges, labels=labels) if usable else edges
