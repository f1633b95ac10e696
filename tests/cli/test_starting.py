"""What a first command loads and compiles, and what compiling does to a timeout."""

import codecs
import logging
import re
import shlex
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

import subquad_core as sq
from subquad_core.compiled import inline, kernel, outline, pipeline
from subquad_core.runtime.session import Session

RECIPES = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text(encoding="utf-8")
MODULES = """
import sys
from subquad_core.cli import run
assert not any(run(words) for words in {!r})
print(*sys.modules)
"""


def modules_after(commands, folder):
    script = [sys.executable, "-c", MODULES.format(commands)]
    done = subprocess.run(script, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_the_recipes_tiny_inputs_need_neither_numba_nor_scipy(tmp_path):
    lines = [shlex.split(line) for line in re.findall(r"^\$ (.*)", RECIPES, re.MULTILINE)]
    files = {words[3]: words[1] for words in lines if words[0] == "printf"}
    for name, text in files.items():
        (tmp_path / name).write_text(codecs.decode(text, "unicode_escape"))
    commands = [words[1:] for words in lines if words[0] == "subquad" and words[3] in files]
    assert len(commands) >= 7
    assert not modules_after(commands, tmp_path) & {"numba", "scipy"}


def test_a_count_that_the_sandwich_answers_loads_no_other_methods_arithmetic(tmp_path):
    commands = [["count", "hardcore", "regular:3,10000", "--fugacity", "0.25", "--seed", "1"]]
    loaded = modules_after(commands, tmp_path)
    assert "subquad_core.reductions.sandwich.counting" in loaded
    assert not loaded & {"subquad_core.exact.linear", "subquad_core.mini_bucket.kernels"}


def test_the_timeout_waits_while_any_thread_compiles():
    session, seen = Session(timeout=0.2), []
    with global_compiler_lock:
        time.sleep(0.3)
        other = threading.Thread(target=lambda: seen.append(session.left))
        other.start()
        other.join()
    assert seen[0] > 0 and session.seconds >= 0.3
    time.sleep(0.2)
    with pytest.raises(sq.OutOfReach, match="timeout"):
        session.check()


def test_compiling_is_announced_once(caplog, monkeypatch):
    monkeypatch.delenv("SUBQUAD_NO_COMPILE_NOTE")
    monkeypatch.setattr(pipeline, "_noted", False)
    with caplog.at_level(logging.INFO, "subquad"):
        assert [kernel(eval(f"lambda: {k}"))() for k in (1, 2)] == [1, 2]  # No file, so no cache.
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO", "INFO"]
    assert "subquad compile" in caplog.records[0].getMessage()


HELPERS = """
@inline
def entry(pair, place):
    return pair[place]
@inline
def twice(x):
    return 2 * x
@outline
def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)
@outline
def even(n):
    return True if n == 0 else odd(n - 1)
@outline
def odd(n):
    return False if n == 0 else even(n - 1)
@outline
def checked(values):
    print("checking")
    if values[0] < 0:
        raise ValueError("negative", values[0])
    return values.copy()
@kernel
def run(values):
    constants = entry((1, 0.5), 1) + twice(1) + twice(2)
    return constants + factorial(4) * even(6) + checked(values)[0]
"""


def test_helpers_may_need_a_constant_recurse_print_and_raise(capsys):
    exec(HELPERS, scope := {"inline": inline, "outline": outline, "kernel": kernel})
    assert scope["run"](np.array([100])) == 130.5 and capsys.readouterr().out == "checking\n"
    assert len(scope["twice"].signatures) == 1
    with pytest.raises(ValueError, match="negative"):
        scope["run"](np.array([-1]))
