"""The local step: the model's best point within a trust region, the bounds and the constraints.

See A. Conn, K. Scheinberg and L. Vicente, "Introduction to Derivative-Free Optimization" (2009).
"""

import numpy as np

from asktell.problem.space import Floats
from asktell.search.auto.constrained_step import minimize_subject_to
from asktell.search.auto.model import Surface
from asktell.search.auto.surrogates import Surrogates
from asktell.search.auto.trust_region import minimize_in_ball
from asktell.search.history import History
from asktell.search.ranking import Rows
from asktell.search.repair import repaired

#: A step aims inside a modelled constraint by 10^this of the model's error. The share is drawn at
#: random, because a small one gains more and a large one is more often feasible.
LOG_CLEARANCE = (-2, 0)
#: A distance that keeps rounding from breaking an exactly modelled constraint.
LEAST_CLEARANCE = 1e-9
EQUALITY_CLEARANCE = 0.45  # of an equality's band, from each side; 0.5 would leave no room at all


def descend(
    history: History,
    rng: np.random.Generator,
    surrogates: Surrogates,
    surface: Surface | None,
    radius: float,
    start: Floats,
    axes: Rows,
) -> Floats:
    """Move `start` along `axes`, by at most about `radius`, to where `surface` is lowest.

    Discrete variables are treated as continuous and then rounded. A second step adjusts the
    continuous variables to the rounded values.
    """
    problem, space, fit = history.problem, history.space, surrogates.fit
    if not fit or not len(axes):
        return start
    radius /= fit.scale
    constraints = _with_clearance(history, rng, surrogates) + (
        [surrogates.failure_boundary] if surrogates.failure_boundary else []
    )
    point = start if surface is None else minimize_in_ball(surface, fit.frame, radius, start, axes)
    if constraints or problem.on_variables:
        z = fit.frame(point[None])
        if (
            any(constraint(z)[0] > 0 for constraint in constraints)
            or not problem.allows(space.from_unit(point[None]))[0]
        ):
            point = minimize_subject_to(
                surface, constraints, problem, fit.frame, radius, start, axes
            )
    continuous = np.setdiff1d(axes, space.discrete)
    if 0 < len(continuous) < len(axes):
        return descend(
            history, rng, surrogates, surface, radius * fit.scale, space.snap(point), continuous
        )
    snapped: Floats = repaired(problem, point[None])[0]
    return snapped


def _with_clearance(
    history: History, rng: np.random.Generator, surrogates: Surrogates
) -> list[Surface]:
    """Aim inside each modelled constraint by some of its error, and at the middle of an equality."""
    if not surrogates.constraints:
        return []
    share = 10 ** rng.uniform(*LOG_CLEARANCE)
    surfaces = [surface for surface, _ in surrogates.constraints]
    clearances = np.array(
        [
            share * error + LEAST_CLEARANCE * np.linalg.norm(s.slope)
            for s, error in surrogates.constraints
        ]
    )
    for first in history.problem.output_equalities:
        clearances[first : first + 2] = -EQUALITY_CLEARANCE * (
            surfaces[first].constant + surfaces[first + 1].constant
        )
    return [
        surface.raised(clearance) for surface, clearance in zip(surfaces, clearances, strict=True)
    ]
