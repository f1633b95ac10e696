"""The model and its regime."""

from collections.abc import Hashable, Mapping
from typing import Any

import subquad_core as sq
from subquad_hardcore.filling import FugacityPath


class Hardcore(sq.TwoSpinModel):
    """Independent sets: spin 1 is occupied, and no two neighbours are.

    Parameters
    ----------
    fugacity
        One number, one per vertex, or a mapping or pandas Series by label.

    Examples
    --------
    >>> path = Hardcore(sq.load("grid:1x3"), fugacity={0: 1, 1: 5, 2: 1})
    >>> round(10 ** sq.count(path).log10_z)
    9
    """

    name = "hardcore"

    def __init__(
        self, graph: sq.Graph, fugacity: Any = 1.0, *, pins: Mapping[Hashable, int] | None = None
    ) -> None:
        super().__init__(graph.unweighted(), fugacity=fugacity, beta=0.0, gamma=1.0, pins=pins)

    def simplified(self) -> sq.Simplified | None:
        """Remove the vertices whose neighbours form a clique."""
        from subquad_hardcore.simplicial import remove_simplicial

        return remove_simplicial(self)

    def annealing_path(self) -> sq.AnnealingPath | None:
        """Raise the fugacities, unless the lowest would have to start below the range of floats."""
        positive = self.fugacity[self.fugacity > 0]
        return FugacityPath(self) if ((positive > 1e-100) & (positive < 1e100)).all() else None

    def in_regime(self) -> bool:
        """Test fugacity < 1/(degree - 1). The theorem's degree bound is at least 3."""
        return bool(self.fugacity.max(initial=0) * (max(self.graph.max_degree, 3) - 1) < 1)
