"""What can be foreseen round the best point, from the results nearest to it."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.space import Floats
from asktell.search import ranking
from asktell.search.auto.cliffs import beyond_cliff
from asktell.search.auto.model import INTERPOLATING, Fit, Frame, LocalModel, Singular, Surface
from asktell.search.auto.tuning import Tuning
from asktell.search.history import History
from asktell.search.lipschitz import LipschitzBound, steepest_slope
from asktell.search.predictor import Predictor


def model_size(dimension: int, tuning: Tuning, smoothed: bool) -> int:
    size = max(tuning.model_points * (dimension + 1) * (dimension + 2), 2 * dimension + 5)
    return int(min(size * (tuning.smoothed_points if smoothed else 1), tuning.most_model_points))


class Outlook:
    def __init__(
        self, history: History, nearby: list[int], frame: Frame, tuning: Tuning, smoothed: bool
    ) -> None:
        self._history, self.frame = history, frame
        n = history.space.dimension
        z = frame(history.points[nearby])
        distances = np.sqrt((z * z).sum(axis=1))
        order = distances.argsort()
        rows, z, distances = np.array(nearby)[order], z[order], distances[order]
        values = history.values(rows)
        bad = beyond_cliff(values, distances) if tuning.avoids_cliffs else ~np.isfinite(values)
        used = np.flatnonzero(~bad)[: model_size(n, tuning, smoothed)]
        end = used[-1] + 1 if len(used) == model_size(n, tuning, smoothed) else len(rows)
        self._known, self._bad = z[:end], bad[:end] & tuning.avoids_cliffs
        pending = history.pending_points()[: None if tuning.sees_pending else 0]
        self.pending = frame(pending)

        points, values = history.points[rows[used]], values[used]
        self.model: LocalModel | None = None
        self._margins: list[Surface] = []
        if tuning.use_model and n < len(used) and n <= tuning.most_modelled_variables:
            try:
                self._fit = Fit(
                    frame,
                    points,
                    tuning.smoothing if smoothed else INTERPOLATING,
                    tuning.axis_weight,
                )
                self._margins = [self._fit.surface(g) for g in history.margins[rows[used]].T]
                self.model = LocalModel(self._fit, values, warped=tuning.warped, by_rank=smoothed)
            except Singular:
                pass
        self.predictor: Predictor = self.model or LipschitzBound(
            points, values, steepest_slope(points, values), pending
        )

    def assess(self, trials: Floats) -> tuple[Floats, Floats, Floats]:
        """Each trial's expected violation and value, and its distance from all other points."""
        z = self.frame(trials)
        gaps = cdist(z, self._known)
        room = gaps.min(axis=1)
        if len(self.pending):
            room = np.minimum(room, cdist(z, self.pending).min(axis=1))
        violations = np.zeros(len(trials))
        if self._margins:
            margins = np.column_stack([g(self._fit.frame(trials)) for g in self._margins])
            violations = ranking.violations(margins, self._history.scales)
        violations[self._bad[gaps.argmin(axis=1)]] = np.inf
        return violations, self.predictor.predict(trials), room
