"""The boundary between the points at which the simulator failed and those at which it worked.

It is a support vector machine with a quadratic kernel (C. Cortes and V. Vapnik, "Support-Vector
Networks", 1995), whose dual is solved as a non-negative least squares problem.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from asktell.problem.space import Floats
from asktell.search.auto.model import Surface

CURVATURE = 0.03  # the kernel's quadratic term; small, so the boundary is flat unless it must bend
SOFTNESS = 1e-9  # the margin is hard, and this only keeps the kernel matrix positive definite
OFFSET = 10.0  # the kernel's constant term; large, so the boundary may lie far from the centre
SAMPLE = 35  # at most twice this many points of each kind are used, to keep a proposal quick
ITERATIONS_PER_POINT = 30  # ten times SciPy's default, since the matrix is nearly singular
LEAST_MARGIN = 0.5  # separated points have a margin of 1; much less means that the kinds overlap


def fit_failure_boundary(z: Floats, is_bad: NDArray[np.bool_]) -> Surface | None:
    """A quadratic that is about -1 at the nearest good points and 1 at the nearest bad ones.

    There is none if the two kinds are mixed up, as they are when
    runs fail by chance.
    """
    if is_bad.all() or not is_bad.any():
        return None
    # Of each kind, take the first rows and an even sample of the rest.
    kinds = [np.flatnonzero(is_bad), np.flatnonzero(~is_bad)]
    rows = np.concatenate([np.r_[k[:SAMPLE], k[SAMPLE :: len(k) // SAMPLE + 1]] for k in kinds])
    scale = float(np.sqrt(np.mean(np.sum(z[rows] ** 2, axis=1)))) or 1.0
    z, is_bad = z[rows] / scale, is_bad[rows]
    signs, products = np.where(is_bad, 1.0, -1.0), z @ z.T
    gram = np.outer(signs, signs) * (OFFSET + products + CURVATURE * products * products)
    try:
        root = np.linalg.cholesky(gram + SOFTNESS * np.eye(len(z)))
        support, _ = nnls(
            root.T,
            solve_triangular(root, np.ones(len(z)), lower=True),
            maxiter=ITERATIONS_PER_POINT * len(z),
        )
    except (np.linalg.LinAlgError, RuntimeError, ValueError):
        return None
    if (gram @ support).min() < LEAST_MARGIN:
        return None
    weights = signs * support
    curvature = 2 * CURVATURE * (z.T * weights) @ z
    return Surface(
        z[:0], weights[:0], OFFSET * weights.sum(), weights @ z / scale, curvature / scale**2
    )
