"""The surrogates: what the results nearest to a point predict for candidates round it.

Candidates are scored by a weighted sum of prediction and distance, after R. Regis and C. Shoemaker,
"A Stochastic Radial Basis Function Method for the Global Optimization of Expensive Functions"
(2007). Ranks take the place of their scaled values, so that an outlier cannot decide the score.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from asktell.problem.space import Floats
from asktell.search import ranking
from asktell.search.auto.failure_boundary import fit_failure_boundary
from asktell.search.auto.frame import Frame
from asktell.search.auto.model import INTERPOLATING, Fit, LocalModel, Singular, Surface
from asktell.search.auto.parts_model import PartsModel
from asktell.search.auto.penalties import failed_or_penalized
from asktell.search.auto.tuning import TINY, Tuning
from asktell.search.choices import orderless
from asktell.search.history import History
from asktell.search.lipschitz import LipschitzBound, steepest_slope
from asktell.search.predictor import Predictor
from asktell.search.ranking import Rows

SHORTLIST = 30  # candidates kept in reserve, since the best may repeat an earlier point
UNSAFE = 1e100  # the violation of a candidate that may well fail: worse than any real violation
MOST_RISK = 1e9  # keeps a multiple of UNSAFE finite
ON_BOUNDARY = 1e-6  # a local step ends on the failure boundary, and rounding must not rule it out
RETREAT = 0.1  # of the fitted points' radius, for each unit of caution above 1
LEAST_EXTRA_POINTS = 5  # beside two per variable, so that even a small model can be cross-validated
ERROR_POINTS = 3  # a constraint's error is judged at the nearest points, where the next step lands


def model_size(dimension: int, tuning: Tuning, smoothed: bool) -> int:
    size = max(
        tuning.model_points * (dimension + 1) * (dimension + 2), 2 * dimension + LEAST_EXTRA_POINTS
    )
    return int(min(size * (tuning.smoothed_points if smoothed else 1), tuning.most_model_points))


class Surrogates:
    """Models of the objectives, the constraints and the failures, round the centre of a frame."""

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
        """At `caution` 0, candidates may go halfway to the failures; at 1, as far as the good points."""
        self._history, self.frame, self._caution = history, frame, caution
        z = frame(history.points[nearby])
        distances = np.sqrt((z * z).sum(axis=1))
        order = distances.argsort()
        rows, z, distances = np.array(nearby)[order], z[order], distances[order]
        bad = failed_or_penalized(history.values(rows), distances)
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
        self.constraints: list[tuple[Surface, float]] = []
        self.failure_boundary: Surface | None = None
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
                self._fit_constraints(
                    self.fit, history.margins[rows[used], : history.problem.output_margins]
                )
                self._fit_failure_boundary(self.fit, z, bad)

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

        #: A model of the parts of the objectives and constraints, if that predicts better.
        self.parts: PartsModel | None = None
        has_parts = tuning.use_parts and history.parts.are_of_use()
        if has_parts and self.fit and not (smoothed or bad[0] or distances[0]):
            parts = PartsModel.round(history, rows.tolist(), frame, int(rows[0]))
            self.parts = parts if parts and parts.advantage() > 0 else None

    def predict(self, candidates: Floats) -> Floats:
        """A column for each objective."""
        wholes = np.column_stack([predictor.predict(candidates) for predictor in self._predictors])
        return self._by_parts(candidates, wholes, 0)

    def _by_parts(self, candidates: Floats, wholes: Floats, which: int) -> Floats:
        """The objectives or the margins, from the parts wherever their model reaches."""
        if self.parts and (is_near := self.parts.reaches(candidates)).any():
            predicted = self.parts.predict(candidates[is_near])[which]
            wholes[is_near] = np.where(np.isfinite(predicted), predicted, wholes[is_near])
        return wholes

    def assess(self, candidates: Floats) -> tuple[Floats, Floats]:
        """Each candidate's expected violation, and its distance from the nearest known point."""
        history, z = self._history, self.frame(candidates)
        gaps = cdist(z, self._known)
        spacing = gaps.min(axis=1)
        if len(self.pending):
            spacing = np.minimum(spacing, cdist(z, self.pending).min(axis=1))
        violations = np.zeros(len(candidates))
        if self.fit and self.constraints:
            local = self.fit.frame(candidates)
            margins = np.column_stack([surface(local) for surface, _ in self.constraints])
            margins = self._by_parts(candidates, margins, 1)
            violations = ranking.violations(margins, history.scales[: len(self.constraints)])
        if self.fit and self.failure_boundary:
            risk = self.failure_boundary(self.fit.frame(candidates))
            violations = np.where(risk > ON_BOUNDARY, UNSAFE * (1 + risk), violations)
        elif self._bad.any():
            to_good, to_bad = (gaps[:, kind].min(axis=1) for kind in (~self._bad, self._bad))
            risk = np.minimum((1 + self._caution / 2) * to_good / (to_bad + TINY) - 1, MOST_RISK)
            violations = np.where(risk > 0, UNSAFE * (1 + risk), violations)
        if history.problem.on_variables:
            violations[~history.problem.allows(history.space.from_unit(candidates))] = np.inf
        return violations, spacing

    def shortlist(self, merit: Floats, violations: Floats, spacing: Floats, weight: float) -> Rows:
        """The candidates to try first: by violation and `merit`, with `weight` on exploring."""
        ranks = np.lexsort((merit, violations)).argsort()
        scores = (1 - weight) * ranks - weight * spacing.argsort().argsort()
        return np.lexsort((scores, np.maximum(violations, UNSAFE / 2), spacing == 0))[:SHORTLIST]

    def _fit_constraints(self, fit: Fit, margins: Floats) -> None:
        if margins.size:
            errors = (
                np.abs(fit.left_out(margins) - margins)[:ERROR_POINTS].min(axis=0)
                if fit.surplus > 1
                else 0 * margins[0]
            )
            self.constraints = [
                (fit.surface(g), float(e))
                for g, e in zip(margins.T, np.nan_to_num(errors), strict=True)
            ]

    def _fit_failure_boundary(self, fit: Fit, z: Floats, bad: NDArray[np.bool_]) -> None:
        """Fit to all points, which steadies its direction, or failing that to the near ones."""
        caution, z, near = self._caution, z / fit.scale, len(self._known)
        if failure_boundary := fit_failure_boundary(z, bad) or fit_failure_boundary(
            z[:near], bad[:near]
        ):
            retreat = RETREAT * max(caution - 1, 0) * float(np.linalg.norm(failure_boundary.slope))
            self.failure_boundary = failure_boundary.raised(
                min(caution, 1, -failure_boundary.constant) + retreat
            )
