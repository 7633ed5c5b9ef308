"""Minimizing the model within a trust region, subject to real and modelled constraints."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from asktell.problem.problem import Problem
from asktell.problem.space import Floats
from asktell.search.auto.frame import Frame
from asktell.search.auto.model import Surface
from asktell.search.ranking import Rows
from asktell.search.repair import INSIDE, margins_and_slopes

PENALTY = (
    300.0  # on what is left of the modelled violations, when the region is too small to end them
)


def minimize_subject_to(
    surface: Surface | None,
    limits: Sequence[Surface],
    problem: Problem,
    frame: Frame,
    radius: float,
    start: Floats,
    axes: Rows,
) -> Floats:
    """Move `start` along `axes`, by at most `radius` in the frame's coordinates.

    The unknowns are u, in the unit ball, and a slack. Every function is divided by its slope, so
    that the solver sees the same numbers in any units.
    """
    left, lengths, span = np.linalg.svd(
        frame.metric[np.isin(frame.axes, axes)], full_matrices=False
    )
    origin, count = frame(start), len(axes)
    to_z = radius * np.pad(span, ((0, 0), (0, len(origin) - span.shape[1])))
    to_cube = np.zeros((count, len(start)))
    to_cube[:, axes] = radius * (left / lengths).T

    def value(f: Surface, u: Floats) -> float:
        return float(f((origin + u[:count] @ to_z)[None])[0])

    def slope(f: Surface, u: Floats) -> Floats:
        gradient: Floats = to_z @ f.gradient(origin + u[:count] @ to_z)
        return gradient

    def size(f: Surface) -> float:
        bend = np.linalg.norm(to_z @ f.curvature @ to_z.T)
        return float(np.linalg.norm(slope(f, zero)) + 0.1 * bend) or 1.0

    zero = np.zeros(count + 1)
    sized = [(f, size(f)) for f in limits]
    sized = [(f, s) for f, s in sized if value(f, zero) > -10 * s]  # the rest are out of reach
    reach = np.linalg.norm(to_cube, axis=0)
    walls = np.vstack([to_cube.T, -to_cube.T]) / np.tile(reach + 1e-300, 2)[:, None]
    gaps = np.r_[start, 1 - start] / np.tile(reach + 1e-300, 2)
    walls, gaps = np.pad(walls[gaps < 1], ((0, 0), (0, 1))), gaps[gaps < 1]
    slack = np.eye(count + 1)[-1]

    constraints: list[Any] = [
        {
            "type": "ineq",
            "fun": lambda u: np.r_[
                1 - u[:count] @ u[:count],
                u[-1],
                gaps + walls @ u,
                [u[-1] - value(f, u) / s for f, s in sized],
            ],
            "jac": lambda u: np.vstack(
                [
                    -2 * u * (1 - slack),
                    slack,
                    walls,
                    *(np.r_[-slope(f, u) / s, 1] for f, s in sized),
                ]
            ),
        },
        *_on_variables(problem, start, to_cube),
    ]
    scale, base = (size(surface), value(surface, zero)) if surface else (1.0, 0.0)

    def objective(u: Floats) -> tuple[float, Floats]:
        if surface is None:
            return 0.01 * u @ u + u[-1], 0.02 * u + slack
        return (value(surface, u) - base) / scale + PENALTY * u[-1], np.r_[
            slope(surface, u) / scale, PENALTY
        ]

    first = slack * max([0.0, *(value(f, zero) / s for f, s in sized)])
    options: Any = {"maxiter": 25, "ftol": 1e-9}
    u = minimize(
        objective, first, jac=True, method="SLSQP", constraints=constraints, options=options
    ).x[:count]
    u = np.nan_to_num(u)
    point: Floats = np.clip(start + u / max(1.0, float(np.linalg.norm(u))) @ to_cube, 0, 1)
    return point


def _on_variables(problem: Problem, start: Floats, to_cube: Floats) -> list[Any]:
    if not problem.on_variables:
        return []
    latest: dict[bytes, tuple[Floats, Floats]] = {}
    equal = problem.variable_equalities

    def measure(u: Floats) -> tuple[Floats, Floats]:
        if (key := u.tobytes()) not in latest:
            point = start + u[:-1] @ to_cube
            inside = np.clip(point, 0, 1)
            (margins,), (slopes,) = margins_and_slopes(problem, inside[None])
            margins = np.nan_to_num(margins + slopes @ (point - inside), posinf=1e10)
            middles = (margins[equal] - margins[equal + 1]) / 2
            margins += 2 * INSIDE * np.linalg.norm(slopes, axis=1)
            margins[equal] = middles
            latest[key] = -margins, np.pad(-slopes @ to_cube.T, ((0, 0), (0, 1)))
        return latest[key]

    sizes = np.linalg.norm(measure(np.zeros(len(to_cube) + 1))[1], axis=1)
    unequal = np.setdiff1d(np.arange(len(sizes)), np.r_[equal, equal + 1])
    return [
        {
            "type": kind,
            "fun": lambda u, rows=rows: measure(u)[0][rows] / sizes[rows],
            "jac": lambda u, rows=rows: measure(u)[1][rows] / sizes[rows, None],
        }
        for kind, chosen in (("eq", equal), ("ineq", unequal))
        if len(rows := chosen[sizes[chosen] > 0])
    ]
