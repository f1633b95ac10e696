"""Markov random fields whose factors have three variables."""

import itertools
import json
import math

import numpy as np
import pytest

import subquad_core as sq


def corners(rows, columns):
    """Each vertex of a grid with the one to its right and the one below, in no fixed order."""
    for row, column in itertools.product(range(rows - 1), range(columns - 1)):
        v = row * columns + column
        yield (v, v + 1, v + columns) if v % 3 else (v + columns, v, v + 1)


def network(rows, columns, strength, hard=False):
    rng, n = np.random.default_rng(1), rows * columns
    domains = rng.integers(2, 4, n) if hard else np.full(n, 2)
    scopes = list(corners(rows, columns))
    tables = [np.exp(strength * rng.normal(size=domains[list(scope)])) for scope in scopes]
    for table in tables[::4] if hard else ():
        table[tuple(rng.integers(1, size) for size in table.shape)] = 0
    return sq.Network(domains.astype(np.int32), scopes, tables)


@pytest.mark.parametrize("hard", [False, True], ids=["binary", "mixed domains and zeros"])
def test_a_weak_strip_of_ten_thousand_variables_holds_against_elimination(hard):
    model = sq.model("mrf", network(2000, 5, 0.1, hard), pins={7: 0, 5000: 1})
    truth = sq.count(model, method="exact").log_z
    result = sq.count(model, method="sandwich", rng=1)
    assert result.log_z_lower < truth < result.log_z_upper
    assert (result.guarantee, result.converged, result.n) == ("probabilistic", True, 10_000)


def test_a_wide_strong_model_is_out_of_reach_for_its_true_causes(tmp_path, command, monkeypatch):
    rng, n = np.random.default_rng(1), 150
    # The seconds that a failed count spends on better bounds.
    monkeypatch.setattr("subquad_core.engine.turns._CONSOLATION", 0.05)
    scopes = [rng.choice(n, 3, replace=False) for _ in range(4 * n)]
    tables = np.exp(3 * rng.normal(size=(len(scopes), 8)))
    lines = ["MARKOV", n, "2 " * n, len(scopes), *("3 {} {} {}".format(*s) for s in scopes)]
    lines += ["8 " + " ".join(map(str, table)) for table in tables]
    (tmp_path / "wide.uai").write_text("".join(f"{line}\n" for line in lines))
    options = "--require-proof", "--seed", 1, "--json", "--verbose"
    status, output, errors = command("count", "mrf", tmp_path / "wide.uai", *options)
    assert status == 3
    assert "too wide" in errors and "no chain came together" in errors
    assert "not pairwise" not in errors
    # Z is at least one configuration's weight, and at most 2^n times the largest entries.
    result, logs = json.loads(output), np.log(tables)
    assert logs[:, 0].sum() < result["log_z_lower"] < logs.max(axis=1).sum() + n * math.log(2)
    assert not result["converged"]
