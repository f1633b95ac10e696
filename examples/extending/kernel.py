"""The smallest compiled sampler, for vertices that do not interact."""

import math
from typing import NamedTuple

import subquad as sq
from subquad.compiled import CompiledSampler, RealTable, flip, kernel, table_reader


class TossTables(NamedTuple):
    chances: RealTable


tables = table_reader(TossTables)


@kernel
def toss(machine, vertex):
    return 1 if flip(machine, tables(machine).chances[vertex]) else 0


class Toss:
    def sample(self, oracle, vertex, coins):
        return int(coins.flip(0.2))

    def compiled(self, model, product):
        return CompiledSampler(toss, TossTables(chances=[0.2] * model.graph.n))


class Subsets(sq.Model):
    def log_weight(self, configuration):
        return configuration.sum() * math.log(0.25)

    def samplers(self):
        return {"toss": Toss()}


result = sq.count(Subsets(sq.load("cycle:10000")), rng=1)
print(result)
assert result.compiled and abs(result.log_z - 10000 * math.log(1.25)) < 0.1
