"""What an estimator says of itself: its traits, and its compiled form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from subquad_core.arrays import Array
from subquad_core.models.graph import Graph
from subquad_core.models.model import Model
from subquad_core.models.product import Product
from subquad_core.protocols import Estimate
from subquad_core.results import Guarantee

if TYPE_CHECKING:
    from subquad_core.compiled import CompiledSampler

# The columns of the row that is filled for each factor. Most are fields of Estimate:
# SECOND is an independent replica of VALUE, DRIFT is that of `Drifting`, and a VARIANCE of None
# is NaN. The workload fills in COIN_ERROR: the error allowed to a bias, times the work.
VALUE, SECOND, LOW, HIGH, VARIANCE, STEP, DRIFT, COIN_ERROR, WORK_DONE = range(9)
COLUMNS = 9

BIAS_ERROR = 2.0**-45
"""How far a coin's bias may be from the one that was meant, in a graph without edges."""


def bias_error(graph: Graph) -> float:
    """Return how far a coin's bias may be from the one that was meant."""
    # A bias may come from one weight per neighbour, each with its own rounding.
    return BIAS_ERROR * (1 + graph.max_degree / 32)


@attrs.frozen
class Drifting(Estimate):
    """An estimate whose mean rounding may have moved, by at most `drift`."""

    drift: float = attrs.field(default=0.0, kw_only=True)


def drift_of(estimate: Estimate) -> float:
    """Return an estimate's drift. A stranger's estimator promises that it has none."""
    return estimate.drift if isinstance(estimate, Drifting) else 0.0


@attrs.frozen
class Traits:
    """The ``_traits`` of one of the core's methods. The defaults are a stranger's."""

    guarantee: Guarantee | None = None
    """None if it must be read off the estimates. A deterministic one has ``bounds`` instead."""
    models: type[Model] = Model
    anytime: bool = False
    anneals: bool = False
    """Whether it may walk the model's `annealing_path`."""
    tree: bool = False
    """Whether its error falls in cliffs, as a tree gains whole levels."""
    dormant: bool = False
    """Whether its error stays put until a mean has enough terms to concentrate."""
    guard: Callable[[Any, Any], None] | None = None
    """Called with the workload and the session before a count, to raise `OutOfReach`."""


def traits_of(reduction: object) -> Traits:
    """Return what a reduction says of itself."""
    return getattr(reduction, "_traits", Traits())


@attrs.frozen(eq=False)
class Program:
    """A driver with all that it needs but a workspace.

    Attributes
    ----------
    driver
        Called with `arguments`, such as kernels, and then ``DRIVER_ARGUMENTS``.
    own
        Makes the driver's own arrays, once per thread.
    step_seconds
        The rough cost of a step. Plans use it in place of a clock, so that they are repeatable.
    """

    driver: Callable[..., Any]
    arguments: Sequence[Any]
    sampler: CompiledSampler | None
    step_seconds: float
    own: Callable[[], Sequence[Array]] = tuple


def compiled_form(sampler: object, model: Model, product: Product) -> CompiledSampler | None:
    """Return a sampler's compiled form, unless a subclass has changed the Python one since."""
    rules = {"sample", "propose", "continues", "finish", "start", "step"}
    for owner in type(sampler).__mro__:
        if "compiled" in vars(owner):
            compiled: CompiledSampler | None = sampler.compiled(model, product)  # type: ignore[attr-defined]
            return compiled
        if rules & vars(owner).keys():
            break
    return None


def program_of(reduction: object, model: Model, product: Product) -> Program | None:
    """Return the compiled form of one of the core's reductions, if all its parts have one."""
    build = vars(type(reduction)).get("_program")
    return build(reduction, model, product) if build else None


def source_of(reduction: Any) -> Any:
    """Return the sampler inside a stack of the core's reductions, or None."""
    inner = getattr(reduction, "_inner", None)
    return None if inner is None else source_of(inner) or inner


def replicas_for(factors: int) -> int:
    """Return how many replicas each factor needs for an observed variance to be trusted."""
    return max(2, -(-2048 // factors))


def slowdown(graph: Graph) -> float:
    """Guess how much cache misses slow a walk, from the share of edges whose ends are far apart."""
    if graph.n < 300_000 or not graph.m:
        return 1.0
    arcs = np.arange(0, 2 * graph.m, graph.m // 500 + 1)
    tails = graph.indptr.searchsorted(arcs.astype(graph.indptr.dtype), "right") - 1
    return 1 + 3 * float(np.mean(np.abs(graph.indices[arcs] - tails) > 30_000))
