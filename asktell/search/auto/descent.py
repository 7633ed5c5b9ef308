"""What a descent on the model of the parts remembers, and how each result changes that.

Where an objective is a formula of outputs, each run gives many numbers, and slopes that are good for
long steps come from few runs. So a cycle begins with this descent, and breeding takes over when it
ends or the parts predict worse than the whole. `descent_step.py` chooses its points.
"""

from dataclasses import dataclass, field

import numpy as np

from asktell.problem.space import Floats, Space
from asktell.search.auto.tuning import TINY
from asktell.search.history import History
from asktell.search.repair import repaired
from asktell.search.strategy import Memo

# The first steps, which give the slopes at the start.
FIRST_STEP = 0.025  # of the cube: well above printed digits, and short enough to be nearly linear
FIRST_SHARE = 0.05  # of the variable's own value at most, since wide bounds say little of its scale
LEAST_FIRST = 0.012  # of FIRST_STEP, so that a value near zero is still moved

# The trust region, which follows the ratio of the real gain to the predicted one.
GOOD_RATIO, POOR_RATIO = 0.7, 0.1  # the customary thresholds
#: After a good, a fair, a poor and a losing step: the new radius as a multiple of the step's length,
#: and the share of the old radius that is kept in any case, so that one short step cannot collapse it.
GOOD, FAIR, POOR, LOSING = (2.0, 0.7), (1.3, 0.5), (0.9, 0.1), (0.6, 0.1)

# What counts as progress. Smaller gains would keep a crawl alive for ever.
PROGRESS = 3e-4  # of the value, or of the gain so far if that is less, as with a large offset
VIOLATION_PROGRESS = 0.99  # the factor by which a violation must shrink
FIRST_ADVANTAGE = 0.5  # the parts get the benefit of the doubt until they can be cross-validated


@dataclass
class Descent:
    """Plain data, because it is stored."""

    #: The row that it began at, and along how many variables a first step has been taken from there.
    start: int | None = None
    first_steps: int = 0
    #: 0 until the next step chooses one.
    radius: float = 0.0
    #: For each ordered variable, the length of a step across the cube.
    scales: list[float] = field(default_factory=list)
    has_missed: bool = False
    #: Runs in a row that only improved the slopes.
    probes: int = 0
    #: The (violation, value) to beat, and the descent's results since that was last done.
    milestone: list[float] | None = None
    idle: int = 0
    #: A moving average of `PartsModel.advantage`.
    advantage: float = FIRST_ADVANTAGE
    #: It rests until breeding has found a better point.
    is_resting: bool = False
    #: Whether breeding could do no better in this valley, so that the cycle may as well end.
    is_finished: bool = False

    def first_step(self, history: History) -> Floats | None:
        """The next of the small steps from the start, one along each variable."""
        space = history.space
        while self.start is not None and self.first_steps < len(space.ordered):
            axis, self.first_steps = space.ordered[self.first_steps], self.first_steps + 1
            point = history.points[self.start].copy()
            point[axis] += (1 if point[axis] < 0.5 else -1) * _first_length(space, point, axis)
            snapped: Floats = repaired(history.problem, np.clip(point, 0, 1)[None])[0]
            if history.admits(snapped) and not history.failed(self.start):
                return snapped
        return None

    def observe(self, history: History, row: int, memo: Memo | None, best: int | None) -> None:
        if memo and "gain" in memo:
            self._resize(history, row, memo)
        if memo and ("gain" in memo or "probe" in memo):
            # Failures use up its patience sooner, since they teach the model nothing.
            self.idle += 1 + history.failed(row) * (history.space.dimension + 1) // 2
        if best is None or (self.milestone and list(history.rank(best)) >= self.milestone):
            return
        violation, value = history.rank(best)
        gained = abs(history.rank(best if self.start is None else self.start)[1] - value)
        least = PROGRESS * (min(abs(value), gained) if gained < np.inf else abs(value))
        self.milestone = [VIOLATION_PROGRESS * violation, value - least]
        if self.is_resting:
            self.radius = 0.0
        self.idle, self.is_resting, self.is_finished = 0, False, False

    def _resize(self, history: History, row: int, memo: Memo) -> None:
        now, before = history.rank(row), history.rank(memo["from"])
        if not now[0] and not before[0]:
            ratio = (before[1] - now[1]) / (abs(memo["gain"]) + TINY)
            how = (
                GOOD
                if ratio > GOOD_RATIO
                else FAIR
                if ratio > POOR_RATIO
                else POOR
                if ratio > 0
                else LOSING
            )
        elif now < before:
            how = GOOD
        else:  # a better value that just misses a constraint is soon mended
            how = POOR if now[1] < before[1] and not before[0] else LOSING
        self.has_missed = how in (POOR, LOSING)
        radius = max(how[0] * memo["length"], how[1] * self.radius)
        self.radius = min(radius, self.radius) if self.has_missed else radius


def _first_length(space: Space, point: Floats, axis: int) -> float:
    if space.levels[axis]:
        return max(FIRST_STEP, 1 / float(space.levels[axis]))
    moved = point + (FIRST_STEP if point[axis] < 0.5 else -FIRST_STEP) * np.eye(len(point))[axis]
    here, there = space.from_unit(np.array([point, moved]))
    at = int(np.abs(there - here).argmax())
    share = FIRST_SHARE * float(abs(here[at]) / (abs(there[at] - here[at]) + TINY))
    return FIRST_STEP * max(min(share, 1.0), LEAST_FIRST) if here[at] else FIRST_STEP
