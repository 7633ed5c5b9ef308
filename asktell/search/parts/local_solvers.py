"""The Nelder-Mead and SQP solvers that methods use as local searches."""

import math
from collections.abc import Generator

import numpy as np
from scipy import optimize

from asktell.problem.space import Floats
from asktell.search.parts.population import EvaluatedPoint, LocalSearch


def nelder_mead(simplex: list[EvaluatedPoint], tolerance: float, budget: int) -> LocalSearch:
    """Until the simplex's values agree within `tolerance`. Returns the simplex, best first."""
    simplex = sorted(simplex)
    while budget > 0 and not _agree(simplex[0], simplex[-1], tolerance):
        *kept, worst = simplex
        centre = np.mean([result.point for result in kept], axis=0)
        away = centre - worst.point
        (found,) = yield (centre + away)[None]
        if found < kept[0]:
            found = min(found, *(yield (centre + 2 * away)[None]))
            budget -= 1
        elif found >= kept[-1]:
            (nearer,) = yield (centre + (0.5 if found < worst else -0.5) * away)[None]
            budget -= 1
            if nearer >= min(found, worst):
                shrunk = np.array([(kept[0].point + other.point) / 2 for other in simplex[1:]])
                nearer, *kept = [kept[0], *(yield shrunk)]
                budget -= len(shrunk)
            found = nearer
        simplex, budget = sorted([*kept, found]), budget - 1
    return simplex


def gradient(at: EvaluatedPoint, step: float) -> Generator[Floats, list[EvaluatedPoint], Floats]:
    """Of the merit, by forward differences. The probes can run side by side."""
    probes = yield at.point + np.diag(np.where(at.point + step > 1, -step, step))
    # Rounding and constraints on variables may have moved the probes.
    moves = np.array([probe.point - at.point for probe in probes])
    rises = np.array([merit(probe, at) - merit(at, at) for probe in probes])
    known = np.isfinite(rises)
    slope: Floats = np.nan_to_num(np.linalg.lstsq(moves[known], rises[known], rcond=1e-6)[0])
    return slope


def merit(result: EvaluatedPoint, start: EvaluatedPoint) -> float:
    """What a descent from `start` lowers: the violation if there is any, and else the value."""
    return result.violation if start.violation else result.value


def sqp(start: EvaluatedPoint, step: float, budget: int) -> LocalSearch:
    """SciPy's SLSQP, within the cube. Returns the best point that it met.

    SLSQP cannot be paused, so it is run afresh on the known results until it needs another.
    """
    results = {start.point.tobytes(): start}
    slopes = {start.point.tobytes(): (yield from gradient(start, step))}
    # This makes the first step a tenth of the cube, whatever the objective's units.
    scale = 10 * float(np.linalg.norm(slopes[start.point.tobytes()]))

    def value(x: Floats) -> float:
        if x.tobytes() not in results:
            raise _Unknown(x.copy())
        return min((merit(results[x.tobytes()], start) - merit(start, start)) / scale, 1e3)

    def slope(x: Floats) -> Floats:
        if x.tobytes() not in slopes:
            raise _Unknown(x.copy())
        return slopes[x.tobytes()] / scale

    n = len(start.point)
    while 0 < scale < math.inf and len(results) + n * len(slopes) <= budget:
        try:
            optimize.minimize(
                value, start.point, method="SLSQP", jac=slope, bounds=[(0, 1)] * n, tol=1e-10
            )
            break
        except _Unknown as need:
            (x,) = need.args
        if x.tobytes() in results:
            slopes[x.tobytes()] = yield from gradient(results[x.tobytes()], step)
        else:
            (results[x.tobytes()],) = yield x[None]
    return [min(results.values())]


class _Unknown(Exception):
    pass


def _agree(best: EvaluatedPoint, worst: EvaluatedPoint, tolerance: float) -> bool:
    return best.violation == worst.violation and worst.value - best.value < tolerance
