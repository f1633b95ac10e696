"""`subquad count`, `plan` and `plugins`, and the faults that users report of other counters."""

import json
import math
import os
import pty
import signal
import subprocess
import sys

import pytest

import subquad_core as sq
from subquad_core.engine import turns
from subquad_core.hooks.registry import KINDS, Registry, registry

SUBQUAD = [sys.executable, "-m", "subquad_core"]


@pytest.fixture
def count(command):
    def call(*arguments):
        status, output, errors = command("count", *arguments, "--json")
        assert status == 0, errors
        return json.loads(output)

    return call


@pytest.fixture
def write(tmp_path):
    def call(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return call


def test_json_has_the_promised_keys(count):
    result = count("hardcore", "torus:100x100", "--fugacity", 0.25, "--seed", 1)
    assert result.keys() >= set(
        "log_z log10_z log_z_lower log_z_upper guarantee in_regime converged eps delta method seed "
        "n m seconds work".split()
    )
    assert (result["n"], result["m"], result["seed"], result["eps"]) == (10_000, 20_000, 1, 0.1)
    assert result["log_z_lower"] <= 1681.2002 <= result["log_z_upper"]


def test_z_far_beyond_a_float_does_not_overflow(command):
    status, output, _ = command("count", "hardcore", "torus:100x100", "--fugacity", 0.25)
    assert status == 0 and "x 10^730" in output and "interval" in output and "inf" not in output


def test_integer_prints_every_digit(command, count):
    z = "52521741712869136440040654451875316861275"  # OEIS A006506
    assert f"\nZ          {z}\n" in command("count", "hardcore", "grid:15x15", "--integer")[1]
    assert "exact (exact)" in command("plan", "hardcore", "grid:15x15", "--integer")[1]
    assert count("coloring", "grid:1x1500", "--colors", 11, "--integer")["z"] == "11" + "0" * 1499


@pytest.mark.parametrize(
    ("arguments", "expected", "cause"),
    [
        ("hardcore grid:3x3 --fugacity 1.5", 2, "known to be whole numbers"),
        ("hardcore grid:3x3 --fugacity 1e15", 2, "above 2^40"),
        ("hardcore grid:3x3 --method weitz", 2, "there are auto, exact, ganak"),
        ("hardcore grid:3x3 --sampler cavity", 2, "no sampler"),
        ("hardcore grid:3x3 --timeout 0", 3, "timeout"),
        ("hardcore torus:40x40", 3, "dropping --integer"),
        ("coloring torus:40x40 --colors 9", 3, "dropping --integer"),
    ],
)
def test_integer_refuses_and_prints_no_number(command, arguments, expected, cause):
    status, output, errors = command("count", *arguments.split(), "--integer")
    assert (status, output) == (expected, "") and cause in errors


def test_z_zero_is_null(count, command):
    result = count("coloring", "cycle:5", "--colors", 2)
    assert (result["log_z"], result["log_z_upper"], result["guarantee"]) == (None, None, "exact")
    assert "Z          0\n" in command("count", "coloring", "cycle:5", "--colors", 2)[1]
    assert result["z"] == "0"


@pytest.mark.parametrize("method", ["auto", "flower", "aggregate"])
def test_disconnected_graphs_and_a_trailing_isolated_vertex(count, write, method):
    graph = write("parts.col", "p edge 6 3\ne 1 2\ne 3 4\ne 4 5\n")
    result = count("hardcore", graph, "--method", method, "--eps", 0.02, "--seed", 1)
    assert result["n"] == 6
    assert result["log_z_lower"] - 1e-12 <= math.log(3 * 5 * 2) <= result["log_z_upper"] + 1e-12


def test_descending_uai_scopes_evidence_and_log10(command, count, write):
    network = write("pair.uai", "MARKOV\n2\n2 3\n2\n1 0\n2 1 0\n2\n1 10\n6\n1 2 3 4 5 6\n")
    z = (1 + 3 + 5) + 10 * (2 + 4 + 6)
    assert count("mrf", network)["log_z"] == pytest.approx(math.log(z))
    heading, value = command("count", "mrf", network, "--uai")[1].split()
    assert (heading, float(value)) == ("PR", pytest.approx(math.log10(z)))
    evidence = write("pair.evid", "1 1 2\n")
    assert count("mrf", network, "--evidence", evidence)["log_z"] == pytest.approx(math.log(65))


@pytest.mark.parametrize("name", ["Grids_11.uai", "Segmentation_11.uai"])
def test_published_pr_files(command, data, name):
    published = float((data / f"{name}.PR").read_text().split()[1])
    found = float(command("count", "mrf", data / name, "--uai")[1].split()[1])
    assert found == pytest.approx(published, abs=5e-4)


def test_pins_use_the_files_own_labels(count, write):
    graph, pins = write("g.csv", "from,to\nAda L,Bob\nBob,Cy\n"), write("p.csv", "Ada L,1\n")
    assert count("hardcore", graph, "--pin", pins)["log_z"] == pytest.approx(math.log(2))


def test_bad_input_exits_2_with_the_cause(command, write):
    cut = write("cut.graph", "4 3\n2\n1 3\n")
    for arguments, cause in [
        (["hardcore", "nowhere.graph"], "nowhere.graph"),
        (["hardcore", cut], "cut.graph"),
        (["hardcore", "cycle:9", "--fugacity", "-1"], "fugacity"),
        (["hardcore", "cycle:9", "--fugacity", "nan"], "nan"),
        (["hardcore", "cycle:9", "--pin", write("p", "0 1\n1 1\n")], "contradictory pins"),
        (["hardcore", "torus:10000x10000"], "beyond the limit"),
        (["hardcore", "cycle:9", "--output", cut.parent / "no" / "out"], "cannot write"),
        (["hardcore", cut, "--output", cut], "also reads"),
        (["hardcore", "cycle:9", "--colors", "3"], "--colors"),
        (["hardcode", "cycle:9"], "no model 'hardcode'"),
        (["potts", "cycle:9"], "Missing option"),
        (["coloring", "cycle:9", "--colors", 9, "--method", "flower"], "two-spin"),
    ]:
        status, output, errors = command("count", *arguments)
        assert (status, output) == (2, "") and cause in errors and "Traceback" not in errors


def test_out_of_reach_exits_3_with_the_reason_and_wider_bounds(command, monkeypatch):
    monkeypatch.setattr(turns, "_CONSOLATION", 0.1)
    status, output, errors = command(
        "count",
        "hardcore",
        "regular:6,2000",
        "--fugacity",
        40,
        "--require-proof",
        "--json",
        "--verbose",
    )
    result = json.loads(output)
    assert status == 3 and "the sampler does not stop" in errors
    assert (result["converged"], result["guarantee"]) == (False, "probabilistic")
    assert result["log_z_lower"] < result["log_z_upper"]


def test_a_timeout_exits_3(command):
    status, _, errors = command("count", "hardcore", "torus:100x100", "--timeout", 0)
    assert status == 3 and "has passed" in errors


def test_plan(command):
    status, output, _ = command("plan", "hardcore", "torus:100x100", "--fugacity", 0.25)
    assert status == 0
    assert all(word in output for word in ("10,000", "degree 4", "inside", "sandwich", "about"))


def test_plugins_and_help(command):
    listing = json.loads(command("plugins", "--json")[1])
    by_name = {plugin["name"]: plugin for plugin in listing["plugins"]}
    assert by_name["ising"]["models"] == ["ising", "two-spin", "bqm"] and not listing["problems"]
    assert "cavity (hardcore)" in command("plugins")[1]
    assert "--fugacity" in command("count", "hardcore", "--help")[1]
    assert "bipartite-hardcore" in command("count", "--help")[1]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("hardcore", {}),
        ("ising", {"coupling": 0.1}),
        ("two-spin", {"beta": 0.9, "gamma": 1}),
        ("potts", {"colors": 3, "coupling": 0.1}),
        ("hypergraph", {}),
        ("coloring", {"colors": 30}),
    ],
)
def test_the_listed_samplers_are_the_models_own(name, options):
    model = sq.model(name, "cycle:5", **options)
    listed = registry().own_names(registry().find("model", name))
    whole = registry().own_samplers(model, whole=True)
    assert [name for name in listed if name not in whole] == list(model.samplers())
    assert "site" in whole and set(whole) <= set(listed)


