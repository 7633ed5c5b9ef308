"""The best point that a model of the parts sees within a trust region.

The formulas' kinks are smoothed, and the constraints are added as an exact penalty, which is one
more kink. Damped Newton steps then follow the minimum while the smoothing is narrowed. On a sum of
squares that is the method of Levenberg and Marquardt; see J. Nocedal and S. Wright, "Numerical
Optimization" (2006), sections 10.3 and 17.2.
"""

from typing import Any

import numpy as np

from asktell.problem import curves
from asktell.problem.curves import ByCase
from asktell.problem.space import Floats
from asktell.search.auto.jets import Jet, Smoothing
from asktell.search.auto.local_step import EQUALITY_CLEARANCE, LOG_CLEARANCE
from asktell.search.auto.parts_model import PartsModel
from asktell.search.auto.surrogates import ERROR_POINTS
from asktell.search.auto.tuning import TINY
from asktell.search.ranking import Rows
from asktell.search.repair import PROBE, repaired

#: The widths of the kinks in turn, as shares of the change that the trust region allows.
WIDTHS = 0.1 * 0.2 ** np.arange(11)
FINE_ENOUGH = 2e-4  # a width below this share of the step no longer moves it
ITERATIONS = 12  # for a formula without kinks
ITERATIONS_PER_WIDTH = 4
#: Tried all at once, as shares of the damping that would just keep a step within the region.
DAMPINGS = np.r_[0, np.logspace(-8, -3, 6), np.logspace(-2.5, 1, 15), np.logspace(1.5, 6, 9)][
    :, None
]
PENALTY = 30.0  # on a violation beside the objective, both divided by their slopes
ENOUGH = 1e-3  # the share of the gain so far below which another iteration is not worth its time
ENOUGH_OF_WIDTH = 0.03  # the same, as a share of the width, where there are kinks
LEAST_CURVATURE = 1e-15  # of the largest, below which an eigenvalue is only rounding


def best_step(
    model: PartsModel, radius: float, clearances: Floats, blend: Floats | None = None
) -> Floats:
    """It aims inside each constraint by its clearance. `blend` weighs several objectives.

    Discrete variables are treated as continuous and then rounded. A second step adjusts the
    continuous variables to the rounded values.
    """
    history, space, frame = model.history, model.history.space, model.frame
    point = _Step(model, radius, clearances, blend, frame.centre, frame.axes).solve()
    if 0 < len(space.continuous) < len(frame.axes):
        point = _Step(model, radius, clearances, blend, space.snap(point), space.continuous).solve()
    snapped: Floats = repaired(history.problem, point[None])[0]
    return snapped


def clearances_of(model: PartsModel, rng: np.random.Generator, share: float = 1.0) -> Floats:
    """Aim inside each constraint by some of its error, and at the middle of an equality."""
    history = model.history
    if not history.problem.output_margins:
        return np.empty(0)
    errors = model.errors[:ERROR_POINTS, history.objectives.shape[1] :].min(axis=0)
    is_known = len(model.rows) > len(model.frame.axes) + 1
    clearances = (
        share * is_known * 10 ** rng.uniform(*LOG_CLEARANCE) * np.nan_to_num(errors, posinf=0)
    )
    margins = history.margins[model.table.rows[0]]
    for first in history.problem.output_equalities:
        clearances[first : first + 2] = -EQUALITY_CLEARANCE * min(
            margins[first] + margins[first + 1], 0
        )
    return np.asarray(clearances)


