"""All that a strategy may know of the study, as arrays with one row per trial."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.problem import Problem
from asktell.problem.space import Floats, Params
from asktell.search import ranking
from asktell.search.choices import orderless
from asktell.search.parts_of_results import PartsOfResults
from asktell.search.ranking import Rows

RECENT = 2_000


class History:
    """Points are in the unit cube and objectives are to be minimized.

    A failed trial has infinite objectives and margins, and a pending one has NaN. The arrays have
    spare room at the end, so index them by row.
    """

    def __init__(self, problem: Problem, *, noisy: bool = False, budget: int | None = None) -> None:
        self.problem = problem
        self.space = problem.space
        self.size = 0
        self.points: Floats = np.empty((0, problem.space.dimension))
        self.objectives: Floats = np.empty((0, len(problem.objectives)))
        self.margins: Floats = np.empty((0, sum(c.width for c in problem.constraints)))
        self.scales: Floats = np.zeros(self.margins.shape[1])
        #: Rows in the order in which their results arrived.
        self.finished: list[int] = []
        #: Rows that await a result, oldest first.
        self.pending: dict[int, None] = {}
        self.budget = budget or 0
        #: Trials that may still be handed out, if there is a budget.
        self.remaining: int | None = None
        #: For how many generations a stopping rule must see a population converge, before a restart.
        self.watched_generations = 0
        #: The rows of each distinct point.
        self.runs: dict[tuple[float, ...], list[int]] = {}
        #: With noise, every complete row of a point shows the mean of them all.
        self.noisy = noisy
        #: Gives a complete row's variables and outputs, with each curve as an array.
        self.result_of: Callable[[int], Mapping[str, Any]] | None = None
        self.parts = PartsOfResults(self)
        self._keys: list[tuple[float, ...]] = []
        self._own: dict[int, Floats] = {}

    @property
    def constrained(self) -> bool:
        return bool(self.problem.constraints)

    def append(self, keys: Sequence[tuple[float, ...]]) -> None:
        """Add pending trials, each given by its `Space.key`."""
        for row, key in enumerate(keys, self.size):
            self.runs.setdefault(key, []).append(row)
        self._keys += keys
        points = self.space.to_unit(np.array(keys, dtype=float))
        end = self.size + len(points)
        if end > len(self.points):
            self.points, self.objectives, self.margins = (
                np.vstack([array, np.full((2 * end - len(array), array.shape[1]), np.nan)])
                for array in (self.points, self.objectives, self.margins)
            )
        self.points[self.size : end] = points
        self.pending.update(dict.fromkeys(range(self.size, end)))
        self.size = end

    def finish(
        self, rows: Sequence[int], complete: Sequence[int], objectives: Floats, margins: Floats
    ) -> None:
        """Record results for `rows`: values for those that are `complete`, failure for the rest."""
        if len(complete) < len(rows):
            self.objectives[rows] = self.margins[rows] = np.inf
        if complete:
            self.objectives[complete] = objectives
            if self.constrained:
                self.margins[complete] = margins
                self.scales = np.maximum(self.scales, ranking.violation_scales(margins))
        if self.noisy:
            self._own |= zip(complete, np.hstack([objectives, margins]), strict=True)
            for key in {self._keys[row] for row in complete}:
                done = [row for row in self.runs[key] if row in self._own]
                mean = np.mean([self._own[row] for row in done], axis=0)
                self.objectives[done], self.margins[done] = np.split(mean, [objectives.shape[1]])
        self.finished += rows
        for row in rows:
            del self.pending[row]

    def runs_at(self, row: int) -> list[int]:
        return self.runs[self._keys[row]]

    def own_values(self, rows: Sequence[int]) -> Floats:
        """With noise, the first objective as each of the complete runs gave it."""
        return np.array([self._own[row][0] for row in rows if row in self._own])

    def is_new(self, params: Params) -> bool:
        return self.space.key(params) not in self.runs

    def admits_params(self, params: Params) -> bool:
        """Whether the point is new and meets the constraints on variables."""
        if not self.is_new(params):
            return False
        problem = self.problem
        return not problem.on_variables or bool(problem.allows(self.space.to_x(params)[None])[0])

    def admits(self, point: Floats) -> bool:
        return self.admits_params(self.space.to_params(self.space.from_unit(point)))

    def distance_to_nearest(self, points: Floats) -> Floats:
        """Each point's distance from the latest trials, finished or pending."""
        latest = self.points[max(0, self.size - RECENT) : self.size]
        spacing: Floats = cdist(orderless(self.space, points), orderless(self.space, latest)).min(
            axis=1, initial=np.inf
        )
        return spacing

    def failed(self, row: int) -> bool:
        return bool(self.objectives[row, 0] == math.inf)

    def values(self, rows: Rows | Sequence[int]) -> Floats:
        """The first objective."""
        return self.objectives[rows, 0]

    def violations(self, rows: Rows | Sequence[int]) -> Floats:
        if not self.constrained:
            return np.zeros(len(rows))
        return ranking.violations(self.margins[rows], self.scales)

    def rank(self, row: int) -> tuple[float, float]:
        """A key by which the better of two finished rows is the smaller."""
        violation = float(self.violations([row])[0]) if self.constrained else 0.0
        return violation, float(self.objectives[row, 0])

    def best_first(self, rows: Rows | Sequence[int]) -> Rows:
        indices = np.asarray(rows, dtype=np.intp)
        return indices[ranking.best_first(self.values(indices), self.violations(indices))]

    def pending_points(self) -> Floats:
        return self.points[list(self.pending)]
