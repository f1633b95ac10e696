"""A workload is an estimator set to work on the factors of a product, in Python or compiled.

Each factor draws from a stream named by the factor and the pass, so its row is the same on any
thread and any worker.
"""

import contextlib
import functools
import math
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from subquad_core.arrays import Array, Reals
from subquad_core.models.product import Product
from subquad_core.protocols import Estimate
from subquad_core.reductions.average import Repeat, check_estimate
from subquad_core.reductions.hidden import generators
from subquad_core.reductions.program import (
    BIAS_ERROR,
    COIN_ERROR,
    COLUMNS,
    DRIFT,
    STEP,
    WORK_DONE,
    Program,
    bias_error,
    drift_of,
    program_of,
    replicas_for,
    slowdown,
    traits_of,
)
from subquad_core.results import Guarantee
from subquad_core.runtime.halting import allowance, checkpoint, current_halt, run_deep

if TYPE_CHECKING:
    from subquad_core.reductions.workspace import Workspace

_lock = threading.Lock()


class Workload:
    """Fills one row per factor. It can be pickled, and several threads may use it at once."""

    step_seconds = 4e-6
    compiled = False

    def __init__(self, reduction: Any, product: Product) -> None:
        self.reduction, self.product = reduction, product
        self.halt = np.zeros(16, np.int64)
        self.traits = traits_of(reduction)
        self.guarantee: Guarantee = self.traits.guarantee or "probabilistic"

    @functools.cached_property
    def portable(self) -> bool:
        """Whether copies are independent. Those of a sampler's own generator would not be."""
        return self.compiled or not generators(self.reduction)

    def renewed(self) -> "Workload":
        """Return one that can run: this one, unless it was called off."""
        return make_workload(self.reduction, self.product) if self.halt[0] else self

    def join_call(self) -> None:
        """Stop when the call does that this thread works for."""
        self.halt = self.halt if (halt := current_halt()) is None else halt

    def rows(self, factors: Array, budget: float, key: int, max_work: float) -> Reals:
        """Estimate some factors, or raise `OverBudget` if that takes too much work."""
        rows = self._rows(factors, budget, key, max_work)
        rows[:, COIN_ERROR] = self._bias_error * rows[:, WORK_DONE]
        rows[rows[:, STEP] > 0, DRIFT] *= self._bias_error / BIAS_ERROR
        return rows

    @functools.cached_property
    def _bias_error(self) -> float:
        return bias_error(self.product.model.graph)

    def _rows(self, factors: Array, budget: float, key: int, max_work: float) -> Reals:
        raise NotImplementedError


