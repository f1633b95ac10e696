"""The names of `subquad_core.compiled`."""

from subquad_core.compiled import *  # noqa: F403
from subquad_core.compiled import __all__ as __all__
