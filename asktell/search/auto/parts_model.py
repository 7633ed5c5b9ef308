"""Predicting the objectives and constraints by way of their parts.

After S. Wild, "POUNDERS in TAO: Solving Derivative-Free Nonlinear Least-Squares Problems" (2017),
and R. Astudillo and P. Frazier, "Bayesian Optimization of Composite Functions" (2019).
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from asktell.problem import curves
from asktell.problem.composite import shaped
from asktell.problem.space import Floats
from asktell.search.auto.frame import Frame
from asktell.search.auto.model import Singular, Surface
from asktell.search.auto.penalties import failed_or_penalized
from asktell.search.auto.taylor import Taylor
from asktell.search.auto.tuning import TINY
from asktell.search.history import History
from asktell.search.parts_of_results import PartsTable

POINTS = 4  # per variable and one; the kernel gives the far ones little say in any case
MOST_POINTS = 150  # the time of a fit grows with the cube of this
MOST_VARIABLES = 100  # beyond it, MOST_POINTS leave too little for the curvature
MOST_NOISINESS = 1e4  # a point's noise variance over the centre's, where that is nearly zero
ERROR_FLOOR = 1e-3  # of the near changes: errors below it are all equally good
MOST_ADVANTAGE = 3  # so that one exactly modelled constraint cannot outvote the rest
NEAR = 2  # points per variable and one, by which the parts' forms and errors are judged


class PartsModel:
    """Fitted round a frame's centre, which is the first of the table's rows."""

    def __init__(self, history: History, frame: Frame, table: PartsTable) -> None:
        self.history, self.frame, self.table = history, frame, table
        self.rows, self.centre = table.rows[1:], table.values[0]
        self._changes = table.values[1:] - self.centre
        self._z, self._near = frame(history.points[self.rows]), NEAR * (len(frame.axes) + 1)
        #: The median distance of the fitted points.
        self.reach = float(np.median(np.linalg.norm(self._z, axis=1)))
        #: Makes the parts count alike, whatever their units.
        self.units = np.ones(len(self.centre))
        for span, _ in table.layout.values():
            moves = np.linalg.norm(self._changes[: self._near, span], axis=1)
            self.units[span] = float(np.median(moves[moves > 0])) if moves.any() else 1.0
        sizes = ((table.values / self.units) ** 2).sum(axis=1) + TINY
        noisiness = np.clip(sizes[1:] / sizes[0], 1, MOST_NOISINESS)
        self.taylor = Taylor(self._z, self._changes / self.units, noisiness)
        #: A surface that is above 0 where runs are likely to fail.
        self.failure_boundary: Surface | None = None
        self.weights = self.taylor.weights(self._changes)

    @classmethod
    def round(
        cls, history: History, nearby: Sequence[int], frame: Frame, centre: int
    ) -> Self | None:
        """None while there are too few results, or if their parts cannot be compared."""
        n, others = (
            len(frame.axes),
            np.array([row for row in nearby if row != centre], dtype=np.intp),
        )
        distances = np.linalg.norm(frame(history.points[others]), axis=1)
        order = np.argsort(distances, kind="stable")
        order = order[distances[order] > 0]
        is_bad = failed_or_penalized(
            history.values([centre, *others[order]]), np.r_[0, distances[order]]
        )
        if history.constrained or history.objectives.shape[1] > 1:
            is_bad = ~np.isfinite(history.values([centre, *others[order]]))
        rows = others[order][~is_bad[1:]][: min(POINTS * (n + 1), MOST_POINTS)].tolist()
        if not 0 < n <= min(len(rows), MOST_VARIABLES):
            return None
        table = history.parts.table([centre, *rows], NEAR * (n + 1))
        with suppress(Singular):
            if table and len(table.rows) > n and (model := cls(history, frame, table))._is_true():
                return model
        return None

    def _is_true(self) -> bool:
        """Whether the formulas give the centre's own result. An output named like one overrides it."""
        point, nothing = self.frame.centre[None], np.zeros((1, len(self.centre)))
        given, worked_out = (
            self._wholes(self.table.rows[:1]),
            self._through_formulas(point, nothing),
        )
        slack = ERROR_FLOOR * np.abs(self._wholes(self.rows) - given).max(axis=0)
        return self.history.noisy or np.allclose(np.hstack(worked_out), given, 1e-6, slack)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """A column for each objective, and one for each margin of the constraints on outputs."""
        return self._through_formulas(points, self.taylor.basis(self.frame(points)) @ self.weights)

    def reaches(self, points: Floats) -> NDArray[np.bool_]:
        """Whether each lies among the fitted points, beyond which a Taylor series is no guide."""
        return np.asarray(np.linalg.norm(self.frame(points), axis=1) <= self.reach)

    def columns(self, parts: Any) -> dict[str, Any]:
        """Rows of all parts side by side, as the formulas take them."""
        return {
            key: shaped(parts[:, span], shape) for key, (span, shape) in self.table.layout.items()
        }

    def inputs(self, points: Floats, *, always: bool = False) -> dict[str, Any]:
        if not (always or self.table.composite.inputs):
            return {}
        return self.history.problem.input_columns(
            self.history.space.from_unit(points, relaxed=True)
        )

    def sensitivities(self) -> Floats:
        """How strongly each of the frame's variables moves the parts, per unit of the cube."""
        slopes = self.taylor.basis_slopes(np.zeros(self._z.shape[1]))[: len(self.frame.axes)]
        return np.asarray(
            np.linalg.norm(self.frame.metric @ slopes @ (self.weights / self.units), axis=1)
        )

    @cached_property
    def errors(self) -> Floats:
        """Of each objective and margin at the near points, each left out in turn."""
        rows = self.rows[: self._near]
        changes = self.taylor.left_out(self._changes)[: self._near]
        predicted = np.hstack(self._through_formulas(self.history.points[rows], changes))
        return np.asarray(np.nan_to_num(np.abs(predicted - self._wholes(rows)), nan=np.inf))

    def advantage(self) -> float:
        """How many times larger the errors of a like model of the wholes are, as a logarithm."""
        changes = self._wholes(self.rows) - self._wholes(self.table.rows[:1])
        ratios = []
        for own, errors in zip(changes.T, self.errors.T, strict=True):
            with suppress(Singular):
                whole = Taylor(self._z, own[:, None], np.ones(len(own)))
                misses = np.abs(whole.left_out(own[:, None])[:, 0] - own)[: self._near]
                floor = ERROR_FLOOR * np.abs(own[: self._near]).mean() + TINY
                ratios.append(np.median(np.log((misses + floor) / (errors + floor))))
        return float(np.mean(np.clip(ratios, -MOST_ADVANTAGE, MOST_ADVANTAGE))) if ratios else 0.0

    def _wholes(self, rows: Sequence[int]) -> Floats:
        history = self.history
        return np.hstack(
            [history.objectives[rows], history.margins[rows, : history.problem.output_margins]]
        )

    def _through_formulas(self, points: Floats, changes: Floats) -> tuple[Floats, Floats]:
        columns = self.inputs(points) | self.columns(self.centre + changes)
        objectives, margins = self.table.composite.evaluate(columns)
        worst = [curves.as_curve(margin).max(axis=1, initial=-np.inf) for margin in margins]
        stacked = np.array([np.broadcast_to(c, len(points)) for c in (*objectives, *worst)]).T
        stacked = np.where(np.isnan(stacked), np.inf, stacked)
        return stacked[:, : len(objectives)], stacked[:, len(objectives) :]
