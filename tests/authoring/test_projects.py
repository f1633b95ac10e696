"""The generated plugin and the example plugin build, install and pass their own tests."""

import json
import math
import os
from pathlib import Path

import pytest

import subquad_core as sq
from subquad_core.scaffold import write_plugin

PYTEST = "-m", "pytest", "-q", "-p", "no:cacheprovider", "-p", "no:hypothesispytest"
COMMAND = "-m", "subquad_core"


def test_a_generated_plugin_installs_and_passes_its_tests(tmp_path, python, install):
    steps = python(tmp_path, *COMMAND, "new-plugin", "lattice-gas").stdout
    assert 'pip install -e "./subquad-lattice-gas[test]"' in steps
    project = tmp_path / "subquad-lattice-gas"
    site = install(project)
    assert " passed" in python(site, *PYTEST, project).stdout
    usage = python(site, *COMMAND, "count", "lattice-gas", "--help").stdout
    assert "--fugacity" in usage
    assert "cavity" in usage.partition("Samplers:")[2]
    arguments = "count", "lattice-gas", "grid:1x2", "--fugacity", "1", "--seed", "1", "--json"
    result = json.loads(python(site, *COMMAND, *arguments).stdout)
    assert (result["guarantee"], result["log_z"]) == ("exact", pytest.approx(math.log(9 - 2)))


def test_the_matchings_plugin_installs_and_passes_its_tests(root, python, install):
    project = root / "examples" / "subquad-matchings"
    assert " passed" in python(install(project), *PYTEST, project).stdout


def test_generated_code_is_clean_for_any_name(tmp_path, python):
    for name in "x", "none", "class", "a_b-2", "w" * 24:
        write_plugin(name, tmp_path)
    rules = "E,F,W,I,B,UP,SIM,C4,RUF,NPY,PIE"
    assert "passed" in python(tmp_path, "-m", "ruff", "check", "--select", rules).stdout
    python(tmp_path, "-m", "ruff", "format", "--check")


def test_the_prefix_is_not_doubled(tmp_path):
    assert write_plugin("subquad-gas", tmp_path) == tmp_path / "subquad-gas"


@pytest.mark.parametrize(
    "name", ["", "Gas", "2d", "a b", "../up", "a/b", "a--b", "gas-", "gás", "gas\n", "w" * 25]
)
def test_a_bad_name_writes_nothing(tmp_path, name):
    with pytest.raises(sq.InputError, match="cannot name a plugin"):
        write_plugin(name, tmp_path)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("name", ["hardcore", "core", "subquad_hardcore"])
def test_a_taken_name_writes_nothing(tmp_path, name):
    with pytest.raises(sq.InputError, match="is taken"):
        write_plugin(name, tmp_path)
    assert not os.listdir(tmp_path)


def test_an_existing_folder_is_left_as_it_was(tmp_path):
    readme = write_plugin("gas", tmp_path) / "README.md"
    readme.write_text("a week's work")
    with pytest.raises(sq.InputError, match="already exists"):
        write_plugin("gas", tmp_path)
    assert readme.read_text() == "a week's work"


def test_a_failed_write_leaves_nothing(tmp_path, monkeypatch):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    with pytest.raises(sq.InputError, match="cannot write"):
        write_plugin("gas", tmp_path / "absent")
    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(sq.InputError, match="No space left"):
        write_plugin("gas", tmp_path)
    assert not os.listdir(tmp_path)
