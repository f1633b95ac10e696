"""Markov random fields from UAI files."""

import os
from collections import defaultdict
from collections.abc import Hashable, Mapping
from itertools import combinations
from typing import Any

import numpy as np

import subquad_core as sq
from subquad_spin.layout import Array
from subquad_spin.system import SpinSystem, log


def _pins(
    network: sq.Network, pins: Mapping[Hashable, int], evidence: Mapping[int, int]
) -> dict[Any, int]:
    """Return the pins and the evidence together, by variable."""
    variables = sq.Graph.from_edges(len(network.domains), [], [])
    merged: dict[int, int] = {}
    for variable in (v for v in evidence if v not in variables.labels):
        raise sq.InputError(
            f"the evidence names the variable {variable!r}, outside 0 to {variables.n - 1}"
        )
    for variable, state in [*evidence.items(), *((variables.index(v), s) for v, s in pins.items())]:
        if not isinstance(state, int | np.integer) or not 0 <= state < network.domains[variable]:
            raise sq.InputError(
                f"variable {variable} is pinned to {state!r}, "
                f"but its states are 0 to {network.domains[variable] - 1}"
            )
        if merged.setdefault(variable, state) != state:
            raise sq.InputError(
                f"contradictory pins: variable {variable} is given the states "
                f"{merged[variable]} and {state}"
            )
    return merged


def _merged(network: sq.Network, pins: Mapping[int, int]) -> dict[tuple[int, ...], Array]:
    """Return one log table per ascending scope."""
    domains = network.domains.tolist()
    known = {v: 0 for v, size in enumerate(domains) if size == 1} | dict(pins)
    merged: dict[tuple[int, ...], Array] = {}
    for k, (scope, table) in enumerate(zip(network.scopes, network.tables, strict=True)):
        if network.log_tables is None:
            logs = log(sq.check_numbers(f"an entry of table {k}", table, minimum=0))
        else:
            logs = network.log_tables[k]
        if len(set(scope)) < len(scope) or not all(0 <= v < len(domains) for v in scope):
            raise sq.InputError(f"the scope {scope} needs distinct variables of the network")
        if logs.shape != tuple(domains[v] for v in scope):
            raise sq.InputError(f"table {k} has the shape {logs.shape}, unlike its scope {scope}")
        if len(scope) > 2 and not all(v in pins for v in scope):
            # Without its known variables, a large factor may well be pairwise.
            logs = logs[tuple(known.get(v, slice(None)) for v in scope)]
            scope = tuple(v for v in scope if v not in known)
        key = tuple(sorted(scope))
        logs = logs.transpose([scope.index(v) for v in key])
        merged[key] = merged[key] + logs if key in merged else logs
    return merged


class MarkovField(SpinSystem):
    """The product of a network's tables.

    The methods ``exact`` and ``sandwich`` take tables on any number of variables. The marginal
    samplers take those on one or two.

    Parameters
    ----------
    evidence
        The path of a UAI evidence file, or states by variable. It is added to the pins.

    Examples
    --------
    >>> table = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])
    >>> network = sq.Network(np.array([2, 3], np.int32), [(1, 0)], [table])
    >>> round(10 ** sq.count(MarkovField(network, evidence={0: 1})).log10_z)
    12
    """

    name = "mrf"
    _network: sq.Network | None = None
    """The tables as they were given. A restriction has none."""

    def __init__(
        self,
        network: sq.Network,
        evidence: str | os.PathLike[str] | Mapping[int, int] | None = None,
        *,
        pins: Mapping[Hashable, int] | None = None,
    ) -> None:
        if isinstance(evidence, str | os.PathLike):
            evidence = sq.read_evidence(evidence)
        if not isinstance(evidence, Mapping | None):
            raise sq.InputError(f"evidence must be a path or a mapping, not {evidence!r:.60}")
        observed = _pins(network, pins or {}, evidence or {})
        merged = _merged(network, observed)
        constant = float(merged.pop((), 0.0))
        by_shape = defaultdict(list)
        for scope in list(merged):
            if len(scope) > 2 and all(v in observed for v in scope):
                entry = float(merged.pop(scope)[tuple(observed[v] for v in scope)])
                if entry == -np.inf:
                    spins = " with ".join(f"{v} = {observed[v]}" for v in scope)
                    raise sq.InputError(f"contradictory pins: {spins} has weight 0")
                constant += entry
            else:
                by_shape[merged[scope].shape].append(scope)
        groups = [
            (np.array(scopes, np.int32), np.array([merged[scope] for scope in scopes]))
            for scopes in by_shape.values()
        ]
        edges = np.array([pair for scope in merged for pair in combinations(scope, 2)], np.int32)
        tails, heads = edges.reshape(-1, 2).T
        graph = sq.Graph.from_edges(len(network.domains), tails, heads, mirrored=True)
        tables = sq.Tables(network.domains.astype(np.int32), groups, constant)
        self._adopt(graph, tables, observed)
        vars(self).update(_network=network)

    def whole_weights(self) -> sq.Tables | None:
        """Go by the tables as they were given, since merging them adds up rounded logs."""
        if (network := self._network) is None:
            return None
        by_shape = defaultdict(list)
        for k, (scope, table) in enumerate(zip(network.scopes, network.tables, strict=True)):
            logs = log(table) if network.log_tables is None else network.log_tables[k]
            if network.log_tables is None and (table % 1).any():
                return None
            if network.log_tables is not None and logs[logs > -np.inf].any():
                return None
            by_shape[logs.shape].append((scope, logs))
        groups = [
            (np.array([scope for scope, _ in rows], np.int32), np.array([x for _, x in rows]))
            for rows in by_shape.values()
        ]
        return sq.Tables(self._tables.domains, groups)
