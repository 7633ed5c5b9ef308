"""Noisy objectives: which point to run again."""

import numpy as np

from asktell.search.history import History
from asktell.search.ranking import run_deviation, undominated

SHARE = 0.2  # of the trials are repeats during the search
FINAL = 0.15  # this last share of the budget goes to repeats alone, to settle which point is best
CONTENDERS = 20  # only this many of the best points are considered for a repeat


def wants_repeat(history: History) -> bool:
    if len(history.finished) < 2 * history.space.dimension + 4:
        return False
    if history.remaining is not None and history.remaining <= FINAL * history.budget:
        return True
    return history.size - len(history.runs) < SHARE * history.size


def row_to_repeat(history: History) -> int | None:
    """The point that may well be the best, given its mean and how few runs that rests on."""
    firsts = np.array([rows[0] for rows in history.runs.values()], dtype=np.intp)
    firsts = firsts[np.isfinite(history.values(firsts))]
    if history.objectives.shape[1] > 1 and len(feasible := firsts[history.violations(firsts) == 0]):
        front = feasible[undominated(history.objectives[feasible])]
        return int(min(front, key=lambda row: (len(history.runs_at(row)), row)))
    contenders = history.best_first(firsts)[:CONTENDERS]
    if not len(contenders):
        return None
    groups = [history.runs_at(row) for row in contenders]
    deviation = run_deviation([history.own_values(rows) for rows in groups])
    counts = np.array([len(rows) for rows in groups])  # with the pending ones
    lower_bounds = history.values(contenders) - 2 * deviation / np.sqrt(counts)
    if not deviation:  # nothing seems noisy so far, so a second run of each is enough
        lower_bounds = np.where(counts > 1, np.inf, lower_bounds)
    return int(contenders[np.lexsort((lower_bounds, history.violations(contenders)))[0]])
