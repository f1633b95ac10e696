"""The progress of one call, as a label and a share done that never falls."""

import math
from collections.abc import Callable
from typing import TypeAlias

import attrs

Progress: TypeAlias = Callable[[str, float], None]


@attrs.define(eq=False)
class Meter:
    """Reports to a callback, if there is one. `spent` gives the predicted seconds so far."""

    _progress: Progress | None
    _spent: Callable[[], float]
    label: str = ""
    _shown: float = 0.0
    _aim: tuple[float, float, float, float] = (0.0, 0.0, 0.0, math.inf)

    def aim(self, seconds: float, sure: bool = True) -> None:
        """Let the share done grow to 1 over this much more work; if in doubt, halfway to 1."""
        self._aim = self._shown, (1 - self._shown) / (1 if sure else 2), self._spent(), seconds

    def show(self, running: float = 0.0) -> None:
        """Report, counting some seconds of work that is yet to end."""
        if self._progress is not None:
            start, room, before, seconds = self._aim
            done = (self._spent() + running - before) / max(seconds, 1e-9)
            self._shown = max(self._shown, start + room * min(done, 0.9))
            self._progress(self.label, self._shown)

    def relay(self, part: float) -> Progress:
        """Return the progress callback for an inner call that is this part of what is left."""
        start = self._shown

        def show(label: str, share: float) -> None:
            self.label, self._shown = label, start + (1 - start) * part * share
            self.aim(math.inf)
            self.show()

        return show
