"""``subquad compile``."""

import math
import os
import subprocess
import sys

import pytest

import subquad_core as sq
from subquad_core.cli import compile as compiling
from subquad_core.compiled import CompiledSampler, cache, flip, kernel
from subquad_core.hooks.registry import registry


@kernel
def toss(machine, vertex):
    return 1 if flip(machine, 0.2) else 0


class Toss:
    def sample(self, oracle, vertex, coins):
        return int(coins.flip(0.2))

    def compiled(self, model, product):
        return CompiledSampler(toss)


class Subsets(sq.Model):
    def log_weight(self, configuration):
        return configuration.sum() * math.log(0.25)

    def samplers(self):
        return {"toss": Toss()}


def add_model(monkeypatch, spec):
    monkeypatch.setitem(registry().specs["model"], spec.name, ("run time", spec))


def test_it_compiles_the_kernel_of_a_plugin_with_an_option_to_guess(command, monkeypatch):
    def build(graph, pins, size):
        return Subsets(graph, pins=pins)

    add_model(monkeypatch, sq.ModelSpec("subsets", build, [sq.Option("size", int)], reads="edges"))
    monkeypatch.setattr(compiling, "_LATTICE", "torus:4x4")
    assert not toss.signatures
    status, output, errors = command("compile", "subsets")
    assert (status, errors) == (0, "") and "subsets is ready" in output
    assert toss.signatures and str(cache.folder()) in output


@pytest.mark.parametrize("spec", registry().all("model"), ids=lambda spec: spec.name)
def test_each_shipped_model_takes_a_built_in_input(spec):
    built, *_ = next(compiling._rehearsals(spec))
    assert built.graph.m > 50


def test_what_it_cannot_do_is_bad_input(command, monkeypatch):
    add_model(monkeypatch, sq.ModelSpec("words", Subsets, input=bytes))
    add_model(monkeypatch, sq.ModelSpec("named", Subsets, [sq.Option("name", str)]))
    for name, cause in [("absent", "no model"), ("words", "none of the"), ("named", "none of the")]:
        status, output, errors = command("compile", name)
        assert (status, output) == (2, "") and cause in errors
    monkeypatch.setattr(cache, "folder", lambda: None)
    assert command("compile", "hardcore")[::2] == (
        2,
        "error: no folder for compiled kernels can be written; set SUBQUAD_CACHE_DIR\n",
    )


@pytest.mark.slow
def test_nothing_is_left_to_compile(tmp_path):
    def compiles(line):
        environment = os.environ | {"SUBQUAD_CACHE_DIR": str(tmp_path)}
        before = set(tmp_path.rglob("*.nbc"))
        words = [sys.executable, "-m", "subquad_core", *line.split()]
        subprocess.run(words, env=environment, capture_output=True, check=True)
        return set(tmp_path.rglob("*.nbc")) - before

    assert compiles("compile hardcore")
    for line in [
        "count hardcore torus:300x300",
        "count hardcore grid:20x20",
        "count hardcore regular:3,200 --method mini-bucket",
        "count hardcore regular:3,9000 --fugacity 0.25 --method flower",
        "sample hardcore triangular:30x30 --fugacity 0.6",
        "observe hardcore grid:10x10",
    ]:
        assert not compiles(line), line
