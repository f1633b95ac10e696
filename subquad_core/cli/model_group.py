"""Commands of the form ``subquad QUERY MODEL INPUT``, with one subcommand per registered model."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import click

from subquad_core.engine.advice import give_reasons
from subquad_core.errors import OutOfReach
from subquad_core.formats import generators, read_pins
from subquad_core.hooks.registry import load_for, model, registry, with_files_read
from subquad_core.hooks.specs import ModelSpec, Option
from subquad_core.models.model import Model

_INPUT = f"INPUT is a file, - for standard input, or a generator: {generators.USAGE}."
_SELECTION = {
    name: click.Option([f"--{name}"], metavar=metavar, help=text)
    for name, metavar, text in [
        ("columns", "U,V[,WEIGHT]", "The columns of an edge, by name or by number from 1."),
        ("weight", "NAME", "The column or attribute of the edge weights; none ignores them."),
    ]
}


def flag(name: str) -> str:
    """Return the flag for a keyword."""
    return "--" + name.replace("_", "-")


@attrs.define
class Instance:
    """A model as the command line gave it. Its input is read once, when first needed."""

    spec: ModelSpec
    source: Any
    format: str | None
    pin_file: str | None
    options: dict[str, Any]
    selection: dict[str, str] = attrs.Factory(dict)
    _pins: Any = None
    _given: dict[str, Any] = attrs.Factory(dict)

    @property
    def inputs(self) -> list[Any]:
        """All that may name a file which the model reads. Ask before `build`."""
        return [self.source, self.pin_file, *self.options.values()]

    def build(self, **changes: Any) -> Model:
        """Build the model, with some options changed."""
        options = {name: value for name, value in self.options.items() if value is not None}
        for option in self.spec.options:
            if option.required and option.name not in options | changes:
                raise click.UsageError(f"Missing option '{flag(option.name)}'.")
        if self._pins is None:
            self._pins = read_pins(self.pin_file) if self.pin_file else {}
            self.source = load_for(self.spec, self.source, self.format, **self.selection)
            self._given = with_files_read(self.spec, options, self.source)
        return model(self.spec.name, self.source, pins=self._pins, **self._given | changes)


def _number_or_path(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _option(option: Option, varies: bool) -> click.Option:
    needed = "give it, or --vary it" if varies and option.type in (int, float) else "required"
    note = needed if option.required else f"default: {option.default}"
    text = option.help if option.default is None else f"{option.help}  [{note}]"
    names = [flag(option.name), option.name]
    if option.per_vertex:
        return click.Option(names, type=_number_or_path, metavar="FLOAT|FILE", help=text)
    return click.Option(names, type=option.type, help=text)


class ModelGroup(click.Group):
    """A query, whose function takes an `Instance` and the query's own options."""

    def __init__(self, query: Callable[..., None], options: Sequence[click.Option]) -> None:
        super().__init__(
            query.__name__, help=query.__doc__, subcommand_metavar="MODEL INPUT [OPTIONS]"
        )
        self._query, self._options = query, options

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [spec.name for spec in registry().all("model")]

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Options after INPUT"):
            records = (option.get_help_record(ctx) for option in self._options)
            formatter.write_dl([record for record in records if record])
        with formatter.section(f"Models (see 'subquad {self.name} MODEL --help')"):
            formatter.write_dl([(spec.name, spec.help) for spec in registry().all("model")])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        spec: ModelSpec = registry().find("model", cmd_name)

        def callback(input: str, format: str | None, pin: str | None, **options: Any) -> None:
            own = {option.name: options.pop(option.name) for option in spec.options}
            said = {key: v for key in _SELECTION if (v := options.pop(key, None)) is not None}
            verbose = options.pop("verbose", False)
            try:
                self._query(Instance(spec, input, format, pin, own, said), **options)
            except OutOfReach as error:
                if verbose:
                    give_reasons(error)
                raise

        own_names = {option.name for option in spec.options}
        varies = any(option.name == "vary" for option in self._options)
        parameters = [
            click.Argument(["input"]),
            *(_option(option, varies) for option in spec.options),
            click.Option(["--pin"], metavar="FILE", help="Pins: a label and a spin on each line."),
            click.Option(["--format"], metavar="NAME", help="The format of INPUT, if ambiguous."),
            # A model's own option hides any of these whose name is not reserved.
            *(o for o in (*_SELECTION.values(), *self._options) if o.name not in own_names),
        ]
        samplers = ", ".join([*registry().own_names(spec), *registry().named_for(spec)])
        epilog = f"Samplers: {samplers}." if samplers else None
        return click.Command(
            spec.name, None, callback, parameters, f"{spec.help}\n\n{_INPUT}", epilog
        )
