"""A perfect whole configuration from a perfect marginal sampler: sample, pin, and repeat."""

import functools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from subquad_core.arrays import FREE, Array, Ints
from subquad_core.checks import check_spin
from subquad_core.errors import InputError, Unsupported
from subquad_core.hooks.solvers import Draws, Forecast, Question, Turns
from subquad_core.models.model import Model
from subquad_core.models.product import Product, plain_marginals
from subquad_core.protocols import PerfectMarginalSampler
from subquad_core.reductions.coins import RandomCoins
from subquad_core.reductions.program import Program, Traits, bias_error, compiled_form
from subquad_core.reductions.workloads import CompiledWorkload, Workload, make_workload
from subquad_core.runtime.halting import run_deep

PILOT_VERTICES = 1000


def draw(key: int, order: Array, workload: Workload, streams: Array) -> tuple[Ints, int]:
    """Sample the vertices of `order` once per stream; return the configurations and the work."""
    model = workload.product.model
    spins = np.tile(model.pinned.astype(np.int32), (len(streams), 1))
    if isinstance(workload, CompiledWorkload):
        order, streams = np.array(order, np.int64), np.array(streams, np.int64)
        with workload.workspace(math.inf) as (program, frame):
            return spins, program.driver(*program.arguments, frame, order, streams, key, spins)
    rngs = (np.random.default_rng([key, stream]) for stream in streams.tolist())
    fill = functools.partial(workload.reduction.fill, model, order)
    return spins, run_deep(lambda: sum(map(fill, spins, rngs)), workload.halt)


@attrs.frozen
class Sequential:
    """Samples the free vertices, hubs first, each given those before it."""

    sampler: PerfectMarginalSampler
    _traits = Traits("exact")

    def fill(self, model: Model, order: Array, row: Ints, rng: np.random.Generator) -> int:
        """Sample the vertices of `order` into a row of pins, and return the work."""
        spins, coins = row.data, RandomCoins(rng)
        domains = np.broadcast_to(model.domains(), len(spins))
        oracle = model.oracle(lambda v: None if spins[v] == FREE else spins[v])
        for vertex in order.tolist():
            coins.begin()
            spins[vertex] = check_spin(self.sampler.sample(oracle, vertex, coins), domains[vertex])
        return coins.work

    def _program(self, model: Model, product: Product) -> Program | None:
        if compiled := compiled_form(self.sampler, model, product):
            from subquad_core.reductions.sequential.compiled import drive

            return Program(drive, [compiled.sample], compiled, 2e-8)
        return None

    def workload(self, model: Model) -> Workload:
        """Return the workload for `draw`, whose product lists the vertices in order."""
        from subquad_core.models.ordering import hubs_first

        if not model.self_reducible:
            raise Unsupported(
                f"the {model.name} model cannot give whole samples: "
                "its samplers are exact only under pins to the ground state"
            )
        if model.product(None).log_constant == -math.inf:
            raise InputError("Z = 0, so there is nothing to sample")
        order, _ = hubs_first(model.graph, model.pinned)
        return make_workload(self, plain_marginals(model, model.pinned, order, order * 0))

    def solve(self, question: Question) -> Turns[Draws]:
        session, size, workload = question._session, question.subject, self.workload(question.model)
        order, steps = workload.product.vertices, 4.0
        if question.rivals and len(first := order[:PILOT_VERTICES]):
            task = functools.partial(draw, question.key(), first)
            [(_, spent)] = session.run(workload, task, [np.arange(1)], local=True)
            steps = spent / len(first)
        work = size * (steps * len(order) + 1)
        seconds, error = work * workload.step_seconds, bias_error(question.model.graph)

        def batches(wanted: int) -> Iterator[tuple[Array, float]]:
            pieces = min(math.ceil(seconds * wanted / size / 0.05), wanted)
            task = functools.partial(draw, question.key(), order)
            chunks = np.array_split(np.arange(wanted), pieces)
            for spins, spent in session.run(workload, task, chunks):
                yield spins, spent * error

        yield Forecast(seconds, work)
        return Draws(batches)
