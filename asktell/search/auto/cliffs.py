"""Telling a simulator's penalty values from its real ones, which a model can follow."""

import numpy as np
from numpy.typing import NDArray

from asktell.problem.space import Floats

JUMP = 100.0
LEAST_BELOW = 3


def beyond_cliff(values: Floats, distances: Floats) -> NDArray[np.bool_]:
    """Marks failures, values past a jump that distance does not explain, and a shared worst value."""
    bad = ~np.isfinite(values)
    rows = np.flatnonzero(~bad)
    rows = rows[values[rows].argsort()]
    rises = values[rows] / 2 - values[rows[:1]] / 2
    if len(rows) > LEAST_BELOW and rises[-1] == rises[-3] > 0:
        is_worst = rises == rises[-1]
        # Rounded outputs tie too, but then the better values tie as well.
        if is_worst.sum() > np.count_nonzero(np.diff(rises[~is_worst]) == 0):
            bad[rows[is_worst]] = True
    for last in np.flatnonzero((rises[1:] / JUMP > rises[:-1]) & (rises[:-1] > 0)):
        below, above = rows[: last + 1], rows[last + 1 :]
        farther = distances[above].min() / max(distances[below].max(), 1e-300)
        if len(below) >= LEAST_BELOW and rises[last + 1] / JUMP > rises[last] * farther**2:
            bad[above] = True
            break
    return bad
