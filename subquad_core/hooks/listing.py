"""A docstring that lists the installed models. Plugins are loaded only once it is read."""

import functools
import inspect
import sys
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar, cast

from subquad_core.hooks.specs import ModelSpec, Option

F = TypeVar("F", bound=Callable[..., Any])
_PLACE = "Examples\n--------"


def _public_class(spec: ModelSpec) -> str | None:
    """Name the class that builds a model with typed arguments, if its package exports one."""
    for kind in (entry for entry in (spec.build, *spec.samplers) if isinstance(entry, type)):
        package = kind.__module__.partition(".")[0]
        exported = kind.__name__ in getattr(sys.modules.get(package), "__all__", ())
        if exported and getattr(kind, "name", None) == spec.name:
            return f"{package}.{kind.__name__}"
    return None


def _option(option: Option) -> str:
    default = "" if option.required else f"={option.default!r}"
    return f"{option.name}{default}"


def _entry(spec: ModelSpec) -> str:
    typed = _public_class(spec)
    lines = [spec.help + f" As a class: `{typed}`." * bool(typed)]
    lines += (f"``{_option(option)}``: {option.help}" for option in spec.options)
    filled = (
        textwrap.fill(line, 96, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines
    )
    return "\n".join([f'"{spec.name}"', *filter(None, filled)])


class _Listing:
    """Stands in for a function, since a function's own docstring cannot be computed."""

    def __init__(self, function: Any, specs: Callable[[], Iterable[ModelSpec]]) -> None:
        self._function, self._specs = function, specs
        functools.update_wrapper(self, function, ("__module__", "__name__", "__qualname__"))

    def __call__(self, /, *arguments: Any, **options: Any) -> Any:
        return self._function(*arguments, **options)

    def __get__(self, *_: object) -> Self:
        """With this, `help` takes it for a function, and shows its signature."""
        return self

    def __reduce__(self) -> str:
        return str(self._function.__qualname__)

    def __repr__(self) -> str:
        return repr(self._function)

    @property
    def __doc__(self) -> str:  # type: ignore[override]
        models = "\n".join(["Notes\n-----\nThe installed models:\n", *map(_entry, self._specs())])
        return (inspect.getdoc(self._function) or "").replace(_PLACE, f"{models}\n\n{_PLACE}")


def listing_models(specs: Callable[[], Iterable[ModelSpec]]) -> Callable[[F], F]:
    """Decorate a function, so that its docstring lists some models before its examples."""

    def decorate(function: F) -> F:
        return cast(F, _Listing(function, specs))

    return decorate
