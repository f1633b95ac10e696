"""Observables from samples, which are drawn in rounds until every interval is narrow enough."""

import math
from collections.abc import Collection, Mapping
from typing import TypeAlias

import attrs
import numpy as np

from subquad_core.arrays import LANES, Reals
from subquad_core.engine.chooser import Chooser
from subquad_core.engine.cumulants import Binder
from subquad_core.engine.means import Mean, Variance
from subquad_core.engine.request import Request
from subquad_core.engine.values import MAX_VALUES, slack_of, values_of, vertices_of
from subquad_core.errors import OutOfReach
from subquad_core.hooks.ledger import LEAK_SHARE, check_leak
from subquad_core.hooks.solvers import duration
from subquad_core.measurements import Measurement
from subquad_core.models.observables import Observable
from subquad_core.models.rounding import finite
from subquad_core.results import Guarantee
from subquad_core.runtime.session import Session

Gauge: TypeAlias = Mean | Variance | Binder
_FIRST_ROUND, _TYPICAL = 2 * LANES, 2000
_MAX_SAMPLED = 1e70
"""Beyond this, the sum of the samples' fourth powers could overflow."""
_CUMULANT_SAMPLES = 2.0
"""A cumulant that was asked for draws up to this many samples over eps^2. In a disordered phase it
would need the square of the number of vertices, to rule out rare ordered configurations."""


@attrs.define
class Sampling:
    """Draws samples until each observable is within its eps."""

    request: Request
    session: Session
    wanted: Mapping[str, tuple[Observable, float]]
    named: Collection[str] = ()
    """The observables that the user asked for by name."""
    method: str = ""
    _shapes: dict[str, tuple[int, ...]] = attrs.Factory(dict)
    _gauges: dict[str, list[Gauge]] = attrs.Factory(dict)
    """One for each entry of each observable."""
    _bias: float = 0.0
    _proved: bool = True

    def _room(self, name: str) -> float:
        """Return what rounding leaves of an observable's eps, or raise if that is nothing."""
        observable, eps = self.wanted[name]
        # A mean's interval is never narrower than the last bits of its range.
        ends = finite(np.abs([observable.low, observable.high])) if observable._is_mean else 0
        if (eps := eps - self._drift(observable)) <= 2.0**-34 * np.max(ends):
            raise OutOfReach(f"eps leaves no room beside the rounding of {name}'s samples")
        return eps

    def _new_gauges(self, name: str, eps: float, entries: int) -> list[Gauge]:
        """Split an observable's share of delta evenly among its entries."""
        observable, n = self.wanted[name][0], vertices_of(self.request.model)
        share = self.request.delta * (1 - LEAK_SHARE) / len(self.wanted) / entries
        ends = observable.low, observable.high
        if observable.binder:
            most = max(_TYPICAL, _CUMULANT_SAMPLES / eps / eps * (name in self.named))
            return [Binder(*ends, eps, share, most, self._bias) for _ in range(entries)]
        if observable.variance:
            return [Variance(n, eps, share) for _ in range(entries)]
        return [Mean(*ends, eps, share) for _ in range(entries)]

    def _add(self, values: Mapping[str, list[Reals]], rooms: Mapping[str, float]) -> None:
        """Take in a round, for all the observables or for none."""
        batches = {name: np.concatenate(parts) for name, parts in values.items()}
        for name, batch in batches.items():
            if np.abs(batch).max() > _MAX_SAMPLED:
                raise OutOfReach(f"{name} passes {_MAX_SAMPLED:g}, too large to be sampled")
        for name, batch in batches.items():
            columns = batch.reshape(len(batch), -1).T
            if name not in self._gauges:
                self._gauges[name] = self._new_gauges(name, rooms[name], len(columns))
            for gauge, column in zip(self._gauges[name], columns, strict=True):
                gauge.add(column)

    def run(self) -> None:
        """Sample, or raise `OutOfReach`. Either way, `found` then holds."""
        model, delta = self.request.model, self.request.delta
        (chooser := Chooser(self.request, self.session, _TYPICAL)).glance()
        runner, draws = chooser.answer()
        self.method, each, self._bias = runner.spec.name, runner.longest / _TYPICAL, draws.bias
        self._proved = model.proved and runner.proves
        rooms = {name: self._room(name) for name in self.wanted}
        size, drawn, leaks = _FIRST_ROUND, 0, 0.0
        self.session.meter.aim(math.inf)
        for _ in range(1000):
            values: dict[str, list[Reals]] = {name: [] for name in self.wanted}
            for rows, leak in draws.draw(size):
                check_leak(leaks := leaks + leak, delta)
                for name, (observable, _) in self.wanted.items():
                    batch = values_of(model, name, observable, rows, self._shapes.get(name))
                    self._shapes[name] = batch.shape[1:]
                    values[name].append(batch)
            self._add(values, rooms)
            gauges, drawn = [g for group in self._gauges.values() for g in group], drawn + size
            if not (needed := max(gauge.samples_needed() for gauge in gauges)):
                return
            if needed * each > chooser.schedule.reach:
                break
            self.session.meter.aim(needed * each, sure=False)
            most = min(8 * drawn, 1e6, MAX_VALUES / len(gauges))
            size = 2 * LANES * math.ceil(min(1.02 * needed, most) / (2 * LANES))
        failure = OutOfReach(
            f"eps = {self.request.eps:g} is out of reach: {needed:,.0f} more samples "
            f"would take {duration(needed * each)} on one thread"
        )
        failure._needs = failure._needs_by_eps = (drawn + needed) * each
        raise failure

    def _drift(self, observable: Observable) -> float:
        """Bound how far rounding moves a mean. For a variance, return what it alone could give."""
        width, slack = observable.high - observable.low, slack_of(self.request.model, observable)
        if observable.binder:
            return 0.0  # Its gauge allows for that.
        if observable.variance:
            return vertices_of(self.request.model) * slack * slack
        return slack + (self._bias * width if math.isfinite(width) else 0.0)

    def found(self) -> dict[str, Measurement]:
        """Return the intervals so far."""
        found = {}
        for name, gauges in self._gauges.items():
            table = np.transpose([gauge.interval() for gauge in gauges])
            value, low, high = table.reshape(3, *self._shapes[name])
            drift = self._drift(self.wanted[name][0])
            guarantee: Guarantee = gauges[0].guarantee if self._proved else "empirical"
            found[name] = Measurement(value, low - drift, high + drift, guarantee)
        return found
