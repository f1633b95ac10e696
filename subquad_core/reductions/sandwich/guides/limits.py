"""The constants that the Python and the compiled guides share. None affects the proof."""

MAX_DEPTH = 64
MAX_CORRELATION = 0.9
"""A budget shrinks at least by this along an edge, so that every tree ends."""
MAX_WINDOW = 63
BUDGET_STEP, MAX_BUDGET = 3.2, 1e9
"""The budgets of a tree's rungs are the powers of this, which about double its work."""
WINDOWS = 2, 5, 10, 17, 26, 38, 50, 63, 72
"""The sizes of a window's rungs. On a mesh each adds about one layer; the last only adds room."""
SWEEPS = 60
SETTLED = 3e-4
"""Belief propagation ends after SWEEPS, or when no message moves by this share."""
NEGLIGIBLE = 1e-7
"""A vertex of less influence than this joins no window."""


def window_room(size: float) -> int:
    """Return the rows of tables that the elimination of a window of this size may take."""
    return 512 + int(16 * size * 2 ** (min(size, 72) / 8))


def tree_room(budget: float, spins: int) -> int:
    """Return the steps that a tree may take. A larger one is grown again at half its budget."""
    return int(min(50 * spins + 16 * spins * budget, 2e6))
