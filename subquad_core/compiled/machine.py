"""What a compiled sampler sees: raw pointers to the graph, the pins and its own tables.

Pointers cost one word each and no reference count, which keeps a call through a function
pointer to a few nanoseconds. Nothing checks their bounds.
"""

import operator
from typing import Any, NamedTuple, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    register_model,
    type_callable,
)

from subquad_core.compiled.jit import inline
from subquad_core.errors import OutOfReach, OverBudget

Pointer: TypeAlias = Any

REMOVED = -2
"""A value for ``pins`` that a sampler may use to take a vertex out of the graph for a while."""
_ON_WALK = -4

STACK_WORDS = 1 << 20
TAPE_WORDS = 1 << 20
RUN_STEPS = 20_000_000
"""A single run of a sampler that takes more steps than this fails the whole call."""

# Registers.
WORK, FUSE, WORK_LIMIT, STAGE, BATCHED, ROUNDED, COUNT, POSITION, LENGTH, CHARGED, HALT = range(11)
REGISTERS = 32
SPREAD, EXPOSURE = range(2)
"""The sums in ``variance``: the splits' variances, and how many runs met a rounded bias."""


class Machine(NamedTuple):
    """The first argument of every compiled sampler. Each thread has its own.

    Attributes
    ----------
    indptr, indices
        The model's graph, as int32 CSR arrays.
    pins
        One int32 per vertex. Read a neighbour's with `pinning`. A sampler may pin free
        vertices, and must free them again before it returns.
    stack
        Scratch int64 words for the sampler's explicit stack; see `reserve`.
    """

    indptr: Pointer
    indices: Pointer
    pins: Pointer
    stack: Pointer
    tables: Pointer
    registers: Pointer
    generator: Pointer
    tape: Pointer
    variance: Pointer


_PLAIN = types.CPointer(types.int32)


class _Int32s(types.Type):  # type: ignore[misc]
    """A pointer to int32 whose entries are read as int64, so that a helper compiles only once."""

    dtype = types.int32

    def can_convert_to(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if other == _PLAIN else None

    def unify(self, typing_context: Any, other: Any) -> Any:
        return _PLAIN if other == _PLAIN else None


def _type_entry(pointer: Any, index: Any, value: Any = None) -> Any:
    if isinstance(pointer, _Int32s) and isinstance(index, types.Integer):
        return types.int64 if value is None else types.none


def _lower_entry(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    address = builder.gep(arguments[0], [index])
    if len(arguments) == 2:
        return builder.sext(builder.load(address), ir.IntType(64))
    builder.store(context.cast(builder, arguments[2], signature.args[2], types.int32), address)


register_model(_Int32s)(models.PointerModel)
for _access, _value in (operator.getitem, []), (operator.setitem, [types.Any]):
    type_callable(_access)(lambda context: _type_entry)
    lower_builtin(_access, _Int32s, types.Integer, *_value)(_lower_entry)


def _type_plain(typing_context: Any, pointer: Any) -> Any:
    return _PLAIN(pointer), lambda context, builder, signature, arguments: arguments[0]


def _teach(view: Any) -> None:
    """Let one of numba's array views take these pointers, as it takes plain ones."""

    def choose(ptr: Any, shape: Any, dtype: Any = None) -> Any:
        def make(ptr: Any, shape: Any, dtype: Any = None) -> Any:
            return view(_plain(ptr), shape, dtype)

        return make if isinstance(ptr, _Int32s) else None

    overload(view)(choose)


_plain = intrinsic(_type_plain)
lower_cast(_Int32s, types.CPointer)(lambda context, builder, source, target, value: value)
_teach(numba.carray)
_teach(numba.farray)

_INT32S, _INT64S = _Int32s("int32s"), types.CPointer(types.int64)
_UINT64S, _REALS = types.CPointer(types.uint64), types.CPointer(types.float64)
POINTERS = {np.int32: _INT32S, np.int64: _INT64S, np.float64: _REALS}
MACHINE = types.NamedTuple([_INT32S] * 3 + [_INT64S] * 3 + [_UINT64S, _INT64S, _REALS], Machine)


def _cast(pointer: Any) -> Any:
    def cast(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(pointer))

        return pointer(types.int64), generate

    return intrinsic(cast)


as_int32s, as_int64s, as_uint64s, as_reals = map(_cast, (_INT32S, _INT64S, _UINT64S, _REALS))


def _type_shared_load(typing_context: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(arguments[0], "monotonic", 8)

    return types.int64(_INT64S), generate


_shared_load = intrinsic(_type_shared_load)


def _type_prefetch(typing_context: Any, entries: Any, index: Any) -> Any:
    """Start loading an entry of a pointer or of a flattened array. No index can fault."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, word = arguments[0], ir.IntType(32)
        if isinstance(entries, types.Array):
            start = context.make_array(entries)(context, builder, start).data
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
        # For reading, into every level of the data cache.
        builder.call(function, [address, word(0), word(3), word(1)])

    return types.void(entries, types.int64), generate


prefetch = intrinsic(_type_prefetch)


@inline
def stage(machine: Machine) -> int:
    """Return the number of the factor being estimated."""
    number: int = machine.registers[STAGE]
    return number


@inline
def pinning(machine: Machine, vertex: int, neighbor: int) -> int:
    """Return the pin of a neighbour as a vertex sees it: a spin, FREE or REMOVED.

    The viewer matters inside a flower, where a vertex on the walk stands for one pinned copy
    per neighbour.
    """
    pin: int = machine.pins[neighbor]
    if pin > _ON_WALK:
        return pin
    return 1 if 2 * vertex + 1 > _ON_WALK - pin else 0


@inline
def walk_through(machine: Machine, vertex: int, child: int, spin: int) -> None:
    """Show `spin` to the child, 0 to the neighbours before it and 1 to those after it."""
    machine.pins[vertex] = _ON_WALK - 2 * (child + 1 - spin)


@inline
def tick(machine: Machine) -> None:
    """Count one step of work. Every coin does; call it in any loop that draws none."""
    machine.registers[WORK] += 1
    if machine.registers[WORK] > machine.registers[FUSE]:
        if machine.registers[WORK] > machine.registers[WORK_LIMIT]:
            raise OverBudget("a trial on a few vertices used up its budget of work")
        raise OutOfReach("the sampler does not stop: one run took over 20 million steps")


@inline
def reserve(words: int) -> None:
    """Fail the call unless the first `words` words of the stack exist."""
    if words > STACK_WORDS:
        raise OutOfReach("the sampler does not stop: one run outgrew its stack")


@inline
def checkpoint(machine: Machine) -> None:
    """Count one step, stop if the call is over, and give the next run its full allowance."""
    registers = machine.registers
    registers[WORK] += 1
    if registers[WORK] > registers[WORK_LIMIT] or _shared_load(as_int64s(registers[HALT])):
        raise OverBudget("a trial on a few vertices used up its budget of work")
    registers[FUSE] = min(registers[WORK] + RUN_STEPS, registers[WORK_LIMIT])
