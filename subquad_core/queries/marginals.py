"""Marginal probabilities with intervals that all hold at once."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import attrs
import numpy as np

from subquad_core import display
from subquad_core.arrays import Array, Reals
from subquad_core.engine.advice import advising
from subquad_core.engine.chooser import ask
from subquad_core.engine.request import Request
from subquad_core.errors import InputError, OutOfReach
from subquad_core.frames import label_index, pandas
from subquad_core.models.graph import Graph
from subquad_core.models.model import Model
from subquad_core.protocols import Sampler, Split, UnbiasedEstimator
from subquad_core.queries.entry import callback, query
from subquad_core.queries.pictures import draw_marginals
from subquad_core.results import Guarantee, weakest
from subquad_core.runtime.meter import Progress
from subquad_core.runtime.session import Rng, Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MAX_ENTRIES = 200_000_000


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Marginals:
    """The probability of each spin at each vertex.

    Attributes
    ----------
    labels
        The vertex of each row.
    probability, lower, upper
        One row per vertex and one column per spin. The guarantee covers all entries at once.
    domains
        The number of spins of each vertex; later columns hold 0.
    assumption
        What the guarantee takes on trust, as in `Result`; or None.
    model, graph
        The model's name and its graph, for `plot`.

    Examples
    --------
    >>> import subquad_core as sq
    >>> marginals(sq.model("hardcore", "grid:1x3")).probability[:, 1].round(2).tolist()
    [0.4, 0.2, 0.4]
    """

    labels: Sequence[Hashable]
    domains: Array
    probability: Reals
    lower: Reals
    upper: Reals
    guarantee: Guarantee
    method: str
    eps: float
    delta: float
    seed: int
    work: int
    assumption: str | None = None
    model: str = ""
    graph: Graph | None = None

    def to_frame(self) -> DataFrame:
        """Return a pandas frame with the columns vertex, spin, probability, lower and upper.

        Examples
        --------
        >>> import subquad_core as sq
        >>> frame = marginals(sq.model("hardcore", "grid:1x3")).to_frame()
        >>> frame.query("spin == 1").set_index("vertex").probability.round(2).to_dict()
        {0: 0.4, 1: 0.2, 2: 0.4}
        """
        rows, spins = np.nonzero(np.arange(self.probability.shape[1]) < self.domains[:, None])
        columns = {k: getattr(self, k)[rows, spins] for k in ("probability", "lower", "upper")}
        vertices = label_index(self.labels)[rows]
        return pandas().DataFrame({"vertex": vertices, "spin": spins, **columns})

    def plot(self) -> Figure:
        """Draw a heat map on a generated lattice, or else a graph of up to 300 vertices.

        Examples
        --------
        >>> import subquad_core as sq
        >>> marginals(sq.model("hardcore", "grid:5x5")).plot().get_suptitle()
        'Marginals of the hardcore model, 25 vertices'
        """
        tables = self.probability, self.lower, self.upper
        return draw_marginals(self.graph, self.model, self.labels, *tables)

    def __repr__(self) -> str:
        size = display.counted(len(self.labels), "vertex", "vertices")
        within = f"within {self.eps:g}" * (self.guarantee != weakest())
        parts = size, within, self.guarantee, f"by {self.method}"
        return display.one_line("Marginals", *parts, assumption=self.assumption)

    def _repr_html_(self) -> str:
        tables = self.probability, self.lower, self.upper
        spins = range(min(self.probability.shape[1], display.MOST_ROWS))
        more = ["…"] * (len(spins) < self.probability.shape[1])

        def entry(row: int, spin: int) -> str:
            numbers = (float(table[row, spin]) for table in tables)
            return display.with_error(*numbers) if spin < self.domains[row] else ""

        shown = range(min(len(self.labels), display.MOST_ROWS))
        rows = [[self.labels[k], *(entry(k, spin) for spin in spins), *more] for k in shown]
        heading = ["vertex", *(f"spin {spin}" for spin in spins), *more]
        facts = [("guarantee", self.guarantee), *display.assumes(self.assumption)]
        facts.append(("method", f"{self.method}, seed {self.seed}"))
        return display.html_table(heading, rows, len(self.labels)) + display.html_facts(facts)


@query
def marginals(
    model: Model,
    *,
    vertices: Iterable[Hashable] | None = None,
    eps: float = 0.01,
    delta: float = 0.05,
    rng: Rng = None,
    method: str | UnbiasedEstimator = "auto",
    sampler: str | Sampler | None = None,
    split: Split = "rounded",
    require_proof: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: Progress | bool | None = None,
) -> Marginals:
    """Estimate every marginal to within `eps`, but for a chance of `delta` that any misses.

    `vertices` lists the labels to estimate, by default all. The other arguments are those of
    `count`.

    Examples
    --------
    >>> import subquad_core as sq
    >>> torus = sq.model("hardcore", "torus:100x100", fugacity=0.25)
    >>> marginals(torus, vertices=[0], eps=1e-3).probability.round(2).tolist()
    [[0.88, 0.12]]
    """
    request = Request("marginals", model, eps, delta, method, sampler, split, require_proof)
    graph = model.graph
    labels = graph.labels if vertices is None else list(vertices)
    rows = np.arange(graph.n) if vertices is None else np.array([*map(graph.index, labels)], int)
    domains = np.broadcast_to(model.domains(), graph.n)[rows]
    if len(rows) * int(domains.max(initial=0)) > _MAX_ENTRIES:
        raise InputError(f"that is over {_MAX_ENTRIES:,} probabilities; ask for fewer vertices")
    session = Session(rng, jobs, executor, timeout, callback(progress))
    with session, advising(request, session):
        runner, (guarantee, table) = ask(request, session, rows)
    name = runner.spec.name
    if require_proof and guarantee == "empirical":
        raise OutOfReach(f"a proof was required, but {name} gave none")
    return Marginals(
        labels=labels,
        domains=domains,
        probability=table[0],
        lower=table[1],
        upper=table[2],
        guarantee=guarantee,
        method=name,
        eps=eps,
        delta=delta,
        seed=session.seed,
        work=session.work,
        assumption=request.trust.assumption(""),  # Any method may have closed some entries.
        model=model.name,
        graph=graph,
    )
