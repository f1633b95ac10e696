"""Instances that no generator gives."""

import os
from pathlib import Path

import networkx as nx
import numpy as np

import subquad_core as sq

NETWORKS = (
    "cora.cites", "p2p-Gnutella05.txt", "facebook_combined.txt", "power.graph", "ca-GrQc.txt",
    "as20000102.txt", "PGPgiantcompo.graph", "4elt.graph", "wing.graph", "he170.gr.xz",
)  # fmt: skip


def real_network(file: str) -> str | None:
    """Return the path of a file in the folder that SUBQUAD_BENCH_DATA names, if it is there."""
    folder = os.environ.get("SUBQUAD_BENCH_DATA")
    return str(Path(folder, file)) if folder and Path(folder, file).is_file() else None


def glass(sides: tuple[int, ...], seed: int, gaussian: bool, periodic: bool = True) -> nx.Graph:
    """Return a lattice with random couplings: ±1, or Gaussian."""
    graph = nx.convert_node_labels_to_integers(nx.grid_graph(sides, periodic))
    couplings = np.random.default_rng(seed).normal(size=graph.number_of_edges())
    for edge, coupling in zip(graph.edges, couplings.tolist(), strict=True):
        graph.edges[edge]["weight"] = coupling if gaussian else np.sign(coupling)
    return graph


def random_hypergraph(n: int, k: int = 6) -> sq.Model:
    """Take three random partitions into sets of k."""
    rng, n = np.random.default_rng(0), n - n % k
    edges = np.concatenate([rng.permutation(n).reshape(-1, k) for _ in range(3)])
    return sq.model("hypergraph", sq.Hypergraph.from_edges(n, edges.tolist()))
