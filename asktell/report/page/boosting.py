"""A small regression model: gradient-boosted trees on binned columns, with squared loss."""

import numpy as np
from numpy.typing import NDArray

from asktell.problem.space import Floats

Bins = NDArray[np.intp]

BINS = 32
TREES = 100
DEPTH = 3
RATE = 0.15
LEAF = 3  # rows, at least


def binned(column: Floats) -> Bins:
    """Each value's quantile, from 0 to BINS - 1."""
    edges = np.quantile(column, np.arange(1, BINS) / BINS, method="lower")
    return np.searchsorted(edges, column)


class BoostedTrees:
    def __init__(self, x: Bins, y: Floats) -> None:
        self._mean = float(y.mean())
        self._trees: list[tuple[list[tuple[Bins, Bins]], Floats]] = []
        residuals, rows = y - self._mean, np.arange(len(x))
        for _ in range(TREES):
            nodes, levels = np.zeros(len(x), dtype=np.intp), []
            for depth in range(DEPTH):
                columns, cuts = _best_splits(x, residuals, nodes, 2**depth)
                levels.append((columns, cuts))
                nodes = 2 * nodes + (x[rows, columns[nodes]] > cuts[nodes])
            sums, counts = (np.bincount(nodes, w, 2**DEPTH) for w in (residuals, None))
            leaves = RATE * sums.astype(float) / (counts + 1)
            residuals = residuals - leaves[nodes]
            self._trees.append((levels, leaves))

    def predict(self, x: Bins) -> Floats:
        total, rows = np.full(len(x), self._mean), np.arange(len(x))
        for levels, leaves in self._trees:
            nodes = np.zeros(len(x), dtype=np.intp)
            for columns, cuts in levels:
                nodes = 2 * nodes + (x[rows, columns[nodes]] > cuts[nodes])
            total += leaves[nodes]
        return total


def _best_splits(x: Bins, residuals: Floats, nodes: Bins, count: int) -> tuple[Bins, Bins]:
    """For each of `count` nodes, a column and the last of its bins that goes left."""
    width = x.shape[1]
    cells = ((nodes[:, None] * width + np.arange(width)) * BINS + x).ravel()
    sums, sizes = (
        np.bincount(cells, weights, count * width * BINS).reshape(count, width, BINS).cumsum(axis=2)
        for weights in (np.repeat(residuals, width), None)
    )
    other_sums, other_sizes = sums[..., -1:] - sums, sizes[..., -1:] - sizes
    gains = sums**2 / (sizes + 1) + other_sums**2 / (other_sizes + 1)
    gains = np.where(np.minimum(sizes, other_sizes) >= LEAF, gains, -1.0).reshape(count, -1)
    columns, cuts = np.divmod(gains.argmax(axis=1), BINS)
    return columns, np.where(gains.max(axis=1) < 0, BINS, cuts)
