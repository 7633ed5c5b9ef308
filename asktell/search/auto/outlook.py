"""What can be foreseen round a point, from the results nearest to it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from asktell.problem.space import Floats
from asktell.search import ranking
from asktell.search.auto.cliffs import beyond_cliff
from asktell.search.auto.frame import Frame
from asktell.search.auto.hazard import fit_hazard
from asktell.search.auto.model import INTERPOLATING, Fit, LocalModel, Singular, Surface
from asktell.search.auto.tuning import Tuning
from asktell.search.choices import orderless
from asktell.search.history import History
from asktell.search.lipschitz import LipschitzBound, steepest_slope
from asktell.search.predictor import Predictor
from asktell.search.ranking import Rows

SHORTLIST = 30
UNSAFE = 1e100  # the violation of a trial that may well fail
RETREAT = 0.1  # of the fitted points' radius, for each unit of caution above 1


def model_size(dimension: int, tuning: Tuning, smoothed: bool) -> int:
    size = max(tuning.model_points * (dimension + 1) * (dimension + 2), 2 * dimension + 5)
    return int(min(size * (tuning.smoothed_points if smoothed else 1), tuning.most_model_points))


class Outlook:
    def __init__(
        self,
        history: History,
        nearby: Sequence[int],
        frame: Frame,
        tuning: Tuning,
        *,
        smoothed: bool = False,
        caution: float = 1.0,
    ) -> None:
        """At `caution` 0, trials may go halfway to the failures; at 1, as far as the good points."""
        self._history, self.frame, self._caution = history, frame, caution
        z = frame(history.points[nearby])
        distances = np.sqrt((z * z).sum(axis=1))
        order = distances.argsort()
        rows, z, distances = np.array(nearby)[order], z[order], distances[order]
        bad = beyond_cliff(history.values(rows), distances)
        if history.objectives.shape[1] > 1 or (history.constrained and bad[0]):
            bad = ~np.isfinite(history.values(rows))
        size = model_size(z.shape[1], tuning, smoothed)
        used = np.flatnonzero(~bad)[:size]
        end = used[-1] + 1 if len(used) == size else len(rows)
        self._known, self._bad = z[:end], bad[:end]
        pending = history.pending_points()[: None if tuning.sees_pending else 0]
        self.pending = frame(pending)

        #: None while there are too few points, or too many variables.
        self.fit: Fit | None = None
        #: Surfaces that must be at most 0, and how far each has lately been off near the centre.
        self.limits: list[tuple[Surface, float]] = []
        self.hazard: Surface | None = None
        points = history.points[rows[used]]
        if (
            tuning.use_model
            and len(frame.axes) < len(used)
            and z.shape[1] <= tuning.most_modelled_variables
        ):
            with suppress(Singular):
                self.fit = Fit(
                    frame,
                    points,
                    tuning.smoothing if smoothed else INTERPOLATING,
                    tuning.axis_weight,
                )
                self._fit_limits(
                    self.fit, history.margins[rows[used], : history.problem.output_margins]
                )
                self._fit_hazard(self.fit, z, bad)

        self.models: list[LocalModel | None] = []
        self._predictors: list[Predictor] = []
        for values in history.objectives[rows[used]].T:
            model = None
            if self.fit:
                with suppress(Singular):
                    model = LocalModel(self.fit, values, warped=tuning.warped, by_rank=smoothed)
            self.models.append(model)
            slope = 0.0 if model else steepest_slope(orderless(history.space, points), values)
            self._predictors.append(
                model or LipschitzBound(history.space, points, values, slope, pending)
            )

    def predict(self, trials: Floats) -> Floats:
        """A column for each objective."""
        return np.column_stack([predictor.predict(trials) for predictor in self._predictors])

    def assess(self, trials: Floats) -> tuple[Floats, Floats]:
        """Each trial's expected violation, and its distance from others."""
        history, z = self._history, self.frame(trials)
        gaps = cdist(z, self._known)
        room = gaps.min(axis=1)
        if len(self.pending):
            room = np.minimum(room, cdist(z, self.pending).min(axis=1))
        violations = np.zeros(len(trials))
        if self.fit and self.limits:
            local = self.fit.frame(trials)
            margins = np.column_stack([surface(local) for surface, _ in self.limits])
            violations = ranking.violations(margins, history.scales[: len(self.limits)])
        if self.fit and self.hazard:
            danger = self.hazard(self.fit.frame(trials))
            violations = np.where(danger > 1e-6, UNSAFE * (1 + danger), violations)
        elif self._bad.any():
            to_good, to_bad = (gaps[:, kind].min(axis=1) for kind in (~self._bad, self._bad))
            danger = np.minimum((1 + self._caution / 2) * to_good / (to_bad + 1e-300) - 1, 1e9)
            violations = np.where(danger > 0, UNSAFE * (1 + danger), violations)
        if history.problem.on_variables:
            violations[~history.problem.allows(history.space.from_unit(trials))] = np.inf
        return violations, room

    def shortlist(self, merit: Floats, violations: Floats, room: Floats, weight: float) -> Rows:
        """The trials to try first: by violation and `merit`, with `weight` on breaking new ground."""
        ranks = np.lexsort((merit, violations)).argsort()
        scores = (1 - weight) * ranks - weight * room.argsort().argsort()
        return np.lexsort((scores, np.maximum(violations, UNSAFE / 2), room == 0))[:SHORTLIST]

    def _fit_limits(self, fit: Fit, margins: Floats) -> None:
        if margins.size:
            errors = (
                np.abs(fit.left_out(margins) - margins)[:3].min(axis=0)
                if fit.surplus > 1
                else 0 * margins[0]
            )
            self.limits = [
                (fit.surface(g), float(e))
                for g, e in zip(margins.T, np.nan_to_num(errors), strict=True)
            ]

    def _fit_hazard(self, fit: Fit, z: Floats, bad: NDArray[np.bool_]) -> None:
        """Far points hold the boundary's direction steady, if one boundary fits them too."""
        caution, z, near = self._caution, z / fit.scale, len(self._known)
        if hazard := fit_hazard(z, bad) or fit_hazard(z[:near], bad[:near]):
            retreat = RETREAT * max(caution - 1, 0) * float(np.linalg.norm(hazard.slope))
            self.hazard = hazard.raised(min(caution, 1, -hazard.constant) + retreat)
