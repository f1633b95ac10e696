"""pandas, which is optional."""

from collections.abc import Hashable, Sequence
from typing import Any

from subquad_core.errors import InputError


def pandas() -> Any:
    """Return the module, or raise an `InputError` if it is missing."""
    try:
        import pandas
    except ImportError:
        raise InputError("a frame needs pandas: install subquad's extra 'pandas'") from None
    return pandas


def label_index(labels: Sequence[Hashable]) -> Any:
    """Return vertex labels as an index that leaves each as it is, be it a tuple or a mix."""
    if isinstance(labels, range):
        return pandas().Index(labels, name="vertex")
    mixed = len(set(map(type, labels))) > 1
    kind = object if mixed else None
    return pandas().Index(list(labels), kind, name="vertex", tupleize_cols=False)
