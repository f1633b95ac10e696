"""Put one small fault at a time into the files of mutants.toml, and report those that tests miss.

cosmic-ray makes the faulty sources, or *mutants*. Its own runner edits the checkout and starts a
new interpreter for each. Here a forked process loads the mutant in memory, so no file changes and
nothing is imported twice. cosmic-ray is imported late, because `make test` collects this file
without it.
"""

import argparse
import ast
import contextlib
import gc
import io
import os
import re
import resource
import sys
import tomllib
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import attrs
import pytest

ROOT = Path(__file__).resolve().parents[2]
RECORD = Path(__file__).with_suffix(".toml")
PYTEST = [
    "-x",
    "--assert=plain",
    "--tb=no",
    "-p",
    "no:cacheprovider",
    "-p",
    "no:unraisableexception",
]
CPU_SECONDS = 20
"""A mutant that runs for longer is caught in a loop, and counts as killed."""

# Of cosmic-ray's operators, these put `<<`, `%`, `is` and the like where they only raise, or need
# to be told a variable's name.
POINTLESS = re.compile(
    r"Binary\w+_(FloorDiv|Mod|[LR]Shift|BitXor)$|Binary\w+_(?<!BitOr_)BitAnd$"
    r"|Binary\w+_(?<!BitAnd_)BitOr$|Comparison\w+_(Eq|NotEq|[LG]tE?)_Is(Not)?$"
    r"|Unary\w+_(USub_\w+|Invert)$(?<!Delete_Invert)|Variable"
)
OPPOSITES = [
    ("min", "max"),
    ("minimum", "maximum"),
    ("fmin", "fmax"),
    ("floor", "ceil"),
    ("any", "all"),
    ("+=", "-="),
    ("*=", "/="),
]
SWAPS = dict(OPPOSITES) | {b: a for a, b in OPPOSITES} | {"fsum": "prod"}


@attrs.frozen
class Mutant:
    """A faulty source, with the definition, the line number and the new text of its fault."""

    source: str
    definition: str
    line: int
    text: str

    def matches(self, entry: str) -> bool:
        definition, _, fragment = entry.partition(": ")
        return definition == self.definition and fragment in self.text


def replacements(source: str) -> Iterator[str]:
    """Yield the mutants of cosmic-ray, which replace an operator, a number or a condition."""
    from cosmic_ray.ast import ast_nodes, get_ast
    from cosmic_ray.mutating import mutate_code
    from cosmic_ray.plugins import get_operator, operator_names

    nodes = list(ast_nodes(get_ast(source)))
    for name in operator_names():
        if not POINTLESS.search(name):
            operator = get_operator(name)()
            for k in range(sum(1 for node in nodes for _ in operator.mutation_positions(node))):
                yield mutate_code(source, operator, k)


def omissions(source: str) -> Iterator[str]:
    """Yield mutants that cosmic-ray lacks: a term, update or `abs` is lost, or a name reversed."""
    from cosmic_ray.ast import ast_nodes, get_ast

    starts = [0, *(match.end() for match in re.finditer("\n", source))]

    def spliced(first, last, text):
        start, end = (starts[line - 1] + column for line, column in (first.start_pos, last.end_pos))
        return source[:start] + text + source[end:]

    for node in ast_nodes(get_ast(source)):
        parts = getattr(node, "children", [])
        if node.type in ("arith_expr", "term", "and_test", "or_test"):
            yield spliced(parts[0], parts[1], {"-": "-", "/": "1 /"}.get(parts[1].value, ""))
            for sign, operand in zip(parts[1::2], parts[2::2], strict=True):
                yield spliced(sign, operand, "")
        elif node.type == "expr_stmt" and parts[1] in ("+=", "-=", "*=", "/="):
            yield spliced(node, node, f"pass  # {parts[0].get_code(False)} {parts[1].value}")
            yield spliced(parts[1], parts[1], "=")
        elif node.type == "atom_expr" and node.parent.type == "simple_stmt":
            yield spliced(node, node, f"pass  # {node.get_code(False).splitlines()[0]}")
        elif node.type == "atom_expr" and re.match(r"(np\.)?abs\(", node.get_code(False)):
            yield spliced(parts[0], parts[parts[0].value == "np"], "")
        elif node.type in ("name", "operator") and node.value in SWAPS:
            yield spliced(node, node, SWAPS[node.value])


