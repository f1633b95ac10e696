"""An estimator of your own, and a name for it as a method.

It samples the neighbours and returns the vertex's conditional probability, which varies less than a
sampled spin.
"""

import subquad as sq
from subquad.testing import check_estimator


class Conditional:
    def __init__(self, sampler):
        self.one_run = sq.Plain(sampler)

    def estimate(self, oracle, vertex, spin, budget, rng):
        empty, occupied = oracle.field(vertex)
        chance, work = occupied / (empty + occupied), 1
        low, high = (0.0, chance) if spin else (1 - chance, 1.0)
        for neighbor in oracle.neighbors(vertex):
            pin = oracle.pinning(neighbor)
            if pin is None:
                tally = self.one_run.batch(oracle, neighbor, 1, rng)
                pin, work = tally.counts[1], work + tally.work
            if pin:
                chance = 0.0
                break
            oracle = sq.Pinned(oracle, {neighbor: 0})
        return sq.Estimate(chance if spin else 1 - chance, low, high, work)


def conditional(model, sampler, split):
    if model.name != "hardcore":
        raise sq.Unsupported("conditional needs the hardcore model")
    return Conditional(sq.as_sampler(sampler))


ring = sq.model("hardcore", "cycle:12", fugacity=0.3)
truth = sq.count(ring, method="exact").log_z
check_estimator(Conditional(ring.samplers()["cavity"]), ring, effort=0.1)
sq.register(sq.MethodSpec("conditional", conditional, "conditions on sampled neighbours"))
result = sq.count(ring, method="conditional", rng=1)
print(result)
assert result.log_z_lower < truth < result.log_z_upper
assert result.guarantee == "probabilistic"
