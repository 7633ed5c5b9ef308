from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.search.methods.de import Classic
from asktell.search.operators import BoundsName
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.local_solvers import gradient
from asktell.search.parts.parameter_control import Rule
from asktell.search.parts.population import EvaluatedPoint, LocalSearch, Part, Population

HALVINGS = 5
APART = 0.01  # of the cube: a coordinate this far from the best member's counts as diverse


@dataclass(frozen=True)
class HDE(Classic):
    """Hybrid DE: a gradient step when it stalls, and a fresh population when it has converged.

    L. Lakshminarasimman and S. Subramanian, chapter 10 of "Advances in Differential Evolution"
    (2008), who call the two acceleration and migration.
    """

    population: int | None = 32
    F: float | Sequence[float] | Rule = 1.0
    CR: float = 0.75
    bounds: BoundsName = "reflect"
    step: float = 1e-3
    least_diversity: float = 0.1

    def recipe(self, n: int) -> Recipe:
        return self.plain(extras=[Acceleration(self.step), Migration(self.least_diversity)])


@dataclass(frozen=True)
class Acceleration(Part):
    step: float

    def between_generations(self, population: Population) -> None:
        if population.has_stalled("best"):
            ranked = population.best_first(population.state.members)
            population.start_local_search(self, [ranked[0], ranked[len(ranked) // 2]])

    def local_search(
        self, start: list[EvaluatedPoint], rng: np.random.Generator, **given: Any
    ) -> LocalSearch:
        best, median = start
        slope = yield from gradient(best, self.step)
        # The paper's first step is the gradient itself, whose length depends on the units.
        move = slope / np.linalg.norm(slope) * np.linalg.norm(median.point - best.point)
        for halvings in range(HALVINGS + 1 if np.isfinite(move).all() else 0):
            (found,) = yield (best.point - move / 2**halvings)[None]
            if found < best:
                return [found]
        return []

    def conclude(self, population: Population, found: list[EvaluatedPoint], **given: Any) -> None:
        super().conclude(population, found)
        population.notes["best"] = population.best()


@dataclass(frozen=True)
class Migration(Part):
    """The chapter's two-sided draw round the best member adds up to a uniform one."""

    least_diversity: float

    def between_generations(self, population: Population) -> None:
        ranked = population.best_first(population.state.members)
        points = population.history.points[ranked]
        if np.mean(np.abs(points[1:] - points[0]) > APART) < self.least_diversity:
            population.start_local_search(self, ranked[1:])

    def local_search(
        self, start: list[EvaluatedPoint], rng: np.random.Generator, **given: Any
    ) -> LocalSearch:
        return (yield rng.random((len(start), len(start[0].point))))

    def conclude(self, population: Population, found: list[EvaluatedPoint], **given: Any) -> None:
        members = population.state.members
        for slot, result in zip(population.order(members)[1:], found, strict=False):
            members[slot] = result.row
