"""From a workload's rows to the summaries that its certificate adds up."""

import attrs
import numpy as np

from subquad_core.arrays import Array, Reals
from subquad_core.engine.intervals import Certificate, Concentration, Enclosure, Replicas, total
from subquad_core.reductions.program import WORK_DONE
from subquad_core.reductions.workloads import Workload
from subquad_core.runtime.session import derived_key

_MAX_PAIRS = 8


def certificate_of(workload: Workload, eps: float, delta: float) -> Certificate:
    """Return the way to bound a workload's rows."""
    if workload.guarantee == "deterministic":
        return Enclosure(eps)
    kind = Replicas if workload.guarantee == "empirical" else Concentration
    return kind(eps, delta, len(workload.product))


@attrs.frozen
class Summarise:
    """The task of a pass: estimate a chunk of factors, and return their summary and work.

    A factor whose sure bounds are wide gets several pairs of estimates. One that would need too
    many is done again at a larger budget, up to `deepen` times. Those bounds are not random, so
    neither choice selects anything.
    """

    certificate: Certificate
    budget: float
    key: int
    max_work: float
    deepen: int = 0

    def __call__(self, workload: Workload, factors: Array) -> tuple[Reals, int]:
        certificate, (offset, scale) = self.certificate, workload.product.affine(factors)
        rows = workload.rows(factors, self.budget, self.key, self.max_work)
        work = int(rows[:, WORK_DONE].sum())
        if not isinstance(certificate, Concentration):
            return certificate.summarise(rows, offset, scale), work
        needed = certificate.pairs_needed(rows, offset, scale)
        again = needed > _MAX_PAIRS if self.deepen else np.zeros(len(factors), bool)
        summaries = []
        if again.any():
            deeper = attrs.evolve(
                self, budget=16 * self.budget, key=derived_key(self.key), deepen=self.deepen - 1
            )
            summary, more = deeper(workload, factors[again])
            summaries, work = [summary], work + more
        pairs = np.where(again, 0, np.minimum(needed, _MAX_PAIRS))
        owners = [np.flatnonzero(pairs > k) for k in range(max(int(pairs.max()), 1))]
        blocks = [rows[owners[0]]]
        for k, owner in enumerate(owners[1:], 1):
            key = derived_key(self.key, k)
            blocks.append(workload.rows(factors[owner], self.budget, key, self.max_work))
            work += int(blocks[-1][:, WORK_DONE].sum())
        owner = np.concatenate(owners)
        summaries.append(
            certificate.summarise(np.concatenate(blocks), offset[owner], scale[owner], pairs[owner])
        )
        return total(summaries), work
