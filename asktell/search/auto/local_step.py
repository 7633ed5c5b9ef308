"""Minimizing the model within a trust region and the cube, by projected Newton steps."""

import numpy as np

from asktell.problem.space import Floats
from asktell.search.auto.frame import Frame
from asktell.search.auto.model import Surface
from asktell.search.ranking import Rows

ITERATIONS = 4
DAMPINGS = np.r_[1e-12, np.logspace(-2, 1, 10)][:, None]  # tried all at once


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
        damping = max(0, -1.001 * curvatures[0]) + DAMPINGS * (
            np.linalg.norm(slopes) / radius + 1e-280
        )
        steps = -(slopes + damping * offsets) / (curvatures + damping)

        tried = np.tile(point - start, (2 * len(steps), 1))
        tried[:, frame.axes[free]] += (
            np.vstack([steps, steps / 2]) @ rotation.T @ (left / lengths).T
        )
        reach = np.linalg.norm(tried[:, frame.axes] @ frame.metric, axis=1, keepdims=True)
        tried = np.clip(start + tried * np.minimum(1, radius / (reach + 1e-280)), 0, 1)
        moved = frame(tried)
        lengths = np.linalg.norm(moved - origin, axis=1)
        # Clipping can carry a point far out of a narrow region.
        values = np.where(lengths <= 1.5 * radius, surface(moved), np.inf)
        best = values.argmin()
        if not values[best] < value:
            break
        point, value = tried[best], values[best]
        if np.linalg.norm(moved[best] - z) < 0.03 * lengths[best]:
            break
    return point
