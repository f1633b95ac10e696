"""Who supplies what. A plugin that is at fault is set aside, and the others keep working."""

import difflib
import functools
import inspect
import logging
import os
import sys
import threading
from collections.abc import Hashable, Iterable, Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import Any, get_type_hints

import attrs
import pluggy

from subquad_core import formats
from subquad_core.checks import check_type, is_pandas
from subquad_core.errors import InputError
from subquad_core.formats import FormatSpec
from subquad_core.hooks import hookspecs
from subquad_core.hooks.listing import listing_models
from subquad_core.hooks.specs import MethodSpec, ModelSpec, SamplerSpec, is_whole
from subquad_core.models.frozen import frozen_pins
from subquad_core.models.graph import Graph
from subquad_core.models.model import Model, supply_samplers
from subquad_core.protocols import Sampler

KINDS: dict[str, type] = {
    "model": ModelSpec,
    "sampler": SamplerSpec,
    "method": MethodSpec,
    "format": FormatSpec,
}
COMMON_OPTIONS = frozenset(
    "eps delta seed rng method sampler split require_proof jobs scheduler timeout pin pins format "
    "json help input output plot size vary uai vertex".split()
)
"""Names that the commands use themselves, and that a model's option may therefore not take."""
_OTHER_MODELS = (
    "Matchings, vertex covers and dominating sets reduce to these: see docs/recipes.md. "
    "A plugin can add a model, as examples/subquad-matchings does."
)
_lock = threading.RLock()


def _key(spec: Any) -> str:
    if isinstance(model := getattr(spec, "model", None), type):
        model = f"{model.__module__}.{model.__qualname__}"
    return f"{spec.name} ({model})" if isinstance(spec, SamplerSpec) else str(spec.name)


def _check(kind: str, spec: Any) -> None:
    check_type(f"a {kind} is not a {KINDS[kind].__name__}", spec, KINDS[kind])
    for name, hint in get_type_hints(KINDS[kind]).items():
        check_type(f"the {name} of the {kind} {spec.name!r}", getattr(spec, name), hint)
    if isinstance(spec, SamplerSpec):
        spec.check()
    if isinstance(spec, ModelSpec):
        for option in spec.options:
            if option.name in COMMON_OPTIONS or not option.name.isidentifier():
                raise InputError(f"the model {spec.name!r} may not name an option {option.name!r}")


def _call_hook(manager: pluggy.PluginManager, plugin: object, kind: str) -> list[Any]:
    name = f"subquad_{kind}s"
    hook = manager.subset_hook_caller(name, manager.get_plugins() - {plugin})
    if not hook.get_hookimpls() and callable(getattr(plugin, name, None)):
        raise InputError(f"its {name} is not marked with subquad_core.hookimpl")
    answers = hook()
    if len(answers) < len(hook.get_hookimpls()) or not all(
        isinstance(a, Iterable) for a in answers
    ):
        raise InputError(f"its {name} must return a list of {KINDS[kind].__name__}")
    return [spec for answer in answers for spec in answer]


