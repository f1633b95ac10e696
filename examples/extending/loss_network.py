"""A model without tables, and with a sampler of its own.

In a loss network each vertex carries some calls, two neighbours may carry at most `capacity`
between them, and a vertex with k calls weighs load^k / k!.
"""

import math

import attrs
import networkx as nx

import subquad as sq
from subquad.testing import check_model, check_sampler


@attrs.frozen
class Retry:
    weights: tuple

    def sample(self, oracle, vertex, coins):
        while calls := coins.choose(self.weights):
            cavity = sq.Pinned(oracle, {vertex: 0})
            for neighbor in oracle.neighbors(vertex):
                spin = cavity.pinning(neighbor)
                if spin is None:
                    spin = self.sample(cavity, neighbor, coins)
                if calls + spin >= len(self.weights):
                    break
                cavity = sq.Pinned(cavity, {neighbor: spin})
            else:
                return calls
        return 0


class LossNetwork(sq.Model):
    def __init__(self, graph, capacity, load, pins):
        self.weights = tuple(load**k / math.factorial(k) for k in range(capacity + 1))
        super().__init__(graph, pins=pins)

    def domains(self):
        return len(self.weights)

    def log_weight(self, configuration):
        edges, _ = self.graph.edges()
        if (configuration[edges].sum(axis=1) >= len(self.weights)).any():
            return -math.inf
        return sum(math.log(self.weights[calls]) for calls in configuration)


options = [
    sq.Option("capacity", int, "Most calls on two neighbours."),
    sq.Option("load", float, "Offered traffic at each vertex.", default=0.1),
]
sq.register(sq.ModelSpec("loss", LossNetwork, options, "A loss network."))
sq.register(sq.SamplerSpec("retry", LossNetwork, lambda model: Retry(model.weights)))

result = sq.count(sq.model("loss", "cycle:20", capacity=2), rng=1)
print(result)
assert result.guarantee == "probabilistic"

kite = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 1), (4, 5)])
small = sq.model("loss", kite, capacity=2, load=0.3)
check_model(small)
check_sampler(Retry(small.weights), small)
