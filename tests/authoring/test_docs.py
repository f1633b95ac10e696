"""The example scripts run, and the reference is whole."""

import inspect
import re
import runpy
import sys
from pathlib import Path

import pytest

import subquad_core as sq
from subquad_core import compiled, testing
from subquad_core.hooks import hookspecs

SCRIPTS = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))
EXTENSIONS = sorted((Path(__file__).parents[2] / "examples" / "extending").glob("*.py"))


@pytest.mark.parametrize("script", EXTENSIONS, ids=lambda script: script.name)
def test_an_extension_passes_its_own_checks(script, own_registry):
    assert runpy.run_path(script, run_name="__main__")["result"].converged


def test_the_reference_names_the_whole_public_api(root):
    code = " ".join(re.findall(r"`([^`\n]+)`", (root / "docs" / "api.md").read_text()))
    hooks = [name for name in vars(hookspecs) if name.startswith("subquad_")]
    members = [name for name in vars(sq.Model) if not name.startswith("_")]
    names = {*sq.__all__, *compiled.__all__, *testing.__all__, *hooks, *members}
    assert not names - set(re.findall(r"\w+", code))


def intervals(script, source, monkeypatch, capsys):
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [script.name, source])
    runpy.run_path(script, run_name="__main__")
    found = re.findall(r"\[([\d.]+), ([\d.]+)\]", capsys.readouterr().out)
    assert found
    return [(float(low), float(high)) for low, high in found]


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_a_script_prints_true_intervals(script, monkeypatch, capsys):
    truth = sq.count(sq.model("hardcore", "regular:3,10", fugacity=0.4), method="exact").log_z
    for low, high in intervals(script, "regular:3,10", monkeypatch, capsys):
        assert low - 1e-4 <= truth <= high + 1e-4


def test_the_example_sampler_is_short(root):
    lines = (root / "examples" / "custom_sampler.py").read_text().splitlines()
    (start,) = (k for k, line in enumerate(lines) if line.startswith("class MySampler"))
    assert len(inspect.getblock([line + "\n" for line in lines[start:]])) < 25


@pytest.mark.slow
def test_the_example_sampler_counts_ten_thousand_vertices(my_sampler):
    model = sq.model("hardcore", "regular:3,10000", fugacity=0.4)
    result = sq.count(model, sampler=my_sampler(), method="flower", rng=1)
    bounds = sq.count(model, method="weitz", eps=0.01)
    assert result.log_z_lower < bounds.log_z_lower < bounds.log_z_upper < result.log_z_upper
    assert (result.guarantee, result.converged) == ("probabilistic", True)
