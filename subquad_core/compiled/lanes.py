"""64 independent runs, called *lanes*, that go through a kernel together.

A *word* is an int64 with one bit per lane. A `Lanes` value has one float per lane, and is an LLVM
vector, so that it compiles to vector instructions wherever there are any. Arithmetic on it may mix
in plain numbers, and a comparison gives a word. In memory, lanes are a row of an array with 64
columns.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from subquad_core.arrays import LANES, Array
from subquad_core.compiled.jit import inline

GRID = 2.0**-52
"""Every uniform number is a multiple of this."""
_GOLDEN, _MIXERS = 0x9E3779B97F4A7C15, ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))
_WORD, _BITS = ir.IntType(64), ir.VectorType(ir.IntType(1), LANES)


class Lanes(types.Type):  # type: ignore[misc]
    """The numba type of one number per lane."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        entry = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(entry, LANES))


def rows(count: int, dtype: type) -> Array:
    """Return room for some lanes. Each row starts a cache line, which halves the cost of a load."""
    size = count * LANES * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(count, LANES)


def _repeat(builder: Any, value: Any) -> Any:
    vector, index = ir.VectorType(value.type, LANES)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(vector, value, index(0))
    return builder.shuffle_vector(first, vector, ir.VectorType(index, LANES)(None))


def _opaque(builder: Any, word: Any) -> Any:
    """Hide from LLVM where a word comes from. This takes no instruction.

    Without mask registers, it would else redo a word's logic lane by lane, and turn a choice that
    is stored in place into a masked store, which is ten times slower on some processors.
    """
    return builder.asm(ir.FunctionType(_WORD, [_WORD]), "", "=r,0", [word], side_effect=False)


