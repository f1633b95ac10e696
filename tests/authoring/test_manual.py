"""Every block of the manual runs and prints what its page shows, and every link leads somewhere."""

import codecs
import csv
import importlib
import io
import itertools
import re
import shlex
import sys
import tomllib
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import subquad as sq

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("*/*/README.md"))]
PAGES = [page for page in PAGES if not page.relative_to(ROOT).parts[0].startswith(".")]
NUMBER = r"-?\d+(?:\.\d+)?"
SIZES, QUICKER = "L=8,16,32", "L=3,4"
"""The README's sweep runs as it stands only among the slow tests."""


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def having(language):
    pages = [page for page in PAGES if blocks(page, language) and page.name != "benchmarks.md"]
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def shows(output, line, seeded):
    """Say whether the output has a line's start. A seed's digits may change, within eps."""
    if not seeded or "." not in line:
        return any(each.startswith(line) for each in output.splitlines())
    found = re.search(f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line))), output)
    pairs = zip(found.groups(), re.findall(NUMBER, line), strict=True) if found else ()
    return found and all(abs(float(a) - float(b)) <= 0.2 for a, b in pairs)


@having("python")
def test_the_python_of_a_page(page, own_registry, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    steps = re.findall(r"(?ms)^```python\n(.*?)^```(?:\n+```text\n(.*?)^```)?", page.read_text())
    for number, (code, shown) in enumerate(steps, start=1):
        exec(compile(code, f"<{page.name}, block {number}>", "exec"), namespace)
        output = capsys.readouterr().out
        assert all(shows(output, line, "rng=1" in code) for line in shown.splitlines()), output
    for test in (value for key, value in namespace.items() if key.startswith("test_")):
        for case in test.pytestmark[0].args[1]:
            test(*case.values)


def install(requirement, monkeypatch):
    """Stand in for pip: check a project's extras, and register its plugin."""
    if requirement.startswith("git+"):
        return
    folder, _, extras = requirement.removesuffix("]").partition("[")
    folder = Path(folder) if Path(folder, "pyproject.toml").exists() else ROOT / folder
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    assert set(filter(None, extras.split(","))) <= set(project.get("optional-dependencies", ()))
    if project["name"] != "subquad":
        monkeypatch.syspath_prepend(folder.resolve())
        for module in project["entry-points"]["subquad"].values():
            sq.register(importlib.import_module(module))
            # Afterwards it must look uninstalled, or its name would stay taken.
            for name in [name for name in sys.modules if name.partition(".")[0] == module]:
                monkeypatch.setitem(sys.modules, name, sys.modules.pop(name))


@having("console")
def test_the_commands_of_a_page(page, own_registry, command, tmp_path, monkeypatch):
    """pip, make and pytest themselves run in tests/install.sh and .ci/run."""
    monkeypatch.chdir(tmp_path)
    for step in re.split(r"(?m)^\$ ", "".join(blocks(page, "console")))[1:]:
        line, *shown = step.replace(SIZES, QUICKER).splitlines()
        program, *words = shlex.split(line, comments=True)
        if program == "printf":
            Path(words[2]).write_text(codecs.decode(words[0], "unicode_escape"))
        elif program == "pip":
            install(words[-1], monkeypatch)
        elif program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
        elif program == "pytest":
            assert list(Path(words[0]).glob("tests/test_*.py"))
        else:
            assert program == "subquad"
            # Compiling has tests of its own, and takes minutes.
            status, output, errors = command(*words, *["--help"] * (words[0] == "compile"))
            assert status == 0, errors
            assert words[0] == "compile" or all(shows(output, s, "--seed" in words) for s in shown)


def test_no_command_escapes_the_test_above():
    assert not [page for page in PAGES if blocks(page, "(?:sh|bash|shell)")]


@pytest.mark.slow
def test_the_binder_curves_cross_at_the_known_point(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [line] = re.findall(rf"subquad (sweep .*{SIZES}.*)", PAGES[0].read_text(encoding="utf-8"))
    rows = list(csv.DictReader(io.StringIO(command(*shlex.split(line))[1])))
    x, y = (np.reshape([float(r[key]) for r in rows], (3, -1)) for key in ("temperature", "binder"))
    assert [np.interp(2.269, x[0], curve) for curve in y] == pytest.approx([0.61] * 3, abs=0.015)
    assert (np.diff(y[:, 0]) > 0).all() and (np.diff(y[:, -1]) < 0).all()


def test_the_counts_of_the_first_recipe_are_those_of_brute_force():
    graph = nx.petersen_graph()

    def count(items, holds):
        subsets = (itertools.combinations(items, size) for size in range(len(items) + 1))
        return sum(holds(set(subset)) for subset in itertools.chain(*subsets))

    counts = [
        count(graph.edges, lambda edges: len(set().union(*edges)) == 2 * len(edges)),
        count(graph, lambda cover: all(u in cover or v in cover for u, v in graph.edges)),
        count(graph, lambda chosen: nx.is_dominating_set(graph, chosen)),
    ]
    assert blocks(ROOT / "docs" / "recipes.md", "text")[0] == f"{counts}\n"


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text(encoding="utf-8")):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {link}")
    assert not broken
