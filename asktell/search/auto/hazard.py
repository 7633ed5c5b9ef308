"""Where the simulator fails: the widest boundary between the points that did and those that did not."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from asktell.problem.space import Floats
from asktell.search.auto.model import Surface

BENDING = 0.03  # a flat boundary is preferred, until the points call for a curved one
SOFTNESS = 1e-9
OFFSET = 10.0
SAMPLE = 35


def fit_hazard(z: Floats, is_bad: NDArray[np.bool_]) -> Surface | None:
    """A quadratic that is about -1 at the nearest good points and 1 at the nearest bad ones.

    It is a support vector machine. There is none if the two kinds are mixed up, as they are when
    runs fail by chance.
    """
    if is_bad.all() or not is_bad.any():
        return None
    # The first of each kind, and an even sample of the rest.
    kinds = [np.flatnonzero(is_bad), np.flatnonzero(~is_bad)]
    rows = np.concatenate([np.r_[k[:SAMPLE], k[SAMPLE :: len(k) // SAMPLE + 1]] for k in kinds])
    scale = float(np.sqrt(np.mean(np.sum(z[rows] ** 2, axis=1)))) or 1.0
    z, is_bad = z[rows] / scale, is_bad[rows]
    signs, products = np.where(is_bad, 1.0, -1.0), z @ z.T
    gram = np.outer(signs, signs) * (OFFSET + products + BENDING * products * products)
    try:
        root = np.linalg.cholesky(gram + SOFTNESS * np.eye(len(z)))
        support, _ = nnls(
            root.T, solve_triangular(root, np.ones(len(z)), lower=True), maxiter=30 * len(z)
        )
    except (np.linalg.LinAlgError, RuntimeError, ValueError):
        return None
    if (gram @ support).min() < 0.5:
        return None
    weights = signs * support
    curvature = 2 * BENDING * (z.T * weights) @ z
    return Surface(
        z[:0], weights[:0], OFFSET * weights.sum(), weights @ z / scale, curvature / scale**2
    )
