"""The report is computed from the saved numbers, and keeps the page's own text."""

from pathlib import Path

import pytest

from benchmarks import report, store
from benchmarks.sections import SECTIONS
from benchmarks.tables import Row, number


def saved(folder, **sections):
    for name, data in sections.items():
        store.save(folder, name, data, 60.0)
    return store.load(folder, SECTIONS)


def line_with(text, words):
    return next(line for line in text.splitlines() if words in line)


def ladder(name, guarantee, n):
    point = {"guarantee": guarantee, "method": "flower", "seconds": 20.0, "n": n}
    facts = {"name": name, "fugacity": 1.0, "limit": 30.0, "timed_out": 2 * n}
    return {**facts, "points": [point]}


@pytest.mark.parametrize(("blas", "ratio"), [(1.0, "| 2x ("), (0.4, "| 0.8x (")])
def test_a_ratio_follows_the_numbers(tmp_path, blas, ratio):
    times = {"ours": 0.5, "numpy": 3.0, "blas": blas, "threads": [2.0, 1.0]}
    records = saved(tmp_path, elimination={"narrow": [4, 5], "wide": [6, 7], **times})
    text = report.render(records, quick=False)
    assert ratio in line_with(text, "laid out for BLAS")
    assert "Not measured: networks, critical" in text


def test_a_run_that_did_not_finish_says_so():
    assert Row("", "", None, " s").cells()[-1] == "no result"


def test_numbers_have_three_digits():
    assert [*map(number, (4271.3, 0.012345, 2.6e10, 0.0))] == ["4,270", "0.0123", "2.6e10", "0"]


def test_publishing_replaces_only_the_measured_part(tmp_path):
    page = tmp_path / "benchmarks.md"
    original = (Path(__file__).parents[2] / "docs" / page.name).read_text(encoding="utf-8")
    page.write_text(original.replace(report.BEGIN, report.BEGIN + "stale\n"), encoding="utf-8")
    ladders = [
        ladder("subquad", "probabilistic", 2**20),
        ladder("pyganak", "exact", 128),
        ladder("compiled BP", "none", 2**22),
    ]
    records = saved(tmp_path, reach={"limit": 30.0, "ladders": ladders})
    report.publish(records, report.render(records, quick=False), tmp_path)
    text = page.read_text(encoding="utf-8")
    assert "stale" not in text
    assert text.partition(report.BEGIN)[0] == original.partition(report.BEGIN)[0]
    assert text.partition(report.END)[2] == original.partition(report.END)[2]
    row = line_with(text, "hardcore 1, cubic | largest proved n")
    assert "1,048,576 (128 by pyganak" in row
    assert (tmp_path / "images" / "time-fugacity-1.png").read_bytes().startswith(b"\x89PNG")
