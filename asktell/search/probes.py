"""A few runs round a fit's best point, where those of the search do not give its error bars.

They lie in pairs along the axes of the error ellipsoid, each as far out as it takes to change the
residuals by much more than the simulator's noise. That is furthest where the data say least.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from asktell.problem.space import Floats
from asktell.search import noise
from asktell.search.history import History
from asktell.search.jacobian import Jacobian, jacobian_at, metric_of
from asktell.search.squares import Part, Squares
from asktell.search.threads import one_blas_thread

# In units of n + 1 runs.
EARLIEST = 3  # before this many results, no fit is worth a probe
SMALL_BUDGET = 10  # with less, only a fit that has converged is probed
LARGE_BUDGET = 15  # from here on, a second round has room at the end
CHEAP_AFTER = 20  # runs, beside which a round delays the search very little
STALL = 2  # results without a gain, after which the search has converged or moved on

ROUNDS = 2  # at one minimum. The second knows the axes and the noise from the first
ENOUGH = 0.08  # a doubt of the standard errors that is not worth more runs
GAIN = 0.05  # of the misfit: a smaller one is no news
ELSEWHERE = 0.05  # of a range: a best point this far from the last is another minimum
CONVERGED = 1.0  # variances of one residual, that a Gauss-Newton step may still promise
ABOVE_NOISE = 100  # times the noise is the change that a probe aims at
BLIND_STEP = 0.005  # of each range, where nothing is known of the slopes
SHORTEST, LONGEST, LONGEST_IN_NOISE = 1e-4, 0.01, 0.15  # steps, as shares of the ranges
LEAST_ABOVE_NOISE = 20  # a step goes beyond `LONGEST` only to reach this
SPARE_DIRECTIONS = 20  # for each variable, for when bounds or constraints bar an axis


@dataclass
class Probes:
    """The fields are plain data, which is stored with the search's state."""

    #: Points that are still to be handed out, and the rows of those that were in this round.
    planned: list[list[float]] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    #: The rounds at the present minimum, its misfit and its row.
    rounds: int = 0
    misfit: float = 0.0
    centre: int | None = None
    #: The best row when the runs last were enough.
    settled: int | None = None

    def next_point(
        self, history: History, squares: Squares, is_current: Callable[[int], bool], *, ending: bool
    ) -> Floats | None:
        """`ending` says that the search is over. `is_current` tells rows of today's model."""
        if not self.planned and self._may_be_due(history, ending):
            with one_blas_thread(), np.errstate(all="ignore"):
                self._plan(history, squares, is_current, ending)
        while self.planned:
            if history.admits(point := np.array(self.planned.pop(0))):
                self.rows.append(history.size)
                return point
        return None

    def _may_be_due(self, history: History, ending: bool) -> bool:
        unit = len(history.space.continuous) + 1
        if unit == 1 or len(history.finished) < EARLIEST * unit:
            return False
        if len(history.problem.variable_equalities) or history.pending.keys() & self.rows:
            return False
        is_cheap = history.remaining is None or history.size >= CHEAP_AFTER * unit
        return ending or _rounds_left(history) <= ROUNDS or (is_cheap and not history.size % unit)

    def _plan(
        self, history: History, squares: Squares, is_current: Callable[[int], bool], ending: bool
    ) -> None:
        space, unit = history.space, len(history.space.continuous) + 1
        rows = np.array([row for row in history.finished if not history.failed(row)], dtype=np.intp)
        is_inside = (abs(history.points[rows] - 0.5) <= 0.5 + 1e-9).all(axis=1)
        if not is_inside.any():
            return
        best = int(history.best_first(rows[is_inside])[0])
        violation, misfit = history.rank(best)
        has_moved = (
            self.centre is None
            or abs(history.points[best] - history.points[self.centre]).max() > ELSEWHERE
        )
        if has_moved or misfit < (1 - GAIN) * self.misfit:
            self.rounds, self.misfit, self.centre = 0, misfit, best
        if violation or best == self.settled or self.rounds >= ROUNDS or not is_current(best):
            return
        is_last = ending or _rounds_left(history) <= 1
        is_stalled = not _has_gained(history, misfit, STALL * unit)
        if not (is_last or is_stalled):
            return

        def parts_of(row: int) -> list[Part]:
            return squares.parts(history.result_of(row)) if history.result_of else []

        if not (parts := parts_of(best)) or sum(len(part.residuals) for part in parts) < unit - 1:
            return
        others = [row for row in rows.tolist() if row != best and is_current(row)]
        centre = history.points[best]
        known = jacobian_at(
            space, centre, parts, history.points[others], lambda at: parts_of(others[at])
        )
        if known and known.doubt <= ENOUGH:
            self.settled = best
            return
        has_converged = known and known.step(parts, centre[space.continuous])[1] <= CONVERGED
        can_spare = not history.budget or history.budget >= SMALL_BUDGET * unit
        # Slopes in doubt may promise nothing to a search that is in fact still gaining.
        is_done = has_converged and (can_spare or not _has_gained(history, misfit, unit))
        if ending or is_done or (can_spare and is_stalled):
            self.planned = _stencil(history, centre, known, self.rounds).tolist()
            self.rounds, self.rows = self.rounds + 1, []


