"""The loop that gives turns, driven by scripted solvers through the public protocol."""

import ast
import itertools
import json
import math
from pathlib import Path

import attrs
import networkx as nx
import numpy as np
import pytest

import subquad_core as sq
from subquad_core.engine import turns
from subquad_core.engine.chooser import Chooser
from subquad_core.engine.request import Request
from subquad_core.hooks.registry import registry
from subquad_core.runtime.session import Session

MODEL, TRUTH = sq.model("hardcore", "cycle:5"), math.log(11)


@attrs.define
class Scripted:
    """Works a second at a time, says what it is told to, and answers after `takes` seconds."""

    takes: float
    says: object = None
    spent: float = 0.0
    closed: bool = False

    def solve(self, question):
        try:
            while self.spent < self.takes:
                yield self.says(self.spent) if self.says else sq.Forecast(self.takes - self.spent)
                self.spent += 1
                question.spend(1.0, 10)
                question.record(TRUTH - 1 - 1 / self.spent, TRUTH + 1 + 1 / self.spent)
            question.record(TRUTH - 0.01, TRUTH + 0.03)
        finally:
            self.closed = True


@pytest.fixture
def only(monkeypatch):
    """Let auto choose among these solvers, each with any keywords of its spec."""

    def install(**solvers):
        specs = []
        for name, given in solvers.items():
            solver, options = given if isinstance(given, tuple) else (given, {})
            specs.append(sq.MethodSpec(name, lambda *_, s=solver: s, sampler="unused", **options))
        monkeypatch.setattr(Request, "automatic", lambda _: specs)

    return install


def test_a_method_that_gives_up_is_not_charged_the_rest_of_its_turn(only):
    class Quitter:
        def solve(self, question):
            yield sq.Forecast(50)
            raise sq.OutOfReach("it gave up")

    only(first=Quitter(), second=Scripted(100))
    with Session(1) as session:
        chooser = Chooser(Request("count", MODEL, 0.1, 0.05, "auto", None), session)
        assert chooser.run().method == "second" and chooser.schedule.runners[0].spent < 1


@pytest.fixture
def steady_clock(monkeypatch):
    monkeypatch.setattr(Session, "seconds", property(lambda session: session.spent))


def test_the_method_that_needs_least_answers_and_all_are_closed(only):
    only(slow=(slow := Scripted(20)), quick=(quick := Scripted(3)))
    result = sq.count(MODEL)
    assert (result.method, result.work, slow.spent) == ("quick", 30, 0)
    assert slow.closed and quick.closed and result.log_z == pytest.approx(TRUTH + 0.01)
    assert "quick keeps its guarantee" in result.assumption and "slow" not in result.assumption


@pytest.mark.parametrize(
    "says",
    [
        lambda spent: sq.Forecast(0.5 if spent < 2 else 1000),
        lambda spent: sq.Forecast(0.5),
        lambda spent: None,
    ],
    ids=["owns-up", "keeps-promising", "pilots-for-ever"],
)
def test_a_forecast_that_proves_wrong_loses_its_turn(only, says):
    only(wrong=(wrong := Scripted(1000, says)), rival=Scripted(10))
    assert sq.count(MODEL).method == "rival" and 1 <= wrong.spent <= 12


def test_a_solver_that_reports_no_effort_still_loses_its_turn(only):
    class Idle:
        def solve(self, question):
            yield from itertools.repeat(sq.Forecast(1.0))

    only(idle=Idle(), rival=Scripted(10))
    assert sq.count(MODEL).method == "rival"


@pytest.mark.parametrize(("timeout", "late"), [(None, 1e5), (100, 1000)])
def test_a_forecast_beyond_the_limit_stops_the_count_and_says_so(only, steady_clock, timeout, late):
    only(wrong=(wrong := Scripted(1e9, lambda spent: sq.Forecast(1 if spent < 3 else late))))
    with pytest.raises(sq.OutOfReach, match=r"out of reach.\s+wrong: it would take") as caught:
        sq.count(MODEL, timeout=timeout, jobs=1)
    result = caught.value.result
    assert wrong.spent == 3 and result.log_z_lower == pytest.approx(TRUTH - 4 / 3)
    assert math.isnan(result.log_z) and not result.converged


def test_without_a_proof_a_method_waits_until_no_proof_is_near(only, caplog):
    for proof, method in (100, "proof"), (200, "rough"):
        only(proof=Scripted(proof), rough=(Scripted(1), {"guarantee": "empirical"}))
        assert sq.count(MODEL).method == method and ("empirical" in caplog.text) == (proof > 120)
    only(proof=Scripted(200), rough=(Scripted(1), {"guarantee": "empirical"}))
    assert sq.count(MODEL, require_proof=True).method == "proof"


