"""The errors that subquad raises on purpose. Each message names its cause."""

import math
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
    reasons
        Why each method that was asked gave no answer, by its name.
    """

    result: Any = None
    _advice: str = ""
    """What is known and what to try. It follows the cause in the message."""
    _needs: float = math.inf
    """The seconds on one thread that the quickest method asked for."""
    _needs_by_eps: float = math.inf
    """The same, among the methods whose time falls as eps grows."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self.reasons: dict[str, str] = {}

    def __str__(self) -> str:
        return super().__str__() + self._advice


class OutOfTime(OutOfReach):
    """The timeout has passed."""


class OverBudget(OutOfReach):
    """Some estimates used up the work that they were allowed, which more work may mend."""


class Unsupported(InputError):
    """The method, sampler or query does not apply to this model."""
