"""One descent of the search: its population, what it has learnt, and when it is over."""

import math
from dataclasses import dataclass, field

import numpy as np

from asktell.search.auto.mixed import alike
from asktell.search.auto.opening import Opening
from asktell.search.auto.tuning import Tuning
from asktell.search.choices import orderless
from asktell.search.history import History

SOLVED_VALUES = 1e-11  # of the opening's spread, together with
SOLVED_POINTS = 1e-5  # of the cube
COLLAPSED_POINTS = 1e-12
SAME_BASIN = 0.01  # of the opening's width


@dataclass
class Epoch:
    """Plain data throughout: it is the stored state."""

    number: int = 0
    #: The best row of all earlier epochs.
    incumbent: int | None = None
    opening: Opening = field(default_factory=Opening)

    #: The best complete rows, best first.
    members: list[int] = field(default_factory=list)
    #: The rows that models are fitted to: this epoch's, less those far from its best.
    nearby: list[int] = field(default_factory=list)
    imported: int = 0
    results: int = 0

    #: By the kind of proposal: "all" variables, or only the "continuous" ones.
    metrics: dict[str, list[list[float]]] = field(default_factory=dict)
    radii: dict[str, float] = field(default_factory=dict)
    roughness: float = 0.0
    roughness_sum: float = 0.0
    local_success: float = 0.5
    caution: float = 0.5

    opening_spread: float = 0.0
    #: The (violation, value) that the middle member must beat to count as progress.
    milestone: list[float] | None = None
    idle: int = 0
    #: The same for the best member.
    record: list[float] | None = None
    best_idle: int = 0
    #: Results with other discrete values since the best point's last changed.
    fruitless_changes: int = 0

    def successor(self, history: History, tuning: Tuning, rng: np.random.Generator) -> "Epoch":
        leaders = self.members[:1] + ([] if self.incumbent is None else [self.incumbent])
        incumbent, opening = min(leaders, key=history.rank, default=None), Opening()
        is_rough = self.roughness_sum > tuning.near_from * self.results
        if is_rough and self.opening.centre is None and incumbent is not None:
            opening = Opening(math.exp(rng.uniform(math.log(0.05), math.log(0.4))), incumbent)
        elif (
            tuning.varied
            and incumbent is not None
            and self.number % 2 == 1
            and history.space.dimension > 2
        ):
            opening = Opening(1.0, incumbent, tuning.varied)
        return Epoch(self.number + 1, incumbent, opening, caution=self.caution)

    def wants_planned_point(self, history: History) -> bool:
        return self.opening.used + self._useful_imports(history) < self.opening.size

    def can_search(self, history: History) -> bool:
        """Whether enough results are in, and some member is better than something that was tried."""
        if not self.members or self.results < min(history.space.dimension + 2, self.opening.size):
            return False
        others = (self.members[-1], self.nearby[0], self.nearby[-1])
        return any(history.rank(self.members[0]) < history.rank(row) for row in others)

    def admit(self, history: History, row: int, size: int, most_nearby: int) -> None:
        self.results += 1
        self.idle += 1
        self.best_idle += 1
        self.roughness_sum += self.roughness
        self.nearby.append(row)
        if (
            self.members
            and history.space.discrete.size
            and not alike(history, [row], self.members[0])
        ):
            has_won = history.rank(row) < history.rank(self.members[0])
            self.fruitless_changes = 0 if has_won else self.fruitless_changes + 1
        if not history.failed(row):
            # Ahead of its equals, so that the population drifts across a plateau.
            self.members = history.best_first([row, *self.members])[:size].tolist()
            self._note_progress(history)
        if len(self.nearby) > 1.5 * most_nearby:
            self._forget_far_rows(history, most_nearby)

    def is_over(self, history: History, tuning: Tuning, size: int) -> bool:
        space = history.space
        if history.watched_generations:
            return self.idle > (history.watched_generations + 4) * size + 20
        if self.idle > tuning.patience * space.dimension + 20 + 2 * len(history.pending):
            return True
        # The local step reaches a corner of the constraints long before the population does.
        patience = (3 * space.dimension + 15) * (1 + 2 * min(self.roughness, 1)) + 2 * len(
            history.pending
        )
        is_cornered = history.constrained and self.best_idle > patience
        neighbours = 3 * len(space.discrete) + int(
            np.minimum(space.levels[space.unordered], 30).sum()
        )
        return self.fruitless_changes >= 2 * neighbours and (
            is_cornered or self.has_converged(history, tuning, size)
        )

    def has_converged(self, history: History, tuning: Tuning, size: int) -> bool:
        if len(self.members) < size:
            return False
        if self._has_come_back(history):
            return True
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
        # On a constraint the objective still has a slope, so equal precision shows sooner.
        solved = SOLVED_VALUES**0.75 if history.constrained else SOLVED_VALUES
        return spread < solved * self.opening_spread and width < SOLVED_POINTS

    def _has_come_back(self, history: History) -> bool:
        """Whether it is only closing in on the best point of an earlier epoch."""
        if self.incumbent is None or history.rank(self.members[0]) < history.rank(self.incumbent):
            return False
        offsets = history.points[self.members[:3]] - history.points[self.incumbent]
        return bool(np.abs(offsets).max() < SAME_BASIN * self.opening.width)

    def _forget_far_rows(self, history: History, most: int) -> None:
        points = orderless(history.space, history.points[[*self.members[:1], *self.nearby]])
        z = points[-len(self.nearby) :] - points[0]
        if "all" in self.metrics and not history.space.unordered.size:
            z = z @ np.array(self.metrics["all"])
        kept = np.sort((z * z).sum(axis=1).argsort()[:most])
        self.nearby = [self.nearby[index] for index in kept]

    def _note_progress(self, history: History) -> None:
        best = history.rank(self.members[0])
        middle = history.rank(self.members[len(self.members) // 2])
        if self.results <= self.opening.size or not self.opening_spread:
            self.opening_spread = abs(middle[1] - best[1])
        if self.record is None or list(best) < self.record:
            self.best_idle = 0
            self.record = [0.99 * best[0], best[1] - 1e-8 * self.opening_spread]
        if self.milestone is None or list(middle) < self.milestone:
            self.idle = 0
            self.milestone = [m - 0.1 * max(m - b, 0) for m, b in zip(middle, best, strict=True)]

    def _useful_imports(self, history: History) -> int:
        """Results from outside stand in for the opening, unless they vary only some variables."""
        if not self.imported or not self.members or self.opening.used >= self.opening.size:
            return 0
        offsets = history.points[self.nearby] - history.points[self.members[0]]
        spans = self.imported < 3 or np.linalg.matrix_rank(offsets) == history.space.dimension
        return self.imported if spans else 0