def test_the_shipped_specs_pass_the_checks_that_start_up_skips():
    checked = Registry()
    checked.add("all", {kind: registry().all(kind) for kind in KINDS}, "elsewhere")
    assert len(checked.all("model")) >= 9


@pytest.mark.parametrize("arguments", [["--help"], ["count", "hardcore", "--help"], ["plugins"]])
def test_help_does_not_import_numba(arguments):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *SUBQUAD[1:], *arguments],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0 and "subquad_core.cli" in run.stderr and "numba" not in run.stderr


def test_standard_input():
    run = subprocess.run(
        [*SUBQUAD, "count", "hardcore", "-", "--json"],
        input=b"a b\nb c\nc b\n",
        capture_output=True,
    )
    assert json.loads(run.stdout)["log_z"] == pytest.approx(math.log(5))
    assert b"repeated" in run.stderr


def test_a_terminal_gets_a_progress_bar_and_ctrl_c_is_obeyed():
    terminal, child_end = pty.openpty()
    arguments = ["count", "hardcore", "torus:60x60", "--fugacity", "0.25", "--method", "plain"]
    with subprocess.Popen(
        [*SUBQUAD, *arguments, "--eps", "0.02"],
        stderr=child_end,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "100"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        os.close(child_end)
        shown = b""
        while b"%" not in shown:
            shown += os.read(terminal, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=20) == 130
    os.close(terminal)
    assert b"plain, ln Z within" in shown


def test_kernels_run_without_a_writable_cache(write):
    blocked = str(write("file", "") / "below")
    run = subprocess.run(
        [
            sys.executable,
            "-c",
            "import subquad_core as sq; print(len(sq.model('hardcore', 'cycle:6').product(None)))",
        ],
        env={**os.environ, "SUBQUAD_CACHE_DIR": blocked, "XDG_CACHE_HOME": blocked},
        capture_output=True,
    )
    assert run.stdout == b"3\n", run.stderr


def test_the_cache_notices_an_edit_to_a_called_kernel(write, tmp_path):
    header = "from subquad_core.compiled import kernel\n"
    write(
        "outer.py", f"{header}from inner import value\n@kernel\ndef call():\n    return value()\n"
    )
    for value in 1, 22:
        write("inner.py", f"{header}@kernel\ndef value():\n    return {value}\n")
        run = subprocess.run(
            [sys.executable, "-c", "import outer; print(outer.call())"],
            env={**os.environ, "SUBQUAD_CACHE_DIR": str(tmp_path / "cache")},
            cwd=tmp_path,
            capture_output=True,
        )
        assert int(run.stdout) == value
    assert list((tmp_path / "cache").rglob("outer*.nbi"))
