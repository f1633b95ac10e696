"""Z in decimal digits, at any size, and with no more digits than are known.

Nothing here depends on the caller's decimal context, or on Python's limit on `str` of an int.
"""

import decimal
import math
from decimal import Decimal

_LARGEST_LOG = 2e18
"""A Decimal's exponent ends at 10^18, which is 2.3e18 in natural logs."""
_PRECISION = 40
"""Digits of e^x. The float x is known to 16 at most, and the rest keep this rounding harmless."""
_MOST_DIGITS = 17
_PLAIN_BITS = 4096
"""Decimal converts an int in quadratic time, so a longer one is cut in two first."""


def _context(digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> decimal.Context:
    return decimal.Context(digits, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX, clamp=0, traps=[])


def written(whole: int) -> str:
    """Write out a whole number of any length.

    Examples
    --------
    >>> written(63), len(written(10**5000))
    ('63', 5001)
    """
    exactly = _context(decimal.MAX_PREC)

    def convert(number: int) -> Decimal:
        if (half := number.bit_length() // 2) < _PLAIN_BITS:
            return Decimal(number)
        high, low = convert(number >> half), convert(number & ((1 << half) - 1))
        return exactly.fma(high, exactly.power(2, half), low)

    return f"{convert(whole):f}"


def scientific(number: Decimal) -> str:
    """Write a number as a mantissa times a power of ten."""
    mantissa, exponent = f"{number:e}".split("e")
    return f"{mantissa} x 10^{int(exponent)}"


def enclosure(lower: float, upper: float, slack: float = 0.0) -> tuple[Decimal, Decimal] | None:
    """Bound e^(lower - slack) and e^(upper + slack), or return None if a Decimal cannot."""
    if not all(abs(log) + slack < _LARGEST_LOG for log in (lower, upper)):
        return None
    down, up = (_context(_PRECISION, way) for way in (decimal.ROUND_FLOOR, decimal.ROUND_CEILING))
    low, high, room = map(Decimal.from_float, (lower, upper, slack))
    # exp rounds to the nearest, whatever the context says.
    least, most = down.exp(down.subtract(low, room)), up.exp(up.add(high, room))
    return down.next_minus(least), up.next_plus(most)


def shared_digits(low: Decimal, high: Decimal) -> Decimal | None:
    """Return the longest number that all from `low` to `high` round to, if there is one."""
    for digits in range(_MOST_DIGITS, 0, -1):
        first, last = map(_context(digits).plus, (low, high))
        if first == last:
            return last
    return None


def shortest(log: float, low: Decimal, high: Decimal) -> Decimal:
    """Round e^log to the fewest digits that keep it between `low` and `high`."""
    value = _context(_PRECISION).exp(Decimal.from_float(log))
    rounded = (_context(digits).plus(value) for digits in range(1, _PRECISION))
    return next((number for number in rounded if low <= number <= high), value)


def outwards(low: Decimal, high: Decimal) -> tuple[Decimal, Decimal]:
    """Round the ends of a range away from each other, to a digit or two past those they share."""
    width = _context(_PRECISION).subtract(high, low)
    digits = max(high.adjusted() - width.adjusted() + 1, 2)
    down, up = (_context(digits, way) for way in (decimal.ROUND_FLOOR, decimal.ROUND_CEILING))
    return down.plus(low), up.plus(high)


def shared_decimals(value: float, error: float, most: int) -> str:
    """Write a number with the most decimals to which all within `error` of it round alike.

    If not even the units are known, the error is written beside it.

    Examples
    --------
    >>> shared_decimals(3.14159, 1e-4, 12), shared_decimals(1e20, 1e5, 12)
    ('3.14', '1e+20 ± 1.2e+05')
    """
    if not math.isfinite(value):
        return str(value)
    ends = math.nextafter(value - error, -math.inf), math.nextafter(value + error, math.inf)
    for decimals in range(most, -1, -1):
        if (text := f"{ends[0]:z.{decimals}f}") == f"{ends[1]:z.{decimals}f}":
            return text
    # A fifth more covers the rounding of both numbers as they are written.
    return f"{value!r} ± {1.2 * error:.2g}"
