"""Comparing and thinning results that have several objectives."""

import numpy as np

from asktell.problem.space import Floats
from asktell.search.history import History
from asktell.search.ranking import Rows, undominated


def crowding_distances(objectives: Floats) -> Floats:
    """Deb et al. (2002): how much room each point of a front has. The ends have no limit."""
    distances = np.zeros(len(objectives))
    for column in objectives.T / 2:
        order = column.argsort(kind="stable")
        if span := column[order[-1]] - column[order[0]]:
            distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / span
            distances[order[[0, -1]]] = np.inf
    return distances


def truncated(history: History, rows: list[int], size: int) -> list[int]:
    """The best `size` rows: feasible fronts in turn, less the most crowded, then by violation."""
    ranked = history.best_first(rows)
    is_sound = (history.violations(ranked) == 0) & np.isfinite(history.values(ranked))
    remaining: Rows = ranked[is_sound]
    kept: list[int] = []
    while len(remaining) and len(kept) < size:
        places = undominated(history.objectives[remaining])
        front, remaining = remaining[places], np.delete(remaining, places)
        while len(kept) + len(front) > size:
            crowding = crowding_distances(history.objectives[front])
            # One at a time, unless so many must go that that would take long.
            front = np.delete(front, crowding.argsort()[: max(1, (len(front) - 2 * size) // 2)])
        kept += front.tolist()
    return [*kept, *ranked[~is_sound].tolist()][:size]


def covers(history: History, row: int, other: int) -> bool:
    """Whether `row` is nowhere worse: in its violations if either has any, else in its objectives."""
    if history.failed(other) or history.failed(row):
        return history.failed(other)
    ours, theirs = np.maximum(history.margins[[row, other]], 0)
    if ours.any() or theirs.any():
        return bool((ours <= theirs).all())
    return bool((history.objectives[row] <= history.objectives[other]).all())
