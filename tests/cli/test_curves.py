"""Sweeps over a name in INPUT, and over two names."""

import csv
import io
import json
import math

import numpy as np
import pytest

import subquad as sq
from subquad_core.cli.tables import sweep_table
from subquad_ising import signs


def ring(n, coupling):
    """ln Z per vertex of the Ising ring, by its transfer matrix."""
    return math.log((2 * math.cosh(coupling)) ** n + (2 * math.sinh(coupling)) ** n) / n


def rings(coupling, n=5):
    return sq.model("ising", f"cycle:{n}", coupling=coupling)


def test_the_last_name_is_the_axis_and_the_first_gives_the_curves(command):
    arguments = "sweep", "ising", "cycle:{n}", "--vary", "n=3,7", "--vary", "coupling=0.5:1.5:3"
    status, output, _ = command(*arguments)
    rows = [list(map(float, row[:3])) for row in list(csv.reader(io.StringIO(output)))[1:]]
    assert status == 0 and output.startswith("n,coupling,log_z_per_vertex,")
    assert np.allclose(rows, [(n, k, ring(n, k)) for n in (3, 7) for k in (0.5, 1, 1.5)])
    data = json.loads(command(*arguments, "--json")[1])
    assert (data["parameter"], data["curve"], data["points"][3]["n"]) == ("coupling", "n", 7)


def test_files_may_vary_along_the_axis_and_keep_their_pins(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"g1.txt": "a b\n", "g4.txt": "a b\nb c\nb d\nb e\n", "pins": "a 0\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    arguments = "sweep", "hardcore", "g{k}.txt", "--vary", "fugacity=0.4", "--vary", "k=1,4"
    points = json.loads(command(*arguments, "--pin", "pins", "--json")[1])["points"]
    expected = [math.log(1.4) / 2, math.log(0.4 + 1.4**3) / 5]
    assert [point["log_z_per_vertex"] for point in points] == pytest.approx(expected)
    assert command(*arguments, "-o", "g4.txt")[0] == 2
    assert (tmp_path / "g4.txt").read_text() == files["g4.txt"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("cycle:{n} --vary fugacity=1,2", "--vary n=A,B,C"),
        ("cycle:5 --vary n=1,2", "INPUT holds no {n}"),
        ("cycle:{n} --vary n=3.5", "cycle:3.5"),
        ("cycle:{n} --vary n=nan", "below 2^53"),
        ("cycle:{n} --vary n=3 --vary n=4", "two names"),
        ("grid:{a}x{b} --vary a=3 --vary b=4 --vary fugacity=1", "two names"),
        ("cycle:{n} --vary n=1:200:200 --vary fugacity=0:1:200", "40,000 points"),
        ("cycle:{n} --vary n=3,4 --pin -", "read only once"),
        ("cycle:{method} --vary method=3,4 --vary fugacity=1", "column 'method'"),
        ("cycle:{density} --vary density=3,4 --vary fugacity=1 --observe", "column 'density'"),
    ],
)
def test_a_bad_variation_is_refused(command, arguments, cause):
    status, output, errors = command("sweep", "hardcore", *arguments.split())
    assert (status, output) == (2, "") and cause in errors


def test_a_failure_names_its_curve_and_spares_the_others(command, monkeypatch):
    monkeypatch.setattr("subquad_core.engine.chooser.last_turns", lambda *_: None)
    arguments = "torus:{L}x{L}", "--vary", "L=3,60", "--vary", "fugacity=1,2", "--method", "exact"
    status, output, errors = command("sweep", "hardcore", *arguments)
    converged = [row["converged"] for row in csv.DictReader(io.StringIO(output))]
    assert status == 3 and converged == ["True", "True", "False", "False"]
    assert "at L = 60, fugacity = 2, eps" in errors and errors.count("Try:") == 1


@pytest.mark.parametrize("curves", [[3, 4], {"n": 3}, {"n": []}, {"n": [3], "m": [4]}])
def test_bad_curves_are_refused(curves):
    with pytest.raises(sq.InputError, match="curves must map one name"):
        sq.sweep(rings, [1], curves=curves)


def test_a_plot_has_a_line_for_each_curve():
    line = sq.sweep(rings, [1.0, 0.5], curves={"n": [3, 7]}, observe=True, only="binder")
    figure, frame = line.plot("coupling"), line.to_frame("coupling")
    [axes], names = figure.axes, [text.get_text() for text in figure.legends[0].get_texts()]
    assert axes.get_ylabel() == "binder" and names == ["n = 3", "n = 7", "exact value"]
    drawn = [each.get_ydata().tolist() for each in axes.lines if each.get_marker() == "None"]
    assert drawn == frame.pivot(index="n", columns="coupling", values="binder").values.tolist()
    assert sweep_table(line.rows(), "K", 40).count("n  K ") > 1


@pytest.mark.parametrize(("field", "signed"), [(0, []), (-0.3, ["magnetization"])])
def test_the_default_plot_has_the_susceptibility_that_peaks(field, signed):
    line = sq.sweep(
        lambda t: sq.model("ising", "torus:3x3", temperature=t, field=field),
        [1, 2.5, 20],
        observe=True,
    )
    panels = ["absolute magnetization", "heat capacity", "absolute susceptibility", "binder"]
    labels = [axes.get_ylabel() for axes in line.plot().axes]
    assert labels == ["energy", *signed, *panels, "entropy"]
    assert field or line.to_frame().abs_susceptibility.argmax() > 0


def test_a_vector_has_a_column_for_each_entry_and_one_panel():
    own = {"g": sq.Observable(lambda spins: signs(spins[0]) * signs(spins[1:3]), -1, 1)}
    line, t = sq.sweep(rings, [0.5], observe=True, observables=own, only="g"), math.tanh(0.5)
    assert line.rows()[0]["g[1]_upper"] == pytest.approx((t**2 + t**3) / (1 + t**5))
    assert len(line.plot().axes) == 1
