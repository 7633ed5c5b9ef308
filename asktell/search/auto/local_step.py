"""Minimizing the model within a trust region and the cube, by projected Newton steps."""

import numpy as np

from asktell.problem.space import Floats
from asktell.search.auto.model import Frame, Surface

ITERATIONS = 4
DAMPINGS = np.r_[1e-12, np.logspace(-2, 1, 10)][:, None]  # tried all at once


def minimize_in_ball(surface: Surface, frame: Frame, radius: float) -> Floats:
    """A point of the cube within about `radius` of the frame's centre, in its coordinates."""
    point = frame.centre
    value = surface(frame(point[None]))[0]
    for _ in range(ITERATIONS):
        z = frame(point)
        gradient = surface.gradient(z)
        outward = frame.basis @ gradient
        free = ~(((point <= 0) & (outward > 0)) | ((point >= 1) & (outward < 0)))
        if not free.any() or not np.isfinite(gradient).all():
            break
        # `span` is an orthonormal basis of the moves in z that leave the bound variables alone.
        left, lengths, span = np.linalg.svd(frame.basis[free], full_matrices=False)
        curvatures, rotation = np.linalg.eigh(span @ surface.hessian(z) @ span.T)
        slopes, offsets = rotation.T @ (span @ gradient), rotation.T @ (span @ z)
        damping = max(0, -1.001 * curvatures[0]) + DAMPINGS * (
            np.linalg.norm(slopes) / radius + 1e-280
        )
        steps = -(slopes + damping * offsets) / (curvatures + damping)

        tried = np.tile(point - frame.centre, (2 * len(steps), 1))
        tried[:, free] += np.vstack([steps, steps / 2]) @ rotation.T @ (left / lengths).T
        reach = np.linalg.norm(tried @ frame.basis, axis=1, keepdims=True)
        tried = np.clip(frame.centre + tried * np.minimum(1, radius / (reach + 1e-280)), 0, 1)
        moved = frame(tried)
        # Clipping can carry a point far out of a narrow region.
        values = np.where(np.linalg.norm(moved, axis=1) <= 1.5 * radius, surface(moved), np.inf)
        best = values.argmin()
        if not values[best] < value:
            break
        point, value = tried[best], values[best]
        if np.linalg.norm(moved[best] - z) < 0.03 * np.linalg.norm(moved[best]):
            break
    return point
