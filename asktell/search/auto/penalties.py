"""Telling a simulator's penalty values from its real ones, which a model can follow."""

import numpy as np
from numpy.typing import NDArray

from asktell.problem.space import Floats
from asktell.search.auto.tuning import TINY

JUMP = 100.0  # a smooth objective seldom rises by this factor from one sorted value to the next
LEAST_BELOW = 3  # fewer values than this do not show what an ordinary rise is
LEAST_TIED = 3  # two equal worst values may come from a symmetry, but three suggest a constant


def failed_or_penalized(values: Floats, distances: Floats) -> NDArray[np.bool_]:
    """Mark the failures, and the values that look like a penalty.

    A penalty is a worst value that several points share, or any value above a jump that is too
    large for a quadratic, given the points' `distances` from the centre.
    """
    bad = ~np.isfinite(values)
    rows = np.flatnonzero(~bad)
    rows = rows[values[rows].argsort()]
    rises = values[rows] / 2 - values[rows[:1]] / 2  # halved, so that they cannot overflow
    if len(rows) > LEAST_BELOW and rises[-1] == rises[-LEAST_TIED] > 0:
        is_worst = rises == rises[-1]
        # Rounded outputs tie too, but then the better values tie as well.
        if is_worst.sum() > np.count_nonzero(np.diff(rises[~is_worst]) == 0):
            bad[rows[is_worst]] = True
    for last in np.flatnonzero((rises[1:] / JUMP > rises[:-1]) & (rises[:-1] > 0)):
        below, above = rows[: last + 1], rows[last + 1 :]
        farther = distances[above].min() / max(distances[below].max(), TINY)
        if len(below) >= LEAST_BELOW and rises[last + 1] / JUMP > rises[last] * farther**2:
            bad[above] = True
            break
    return bad