def _rounds_left(history: History) -> float:
    """How many rounds the rest of the budget would pay for, if it is one to end on."""
    if history.remaining is None:
        return np.inf
    count = len(history.space.continuous)
    left = history.remaining - (int(noise.FINAL * history.budget) if history.noisy else 0)
    if left <= 2 * count:
        return 1
    # A second round needs the results of the first.
    is_large = history.budget >= LARGE_BUDGET * (count + 1)
    return 2 if is_large and left <= 4 * count + len(history.pending) else np.inf


def _has_gained(history: History, misfit: float, results: int) -> bool:
    earlier = history.best_first(history.finished[:-results])
    return not len(earlier) or history.rank(earlier[0]) > (0, misfit / (1 - GAIN))


def _axes(known: Jacobian | None, count: int, earlier_rounds: int) -> Floats:
    """A step along each axis of the error ellipsoid, as rows."""
    if known is None:
        return np.eye(count) * BLIND_STEP * (1 + earlier_rounds)
    metric = metric_of(np.linalg.norm(known.matrix, axis=0))
    scaled = known.matrix / metric
    squares, vectors = np.linalg.eigh(scaled.T @ scaled)
    at_noise = known.noise / np.sqrt(np.maximum(squares, 1e-300))
    longest = np.clip(LEAST_ABOVE_NOISE * at_noise, LONGEST, LONGEST_IN_NOISE)
    lengths = np.clip(ABOVE_NOISE * at_noise, SHORTEST, longest)
    axes: Floats = vectors.T * lengths[:, None] / metric
    return axes


def _stencil(history: History, centre: Floats, known: Jacobian | None, rounds: int) -> Floats:
    """Both ends of each axis, or the points that may be run and best make up for them."""
    space, free = history.space, history.space.continuous
    count = len(free)
    axes = _axes(known, count, rounds)
    inverse = np.linalg.inv(axes)

    def as_run(offsets: Floats) -> Floats:
        points = np.tile(centre, (len(offsets), 1))
        points[:, free] = np.clip(centre[free] + offsets, 0, 1)
        return np.array(
            [space.to_unit(space.to_x(space.to_params(x))) for x in space.from_unit(points)]
        )

    mixes = np.random.default_rng(rounds).normal(size=(SPARE_DIRECTIONS * count, count))
    mixes *= 0.6 / np.linalg.norm(mixes, axis=1, keepdims=True)
    ends = np.vstack([np.eye(count), -np.eye(count)])
    offsets = np.clip(centre[free] + np.vstack([ends, ends / 2, mixes]) @ axes, 0, 1) - centre[free]
    # A step that a bound has cut leaves its axis, and may be far too long across the others.
    offsets /= np.maximum(np.linalg.norm(offsets @ inverse, axis=1, keepdims=True), 1)
    candidates = as_run(offsets)
    # An input that is written with few digits needs a step that survives the rounding.
    for axis in np.flatnonzero((candidates[:, free] == centre[free]).all(axis=0)):
        ladder = np.outer(np.geomspace(SHORTEST, LONGEST_IN_NOISE, 20), np.eye(count)[axis])
        for side in (as_run(ladder), as_run(-ladder)):
            moved = np.unique(side[side[:, free[axis]] != centre[free[axis]]], axis=0)
            nearest = np.argsort(abs(moved - centre).sum(axis=1))[:2]
            candidates = np.vstack([candidates, moved[nearest]])
    candidates = candidates[[history.admits(point) for point in candidates]]
    return candidates[_most_telling((candidates - centre)[:, free] @ inverse, 2 * count)]


def _most_telling(steps: Floats, most: int) -> list[int]:
    """Greedily, the rows that add most to what is known of the slopes, and differ from the rest."""
    lengths = np.linalg.norm(steps, axis=1)
    information, is_open = 1e-3 * np.eye(steps.shape[1]), lengths > 0
    chosen: list[int] = []
    while len(chosen) < most and is_open.any():
        gains = (steps @ np.linalg.inv(information) * steps).sum(axis=1)
        chosen.append(row := int(np.where(is_open, gains, -1).argmax()))
        information += np.outer(steps[row], steps[row])
        is_open &= np.linalg.norm(steps - steps[row], axis=1) > 0.4 * lengths[row]
    return chosen
