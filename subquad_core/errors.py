"""The errors that subquad raises on purpose. Each message names its cause."""

from typing import Any


class SubquadError(Exception):
    """Base of every error that subquad raises on purpose."""


class InputError(SubquadError, ValueError):
    """A file, parameter, pin or choice of method cannot be used. The command exits with 2."""


class SamplerError(InputError):
    """A sampler, automaton or estimator broke its protocol."""


class OutOfReach(SubquadError):
    """The call cannot be finished within its work, memory or time. The command exits with 3.

    Attributes
    ----------
    result
        The best valid intervals found before giving up, with ``converged`` false: a `Result` from
        a count, or `Observations`. Or None.
    """

    result: Any = None


class OutOfTime(OutOfReach):
    """The timeout has passed."""


class OverBudget(OutOfReach):
    """Some estimates used up the work that they were allowed, which more work may mend."""


class Unsupported(InputError):
    """The method, sampler or query does not apply to this model."""
