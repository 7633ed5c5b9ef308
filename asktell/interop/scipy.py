"""asktell in SciPy's terms."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from asktell.problem.variables import Variables
from asktell.study.study import Study, engine_of


def minimize(
    f: Callable[..., Any],
    bounds: Variables | Bounds,
    *,
    budget: int,
    args: tuple[Any, ...] = (),
    x0: Any = None,
    **keywords: Any,
) -> OptimizeResult:
    """Minimize `f(x, *args)` over `bounds` in `budget` calls.

    `bounds` is a list of `(low, high)` pairs, SciPy's `Bounds`, or any variables that `Study`
    takes. `x0` is tried first. Other keywords (`seed`, `path`, `strategy`, ...) go to `Study`; with
    a `path`, calling again continues. A NaN from `f` is a failed trial; an exception passes through.

    The result has `x`, `fun`, `nfev`, `success`, `message` and `params`. Without a feasible point,
    `success` is false and `x` is the nearest to feasible, or NaN if every trial failed.
    """
    if isinstance(bounds, Bounds):
        bounds = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True))
    with Study(bounds, budget=budget, **keywords) as study:
        if x0 is not None:
            study.enqueue(x0)
        for trial in study:
            study.tell(trial, f(trial.x, *args))
        return result_of(study)


def result_of(study: Study) -> OptimizeResult:
    engine, best = engine_of(study), study.best
    nearest = None if best else engine.standings.nearest()
    shown = best or (engine.trial(nearest) if nearest else None)
    failure = "no feasible point was found" if nearest else "no trial gave a result"
    result = OptimizeResult()
    result.update(
        x=shown.x if shown else np.full(len(engine.ledger.problem.space.names), math.nan),
        fun=shown.value if shown else math.nan,
        params=shown.params if shown else None,
        nfev=engine.ledger.spent,
        nit=engine.ledger.spent,
        success=best is not None,
        message=study.stop_reason if best else failure,
    )
    return result
