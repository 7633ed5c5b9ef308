from collections.abc import Sequence
from dataclasses import dataclass

from asktell.search.methods.de import Classic
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.mutation import MutationName
from asktell.search.parts.parameter_control import Rule
from asktell.search.parts.population import Part, Population


@dataclass(frozen=True)
class IslandDE(Classic):
    """Several populations on a ring, each of which sometimes passes its best member on.

    V. Plagianakos, D. Tasoulis and M. Vrahatis, chapter 8 of "Advances in Differential Evolution"
    (2008). The population is that of all islands together, 30 for each.
    """

    mutation: MutationName = "best/1"
    F: float | Sequence[float] | Rule = 0.9
    CR: float = 0.3
    islands: int | None = None
    migration_rate: float = 0.5

    def usual_population(self, n: int) -> int:
        return 30 * (self.islands or 16)

    def recipe(self, n: int) -> Recipe:
        # The paper's 16, or as many as a given population can fill.
        fitting = min(16, max(1, (self.population or 480) // max(self.plain().least, 6)))
        return self.plain(extras=[Ring(self.migration_rate)], islands=self.islands or fitting)


@dataclass(frozen=True)
class Ring(Part):
    rate: float

    def between_generations(self, population: Population) -> None:
        members, count = population.state.members, population.islands
        if count > 1 and population.state.generations and population.rng.random() < self.rate:
            orders = [population.order(members[island::count]) for island in range(count)]
            migrants = [members[island + count * order[0]] for island, order in enumerate(orders)]
            for island, order in enumerate(orders):
                place = int(population.rng.choice(order[1:]))
                members[island + count * place] = migrants[island - 1]
