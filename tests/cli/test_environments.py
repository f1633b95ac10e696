"""Full disks, narrow encodings, small stacks and numba's switches."""

import io
import os
import subprocess
import sys
import threading

import pytest

import subquad_core as sq
from subquad_core.cli import run
from subquad_core.runtime.halting import run_deep

needs_full = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")


class Full(io.RawIOBase):
    def writable(self):
        return True

    def write(self, data):
        if not self.quiet:
            raise OSError(28, "No space left on device")
        return len(data)

    quiet = False


def subquad(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **variables):
    command = [sys.executable, "-m", "subquad_core", *line.split()]
    env = {**os.environ, "PYTHONUNBUFFERED": "", **variables}
    return subprocess.run(command, env=env, stdout=stdout, stderr=stderr, text=True)


@needs_full
def test_a_full_disk_is_not_success():
    with open("/dev/full", "w") as full:
        done = subquad("count hardcore cycle:5", full)
    assert done.returncode == 2
    assert done.stderr == "error: cannot write to standard output: No space left on device\n"


@pytest.mark.parametrize(
    "line",
    [
        "plan hardcore cycle:5",
        "marginals hardcore cycle:5 --json",
        "sample hardcore cycle:5000",
        "sweep hardcore cycle:5 --vary fugacity=1,2",
        "plugins --json",
    ],
)
@pytest.mark.parametrize("closed", [False, True])
def test_every_command_reports_output_that_is_lost(capsys, monkeypatch, line, closed):
    device = Full()
    stream = io.TextIOWrapper(io.BufferedWriter(device))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", None if closed else stream)
        status = run(line.split())
    device.quiet = True
    assert status == 2 and "cannot write to standard output" in capsys.readouterr().err


@needs_full
def test_a_note_that_cannot_be_written_costs_no_result():
    with open("/dev/full", "w") as full:
        done = subquad("sample hardcore cycle:5", stderr=full)
    assert done.returncode == 0 and len(done.stdout.splitlines()) == 6


@pytest.mark.parametrize("query", ["sample", "marginals"])
@pytest.mark.parametrize("terminal", [False, True])
def test_labels_survive_a_narrow_encoding(monkeypatch, tmp_path, query, terminal):
    (path := tmp_path / "g.edges").write_text("α 北\n北 é\n", "utf-8")
    raw = type("Raw", (io.BytesIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw, "cp1252"))
    assert run([query, "hardcore", str(path)]) == 0
    lines = raw.getvalue().decode("cp1252" if terminal else "utf-8").splitlines()[1:]
    labels = {"\\u03b1", "\\u5317", "é"} if terminal else {"α", "北", "é"}
    assert {line.split(",")[0] for line in lines} == labels


def test_disabling_numba_is_refused_by_name():
    done = subquad("count hardcore cycle:5000", NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2 and done.stderr.startswith("error: NUMBA_DISABLE_JIT is set")


@pytest.mark.parametrize("limit", [256 << 20, 32 << 20])
def test_python_samplers_make_do_with_a_smaller_stack(monkeypatch, limit):
    real, outer = threading.stack_size, sys.getrecursionlimit()

    def stack_size(size=0):
        if size >= limit:
            raise ValueError(f"size not valid: {size} bytes")
        return real(size)

    def descend(depth):
        return depth and 1 + descend(depth - 1)

    def endless():
        return sum(endless() for _ in "x")

    monkeypatch.setattr(threading, "stack_size", stack_size)
    assert run_deep(lambda: descend(3000)) == 3000
    with pytest.raises(sq.OutOfReach, match="recursed"):
        run_deep(endless)
    assert (sys.getrecursionlimit(), real()) == (outer, 0)
