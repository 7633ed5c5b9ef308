"""The optimistic predictor of Aittokoski (2008), section 3: f(nearest point) - L * distance."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.space import Floats, Space
from asktell.search.choices import orderless


def steepest_slope(points: Floats, values: Floats) -> float:
    """The paper's L: the largest slope from a point to its nearest distinct neighbour."""
    finite = np.isfinite(values)
    points, values = points[finite], values[finite]
    if len(points) < 2:
        return 0.0
    distances = cdist(points, points)
    distances[distances == 0] = np.inf
    nearest = distances.argmin(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        slopes = np.abs(values - values[nearest]) / distances.min(axis=1)
    return float(np.max(slopes, initial=0.0, where=np.isfinite(slopes)))


class LipschitzBound:
    def __init__(
        self, space: Space, points: Floats, values: Floats, slope: float, pending: Floats
    ) -> None:
        self._space, self._values, self._slope = space, values, slope
        self._points, self._pending = orderless(space, points), orderless(space, pending)

    def predict(self, trials: Floats) -> Floats:
        trials = orderless(self._space, trials)
        squares = cdist(trials, self._points, "sqeuclidean")
        nearest, gaps = squares.argmin(axis=1), squares.min(axis=1)
        if len(self._pending):  # ground that a running trial covers holds no further promise
            gaps = np.minimum(gaps, cdist(trials, self._pending, "sqeuclidean").min(axis=1))
        predictions: Floats = self._values[nearest] - self._slope * np.sqrt(gaps)
        return predictions
