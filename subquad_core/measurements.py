"""What is found of one observable."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from subquad_core import display
from subquad_core.results import Guarantee


def _numbers(given: Any) -> Any:
    if not np.ndim(given):
        return float(given)
    vector = np.array(given, float)
    vector.flags.writeable = False
    return vector


def _comparable(numbers: Any) -> Any:
    return tuple(numbers.tolist()) if isinstance(numbers, np.ndarray) else numbers


@attrs.frozen(repr=False)
class Measurement:
    """An observable's estimate, with its interval and what that guarantees.

    Attributes
    ----------
    value, lower, upper
        Floats; or, if the observable returns a vector, arrays with one number for each entry.

    Examples
    --------
    >>> import subquad_core as sq
    >>> density = sq.observe(sq.model("hardcore", "grid:1x3"))["density"]
    >>> round(density.value, 4), density.guarantee
    (0.3333, 'exact')
    """

    value: Any = attrs.field(converter=_numbers, eq=_comparable)
    lower: Any = attrs.field(converter=_numbers, eq=_comparable)
    upper: Any = attrs.field(converter=_numbers, eq=_comparable)
    guarantee: Guarantee

    def _entries(self, name: str) -> Iterator[tuple[str, float, float, float]]:
        """Yield the name, the value and the ends; for a vector, those of ``name[0]`` and so on."""
        if not np.ndim(self.value):
            yield name, self.value, self.lower, self.upper
            return
        table = np.transpose([self.value, self.lower, self.upper]).tolist()
        for k, (value, lower, upper) in enumerate(table):
            yield f"{name}[{k}]", value, lower, upper

    def _text(self) -> str:
        if np.ndim(self.value):
            return display.counted(len(self.value), "entry", "entries")
        return display.with_error(self.value, self.lower, self.upper)

    def __repr__(self) -> str:
        return display.one_line("Measurement", self._text(), self.guarantee)

    def _repr_html_(self) -> str:
        rows = [(name, display.with_error(*numbers)) for name, *numbers in self._entries("value")]
        cells = [(*row, self.guarantee) for row in rows[: display.MOST_ROWS]]
        return display.html_table(("", "estimate", "guarantee"), cells, len(rows))