def test_progress_never_falls_and_shows_the_interval_narrowing(only):
    only(wrong=Scripted(30, lambda spent: sq.Forecast(4 - spent if spent < 3 else 30 - spent)))
    calls = []
    sq.count(MODEL, progress=lambda *call: calls.append(call))
    shares = [share for _, share in calls]
    widths = [float(label.partition("±")[2]) for label, _ in calls if "±" in label]
    assert shares == sorted(shares) and 0.9 < shares[-1] <= 1
    assert widths == sorted(widths, reverse=True) and len(set(widths)) > 10


def test_one_bar_serves_a_whole_sweep_of_observables():
    shares, graph = [], sq.load("torus:30x30")
    sq.sweep(
        lambda x: sq.model("hardcore", graph, fugacity=x), [0.5, 1], observe=True, rng=1,
        progress=lambda _, share: shares.append(share),
    )  # fmt: skip
    assert shares == sorted(shares) and 0.6 < shares[-1] <= 1


def test_a_plan_takes_a_few_turns_to_be_sure_or_says_that_it_cannot_tell(
    only, command, monkeypatch
):
    def says(sure_after):
        return lambda spent: (
            sq.Forecast(50) if spent >= sure_after else sq.Forecast(0.1, doubt="it guesses")
        )

    only(soon=Scripted(50, says(2)))
    monkeypatch.setattr(Session, "busy", property(lambda session: 2 * session.spent))
    plan = sq.plan(MODEL)
    assert (plan.predicted_seconds, plan.doubt) == (pytest.approx(2 * 52, rel=0.02), None)
    only(late=(late := Scripted(50, says(9))))
    assert sq.plan(MODEL).doubt == "it guesses" and 0 < late.spent <= 3 and late.closed
    only(late=Scripted(50, says(9)))
    assert "cannot tell, as it guesses" in command("plan", "hardcore", "cycle:5")[1]


def test_a_solver_answers_marginals_and_samples():
    class Empty:
        def solve(self, question):
            yield sq.Forecast(0.0)
            if question.query == "sample":
                return sq.Draws(lambda size: iter([(np.zeros((size, 5), int), 0.0)]))
            return "deterministic", np.tile([1.0, 0.0], (3, len(question.subject), 1))

    empty = sq.model("hardcore", "cycle:5", fugacity=0)
    assert sq.marginals(empty, vertices=[1], method=Empty()).upper.tolist() == [[1, 0]]
    assert sq.sample(empty, 2, method=Empty()).spins.tolist() == [[0] * 5] * 2


@pytest.mark.parametrize(
    ("solve", "error", "cause"),
    [
        (lambda question: 3, sq.SamplerError, "must yield"),
        (lambda question: (yield 2.5), sq.SamplerError, "not a forecast"),
        (lambda question: (yield sq.Forecast(math.nan)), sq.SamplerError, "not a forecast"),
        (lambda question: (yield question.record(2, 1)), sq.SamplerError, "bounds 2 and 1"),
        (lambda question: (yield question.record(math.nan, 1)), sq.SamplerError, "bounds nan"),
        (lambda q: (yield q.record(1, 2, guarantee="exact")), sq.SamplerError, "exact bounds"),
        (
            lambda q: (yield q.record(1, 1, guarantee="exact", rounding=0.01)),
            sq.OutOfReach,
            "round",
        ),
        (lambda q: (yield q.record(1, 1, guarantee="empirical")), sq.InputError, "gives none"),
        (lambda question: (yield question.record(1, 3)), sq.OutOfReach, "ended before"),
    ],
)
def test_a_solver_that_breaks_the_protocol_gives_no_answer(solve, error, cause):
    with pytest.raises(error, match=cause):
        sq.count(
            MODEL, method=type("Odd", (), {"solve": staticmethod(solve)})(), require_proof=True
        )


def test_an_estimator_whose_spec_lists_samples_is_refused(monkeypatch):
    def build(model, sampler, split):
        return sq.Frequency(sq.Plain(sq.as_sampler(sampler)))

    spec = sq.MethodSpec("eager", build, queries=["count", "sample"], auto=True, turn=0)
    monkeypatch.setitem(registry().specs["method"], "eager", ("test", spec))
    with pytest.raises(sq.Unsupported, match="estimator, and gives no samples"):
        sq.sample(MODEL, method="eager")
    assert sq.sample(sq.model("hardcore", "torus:40x40", fugacity=0.2), rng=1).method != "eager"


def test_a_count_with_only_bounds_prints_no_estimate(command):
    given = "count", "coloring", "torus:50x50", "--colors", 9, "--timeout", 0
    status, text, _ = command(*given)
    assert status == 3 and "no estimate, only bounds" in text and "\nZ " not in text
    found = json.loads(command(*given, "--json")[1])
    assert found["log_z"] is found["log10_z"] is None and found["log_z_upper"] > 2500 * 1.95


