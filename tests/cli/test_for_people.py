"""What a person reads: tables, whole numbers, plans, help, plots and the progress bar."""

import decimal
import io
import math
import re
import sys
import time
from decimal import Decimal
from fractions import Fraction

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.cli.reports import plan_text, result_text
from subquad_core.cli.tables import sweep_table
from subquad_core.display import with_error
from subquad_core.queries.progress import progress_bar


@pytest.mark.parametrize(
    ("arguments", "z"),
    [
        ("hardcore grid:3x3", "63"),
        ("hardcore grid:6x6", "5598861"),
        ("hardcore grid:9x9", "770548397261707"),
        ("hardcore grid:3x3 --method weitz --eps 0.001", "63"),
        ("hardcore grid:1x3 --fugacity 5", "41"),
        ("coloring cycle:5 --colors 3", "30"),
        ("hypergraph cycle:5", "11"),
        ("ising cycle:5 --coupling 0", "32"),
        ("two-spin grid:1x2 --beta 2 --gamma 3 --fugacity 5", "63"),
        ("coloring cycle:5 --colors 2", "0"),
    ],
)
def test_a_known_whole_number_is_printed_whole(command, arguments, z):
    assert f"\nZ          {z}\n" in command("count", *arguments.split())[1]


@pytest.mark.parametrize(
    "arguments",
    [
        "hardcore cycle:3000",
        "hardcore grid:3x3 --fugacity 1.000000000000001",
        "hardcore grid:1x1 --fugacity 1000.0000000000001",
        "hardcore grid:1x2 --fugacity 0.5",
        "hardcore grid:3x3 --fugacity 1.01 --method weitz --eps 0.01",
        "ising cycle:5 --coupling 1e-20",
        "potts cycle:5 --colors 3 --coupling 1e-20",
    ],
)
def test_any_other_count_keeps_the_usual_form(command, arguments):
    assert " x 10^" in command("count", *arguments.split())[1]


def rows_of(result):
    return {line[:11].strip(): line[11:] for line in result_text(result).splitlines()}


def bounded(log_z, lower, upper, guarantee="deterministic", rounding=0.0):
    ends = {"log_z_lower": lower, "log_z_upper": upper, "rounding": rounding}
    return sq.Result(log_z=log_z, guarantee=guarantee, method="any", **ends)


def number(text):
    return Decimal(text.replace(" x 10^", "e"))


def is_rounded(text, truth):
    with decimal.localcontext(prec=60):
        return truth.quantize(number(text)) == number(text)


@given(st.floats(-1e5, 1e5), st.floats(-14, -4), st.floats(-1, 1))
def test_each_printed_digit_of_an_exact_count_is_right(log_z, exponent, share):
    result = bounded(log_z, log_z, log_z, "exact", rounding := 10**exponent)
    with decimal.localcontext(prec=60):
        truth = Decimal(log_z) + Decimal(rounding) * Decimal(share)
        rows, z = rows_of(result), truth.exp()
    assert is_rounded(rows["ln Z"], truth) and is_rounded(rows["Z"], z)
    assert number(rows["Z"]) == result.z == Decimal(result.to_dict()["z"])
    assert len(result.z.as_tuple().digits) > -exponent - 4


@given(st.floats(-1e5, 1e5), st.floats(1e-9, 50), st.floats(1e-9, 50))
def test_an_estimate_is_printed_as_a_range_that_holds_the_interval(log_z, below, above):
    result = bounded(log_z, log_z - below, log_z + above)
    low, high = map(number, rows_of(result)["Z"].removeprefix("between ").split(" and "))
    lower, upper = Decimal(result.log_z_lower), Decimal(result.log_z_upper)
    assert low.ln() <= lower <= result.z.ln() <= upper <= high.ln()
    assert high.ln() - low.ln() < 3 * (upper - lower)
    assert len(result.z.as_tuple().digits) < 3 - math.log10(min(below, above, 1))


@pytest.mark.parametrize(
    ("result", "text", "z"),
    [
        (bounded(math.nan, 1.0, 2.0), None, None),
        (bounded(1e19, 1e19, 1e19, "exact", 1e4), None, None),
        (bounded(-1e19, -1e19, -1e19, "exact", 1e4), None, None),
        (bounded(0.0, -math.inf, 5.0), None, "1E+0"),
        (bounded(0.0, 0.0, 0.0, "exact", 2.0), "between 1.3 x 10^-1 and 7.4 x 10^0", "1E+0"),
        (bounded(1e9, 1e9, 1e9, "exact", 1e-4), "8.00 x 10^434294481", "8.00E+434294481"),
    ],
)
def test_what_is_not_known_of_z_is_left_out(result, text, z):
    with decimal.localcontext(prec=2, Emax=9, traps=list(decimal.getcontext().flags)):
        assert (rows_of(result).get("Z"), result.to_dict()["z"]) == (text, z)


