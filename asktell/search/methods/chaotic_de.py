import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.search.methods.de import Classic
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.parameter_control import Rule
from asktell.search.parts.population import EvaluatedPoint, LocalSearch, Part, Population


@dataclass(frozen=True)
class ChaoticDE(Classic):
    """DE that polishes its best member after every generation, with small chaotic steps.

    L. Coelho and V. Mariani, chapter 11 of "Advances in Differential Evolution" (2008).
    """

    population: int | None = 12
    F: float | Sequence[float] | Rule = 1.0
    CR: float = 0.8
    local_budget: int = 12
    step: float = 1e-4

    def recipe(self, n: int) -> Recipe:
        return self.plain(extras=[Polish(self.step, self.local_budget)])


@dataclass(frozen=True)
class Polish(Part):
    step: float
    budget: int

    def between_generations(self, population: Population) -> None:
        if population.state.generations:
            population.start_local_search(self, [population.best()])

    def local_search(
        self, start: list[EvaluatedPoint], rng: np.random.Generator, **given: Any
    ) -> LocalSearch:
        best, n = start[0], len(start[0].point)
        chaos = itertools.islice(lozi(*rng.uniform(0, 0.1, 2).tolist()), 100, None)
        for _ in range(self.budget):
            to_a_bound = (rng.random(n) < 0.5) - best.point
            move = self.step * np.fromiter(chaos, float, n) * to_a_bound
            best = min(best, *(yield (best.point + move)[None]))
        return [best]

    def conclude(self, population: Population, found: list[EvaluatedPoint], **given: Any) -> None:
        members = population.state.members
        slot = population.order(members)[0]
        members[slot] = min(members[slot], found[0].row, key=population.rank)


def lozi(p: float, q: float) -> Iterator[float]:
    """The Lozi map's second coordinate, scaled to run from 0 to 1."""
    while True:
        p, q = 1 - 1.7 * abs(p) + q, 0.5 * p
        yield min(max((q + 0.6418) / 1.3134, 0.0), 1.0)
