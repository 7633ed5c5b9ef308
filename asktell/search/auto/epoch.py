"""One descent of the search: its opening, its population, and when it is over."""

import math
from dataclasses import dataclass, field

import numpy as np

from asktell.problem.space import Floats
from asktell.search.auto.tuning import Tuning
from asktell.search.history import History
from asktell.search.operators import latin_hypercube

SOLVED_VALUES = 1e-11  # of the opening's spread, together with
SOLVED_POINTS = 1e-5  # of the cube
COLLAPSED_POINTS = 1e-12


@dataclass
class Epoch:
    """Plain data throughout: it is the stored state."""

    number: int = 0
    #: The best row of all earlier epochs.
    incumbent: int | None = None

    #: The opening covers a box of this width, round the incumbent unless it is the whole cube.
    width: float = 1.0
    opening_seed: int | None = None
    opening_size: int = 0
    opened: int = 0

    #: The best complete rows, best first.
    members: list[int] = field(default_factory=list)
    #: The rows that models are fitted to: this epoch's, less those far from its best.
    nearby: list[int] = field(default_factory=list)
    imported: int = 0
    results: int = 0

    metric: list[list[float]] | None = None
    roughness: float = 0.0
    roughness_sum: float = 0.0
    radius: float | None = None
    local_success: float = 0.5

    opening_spread: float = 0.0
    #: The (violation, value) that the middle member must beat to count as progress.
    milestone: list[float] | None = None
    idle: int = 0

    def successor(self, history: History, tuning: Tuning, rng: np.random.Generator) -> "Epoch":
        leaders = self.members[:1] + ([] if self.incumbent is None else [self.incumbent])
        incumbent = min(leaders, key=history.rank, default=None)
        is_near = self.width == 1 and incumbent is not None
        is_near = is_near and self.roughness_sum > tuning.near_from * self.results
        width = math.exp(rng.uniform(math.log(0.05), math.log(0.4))) if is_near else 1.0
        return Epoch(self.number + 1, incumbent, width)

    def opening_point(
        self, history: History, tuning: Tuning, rng: np.random.Generator
    ) -> Floats | None:
        """The next point of the opening, which goes on for as long as too few results are in."""
        n = history.space.dimension
        if self.opening_seed is None:
            self.opening_seed = int(rng.integers(2**32))
            affordable = math.inf if history.remaining is None else history.remaining // 4
            self.opening_size = int(max(min(tuning.opening * n + 2, affordable), n + 1))
        if self.opened + self._useful_imports(history) < self.opening_size:
            design = latin_hypercube(np.random.default_rng(self.opening_seed), self.opening_size, n)
            if self.number == 0:  # bounds are usually drawn round a sensible design
                design[-1] = 0.5
            point = design[self.opened]
        elif self.results < min(n + 2, self.opening_size) or not self._has_slope(history):
            candidates = rng.random((20, n))
            point = candidates[history.room_around(self._placed(history, candidates)).argmax()]
        else:
            return None
        self.opened += 1
        return self._placed(history, point)

    def admit(self, history: History, row: int, size: int, most_nearby: int) -> None:
        self.results += 1
        self.idle += 1
        self.roughness_sum += self.roughness
        self.nearby.append(row)
        if not history.failed(row):
            # Ahead of its equals, so that the population drifts across a plateau.
            self.members = history.best_first([row, *self.members])[:size].tolist()
            self._note_progress(history)
        if len(self.nearby) > 1.5 * most_nearby:
            centre = self.members[0] if self.members else row
            offsets = history.points[self.nearby] - history.points[centre]
            z = offsets if self.metric is None else offsets @ np.array(self.metric)
            kept = np.sort((z * z).sum(axis=1).argsort()[:most_nearby])
            self.nearby = [self.nearby[index] for index in kept]

    def is_over(self, history: History, tuning: Tuning, size: int) -> bool:
        n = history.space.dimension
        if self.idle > tuning.patience * n + 20 + 2 * len(history.pending):
            return True
        if len(self.members) < size:
            return False
        better = self.members[: size // 2 + 1]
        best, middle = history.rank(better[0]), history.rank(better[-1])
        width = float(np.ptp(history.points[better], axis=0).max())
        if width < COLLAPSED_POINTS:
            return True
        if middle[0] > 0:
            return False
        spread = middle[1] - best[1]
        record = best if self.incumbent is None else history.rank(self.incumbent)
        if record[0] == 0 and spread < tuning.hopeless * (best[1] - record[1]):
            return True
        if spread <= 4 * math.ulp(best[1]):
            return history.rank(self.members[-1])[1] - best[1] <= 64 * math.ulp(best[1])
        return spread < SOLVED_VALUES * self.opening_spread and width < SOLVED_POINTS

    def _note_progress(self, history: History) -> None:
        best = history.rank(self.members[0])
        middle = history.rank(self.members[len(self.members) // 2])
        if self.results <= self.opening_size or not self.opening_spread:
            self.opening_spread = abs(middle[1] - best[1])
        if self.milestone is None or list(middle) < self.milestone:
            self.idle = 0
            self.milestone = [m - 0.1 * max(m - b, 0) for m, b in zip(middle, best, strict=True)]

    def _useful_imports(self, history: History) -> int:
        """Results from outside stand in for the opening, unless they vary only some variables."""
        if not self.imported or not self.members:
            return 0
        offsets = history.points[self.nearby] - history.points[self.members[0]]
        spans = self.imported < 3 or np.linalg.matrix_rank(offsets) == history.space.dimension
        return self.imported if spans else 0

    def _has_slope(self, history: History) -> bool:
        """Whether some member is better than something else that was tried."""
        if not self.members:
            return False
        others = (self.members[-1], self.nearby[0], self.nearby[-1])
        return any(history.rank(self.members[0]) < history.rank(row) for row in others)

    def _placed(self, history: History, points: Floats) -> Floats:
        if self.incumbent is None or self.width == 1:
            return points
        centre = np.clip(history.points[self.incumbent], self.width / 4, 1 - self.width / 4)
        placed: Floats = np.clip(centre + self.width * (points - 0.5), 0, 1)
        return placed