def test_a_sweep_is_a_table_only_on_a_terminal(command, monkeypatch, tmp_path):
    arguments = "sweep", "hardcore", "grid:1x1", "--vary", "fugacity=0,1"
    piped = command(*arguments)[1]
    assert piped.startswith("fugacity,log_z_per_vertex,")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    heading, _, _, last, *_ = command(*arguments)[1].splitlines()
    assert heading.startswith("fugacity  ln Z per vertex") and "0.6931471806" in last.split()
    command(*arguments, "-o", tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_text() == piped


def test_further_columns_appear_and_fit():
    energy = {"energy": -1.2341, "energy_lower": -1.23995, "energy_upper": -1.23}
    rows = [{"value": 1, **energy, "note": "x" * 20}, {"value": 2, "energy": math.nan}]
    assert sweep_table(rows, "K", 30).splitlines() == [
        "K  energy",
        "-  ----------------",
        "1  -1.2341 ± 0.0059",
        "2  -",
        "",
        "K  note",
        "-  " + "-" * 20,
        "1  " + "x" * 20,
        "2  -",
    ]


@given(st.floats(-1e4, 1e4), st.floats(1e-9, 1e3), st.floats(0, 1e3))
def test_a_printed_error_holds_the_interval(value, below, above):
    text = with_error(value, value - below, value + above)
    if " in " in text:
        low, high = map(float, text.partition(" in ")[2].strip("[]").split(", "))
        assert 0 <= value - below - low < 0.002 and 0 <= high - (value + above) < 0.002
        assert max(below, above) > 3.9 * min(below, above)
        return
    middle, error = map(Fraction, text.split(" ± "))
    assert float(middle - error) <= value - below and value + above <= float(middle + error)
    assert error < 1.2 * max(below, above)


def test_a_plan_gives_each_reason_once():
    plan = sq.plan(sq.model("hardcore", "torus:60x60"), method="exact")
    assert plan.pilots["exact"] in plan.reason
    assert plan_text(plan).count(plan.pilots["exact"]) == 1
    pilots = {"a": "it is slow", "b": "it is stuck", "c": "it is stuck"}
    text = plan_text(attrs.evolve(plan, reason="out of reach.\n  a: it is slow", pilots=pilots))
    assert text.count("it is slow") == text.count("it is stuck") == text.count("b, c: ") == 1


def test_an_option_that_can_be_varied_is_not_called_required(command):
    def entry(query):
        return re.search(r"(?s)--colors.*?\]", command(query, "coloring", "--help")[1])[0]

    assert "required" in entry("count") and "required" not in entry("sweep")


@pytest.mark.parametrize("query", ["marginals", "sample"])
def test_a_plot_is_written_beside_the_table(command, tmp_path, query):
    status, output, _ = command(query, "hardcore", "grid:3x4", "--plot", tmp_path / "p.png")
    assert status == 0 and output.startswith("vertex,")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("query", ["marginals", "sample"])
@pytest.mark.parametrize(
    ("graph", "name", "cause"),
    [
        ("regular:3,302", "p.png", "at most 300 vertices"),
        ("grid:0x0", "p.png", "no vertices"),
        ("grid:3x3", "p.txt", ".png"),
        ("grid:3x3", "absent/p.png", "folder"),
    ],
)
def test_a_plot_is_refused_before_the_work(
    command, monkeypatch, tmp_path, query, graph, name, cause
):
    monkeypatch.delattr(sq, query)
    status, output, errors = command(query, "hardcore", graph, "--plot", tmp_path / name)
    assert (status, output) == (2, "") and cause in errors and not any(tmp_path.iterdir())


def test_the_bar_names_what_it_cannot_measure(monkeypatch):
    from numba.core import event

    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")

    def line_with(text):
        for _ in range(1000):
            if lines := [line for line in screen.getvalue().split("\r") if text in line]:
                return lines[-1]
            time.sleep(0.02)
        raise AssertionError(f"{text!r} never appeared")

    with progress_bar("preparing") as show:
        assert "compiling" not in line_with("preparing")
        with event.trigger_event("numba:run_pass"):
            line_with("preparing (compiling)")
        show("counting", 0.5)
        assert "50%" in line_with("counting")
        show("pilot", 0)
        assert "%" not in line_with("pilot")
