"""A user's executor, whose workers may be other processes on other machines."""

import os
import pickle
import socket
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

from subquad_core.arrays import Array
from subquad_core.errors import OutOfTime
from subquad_core.runtime.parcels import Packer, Parcel
from subquad_core.runtime.sources import Sources, differences_here, refusal

T = TypeVar("T")

_WORKER_SECONDS = 30.0
"""How long a cluster may be without any worker."""
_MOST_LOSSES = 5
"""Losses of one chunk after which a cluster is given up."""


class WorkersLost(OutOfTime):
    """The workers are gone. Like a timeout, this ends the call and not only one method."""


def _checked(
    sources: Sources, task: Callable[[Any, Array], T], chunk: Array, workload: Any, *parts: Parcel
) -> T:
    """Run a task, unless this worker has other source. It may have joined at any time."""
    if differences := differences_here(sources):
        raise refusal(f"with process id {os.getpid()} on {socket.gethostname()}", differences)
    return task(workload.open(parts) if isinstance(workload, Parcel) else workload, chunk)


class Workers:
    """Sends tasks to an executor. Each carries the workload, and the source that it needs."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._workload: object = None
        self._sources: Sources | None = None

    def submit(self, task: Callable[[Any, Array], T], workload: object, chunk: Array) -> Future[T]:
        """Start a task."""
        if isinstance(self._executor, ThreadPoolExecutor):
            return self._executor.submit(task, workload, chunk)
        if self._sources is None or self._workload is not workload:
            self._workload, self._sources = workload, Sources.of(workload, task)
        return self._executor.submit(_checked, self._sources, task, chunk, *self._handles())

    def _handles(self) -> list[Any]:
        return [self._workload]

    def recover(self, error: BaseException, chunk: Array) -> None:
        """Return if the tasks from this chunk on should be sent again, or else raise."""
        if isinstance(error, BrokenExecutor | CancelledError):
            reason = str(error) or "its tasks were cancelled"
            raise WorkersLost(f"the executor stopped working: {reason}") from None
        raise error


class Cluster(Workers):
    """A dask cluster. It is sent each workload and model once, and again if every copy is lost."""

    def __init__(self, executor: Executor, client: Any, check: Callable[[], None]) -> None:
        super().__init__(executor)
        self._client, self._check = client, check
        self._sent: tuple[object, Any] | None = None
        self._packer, self._parts = Packer(), list[Any]()
        self._stuck: Array | None = None
        self._losses = 0

    def _handles(self) -> list[Any]:
        if self._sent is None or self._sent[0] is not self._workload:
            self._await_worker()
            self._compare()
            parcels = [self._packer.pack(self._workload), *self._packer.parts[len(self._parts) :]]
            own, *parts = self._client.scatter(parcels, broadcast=True, hash=False)
            self._sent, self._parts = (self._workload, own), self._parts + parts
        return [self._sent[1], *self._parts]

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise WorkersLost("the connection to the dask scheduler was lost") from None

    def _await_worker(self) -> None:
        deadline = time.monotonic() + _WORKER_SECONDS
        self._require_scheduler()
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise WorkersLost(f"the dask cluster has had no worker for {_WORKER_SECONDS:g} s")
            self._check()
            time.sleep(0.1)

    def _compare(self) -> None:
        """Ask the present workers first, since one with other source may not load the workload."""
        # A lambda travels by value, so even a worker without subquad can say what it lacks.
        blob = pickle.dumps(self._sources)
        answers = self._client.run(lambda: pickle.loads(blob).differences(), on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError | TypeError):
                raise refusal(worker, [f"subquad itself ({answer})"])
            if isinstance(answer, list) and answer:
                raise refusal(worker, answer)

    def recover(self, error: BaseException, chunk: Array) -> None:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        if isinstance(error, WorkersLost):
            raise error
        self._require_scheduler()
        if not isinstance(error, CancelledError | KilledWorker | CommClosedError):
            raise error
        self._losses = self._losses + 1 if chunk is self._stuck else 1
        self._sent, self._parts, self._stuck = None, [], chunk
        if self._losses > _MOST_LOSSES or isinstance(error, KilledWorker):
            reason = "its workers keep dying, perhaps for lack of memory"
            raise WorkersLost(f"the dask cluster cannot finish: {reason}") from None


def workers_of(executor: Executor, check: Callable[[], None]) -> Workers:
    """Wrap an executor. `check` raises once it is too late to wait for it."""
    client = getattr(executor, "_client", None)
    return Cluster(executor, client, check) if hasattr(client, "scatter") else Workers(executor)
