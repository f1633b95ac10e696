"""The sandwich: ln Z between guided runs and perfect samples.

A guide q draws a configuration one vertex at a time, and knows its chance of each. Let W be the
model's weight of a configuration over that chance. Under q the mean of W is at most Z, and under
the model the mean of 1/W is at most 1/Z. So guided runs bound ln Z from below, and perfect samples
from above, whatever the guide. The closer the guide, the fewer lanes bring the two bounds together.
"""

import functools
from typing import Any

import attrs

from subquad_core.arrays import FREE
from subquad_core.checks import A_GUIDE
from subquad_core.errors import OutOfReach, Unsupported
from subquad_core.hooks.registry import registry
from subquad_core.hooks.solvers import Forecast, Question, Turns
from subquad_core.hooks.specs import check_sampler_type
from subquad_core.models.model import Model, Simplified
from subquad_core.models.two_spin import TwoSpinModel
from subquad_core.models.weights import weights_of
from subquad_core.protocols import Guide
from subquad_core.reductions.program import Traits
from subquad_core.reductions.sandwich.blocks import run_pilots, step_seconds
from subquad_core.reductions.sandwich.factors import require_weights
from subquad_core.reductions.sandwich.search import Search
from subquad_core.reductions.sandwich.sources import Source

_WIDE_STEPS = 30
"""The work of the first turn, for each entry and each vertex of a table on three or more."""


def _setup_seconds(question: Question) -> float:
    weights = None if isinstance(question.model, TwoSpinModel) else weights_of(question.model)
    groups = weights.tables.groups if weights else ()
    sizes = (scopes.size * logs[0].size for scopes, logs in groups if scopes.shape[1] > 2)
    return _WIDE_STEPS * sum(sizes) * step_seconds(question)


def _finished(search: Search, question: Question) -> Turns[Source | OutOfReach]:
    """Give a search turns until it has a source, or knows why there is none."""
    while search.outcome is None:
        if question.turn <= 0:
            yield None
        race = functools.partial(search.advance, question.turn / step_seconds(question))
        run_pilots(question, [race], search.compiled)
    if isinstance(search.outcome, Unsupported):
        raise search.outcome
    return search.outcome


@attrs.frozen
class Sandwich:
    """A `method` that bounds ln Z from both sides, from whole perfect samples and a guide.

    Parameters
    ----------
    sampler
        A `BoundingChain`, a `ConfigurationSampler`, or any marginal sampler. By default a pilot
        picks one of the model's chains.
    guide
        By default a pilot picks a `TreeGuide` or a `WindowGuide`, with its order and budget.

    Examples
    --------
    >>> import subquad_core as sq
    >>> torus = sq.model("hardcore", "torus:100x100")
    >>> result = sq.count(torus, method=Sandwich(sq.SiteChain(), sq.TreeGuide(3000)), rng=1)
    >>> result.log_z_lower < 4074.951 < result.log_z_upper, result.guarantee
    (True, 'probabilistic')
    """

    sampler: Any = None
    guide: Guide | None = attrs.field(default=None, validator=attrs.validators.optional(A_GUIDE))

    _traits = Traits(anytime=True, anneals=True)

    def __attrs_post_init__(self) -> None:
        if self.sampler is not None:
            check_sampler_type(self.sampler)

    def _search(self, question: Question, model: Model) -> Search:
        samplers = {question._sampler or type(self.sampler).__name__: self.sampler}
        if self.sampler is None:
            samplers = dict(registry().own_samplers(model, whole=True))
            # Under auto, the other methods put the marginal samplers to better use.
            if model.self_reducible and not question.rivals:
                samplers |= dict(list(model.samplers().items())[:1])
        return Search(model, samplers, question.key())

    def solve(self, question: Question) -> Turns[Any]:
        from subquad_core.reductions.sandwich import sampling

        if question.query == "marginals":
            # A few marginals are for the local methods, which this may spare the pilot.
            yield sampling.least_for_marginals(question)
        while self.sampler is None and question.turn < (least := _setup_seconds(question)):
            yield Forecast(least, doubt="it has yet to lay out its wide tables")
        # A sampler or a guide of the user's may be made for this very graph.
        own = self.sampler is None and self.guide is None
        part = question._part() if own else Simplified(question.model, 0.0)
        if question.query == "count":
            return (yield from self._count(question, part))
        source = yield from _finished(self._search(question, part.rest), question)
        if isinstance(source, OutOfReach):
            raise source
        answer = sampling.samples if question.query == "sample" else sampling.marginals
        return (yield from answer(question, source, part.extend))

    def _count(self, question: Question, part: Simplified) -> Turns[None]:
        from subquad_core.reductions.sandwich.counting import Count
        from subquad_core.reductions.sandwich.reporting import Report
        from subquad_core.reductions.sandwich.routes import Routes

        report = Report(question, part)
        if not ((model := part.rest).pinned == FREE).any():
            yield from report.all_pinned()
        if self.guide is None and not isinstance(model, TwoSpinModel):
            require_weights(model)
        search = self._search(question, model)
        first_run = functools.partial(Routes, model, self.guide, question.eps / 10, question.key())
        race = functools.partial(search.advance, question.turn / step_seconds(question))
        routes, _ = run_pilots(question, [first_run, race], search.compiled and self.guide is None)
        count = Count(report, self.guide, routes)
        yield from count.turns((yield from _finished(search, question)))