class _Step:
    """The unknown u lies in the unit ball. The frame's metric must be diagonal."""

    def __init__(
        self,
        model: PartsModel,
        radius: float,
        clearances: Floats,
        blend: Floats | None,
        start: Floats,
        axes: Rows,
    ) -> None:
        self._model, self._clearances, self._start = model, clearances, start
        self._blend = np.ones(1) if blend is None else blend
        places, frame = np.searchsorted(model.frame.axes, axes), model.frame
        self._origin, lengths = frame(start), radius / frame.metric.diagonal()[places]
        self._to_z = radius * np.eye(len(self._origin))[places]
        self._to_cube = lengths[:, None] * np.eye(len(start))[axes]
        self._low, self._high = -start[axes] / lengths, (1 - start[axes]) / lengths
        self._smoothing = Smoothing(WIDTHS[0])
        self._sizes: list[Any] = []

    def solve(self) -> Floats:
        u = np.zeros(len(self._low))
        first = self._merit(u[None], with_slopes=True)
        has_kinks, path = bool(self._smoothing.scales), [u]
        for share in WIDTHS if has_kinks else WIDTHS[:1]:
            self._smoothing.share = share
            for _ in range(ITERATIONS_PER_WIDTH if has_kinks else ITERATIONS):
                merit = self._merit(u[None], with_slopes=True)
                if not len(tried := self._newton_steps(u, merit)):
                    break
                values = np.nan_to_num(self._merit(tried, with_slopes=False).value, nan=np.inf)
                if not (gain := merit.value[0] - values.min()) > 0:
                    break
                u = tried[values.argmin()]
                if gain < (
                    ENOUGH_OF_WIDTH * share
                    if has_kinks
                    else ENOUGH * (first.value[0] - values.min())
                ):
                    break
            path.append(u)
            if share < FINE_ENOUGH * np.linalg.norm(u):
                break
        if has_kinks:  # wide smoothing may have led into another, poorer valley
            values = self._merit(np.array(path), with_slopes=False).value
            u = path[int(np.nan_to_num(values, nan=np.inf).argmin())]
        return np.asarray(np.clip(self._start + u @ self._to_cube, 0, 1))

    def _newton_steps(self, u: Floats, merit: Jet) -> Floats:
        """Damped towards the region's centre, which follows its edge, and towards the present point."""
        assert merit.slopes is not None
        gradient, hessian = merit.slopes[0], merit.curvature(np.ones(1)) + np.zeros((len(u),) * 2)
        free = ~(((u <= self._low) & (gradient > 0)) | ((u >= self._high) & (gradient < 0)))
        if not (
            gradient[free].any() and np.isfinite(hessian).all() and np.isfinite(gradient).all()
        ):
            return np.empty((0, len(u)))
        curvatures, directions = np.linalg.eigh(hessian[np.ix_(free, free)])
        curvatures = np.abs(curvatures) + LEAST_CURVATURE * np.abs(curvatures).max() + TINY
        slopes, offsets = gradient[free] @ directions, u[free] @ directions
        dampings = DAMPINGS * np.linalg.norm(slopes)
        steps = -np.vstack([slopes + dampings * offsets, slopes + 0 * dampings])
        steps /= curvatures + np.vstack([dampings, dampings])
        tried = np.tile(u, (len(steps), 1))
        tried[:, free] += steps @ directions.T
        tried /= np.maximum(np.linalg.norm(tried, axis=1, keepdims=True), 1)
        # A step that leaves the bounds is tried both cut short and bent along them.
        moves = tried - u
        room = np.where(moves > 0, self._high - u, self._low - u) / np.where(moves, moves, np.nan)
        reach = np.fmin.reduce(np.where(room > 0, room, np.nan), axis=1, initial=1.0)
        short = u + (reach[:, None] * (1 + 1e-12) * moves)[reach < 1]
        return np.asarray(np.clip(np.nan_to_num(np.vstack([tried, short])), self._low, self._high))

    def _merit(self, u: Floats, *, with_slopes: bool) -> Jet:
        model, problem, smoothing = self._model, self._model.history.problem, self._smoothing
        z, smoothing.met = self._origin + u @ self._to_z, 0
        parts = Jet(model.centre + model.taylor.basis(z) @ model.weights, smoothing)
        if with_slopes:
            slopes = self._to_z @ model.taylor.basis_slopes(z[0]) @ model.weights
            parts = Jet(
                parts.value,
                smoothing,
                slopes.T[None],
                lambda w: (
                    self._to_z
                    @ model.taylor.basis_curvature(z[0], model.weights @ w[0])
                    @ self._to_z.T
                ),
            )
        columns = self._inputs(u, with_slopes) | model.columns(parts)
        objectives, margins = model.table.composite.evaluate(columns)
        margins = [m + clearance for m, clearance in zip(margins, self._clearances, strict=True)]
        for constraint in problem.on_variables:
            margins += constraint.between(
                [s.of_rows(columns) for s in constraint.sides], rounded=False
            )
        if boundary := model.failure_boundary:
            rise = (self._to_z @ boundary.gradient(z[0]))[None] if with_slopes else None
            bend = self._to_z @ boundary.curvature @ self._to_z.T
            margins.append(Jet(boundary(z), smoothing, rise, lambda w: w[0] * bend))
        # What no variable moves is left out, whether or not it holds.
        terms = [
            t if isinstance(t, Jet) else None for t in (*objectives, *map(curves.as_curve, margins))
        ]
        if not self._sizes:
            self._sizes = [term and _size(term) for term in terms]
        scaled = [
            term / size if term and size else None
            for term, size in zip(terms, self._sizes, strict=True)
        ]
        merit: Any = 0 * parts[:, 0]
        for weight, objective in zip(self._blend, scaled, strict=False):
            merit = merit + weight * objective if objective else merit
        if violations := [margin for margin in scaled[len(objectives) :] if margin]:
            merit = merit + PENALTY * np.max(
                np.hstack([np.zeros((len(u), 1)), *violations]), axis=1
            )
        return merit  # type: ignore[no-any-return]

    def _inputs(self, u: Floats, with_slopes: bool) -> dict[str, Any]:
        """The variables and what is derived from them, with slopes from differences."""
        model, problem = self._model, self._model.history.problem
        names = model.table.composite.inputs.union(*(c.names for c in problem.on_variables))
        if not names:
            return {}
        points = self._start + u @ self._to_cube
        if with_slopes:
            points = np.clip(points, 0, 1)
            lengths = self._to_cube.sum(axis=1)
            steps = np.where(self._to_cube @ points[0] > lengths / 2, -PROBE, PROBE) / lengths
            points = np.vstack([points, points + steps[:, None] * self._to_cube])

        def as_jet(column: Any) -> Any:
            if isinstance(column, ByCase):
                return ByCase(map(as_jet, column))
            if len(column) < len(points) or (
                not with_slopes and len(points) > 1 and len(column) == 1
            ):
                return column
            if not with_slopes:
                return Jet(column, self._smoothing)
            return Jet(column[:1], self._smoothing, ((column[1:] - column[0]) / steps)[None])

        columns = model.inputs(points, always=True)
        return {name: as_jet(columns[name]) for name in names}


def _size(term: Jet) -> float:
    """How much it can change within the region, at its largest element."""
    steepness, is_top = term.steepness(), term.value == term.value.max()
    size = float(np.nan_to_num(steepness[is_top].max(initial=0.0) or steepness.max(initial=0.0)))
    bend = np.linalg.norm(term.curvature(is_top / max(is_top.sum(), 1))) if not size else 0.0
    return size or float(np.nan_to_num(bend))
