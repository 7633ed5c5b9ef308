from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.search.methods.de import Classic
from asktell.search.operators import BoundsName
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.local_solvers import sqp
from asktell.search.parts.parameter_control import Rule
from asktell.search.parts.population import EvaluatedPoint, LocalSearch, Part, Population


@dataclass(frozen=True)
class LocalDE(Classic):
    """DE that runs SQP from a random member whenever a generation brings no gain.

    P. Menon et al., chapter 14 of "Advances in Differential Evolution" (2008).
    """

    population: int | None = 30
    F: float | Sequence[float] | Rule = 0.8
    CR: float = 0.8
    bounds: BoundsName = "clip"
    warm_up: int = 10
    local_budget: int | None = None
    step: float = 1e-3

    def recipe(self, n: int) -> Recipe:
        budget = self.local_budget or 10 * (n + 1)
        return self.plain(extras=[Rescue(self.warm_up, self.step, budget)])


@dataclass(frozen=True)
class Rescue(Part):
    warm_up: int
    step: float
    budget: int

    def between_generations(self, population: Population) -> None:
        if population.has_stalled("best") and population.state.generations > self.warm_up:
            slot = population.random_slot()
            population.start_local_search(self, [population.state.members[slot]], slot=slot)

    def local_search(
        self, start: list[EvaluatedPoint], rng: np.random.Generator, **given: Any
    ) -> LocalSearch:
        return sqp(start[0], self.step, self.budget)

    def conclude(self, population: Population, found: list[EvaluatedPoint], **given: Any) -> None:
        if found and population.rank(found[0].row) < population.rank(population.best()):
            population.notes["best"] = population.state.members[given["slot"]] = found[0].row
