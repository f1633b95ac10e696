"""One run of Ganak, in a process of its own: a count in progress cannot be interrupted."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import attrs

import subquad_core as sq

MOST_MEMORY = 8 * 2**30
"""Bytes. Ganak keeps its cache to about 2.5 GB, and needs some more beside it."""


def _memory() -> int:
    return min(MOST_MEMORY, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2)


@attrs.frozen
class Child:
    """A running `worker`."""

    _process: subprocess.Popen[bytes]
    _answer: IO[str]
    _errors: IO[str]

    def wait(self, seconds: float) -> float | None:
        """Return the count, an int if it has no weights, or None if it takes more time than this.

        Raise `OutOfReach` if the run failed.
        """
        try:
            status = self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            return None
        self._answer.seek(0)
        self._errors.seek(0)
        text = self._answer.read() or "nan"
        if status == 0 and (value := int(text, 16) if "x" in text else float(text)) >= 0:
            return value
        said = self._errors.read().strip().rpartition("\n")[2]
        if any(sign in said for sign in ("bad_alloc", "MemoryError", "allocate memory")):
            raise sq.OutOfReach(f"Ganak needs more than its {_memory() / 2**30:.2g} GB of memory")
        how = f"by signal {-status}" if status < 0 else f"with status {status}"
        raise sq.OutOfReach(f"Ganak ended {how}, and gave no count" + f": {said:.200}" * bool(said))

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the core to others for a while."""
        self._process.send_signal(signal.SIGSTOP)
        yield
        self._process.send_signal(signal.SIGCONT)


@contextlib.contextmanager
def started(job: dict[str, Any]) -> Iterator[Child]:
    """Start a run, and leave no process behind, however the block ends."""
    with contextlib.ExitStack() as stack:
        try:
            # Files, unlike pipes, never block either side. These have no name, so none is left.
            given, answer, errors = (
                stack.enter_context(tempfile.TemporaryFile("w+", errors="replace")) for _ in "123"
            )
            path = [entry for entry in sys.path if isinstance(entry, str)]
            given.write(json.dumps({**job, "memory": _memory(), "path": path}))
            given.seek(0)
            files, script = (given.fileno(), answer.fileno()), Path(__file__).with_name("worker.py")
            process = subprocess.Popen(
                [sys.executable, "-S", "-P", str(script), *map(str, files)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                pass_fds=files,
                # A paused group that loses its parent is hung up on, on any POSIX system.
                process_group=0,
            )
        except OSError as error:
            raise sq.OutOfReach(f"Ganak could not be started: {error}") from None
        with process:
            try:
                yield Child(process, answer, errors)
            finally:
                process.kill()
                process.wait()