@attrs.define
class Registry:
    """The specs of every sound plugin, and the fault of every other."""

    specs: dict[str, dict[str, tuple[str, Any]]] = attrs.Factory(lambda: {k: {} for k in KINDS})
    """By kind and name: the plugin and its spec."""
    origins: dict[str, str] = attrs.Factory(dict)
    problems: dict[str, str] = attrs.Factory(dict)
    waiting: list[tuple[str, EntryPoint]] = attrs.Factory(list)
    """The installed plugins that are yet to be loaded, with their origins."""
    manager: pluggy.PluginManager = attrs.Factory(lambda: pluggy.PluginManager("subquad"))

    def __attrs_post_init__(self) -> None:
        self.manager.add_hookspecs(hookspecs)

    def add(self, name: str, supplied: Mapping[str, list[Any]], origin: str) -> None:
        """Take all of a plugin's specs, or raise an `InputError` and take none."""
        fresh: dict[tuple[str, str], Any] = {}
        for kind, specs in supplied.items():
            for spec in specs:
                # The test suite checks the shipped specs, which spares each start typeguard.
                if not origin.startswith("subquad "):
                    _check(kind, spec)
                key = _key(spec)
                owner = self.specs[kind].get(key, (None,))[0]
                owner = "core" if (kind, key) == ("method", "auto") else owner
                if kind == "sampler" and spec.model in self.specs["model"]:
                    author, model_spec = self.specs["model"][spec.model]
                    owner = author if spec.name in self.own_names(model_spec) else owner
                if owner or (kind, key) in fresh:
                    raise InputError(f"the {kind} name {key!r} is already taken by {owner or name}")
                fresh[kind, key] = spec
        for (kind, key), spec in fresh.items():
            self.specs[kind][key] = name, spec
        self.origins[name] = origin

    def add_plugin(self, name: str, plugin: object, origin: str) -> None:
        """Call a plugin's hooks, apart from the others', and take all that they return or none."""
        manager = self.manager
        if manager.is_registered(plugin):
            raise InputError(f"the plugin {name!r} is already registered")
        try:
            manager.register(plugin, f"{name} {id(plugin)}")
            manager.check_pending()
            if not manager.get_hookcallers(plugin):
                raise InputError("it has no function marked with subquad_core.hookimpl")
            self.add(name, {kind: _call_hook(manager, plugin, kind) for kind in KINDS}, origin)
        except BaseException as error:
            manager.unregister(plugin)
            if isinstance(error, pluggy.PluginValidationError):
                raise InputError(" ".join(str(error).split())) from None
            raise

    def load_waiting(self) -> None:
        """Load the installed plugins, but for one that is itself still being imported."""
        for origin, point in list(self.waiting):
            importing = getattr(sys.modules.get(point.module), "__spec__", None)
            if getattr(importing, "_initializing", False) or (origin, point) not in self.waiting:
                continue
            self.waiting.remove((origin, point))
            taken = point.name in self.origins or point.name in self.problems
            name = f"{point.name} ({origin})" if taken else point.name
            try:
                self.add_plugin(name, point.load(), origin)
            except (Exception, SystemExit) as error:
                own = isinstance(error, InputError)
                self.problems[name] = str(error) if own else f"{type(error).__name__}: {error}"
                _report(name, self.problems[name])

    def all(self, kind: str) -> list[Any]:
        """Return the specs of one kind."""
        return [spec for _, spec in self.specs[kind].values()]

    def find(self, kind: str, name: str) -> Any:
        """Return a spec by name, or raise an `InputError` that lists the others."""
        if name in self.specs[kind]:
            return self.specs[kind][name][1]
        message = f"there is no {kind} {name!r}; there are {', '.join(self.specs[kind])}"
        if near := difflib.get_close_matches(str(name).lower(), self.specs[kind], 1, 0.75):
            raise InputError(f"{message}. Did you mean {near[0]!r}?")
        raise InputError(message + f". {_OTHER_MODELS}" * (kind == "model"))

    def _of_class(self, kind: type) -> list[SamplerSpec]:
        specs = self.all("sampler")
        return [s for s in specs if isinstance(s.model, type) and issubclass(kind, s.model)]

    def own_names(self, model: ModelSpec) -> list[str]:
        """Return the names of the samplers that a model has without being asked for them."""
        names = []
        for entry in [model.build, *model.samplers]:
            names += [entry] if isinstance(entry, str) else []
            names += (
                [spec.name for spec in self._of_class(entry)] if isinstance(entry, type) else []
            )
        return list(dict.fromkeys(names))

    def own_samplers(self, model: Model, whole: bool = False) -> dict[str, Any]:
        """Return the marginal or whole samplers of a model's classes.

        Of several with one name the first counts, but one for every `Model` gives way to any other.
        """
        chosen: dict[str, SamplerSpec] = {}
        for spec in self._of_class(type(model)):
            if spec.name not in chosen or chosen[spec.name].model is Model:
                chosen[spec.name] = spec
        built = {name: spec.build(model) for name, spec in chosen.items()}
        return {name: sampler for name, sampler in built.items() if is_whole(sampler) == whole}

    def named_for(self, model: Model | ModelSpec) -> dict[str, SamplerSpec]:
        """Return the samplers that a model has only when they are asked for."""
        return {spec.name: spec for spec in self.all("sampler") if spec.model == model.name}

    def sampler(self, model: Model, name: str) -> Sampler:
        """Return one of a model's own samplers, or one that was registered for it."""
        own = model.samplers()
        others = self.named_for(model)
        if name in own and name in others:
            plugin = self.specs["sampler"][_key(others[name])][0]
            _report(plugin, f"the sampler name {name!r} is already taken by the model itself")
        if name in own:
            return own[name]
        if name in others:
            sampler: Sampler = others[name].build(model)
            return sampler
        if name in (whole := self.own_samplers(model, whole=True)):
            return whole[name]  # type: ignore[no-any-return]
        known = ", ".join([*own, *whole, *others]) or "none"
        raise InputError(f"there is no sampler {name!r} for this {model.name}; there are {known}")


def _report(plugin: str, problem: str) -> None:
    logging.getLogger("subquad").warning("the plugin %r is not used: %s", plugin, problem)


@functools.cache
def installed() -> Registry:
    """List the installed plugins: the shipped ones first, so that they keep their names."""
    found = entry_points(group="subquad")
    # Each reading of a name or a version parses the distribution's whole description.
    facts = {dist: dist.metadata for dist in {point.dist for point in found} if dist}
    points = [
        ("{Name} {Version}".format_map(facts[point.dist]) if point.dist else "unknown", point)
        for point in found
    ]
    points.sort(key=lambda item: (not item[0].startswith("subquad "), item[0], item[1].name))
    core = EntryPoint("core", "subquad_core.builtin", "subquad")
    return Registry(waiting=[("subquad core", core), *points])


