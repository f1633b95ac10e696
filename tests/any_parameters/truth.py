"""The truth, enumerated from a model's definition, and the checks of each answer against it.

Its decimal arithmetic has enough digits to hold a log weight of 1e290 to 1e-50.
"""

import decimal
import itertools
import math
from decimal import Decimal

import numpy as np

import subquad_core as sq

DRAWS = 200
LONG = decimal.Context(prec=350, Emin=-(10**9), Emax=10**9)
SHORT = decimal.Context(prec=60, Emin=-(10**9), Emax=10**9)
NEVER = Decimal("-inf")


def ln(number):
    return Decimal(number).ln(SHORT)


class Truth:
    def __init__(self, domains, log_weight, pins):
        choices = [[pins[v]] if v in pins else range(q) for v, q in enumerate(domains)]
        with decimal.localcontext(LONG):
            logs = {x: Decimal(log_weight(x)) for x in itertools.product(*choices)}
            top = max(logs.values())
            shares = {x: (log - top).exp(SHORT) for x, log in logs.items() if log > NEVER}
            total = sum(shares.values(), Decimal(0))
            self.log_z = top + total.ln(SHORT)
            self.law = {x: share / total for x, share in shares.items()}
            self.marginals = np.full((len(domains), max(domains)), Decimal(0))
            for x, chance in self.law.items():
                self.marginals[range(len(x)), x] += chance

    def count(self, result, eps):
        if isinstance(result.z, int):
            assert ln(result.z) == self.log_z or abs(ln(result.z) - self.log_z) < 1e-45
        if result.guarantee == "exact":
            error = 0 if result.log_z == self.log_z else abs(self.log_z - Decimal(result.log_z))
            assert error <= result.rounding <= 1e-10 * (abs(result.log_z) + result.n + result.m + 1)
        elif result.guarantee != "empirical":
            assert result.log_z_lower <= self.log_z <= result.log_z_upper
        if result.converged and result.log_z_lower < result.log_z_upper:
            assert max(result.log_z_upper - result.log_z, result.log_z - result.log_z_lower) <= eps

    def entries(self, found, eps):
        assert self.law
        # The second is the truth's own error.
        slack = Decimal(1e-10 * len(found.lower) if found.guarantee == "exact" else 1e-50)
        assert (found.lower <= self.marginals + slack).all()
        assert (found.upper >= self.marginals - slack).all()
        assert (found.upper - found.lower <= 2 * eps + 1e-15).all()

    def samples(self, found, _eps):
        assert min(self.law.get(tuple(x), 0) for x in found.spins.tolist()) > 1e-12
        seen = (found.spins[:, :, None] == np.arange(self.marginals.shape[1])).mean(axis=0)
        # By Hoeffding's inequality, a right sampler fails this with a chance of 3e-11 an entry.
        assert np.abs(seen - self.marginals.astype(float)).max() < 0.25

    def observable(self, observable):
        """Return a mean or a variance, from the observable's own entries or function."""
        tables, n = observable.function, len(self.marginals)

        def value(x):
            if not isinstance(tables, sq.Tables):
                return Decimal(tables(np.array(x)))
            return Decimal(tables.log_constant) / n + sum(
                Decimal(logs[k % len(logs)][tuple(x[v] for v in scope)]) / n
                for scopes, logs in tables.groups
                for k, scope in enumerate(scopes)
            )

        values = {x: value(x) for x in self.law}
        mean = sum(chance * values[x] for x, chance in self.law.items())
        if observable.binder:
            second, fourth = (sum(p * values[x] ** k for x, p in self.law.items()) for k in (2, 4))
            return 1 - fourth / second / second / 3 if second else 0
        if observable.variance:
            return n * sum(chance * (values[x] - mean) ** 2 for x, chance in self.law.items())
        return mean

    def observations(self, found, known):
        for name, each in found.observables.items():
            with decimal.localcontext(LONG):
                if name == "entropy":
                    truth = -sum(p * p.ln(SHORT) for p in self.law.values() if p) / found.n
                else:
                    truth = self.observable(known[name])
            if name == "binder" and math.isnan(each.value):
                assert each.lower == -math.inf and truth <= each.upper
                continue
            assert each.lower <= each.value <= each.upper, name
            limit = (1e-7 + 1e-10 * found.n) * (1 + abs(each.value)) * (each.guarantee == "exact")
            if each.guarantee != "empirical":
                assert each.lower - limit - 1e-50 <= truth <= each.upper + limit + 1e-50, name
            if found.converged and (name not in known or known[name]._is_mean):
                assert max(each.upper - each.value, each.value - each.lower) <= found.eps, name
