"""A real dask cluster of two worker processes on the loopback address."""

import json
import os
import signal
import socket

import attrs
import numpy as np
import pytest
from distributed import Client, LocalCluster

import subquad_core as sq
from subquad_core.cli import running


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        yield client


def test_the_command_gives_the_local_result(client, command):
    arguments = "count", "hardcore", "torus:80x80", "--fugacity", 0.25, "--seed", 4, "--json"
    local = json.loads(command(*arguments)[1])
    remote = json.loads(command(*arguments, "--scheduler", client.scheduler.address)[1])
    assert remote | {"seconds": 0} == local | {"seconds": 0}


def test_marginals_and_samples_are_the_local_ones(client):
    model, executor = (
        sq.model("hardcore", "torus:40x40", fugacity=0.25),
        client.get_executor(pure=False),
    )
    assert (
        sq.sample(model, 3, rng=1, executor=executor).spins == sq.sample(model, 3, rng=1).spins
    ).all()
    here, there = (sq.marginals(model, rng=1, executor=e) for e in (None, executor))
    assert (here.lower == there.lower).all()


def test_the_graph_is_sent_once_and_a_lost_worker_changes_nothing(client, monkeypatch):
    model = sq.model("hardcore", "torus:100x100", fugacity=0.25)
    local = sq.count(model, method="aggregate", rng=4)
    victims, sent, scatter = [next(iter(client.run(os.getpid).values()))], [], client.scatter
    monkeypatch.setattr(client, "scatter", lambda *a, **k: sent.append(a) or scatter(*a, **k))

    def progress(_, share):
        if share > 0.3 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    executor = client.get_executor(pure=False)
    remote = sq.count(model, method="aggregate", rng=4, executor=executor, progress=progress)
    assert not victims and len(sent) == 1
    assert attrs.evolve(remote, seconds=0) == attrs.evolve(local, seconds=0)


@pytest.mark.parametrize("anneals", [False, True])
def test_the_sandwich_sends_its_model_once(client, anneals, request, monkeypatch):
    model = sq.model("hardcore", "torus:8x8", fugacity=np.linspace(0.8, 1, 64))
    options = {"method": "sandwich", "rng": 4, "eps": 0.1 if anneals else 0.005}
    legs = request.getfixturevalue("annealed") if anneals else []
    local, rounds, scatter = sq.count(model, **options), [], client.scatter

    def watched(parcels, **options):
        rounds.append(b"".join(parcel.pickled for parcel in parcels))
        return scatter(parcels, **options)

    monkeypatch.setattr(client, "scatter", watched)
    remote = sq.count(model, executor=client.get_executor(pure=False), **options)
    assert attrs.evolve(remote, seconds=0) == attrs.evolve(local, seconds=0)
    assert len(rounds) > 1 and anneals == any(leg.path for leg in legs)
    for array in model.graph.indices, model.fugacity:
        assert [array.tobytes() in sent for sent in rounds] == [True] + [False] * len(rounds[1:])


def test_an_absent_scheduler_is_bad_input(command, monkeypatch):
    monkeypatch.setattr(running, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        status, _, errors = command("count", "hardcore", "cycle:9", "--scheduler", address)
    assert status == 2 and "cannot reach" in errors
