"""The classic test functions that the papers use."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def rosenbrock(x: Floats) -> float:
    return float(np.sum(100 * (x[:-1] ** 2 - x[1:]) ** 2 + (x[:-1] - 1) ** 2))


def michalewicz(x: Floats) -> float:
    return float(-np.sum(np.sin(x) * np.sin(np.arange(1, len(x) + 1) * x**2 / np.pi) ** 20))


def rastrigin(x: Floats) -> float:
    return float(np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10))


def griewank(x: Floats) -> float:
    return float(1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1)))))


def ackley(x: Floats) -> float:
    radius, ripple = np.sqrt(x @ x / len(x)), np.sum(np.cos(2 * np.pi * x)) / len(x)
    return float(20 + np.e - 20 * np.exp(-0.2 * radius) - np.exp(ripple))


def levy(x: Floats) -> float:
    y = 1 + (x - 1) / 4
    middle = np.sum((y[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * y[:-1] + 1) ** 2))
    last = (y[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * y[-1]) ** 2)
    return float(np.sin(np.pi * y[0]) ** 2 + middle + last)