def registry() -> Registry:
    """Return the registry, with the installed plugins loaded."""
    with _lock:
        installed().load_waiting()
    return installed()


supply_samplers(lambda model: registry().own_samplers(model))


def register(plugin: object) -> None:
    """Add a spec, or a module or object with hooks, for the rest of this process.

    Examples
    --------
    >>> import subquad_core as sq
    >>> def twice(model, sampler, split):
    ...     return sq.Average([sq.Flower(sq.as_sampler(sampler))] * 2)
    >>> register(MethodSpec("two-flowers", twice))
    >>> sq.count(sq.model("hardcore", "cycle:9"), method="two-flowers").method
    'two-flowers'
    """
    for kind, spec_type in KINDS.items():
        if isinstance(plugin, spec_type):
            return registry().add("run time", {kind: [plugin]}, "this process")
    name = plugin.__name__ if inspect.ismodule(plugin) else type(plugin).__name__
    return registry().add_plugin(name, plugin, "this process")


def load(
    source: Any,
    kind: type = Graph,
    *,
    format: str | None = None,
    columns: Any = None,
    weight: Any = ...,
) -> Any:
    """Read a path, ``"-"``, a generator such as ``"torus:9x9"``, or an object that holds edges.

    Parameters
    ----------
    kind
        `Graph`, `Hypergraph`, `Network`, `Quadratic`, or the kind of a plugin's format.
    format
        The name of a format. By default it is recognised from the content.
    columns
        The columns (u, v) or (u, v, weight) of a table, each by its name or its number from 1.
    weight
        The column or edge attribute that holds the weights, or None to ignore them.

    Examples
    --------
    >>> load("grid:3x4")
    Graph(n=12, m=17)
    >>> load([(2001, "a", "b"), (2001, "b", "c")], columns=(2, 3))
    Graph(n=3, m=2)
    """
    known = registry().all("format")
    return formats.load(source, kind, format=format, formats=known, columns=columns, weight=weight)


def load_for(spec: ModelSpec, source: Any, format: str | None, **selection: Any) -> Any:
    """Load a model's input, with a note on each part of it that the model does not use."""
    known = registry().all("format")
    return formats.load(
        source, spec.input, format=format, formats=known, reads=spec.reads, **selection
    )


def with_files_read(spec: ModelSpec, options: Mapping[str, Any], loaded: Any) -> dict[str, Any]:
    """Replace each path that is given for a per-vertex option by the values in that file."""
    labels = getattr(getattr(loaded, "graph", loaded), "labels", ())
    read = dict(options)
    for name in (option.name for option in spec.options if option.per_vertex):
        if isinstance(path := read.get(name), str | os.PathLike):
            if path != "-" and not os.path.exists(os.path.expanduser(path)):
                raise InputError(
                    f"{name} must be a finite number, or a file that exists, "
                    f"not {os.fspath(path)!r:.200}"
                )
            read[name] = formats.read_values(path, name, labels)
    return read


@listing_models(lambda: registry().all("model"))
def model(
    name: str,
    source: Any,
    /,
    *,
    pins: Mapping[Hashable, int] | None = None,
    format: str | None = None,
    **options: Any,
) -> Model:
    """Build an installed model by its name.

    Parameters
    ----------
    source, format
        As for `load`.
    pins
        Spins by vertex label, counted from 0. Z then sums over the configurations that agree.
    **options
        The model's parameters; and `columns` and `weight`, as for `load`, unless the model has
        a parameter of that name.

    Examples
    --------
    >>> model("hardcore", "torus:10x10", fugacity=0.25, pins={0: 1})
    <hardcore model, n=100, m=200>
    """
    spec: ModelSpec = registry().find("model", name)
    names = [option.name for option in spec.options]
    selection = {key: options.pop(key) for key in {"columns", "weight"} & options.keys() - {*names}}
    for unknown in options.keys() - names:
        known = ", ".join(names) or "none"
        raise InputError(f"{name} has no option {unknown!r}; it has {known}")
    for option in spec.options:
        if option.name not in options and option.required:
            raise InputError(f"{name} needs the option {option.name!r}")
        options.setdefault(option.name, option.default)
    if pins is not None and is_pandas(pins, "Series"):
        if len(dict(pins.items())) < len(pins):
            raise InputError("the pins name a vertex twice")
        pins = dict(pins.items())
    loaded, pins = load_for(spec, source, format, **selection), dict(frozen_pins(pins))
    built = spec.build(loaded, pins=pins, **with_files_read(spec, options, loaded))
    if not isinstance(built, Model):
        raise InputError(f"the plugin's model {name!r} built {built!r:.60}, which is not a Model")
    if built.name == Model.name:
        object.__setattr__(built, "name", name)
    return built
