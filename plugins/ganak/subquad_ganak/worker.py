"""The script of the child process. It imports only pyganak and the standard library.

Its arguments are the descriptors of two files: one that holds the job, and one for the answer.
Its standard input is a pipe that only the parent holds, and never writes to.
"""

import contextlib
import ctypes
import json
import os
import resource
import signal
import sys
import threading
from typing import Any

_PRECISION = 128
"""Bits in each of Ganak's weighted numbers."""
_PR_SET_PDEATHSIG = 1


def _end_with_parent() -> None:
    def watch() -> None:
        os.read(0, 1)
        os._exit(1)

    if sys.platform == "linux":
        # Unlike the thread, this acts on a paused process too.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    # pyganak releases the GIL while it counts.
    threading.Thread(target=watch, daemon=True).start()


def _confine(memory: int) -> None:
    """Limit this process's memory, and offer it as the first to end if the machine runs out."""
    for kind, most in (resource.RLIMIT_AS, memory), (resource.RLIMIT_CORE, 0):
        soft, hard = resource.getrlimit(kind)
        if soft == resource.RLIM_INFINITY or soft > most:
            with contextlib.suppress(OSError, ValueError):
                resource.setrlimit(kind, (most, hard))
    with contextlib.suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("1000")


def count(job: dict[str, Any]) -> Any:
    """Return pyganak's count: an int, or with weights a double, which may be out of its range."""
    import pyganak

    if "weights" in job:
        counter = pyganak.WeightedCounter(seed=job["seed"], prec=_PRECISION)
        for variable, (false, true) in enumerate(job["weights"], 1):
            counter.set_lit_weight(variable, true)
            counter.set_lit_weight(-variable, false)
    else:
        counter = pyganak.Counter(seed=job["seed"])
        # pyganak passes its integer through decimal digits.
        sys.set_int_max_str_digits(0)
    for start, end in zip([0, *job["ends"]], job["ends"], strict=False):
        counter.add_clause(job["literals"][start:end])
    return counter.count()


if __name__ == "__main__":
    _end_with_parent()
    with open(int(sys.argv[1])) as given, open(int(sys.argv[2]), "w") as answer:
        asked = json.load(given)
        _confine(asked["memory"])
        sys.path[:] = asked["path"]
        # Unlike decimal digits, hexadecimal ones may be of any number.
        answer.write(hex(total) if isinstance(total := count(asked), int) else repr(total))
