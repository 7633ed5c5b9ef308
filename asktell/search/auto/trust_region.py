"""Minimizing the model within a trust region and the cube, by projected Newton steps.

The steps are damped as in J. Nocedal and S. Wright, "Numerical Optimization" (2006), chapter 4.
"""

import numpy as np

from asktell.problem.space import Floats
from asktell.search.auto.frame import Frame
from asktell.search.auto.model import Surface
from asktell.search.ranking import Rows

ITERATIONS = 4  # the model is nearly quadratic, so Newton's method needs few
#: From an undamped step to a short one downhill. Trying all at once is quicker than a root search.
DAMPINGS = np.r_[1e-12, np.logspace(-2, 1, 10)][:, None]
DEFINITE = 1.001  # damping a little above the most negative curvature makes the Hessian definite
LEAST_LENGTH = 1e-280  # added to divisors, with room left for the quotient not to overflow
MOST_OVERSHOOT = 1.5  # radii that a point may lie from the start after clipping to the cube
SETTLED = 0.03  # of the whole step: a smaller move is not worth another iteration


def minimize_in_ball(
    surface: Surface, frame: Frame, radius: float, start: Floats, axes: Rows
) -> Floats:
    """Move `start` along `axes`, by at most about `radius` in the frame's coordinates."""
    point, origin, n = start, frame(start), len(frame.axes)
    value = surface(origin[None])[0]
    is_movable = np.isin(frame.axes, axes)
    for _ in range(ITERATIONS):
        z, inside = frame(point), point[frame.axes]
        gradient = surface.gradient(z)[:n]
        outward = frame.metric @ gradient
        free = is_movable & ~(((inside <= 0) & (outward > 0)) | ((inside >= 1) & (outward < 0)))
        if not free.any() or not np.isfinite(gradient).all():
            break
        # `span` is an orthonormal basis of the moves in z that leave the other variables alone.
        left, lengths, span = np.linalg.svd(frame.metric[free], full_matrices=False)
        curvatures, rotation = np.linalg.eigh(span @ surface.hessian(z)[:n, :n] @ span.T)
        slopes, offsets = rotation.T @ (span @ gradient), rotation.T @ (span @ (z - origin)[:n])
        damping = max(0, -DEFINITE * curvatures[0]) + DAMPINGS * (
            np.linalg.norm(slopes) / radius + LEAST_LENGTH
        )
        steps = -(slopes + damping * offsets) / (curvatures + damping)

        tried = np.tile(point - start, (2 * len(steps), 1))
        tried[:, frame.axes[free]] += (
            np.vstack([steps, steps / 2]) @ rotation.T @ (left / lengths).T
        )
        reach = np.linalg.norm(tried[:, frame.axes] @ frame.metric, axis=1, keepdims=True)
        tried = np.clip(start + tried * np.minimum(1, radius / (reach + LEAST_LENGTH)), 0, 1)
        moved = frame(tried)
        lengths = np.linalg.norm(moved - origin, axis=1)
        # Clipping can carry a point far out of a narrow region.
        values = np.where(lengths <= MOST_OVERSHOOT * radius, surface(moved), np.inf)
        best = values.argmin()
        if not values[best] < value:
            break
        point, value = tried[best], values[best]
        if np.linalg.norm(moved[best] - z) < SETTLED * lengths[best]:
            break
    return point
