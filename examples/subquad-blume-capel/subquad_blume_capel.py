import numpy as np

import subquad as sq


class BlumeCapel(sq.Model):
    def __init__(self, graph, coupling, crystal, pins):
        self.coupling, self.crystal = coupling, crystal
        super().__init__(graph, pins=pins)

    def domains(self):
        return 3

    def tables(self):
        s, n = np.array([-1.0, 0.0, 1.0]), self.graph.n
        edges = self.graph.edges()[0], self.coupling * np.outer(s, s)[None]
        vertices = np.arange(n)[:, None], -self.crystal * s[None] ** 2
        return sq.Tables(np.full(n, 3), [edges, vertices])


@sq.hookimpl
def subquad_models():
    options = [sq.Option("coupling", float), sq.Option("crystal", float, default=0.0)]
    return [sq.ModelSpec("blume-capel", BlumeCapel, options, reads="edges")]
