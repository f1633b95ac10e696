"""What a call takes on trust: the samplers, estimators and solvers that are not shipped.

Each is named in the answer. All but solvers are spot-checked once, before they are first used.
"""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from subquad_core.errors import OutOfReach, SamplerError, Unsupported
from subquad_core.hooks.registry import registry
from subquad_core.hooks.solvers import Question, Solver
from subquad_core.hooks.specs import check_sampler_type, is_whole
from subquad_core.models.graph import Graph
from subquad_core.models.model import Model
from subquad_core.protocols import Batch, Sampler, UnbiasedEstimator
from subquad_core.reductions.program import traits_of
from subquad_core.reductions.workloads import Workload

_CORE = __name__.partition(".")[0]
_MOST_WORK = 200_000
_WHOLE_TRIALS = 8000


def _package(thing: object) -> str:
    return type(thing).__module__.partition(".")[0]


def _shipped_packages() -> set[str]:
    loaded = registry()
    return {
        getattr(plugin, "__name__", "").partition(".")[0]
        for key, plugin in loaded.manager.list_name_plugin()
        if loaded.origins.get(key.rpartition(" ")[0], "").startswith("subquad ")
    }


def _is_shipped_for(sampler: object, model: Model) -> bool:
    """Say whether a sampler is shipped, and for this kind of model."""
    shipped = _shipped_packages()
    if _package(sampler) not in shipped:
        return False
    own = model.samplers() if _package(model) in shipped else {}
    others = registry().own_samplers(model, whole=is_whole(sampler))
    return type(sampler) in map(type, [*own.values(), *others.values()])


def _held(thing: Any) -> list[Any]:
    fields = attrs.fields(type(thing)) if attrs.has(type(thing)) else ()
    return [
        *(getattr(thing, f.name, None) for f in fields),
        *getattr(thing, "__dict__", {}).values(),
    ]


def _is_sampler(thing: object) -> bool:
    try:
        check_sampler_type(thing)
    except SamplerError:
        return False
    return True


def _parts(*roots: object) -> Iterator[Any]:
    """Yield the samplers, batches and estimators from outside the core that these are made of.

    A sampler is not looked into, since it may well correct a rough one that it holds.
    """
    queue, seen = [(root, False) for root in roots], set()
    for thing, in_stranger in queue:
        if id(thing) in seen or isinstance(thing, Model | Graph | type):
            continue
        seen.add(id(thing))
        if isinstance(thing, list | tuple | dict):
            items = thing.values() if isinstance(thing, dict) else thing
            if not isinstance(next(iter(items), 0), int | float | str):
                queue += ((item, in_stranger) for item in items)
        elif _package(thing) == _CORE:
            queue += ((item, in_stranger) for item in _held(thing))
        elif isinstance(thing, Batch | UnbiasedEstimator) or hasattr(thing, "_traits"):
            yield thing
            queue += ((item, True) for item in _held(thing))
        elif isinstance(thing, Sampler) or is_whole(thing):
            # A stranger may hold anything with a method `sample`, or a sampler for another model.
            if not in_stranger or (
                _package(thing) not in _shipped_packages() and _is_sampler(thing)
            ):
                yield thing


def _work(question: Question) -> float:
    """Return the steps for a spot check: a share of the least that the answer could take."""
    n = question.model.graph.n
    if question.query == "sample":
        steps = n * question.subject / 4
    elif question.query == "marginals":
        steps = len(question.subject) / question.eps / 4
    else:
        steps = n / question.eps / 4
    return min(steps, _MOST_WORK)


@attrs.define(eq=False)
class Trust:
    """The record of one call, which the requests for all parts of its model share."""

    _clauses: dict[tuple[object, ...], str | SamplerError] = attrs.Factory(dict)
    """What is assumed of each thing, or its refusal, which then holds for every method."""
    _by_method: dict[tuple[str, str], list[str]] = attrs.Factory(dict)

    def vet(
        self, question: Question, part: str, built: object, sampler: object, name: str | None
    ) -> None:
        """Note what a method rests on. Raise a `SamplerError` if a spot check refutes it."""
        method, clauses = question._method, []
        if isinstance(built, Solver) and _package(built) not in {_CORE, *_shipped_packages()}:
            clauses.append(f"the method {method} keeps its guarantee (it was not checked)")
        owner = type(question.model).annealing_path.__module__.partition(".")[0]
        if traits_of(built).anneals and owner not in {_CORE, *_shipped_packages()}:
            clauses.append("the model's annealing path keeps its weights (it was not checked)")
        for k, thing in enumerate(_parts(sampler, built)):
            if _is_shipped_for(thing, question.model):
                continue
            label = name if thing is sampler else type(thing).__name__
            key = part, label, None if thing is sampler else (method, k)
            if key not in self._clauses:
                try:
                    self._clauses[key] = _check(question, thing, str(label))
                except SamplerError as error:
                    self._clauses[key] = error
            if isinstance(clause := self._clauses[key], SamplerError):
                raise clause
            clauses.append(clause)
        self._by_method[part, method] = clauses

    def assumption(self, method: str) -> str | None:
        """Say what the answer of a method assumes. The parts of a mixture may use any method."""
        clauses = self._by_method.get(("", method))
        if clauses is None:
            clauses = [clause for group in self._by_method.values() for clause in group]
        return "; ".join(dict.fromkeys(clauses)) or None


def _check(question: Question, thing: object, label: str) -> str:
    """Spot-check something, and return the clause that says what is assumed of it."""
    from subquad_core.audit.spot_check import LEAST_WORK, SpotCheck
    from subquad_core.audit.whole import check_conditionals

    kind, claim = "sampler", "is exact"
    if not (isinstance(thing, Sampler) or is_whole(thing)):
        kind, claim = "estimator", "is unbiased and within its stated bounds"
    name, session = f"the {kind} {label}", question._session
    rng = np.random.default_rng(session.key("spot check"))

    def check() -> tuple[bool, int]:
        if not is_whole(thing):
            work = max(_work(question), float(LEAST_WORK))
            (spot := SpotCheck(question.model, thing, name, work, rng)).run()
            return bool(spot.compared), spot.meter.work
        try:
            return check_conditionals(thing, question.model, _WHOLE_TRIALS, rng), _WHOLE_TRIALS
        except SamplerError as error:
            raise SamplerError(f"a spot check refuted {name}: {error}") from None
        except (OutOfReach, Unsupported):
            return False, 0

    compared = session.call(check, Workload.step_seconds)
    verdict = "a spot check found no fault" if compared else "it could not be spot-checked"
    return f"{name} {claim} ({verdict})"
