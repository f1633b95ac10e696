"""The one loop that owns time: it gives each turn to the method that promises to answer soonest.

Pilots, previews, retries and the bounds of a failed count are all turns. No method reads the
timeout, and without one nothing here reads a clock.
"""

import math
from collections.abc import Iterator

import attrs

from subquad_core.engine.request import Request
from subquad_core.engine.runners import Runner
from subquad_core.errors import Unsupported
from subquad_core.runtime.session import Session

REACH = 3600.0
"""Without a timeout, a method that needs more seconds than this is out of reach."""
PATIENCE = 120.0
"""Seconds per million vertices, or fewer, that a proof may need before other methods are asked."""
_LEEWAY = 2.0
"""Forecasts are rough. One must pass the time left by this factor to be given up, and a method
without a proof must be this much faster to be preferred."""
_PILOT_SHARE, _LATER = 1 / 7, 3
"""Pilots go on only while all but the best method have cost under this share of what it needs. The
k-th later one gets 1/(3k) as much time as the first, so that together they get no more."""
_START, _START_EACH = 0.01, 2e-6
"""Seconds of a method's first turn, and for each vertex and edge. It is also the head start that
each method has over the next."""
_LOADING = 0.1
"""The least head start of the first method. Another's kernels take about this long to load, and
the first time many seconds to compile."""
_LONG, _PREVIEW_SHARE, _GROWTH = 30.0, 1 / 24, 3.0
"""Before a wait this long, or a quarter of the timeout, wider bounds are bought in growing turns,
up to this share of the wait, divided among the buyers. Together they take a sixteenth of it."""
_CONSOLATION, _MOST_CONSOLATION = 2.0, 40.0
"""The longest such turn when eps is out of reach: without a timeout, and with one."""
_LAST, _LAST_STARTS = 0.2, 3
"""After a failure, a method on standby gets these seconds, and this many first turns more."""
_GRACE, _MOST_GRACE = 0.1, 1.0
"""The share of a timeout by which that may pass it, and the most seconds."""


@attrs.define(eq=False)
class Scheduler:
    """Decides whose turn is next. A `favourite` has no rival until it fails."""

    request: Request
    session: Session
    runners: list[Runner]
    favourite: Runner | None = None

    @property
    def start(self) -> float:
        """The length of a method's first turn."""
        return _START + _START_EACH * sum(self.request.model.size())

    @property
    def reach(self) -> float:
        """The most seconds, on one thread, that are worth starting on."""
        left = self.session.left
        return REACH if left is None else _LEEWAY * self.session.width * left

    def last_turn(self) -> tuple[float, float | None]:
        """Return the length of a turn after a failure, and the time by which it must have ended."""
        seconds, timeout = _LAST + _LAST_STARTS * self.start, self.session._timeout
        if timeout is None:
            return seconds, None
        deadline = max(timeout + min(_GRACE * timeout, _MOST_GRACE) - self.session.charged, 0)
        return min(seconds, deadline), deadline

    def beyond_reach(self, runner: Runner) -> bool:
        """Judge a forecast. For samples any sure one will do: the caller says how many to draw."""
        forecast = runner.forecast
        if not forecast or (self.request.query == "sample" and not forecast.doubt):
            return runner.spent > REACH or getattr(forecast, "seconds", 0) == math.inf
        return runner.needs > self.reach

    def _best_of(self, runners: list[Runner]) -> Runner | None:
        """Return the method that needs least, unless a pilot is cheap beside that."""
        ready = {r: r.needs * _LEEWAY ** (not r.proves) for r in runners if r.forecast}
        best = min(ready, key=ready.__getitem__, default=None)
        spare = _PILOT_SHARE * ready[best] if best else math.inf
        spare -= sum(runner.spent for runner in self.runners if runner is not best)
        applicable = [r for r in self.runners if not isinstance(r.failure, Unsupported)]
        pilots = {
            runner: price * max(_LATER * ahead, 1)
            for ahead, runner in enumerate(applicable)
            if runner in runners and not runner.forecast
            if (price := runner.spent + max(ahead * self.start, _LOADING * bool(ahead))) <= spare
        }
        return min(pilots, key=pilots.__getitem__, default=best)

    def leader(self) -> Runner | None:
        """Return who should work on the answer. Without a proof, only if no proof is near."""
        live = [runner for runner in self.runners if not (runner.ended or runner.bystander)]
        if self.favourite in live:
            return self.favourite
        within = {runner.spec.name for runner in live if not self.beyond_reach(runner)}
        live = [runner for runner in live if runner.spec.unless not in within]
        proof = self._best_of([runner for runner in live if runner.proves])
        patience = min(PATIENCE * max(1, self.request.model.graph.n / 1e6), self.reach)
        near = proof and (not proof.forecast or proof.needs <= patience)
        return proof if near or self.request.require_proof else self._best_of(live)

    def _longest_preview(self, leader: Runner | None, buyers: int) -> float:
        """Return the longest turn for wider bounds that is worth giving before a leader's."""
        left, pilots = self.session.left, sum(runner.spent for runner in self.runners)
        if leader is None:
            return _CONSOLATION if left is None else min(left / 2, _MOST_CONSOLATION)
        least = min(runner.needs for runner in self.runners)
        wait = leader.needs if leader.forecast else min(pilots / _PILOT_SHARE, least)
        long = wait > min(_LONG, math.inf if left is None else left / 4)
        # While no method is within reach, wider bounds may be all that the count will give.
        return (
            long * _PREVIEW_SHARE * min(wait, self.reach) / (buyers if least <= self.reach else 1)
        )

    def __iter__(self) -> Iterator[tuple[Runner, float]]:
        """Yield who is next, and for how long, until eps is out of everyone's reach."""
        previews = dict.fromkeys(self.runners if self.request.query == "count" else (), self.start)
        while True:
            self.session.check()
            best = self.leader()
            leader = None if best is None or self.beyond_reach(best) else best
            buyers = [r for r in previews if r.can_preview(leads=r is best)]
            buyer = min(buyers, key=previews.__getitem__, default=None)
            if buyer and previews[buyer] <= self._longest_preview(leader, len(buyers)):
                yield buyer, previews[buyer]
                previews[buyer] *= _GROWTH
            elif leader is None:
                return
            else:
                self.session.meter.aim(leader.needs, sure=not getattr(leader.forecast, "doubt", ""))
                piloting = max(leader.spent, self.start)
                yield leader, max(leader.needs, _START) if leader.forecast else piloting
