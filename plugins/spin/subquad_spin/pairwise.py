"""What every model with these samplers shares."""

import math

import attrs

import subquad_core as sq
from subquad_spin.fields import field_path
from subquad_spin.growth import grow
from subquad_spin.layout import EdgeTabled, pairwise_tables, rounding_of
from subquad_spin.samplers import AbstractMSSpin, Cavity, MSSpin


class Pairwise(EdgeTabled):
    """A base class that gives a pairwise model the samplers, their product and their regime.

    The model's `tables` must be one per edge and at most one per vertex, with no spare entries.

    Examples
    --------
    >>> class Magnet(Pairwise, sq.TwoSpinModel):
    ...     pass
    >>> Magnet(sq.load("torus:9x9"), fugacity=1, beta=1.1, gamma=1.1).in_regime()
    True
    """

    def product(self, sampler: sq.Sampler | None) -> sq.Product:
        """Add the vertices one at a time for the first three samplers, and else pin them."""
        growth = grow(self) if type(sampler) in (Cavity, MSSpin, AbstractMSSpin) else None
        product = super().product(sampler) if growth is None else growth
        if product.log_constant == -math.inf:
            return product
        rounding = rounding_of(pairwise_tables(self), self.pinned)
        return attrs.evolve(product, rounding=product.rounding + rounding)

    def annealing_path(self) -> sq.AnnealingPath | None:
        """For a ferromagnet, lower a uniform field to 0."""
        return field_path(self)

    def in_regime(self) -> bool:
        """Test min A >= (1 - 1/(2 degree)) max A on every edge, for a degree of at least 3."""
        tables = self.tables()
        if tables is None:
            return False
        # The allowance keeps a matrix on the boundary inside, despite the rounding of its logs.
        bound = math.log1p(-0.5 / max(self.graph.max_degree, 3)) - 1e-14
        return all(
            logs.ndim == 3
            and logs.min() > -math.inf
            and (logs.min(axis=(1, 2)) - logs.max(axis=(1, 2))).min() >= bound
            for scopes, logs in tables.groups
            if len(scopes) and scopes.shape[1] > 1
        )
