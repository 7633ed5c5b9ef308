"""The local step: the model's best point near a start, within all that limits it."""

import numpy as np

from asktell.problem.space import Floats
from asktell.search.auto.constrained_step import minimize_subject_to
from asktell.search.auto.local_step import minimize_in_ball
from asktell.search.auto.model import Surface
from asktell.search.auto.outlook import Outlook
from asktell.search.history import History
from asktell.search.ranking import Rows
from asktell.search.repair import repaired


def descend(
    history: History,
    rng: np.random.Generator,
    outlook: Outlook,
    surface: Surface | None,
    radius: float,
    start: Floats,
    axes: Rows,
) -> Floats:
    """Discrete variables are relaxed and rounded; the continuous ones then adjust to that."""
    problem, space, fit = history.problem, history.space, outlook.fit
    if not fit or not len(axes):
        return start
    radius /= fit.scale
    limits = _with_clearance(history, rng, outlook) + ([outlook.hazard] if outlook.hazard else [])
    point = start if surface is None else minimize_in_ball(surface, fit.frame, radius, start, axes)
    if limits or problem.on_variables:
        z = fit.frame(point[None])
        if (
            any(limit(z)[0] > 0 for limit in limits)
            or not problem.allows(space.from_unit(point[None]))[0]
        ):
            point = minimize_subject_to(surface, limits, problem, fit.frame, radius, start, axes)
    continuous = np.setdiff1d(axes, space.discrete)
    if 0 < len(continuous) < len(axes):
        return descend(
            history, rng, outlook, surface, radius * fit.scale, space.snap(point), continuous
        )
    snapped: Floats = repaired(problem, point[None])[0]
    return snapped


def _with_clearance(history: History, rng: np.random.Generator, outlook: Outlook) -> list[Surface]:
    """Aim inside each modelled constraint by some of its error, and at the middle of an equality."""
    if not outlook.limits:
        return []
    share = 10 ** rng.uniform(-2, 0)
    surfaces = [surface for surface, _ in outlook.limits]
    clearances = np.array(
        [share * error + 1e-9 * np.linalg.norm(s.slope) for s, error in outlook.limits]
    )
    for first in history.problem.output_equalities:
        clearances[first : first + 2] = -0.45 * (
            surfaces[first].constant + surfaces[first + 1].constant
        )
    return [
        surface.raised(clearance) for surface, clearance in zip(surfaces, clearances, strict=True)
    ]
