"""What the user asked for, checked, and the methods and samplers that it names."""

from collections.abc import Iterator
from typing import Any

import attrs

from subquad_core.checks import check_numbers, check_type
from subquad_core.engine.trust import Trust
from subquad_core.errors import InputError, Unsupported
from subquad_core.hooks.registry import registry
from subquad_core.hooks.solvers import Question, Solver
from subquad_core.hooks.specs import MethodSpec, check_sampler_type, is_whole
from subquad_core.models.model import Model, check_model
from subquad_core.protocols import Sampler, Split, UnbiasedEstimator
from subquad_core.reductions.coins import check_split
from subquad_core.reductions.program import traits_of

MIN_EPS = 1e-9


def _check_method(complaint: str, method: object) -> None:
    if not isinstance(method, Solver) and traits_of(method).guarantee is None:
        check_type(complaint, method, UnbiasedEstimator)


@attrs.frozen
class Request:
    """The arguments that decide what is computed. A bad one raises an `InputError`."""

    query: str
    model: Model
    eps: float = 0.1
    delta: float = 0.05
    method: Any = "auto"
    sampler: Any = None
    split: Split = "rounded"
    require_proof: bool = False
    observing: bool = False
    """Whether samples are wanted only for observables, which may then be ``empirical``."""
    part: str = ""
    """Names the part of a mixture that this is about, with its share of eps and delta."""
    trust: Trust = attrs.field(factory=Trust, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if self.part:
            return
        check_model(self.model)
        check_split(self.split)
        if check_numbers("eps", self.eps).ndim or self.eps < MIN_EPS:
            raise InputError(f"eps must be a number of at least {MIN_EPS:g}, not {self.eps}")
        if check_numbers("delta", self.delta).ndim or not 1e-200 < self.delta < 1:
            raise InputError(f"delta must lie strictly between 0 and 1, not {self.delta}")
        if (spec := self.named()) and self.sampler is not None and spec.sampler == "unused":
            raise InputError(f"the method {spec.name} takes no sampler")
        if not isinstance(self.sampler, str | None):
            check_sampler_type(self.sampler)

    def named(self) -> MethodSpec | None:
        """Return the method that was asked for, or None for auto."""
        if not isinstance(method := self.method, str):
            _check_method("method is neither a name nor an estimator nor a solver", method)
            name, traits = type(method).__name__.lower(), traits_of(method)
            spec = MethodSpec(name, lambda *_: method, models=traits.models, sampler="unused")
            guarantee = traits.guarantee or spec.guarantee
            return attrs.evolve(spec, guarantee=guarantee, anytime=traits.anytime)
        specs = {spec.name: spec for spec in registry().all("method") if self.query in spec.queries}
        if method != "auto" and method not in specs:
            known = ", ".join(["auto", *specs])
            raise InputError(f"there is no method {method!r} for {self.query}; there are {known}")
        return specs.get(method)

    def automatic(self) -> list[MethodSpec]:
        """Return the methods that auto considers, in turn."""
        wanted = {self.query, "observe" if self.observing else self.query}
        specs = (
            spec
            for spec in registry().all("method")
            if wanted.intersection(spec.queries if spec.auto is True else spec.auto or ())
            and (self.sampler is None or spec.sampler != "unused")
        )
        return sorted(specs, key=lambda s: s.turn(self.model) if callable(s.turn) else s.turn)

    def is_for_model(self) -> bool:
        """Say whether the user chose an estimator, or a sampler that this model could have."""
        if not isinstance(self.sampler, str):
            return self.sampler is not None or not isinstance(self.method, str)
        return self.sampler in self.model.samplers() or self.sampler in registry().named_for(
            self.model
        )

    def _samplers(self, spec: MethodSpec) -> Iterator[tuple[str | None, Sampler | None]]:
        if isinstance(self.sampler, str):
            yield self.sampler, registry().sampler(self.model, self.sampler)
        elif self.sampler is not None:
            yield type(self.sampler).__name__, self.sampler
        elif spec.sampler != "needed":
            yield None, None
        else:
            for name, sampler in self.model.samplers().items():
                check_sampler_type(sampler)
                yield name, sampler

    def build(self, spec: MethodSpec, question: Question | None = None) -> tuple[Any, str | None]:
        """Build a method on the first sampler that suits, and name it; or raise `Unsupported`.

        For a question, whatever in it is not shipped is spot-checked, and raises a `SamplerError`
        if refuted.
        """
        if not isinstance(self.model, spec.models):
            kind = vars(spec.models).get("_kind", spec.models.__name__)
            raise Unsupported(f"{spec.name} needs a {kind}, and {self.model.name} is not one")
        refusal = Unsupported(f"the {self.model.name} model has no sampler for this instance")
        for name, sampler in self._samplers(spec):
            try:
                if is_whole(sampler) and spec.sampler == "needed":
                    raise Unsupported(
                        f"{spec.name} needs a marginal sampler, and {name} is not one"
                    )
                method = spec.build(self.model, sampler, self.split)
            except Unsupported as error:
                refusal = error
                continue
            _check_method(f"the method {spec.name} built no estimator", method)
            if question is not None:
                self.trust.vet(question, self.part, method, sampler, name)
            return method, name
        raise refusal