class PythonWorkload(Workload):
    """Runs any estimator, through the product's oracles."""

    def __init__(self, reduction: Any, product: Product) -> None:
        super().__init__(reduction, product)
        if len(product) and self.traits.guarantee is None:
            run_deep(self._classify)
            self.traits = traits_of(self.reduction)

    def _classify(self) -> None:
        """Learn how a stranger's estimator is certified, and whether a budget improves it.

        The first comes from its bounds, which are not random. The second only affects the cost.
        """
        rng = np.random.default_rng(0)

        def beyond_rounding(estimate: Estimate) -> float:
            return max(estimate.high - estimate.low - 4 * drift_of(estimate), 0.0)

        def width(budget: float) -> float:
            estimate = self._estimate(0, budget, rng)
            return beyond_rounding(estimate)

        def spread(budget: float) -> float:
            return float(np.std([self._estimate(0, budget, rng).value for _ in range(32)]))

        coarse = self._estimate(0, 2.0, rng)
        if math.isinf(coarse.high - coarse.low):
            self.guarantee = "empirical"
            if 0 < spread(1.0) < 2 * spread(256.0):
                self.reduction = Repeat(self.reduction)
        elif not coarse.step:
            if 0 < beyond_rounding(coarse) <= width(1024.0):
                self.reduction = Repeat(self.reduction)
            elif 0 < 0.9 * width(64.0) <= width(8192.0):
                self.reduction = Repeat(self.reduction, 64.0)

    def _estimate(
        self, factor: int, budget: float, rng: np.random.Generator, like: Estimate | None = None
    ) -> Estimate:
        checkpoint()
        product = self.product
        query = product.oracle(factor), int(product.vertices[factor]), int(product.spins[factor])
        if self.guarantee == "deterministic":
            return check_estimate(self.reduction.bounds(*query, budget))
        return check_estimate(self.reduction.estimate(*query, budget, rng), like)

    def _row(self, factor: int, budget: float, key: int) -> tuple[float, ...]:
        rng = np.random.default_rng([key, factor])
        first = self._estimate(factor, budget, rng)
        if self.guarantee == "empirical":
            size = replicas_for(len(self.product))
            replicas = [first, *(self._estimate(factor, budget, rng) for _ in range(size - 1))]
            values = np.array([replica.value for replica in replicas])
            mean, work = float(values.mean()), sum(replica.work for replica in replicas)
            pull, unseen = np.abs(values - mean).max() / (size - 1), 1 / (size * budget**0.5)
            return mean, unseen, -math.inf, math.inf, values.var(ddof=1) / size, pull, 0, 0, work
        second, work = first, first.work
        if self.guarantee == "probabilistic" and not first.step and first.low < first.high:
            second = self._estimate(factor, budget, rng, like=first)
            work += second.work
        variance = math.nan if first.variance is None else first.variance
        drift = max(drift_of(first), drift_of(second))
        return (
            first.value,
            second.value,
            first.low,
            first.high,
            variance,
            first.step,
            drift,
            0,
            work,
        )

    def _rows(self, factors: Array, budget: float, key: int, max_work: float) -> Reals:
        def fill() -> Reals:
            rows, left = np.empty((len(factors), COLUMNS)), max_work
            for k, factor in enumerate(factors.tolist()):
                # Coins count against it within a row too, and the row's own figure settles it.
                allowance.set(left)
                rows[k] = self._row(factor, budget, key)
                allowance.set(left)
                checkpoint(int(rows[k, WORK_DONE]))
                left -= rows[k, WORK_DONE]
            return rows

        return run_deep(fill, self.halt)


class CompiledWorkload(Workload):
    """Runs a compiled driver, in one workspace per thread."""

    compiled = True

    def __init__(self, reduction: Any, product: Product, program: Program) -> None:
        super().__init__(reduction, product)
        self.step_seconds = program.step_seconds * slowdown(product.model.graph)
        self._program: Program | None = program
        self._idle: list[Workspace] = []

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_program": None, "_idle": []}

    def join_call(self) -> None:
        with _lock:
            before = self.halt
            super().join_call()
            self._idle = self._idle if self.halt is before else []

    @contextlib.contextmanager
    def workspace(self, max_work: float) -> Iterator[tuple[Program, Array]]:
        """Lend the program and a workspace's frame. One that an exception leaves is dropped."""
        from subquad_core.reductions.workspace import Workspace

        with _lock:
            model = self.product.model
            program = self._program or program_of(self.reduction, model, self.product)
            assert program is not None
            self._program = program
            workspace = self._idle.pop() if self._idle else None
        workspace = workspace or Workspace(
            model.graph, self.product, program.sampler, program.own(), self.halt
        )
        workspace.allow(max_work)
        yield program, workspace.frame
        self._idle.append(workspace)

    def _rows(self, factors: Array, budget: float, key: int, max_work: float) -> Reals:
        rows, factors = np.zeros((len(factors), COLUMNS)), np.array(factors, np.int64)
        with self.workspace(max_work) as (program, frame):
            program.driver(*program.arguments, frame, factors, key, budget, rows)
        return rows


def make_workload(reduction: Any, product: Product) -> Workload:
    """Return the compiled workload if there is one, and else the Python workload."""
    program = program_of(reduction, product.model, product) if len(product) else None
    return (
        CompiledWorkload(reduction, product, program)
        if program
        else PythonWorkload(reduction, product)
    )
