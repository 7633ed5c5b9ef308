"""The local model: a cubic radial basis function on top of a quadratic.

The quadratic's linear part and its multiple of |z|^2 are free; the rest of it is kept as small as
the data allow. So the model works from n + 2 points on, and is nearly exact on a quadratic once
there are enough points, or sooner if the metric already fits.

The cubic basis with a polynomial tail is as in H.-M. Gutmann, "A Radial Basis Function Method for
Global Optimization" (2001). The smallest quadratic follows M. Powell, "Least Frobenius Norm
Updating of Quadratic Models That Satisfy Interpolation Conditions" (2004). Leave-one-out errors
come from the formula of S. Rippa, "An Algorithm for Selecting a Good Value for the Parameter c in
Radial Basis Function Interpolation" (1999).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from asktell.problem.space import Floats
from asktell.search.auto.frame import Frame
from asktell.search.auto.tuning import TINY
from asktell.search.auto.warp import Warp, candidate_warps

QUADRATIC_WEIGHT = 1e5  # how much more readily the quadratic bends than the radial part
CHOICE_WEIGHT = 10.0  # how much likelier a choice is to shift the value than to change its slopes
INTERPOLATING = 1e-9  # the smoothing that only guards against rounding
ROUNDING = 1e-12  # keeps a distance of zero, or points in one plane, from dividing by zero
LEAST_SURPLUS = 3  # points beyond the free terms; with fewer, leaving one out says nothing
LAPACK_BLOCK = 64  # columns of workspace, which let LAPACK invert by its faster blocked method


class Singular(Exception):
    """The points do not determine a model."""


@dataclass(frozen=True)
class Surface:
    """One fitted function of the local coordinates."""

    nodes: Floats
    weights: Floats
    constant: float
    slope: Floats
    #: The Hessian of the quadratic part.
    curvature: Floats

    def __call__(self, z: Floats) -> Floats:
        r = cdist(z, self.nodes)
        quadratic = self.constant + ((self.slope + 0.5 * z @ self.curvature) * z).sum(axis=1)
        values: Floats = (r * r * r) @ self.weights + quadratic
        return values

    def raised(self, by: float) -> "Surface":
        return replace(self, constant=self.constant + by)

    def stretched(self, by: float) -> "Surface":
        """The same function, of coordinates that are `by` times as large."""
        return Surface(
            self.nodes * by,
            self.weights / by**3,
            self.constant,
            self.slope / by,
            self.curvature / by**2,
        )

    @staticmethod
    def blend(surfaces: list["Surface"], weights: Floats) -> "Surface":
        """The weighted sum of surfaces of one fit."""
        parts = ("weights", "constant", "slope", "curvature")
        sums: list[Any] = [
            sum(w * getattr(s, part) for s, w in zip(surfaces, weights, strict=True))
            for part in parts
        ]
        return Surface(surfaces[0].nodes, *sums)

    def gradient(self, z: Floats) -> Floats:
        offsets = z - self.nodes
        r = np.sqrt((offsets * offsets).sum(axis=1))
        gradient: Floats = 3 * (self.weights * r) @ offsets + self.slope + self.curvature @ z
        return gradient

    def hessian(self, z: Floats) -> Floats:
        offsets = z - self.nodes
        r = np.sqrt((offsets * offsets).sum(axis=1)) + ROUNDING
        hessian: Floats = self.curvature + 3 * (offsets.T * (self.weights / r)) @ offsets
        hessian.flat[:: len(z) + 1] += 3 * self.weights @ r
        return hessian


class Fit:
    """The linear system of a set of points, solved once for any number of outputs."""

    def __init__(self, frame: Frame, points: Floats, smoothing: float, axis_weight: float) -> None:
        z = frame(points)
        self.count, n = len(z), len(frame.axes)
        if not (scale := float(np.sqrt((z * z).sum() / self.count))):
            raise Singular
        #: The given frame, scaled so that the points lie about 1 from its centre.
        self.frame, self.scale, self._nodes = (
            frame.shrunk(scale),
            scale,
            z / scale,
        )
        z, count = self._nodes, self.count
        r, products = cdist(z, z), z @ z.T
        # Choices get no free terms, so that a model needs no result for each of their values.
        free = [np.ones(count), z[:, :n], *([products.diagonal()] if count > n + 2 else [])]
        tail = np.column_stack(free)
        size = count + tail.shape[1]
        #: How many more points there are than free terms.
        self.surplus = count - tail.shape[1]
        system = np.zeros((size, size))
        axes = np.pad(frame.inverse[:, frame.axes], ((0, z.shape[1] - n), (0, 0)))
        self._axes, self._axis_weight = axes / np.linalg.norm(axes, axis=0), axis_weight
        self._squares = (z @ self._axes) ** 2
        quadratic = products * products + axis_weight * self._squares @ self._squares.T
        if z.shape[1] > n:
            quadratic += CHOICE_WEIGHT * z[:, n:] @ z[:, n:].T
        system[:count, :count] = r * r * r + QUADRATIC_WEIGHT * quadratic
        system[:count, count:], system[count:, :count] = tail, tail.T
        system.flat[:: size + 1] += np.repeat([smoothing, -ROUNDING], [count, size - count])
        factors, pivots, _ = lapack.dgetrf(system.T, overwrite_a=True)
        inverse, failed = lapack.dgetri(
            factors, pivots, lwork=LAPACK_BLOCK * size, overwrite_lu=True
        )
        if failed or not np.isfinite(inverse).all():
            raise Singular
        self._solve: Floats = inverse[:, :count]

    def surface(self, values: Floats) -> Surface:
        coefficients = self._solve @ values
        weights, free = coefficients[: self.count], coefficients[self.count :]
        z, n = self._nodes, len(self.frame.axes)
        along_axes = (self._axes * (self._axis_weight * weights @ self._squares)) @ self._axes.T
        curvature = 2 * QUADRATIC_WEIGHT * ((z.T * weights) @ z + along_axes)
        curvature.flat[:: len(curvature) + 1] += 2 * free[n + 1 :].sum()
        slope = np.r_[free[1 : n + 1], QUADRATIC_WEIGHT * CHOICE_WEIGHT * weights @ z[:, n:]]
        return Surface(z, weights, free[0], slope, curvature)

    def weights(self, columns: Floats) -> Floats:
        return self._solve[: self.count] @ columns

    def left_out(self, columns: Floats) -> Floats:
        """For each point, what a fit to all the others would predict there."""
        predictions: Floats = columns - self.weights(columns) / self._solve.diagonal()[:, None]
        return predictions


class LocalModel:
    """A predictor of the objective, fitted to whichever warp of it suits best."""

    def __init__(self, fit: Fit, values: Floats, *, warped: bool, by_rank: bool) -> None:
        """The warp is chosen by likelihood, or `by_rank` for values too rough for that to mean much."""
        self.fit = fit
        halves = values / 2  # whose differences cannot overflow
        self._least, self._range = halves.min(), np.ptp(halves)
        if not self._range:
            raise Singular
        y = (halves - self._least) / self._range
        can_validate = fit.surplus >= LEAST_SURPLUS
        n = max(len(fit.frame.axes), 1)
        warps = candidate_warps(y, n) if warped and can_validate else [Warp()]
        columns = np.column_stack([warp(y) for warp in warps])
        floors = columns.min(axis=0)
        columns -= floors
        errors = _rank_errors(columns, fit.left_out(columns), n) if can_validate else None
        if errors is not None and by_rank:
            choice = int(errors.argmin())
        else:
            misfits = np.log(np.abs((columns * fit.weights(columns)).sum(axis=0)) + TINY)
            choice = int(np.argmin(misfits - 2 * np.array([warp.log_stretch(y) for warp in warps])))
        #: How badly it ranks the better points when each is left out: 0 is perfect, 1 is useless.
        self.error = None if errors is None else float(errors.min())
        self._warp, self._floor = warps[choice], floors[choice]
        #: The warped objective.
        self.surface = fit.surface(columns[:, choice])

    def predict(self, candidates: Floats) -> Floats:
        y = self._warp.inverse(self.surface(self.fit.frame(candidates)) + self._floor)
        predictions: Floats = 2 * (self._least + self._range * y)
        return predictions


def _rank_errors(columns: Floats, predictions: Floats, dimension: int) -> Floats:
    """Each column's error in rank, weighted towards the best points, relative to guessing."""
    order, ranks = columns[:, 0].argsort(), np.arange(len(columns))
    weights = 1 / (ranks + dimension)
    errors = [
        np.abs(np.interp(predicted, actual, ranks) - ranks) @ weights
        for actual, predicted in zip(columns[order].T, predictions[order].T, strict=True)
    ]
    relative: Floats = np.nan_to_num(errors / (np.abs(ranks - len(ranks) / 2) @ weights), nan=1.0)
    return relative
