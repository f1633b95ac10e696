"""exp and log as plain arithmetic, so that loops over them compile to vector instructions.

Each is off by less than `ERROR`: exp by that share of itself, and log by that much.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from subquad_core.compiled.jit import inline

ERROR = 2.0**-40
_LN2, _LOG2_E = math.log(2), 1 / math.log(2)
_WHOLE = 1.5 * 2.0**52
"""Adding this rounds a number to a whole one, and leaves that in the last bits of the sum."""
_WHOLE_BITS, _ROOT_HALF_BITS = np.array([_WHOLE, math.sqrt(0.5)]).view(np.int64).tolist()
_E = tuple(1 / math.factorial(k) for k in range(11))
"""Taylor's series. Within ln(2)/2 of 0, the rest is below 2^-41 of the value."""
_L = tuple(2 / (2 * k + 1) for k in range(8))
"""The series of 2 artanh(s)/s in s². For |s| below 0.172, the rest is below 2^-44."""


def _multiply_add(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ab + c, in one instruction where there is one."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        real = ir.DoubleType()
        kind = ir.FunctionType(real, [real] * 3)
        function = builder.module.declare_intrinsic("llvm.fmuladd", [real], kind)
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


_fused = intrinsic(_multiply_add)


@inline
def exp(x: float) -> float:
    """Return e^x for x up to 700, or 0 if x is below -700 or is NaN."""
    shifted = _fused(x, _LOG2_E, _WHOLE)
    r = _fused(shifted - _WHOLE, -_LN2, x)
    square = r * r
    even = _fused(_fused(_fused(_E[10], square, _E[8]), square, _E[6]), square, _E[4])
    odd = _fused(_fused(_fused(_E[9], square, _E[7]), square, _E[5]), square, _E[3])
    series = _fused(_fused(_fused(_fused(even, r, odd), r, _E[2]), r, 1.0), r, 1.0)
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
    even = _fused(_fused(_fused(_L[6], square, _L[4]), square, _L[2]), square, _L[0])
    odd = _fused(_fused(_fused(_L[7], square, _L[5]), square, _L[3]), square, _L[1])
    whole = np.int64(power + _WHOLE_BITS).view(np.float64) - _WHOLE
    return _fused(whole, _LN2, s * _fused(odd, t, even)) if x >= 1e-300 else -np.inf