def meaning(source: str) -> str:
    """Return what is left of a source without its layout and annotations."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        for field in {"annotation", "returns"} & set(node._fields):
            setattr(node, field, None)
    return ast.dump(tree)


def definitions(node: ast.AST, prefix: str = "") -> dict[int, str]:
    """Return the innermost function, class or constant that each line belongs to."""
    names = {}
    for child in node.body:
        if isinstance(child, ast.FunctionDef | ast.ClassDef):
            name = prefix + child.name
        elif isinstance(child, ast.Assign | ast.AnnAssign):
            name = prefix + re.match(r"\W*(\w+)", ast.unparse(child))[1]
        else:
            continue
        first = min(part.lineno for part in [child, *getattr(child, "decorator_list", [])])
        names |= dict.fromkeys(range(first, child.end_lineno + 1), name)
        if isinstance(child, ast.ClassDef):
            names |= definitions(child, name + ".")
    return names


def mutants_of(source: str) -> Iterator[Mutant]:
    """Yield each distinct mutant that is valid Python."""
    names, seen = definitions(ast.parse(source)), {hash(meaning(source))}
    for family in replacements, omissions:
        for mutated in family(source):
            try:
                key = hash(meaning(mutated))
            except SyntaxError:
                continue
            if key not in seen:
                seen.add(key)
                lines = enumerate(zip(source.split("\n"), mutated.split("\n"), strict=False), 1)
                line, text = next((k, new) for k, (old, new) in lines if new != old)
                yield Mutant(mutated, names.get(line, "<module>"), line, " ".join(text.split()))


def load(module, source: str) -> None:
    """Run a source in a module's place, also for the modules that have imported names from it."""
    old = dict(vars(module))
    exec(compile(source, module.__file__, "exec"), vars(module))
    changed = [name for name in old if old[name] is not vars(module)[name] and name[:2] != "__"]
    for other in [m for name, m in sys.modules.items() if name.startswith("subquad_")]:
        for name in changed:
            if name in vars(other) and vars(other)[name] is old[name]:
                setattr(other, name, vars(module)[name])


def passes(module, source: str, tests: str, quiet: bool = True) -> bool:
    """Return whether the tests pass on this source of a module."""
    sys.stdout.flush()
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    status = 1
    try:
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
        if quiet:
            for stream in 1, 2:
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        load(module, source)
        status = pytest.main([*PYTEST, "-q", tests])
        sys.stdout.flush()
    finally:
        os._exit(status)


def warm_up(tests: str) -> None:
    """Import all that the tests import. Forget the tests, so that each fork reads them anew."""
    with contextlib.redirect_stdout(io.StringIO()):
        pytest.main([*PYTEST, "--collect-only", tests])
    for name, module in list(sys.modules.items()):
        if Path(getattr(module, "__file__", None) or "").is_relative_to(ROOT / "tests"):
            if name != "__main__":
                del sys.modules[name]
    gc.freeze()


def check(path: str, tests: str, harmless: dict[str, list[str]] | None = None) -> bool:
    """Try every mutant of a file. Return whether the record of harmless ones is just right."""
    source = Path(path).read_text(encoding="utf-8")
    module = import_module(re.search(r"subquad_\w+/.*(?=\.py)", path)[0].replace("/", "."))
    warm_up(tests)
    print(f"{path}: running {tests} without a fault")
    if not passes(module, source, tests, quiet=False):
        return False
    entries = [entry for group in (harmless or {}).values() for entry in group]
    made, survivors, unknown = 0, [], 0
    for mutant in mutants_of(source):
        made += 1
        if passes(module, mutant.source, tests):
            survivors.append(mutant)
            if not any(map(mutant.matches, entries)):
                unknown += 1
                print(f"SURVIVED {path}:{mutant.line} {mutant.definition}: {mutant.text}")
    stale = [entry for entry in entries if not any(m.matches(entry) for m in survivors)]
    for entry in stale:
        print(f"STALE in {RECORD.name}, as no survivor matches it: {entry}")
    print(
        f"{path}: {made} mutants, {made - len(survivors)} killed, "
        f"{len(survivors) - unknown} harmless, {unknown} survived"
    )
    return not (unknown or stale)


def main() -> int:
    targets = tomllib.loads(RECORD.read_text(encoding="utf-8"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="the ends of the paths to mutate; by default, all")
    files = parser.parse_args().files
    for end in files:
        if not any(path.endswith(end) for path in targets):
            parser.error(f"{end} is none of {', '.join(targets)}")
    os.chdir(ROOT)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    chosen = [path for path in targets if path.endswith(tuple(files) or "")]
    failed = [path for path in chosen if not check(path, **targets[path])]
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
