import math
from dataclasses import dataclass

from asktell.problem.space import Floats
from asktell.search.methods.method import Method
from asktell.search.operators import BoundsName
from asktell.search.parts.differential import Differential
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.mutation import Mutation, Scale
from asktell.search.parts.parameter_control import Preset
from asktell.search.parts.population import Population


@dataclass(frozen=True)
class DriftFreeDE(Method):
    """DE without crossover, in which every step is as likely as its reverse.

    K. Price, chapter 2 of "Advances in Differential Evolution" (2008). The population is n squared,
    and at least 10.
    """

    F: float = 1.0
    mutation_rate: float = 0.5
    bounds: BoundsName = "bounce-back"

    def usual_population(self, n: int) -> int:
        return max(n * n, 10)

    def recipe(self, n: int) -> Recipe:
        mutation = Symmetric(self.mutation_rate)
        return Recipe(Differential(mutation, Preset(self.F, 1.0), "bin", self.bounds))


@dataclass
class Symmetric(Mutation):
    """Along a difference, or along its projection on the line towards two other members."""

    rate: float
    donors, is_crossed = 2, False

    def mutate(self, population: Population, slot: int, F: Scale) -> tuple[Floats, Floats]:
        points, (a, b) = population.positions, population.donors(2, slot)
        x, difference = points[slot], points[a] - points[b]
        if population.rng.random() >= self.rate:
            c, d = population.donors(2, slot)
            line = points[c] + points[d] - 2 * x
            if square := line @ line:
                return x, math.sqrt(len(x)) * (difference @ line) / square * line
        return x, F * difference
