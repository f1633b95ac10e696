"""What ``--vary`` changes in a sweep: an option of the model, or a {NAME} in INPUT."""

import itertools
import math
import os
import re
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from subquad_core.cli.model_group import Instance
from subquad_core.errors import InputError, OutOfReach
from subquad_core.models.model import Model
from subquad_core.queries.sweeps import Sweep

_MAX_POINTS = 10_000
_PLACE = re.compile(r"\{([A-Za-z_]\w*)\}")


def _numbers(text: str) -> list[float]:
    """Read the numbers of NAME=START:STOP:POINTS or NAME=A,B,C."""
    numbers = text.partition("=")[2]
    try:
        if ":" not in numbers:
            return [float(number) for number in numbers.split(",")]
        start, stop, points = numbers.split(":")
        if not 1 <= int(points) <= _MAX_POINTS or not math.isfinite(float(stop) - float(start)):
            raise ValueError
        return [float(f"{x:.12g}") for x in np.linspace(float(start), float(stop), int(points))]
    except ValueError:
        raise InputError(
            f"--vary takes NAME=START:STOP:POINTS (1 to {_MAX_POINTS:,} points) or NAME=A,B,C, "
            f"not {text!r}"
        ) from None


def _range(instance: Instance, text: str) -> tuple[str, list[Any]]:
    """Return the name that one --vary gives, and its values."""
    name = text.partition("=")[0].replace("-", "_")
    kinds = {o.name: o.type for o in instance.spec.options if o.type in (int, float)}
    if name not in kinds and name not in _PLACE.findall(instance.source):
        raise InputError(
            f"--vary names {name!r}, but INPUT holds no {{{name}}}, and the model's numeric "
            f"options are: {', '.join(kinds) or 'none'}"
        )
    values = _numbers(text)
    whole = all(value.is_integer() for value in values)
    if kinds.get(name) is int and not whole:
        raise InputError(f"{name} takes whole numbers, and {text!r} gives others")
    if name not in kinds and not all(abs(value) < 2**53 for value in values):
        raise InputError(f"a number in INPUT must be below 2^53, and {text!r} gives others")
    return name, [kinds.get(name, int if whole else float)(value) for value in values]


@attrs.define
class Variation:
    """The models of a sweep. The last range is its axis, and one before that gives its curves."""

    instance: Instance
    ranges: dict[str, list[Any]]
    _instances: dict[str, Instance] = attrs.Factory(dict)
    """One for each INPUT, so that each is read once."""

    @classmethod
    def of(cls, instance: Instance, texts: Sequence[str]) -> Self:
        """Read the texts of --vary, or raise an `InputError`."""
        varied = cls(instance, dict(_range(instance, text) for text in texts))
        if len(texts) > 2 or len(varied.ranges) < len(texts):
            raise InputError("--vary may be given twice, for two names: the curves, then the axis")
        if (points := math.prod(map(len, varied.ranges.values()))) > _MAX_POINTS:
            raise InputError(f"--vary gives {points:,} points, and the limit is {_MAX_POINTS:,}")
        inputs = varied.inputs
        for name in _PLACE.findall(inputs[0]) if not os.path.exists(inputs[0]) else ():
            raise InputError(f"INPUT holds {{{name}}}, so give its values: --vary {name}=A,B,C")
        files = (instance.options[o.name] for o in instance.spec.options if o.type is not int)
        for path in (instance.pin_file, *files) if len(inputs) > 1 else ():
            if isinstance(path, str) and (path == "-" or _is_stream(path)):
                raise InputError(f"{path} can be read only once, so INPUT cannot vary; use a file")
        return varied

    @property
    def axis(self) -> str:
        """The name of the last range."""
        return list(self.ranges)[-1]

    @property
    def values(self) -> list[Any]:
        """The values along the axis."""
        return self.ranges[self.axis]

    @property
    def curves(self) -> dict[str, list[Any]] | None:
        """The other range, if there is one."""
        return {name: values for name, values in self.ranges.items() if name != self.axis} or None

    @property
    def inputs(self) -> list[str]:
        """What INPUT becomes."""
        points = itertools.product(*self.ranges.values())
        texts = (self._input(dict(zip(self.ranges, point, strict=True))) for point in points)
        return list(dict.fromkeys(texts))

    def _input(self, point: dict[str, Any]) -> str:
        texts = {name: repr(value).removesuffix(".0") for name, value in point.items()}
        return _PLACE.sub(lambda place: texts.get(place[1], place[0]), self.instance.source)

    def build(self, value: Any, /, **curve: Any) -> Model:
        """Build the model at one point."""
        source = self._input(point := {**curve, self.axis: value})
        if source not in self._instances:
            self._instances[source] = attrs.evolve(self.instance, source=source)
        changes = {name: point[name] for name in point if name in self.instance.options}
        return self._instances[source].build(**changes)


def _is_stream(path: str) -> bool:
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def failure_of(line: Sweep, axis: str) -> OutOfReach:
    """Return an error that names each point that failed, with the whole message for the first."""
    lines, reasons = list[str](), dict[str, str]()
    for point, why in line.failures.items():
        values = zip([*line.curves, axis], point if line.curves else [point], strict=True)
        where = "at " + ", ".join(f"{name} = {value:g}" for name, value in values)
        lines.append(f"{where}, {why.splitlines()[0] if lines else why}")
        reasons |= {f"{name} {where}": reason for name, reason in line._reasons[point].items()}
    failure = OutOfReach("\n".join(lines))
    failure.reasons = reasons
    return failure
