"""Minimizing the model within a trust region, subject to exact and modelled constraints.

One slack variable relaxes all the modelled constraints, so that there is always a solution. This is
the elastic form of SQP; see J. Nocedal and S. Wright, "Numerical Optimization" (2006), chapter 18.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from asktell.problem.problem import Problem
from asktell.problem.space import Floats
from asktell.search.auto.frame import Frame
from asktell.search.auto.model import Surface
from asktell.search.auto.tuning import CURVATURE_WEIGHT, TINY
from asktell.search.ranking import Rows
from asktell.search.repair import INSIDE, margins_and_slopes

PENALTY = 300.0  # on the slack; high, so that meeting the constraints comes before the objective
OUT_OF_REACH = 10  # a constraint this many trust radii away cannot bind, and is left out
STEP_COST = 0.01  # with no objective to follow, this picks the shortest step that is feasible
SOLVER_ITERATIONS = 25  # the models are approximate, so more would only cost time
SOLVER_TOLERANCE = 1e-9  # tight, because an optimum on a constraint is approached very closely
UNDEFINED_MARGIN = 1e10  # stands in for infinity, which SLSQP cannot work with


def minimize_subject_to(
    surface: Surface | None,
    modelled: Sequence[Surface],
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
        curvature = np.linalg.norm(to_z @ f.curvature @ to_z.T)
        return float(np.linalg.norm(slope(f, zero)) + CURVATURE_WEIGHT * curvature) or 1.0

    zero = np.zeros(count + 1)
    scaled = [(f, size(f)) for f in modelled]
    scaled = [(f, s) for f, s in scaled if value(f, zero) > -OUT_OF_REACH * s]
    reach = np.linalg.norm(to_cube, axis=0)
    bounds = np.vstack([to_cube.T, -to_cube.T]) / np.tile(reach + TINY, 2)[:, None]
    gaps = np.r_[start, 1 - start] / np.tile(reach + TINY, 2)
    bounds, gaps = np.pad(bounds[gaps < 1], ((0, 0), (0, 1))), gaps[gaps < 1]
    slack = np.eye(count + 1)[-1]

    constraints: list[Any] = [
        {
            "type": "ineq",
            "fun": lambda u: np.r_[
                1 - u[:count] @ u[:count],
                u[-1],
                gaps + bounds @ u,
                [u[-1] - value(f, u) / s for f, s in scaled],
            ],
            "jac": lambda u: np.vstack(
                [
                    -2 * u * (1 - slack),
                    slack,
                    bounds,
                    *(np.r_[-slope(f, u) / s, 1] for f, s in scaled),
                ]
            ),
        },
        *_on_variables(problem, start, to_cube),
    ]
    scale, base = (size(surface), value(surface, zero)) if surface else (1.0, 0.0)

    def objective(u: Floats) -> tuple[float, Floats]:
        if surface is None:
            return STEP_COST * u @ u + u[-1], 2 * STEP_COST * u + slack
        return (value(surface, u) - base) / scale + PENALTY * u[-1], np.r_[
            slope(surface, u) / scale, PENALTY
        ]

    first = slack * max([0.0, *(value(f, zero) / s for f, s in scaled)])
    options: Any = {"maxiter": SOLVER_ITERATIONS, "ftol": SOLVER_TOLERANCE}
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
            margins = np.nan_to_num(margins + slopes @ (point - inside), posinf=UNDEFINED_MARGIN)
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
