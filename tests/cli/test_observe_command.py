"""``subquad observe`` and ``subquad sweep --observe``."""

import csv
import io
import json
import math

import pytest

import subquad_core as sq
from subquad_core.cli.tables import sweep_table
from subquad_core.engine import turns


def test_json_holds_the_density_of_hard_squares(command):
    status, output, _ = command("observe", "hardcore", "torus:40x40", "--json", "--seed", 1)
    density = json.loads(output)["observables"]["density"]
    assert status == 0 and list(density) == ["value", "lower", "upper", "guarantee"]
    assert density["lower"] < 0.226571 < density["upper"] < density["lower"] + 0.02


def test_text_has_a_line_for_each(command):
    status, output, _ = command("observe", "hardcore", "grid:1x3")
    assert status == 0 and "density  0.3333333333  exact" in output and "entropy" in output


def test_out_of_reach_prints_what_it_has(command, monkeypatch):
    monkeypatch.setattr(turns, "REACH", 10.0)
    arguments = "hardcore", "torus:40x40", "--only", "density", "--eps", 1e-5, "--json"
    status, output, errors = command("observe", *arguments)
    assert status == 3 and "more samples" in errors and not json.loads(output)["converged"]


def test_a_sweep_adds_columns_and_plots_them(command, tmp_path):
    arguments = "ising", "cycle:100", "--vary", "temperature=1,2", "--observe", "--only", "energy"
    status, output, _ = command("sweep", *arguments, "--plot", tmp_path / "sweep.png")
    energies = [float(row["energy"]) for row in csv.DictReader(io.StringIO(output))]
    assert status == 0 and energies == pytest.approx([-math.tanh(1), -math.tanh(0.5)])
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_table_marks_what_is_not_proved():
    row = {"value": 1.0, "heat": 2.0, "heat_lower": 1.5, "heat_upper": 2.5}
    rows = [row | {"heat_guarantee": label} for label in ("empirical", "probabilistic")]
    assert sweep_table(rows, "x", 80).splitlines()[2:] == [
        "1  2.00 ± 0.50 (unproved)",
        "1  2.00 ± 0.50",
    ]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--only", "energy"], "needs --observe"),
        (["--observe", "--split", "multinomial"], "excludes"),
    ],
)
def test_flags_that_do_not_go_together(command, flags, cause):
    status, _, errors = command("sweep", "ising", "cycle:9", "--vary", "coupling=1,2", *flags)
    assert status == 2 and cause in errors


def test_a_model_keeps_an_option_of_the_same_name(command):
    def build(graph, observe, only, pins=None):
        return sq.TwoSpinModel(graph, fugacity=observe * only, beta=0, gamma=1, pins=pins)

    options = [sq.Option(name, float, 1.0) for name in ("observe", "only")]
    sq.register(sq.ModelSpec("watched", build, options))
    arguments = "watched", "grid:1x1", "--vary", "observe=1,2", "--only", 3, "--json"
    points = json.loads(command("sweep", *arguments)[1])["points"]
    assert [math.exp(point["log_z_per_vertex"]) for point in points] == pytest.approx([4, 7])
