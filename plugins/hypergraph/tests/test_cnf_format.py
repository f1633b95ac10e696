"""DIMACS CNF as people write it."""

import json
import math

import pytest

import subquad_core as sq
from subquad_hypergraph import Formula

PLAIN = "p cnf 3 2\n1 -2 0\n2 3 0\n"
"""Its solutions are 001, 101, 110 and 111."""


@pytest.fixture
def model(tmp_path):
    def read(text, **options):
        (tmp_path / "formula").write_text(text)
        return sq.model("cnf", tmp_path / "formula", **options)

    return read


@pytest.mark.parametrize(
    "text, z",
    [
        (PLAIN, 4),
        ("c t mc\nc ind is short for index\n  p  cnf\t3 2 \n1\nc inside\n-2\n0 +2 3 0", 4),
        ("c p cnf 9 9\n" + PLAIN + "%\n0\n\n", 4),
        ("% title\n" + PLAIN + "%\n", 4),
        ("p cnf 3 2\n1 -2 0\n2 3\n", 4),
        ("p cnf 3 4\n1 -2 1 0\n2 3 0\n3 -3 1 0\n3 2 0\n", 4),
        (PLAIN.replace("cnf 3", "cnf 5"), 16),
        ("p cnf 3 0\n", 8),
        ("p cnf 0 0\n", 1),
        ("p cnf 3 2\n-1 0\n1 2 0\n", 2),
        ("p cnf 3 2\n1 2 0\n0\n", 0),
        ("p cnf 3 2\n1 2 0\n0\n%\n0\n", 0),
        ("c t pmc\nc p show 1 2 0\nc p show 3 0\n" + PLAIN, 4),
        ("c t wmc\n" + PLAIN, 4),
        ("c t wmc\n" + PLAIN + "c p weight 1 2 0\nc p weight -1 5e-1 0\n", 6.5),
        (PLAIN + "c p weight 1 2/3 0\nc p weight -1 1/7\nc p weight 1 4/6 0\n", 2 + 1 / 7),
        (PLAIN + "c p weight 1 0.3 0\n", 1.6),
        (PLAIN + "c p weight -1 3/10 0\n", 2.4),
        (PLAIN + "c p weight 1 0 0\nc p weight -1 3 0\n", 3),
        (PLAIN + "c p weight 1 0 0\nc p weight -1 0.0 0\n", 0),
        ("p cnf 1 0\nc p weight 1 2 0\nc p weight -1 3 0\n", 5),
        ("p cnf 1 1\n-1 0\nc p weight 1 0.99999999999999999999 0\n", 1e-20),
        (PLAIN.replace("cnf", "wcnf") + "w 1 2 0\nw -1 0.5 0\n", 6.5),
        (PLAIN + "w\t1\t0.3\nw 2 -1\nw 3 1\n", 1.3),
        ("p cnf 2 2\n1 0\n-1 -2 0\nc p weight -2 7 0\nc p weight 1 1 0\n", 7),
        ("p cnf 1 1\n-1 0\nw -1 3 0\n", 3),
        ("p cnf 2 2\n1 0\n-1 0\nc p weight 2 5 0\n", 0),
        ("c weights 2 0.5 1 1 1 1\n" + PLAIN, 6.5),
    ],
)
def test_a_file_has_its_count(model, text, z):
    assert sq.count(model(text)).log_z == pytest.approx(math.log(z) if z else -math.inf)


def test_weights_beyond_a_double(model):
    text = "p cnf 2 1\n1 0\nc p weight 1 1e-400 0\nc p weight 2 1e900 0\nc p weight -2 1 0\n"
    assert sq.count(model(text)).log10_z == pytest.approx(500)