def _as(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Convert a number, or lanes of another type, to floats."""
    if not isinstance(wanted, Lanes):
        return context.cast(builder, value, given, wanted)
    if not isinstance(given, Lanes):
        return _repeat(builder, context.cast(builder, value, given, wanted.dtype))
    if given == wanted:
        return value
    convert = builder.fpext if wanted.dtype == types.float64 else builder.fptrunc
    if isinstance(given.dtype, types.Integer):
        convert = builder.sitofp if given.dtype.signed else builder.uitofp
    return convert(value, context.get_value_type(wanted))


def _common(*kinds: Any) -> Lanes | None:
    """Return the widest of the lanes among some types. A plain number does not widen them."""
    lanes = [kind for kind in kinds if isinstance(kind, Lanes)]
    return max(lanes, key=lambda kind: kind.dtype.bitwidth, default=None)


def _binary(function: Any, build: Callable[[Any, Any, Any], Any], word: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        kind = _common(left, right)
        return types.int64 if kind is not None and word else kind

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = _common(*signature.args)
        assert kind is not None
        pairs = zip(arguments, signature.args, strict=True)
        result = build(builder, *(_as(context, builder, *pair, kind) for pair in pairs))
        return _opaque(builder, builder.bitcast(result, _WORD)) if word else result

    type_callable(function)(lambda context: typer)
    for sides in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(function, *sides)(lower)


def least(left: Any, right: Any) -> Any:
    """Return the smaller in each lane, or `right` if one is NaN. Only kernels can call it."""


def most(left: Any, right: Any) -> Any:
    """Return the larger in each lane, or `right` if one is NaN. Only kernels can call it."""


def _add(builder: Any, left: Any, right: Any) -> Any:
    """Addition alone takes lanes of integers too."""
    return (builder.add if isinstance(left.type.element, ir.IntType) else builder.fadd)(left, right)


for _prefix in "", "i":
    _binary(getattr(operator, _prefix + "add"), _add)
    for _name, _build in ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
        _binary(getattr(operator, _prefix + _name), getattr(ir.IRBuilder, _build))
_binary(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), word=True)
_binary(operator.le, lambda builder, a, b: builder.fcmp_ordered("<=", a, b), word=True)
_binary(
    operator.eq,
    lambda builder, a, b: (
        builder.icmp_signed if isinstance(a.type.element, ir.IntType) else builder.fcmp_ordered
    )("==", a, b),
    word=True,
)
_binary(least, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_binary(most, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _row(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(Lanes(kind.dtype))
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [row])


def _load(_typing: Any, array: Any, row: Any) -> Any:
    """Return a row of a contiguous array. Nothing checks its bounds."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, array, *arguments), align=1)

    return Lanes(array.dtype)(array, types.int64), generate


def _store(_typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Set a row of a contiguous array to some lanes, or to one number."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        lanes = _as(context, builder, arguments[2], value, Lanes(array.dtype))
        row = _row(context, builder, array, *arguments[:2])
        address = _opaque(builder, builder.ptrtoint(row, _WORD))
        builder.store(lanes, builder.inttoptr(address, row.type), align=1)

    return types.void(array, types.int64, value), generate


def _mask(context: Any, builder: Any, word: Any, kind: Lanes) -> Any:
    """Spread a word's bits over lanes. Without mask registers, LLVM would move them one by one."""
    if "+avx512bw" in context.codegen().magic_tuple()[2]:
        return builder.bitcast(word, _BITS)
    entry, index = ir.IntType(width := kind.dtype.bitwidth), ir.VectorType(ir.IntType(32), LANES)
    parts = builder.bitcast(word, ir.VectorType(entry, LANES // width))
    spread = builder.shuffle_vector(parts, parts, index([k // width for k in range(LANES)]))
    bits = spread.type([1 << k % width for k in range(LANES)])
    return builder.icmp_unsigned("==", builder.and_(spread, bits), bits)


def _where(_typing: Any, word: Any, yes: Any, no: Any) -> Any:
    """Choose by the bits of a word. Two plain numbers give lanes of the first one's type."""
    kind = _common(yes, no) or Lanes(yes)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = _as(context, builder, arguments[1], yes, kind)
        second = _as(context, builder, arguments[2], no, kind)
        return builder.select(_mask(context, builder, arguments[0], kind), first, second)

    return kind(types.int64, yes, no), generate


def _converter(dtype: Any) -> Any:
    def convert(_typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return _as(context, builder, arguments[0], value, Lanes(dtype))

        return Lanes(dtype)(value), generate

    return intrinsic(convert)


def _fused(_typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return left x right + addend, in one instruction and one rounding if the machine can.

    Three plain numbers give one of the first one's type.
    """
    kind = _common(left, right, addend) or left

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c = (
            _as(context, builder, *x, kind) for x in zip(arguments, signature.args, strict=True)
        )
        return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

    return kind(left, right, addend), generate


def _mixed(builder: Any, word: Any) -> Any:
    """Apply SplitMix64's finaliser to a word, or to a vector of them."""
    for shift, factor in _MIXERS:
        word = builder.xor(word, builder.lshr(word, word.type(shift)))
        word = builder.mul(word, word.type(factor))
    return builder.xor(word, builder.lshr(word, word.type(31)))


def _random_word(_typing: Any, key: Any, index: Any) -> Any:
    """Return 64 random bits as an int64. The same key and index always give the same bits.

    A word also serves as the key of further words. Only kernels can call it.
    """

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        step = builder.mul(builder.add(arguments[1], _WORD(1)), _WORD(_GOLDEN))
        return _mixed(builder, builder.add(arguments[0], step))

    return types.int64(types.int64, types.int64), generate


def _uniforms(_typing: Any, key: Any, index: Any) -> Any:
    """Return a uniform multiple of `GRID` below 1 in each lane, fixed by the key and the index."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        words, reals = ir.VectorType(_WORD, LANES), ir.VectorType(ir.DoubleType(), LANES)
        first = builder.add(arguments[0], builder.mul(arguments[1], _WORD(LANES * _GOLDEN % 2**64)))
        steps = words([_WORD((lane + 1) * _GOLDEN % 2**64) for lane in range(LANES)])
        bits = builder.lshr(_mixed(builder, builder.add(_repeat(builder, first), steps)), words(12))
        return builder.fsub(
            builder.bitcast(builder.or_(bits, words(1023 << 52)), reals), reals(1.0)
        )

    return Lanes(types.float64)(types.int64, types.int64), generate


def _counter(name: str) -> Any:
    def count(_typing: Any, word: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            defined_at_zero = [] if name == "ctpop" else [cgutils.false_bit]
            return getattr(builder, name)(arguments[0], *defined_at_zero)

        return types.int64(types.int64), generate

    return intrinsic(count)


load, store, where = intrinsic(_load), intrinsic(_store), intrinsic(_where)
random_word, uniforms, fused = intrinsic(_random_word), intrinsic(_uniforms), intrinsic(_fused)
singles, doubles = _converter(types.float32), _converter(types.float64)
count_bits, lowest_bit = _counter("ctpop"), _counter("cttz")


@inline
def race(times: Array, runners: int, key: int, index: int) -> None:
    """Fill the first rows with times, each rounded up. It uses `runners` - 1 indices of the key.

    Divide each by a weight, and the least picks a runner in proportion to its weight. Only ratios
    matter, so the gaps between sorted uniform points serve for exponential times, with no log.
    """
    for k in range(runners - 1):
        point = uniforms(key, index + k)
        for place in range(k):
            other = load(times, place)
            store(times, place, least(point, other))
            point = most(point, other)
        store(times, k, point)
    end = doubles(1.0)
    for k in range(runners - 1, 0, -1):
        start = load(times, k - 1)
        store(times, k, end - start + GRID)
        end = start
    store(times, 0, end + GRID)
