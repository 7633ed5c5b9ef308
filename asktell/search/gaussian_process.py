"""Gaussian process regression, with a length scale for each column and a fitted noise level.

C. Rasmussen and C. Williams, "Gaussian Processes for Machine Learning" (2006): algorithm 2.1 for
the predictions, and section 5.4.1 for the likelihood and its gradient.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize

from asktell.problem.space import Floats

ITERATIONS = 40  # of the likelihood's optimizer; later ones hardly change the predictions
LOG_INVERSE_LENGTHS = (-7.0, 3.0)  # from a column with no effect to ripples of 5% of its range
LOG_NOISE = (-14.0, 2.0)  # from the least that keeps the covariance definite to nearly all noise
FIRST_LOG_NOISE = -4.0  # enough that the optimizer does not begin by fitting every ripple
LEAST_VARIANCE = 1e-12  # keeps the likelihood of equal values finite


@dataclass(frozen=True)
class Hyperparameters:
    """Of a squared-exponential kernel."""

    #: For each column, one over its length scale.
    inverse_lengths: Floats
    #: The variance of the noise, as a share of the signal's.
    noise: float

    @classmethod
    def most_likely(cls, x: Floats, y: Floats) -> "Hyperparameters":
        """Maximize the marginal likelihood. This costs as much as some fifty models of `x`."""
        width = x.shape[1]
        logs = minimize(
            _negative_log_likelihood,
            np.r_[np.full(width, -np.log(width) / 2), FIRST_LOG_NOISE],
            args=(x, standardized(y)[0]),
            method="L-BFGS-B",
            jac=True,
            bounds=[LOG_INVERSE_LENGTHS] * width + [LOG_NOISE],
            options={"maxiter": ITERATIONS},
        ).x
        return cls(np.exp(logs[:-1]), float(np.exp(logs[-1])))


class GaussianProcess:
    """A model of the finite values `y`, in any units, at the rows of `x`, in about the unit cube.

    Its time grows with the cube of the rows. For more than a few hundred, find `hyperparameters`
    on a sample and pass them in; by default they are the most likely for all the rows.

    >>> x = np.linspace(0, 1, 9)[:, None]
    >>> model = GaussianProcess(x, np.sin(3 * x[:, 0]))
    >>> model.predict(np.array([[0.3]])).round(2)
    array([0.78])
    >>> inside, outside = model.variance(np.array([[0.3], [2.0]]))
    >>> bool(inside < outside)
    True
    """

    def __init__(
        self, x: Floats, y: Floats, hyperparameters: Hyperparameters | None = None
    ) -> None:
        self.hyperparameters = hyperparameters or Hyperparameters.most_likely(x, y)
        y, self._mean, self._deviation = standardized(y)
        self._nodes = x * self.hyperparameters.inverse_lengths
        noise = self.hyperparameters.noise * np.eye(len(x))
        self._root = cholesky(_kernel(self._nodes, self._nodes) + noise, lower=True)
        self._weights = cho_solve((self._root, True), y)
        self._signal_variance = float(y @ self._weights) / len(y)

    def predict(self, x: Floats) -> Floats:
        """The expected value at each row."""
        return self._mean + self._deviation * (self._correlations(x) @ self._weights)

    def variance(self, x: Floats) -> Floats:
        """The variance of the true value at each row, without the noise of a measurement."""
        explained = solve_triangular(self._root, self._correlations(x).T, lower=True)
        left: Floats = np.maximum(1 - (explained * explained).sum(axis=0), 0)
        return left * self._signal_variance * self._deviation * self._deviation

    def _correlations(self, x: Floats) -> Floats:
        return _kernel(x * self.hyperparameters.inverse_lengths, self._nodes)


def standardized(y: Floats) -> tuple[Floats, float, float]:
    """`y` with mean 0 and deviation 1 (or all 0), and the mean and deviation that it had."""
    size = float(np.abs(y).max()) or 1.0  # divided out first, so that squares stay finite
    y = y / size
    mean, deviation = float(y.mean()), float(y.std())
    return (y - mean) / (deviation or 1.0), mean * size, deviation * size


def _kernel(first: Floats, second: Floats) -> Floats:
    """exp(-distance^2 / 2), by a matrix product, which is far quicker than pairwise differences."""
    exponents: Floats = first @ second.T
    exponents -= (first * first).sum(axis=1)[:, None] / 2
    exponents -= (second * second).sum(axis=1) / 2
    return np.exp(exponents, out=exponents)


def _negative_log_likelihood(logs: Floats, x: Floats, y: Floats) -> tuple[float, Floats]:
    """Its value at the best signal variance, and its gradient.

    `logs` are the logarithms of the inverse length scales, and then that of the noise.
    """
    scaled, noise = x * np.exp(logs[:-1]), np.exp(logs[-1])
    kernel = _kernel(scaled, scaled)
    root = cholesky(kernel + noise * np.eye(len(x)), lower=True)
    triangle, _ = lapack.dpotri(root, lower=True)
    inverse = triangle + np.tril(triangle, -1).T
    weights = inverse @ y
    variance = y @ weights / len(x) + LEAST_VARIANCE
    value = len(x) * np.log(variance) / 2 + np.log(root.diagonal()).sum()
    by_covariance = (inverse - np.outer(weights, weights) / variance) / 2
    weighted = by_covariance * kernel
    by_length = 2 * (((weighted @ scaled) * scaled).sum(axis=0) - weighted.sum(axis=0) @ scaled**2)
    return float(value), np.r_[by_length, noise * np.trace(by_covariance)]