@pytest.mark.parametrize(
    "text, cause",
    [
        (PLAIN + "c p show 1 2 0\n", "line 4: `c p show` .* projection"),
        (PLAIN + "c p show 0\n", "projection"),
        ("c ind 1 3 0\n" + PLAIN, "`c ind` .* projection"),
        ("c t pmc\n" + PLAIN, "`c t pmc` .* projection"),
        ("c t pwmc\n" + PLAIN, "projection"),
        (PLAIN + "vp 1 0\n", "projection"),
        (PLAIN.replace("cnf", "pcnf"), "projection"),
        (PLAIN + "c p weight 1 -0.5 0\nc p weight -1 1 0\n", "line 4: .* negative"),
        (PLAIN + "c p weight 1 -1e-999 0\nc p weight -1 1 0\n", "negative"),
        (PLAIN + "c p weight 1 2 0\n", "-1 has none"),
        (PLAIN + "c p weight 1 1 0\n", "-1 has none"),
        (PLAIN + "c p weight 1 0 0\n", "-1 has none"),
        (PLAIN + "w 1 0.3 0\n", "-1 has none"),
        (PLAIN + "w 1 0.3\n", "variable 2 has no `w` line"),
        (PLAIN + "w 1 3\n", "above 1"),
        (PLAIN + "c p weight 1 0,3 0\n", "not a real number"),
        (PLAIN + "c p weight 1 nan 0\n", "not a real number"),
        (PLAIN + "c p weight 1 0.5 0.5 0\n", "one real weight"),
        (PLAIN + "c p weight 1 1/0 0\n", "divides by 0"),
        (PLAIN + "c p weight 4 0.5 0\n", "no literal 4"),
        (PLAIN + "c p weight 1 0.5 0\nc p weight 1 0.6 0\n", "another weight on line 4"),
        (PLAIN + "c p weight 1 0.5 0\nw 2 0.5\n", "both"),
        (PLAIN + "c p wieght 1 0.5 0\n", "unknown"),
        ("c t mc\n" + PLAIN + "c p weight 1 0.5 0\n", "asks for no weights"),
        ("c t amc-complex\n" + PLAIN, "task"),
        ("c weights 1 2 3\n" + PLAIN, "3 weights for 6"),
        (PLAIN + "c MUST MULTIPLY BY 2**5\n", "preprocessor"),
        (PLAIN + "x1 2 0\n", "XOR"),
        (PLAIN + "a 1 0\n", "quantifiers"),
        ("p wcnf 3 1\n2 1 3 0\n", "MaxSAT"),
        (PLAIN + PLAIN, "second `p` line"),
        ("p cnf 3\n", "expected `p cnf"),
        ("p cnf 99999999 0\n", "beyond the limit"),
        ("p cnf 3 3\n1 -2 0\n2 3 0\n", "cut off"),
        ("p cnf 3 2\n1 -2\n2 3\n", "0 missing"),
        (PLAIN + "0\n", "there are 3; delete the lone 0 on line 4"),
        (PLAIN.replace("-2 0", "-2 0 0"), "delete the lone 0 on line 2"),
        ("p cnf 1 1\n-1 0\nc p weight 1 5 0\n", "-1 has none"),
        (PLAIN[:-3], "cut off"),
        (PLAIN.replace("-2", "-4"), "line 2: there is no literal -4"),
        (PLAIN.replace("-2", "2.5"), "line 2: expected a literal"),
        (PLAIN.replace("-2", "- 2"), "expected a literal"),
        (PLAIN.replace("-2 0", "-0"), "-0 is no literal"),
    ],
)
def test_what_could_change_the_count_is_refused(model, text, cause):
    with pytest.raises(sq.InputError, match=cause):
        model(text)


@pytest.mark.parametrize(
    "rows, weights", [([[0]], {}), ([[4]], {}), ([[1.5]], {}), ([], {1: 2}), ([], {1: -1, -1: 1})]
)
def test_bad_literals_in_python(rows, weights):
    with pytest.raises(sq.InputError, match=r"literal|weight"):
        Formula.from_clauses(3, rows, weights)


def test_pins_name_the_variables_of_the_file(model):
    pinned = model(PLAIN + "c p weight 1 0.3 0\n", pins={2: 1})
    assert math.exp(sq.count(pinned).log_z) == pytest.approx(0.6)
    assert sq.marginals(pinned).probability[:, 1] == pytest.approx([1, 1, 0.5])
    assert {tuple(row) for row in sq.sample(pinned, 50, rng=1).spins} == {(1, 1, 0), (1, 1, 1)}
    assert sq.count(model(PLAIN, pins={1: 0, 3: 0})).log_z == -math.inf
    with pytest.raises(sq.InputError, match="clause '1 -2' false"):
        model(PLAIN, pins={1: 0, 2: 1})


@pytest.mark.slow
def test_a_weighted_formula_of_the_competition(data, command):
    status, output, _ = command("count", "cnf", data / "mc2024_track2-random_029.cnf", "--json")
    result = json.loads(output)
    assert (status, result["guarantee"]) == (0, "exact")
    assert result["log10_z"] == pytest.approx(13.5112, abs=1e-4)


@pytest.mark.slow
def test_a_formula_of_the_competition(data):
    result = sq.count(sq.model("cnf", data / "mc2024_track1_029.cnf"), method="exact")
    assert result.log_z == pytest.approx(math.log(78_358_692_442_136_867), abs=1e-10)
