"""An automaton of your own: Anand and Jerrum's recursion for the hardcore model.

Its state is the stack of vertices that want to be occupied, each with those that it knows to be
empty.
"""

import subquad as sq
from subquad.testing import check_automaton


class Stack:
    def start(self, oracle, vertex):
        return "toss", ((vertex, frozenset()),)

    def step(self, oracle, state):
        status, stack = state
        *callers, (vertex, empty) = stack
        if status == "toss":
            return list(zip([(0, stack), ("look", stack)], oracle.field(vertex), strict=True))
        if status == "look":
            for other in oracle.neighbors(vertex):
                if oracle.pinning(other) == 1:
                    return [((0, stack), 1.0)]
                if oracle.pinning(other) is None and other not in empty:
                    return [(("toss", (*stack, (other, empty))), 1.0)]
            return [((1, stack), 1.0)]
        if not callers:
            return status
        caller, known = callers.pop()
        return [((0 if status else "look", (*callers, (caller, known | {vertex}))), 1.0)]


ring = sq.model("hardcore", "cycle:12", fugacity=0.3)
truth = sq.count(ring, method="exact").log_z
check_automaton(Stack(), ring, effort=0.2)
result = sq.count(ring, method=sq.Frequency(sq.Batcher(Stack())), rng=1)
print(result)
assert result.log_z_lower < truth < result.log_z_upper
