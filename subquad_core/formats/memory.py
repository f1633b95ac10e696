"""Objects of other libraries, and plain collections of edges.

No optional library is imported to recognise its objects.
"""

from __future__ import annotations

import sys
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from subquad_core.arrays import Array
from subquad_core.errors import InputError
from subquad_core.formats.attributes import from_attributes, from_networkx, weigh, with_vartype
from subquad_core.formats.delimited import Table
from subquad_core.formats.hypergraph import Hypergraph
from subquad_core.formats.labels import number_vertices
from subquad_core.formats.listing import Listing, Quadratic
from subquad_core.formats.matrices import from_dense, from_sparse, is_matrix
from subquad_core.formats.readings import choose
from subquad_core.formats.selection import Selection
from subquad_core.formats.source import quote

_EITHER = (
    "this {0} x {0} table is ambiguous: it could be a matrix or {0} edges; for edges, pass "
    "columns=, and give a matrix as a scipy sparse array"
)


def _is(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def from_object(value: Any, kind: type, selection: Selection) -> Listing | Hypergraph | None:
    """Convert an object on its way to some kind, or return None."""
    # Any square is the matrix of an energy, but only some are adjacency matrices.
    hyper, otherwise = kind is Hypergraph, None if kind is Quadratic else False
    sparse = sys.modules.get("scipy.sparse")
    if _is(value, "networkx", "Graph"):
        return from_networkx(value, selection)
    if _is(value, "igraph", "Graph"):
        return _from_igraph(value, selection)
    if (directed := _is(value, "rustworkx", "PyDiGraph")) or _is(value, "rustworkx", "PyGraph"):
        nodes: Any = {
            v: value[v] if isinstance(value[v], Mapping) else {} for v in value.node_indices()
        }
        rows: Any = ((u, v, _attributes(data)) for u, v, data in value.weighted_edge_list())
        return from_attributes(nodes, rows, selection, directed=directed)
    if sparse and sparse.issparse(value):
        selection.refuse("a matrix")
        return from_sparse(value)
    if _is(value, "dimod", "BinaryQuadraticModel"):
        selection.refuse("an energy")
        return _from_dimod(value)
    if _is(value, "pandas", "DataFrame"):
        return None if hyper and not selection.ends else _from_frame(value, otherwise, selection)
    if isinstance(value, np.ndarray):
        table = np.asarray(np.ma.filled(value, 0))
        return None if hyper and not selection.ends else _from_array(table, otherwise, selection)
    if _is(value, "networkx.classes.reportviews", "OutEdgeView"):
        return _from_rows(list(value.data()), selection)
    if isinstance(value, Mapping) or _is(value, "pandas", "Series"):
        return None if hyper else _from_mapping(list(value.items()), kind, selection)
    # Other libraries' tables iterate over their columns.
    if isinstance(value, bytes | bytearray) or hasattr(value, "columns"):
        return None
    if isinstance(value, Collection | Iterator):
        rows = list(value)
        for row in rows:
            if not isinstance(row, Collection) or isinstance(row, str | bytes | Mapping):
                raise InputError(f"{quote(row)} is no edge; give (u, v) or (u, v, weight)")
        if selection.ends or isinstance(selection.weight, int):
            if len(widths := set(map(len, rows))) != 1:
                raise InputError("to choose columns, there must be rows, all of one length")
            columns = [np.fromiter(column, object) for column in zip(*rows, strict=True)]
            return _from_table([""] * widths.pop(), columns, set(), selection)
        return _hyperedges(rows) if hyper else _from_nested(rows, otherwise, selection)
    return None


def _attributes(data: object) -> Mapping[Any, Any]:
    return data if isinstance(data, Mapping) else {"weight": data}


def _from_igraph(graph: Any, selection: Selection) -> Listing:
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    labels = names if len(set(names) - {None}) == graph.vcount() else range(graph.vcount())
    vertices = {label: v.attributes() for label, v in zip(labels, graph.vs, strict=True)}
    rows = ((labels[e.source], labels[e.target], e.attributes()) for e in graph.es)
    return from_attributes(vertices, rows, selection, directed=graph.is_directed())


def _from_mapping(items: list[tuple[Any, Any]], kind: type, selection: Selection) -> Listing | None:
    """Read `{(u, v): weight}`, or each vertex's neighbours. A vertex may be a pair, too."""
    lists = [list(x) for _, x in items if isinstance(x, Collection) and np.iterable(x)]
    keys = dict(items)
    # The neighbours of a pair are pairs, and weights or the names of attributes are not.
    if all(isinstance(key, tuple) and len(key) == 2 for key in keys):
        empty = lists and not any(lists) and not isinstance(items[0][1], Mapping)
        if not empty and not any(isinstance(v, tuple | list) for near in lists for v in near):
            return _from_rows([(*key, weight) for key, weight in items], selection)
    if kind is Quadratic or len(lists) < len(items):
        return None
    rows = []
    for (u, near), neighbours in zip(items, lists, strict=True):
        for v in neighbours:
            if not isinstance(v, Hashable) or v not in keys:
                raise InputError(f"each neighbour must be a key, and {v!r:.60} is not")
            if not isinstance(data := near[v] if isinstance(near, Mapping) else {}, Mapping):
                return None  # In a dict of dicts of numbers, 0 could be an edge or none.
            parallel = data and all(isinstance(x, Mapping) for x in data.values())
            rows += [(u, v, each) for each in (data.values() if parallel else [data])]
    edges = from_attributes({u: {} for u in keys}, rows, selection, directed=False)
    return attrs.evolve(edges, mirrored=True)


def _from_array(table: Array, otherwise: bool | None, selection: Selection) -> Listing:
    if table.ndim != 2:
        raise InputError(f"a matrix or an array of edges has two axes, not {table.ndim}")
    if table.shape[0] == table.shape[1] and not selection.ends:
        if (matrix := is_matrix(table, otherwise=otherwise)) is None:
            raise InputError(_EITHER.format(len(table)))
        if matrix:
            selection.refuse("a matrix")
            return from_dense(table)
    if table.shape[1] not in (2, 3) and not selection.ends:
        raise InputError(
            "an array must be a square matrix, or have a row (u, v) or (u, v, weight) for each "
            f"edge, not the shape {table.shape}; or pass columns="
        )
    return _from_table([""] * table.shape[1], list(table.T), set(range(table.shape[1])), selection)


def _from_nested(rows: list[Any], otherwise: bool | None, selection: Selection) -> Listing:
    """Read tuples as edges. Other rows, and tuples too long or too bare for that, as a table."""
    if rows and all(len(row) == len(rows) for row in rows):
        if all(isinstance(x, int | float | np.number | np.bool_) for row in rows for x in row):
            table = np.array([list(row) for row in rows])
            listed = all(isinstance(row, list | np.ndarray) for row in rows)
            adjacency = table.any() and not table.diagonal().any() and (table == table.T).all()
            if listed or len(rows) > 3 or (len(rows) == 3 and adjacency):
                return _from_array(table, otherwise, selection)
    return _from_rows(rows, selection)


def _from_rows(rows: list[Any], selection: Selection) -> Listing:
    for row in rows:
        if len(row) != 2 and (len(row) != 3 or isinstance(row, set | frozenset)):
            raise InputError(f"{quote(row)} is no edge; give (u, v) or (u, v, weight)")
    rows = [tuple(row) for row in rows]
    ends, labels = _number([end for row in rows for end in row[:2]])
    attributes = [_attributes(row[2]) if len(row) == 3 else {} for row in rows]
    return weigh(Listing(labels, ends[0::2], ends[1::2]), attributes, selection)[0]


def _hyperedges(rows: list[Any]) -> Hypergraph:
    members, labels = _number([member for row in rows for member in row])
    numbers = iter(members.tolist())
    return Hypergraph.from_edges(len(labels), [[next(numbers) for _ in r] for r in rows], labels)


def _number(names: list[Any]) -> tuple[Array, Sequence[Hashable]]:
    """Number vertices as an edge list does: integers ascending, others as they appear."""
    try:
        labels = list(dict.fromkeys(names))
    except TypeError as error:
        raise InputError(f"a vertex must be hashable ({error})") from None
    if any(x is None or (isinstance(x, float | np.floating) and x != x) for x in labels):
        raise InputError("one end of an edge is missing")
    if all(isinstance(x, int | float | np.integer | np.floating) and x % 1 == 0 for x in labels):
        labels = sorted(map(int, labels))
    index = {label: v for v, label in enumerate(labels)}
    return np.array([index[name] for name in names], np.int32), labels


def _from_table(
    names: list[Any], columns: list[Array], numeric: set[int], selection: Selection
) -> Listing:
    cells = [[str(x).removesuffix(".0") for x in c[: Table.SAMPLE].tolist()] for c in columns]
    tail, head, weight, fault = choose(names, cells, numeric, selection)
    tails, heads = columns[tail], columns[head]
    labels: Sequence[Hashable]
    if tails.dtype.kind == heads.dtype.kind == "i":
        ends, labels = number_vertices(np.stack([tails, heads], axis=1, dtype=np.int64).ravel())
    else:
        both = zip(tails.tolist(), heads.tolist(), strict=True)
        ends, labels = _number([end for pair in both for end in pair])
        if any(isinstance(name, float) and name % 1 for name in labels):
            raise InputError("a vertex is a fraction; an edge's weight goes in the third column")
    edges = Listing(labels, ends[0::2], ends[1::2])
    if weight is None:
        return attrs.evolve(edges, fault=fault)
    if columns[weight].dtype.kind in "iuf":
        return attrs.evolve(edges, values=columns[weight])
    rows = [{"weight": np.nan if w is None else w} for w in columns[weight].tolist()]
    return weigh(edges, rows, Selection())[0]


def _from_frame(frame: Any, otherwise: bool | None, selection: Selection) -> Listing:
    """Read a matrix if the rows and columns have the same labels, and else an edge a row."""
    names, rows = frame.columns.tolist(), frame.index.tolist()
    if selection.ends:
        pass
    elif names == list(range(len(names))) and (rows == names or len(rows) != len(names)):
        if len(rows) == len(names) or len(names) > 3:
            return _from_array(frame.infer_objects().to_numpy(), otherwise, selection)
    elif len(set(rows)) == len(rows) == len(names):
        # A matrix that went through CSV has numbers for rows, but strings for columns.
        position = {str(name): k for k, name in enumerate(names)}
        if position.keys() == set(map(str, rows)) and len(position) == len(rows):
            selection.refuse("a matrix")
            return from_dense(frame.iloc[:, [position[str(r)] for r in rows]].to_numpy(), rows)
    series = [frame.iloc[:, k].infer_objects() for k in range(len(names))]
    numeric = {k for k, column in enumerate(series) if column.dtype.kind in "iuf"}
    columns = [c.to_numpy(object, na_value=None) if c.hasnans else c.to_numpy() for c in series]
    return _from_table(names, columns, numeric, selection)


def _from_dimod(model: Any) -> Listing:
    labels = list(model.variables)
    linear, (tails, heads, values), offset = model.to_numpy_vectors(labels)
    biased = np.flatnonzero(linear)
    edges = Listing(
        labels,
        np.append(tails, biased).astype(np.int32),
        np.append(heads, biased).astype(np.int32),
        np.append(values, linear[biased]).astype(np.float64),
        offset=float(offset),
    )
    return with_vartype(edges, model.vartype.name)
