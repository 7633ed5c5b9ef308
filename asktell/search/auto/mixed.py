"""Which results a proposal rests on, when some variables are discrete.

Polishing the continuous variables piles up points that say nothing of the discrete ones. So a
proposal either keeps the best point's discrete values and uses only the results that share them,
or may change them and uses a thinned set of all results.
"""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.space import Floats
from asktell.search.history import History

CELL = 0.02  # of the cube: of points that are closer in every continuous variable, one is kept
CONTINUOUS_STRETCH = 0.2  # so a discrete value counts as tried up to five cells from its trial


def alike(history: History, rows: list[int], row: int) -> list[int]:
    """Those of `rows` with the same discrete values as `row`."""
    axes = history.space.discrete
    same = (history.points[rows][:, axes] == history.points[row, axes]).all(axis=1)
    return [other for other, is_same in zip(rows, same, strict=True) if is_same]


def thinned(history: History, rows: list[int]) -> list[int]:
    """The best row of each cell, best first. Cells are centred on the best row."""
    ranked = history.best_first(rows)
    offsets = history.points[ranked] - history.points[ranked[0]]
    cells = np.where(history.space.levels > 0, offsets, np.rint(offsets / CELL))
    cells += 0.0  # turns -0.0 into 0.0, whose bytes differ
    firsts: dict[bytes, int] = {}
    for row, cell in zip(ranked.tolist(), cells, strict=True):
        firsts.setdefault(cell.tobytes(), row)
    return list(firsts.values())


def untried(history: History, rows: list[int], points: Floats) -> Floats:
    """Those of `points` that are far from every row and pending trial with their discrete values."""
    space, known = history.space, history.points[[*rows, *history.pending]]
    stretch = np.where(space.levels > 0, space.levels, CONTINUOUS_STRETCH)
    kept: Floats = points[cdist(points * stretch, known * stretch, "chebyshev").min(axis=1) > CELL]
    return kept
