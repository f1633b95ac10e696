"""From a model to the questions that count it, and from their answers to a Result."""

from __future__ import annotations

import math

import attrs
import numpy as np

from subquad_core.arrays import Reals
from subquad_core.engine.chooser import Chooser, Outline
from subquad_core.engine.request import MIN_EPS, Request
from subquad_core.errors import OutOfReach
from subquad_core.models.model import Mixture, Model, Simplified
from subquad_core.models.rounding import allowance, careful_sum, require_exact
from subquad_core.models.whole import Factored, factored_of
from subquad_core.results import (
    STRONGEST_FIRST,
    Guarantee,
    Result,
    exactly,
    placed,
    shifted,
    weakest,
)
from subquad_core.runtime.session import Session


def _settled(result: Result, request: Request, cause: str) -> Result:
    """Return a combined result if it still meets eps, or if exact the limit on its rounding."""
    if result.guarantee == STRONGEST_FIRST[0]:
        require_exact(result.rounding, abs(result.log_z) + sum(request.model.size()) + 1)
    result = placed(result, result.log_z, result.log_z_lower, result.log_z_upper, request.eps)
    if not result.converged:
        failure = OutOfReach(f"{cause}, which leaves no room in eps = {request.eps:g}")
        failure.result = None if result.guarantee == "empirical" else result
        raise failure
    return result


def _largest(logs: float | Reals) -> float:
    return float(np.max(np.abs(logs), where=np.isfinite(logs), initial=0))


@attrs.frozen(eq=False)
class Mix:
    """Count the parts of a mixture, and combine their intervals."""

    mixture: Mixture
    parts: list[list[Strategy]]
    request: Request
    preface: str = ""

    @property
    def _method(self) -> str:
        return getattr(self.request.named(), "name", "auto")

    def _guarantee(self, parts: list[Guarantee]) -> Guarantee:
        low, high = self.mixture.error
        own: list[Guarantee] = [] if low == high else ["deterministic"]
        own += ["probabilistic"] if self.mixture.failure else []
        return weakest(*own, *parts) if self.mixture.proved else "empirical"

    def outline(self) -> Outline:
        outlines = [part.outline() for group in self.parts for part in group]
        idle = Outline(self._method, weakest(), 0.0, 0.0, "there is nothing to estimate")
        slowest = max(outlines, key=lambda outline: outline.seconds, default=idle)
        return attrs.evolve(
            slowest,
            reason=self.preface + slowest.reason,
            guarantee=self._guarantee([outline.guarantee for outline in outlines]),
            seconds=sum(outline.seconds for outline in outlines),
            work=sum(outline.work for outline in outlines),
            doubt=next((outline.doubt for outline in outlines if outline.doubt), ""),
        )

    def run(self) -> Result:
        low, high = self.mixture.error
        # Each addend holds an estimate, an interval, and the bounds that are proved.
        errors_of_mixture = np.array([(low + high) / 2, low, high, low, high])
        addends = [np.full(5, self.mixture.log_constant), errors_of_mixture]
        results, rounding, failure = [], self.mixture.rounding, None
        for group, parts in zip(self.mixture.groups, self.parts, strict=True):
            terms, errors = [], []
            for (log_weight, _), part in zip(group, parts, strict=True):
                try:
                    result = part.run()
                except OutOfReach as error:
                    if error.result is None:
                        raise
                    failure, result = failure or error, error.result
                results.append(result)
                ends = result.log_z_lower, result.log_z_upper
                proved = result._proved if result.guarantee == "empirical" else ends
                logs = np.array([result.log_z, *ends, *proved])
                terms.append(log_weight + logs)
                errors.append(result.rounding + allowance(_largest(log_weight) + _largest(logs), 0))
            with np.errstate(invalid="ignore"):
                addends.append(np.logaddexp.reduce(terms))
            # A term below e^-800 of the sum, even with its error, cannot pass that error on.
            felt = np.array(terms)[:, 2::2].max(axis=1) + errors >= addends[-1][1::2].min() - 800
            rounding += np.max(errors, where=felt, initial=0)
            rounding += 2.0**-50 * len(terms) * (1 + _largest(addends[-1]))
        rounding = float(rounding + allowance(2 * sum(map(_largest, addends)), 0))
        idle = exactly(0.0, self._method)
        worst = max(results, key=lambda r: STRONGEST_FIRST.index(r.guarantee), default=idle)
        worst = attrs.evolve(worst, guarantee=self._guarantee([worst.guarantee]))
        estimate, lower, upper, least, most = map(careful_sum, np.transpose(addends))
        proved = (least, most) if self.mixture.proved else (-np.inf, np.inf)
        worst = attrs.evolve(worst, rounding=0.0, proved=proved)
        total = placed(worst, estimate, lower, upper, self.request.eps)
        if failure is not None:
            wide = attrs.evolve(shifted(total, 0.0, rounding), converged=False)
            failure.result = wide if self.mixture.proved else None
            raise failure
        doubt = (high - low) / 2 + rounding
        cause = f"rounding, and any reduction to other models, may move ln Z by {doubt:.3g}"
        return _settled(shifted(total, 0.0, rounding), self.request, cause)


