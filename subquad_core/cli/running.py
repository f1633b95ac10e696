"""Where a command's work runs, and how it shows progress."""

import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from subquad_core.errors import InputError
from subquad_core.queries.progress import progress_bar

_CONNECT_SECONDS = 10
_DASK_LOGS = "distributed", "distributed.client"


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask: install subquad's extra 'cluster'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the dask scheduler at {address}: {error}") from None
    # dask logs tracebacks for losses that the session repairs, or reports in a sentence.
    levels = {logger: logger.level for logger in map(logging.getLogger, _DASK_LOGS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"the dask scheduler at {address} has no workers") from None
        except OSError as error:
            raise InputError(f"cannot reach the dask scheduler at {address}: {error}") from None
        yield client.get_executor(pure=False)
    finally:
        # A scheduler that is lost by now must not cost the result. The client then goes on trying
        # to reach it in the background, so the log stays quiet.
        connected = client.status == "running"
        with contextlib.suppress(OSError):
            client.close(timeout=2 if connected else 0.1)
            for logger, level in levels.items() if connected else ():
                logger.setLevel(level)


@contextlib.contextmanager
def resources(scheduler: str | None) -> Iterator[dict[str, Any]]:
    """Yield the ``executor`` and ``progress`` arguments of a query."""
    with _cluster(scheduler) as executor, progress_bar("preparing") as progress:
        yield {"executor": executor, "progress": progress}
