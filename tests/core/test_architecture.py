"""The engine knows methods only through their specs, and plugins supply samplers by hook."""

import ast
from pathlib import Path

import pytest

import subquad_core as sq
from subquad_core.hooks.registry import registry

CORE = Path(sq.__file__).parent
METHODS = {
    folder.parent.name for folder in CORE.rglob("__init__.py") if "SPEC =" in folder.read_text()
}
CLASSES = {
    node.name
    for name in METHODS
    for folder in CORE.rglob(f"{name}/")
    for file in folder.glob("*.py")
    for node in ast.walk(ast.parse(file.read_text()))
    if isinstance(node, ast.ClassDef)
}


def test_each_of_the_cores_methods_has_a_folder():
    methods = registry().specs["method"].items()
    folders = {name.replace("-", "_") for name, (plugin, _) in methods if plugin == "core"}
    assert folders == METHODS
    assert {"Flower", "Weitz", "Elimination"} <= CLASSES


@pytest.mark.parametrize(
    "file",
    sorted([*CORE.glob("engine/*.py"), *CORE.glob("queries/*.py")]),
    ids=lambda file: file.name,
)
def test_the_engine_and_the_queries_name_no_method(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            names = {*node.module.split("."), *(alias.name for alias in node.names)}
            assert not names & (METHODS | CLASSES), node.module
        if isinstance(node, ast.Constant):
            assert node.value not in METHODS


def test_the_shipped_samplers_come_through_one_managers_hook():
    supplied = {spec.name for specs in registry().manager.hook.subquad_samplers() for spec in specs}
    options = {
        "ising": {"coupling": 0.1},
        "coloring": {"colors": 9},
        "hardcore": {},
        "hypergraph": {},
    }
    for name, given in options.items():
        own = sq.model(name, "cycle:5", **given).samplers()
        assert own and own.keys() <= supplied


def test_a_product_takes_its_flag_by_either_name():
    product = sq.model("hardcore", "cycle:6").product(None)
    given = {k: getattr(product, k) for k in ("model", "log_constant", "pins", "vertices", "spins")}
    for flag in "pinning", "cumulative":
        apart = sq.Product(**given, **{flag: False})
        assert (apart.pinning, apart.cumulative, apart.oracle(2).pinning(0)) == (False, False, None)
    assert product.pinning and product.cumulative
