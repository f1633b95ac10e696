"""Every method, query and shipped model: an answer must be right, and a refusal is allowed."""

import collections
import decimal
import itertools
import os
import threading
from decimal import Decimal
from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import subquad_core as sq
from subquad_core.engine import measuring
from subquad_core.hooks.registry import registry
from subquad_core.reductions import workloads
from subquad_polymer import Polymers

from .cases import CASES, graphs, positive, reals, two_spin_weight, weights
from .truth import DRAWS, LONG, SHORT, Truth

EXAMPLES = int(os.environ.get("SUBQUAD_TEST_EXAMPLES", 6))
PATIENCE = 0.05
"""Seconds after which a call is stopped. Whatever interval it has by then is still checked."""
METHODS = [
    *(("auto", query, True) for query in ("count", "marginals", "sample")),
    *(
        (spec.name, query, spec.sampler != "unused")
        for spec in registry().all("method")
        for query in spec.queries
    ),
]
SHIPPED = {"hardcore", "ising", "spin", "polymer", "hypergraph", "coloring"}
MODELS = {name for name, (plugin, _) in registry().specs["model"].items() if plugin in SHIPPED}


def ask(model, truth, method, query, eps, timeout=PATIENCE, **options):
    """Check one answer, and say whether there was one."""
    options |= {"method": method, "jobs": 1, "timeout": timeout}
    known = {**model.observables(), **options.get("observables", {})}
    before = set(threading.enumerate())
    try:
        if query in ("count", "integer"):
            options["integer"] = query == "integer"
            truth.count(sq.count(model, eps=eps, delta=1e-9, **options), eps)
        elif query == "marginals":
            truth.entries(sq.marginals(model, eps=eps, delta=1e-9, **options), eps)
        elif query == "observe":
            truth.observations(sq.observe(model, eps=eps, delta=1e-9, **options), known)
        else:
            options.pop("split")
            truth.samples(sq.sample(model, DRAWS, **options), eps)
    except sq.OutOfReach as error:
        if error.result is not None and query == "observe":
            truth.observations(error.result, known)
        elif error.result is not None:
            truth.count(error.result, eps)
        return False
    except sq.Unsupported:
        return False
    except sq.InputError as error:
        assert not truth.law and "Z = 0" in str(error)
        return False
    finally:
        # Hypothesis lowers the recursion limit, which is fatal to a run that is still unwinding.
        for thread in set(threading.enumerate()) - before:
            if thread.is_alive():
                thread.join()
    return True


def own_observables(draw, domains):
    """Draw a table for each of two vertices and a constant, which may well cancel."""
    size = draw(reals())
    entries = st.one_of(reals(), st.sampled_from([size, -size]))
    logs = np.reshape([draw(entries) for _ in range(2 * max(domains))], (2, -1))
    tables = sq.Tables(domains, [([[0], [1]], logs)], draw(entries))
    return {"own": sq.Observable(tables), "spread": sq.Observable(tables, variance=True)}


def observe_all(model, truth, eps, own, **options):
    """Observe over all configurations, by elimination and by samples. Count the answers."""
    found = 0
    for method, most, timeout in (
        ("auto", 2**15, 0.5),
        ("exact", 0.5, 0.2),
        ("sandwich", 1, PATIENCE),
    ):
        with mock.patch.object(measuring, "_ENUMERABLE", most):
            for wanted in {}, {"observables": own, "only": own}:
                found += ask(model, truth, method, "observe", eps, timeout, **wanted, **options)
    return found


WARNINGS = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:The recursion limit")
SETTINGS = settings(max_examples=EXAMPLES, phases=[Phase.generate])


def test_every_shipped_model_has_a_case():
    assert {"hardcore", "mrf"} <= MODELS <= CASES.keys()


@WARNINGS
@pytest.mark.parametrize("name", CASES)
def test_an_answer_is_right_at_any_parameters(name):
    answered = collections.Counter()

    @SETTINGS
    @given(st.data())
    def check(data):
        draw = data.draw
        domains, log_weight, build = CASES[name](draw)
        pins = draw(st.dictionaries(st.sampled_from([0, 1]), st.integers(0, 1), max_size=2))
        try:
            model = build(pins=pins)
        except sq.InputError:
            assume(False)
        truth = Truth(domains, log_weight, pins)
        eps = 10.0 ** draw(st.sampled_from([-1, -1, -1, 0, 1, -2, -4, -9, 6]))
        split = draw(st.sampled_from(["rounded", "multinomial"]))
        sampler, rng = draw(st.sampled_from([None, *model.samplers()])), draw(st.integers(0, 99))
        # Without a program, a method runs in its Python form.
        program_of = draw(st.sampled_from([workloads.program_of] * 3 + [lambda *_: None]))
        for method, query, samples in METHODS:
            chosen = sampler if samples and method != "auto" else None
            with mock.patch.object(workloads, "program_of", program_of):
                found = ask(model, truth, method, query, eps, split=split, sampler=chosen, rng=rng)
            answered[query] += found
        own = own_observables(draw, np.broadcast_to(model.domains(), len(domains)))
        answered["observe"] += observe_all(model, truth, eps, own, rng=rng)

    check()
    assert all(answered[query] for query in ("count", "marginals", "sample", "observe"))


def ask_all(model, truth, eps, **options):
    for method, query, _ in METHODS:
        if query == "count":
            ask(model, truth, method, query, eps, rng=1, **options)


@WARNINGS
@SETTINGS
@given(st.data())
def test_many_copies_do_not_add_up_a_bias(data):
    """A bias far below one factor's noise shows in a thousand equal factors."""
    draw, copies = data.draw, 1000
    piece = draw(graphs(3))
    n, whole = len(piece), nx.disjoint_union_all([piece] * copies)
    if draw(st.booleans()):
        weight = draw(positive(100))
        model = sq.model("polymer", Polymers.from_list(whole, [([v], weight) for v in whole]))
        truth = Truth([2] * n, two_spin_weight(piece, [weight] * n, 0, 1), {})
    else:
        beta, gamma, fugacity = draw(positive(299)), max(draw(weights()), 1e-300), draw(positive())
        model = sq.model("two-spin", whole, beta=beta, gamma=gamma, fugacity=fugacity)
        truth = Truth([2] * n, two_spin_weight(piece, [fugacity] * n, beta, gamma), {})
    truth.log_z = LONG.multiply(truth.log_z, copies)
    ask_all(model, truth, 10.0 ** -draw(st.integers(1, 7)))


@WARNINGS
@SETTINGS
@given(positive(), st.integers(0, 9), st.integers(1, 9))
def test_the_polymer_reduction_at_any_fugacity(fugacity, seed, digits):
    """Its error bound is used only where both sides have more than eight vertices."""
    graph = nx.bipartite.random_graph(9, 10, 0.7, seed=seed)
    weight, truth = Decimal(fugacity), Truth([1], lambda _: 0, {})
    with decimal.localcontext(LONG):
        sets = (s for k in range(10) for s in itertools.combinations(range(9), k))
        kinds = collections.Counter((len(s), len(nx.node_boundary(graph, s))) for s in sets)
        z = sum(n * weight**k * (1 + weight) ** (10 - near) for (k, near), n in kinds.items())
    truth.log_z = z.ln(SHORT)
    ask_all(sq.model("bipartite-hardcore", graph, fugacity=fugacity), truth, 10.0**-digits)
