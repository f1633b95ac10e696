"""Energies as dimod hands them out: `(h, J)`, `(Q, offset)`, and its serialised form."""

import json
import logging
import re
import sys
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

import subquad_core as sq

_note = logging.getLogger("subquad").warning
_TYPE = "BinaryQuadraticModel"


class Customary(sq.Quadratic):
    """An energy whose vartype only custom gives, so that the user may name the other."""


def _energy(
    kind: type[sq.Quadratic],
    linear: Mapping[Hashable, Any],
    pairs: Iterable[tuple[Any, Any]],
    offset: Any,
    vartype: str,
) -> sq.Quadratic:
    index = {label: v for v, label in enumerate(linear)}
    ends, biases = [], []
    for pair, bias in pairs:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise sq.InputError(f"a coupling needs a pair of variables, not {pair!r:.60}")
        if pair[0] == pair[1]:
            raise sq.InputError(f"{pair[0]!r:.60} is coupled to itself; give linear biases apart")
        ends.append(sorted(index.setdefault(label, len(index)) for label in pair))
        biases.append(bias)
    given = [*linear.values(), *[0.0] * (len(index) - len(linear))], biases, [offset]
    h, couplings, constant = (sq.check_numbers("a bias", values) for values in given)
    if max(h.ndim, couplings.ndim, constant.ndim) > 1:
        raise sq.InputError("each bias must be one number")
    edges, where = np.unique(np.array(ends, int).reshape(-1, 2), axis=0, return_inverse=True)
    if repeats := len(ends) - len(edges):
        _note("added up %d repeated term(s): (u, v) and (v, u) both count, as in dimod", repeats)
    sums = np.bincount(where.ravel(), couplings, len(edges))
    graph = sq.Graph.from_edges(len(index), edges[:, 0], edges[:, 1], sums, labels=list(index))
    return kind(graph, h, float(constant[0]), vartype)


def _couplings(given: Any) -> Iterable[tuple[Any, Any]] | None:
    """Return the items of a dict or of a square matrix, or None for anything else."""
    if isinstance(given, Mapping):
        return given.items()
    sparse = sys.modules.get("scipy.sparse")
    if isinstance(given, list) and given and all(isinstance(row, list) for row in given):
        given = sq.check_numbers("J", given)
    if not (sparse and sparse.issparse(given)) and not (
        isinstance(given, np.ndarray) and given.ndim == 2
    ):
        return None
    if given.shape[0] != given.shape[1]:
        raise sq.InputError(f"J must be a dict or a square matrix, not of shape {given.shape}")
    import scipy.sparse

    matrix = scipy.sparse.coo_array(given)
    entries = zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True)
    return [((u, v), bias) for u, v, bias in entries if bias]


def convert(value: Any) -> sq.Quadratic | None:
    """Read what `to_ising`, `to_qubo` and `to_serializable` return."""
    if isinstance(value, Mapping) and isinstance(value.get("type"), str):
        return _serialised(value)
    if not isinstance(value, tuple | list) or len(value) not in (2, 3):
        return None
    h, couplings, offset = (*value, 0.0)[:3]
    if isinstance(h, Mapping) and len(value) == 2 and np.isscalar(couplings):
        if not all(isinstance(key, tuple) and len(key) == 2 for key in h):
            raise sq.InputError("in (Q, offset), each key of Q must be a pair of variables")
        linear = {u: bias for (u, v), bias in h.items() if u == v}
        terms = [(key, bias) for key, bias in h.items() if key[0] != key[1]]
        return _energy(Customary, linear, terms, couplings, "binary")
    if (pairs := _couplings(couplings)) is None:
        return None
    if not isinstance(h, Collection) or not np.iterable(h):
        raise sq.InputError(f"in (h, J), h must be a dict or a sequence, not {h!r:.60}")
    linear = dict(h.items() if hasattr(h, "items") else enumerate(h))
    if len(linear) < len(h):
        raise sq.InputError("h names a variable twice")
    if not isinstance(couplings, Mapping):
        n = np.shape(couplings)[0]
        if not linear.keys() <= set(range(n)) or not (hasattr(h, "items") or len(h) == n):
            raise sq.InputError(f"J has the variables 0 to {n - 1}, but h has others")
        linear = dict.fromkeys(range(n), 0.0) | linear
    return _energy(Customary, linear, pairs, offset, "spin")


def _label(label: Any) -> Any:
    return tuple(map(_label, label)) if isinstance(label, list) else label


def _serialised(content: Mapping[str, Any]) -> sq.Quadratic:
    if content.get("type") != _TYPE:
        raise sq.InputError(f"this is a serialised {content.get('type')!s:.60}, not a {_TYPE}")

    def column(key: str, dtype: str) -> list[Any]:
        if content.get("use_bytes"):
            return list(np.frombuffer(content[key], content[dtype]).tolist())
        return list(content[key])

    try:
        schema = content["version"]["bqm_schema"]
        if schema[:2] not in ("3.", "2." * (not content.get("use_bytes"))):
            raise sq.InputError(f"dimod's schema {schema!r:.60} is not read; save it again")
        labels = dict(enumerate(map(_label, content["variable_labels"])))
        linear = dict(zip(labels.values(), column("linear_biases", "bias_type"), strict=True))
        ends = (column(f"quadratic_{end}", "index_type") for end in ("head", "tail"))
        rows = zip(*ends, column("quadratic_biases", "bias_type"), strict=True)
        pairs = [((labels[u], labels[v]), bias) for u, v, bias in rows]
        vartype = {"SPIN": "spin", "BINARY": "binary"}[content["variable_type"]]
        offset = content["offset"]
    except sq.InputError:
        raise
    except KeyError as error:
        raise sq.InputError(f"in the {_TYPE}, {error!s:.60} is missing or unknown") from None
    except (TypeError, ValueError) as error:
        raise sq.InputError(f"the lists of the {_TYPE} do not fit together ({error})") from None
    for key, found in ("num_variables", len(linear)), ("num_interactions", len(pairs)):
        if content.get(key, found) != found or len(linear) < len(labels):
            raise sq.InputError(f"{key} is {content.get(key)!r:.60}, but there are {found:,}")
    return _energy(sq.Quadratic, linear, pairs, offset, vartype)


def sniff(source: sq.Source) -> bool:
    """Recognise the JSON by its type, wherever that stands."""
    marked = re.compile(rf'"type"\s*:\s*"{_TYPE}"').search
    return source.head.lstrip().startswith("{") and marked(source.text) is not None


def read(source: sq.Source) -> sq.Quadratic:
    """Read `json.dumps(bqm.to_serializable())`."""
    try:
        content = json.loads(source.text)
    except (ValueError, RecursionError) as error:
        raise sq.InputError(f"the JSON is damaged or cut off ({error})") from None
    return _serialised(content if isinstance(content, dict) else {"type": "list or value"})
