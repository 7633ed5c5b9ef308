"""Ali and Törn's set A: the functions of Dixon and Szegö, and three of Levy and Montalvo."""

import numpy as np

from benchmarks.functions import Floats
from benchmarks.published.problems import Problem

_WELLS = np.array(
    [
        *[(4, 4, 4, 4), (1, 1, 1, 1), (8, 8, 8, 8), (6, 6, 6, 6), (3, 7, 3, 7)],
        *[(2, 9, 2, 9), (5, 5, 3, 3), (8, 1, 8, 1), (6, 2, 6, 2), (7, 3.6, 7, 3.6)],
    ]
)
_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
_HARTMANN_3 = (
    [(3, 10, 30), (0.1, 10, 35)] * 2,
    [(3689, 1170, 2673), (4699, 4387, 7470), (1091, 8732, 5547), (381.5, 5743, 8828)],
)
_HARTMANN_6 = (
    [
        (10, 3, 17, 3.5, 1.7, 8),
        (0.05, 10, 17, 0.1, 8, 14),
        (3, 3.5, 1.7, 10, 17, 8),
        (17, 8, 0.05, 10, 0.1, 14),
    ],
    [
        (1312, 1696, 5569, 124, 8283, 5886),
        (2329, 4135, 8307, 3736, 1004, 9991),
        (2348, 1451, 3522, 2883, 3047, 6650),
        (4047, 8828, 8732, 5743, 1091, 381),
    ],
)


def _goldstein_price(point: Floats) -> float:
    x, y = point.tolist()
    first = 1 + (x + y + 1) ** 2 * (19 - 14 * (x + y) + 3 * (x + y) ** 2)
    return first * (
        30 + (2 * x - 3 * y) ** 2 * (18 - 16 * (2 * x - 3 * y) + 3 * (2 * x - 3 * y) ** 2)
    )


def _shekel(count: int, least: float) -> Problem:
    def f(x: Floats) -> float:
        return -float((1 / (((x - _WELLS[:count]) ** 2).sum(axis=1) + _WIDTHS[:count])).sum())

    return Problem(f"Shekel {count}", f, [(0, 10)] * 4, least)


def _hartmann(constants: tuple[list, list], least: float) -> Problem:
    steepness, centres = np.array(constants[0]), 1e-4 * np.array(constants[1])

    def f(x: Floats) -> float:
        return -float(np.exp(-(steepness * (x - centres) ** 2).sum(axis=1)) @ [1, 1.2, 3, 3.2])

    return Problem(f"Hartmann {centres.shape[1]}", f, [(0, 1)] * centres.shape[1], least)


def _first_levy(y: Floats) -> float:
    waves, squares = 10 * np.sin(np.pi * y) ** 2, (y - 1) ** 2
    return float(np.pi / len(y) * (waves[0] + squares[:-1] @ (1 + waves[1:]) + squares[-1]))


def _second_levy(x: Floats) -> float:
    waves, squares = np.sin(3 * np.pi * x) ** 2, (x - 1) ** 2
    last = squares[-1] * (1 + np.sin(2 * np.pi * x[-1]) ** 2)
    return float(0.1 * (waves[0] + squares[:-1] @ (1 + waves[1:]) + last))


#: Table 4 leaves out the last.
SET_A = [
    Problem("Goldstein-Price", _goldstein_price, [(-2, 2)] * 2, 3.0),
    _shekel(5, -10.153200),
    _shekel(7, -10.402941),
    _shekel(10, -10.536410),
    _hartmann(_HARTMANN_3, -3.862782),
    _hartmann(_HARTMANN_6, -3.322368),
    Problem("P8", lambda x: _first_levy(1 + (x + 1) / 4), [(-10, 10)] * 3),
    Problem("P16", _second_levy, [(-5, 5)] * 5),
    Problem("Levy 10", _first_levy, [(-10, 10)] * 10),
]
