"""The message of a call that is out of reach: what is known, what to try, and the reasons."""

import math
import pickle
import re

import attrs
import pytest

import subquad as sq
from subquad_core.engine.request import Request
from subquad_core.runtime.session import Session
from subquad_core.runtime.workers import WorkersLost

MODEL, TRUTH = sq.model("hardcore", "cycle:5"), math.log(11)


@attrs.frozen
class Priced:
    """Needs `price` / eps^2 seconds. Before that, it proves ln Z to within `start`."""

    price: float
    start: float = 0.7

    def solve(self, question):
        question.record(TRUTH - self.start, TRUTH + self.start)
        yield sq.Forecast(self.price / question.eps**2)
        question.spend(self.price / question.eps**2)
        question.record(TRUTH - question.eps / 2, TRUTH + question.eps / 2)


@attrs.frozen
class Refusing:
    reason: str

    def solve(self, question):
        raise sq.OutOfReach(self.reason)
        yield


@pytest.fixture(autouse=True)
def methods(monkeypatch):
    """Let auto choose among the solvers in this dict, by a clock that shows predicted time."""
    solvers = {"stuck": Refusing("its gears are stuck"), "slow": Priced(500)}

    def specs(_):
        return [
            sq.MethodSpec(name, lambda *_, s=s: s, sampler="unused") for name, s in solvers.items()
        ]

    monkeypatch.setattr(Request, "automatic", specs)
    monkeypatch.setattr(Session, "seconds", property(lambda session: session.spent))
    return solvers


def failure(model=MODEL, **options):
    with pytest.raises(sq.OutOfReach) as caught:
        sq.count(model, jobs=1, **options)
    return caught.value


def test_it_leads_with_the_bounds_and_keeps_the_reasons_apart():
    error = failure()
    first, known, *_, last = str(error).splitlines()
    assert first == "eps = 0.1 is out of reach." and "--verbose" in last
    assert known == "ln Z is proved to lie in [1.69, 3.10], but for a chance of 0.05."
    assert "gears" not in str(error) and error.reasons["stuck"] == "its gears are stuck"
    assert str(copy := pickle.loads(pickle.dumps(error))) == str(error) and copy.reasons


@pytest.mark.parametrize("options", [{}, {"timeout": 9000}, {"timeout": 5}])
@pytest.mark.parametrize("name", ["eps", "timeout"])
def test_following_the_advice_gives_an_answer(options, name):
    [value] = re.findall(rf"--{name} ([\d.e+]+) \({name}=\1\)", str(failure(**options)))
    assert sq.count(MODEL, jobs=1, **options | {name: float(value)}).converged
    assert float(value) <= {"eps": 0.8, "timeout": 2e5}[name]


def test_a_time_that_nobody_has_is_not_offered(methods):
    methods["slow"] = Priced(1e12)
    message = str(failure())
    assert "years" not in message and "--timeout 300" in message and "--eps 0.8" in message


def test_a_doubtful_forecast_is_no_advice_until_its_method_has_proved_something(methods):
    class Hopeful:
        def solve(self, question):
            yield sq.Forecast(5000, doubt="it cannot tell")

    before = str(failure())
    methods["hopeful"] = Hopeful()
    assert str(failure()) == before


def test_it_names_an_extra_and_a_flag_only_where_they_matter(methods):
    assert not re.search("extra|require-proof", str(failure()))
    methods["absent"] = Refusing("it needs an extra: pip install 'subquad[absent]'")
    message = str(failure(require_proof=True))
    assert "absent; it needs an extra" in message and "dropping --require-proof" in message


def test_the_bounds_are_those_of_the_whole_model():
    class Tripled(sq.Model):
        def factored(self):
            return {3: 100}, MODEL

    low, high = re.search(r"lie in \[(.*), (.*)\]", str(failure(Tripled(MODEL.graph)))).groups()
    assert float(low) < TRUTH + 100 * math.log(3) < float(high)


def test_lost_workers_are_not_blamed_on_the_timeout():
    class Lost:
        def solve(self, question):
            raise WorkersLost("the workers are gone")
            yield

    assert "Try:" not in str(failure(method=Lost()))


def test_a_named_method_gives_its_reason():
    message = str(failure(method=Refusing("its gears are stuck")))
    assert "refusing: its gears are stuck" in message and "--verbose" not in message


@pytest.mark.parametrize("query", ["count", "sweep --vary fugacity=1,2"])
def test_verbose_and_plan_give_the_reasons(command, query):
    name, *flags = query.split()
    status, _, errors = command(name, "hardcore", "cycle:5", *flags)
    assert status == 3 and "gears" not in errors and "--verbose" in errors
    status, _, errors = command(name, "hardcore", "cycle:5", *flags, "--verbose")
    assert status == 3 and "its gears are stuck" in errors and "--verbose" not in errors
    assert "its gears are stuck" in command("plan", "hardcore", "cycle:5")[1]
