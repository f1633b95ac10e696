"""exp and log as plain arithmetic, so that loops over them compile to vector instructions.

Each is off by less than `ERROR`: exp by that share of itself, and log by that much.
"""

import math

import numpy as np

from subquad_core.compiled.jit import inline
from subquad_core.compiled.lanes import fused

ERROR = 2.0**-40
_LN2, _LOG2_E = math.log(2), 1 / math.log(2)
_WHOLE = 1.5 * 2.0**52
"""Adding this rounds a number to a whole one, and leaves that in the last bits of the sum."""
_WHOLE_BITS, _ROOT_HALF_BITS = np.array([_WHOLE, math.sqrt(0.5)]).view(np.int64).tolist()
_E = tuple(1 / math.factorial(k) for k in range(11))
"""Taylor's series. Within ln(2)/2 of 0, the rest is below 2^-41 of the value."""
_L = tuple(2 / (2 * k + 1) for k in range(8))
"""The series of 2 artanh(s)/s in s². For |s| below 0.172, the rest is below 2^-44."""


@inline
def exp(x: float) -> float:
    """Return e^x for x up to 700, or 0 if x is below -700 or is NaN."""
    shifted = fused(x, _LOG2_E, _WHOLE)
    r = fused(shifted - _WHOLE, -_LN2, x)
    square = r * r
    even = fused(fused(fused(_E[10], square, _E[8]), square, _E[6]), square, _E[4])
    odd = fused(fused(fused(_E[9], square, _E[7]), square, _E[5]), square, _E[3])
    series = fused(fused(fused(fused(even, r, odd), r, _E[2]), r, 1.0), r, 1.0)
    bits = np.float64(series).view(np.int64) + (np.float64(shifted).view(np.int64) << 52)
    return np.int64(bits).view(np.float64) if x >= -700 else 0.0


@inline
def log(x: float) -> float:
    """Return ln x for a finite x, or -inf if x is below 1e-300."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    t = s * s
    square = t * t
    even = fused(fused(fused(_L[6], square, _L[4]), square, _L[2]), square, _L[0])
    odd = fused(fused(fused(_L[7], square, _L[5]), square, _L[3]), square, _L[1])
    whole = np.int64(power + _WHOLE_BITS).view(np.float64) - _WHOLE
    return fused(whole, _LN2, s * fused(odd, t, even)) if x >= 1e-300 else -np.inf
