"""The site chain. A state has a word for each spin of each vertex: the lanes that may have it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from subquad_core.arrays import FREE, LANES, Array


class _State(NamedTuple):
    kernel: Callable[..., int]
    layout: tuple[Any, ...]
    possible: Array


class SiteChain:
    """A `BoundingChain` for any model with tables. It redraws one vertex after another.

    Examples
    --------
    >>> import subquad_core as sq
    >>> torus = sq.model("potts", "torus:30x30", colors=3, coupling=0.4)
    >>> sq.sample(torus, 2, sampler=SiteChain(), rng=1).spins.shape
    (2, 900)
    """

    def start(self, model: Any) -> _State:
        from subquad_core.reductions.sandwich.chains import tables, uniform

        pins, sizes = (
            model.pinned[:, None],
            np.broadcast_to(model.domains(), model.graph.n)[:, None],
        )
        spins = np.arange(sizes.max(initial=1))
        possible = np.negative(np.where(pins == FREE, spins < sizes, spins == pins), dtype=np.int64)
        if layout := uniform.uniform_layout(model):
            return _State(uniform.sweep_uniform, layout, possible)
        return _State(tables.sweep_tables, tables.table_layout(model), possible)

    def sweep(self, state: _State, key: int) -> int:
        return state.kernel(*state.layout, state.possible, key)

    def unknown(self, state: _State) -> float:
        once, twice = np.zeros((2, len(state.possible)), np.uint64)
        for word in state.possible.view(np.uint64).T:
            twice |= once & word
            once |= word
        return int(np.bitwise_count(twice).sum()) / max(LANES * len(twice), 1)

    def known_words(self, state: _State) -> Array | None:
        return None if self.unknown(state) else state.possible[:, -1].copy()

    def spins(self, state: _State, key: int) -> Array:
        from subquad_core.reductions.sandwich.chains.tables import known_spins

        spins = np.empty((len(state.possible), LANES), np.int8)
        known_spins(state.possible, spins)
        return spins
