"""When Ganak runs, and that its process ends. A stand-in plays the counts that would not."""

import math
import os
import select
import signal
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import subquad_core as sq
from subquad_core.engine.request import Request
from subquad_ganak import child, solver

ADVICE = r"pip install 'subquad\[ganak\]'"
RING = sq.model("hardcore", "cycle:5")


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Install a pyganak whose `count` runs one line."""

    def install(line="time.sleep(600)", version="2.9.0"):
        (tmp_path / "pyganak.py").write_text(
            "import os, signal, time\n"
            "class Counter:\n"
            "    def __init__(self, seed): pass\n"
            "    def add_clause(self, clause): pass\n"
            f"    def count(self): {line}\n"
        )
        (info := tmp_path / f"pyganak-{version}.dist-info").mkdir()
        (info / "METADATA").write_text(f"Name: pyganak\nVersion: {version}\n")
        monkeypatch.syspath_prepend(tmp_path)

    return install


@pytest.fixture
def rival(monkeypatch):
    """Let auto choose between ganak and a method that needs some seconds, or gives up."""
    automatic = Request.automatic

    def enter(seconds=None, during=lambda: None):
        class Rival:
            def solve(self, question):
                if seconds is None:
                    raise sq.OutOfReach("it gave up")
                yield sq.Forecast(seconds)
                during()
                question.record(2.39, 2.41)

        spec = sq.MethodSpec("rival", lambda *_: Rival(), sampler="unused")
        monkeypatch.setattr(
            Request,
            "automatic",
            lambda self: [spec, *(s for s in automatic(self) if s.name == "ganak")],
        )

    return enter


def test_it_comes_last():
    assert Request("count", RING).automatic()[-1].name == "ganak"


@pytest.mark.parametrize(("seconds", "winner"), [(20, "rival"), (100, "ganak"), (None, "ganak")])
def test_it_leads_only_if_no_other_proof_is_near(stand_in, rival, children, seconds, winner):
    stand_in("return 11")
    rival(seconds)
    assert sq.count(RING).method == winner
    assert len(children) == (winner == "ganak")


def test_it_is_paused_while_a_rival_leads(stand_in, rival, children):
    states = []
    stand_in()
    rival(31, lambda: states.append(os.waitpid(children[0].pid, os.WUNTRACED)[1]))
    assert sq.count(RING).method == "rival"
    assert os.WIFSTOPPED(states[0])


@pytest.mark.parametrize("method", ["auto", "ganak"])
def test_it_runs_under_a_timeout_below_its_forecast(stand_in, rival, method):
    stand_in("time.sleep(0.1); return 11")
    rival()
    assert sq.count(RING, method=method, timeout=25, jobs=1).method == "ganak"


def test_only_auto_gives_up(stand_in, rival, children, monkeypatch):
    stand_in("time.sleep(0.4); return 11")
    rival()
    monkeypatch.setattr(solver, "ALLOWANCE", 0.05)
    with pytest.raises(sq.OutOfReach) as caught:
        sq.count(RING)
    assert "it had not ended" in caught.value.reasons["ganak"]
    assert sq.count(RING, method="ganak").method == "ganak"


def test_only_auto_declines_a_large_model(stand_in, rival, children):
    stand_in("return 11")
    rival()
    large = sq.model("hardcore", "cycle:30000")
    with pytest.raises(sq.OutOfReach) as caught:
        sq.count(large)
    assert "only if it is named" in caught.value.reasons["ganak"]
    assert not children
    assert sq.count(large, method="ganak").method == "ganak"


def test_a_plan_cannot_tell(stand_in, rival, children):
    stand_in()
    rival()
    plan = sq.plan(RING)
    assert (plan.method, plan.guarantee) == ("ganak", "probabilistic")
    assert "cannot be predicted" in plan.doubt
    assert all(process.returncode == -signal.SIGKILL for process in children)


@pytest.mark.parametrize(
    "model",
    [
        sq.model("ising", "cycle:5", coupling=0.1),
        sq.model("coloring", "cycle:5", colors=3),
        sq.model("mrf", sq.Network(np.array([2, 2]), [(0, 1)], [np.array([[0, 1], [1, 2.0]])])),
        sq.Model(sq.load(nx.path_graph(3))),
    ],
    ids=repr,
)
def test_other_models_are_unsupported_even_without_the_extra(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyganak", None)
    with pytest.raises(sq.Unsupported, match=r"^ganak needs (hard|two|tables)"):
        sq.count(model, method="ganak")


@pytest.mark.parametrize("lack", ["absent", "old", "hidden"])
def test_without_the_extra_the_message_names_it(lack, stand_in, rival, command, monkeypatch):
    stand_in("return 11", "2.6.2" if lack == "old" else "2.9.0")
    if lack == "absent":
        monkeypatch.setitem(sys.modules, "pyganak", None)
    if lack == "hidden":
        monkeypatch.setenv("SUBQUAD_NO_GANAK", "1")
    rival()
    with pytest.raises(sq.OutOfReach, match=ADVICE):
        sq.count(RING)
    status, _, errors = command("count", "hardcore", "cycle:5", "--method", "ganak")
    assert status == 2 and "subquad[ganak]" in errors


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("os.abort()", "by signal 6"),
        ("os._exit(0)", "gave no count"),
        ("return float('nan')", "gave no count"),
        ("raise RuntimeError('no luck')", "no luck"),
        ("return len(bytes(2**30))", "of memory"),
    ],
)
def test_a_failed_run_gives_no_number(stand_in, children, monkeypatch, line, reason):
    if reason == "of memory" and sys.platform != "linux":
        pytest.skip("only Linux enforces the limit")
    stand_in(line)
    monkeypatch.setattr(child, "MOST_MEMORY", 2**29)
    with pytest.raises(sq.OutOfReach, match=reason):
        sq.count(RING, method="ganak")


def test_a_count_of_more_digits_than_python_parses(stand_in):
    stand_in("return int('1' + '0' * 5000)")
    assert sq.count(RING, method="ganak").log_z == pytest.approx(5000 * math.log(10))


def test_a_timeout_ends_the_child(stand_in, children):
    stand_in()
    with pytest.raises(sq.OutOfReach, match="has passed"):
        sq.count(RING, method="ganak", timeout=0.6, jobs=2)
    assert [process.returncode for process in children] == [-signal.SIGKILL]


def test_an_interrupt_ends_the_child(stand_in, children):
    def interrupt(*_):
        if children:
            raise KeyboardInterrupt

    stand_in()
    with pytest.raises(KeyboardInterrupt):
        sq.count(RING, method="ganak", progress=interrupt)
    assert [process.returncode for process in children] == [-signal.SIGKILL]


@pytest.mark.parametrize("paused", [False, True])
def test_the_child_ends_with_a_killed_script(stand_in, tmp_path, paused):
    """The script has no guard for `__main__`. The child holds a pipe, which closes as it ends."""
    os.mkfifo(pipe := tmp_path / "pipe")
    stand_in(f"os.write(os.open({str(pipe)!r}, os.O_WRONLY), b'%d' % os.getpid()); time.sleep(60)")
    (script := tmp_path / "script.py").write_text(
        "import sys, subquad_core as sq, subquad_ganak\n"
        "assert 'pyganak' not in sys.modules\n"
        "sq.count(sq.model('hardcore', 'cycle:5'), method='ganak')\n"
    )
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with open(reader, "rb", 0) as held, subprocess.Popen([sys.executable, script]) as parent:
        try:
            assert select.select([held], [], [], 50)[0]
            pid = int(held.read(20))
            if paused:
                os.kill(pid, signal.SIGSTOP)
        finally:
            parent.kill()
        assert select.select([held], [], [], 50)[0] and held.read(1) == b""
