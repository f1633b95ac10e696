"""A guide of your own. It knows that an undrawn neighbour makes a vertex less likely occupied."""

import numpy as np

import subquad as sq
from subquad.testing import check_guide


class Crowded:
    def order(self, model):
        return np.flatnonzero(model.pinned == sq.FREE)

    def guess(self, model, spins, vertex):
        around = spins[model.graph.neighbors(vertex)]
        return 1.0, 0.0 if 1 in around else 0.3 * 0.8 ** np.sum(around == sq.FREE)


ring = sq.model("hardcore", "cycle:12", fugacity=0.3)
truth = sq.count(ring, method="exact").log_z
check_guide(Crowded(), ring)
result = sq.count(ring, method=sq.Sandwich(guide=Crowded()), rng=1)
print(result)
assert result.log_z_lower < truth < result.log_z_upper
