"""Moving points onto the constraints on variables, however small their feasible set."""

import numpy as np
from numpy.typing import NDArray

from asktell.problem.problem import Problem
from asktell.problem.space import Floats

ITERATIONS = 20
PROBE = 1e-7
INSIDE = 1e-9  # of the cube: how far past a boundary to aim, so that rounding does not undo it


def margins_and_slopes(problem: Problem, points: Floats) -> tuple[Floats, Floats]:
    """By point and margin, and by point, margin and axis. Steps are treated as continuous."""
    space, (count, n) = problem.space, points.shape
    probes = np.where(points > 0.5, -PROBE, PROBE)
    stencil = np.repeat(points[:, None, :], n + 1, axis=1)
    stencil[:, 1:] += probes[:, :, None] * np.eye(n)
    x = space.from_unit(stencil.reshape(-1, n), relaxed=True)
    margins = problem.variable_margins(x).reshape(count, n + 1, -1)
    slopes = ((margins[:, 1:] - margins[:, :1]) / probes[:, :, None]).transpose(0, 2, 1)
    return margins[:, 0], np.nan_to_num(slopes, posinf=0, neginf=0)


def repaired(problem: Problem, points: Floats, depth: Floats | float = 0.0) -> Floats:
    """Snapped points near the given ones that meet the constraints, where such are found.

    A point ends up inside an inequality by `depth` times the distance by which it was outside.
    """
    space = problem.space
    if not problem.on_variables:
        return space.snap(points)
    movable = np.ones(space.dimension, dtype=bool)
    movable[space.unordered] = False
    with np.errstate(all="ignore"):
        points = space.snap(_project(problem, space.snap(points), movable, depth))
        if movable[space.discrete].any():
            # Rounding may have broken them again. Mend it with the continuous variables, or else
            # step on by whole steps.
            movable[space.discrete] = False
            points = _step_inside(problem, _project(problem, points, movable, depth))
    return points


def _project(
    problem: Problem, points: Floats, movable: NDArray[np.bool_], depth: Floats | float
) -> Floats:
    """Gauss-Newton on the broken constraints, holding those that were broken before."""
    points, equal = points.copy(), problem.variable_equalities
    todo = np.arange(len(points) * movable.any())
    goals = np.zeros((len(points), sum(c.width for c in problem.on_variables)))
    held = np.zeros(goals.shape, dtype=bool)
    for iteration in range(ITERATIONS):
        if not len(todo):
            break
        margins, slopes = margins_and_slopes(problem, points[todo])
        if iteration == 0:
            goals = np.reshape(depth, (-1, 1)) * np.nan_to_num(np.maximum(margins, 0), posinf=0)
        sizes = np.linalg.norm(slopes * movable, axis=2)
        misses = margins + goals[todo] * 0.5**iteration + INSIDE * sizes
        held[todo] = (margins > 0) | (held[todo] & (misses > -0.01 * sizes))
        is_off = (margins > 0).any(axis=1)
        # An equality is met in the middle of its band.
        misses[:, equal] = (margins[:, equal] - margins[:, equal + 1]) / 2
        is_off |= (np.abs(misses[:, equal]) > INSIDE * sizes[:, equal]).any(axis=1)
        held[:, equal], held[:, equal + 1] = True, False
        weights = np.where(held[todo] & (sizes > 0) & np.isfinite(misses), 1 / sizes, 0)
        rows, misses = slopes * weights[:, :, None] * movable, np.nan_to_num(misses * weights)
        todo, rows, misses = todo[is_off], rows[is_off], misses[is_off]
        steps = _least_steps(rows, misses)
        blocked = ((points[todo] <= 0) & (steps < 0)) | ((points[todo] >= 1) & (steps > 0))
        if blocked.any():
            steps = _least_steps(rows * ~blocked[:, None, :], misses)
        points[todo] = np.clip(points[todo] + np.clip(steps, -0.5, 0.5), 0, 1)
    return points


def _least_steps(rows: Floats, misses: Floats) -> Floats:
    gram = rows @ rows.transpose(0, 2, 1) + 1e-10 * np.eye(rows.shape[1])
    steps: Floats = -(np.linalg.solve(gram, misses[:, :, None]) * rows).sum(axis=1)
    return steps


def _step_inside(problem: Problem, points: Floats) -> Floats:
    """Take the single step of a discrete variable that lessens the violation most, and repeat."""
    space = problem.space
    moves = np.zeros((2 * len(space.discrete) + 1, space.dimension))
    for index, axis in enumerate(space.discrete):
        moves[2 * index + 1 : 2 * index + 3, axis] = np.array([-1, 1]) / space.levels[axis]
    todo = np.flatnonzero(~problem.allows(space.from_unit(points)))
    for _ in range(ITERATIONS):
        if not len(todo):
            break
        tried = space.snap(np.clip(points[todo, None] + moves, 0, 1).reshape(-1, space.dimension))
        excess = np.maximum(problem.variable_margins(space.from_unit(tried)), 0).sum(axis=1)
        best = excess.reshape(len(todo), -1).argmin(axis=1)
        chosen = np.arange(len(todo)) * len(moves) + best
        points[todo] = tried[chosen]
        todo = todo[(best > 0) & (excess[chosen] > 0)]
    return points
