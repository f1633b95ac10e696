"""From a connected bipartite graph to one or two polymer models, with a bound on the error.

With S the weight of the independent sets whose part on one side has only listed polymers,

    (1 - a) (S_L + S_R) <= Z <= e^T (S_L + S_R),    or from one side alone    S_L <= Z <= e^T S_L.

T bounds the weight of the polymers that are left out, and a the overlap.
docs/guarantees.md has the proof.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np
import scipy.sparse

import subquad_core as sq
from subquad_polymer.arrays import Array, Reals
from subquad_polymer.sides import Side, polymer_model
from subquad_polymer.spectrum import Spectrum

_NEGLIGIBLE = 1e-9
"""Polymers that weigh less than this in all are not worth listing."""
_LADDER = 0, 1, 2, 3, 4, 6, 8, 12
"""The largest sizes to try listing, before the largest that can be."""
_SAFETY = 1 + 1e-6
"""Covers the rounding in the bounds, whose logs are sums of terms up to about n ln n."""


@attrs.frozen
class Cut:
    """For each side, the largest polymers to list, or None to leave it out; and the error."""

    sizes: tuple[int | None, int | None]
    low: float
    high: float

    @property
    def width(self) -> float:
        """The length of the interval for the error."""
        return self.high - self.low


def _tails(totals: Reals, listed: int) -> Reals:
    """Return, for each h, the weight of the polymers above the listed size and up to h."""
    return np.cumsum(np.where(np.arange(len(totals)) > listed, totals * _SAFETY, 0.0))


class Component:
    """A connected bipartite graph, and what has been found out about its expansion."""

    def __init__(self, matrix: scipy.sparse.csr_array, fugacity: float) -> None:
        self.sides = Side(matrix, fugacity), Side(matrix.T.tocsr(), fugacity)
        self._spectrum = Spectrum(matrix)
        self.eigenvalue = self._spectrum.candidate()
        """The bound on G's second eigenvalue. It is only a guess until `certify` has run."""
        self._failure: float | None = None

    def certify(self) -> float:
        """Certify `eigenvalue`, raising it if need be, and return the chance that it is wrong."""
        attempts = 0
        while self._failure is None:
            attempts += 1
            if (chance := self._spectrum.certify(self.eigenvalue)) is not None:
                self._failure = attempts * chance
            else:
                self.eigenvalue = min(self.eigenvalue * 1.05, 1.0) if attempts == 1 else 1.0
        return self._failure

    def deepen(self) -> bool:
        """Take both censuses further, and say whether either went."""
        return max(side.deepen() for side in self.sides)

    def expands(self, expansion: float) -> bool:
        """Say whether an expansion is certified. The census sees connected sets, which suffices."""

        def holds() -> bool:
            return all(
                (side.least_neighbors(self.eigenvalue) >= side.asserted(expansion)).all()
                for side in self.sides
            )

        # Only a census that can reach half a side will decide it.
        while not holds() and self.sides[0].n <= 64 and self.deepen():
            pass
        if holds():
            self.certify()
        return holds()

    def _both(self, least: Array, tails: list[Reals], listed: list[int]) -> Cut:
        """Use both sides. A polymer of h + 1 vertices on the left leaves room[h] on the right."""
        left, right = self.sides
        room = right.n - least[1:]
        missed = np.maximum(tails[0][:-1], tails[1][room])
        # Of the best cuts, take the most even: large polymers would only add to the overlap.
        best = np.flatnonzero(missed == missed.min())
        h = int(best[np.argmin(np.maximum(best, room[best]))])
        sizes = min(listed[0], h), min(listed[1], int(room[h]))
        overlap = max(left.outnumbering(sizes[0]), right.outnumbering(sizes[1])) * _SAFETY
        return Cut(sizes, math.log1p(-overlap) if overlap < 1 else -math.inf, float(missed[h]))

    def cuts(self, expansion: float | None = None) -> Iterator[Cut]:
        """Yield the reductions that the census allows so far, the shortest lists first."""
        least = [side.least_neighbors(self.eigenvalue, expansion) for side in self.sides]
        totals = [side.totals(bound) for side, bound in zip(self.sides, least, strict=True)]
        limits = [side.listable() for side in self.sides]
        start = min(int(max(totals[0][1], totals[1][1]) > _NEGLIGIBLE), max(limits))
        for size in [*(size for size in _LADDER if start <= size < max(limits)), max(limits)]:
            listed = [min(size, limit) for limit in limits]
            tails = [_tails(*pair) for pair in zip(totals, listed, strict=True)]
            yield Cut((listed[0], None), 0.0, float(tails[0][-1]))
            yield Cut((None, listed[1]), 0.0, float(tails[1][-1]))
            yield self._both(least[0], tails, listed)

    def _search(self, wanted: float, expansion: float | None) -> Cut:
        """Return the first cut that is this narrow, or else the narrowest."""
        while True:
            if expansion is not None:
                for side in self.sides:
                    side.refute(expansion)
            found = []
            for cut in self.cuts(expansion):
                if cut.width <= wanted:
                    return cut
                found.append(cut)
            if not self.deepen():
                return min(found, key=lambda cut: cut.width)

    def reduce(self, eps: float, expansion: float | None) -> sq.Mixture:
        """Return the component as a mixture that uses only part of eps, or raise `OutOfReach`."""
        guess, cut = self.eigenvalue, self._search(eps / 2, expansion)
        # The certificate is the dear part, so it is sought only for a bound that would do.
        if cut.width <= 1.5 * eps:
            self.certify()
        if self.eigenvalue != guess:
            cut = self._search(eps / 2, expansion)
        left, right = self.sides
        if not cut.width <= 1.5 * eps:
            bound = f"is only known to within {cut.width / 2:.3g}, too much for this eps"
            raise sq.OutOfReach(
                f"the polymer reduction does not apply at fugacity {left.fugacity:g}: on a "
                f"component with sides of {left.n:,} and {right.n:,} vertices, its error "
                f"{bound if cut.width < 1e3 else 'has no useful bound'}. It needs a higher "
                "fugacity or better expansion; try the model hardcore"
            )
        group = [
            (
                side.others * math.log1p(side.fugacity),
                polymer_model(side.matrix, size, side.fugacity),
            )
            for side, size in zip(self.sides, cut.sizes, strict=True)
            if size is not None
        ]
        return sq.Mixture(
            groups=[group],
            error=(cut.low, cut.high),
            proved=expansion is None or self.expands(expansion),
            failure=self.certify(),
        )
