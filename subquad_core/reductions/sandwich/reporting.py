"""From the lanes of a simplified model to the bounds that a question records."""

import math

import attrs

from subquad_core.arrays import LANES, Reals
from subquad_core.errors import OutOfReach
from subquad_core.hooks.ledger import LEAK_SHARE
from subquad_core.hooks.solvers import Forecast, Question, Turns
from subquad_core.models.model import Simplified
from subquad_core.reductions.sandwich.bracket import ROUNDING, Bet, Bracket
from subquad_core.reductions.sandwich.sources import Source
from subquad_core.reductions.sandwich.weighing import weight_size
from subquad_core.results import Guarantee, last_bits

_WIDE_BETS = Bet(), Bet(2 / LANES)
"""For a preview. The second lets the best few lanes speak, and survives dead ends."""


@attrs.define(eq=False)
class Report:
    """Records the bounds of one count."""

    question: Question
    part: Simplified
    source: Source | None = None

    @property
    def rounding(self) -> float:
        """The error allowed in a lane's ln W."""
        return ROUNDING * (weight_size(self.part.rest) + sum(self.part.rest.size()))

    @property
    def constant_rounding(self) -> float:
        """The error allowed in what the simplification took out."""
        return self.part.rounding + ROUNDING * abs(self.part.log_constant)

    def bracket(self, delta: float, more: float = 0.0) -> Bracket:
        """Return a new bracket. `more` is what a path adds to its allowance."""
        return Bracket(delta, self.rounding + (self.source.slack if self.source else 0.0) + more)

    def record(
        self,
        interval: tuple[float, float],
        estimate: float,
        compiled: bool,
        guarantee: Guarantee = "probabilistic",
    ) -> None:
        """Record an interval for what is left of the model."""
        source, (low, high) = self.source, interval
        self.question.record(
            *(self.part.log_constant + x for x in (low, high, estimate)),
            guarantee=guarantee,
            rounding=self.constant_rounding,
            sampler=source.name if source else None,
            compiled=compiled and (source is None or source.compiled),
        )

    def preview(
        self, guided: Reals, perfect: Reals | None, compiled: bool, more: float = 0.0,
        estimate: float = math.nan, leak: float = 0.0,
    ) -> None:  # fmt: skip
        """Record the wide bounds that these lanes give by themselves."""
        for bet in _WIDE_BETS:
            bracket = self.bracket(self.question.share(preview=True), more)
            if perfect is None or leak > LEAK_SHARE * bracket.delta:
                bracket.lower.add(guided, guided, bet, bracket.allowance)
            else:
                bracket.add(guided, perfect, (bet, bet))
            self.record(bracket.interval(), estimate, compiled)

    def all_pinned(self) -> Turns[None]:
        """Answer for a model that has only one configuration left."""
        yield Forecast(0.0, guarantee="deterministic")
        part, model = self.part, self.part.rest
        log_z = part.log_constant + model.log_weight(model.pinned)
        rounding = part.rounding + ROUNDING * weight_size(model) + last_bits(log_z)
        self.question.record(log_z, log_z, guarantee="deterministic", rounding=rounding)
        raise OutOfReach(f"eps = {self.question.eps:g} leaves no room beside rounding")
