"""A Gaussian process with a length scale per column, for small samples of smooth objectives.

Rasmussen and Williams, Gaussian Processes for Machine Learning, section 5.4.1.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from asktell.problem.space import Floats

ITERATIONS = 40


class Kriging:
    """For columns of about unit range, and values of about unit variance."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self._x, self._mean = x, float(y.mean())
        width = x.shape[1]
        start = np.r_[np.full(width, -np.log(width) / 2), -4.0]
        bounds = [(-7.0, 3.0)] * width + [(-14.0, 2.0)]
        logs = minimize(
            _misfit,
            start,
            args=(x, y - self._mean),
            method="L-BFGS-B",
            jac=True,
            bounds=bounds,
            options={"maxiter": ITERATIONS},
        ).x
        self._rates = np.exp(logs[:-1])
        covariance = _kernel(x * self._rates, x * self._rates) + np.exp(logs[-1]) * np.eye(len(x))
        self._weights = np.linalg.solve(covariance, y - self._mean)

    def predict(self, x: Floats) -> Floats:
        near = _kernel(x * self._rates, self._x * self._rates)
        return np.asarray(self._mean + near @ self._weights, dtype=float)


def _kernel(first: Floats, second: Floats) -> Floats:
    return np.exp(-cdist(first, second, "sqeuclidean") / 2)


def _misfit(logs: Floats, x: Floats, y: Floats) -> tuple[float, Floats]:
    """Minus the log likelihood at the best signal variance, and its gradient.

    `logs` are the logarithms of the inverse length scales, and then that of the noise.
    """
    scaled, noise = x * np.exp(logs[:-1]), np.exp(logs[-1])
    kernel = _kernel(scaled, scaled)
    covariance = kernel + noise * np.eye(len(x))
    inverse = np.linalg.inv(covariance)
    weights = inverse @ y
    variance = y @ weights / len(x) + 1e-12
    misfit = (len(x) * np.log(variance) + np.linalg.slogdet(covariance)[1]) / 2
    slopes = (inverse - np.outer(weights, weights) / variance) / 2
    pulls = slopes * kernel
    by_rate = 2 * ((pulls @ scaled) * scaled).sum(axis=0) - 2 * pulls.sum(axis=0) @ scaled**2
    return float(misfit), np.r_[by_rate, noise * np.trace(slopes)]