@attrs.frozen(eq=False)
class Multiple:
    """Count the rest of a factored model, and multiply."""

    factored: Factored
    rest: Strategy
    request: Request

    def outline(self) -> Outline:
        outline = self.rest.outline()
        return attrs.evolve(outline, reason=f"the model is first simplified; {outline.reason}")

    def _multiplied(self, result: Result) -> Result:
        if (log := self.factored.log) == -math.inf:
            return attrs.evolve(exactly(log, result.method), compiled=result.compiled)
        return shifted(result, log, allowance(log, 0))

    def run(self) -> Result:
        try:
            result = self.rest.run()
        except OutOfReach as error:
            if error.result:
                error.result = attrs.evolve(self._multiplied(error.result), converged=False)
            raise
        return _settled(self._multiplied(result), self.request, "the factor is rounded")


Strategy = Mix | Multiple | Chooser


def _mix(mixture: Mixture, request: Request, session: Session) -> Mix:
    if request.require_proof and not mixture.proved:
        raise OutOfReach("a proof was required, but the model rests on an unchecked assumption")
    # The log of a sum is off by no more than the worst of its terms' logs.
    room = request.eps * 0.99 - (mixture.error[1] - mixture.error[0]) / 2
    eps = (room if room > 0 else request.eps) / max(len(mixture.groups), 1)
    if mixture.failure >= request.delta:
        raise OutOfReach(f"delta must exceed {mixture.failure:.3g}, which the reduction uses up")
    delta = (request.delta - mixture.failure) / max(sum(map(len, mixture.groups)), 1)

    def part(model: Model, name: str) -> Strategy:
        inner = attrs.evolve(request, model=model, eps=eps, delta=delta, part=request.part + name)
        return devise(inner, session)

    parts = [
        [part(model, f"{g}.{k}/") for k, (_, model) in enumerate(group)]
        for g, group in enumerate(mixture.groups)
    ]
    return Mix(mixture, parts, request)


def devise(request: Request, session: Session) -> Strategy:
    """Decide how to count a model. Beyond a glance, nothing runs yet."""
    if request.is_for_model() or (factored := factored_of(request.model)) is None:
        return _as_it_is(request, session)
    # The rest leaves room in eps for the rounding of the factor.
    eps = max(request.eps - 4 * allowance(_largest(factored.log), 0), min(request.eps, MIN_EPS))
    inner = attrs.evolve(request, model=factored.rest, eps=eps)
    return Multiple(factored, _as_it_is(inner, session), request)


def _as_it_is(request: Request, session: Session, glance: bool = True) -> Strategy:
    chooser, named = Chooser(request, session), request.named()
    if glance and (runner := chooser.glance()):
        if not isinstance(taken := runner.answer, Simplified):
            return chooser
        rest = _as_it_is(attrs.evolve(request, model=taken.rest), session, False)
        whole = Mixture(groups=[[(0.0, taken.rest)]], log_constant=taken.log_constant)
        preface = "some narrow components are solved exactly; for the rest, "
        return Mix(attrs.evolve(whole, rounding=taken.rounding), [[rest]], request, preface)
    # A method that can take any model at a glance has no use for a reduction to other models.
    mixture = None if named and named.glance else request.model.mixture(request.eps)
    if mixture is not None and not (mixture.optional and request.is_for_model()):
        proved = mixture.proved and request.model.proved
        return _mix(attrs.evolve(mixture, proved=proved), request, session)
    return chooser
