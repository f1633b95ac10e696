"""Partition functions of large graphs, with a proved error bar, in subquadratic time.

These are the names of `subquad_core`. Start with `model`, and pass what it returns to `count`,
`marginals`, `sample` or `observe`.

Examples
--------
>>> import subquad as sq
>>> sq.count(sq.model("hardcore", "grid:3x3")).z
63
"""

import typing as _typing

import subquad_core as _core

if _typing.TYPE_CHECKING:
    from subquad_core import *  # noqa: F403
else:
    # A star import would load every plugin, for the one name that a plugin supplies.
    __all__ = list(_core.__all__)
    globals().update({name: value for name, value in vars(_core).items() if name in __all__})

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_core, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
