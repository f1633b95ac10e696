"""Perfect samples of whole configurations."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import attrs
import numpy as np

from subquad_core import display
from subquad_core.arrays import Ints
from subquad_core.engine.advice import advising
from subquad_core.engine.chooser import ask
from subquad_core.engine.request import Request
from subquad_core.errors import InputError
from subquad_core.frames import label_index, pandas
from subquad_core.models.graph import Graph
from subquad_core.models.model import Model
from subquad_core.protocols import Sampler
from subquad_core.queries.entry import callback, query
from subquad_core.queries.pictures import draw_samples
from subquad_core.runtime.meter import Progress
from subquad_core.runtime.session import Rng, Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MAX_SPINS = 1_000_000_000
_MOST_COLUMNS = 20


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Samples:
    """Independent configurations, one per row, with one column per label.

    Attributes
    ----------
    spins
        They count from 0. For the Ising model, 0 stands for -1 and 1 for +1.
    assumption
        What their exactness takes on trust, as in `Result`; or None. It also says so if they are
        only approximate.
    model, graph
        The model's name and its graph, for `plot`.

    Examples
    --------
    >>> import subquad_core as sq
    >>> sample(sq.model("hardcore", "cycle:5", pins={0: 1}), 3).spins[:, :2].tolist()
    [[1, 0], [1, 0], [1, 0]]
    """

    labels: Sequence[Hashable]
    spins: Ints
    method: str
    seed: int
    work: int
    assumption: str | None = None
    model: str = ""
    graph: Graph | None = None

    def to_frame(self) -> DataFrame:
        """Return `spins` as a pandas frame, with a row per sample and a column per label.

        Examples
        --------
        >>> import subquad_core as sq
        >>> sample(sq.model("hardcore", "cycle:5", pins={0: 1}), 3).to_frame()[0].tolist()
        [1, 1, 1]
        """
        frame = pandas().DataFrame(self.spins, columns=label_index(self.labels), copy=True)
        return frame.rename_axis(index="sample")

    def plot(self) -> Figure:
        """Draw the first four samples on a generated lattice, or a graph of up to 300 vertices.

        Examples
        --------
        >>> import subquad_core as sq
        >>> sample(sq.model("hardcore", "grid:5x5")).plot().get_suptitle()
        'A sample of the hardcore model, 25 vertices'
        """
        return draw_samples(self.graph, self.model, self.spins)

    def __repr__(self) -> str:
        vertices = display.counted(len(self.labels), "vertex", "vertices")
        size = f"{display.counted(len(self.spins), 'configuration')} of {vertices}"
        return display.one_line("Samples", size, f"by {self.method}", assumption=self.assumption)

    def _repr_html_(self) -> str:
        corner = self.spins[: display.MOST_ROWS, :_MOST_COLUMNS]
        more = ["…"] * (len(self.labels) > _MOST_COLUMNS)
        heading = ["sample", *(self.labels[k] for k in range(corner.shape[1])), *more]
        rows = [[k, *spins, *more] for k, spins in enumerate(corner.tolist())]
        facts = [*display.assumes(self.assumption), ("method", f"{self.method}, seed {self.seed}")]
        return display.html_table(heading, rows, len(self.spins)) + display.html_facts(facts)


@query
def sample(
    model: Model,
    size: int = 1,
    *,
    rng: Rng = None,
    method: str = "auto",
    sampler: str | Sampler | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: Progress | bool | None = None,
) -> Samples:
    """Draw whole configurations from exactly the model's distribution.

    The arguments are those of `count`. A run that does not stop fails the whole call: do not
    retry it with another seed, since that would favour the samples that are quick to find. Only
    ``method="anneal"`` gives approximate samples.

    Examples
    --------
    >>> import subquad_core as sq
    >>> sample(sq.model("hardcore", "torus:100x100", fugacity=0.25), 2, rng=1).spins.shape
    (2, 10000)
    """
    request = Request("sample", model, method=method, sampler=sampler)
    if not isinstance(size, int | np.integer) or size < 1:
        raise InputError(f"size must be a whole number of at least 1, not {size!r}")
    size = int(size)
    if size * max(model.graph.n, 1) > _MAX_SPINS:
        raise InputError(f"that is over {_MAX_SPINS:,} spins; ask for fewer samples")
    session = Session(rng, jobs, executor, timeout, callback(progress))
    with session, advising(request, session):
        runner, draws = ask(request, session, size)
        spins, done = np.empty((size, model.graph.n), np.int32), 0
        for rows, _ in draws.draw(size):
            spins[done : done + len(rows)] = rows
            done += len(rows)
    name = runner.spec.name
    clauses = [f"the samples of {name}, which are approximate, are near enough"] * (
        not runner.proves
    )
    return Samples(
        labels=model.graph.labels,
        spins=spins,
        method=name,
        seed=session.seed,
        work=session.work,
        assumption="; ".join(filter(None, [*clauses, request.trust.assumption(name)])) or None,
        model=model.name,
        graph=model.graph,
    )
