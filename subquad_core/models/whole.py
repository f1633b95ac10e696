"""What a model says of its whole numbers, checked: its whole weights, and a whole factor of Z."""

import collections
import math
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from subquad_core.arrays import Array, Reals
from subquad_core.errors import InputError, OutOfReach, Unsupported
from subquad_core.models.memory import remembered
from subquad_core.models.model import Model
from subquad_core.models.tables import Clauses
from subquad_core.models.weights import checked_weights

LARGEST_WEIGHT = 2**40
"""Up to this, the logs of two whole numbers differ by over 2^-40, or 256 last bits."""
_TOLERANCE = 2.0**-45
"""How far a log may be from that of its whole number: 8 last bits of the largest."""
MOST_DIGITS = 2_000_000
"""One multiplication cannot be interrupted, and at this length it takes about a second."""


def weights_from(logs: Reals) -> Array:
    """Return the whole numbers that have these logs, which `whole_weights_of` has passed."""
    return np.asarray(np.rint(np.exp(logs)), np.int64)


@remembered
def _checked(model: Model) -> Clauses | str:
    if (given := model.whole_weights()) is None:
        return f"this {model.name} has no tables of weights that are known to be whole numbers"
    weights = checked_weights(model, given)
    for logs in np.array([weights.tables.log_constant]), *(x for _, x in weights.tables.groups):
        logs = logs[logs != -math.inf]
        if not (logs <= math.log(LARGEST_WEIGHT) + _TOLERANCE).all():
            return f"this {model.name} has a weight above 2^40, which its log does not determine"
        if (np.abs(np.log(np.maximum(weights_from(logs), 1)) - logs) > _TOLERANCE).any():
            return f"the whole_weights of this {model.name} are not the logs of whole numbers"
    return weights


def whole_weights_of(model: Model) -> Clauses:
    """Return weights whose logs each determine a whole number, or raise `Unsupported`."""
    if isinstance(weights := _checked(model), str):
        raise Unsupported(f"Z cannot be found to its last digit: {weights}")
    return weights


def _log(powers: Mapping[int, int]) -> float:
    return math.fsum(k * math.log(base) if base else -math.inf for base, k in powers.items())


def product_of(powers: Mapping[int, int], check: Callable[[], None]) -> int:
    """Multiply some powers, whose exponents are positive. `check` may raise to stop the work."""
    if 0 in powers:
        return 0
    if (digits := _log(powers) / math.log(10)) > MOST_DIGITS:
        raise OutOfReach(
            f"Z has at least {digits:,.0f} digits, beyond the limit of {MOST_DIGITS:,}"
        )
    # Taken in turn from a queue, the factors meet others of about their own length.
    queue = collections.deque([1])
    for base, exponent in powers.items():
        check()
        queue.append(base**exponent)
    while len(queue) > 1:
        check()
        queue.append(queue.popleft() * queue.popleft())
    return queue[0]


@attrs.frozen(eq=False)
class Factored:
    """A model's Z as a product of `powers`, times the Z of the `rest`."""

    powers: Mapping[int, int]
    rest: Model

    @property
    def log(self) -> float:
        """The log of the factor, to a few last bits: none of its terms is negative."""
        return _log(self.powers)


@remembered
def factored_of(model: Model) -> Factored | None:
    """Return what `Model.factored` does, or raise `InputError` if that is malformed."""
    if (given := model.factored()) is None:
        return None
    powers, rest = given
    numbers = [*powers, *powers.values()]
    if not all(isinstance(number, int | np.integer) and number >= 0 for number in numbers):
        raise InputError(f"the factored() of this {model.name} must give powers of whole numbers")
    if not isinstance(rest, Model) or rest is model:
        raise InputError(f"the factored() of this {model.name} must give another model")
    return Factored({int(base): int(k) for base, k in powers.items() if k}, rest)
