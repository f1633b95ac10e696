"""One module a section.

Each has `measure(quick)`, which returns JSON data, and `present(data)`, which returns its rows of
the main table and its details. No ratio is saved: `present` computes them.
"""

from benchmarks.sections import (
    annealing,
    caps,
    choice,
    critical,
    custom,
    elimination,
    growth,
    loading,
    losses,
    million,
    networks,
    plain,
    reach,
    refusals,
    startup,
    sweeps,
)

_MODULES = [
    networks,
    critical,
    refusals,
    sweeps,
    million,
    choice,
    reach,
    caps,
    elimination,
    losses,
    plain,
    annealing,
    growth,
    custom,
    startup,
    loading,
]
SECTIONS = {module.__name__.rpartition(".")[2]: module for module in _MODULES}
