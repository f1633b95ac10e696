"""Bounding chains. A state has two words for each vertex: the lanes where it may be 0, and 1."""

import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import subquad_core as sq

_covers: weakref.WeakKeyDictionary[sq.Model, tuple[Any, ...]] = weakref.WeakKeyDictionary()


def is_hardcore(model: sq.Model) -> bool:
    """Say whether a model weighs independent sets by their fugacities alone."""
    two_spin = isinstance(model, sq.TwoSpinModel)
    return two_spin and not model.beta.any() and bool((model.gamma == 1).all())  # type: ignore[attr-defined]


class _State(NamedTuple):
    kernel: Callable[..., int]
    layout: tuple[Any, ...]
    possible: NDArray[np.int64]


class _Chain:
    def _sweeper(self, model: Any) -> tuple[Callable[..., int], tuple[Any, ...]]:
        raise NotImplementedError

    def start(self, model: Any) -> _State:
        if not is_hardcore(model):
            raise sq.Unsupported(
                f"{type(self).__name__} is for the hardcore model, not {model.name}"
            )
        possible = np.stack([model.pinned != 1, model.pinned != 0], axis=1)
        return _State(*self._sweeper(model), np.negative(possible, dtype=np.int64))

    def sweep(self, state: _State, key: int) -> int:
        return state.kernel(*state.layout, state.possible, key)

    def unknown(self, state: _State) -> float:
        both = (state.possible[:, 0] & state.possible[:, 1]).view(np.uint64)
        return int(np.bitwise_count(both).sum()) / max(64 * len(both), 1)

    def known_words(self, state: _State) -> NDArray[np.int64] | None:
        return None if self.unknown(state) else state.possible[:, 1].copy()

    def spins(self, state: _State, key: int) -> NDArray[np.int8]:
        from subquad_hardcore.chain_kernels import known_spins

        spins = np.empty((len(state.possible), 64), np.int8)
        known_spins(state.possible, spins)
        return spins


class HardcoreSiteChain(_Chain):
    """The chain of `SiteChain`, on whole words of lanes at any degree and fugacity."""

    def _sweeper(self, model: Any) -> tuple[Callable[..., int], tuple[Any, ...]]:
        from subquad_hardcore.chain_kernels import sweep_sites

        graph = model.graph
        return sweep_sites, (graph.indptr, graph.indices, model.pinned, model.fugacity.ravel())


class CliqueChain(_Chain):
    """A `BoundingChain` for the hardcore model that redraws one clique after another.

    It comes together on graphs whose triangles stop `SiteChain`.

    Examples
    --------
    >>> import networkx as nx
    >>> clique = sq.model("hardcore", nx.complete_graph(40), fugacity=1000)
    >>> int(sq.sample(clique, sampler=CliqueChain(), rng=1).spins.sum())
    1
    """

    def _sweeper(self, model: Any) -> tuple[Callable[..., int], tuple[Any, ...]]:
        from subquad_hardcore.chain_kernels import clique_layout, sweep_cliques

        if model not in _covers:
            _covers[model] = clique_layout(model)
        return sweep_cliques, _covers[model]


def site_chain(model: sq.Model) -> sq.BoundingChain:
    """Return the chain on sites that suits a two-spin model."""
    return HardcoreSiteChain() if is_hardcore(model) else sq.SiteChain()
