"""The names of `subquad_core.testing`."""

from subquad_core.testing import *  # noqa: F403
from subquad_core.testing import __all__ as __all__
