"""Z to its last digit: on request, and unasked when that is cheap.

The query ``"integer"`` goes to the methods like any other, and its answer is an int.
"""

import contextlib
import math
from typing import Self

import attrs

from subquad_core.engine.chooser import Chooser, Outline
from subquad_core.engine.request import Request
from subquad_core.errors import InputError, OutOfReach, SamplerError, Unsupported
from subquad_core.models.whole import factored_of, product_of, whole_weights_of
from subquad_core.results import STRONGEST_FIRST, Result, exactly, last_bits, placed, z_range
from subquad_core.runtime.session import Session

_EXACT = STRONGEST_FIRST[0]
_UNASKED_DIGITS = 600
"""Python can be set to refuse `str` of an int of over 640 digits, and this many fit a screen."""
_UNASKED_SECONDS = 0.25
"""Less than it takes to start the command."""
_FLOAT = 53 * math.log(2)
"""An interval of floats for a larger ln Z holds many whole numbers."""


@attrs.frozen(eq=False)
class Integer:
    """Ask the methods for the whole Z of what is left once the model is factored."""

    powers: dict[int, int]
    chooser: Chooser
    session: Session

    @classmethod
    def of(cls, request: Request, session: Session) -> Self:
        """Prepare the question, or raise `InputError` if the model or the method does not suit."""
        if request.sampler is not None or not isinstance(request.method, str):
            raise Unsupported("integer takes no sampler, and no method but by its name")
        powers, model = {}, request.model
        if factored := factored_of(model):
            powers, model = dict(factored.powers), factored.rest
        request = attrs.evolve(request, query="integer", model=model)
        return cls(powers, Chooser(request, session, whole_weights_of(model)), session)

    def outline(self) -> Outline:
        return self.chooser.outline()

    def run(self) -> Result:
        runner, rest = self.chooser.answer()
        if not isinstance(rest, int) or rest < 0 or not runner.proves:
            raise SamplerError(f"{runner.spec.name} gave no proved whole number for Z")
        z = rest and rest * product_of(self.powers, self.session.check)
        result = exactly(math.log(z) if z else -math.inf, runner.spec.name)
        result = attrs.evolve(result, guarantee=runner.guarantee, whole=z)
        log_z, room = result.log_z, result.rounding * (runner.guarantee != _EXACT)
        return placed(result, log_z, log_z - room, log_z + room, self.chooser.request.eps)


def _only_candidate(result: Result, request: Request) -> int | None:
    """Return Z if it is whole, and the interval holds only one whole number."""
    if result.log_z_upper > _FLOAT or (ends := z_range(result)) is None:
        return None
    if (least := math.ceil(ends[0])) != math.floor(ends[1]):
        return None
    factored = factored_of(request.model)
    whole_weights_of(factored.rest if factored else request.model)
    return least


def _cheaply(result: Result, request: Request, session: Session) -> int | None:
    """Return Z if a method that may be asked finds it at a glance, and as surely."""
    if result.guarantee != _EXACT:
        return None
    integer = Integer.of(attrs.evolve(request, method="auto"), session)
    runner = integer.chooser.glance()
    if not runner or runner.guarantee != _EXACT or runner.needs > _UNASKED_SECONDS:
        return None
    return integer.run()._whole


def with_whole(result: Result, request: Request, session: Session) -> Result:
    """Give a finished count its whole number, if that is known or cheap."""
    if result.guarantee == "empirical" or result.log10_z >= _UNASKED_DIGITS:
        return attrs.evolve(result, whole=None)
    z = result._whole
    # The count stands without it, even if the time is up.
    with contextlib.suppress(InputError, OutOfReach):
        if z is None and result.log_z > -math.inf:
            z = _only_candidate(result, request) or _cheaply(result, request, session)
    if z is not None:
        log_z = math.log(z) if z else -math.inf
        room = result.rounding + last_bits(log_z)
        if not result.log_z_lower - room <= log_z <= result.log_z_upper + room:
            raise SamplerError(
                f"the whole numbers of this {request.model.name} give ln Z = {log_z}, "
                f"but {result.method} gives {result.log_z}"
            )
    return attrs.evolve(result, whole=z)
