"""The problems of the papers, each with its box and its least value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks import functions
from benchmarks.functions import Floats


@dataclass(frozen=True)
class Problem:
    name: str
    #: A value, or with constraints a mapping of outputs.
    f: Callable[[Floats], Any]
    box: Sequence[tuple[float, float]]
    least: float = 0.0
    constraints: Sequence[str] = ()


def _ridge(x: Floats) -> float:
    return float((sums := np.cumsum(x)) @ sums)


_FORMULAS: dict[str, Callable[[Floats], float]] = {
    "sphere": lambda x: float(x @ x),
    "ridge": _ridge,
    "Rosenbrock": functions.rosenbrock,
    "Rastrigin": functions.rastrigin,
    "Ackley": functions.ackley,
    "powers": lambda x: float(np.sum(np.abs(x) ** np.arange(2, len(x) + 2))),
    "exponential": lambda x: 1 - math.exp(-0.5 * (x @ x)),
    "Alpine": lambda x: float(np.sum(np.abs(x * np.sin(x)) + 0.1 * np.abs(x))),
    "Schwefel": lambda x: 418.982887 - float(x @ np.sin(np.sqrt(np.abs(x)))) / len(x),
    "floor": lambda x: float(np.sum(np.floor(x) + 6)),
}


def classic(name: str, n: int, reach: float) -> Problem:
    return Problem(f"{name}, n = {n}", _FORMULAS[name], [(-reach, reach)] * n)


def off_centre(problem: Problem) -> Problem:
    """With the origin moved as Anescu moves it."""
    low, high = np.transpose(problem.box)
    origin = low + np.arange(1, len(low) + 1) * (high - low) / (len(low) + 1)
    return replace(problem, f=lambda x: problem.f(x - origin))


def _keane(x: Floats) -> dict[str, float]:
    squares, radius = np.cos(x) ** 2, math.sqrt(np.arange(1, len(x) + 1) @ x**2)
    bump = abs(squares @ squares - 2 * squares.prod()) / (radius or math.inf)
    return {"value": -bump, "product": x.prod(), "mean": x.mean()}


def _g11(x: Floats) -> dict[str, float]:
    return {"value": x[0] ** 2 + (x[1] - 1) ** 2, "h": x[1] - x[0] ** 2}


def _g13(x: Floats) -> dict[str, float]:
    a, b, c, d, e = x.tolist()
    outputs = {"h1": x @ x - 10, "h2": b * c - 5 * d * e, "h3": a**3 + b**3 + 1}
    return outputs | {"value": math.exp(a * b * c * d * e)}


KEANE = Problem(
    "Keane's bump, n = 10", _keane, [(0, 10)] * 10, -0.747310362, ["product >= 0.75", "mean <= 7.5"]
)
G11 = Problem("g11", _g11, [(-1, 1)] * 2, 0.7499, ["h == 0"])
G13 = Problem(
    "g13",
    _g13,
    [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3,
    0.05394151,
    ["h1 == 0", "h2 == 0", "h3 == 0"],
)

# Least and most output; quadratic, linear and fixed cost; the ripple's height and frequency.
_UNITS = np.array(
    [
        (0, 680, 0.00028, 8.10, 550, 300, 0.035),
        (0, 360, 0.00056, 8.10, 309, 200, 0.042),
        (0, 360, 0.00056, 8.10, 307, 200, 0.042),
        *[(60, 180, 0.00324, 7.74, 240, 150, 0.063)] * 6,
        *[(40, 120, 0.00284, 8.60, 126, 100, 0.084)] * 2,
        *[(55, 120, 0.00284, 8.60, 126, 100, 0.084)] * 2,
    ]
)


def _dispatch(others: Floats) -> float:
    """The first unit meets the rest of the load, at a penalty for what it cannot."""
    (least, most, a, b, c, e, f), rest = _UNITS.T, 1800 - others.sum()
    p = np.concatenate([[min(max(rest, 0), most[0])], others])
    fuel = np.sum((a * p + b) * p + c + np.abs(e * np.sin(f * (least - p))))
    return float(fuel + 1000 * abs(rest - p[0]))


DISPATCH = Problem("13-unit dispatch", _dispatch, _UNITS[1:, :2].tolist(), 17963.83)
