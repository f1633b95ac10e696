"""Random tables, their caps, and sums over all their configurations by brute force."""

import math

import numpy as np
import pytest

import subquad_core as sq
from subquad_core.arrays import FREE


class Network(sq.Model):
    """Any tables as a model, so that no reader or plugin stands between them and the method."""

    def __init__(self, tables, pins):
        pinned = {v: int(spin) for v, spin in enumerate(pins) if spin != FREE}
        self.given = tables
        super().__init__(sq.Graph.from_edges(len(pins), [], []), pins=pinned)

    def tables(self):
        return self.given

    def domains(self):
        return self.given.domains

    def enumerated(self):
        """Return each configuration that agrees with the pins, and its log weight."""
        sizes = np.where(self.pinned == FREE, self.given.domains, 1).tolist()
        spins = np.indices(sizes).reshape(len(sizes), math.prod(sizes)).T
        spins = spins + np.maximum(self.pinned, 0)
        weights = np.full(len(spins), self.given.log_constant)
        for scopes, logs in self.given.groups:
            for k, scope in enumerate(scopes):
                weights += logs[k % len(logs)][tuple(spins[:, scope].T)]
        return spins, weights

    def cap(self, limit, passes=0, seed=0):
        """Return the cap for a random order, after some passes that tighten it."""
        from subquad_core.mini_bucket.caps import Cap, Ordered
        from subquad_core.mini_bucket.parts import divide
        from subquad_core.models.weights import weights_of

        varying = np.flatnonzero((self.pinned == FREE) & (self.given.domains > 1))
        order = np.random.default_rng(seed).permutation(varying).astype(np.int32)
        ordered = Ordered.of(weights_of(self).tables, self.pinned, order, int)
        cap = Cap(ordered, divide(ordered.buckets, ordered.domains, limit), int)
        for _ in range(passes):
            cap.tighten(1.0, int)
        return cap


@pytest.fixture(scope="session")
def network():
    """Make irregular tables on up to 4 vertices, with unequal domains, fields, zeros and pins."""

    def make(seed, n=8, scale=1.0, zeros=0.05, pinned=0.15, spins=(1, 2, 2, 2, 3, 4)):
        rng = np.random.default_rng(seed)
        domains, groups = rng.choice(spins, n).astype(np.int32), []
        for arity, count in (1, n // 2), (2, 2 * n), (2, n // 2), (3, n // 3), (4, 1):
            if arity <= n and count:
                scopes = np.array([rng.permutation(n)[:arity] for _ in range(count)], np.int32)
                shape = 1 if rng.random() < 0.3 else count, *domains[scopes].max(axis=0)
                logs = np.where(rng.random(shape) < zeros, -np.inf, scale * rng.normal(size=shape))
                groups.append((scopes, logs))
        pins = np.where(rng.random(n) < pinned, rng.integers(0, domains), FREE)
        return Network(sq.Tables(domains, groups, scale * rng.normal()), pins)

    return make
