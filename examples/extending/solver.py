"""A whole method of your own: throw random subsets at the hardcore model.

Z is the chance that one is independent, times the weight of all subsets. Hoeffding's inequality
bounds that chance.
"""

import math

import numpy as np

import subquad as sq


class Darts:
    def solve(self, question):
        model, throws = question.model, 1000
        if model.name != "hardcore" or model.pins or model.fugacity.ndim:
            raise sq.Unsupported("darts needs hardcore, with one fugacity and no pins")
        n, edges = model.graph.n, model.graph.edges()[0]
        log_all, chance = n * math.log1p(model.fugacity), model.fugacity / (1 + model.fugacity)
        while throws * n < 1e8:
            work = throws * (n + len(edges))
            yield sq.Forecast(1e-8 * work, work, doubt="it may need more throws")
            subsets = np.random.default_rng(question.key()).random((throws, n)) < chance
            hits = np.mean(~subsets[:, edges].all(axis=2).any(axis=1))
            radius = math.sqrt(math.log(2 / question.share()) / (2 * throws))
            lower = log_all + math.log(hits - radius) if hits > radius else -math.inf
            question.spend(1e-8 * work, work)
            question.record(lower, log_all + math.log(hits + radius), rounding=1e-9)
            throws *= 4
        raise sq.OutOfReach("too few subsets are independent")


ring = sq.model("hardcore", "cycle:12", fugacity=0.3)
truth = sq.count(ring, method="exact").log_z
sq.register(sq.MethodSpec("darts", lambda *_: Darts(), queries=["count"], sampler="unused"))
result = sq.count(ring, method="darts", rng=1)
print(result)
assert result.log_z_lower < truth < result.log_z_upper
assert "darts" in result.assumption
