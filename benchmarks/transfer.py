"""The baseline for elimination: a transfer matrix in numpy, applied one spin at a time."""

import numpy as np

import subquad_core as sq


def signed_grid(width: int, length: int, periodic: bool = False) -> tuple[sq.Graph, np.ndarray]:
    """Return a ±1 spin glass, and its couplings to the previous row and to the previous column."""
    couplings = np.random.default_rng(0).choice([-1.0, 1.0], (2, length, width))
    if not periodic:
        couplings[0, 0] = couplings[1, :, 0] = 0
    at, there = np.arange(length * width).reshape(length, width), couplings != 0
    before = np.stack([np.roll(at, 1, axis=0), np.roll(at, 1, axis=1)])
    ends = np.stack([at, at])[there], before[there]
    return sq.Graph.from_edges(at.size, *ends, couplings[there]), couplings


def log_z(couplings: np.ndarray) -> float:
    """Return ln Z of such a glass with open boundaries, at temperature 1."""
    _, length, width = couplings.shape
    front, total, signs = np.full(2**width, 2.0**-width), 0.0, np.array([[1, -1], [-1, 1]])
    for row in range(length):
        for column in range(width):
            down, across = np.exp(couplings[:, row, column, None, None] * signs)
            # The front holds this column's spin first and its left neighbour's last.
            old = front.reshape(2, -1)
            front = (old.T @ down).reshape(-1, 4) * across.ravel()
        total += np.log(scale := front.sum())
        front /= scale
    return float(total)


def log_z_by_blas(couplings: np.ndarray) -> float:
    """Return the same, in a layout in which each spin is two matrix products and nothing else."""
    _, length, width = couplings.shape
    front, total, signs = np.full(2**width, 2.0**-width), 0.0, np.array([[1, -1], [-1, 1]])
    for row in range(length):
        for column in range(width):
            down, across = np.exp(couplings[:, row, column, None, None] * signs)
            old, front = front.reshape(2, -1, 2), np.empty((2, 2, 2 ** (width - 2)))
            for left in 0, 1:
                np.matmul(down * across[left, :, None], old[left].T, out=front[:, left])
        total += np.log(scale := front.sum())
        front /= scale
    return float(total)