def test_a_planning_formula_gets_bounds_and_no_estimate(data, monkeypatch):
    monkeypatch.setattr(turns, "_CONSOLATION", 0.1)
    with pytest.raises(sq.OutOfReach) as caught:
        sq.count(sq.model("mrf", data / "log-1.cnf.uai"), require_proof=True, rng=1)
    result = caught.value.result
    assert math.isnan(result.log_z) and result.log_z_lower < 47.781858 < result.log_z_upper


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{"beta": 1e300, "gamma": 1e-300}, {"beta": 0, "gamma": 1e300}])
def test_extreme_weights_leak_no_warning(options, monkeypatch):
    monkeypatch.setattr(turns, "_CONSOLATION", 0.1)
    model = sq.model("two-spin", "torus:4x5", fugacity=1e-300, **options)
    try:
        result = sq.count(model, method="sandwich", rng=1)
    except sq.OutOfReach as error:
        result = error.result
    assert result.log_z_lower <= sq.count(model).log_z <= result.log_z_upper


def test_no_method_reads_the_timeout_or_a_clock():
    core = Path(sq.__file__).parent
    readers = {
        file.relative_to(core).as_posix()
        for folder in ("engine", "reductions", "exact", "mini_bucket", "hooks", "audit")
        for file in (core / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if (isinstance(node, ast.Attribute) and node.attr in ("left", "timeout", "_timeout"))
        or (isinstance(node, ast.alias) and node.name == "time")
    }
    assert readers == {"engine/turns.py", "engine/advice.py"}  # The latter, once a call has failed.


def test_a_timeout_in_a_mixture_never_gives_a_parts_bounds_as_the_wholes(monkeypatch):
    """The clock passes the timeout at each of its readings in turn."""
    model = sq.model("bipartite-hardcore", nx.complete_bipartite_graph(60, 60), fugacity=1e6)
    truth, failures = 60 * math.log1p(1e6) + math.log(2), 0
    for readings in range(12):
        clock = itertools.chain([0.0] * readings, itertools.repeat(9.0))
        monkeypatch.setattr(Session, "seconds", property(lambda _, clock=clock: next(clock)))
        try:
            result = sq.count(model, timeout=5, rng=1)
        except sq.OutOfReach as error:
            result, failures = error.result, failures + 1
        assert result.log_z_lower - 1e-9 <= truth <= result.log_z_upper + 1e-9
    assert failures > 3


def test_a_narrow_component_without_any_configuration_ends_the_count():
    graph = nx.disjoint_union(nx.complete_graph(5), nx.random_regular_graph(3, 400, seed=1))
    model = sq.model("coloring", graph, colors=4)
    result, plan = sq.count(model, rng=1), sq.plan(model, rng=1)
    assert (result.log_z, result.guarantee, result.method) == (-math.inf, "exact", "exact")
    assert (plan.method, list(plan.pilots)) == ("exact", ["exact"])
    assert plan.predicted_seconds < math.inf


def test_a_method_that_resumes_reopens_no_marginal_that_a_rival_has_closed():
    model = sq.model("potts", "torus:12x12", colors=3, coupling=0.05)
    with Session(1, 1) as session:
        runners = Chooser(Request("marginals", model, 0.01), session, np.arange(144))._runners
        first, second = (r for r in runners if r.spec.name in ("aggregate", "automaton"))
        second.advance(1.0)
        while not first.ended:
            first.advance(1.0)
        while not second.ended:
            second.advance(1.0)
    value, lower, upper = second.answer[1]
    assert max((upper - value).max(), (value - lower).max()) <= 0.01


@pytest.mark.parametrize("forecast", [None, sq.Forecast(math.inf)])
def test_a_solver_that_never_answers_is_given_up(forecast):
    class Endless:
        def solve(self, question):
            yield from itertools.repeat(forecast)

    for query in sq.count, sq.sample:
        with pytest.raises(sq.OutOfReach, match="endless: it"):
            query(MODEL, method=Endless())


@pytest.mark.parametrize(("field", "converges"), [(7e7, True), (2e8, False)])
def test_huge_logs_leave_room_for_eps_or_are_named(field, converges, monkeypatch):
    monkeypatch.setattr(turns, "_CONSOLATION", 0.1)
    model = sq.model("ising", "torus:20x20", coupling=0.1, field=field)
    try:
        result = sq.count(model, method="sandwich", rng=1)
    except sq.OutOfReach as error:
        result = error.result
        assert "no room beside rounding" in str(error)
    assert result.converged == converges
    assert result.log_z_lower <= 400 * (field + 0.2) <= result.log_z_upper
