from dataclasses import dataclass

from asktell.search.methods.method import Method
from asktell.search.operators import BoundsName, CrossoverName
from asktell.search.parts.differential import Differential
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.mutation import Differences, Scale
from asktell.search.parts.parameter_control import ParameterControl
from asktell.search.parts.population import Population
from asktell.search.parts.survival import OneToOne
from asktell.search.strategy import Memo


@dataclass(frozen=True)
class JDE(Method):
    """DE in which every member carries its own F and CR, and passes them on if they succeed.

    J. Brest et al., chapter 3 of "Advances in Differential Evolution" (2008).
    """

    population: int | None = 100
    F: float = 0.5
    CR: float = 0.9
    redraw_rate: float = 0.1
    crossover: CrossoverName = "bin"
    bounds: BoundsName = "clip"

    def recipe(self, n: int) -> Recipe:
        control = Inherited(self.F, self.CR, self.redraw_rate)
        breeding = Differential(Differences(False), control, self.crossover, self.bounds)
        return Recipe(breeding, OneToOne(wins_ties=False))


@dataclass(frozen=True)
class Inherited(ParameterControl):
    F: float
    CR: float
    redraw_rate: float

    def begin_generation(self, population: Population) -> None:
        population.notes.setdefault("traits", [[self.F, self.CR]] * population.size)

    def draw(self, population: Population, slot: int) -> tuple[Scale, float, Memo | None]:
        (F, CR), draws = population.notes["traits"][slot], population.rng.random(4).tolist()
        F = 0.1 + 0.9 * draws[0] if draws[1] < self.redraw_rate else F
        CR = draws[2] if draws[3] < self.redraw_rate else CR
        return F, CR, {"traits": [F, CR]}

    def notice(self, population: Population, row: int, memo: Memo, has_won: bool) -> None:
        if has_won:
            population.notes["traits"][memo["slot"]] = memo["traits"]
