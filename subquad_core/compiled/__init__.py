"""What a compiled sampler is written with. Importing this module imports numba.

Examples
--------
A sampler for vertices that do not interact, with one probability each:

>>> import typing
>>> class Tables(typing.NamedTuple):
...     chances: RealTable
>>> tables = table_reader(Tables)
>>> @kernel
... def sample(machine, vertex):
...     return 1 if flip(machine, tables(machine).chances[vertex]) else 0
>>> compiled = CompiledSampler(sample, Tables(chances=[0.3] * 10))
"""

from subquad_core.arrays import FREE
from subquad_core.compiled.coins import choose, choose_uniform, flip
from subquad_core.compiled.jit import inline, kernel, outline
from subquad_core.compiled.lanes import least, load, lowest_bit, race, random_word, store, where
from subquad_core.compiled.machine import REMOVED, Machine, pinning, prefetch, reserve, stage, tick
from subquad_core.compiled.samplers import CompiledAbstract, CompiledSampler
from subquad_core.compiled.tables import (
    IntTable,
    LongTable,
    RealTable,
    Scratch,
    int_table,
    long_table,
    real_table,
    table_reader,
)

__all__ = [
    "FREE",
    "REMOVED",
    "CompiledAbstract",
    "CompiledSampler",
    "IntTable",
    "LongTable",
    "Machine",
    "RealTable",
    "Scratch",
    "choose",
    "choose_uniform",
    "flip",
    "inline",
    "int_table",
    "kernel",
    "least",
    "load",
    "long_table",
    "lowest_bit",
    "outline",
    "pinning",
    "prefetch",
    "race",
    "random_word",
    "real_table",
    "reserve",
    "stage",
    "store",
    "table_reader",
    "tick",
    "where",
]
