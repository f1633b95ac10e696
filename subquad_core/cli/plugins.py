"""The commands about plugins."""

from pathlib import Path
from typing import Any

import click

from subquad_core.cli.files import writing
from subquad_core.cli.reports import write_json
from subquad_core.hooks.registry import KINDS, registry


def _listing() -> list[dict[str, Any]]:
    loaded = registry()
    plugins: dict[str, dict[str, Any]] = {
        name: {"name": name, "origin": origin, **{f"{kind}s": [] for kind in KINDS}}
        for name, origin in loaded.origins.items()
    }
    plugins["core"]["methods"].append("auto")
    for kind, specs in loaded.specs.items():
        for name, (plugin, spec) in specs.items():
            # A plugin's samplers for its own classes are listed with its models.
            if not isinstance(getattr(spec, "model", None), type) or not plugins[plugin]["models"]:
                plugins[plugin][f"{kind}s"].append(name)
            if kind == "model":
                plugins[plugin]["samplers"] += (f"{own} ({name})" for own in loaded.own_names(spec))
    return list(plugins.values())


@click.command()
@click.option("--json", is_flag=True, help="Write one JSON object.")
def plugins(json: bool) -> None:
    """List who supplies which models, samplers, methods and formats."""
    listing, problems = _listing(), registry().problems
    with writing(None) as file:
        if json:
            write_json(file, {"plugins": listing, "problems": problems})
            return
        for plugin in listing:
            print(f"{plugin['name']}  ({plugin['origin']})", file=file)
            for kind in KINDS:
                if names := plugin[f"{kind}s"]:
                    print(f"  {kind + 's':<10}{', '.join(names)}", file=file)
        for name, problem in problems.items():
            print(f"{name}  NOT USED: {problem}", file=file)


@click.command("new-plugin")
@click.argument("name")
def new_plugin(name: str) -> None:
    """Write a plugin package that installs and passes its tests."""
    from subquad_core.scaffold import write_plugin

    folder = write_plugin(name, Path())
    with writing(None) as file:
        steps = f'pip install -e "./{folder.name}[test]"', f"pytest {folder.name}"
        print(f"Wrote {folder}. Next:", *steps, sep="\n  ", file=file)
