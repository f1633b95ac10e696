"""The disk cache never runs old code, is used when nothing has changed, and never fails a call."""

import json
import os
import subprocess
import sys

import pytest

INNER = """
import collections, enum, numba, numpy as np
from subquad_core.compiled import inline
from deep import DEEP
OFFSET, TABLE = {0}, np.array([{0}])
Pair = collections.namedtuple("Pair", "a b" if {0} == 1 else "b a")
class Kind(enum.IntEnum):
    ONE = {0}
@inline
def helper():
    return {0}
@inline
def relay(x=DEEP):
    return x
def stub(): ...
@numba.extending.overload(stub)
def _stub():
    return lambda: {0}
"""
OUTER = """
import json, package.inner
from constants import NAMED, STEADY
from subquad_core.compiled import kernel
@kernel
def named(): return NAMED
@kernel
def attribute(): return package.inner.OFFSET
@kernel
def array(): return package.inner.TABLE[0]
@kernel
def member(): return package.inner.Kind.ONE.value
@kernel
def called(): return package.inner.helper()
@kernel
def default(): return package.inner.relay()
@kernel
def overloaded(): return package.inner.stub()
@kernel
def field(pair): return pair.a
@kernel
def steady(): return STEADY
kernels = named, attribute, array, member, called, default, overloaded, steady
values = {k.__name__: int(k()) for k in kernels} | {"field": field(package.inner.Pair(1, 2))}
print(json.dumps([values, [k.__name__ for k in (*kernels, field) if k.stats.cache_hits]]))
"""
ONE = """
from subquad_core.compiled import kernel
@kernel
def one(): return 1
print([one(), len(one.stats.cache_hits)])
"""


@pytest.fixture
def run(tmp_path):
    def call(script):
        file = tmp_path / "script.py"
        if not file.exists() or file.read_text() != script:
            file.write_text(script)
        env = {**os.environ, "SUBQUAD_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run([sys.executable, "-B", file], env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return call


def test_a_kernel_is_recompiled_just_when_something_that_it_reads_changes(run, tmp_path):
    (tmp_path / "package").mkdir()
    for value in 1, 2:
        (tmp_path / "package" / "inner.py").write_text(INNER.format(value))
        (tmp_path / "constants.py").write_text(f"NAMED, STEADY = {value}, 7")
        (tmp_path / "deep.py").write_text(f"DEEP = {value}")
        values, loaded = run(OUTER)
        assert values == dict.fromkeys(values, value) | {"steady": 7}
    assert loaded == ["steady"]
    assert set(run(OUTER)[1]) == set(values)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_file_is_replaced(run, tmp_path, suffix):
    run(ONE)
    [file] = (tmp_path / "cache").rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert [run(ONE), run(ONE)] == [[1, 0], [1, 1]]


def test_a_folder_that_cannot_be_written_is_still_read(run, tmp_path):
    # Permissions would not bind a superuser.
    refusal = """
import os, tempfile
if os.path.exists(os.environ["SUBQUAD_CACHE_DIR"]):
    tempfile.TemporaryFile = lambda **_: os.mkdir(os.curdir)
"""
    assert [run(refusal + ONE), run(refusal + ONE)] == [[1, 0], [1, 1]]


def test_a_failed_write_costs_only_time(run):
    pytest.importorskip("resource")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert run(full + ONE) == [1, 0]
