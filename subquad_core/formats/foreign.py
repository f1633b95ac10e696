"""Graph formats that are not read, but whose lines could pass for edges."""

from __future__ import annotations

import re

from subquad_core.errors import InputError
from subquad_core.formats.source import Source

_OPENINGS = (
    (r"\{\s*+[\"}]|\[\s*+[\[{\]\"]|[\[{]\s*+$", "JSON, in no form that is known"),
    (r"<[?!a-zA-Z][^>]*+>\s*+(<|$)", "XML or HTML, but not GraphML or GEXF"),
    (
        r"(?i)%[ \t]*+bip[\s,;]",
        "a bipartite KONECT file, whose two sides share their numbers; rename one side",
    ),
)
# What begins a line of each, and its extensions.
_FORMATS = {
    "DOT": (r"(strict )?(di)?graph\b[^\n{]*+\n?\{\s", ".dot .gv"),
    "Mermaid": (r"(graph|flowchart) (TD|TB|BT|LR|RL)\b", ".mmd"),
    "Pajek": (r"(?i:\*(vertices|edges|arcs))\b", ""),
    "LEDA": (r"LEDA\.GRAPH", ".gw .lgr"),
    "UCINET's DL": (r"(?i:dl[ ,\n]++n[rc]?[ =]++\d)", ".dl"),
    "GDF": (r"(node|edge)def>", ".gdf"),
    "VNA": (r"(?i:\*(node|tie) (data|properties))", ".vna"),
    "Tulip": (r"\(tlp\b", ".tlp"),
    "TSPLIB": (r"(NODE_COORD|EDGE_WEIGHT|EDGE_DATA)_SECTION", ".tsp"),
    "SteinLib": (r"33[dD]32945", ".stp"),
    "a mesh": (r"OFF$|end_header$|\$MeshFormat", ".off .ply .obj .msh"),
    "LEMON": (r"@(nodes|arcs|edges)$", ".lgf"),
    "LGL": (r"\A(# \d++\n(\d++( \S++)?\n)++){2}", ".lgl"),
    "Cytoscape's SIF": (None, ".sif"),
    "adjacency lists": (None, ".adjlist .adj"),
    "Trivial Graph Format": (None, ".tgf"),
}


def _is_trivial_graph(head: str) -> bool:
    """Recognise rows that each name a new vertex, a lone `#`, and then edges between those."""
    parts = re.split(r"(?m)^#[ \t]*+\n", head)
    if len(parts) != 2:
        return False
    above, below = (
        [line.split() for line in part.split("\n") if line.lstrip()[:1] not in "#%"]
        for part in parts
    )
    vertices = {words[0] for words in above}
    return len(vertices) == len(above) > 1 and all(
        len(words) > 1 and vertices.issuperset(words[:2]) for words in below[:100]
    )


def refuse_foreign(source: Source) -> None:
    """Raise an `InputError` for a file in one of these formats."""
    for opening, what in _OPENINGS:
        if re.match(opening, source.head.lstrip()):
            raise InputError(f"this is {what}")
    if source.forced:
        return
    for name, (pattern, suffixes) in _FORMATS.items():
        if (
            source.suffix in suffixes.split()
            or (pattern and re.search(rf"(?m)^[ \t]*+(?:{pattern})", source.head[:4096]))
            or (suffixes == ".tgf" and _is_trivial_graph(source.head))
        ):
            raise InputError(
                f"this looks like {name}, which is not read in this form; save it as GraphML or "
                "an edge list (if it is an edge list, pass --format edgelist)"
            )
