"""Differential evolution's way of breeding: mutation, crossover, and a rule for the bounds."""

from dataclasses import dataclass

from asktell.search import operators
from asktell.search.operators import BoundsName, CrossoverName
from asktell.search.parts.mutation import Mutation
from asktell.search.parts.parameter_control import ParameterControl
from asktell.search.parts.population import Breeding, Offspring, Population
from asktell.search.strategy import Memo

RETRIES = 50


@dataclass
class Differential(Breeding):
    mutation: Mutation
    control: ParameterControl
    crossover: CrossoverName
    bounds: BoundsName

    def __post_init__(self) -> None:
        self.least = max(self.mutation.donors + 1, 4)

    def begin_generation(self, population: Population) -> None:
        self.mutation.begin_generation(population)
        self.control.begin_generation(population)

    def notice(self, population: Population, row: int, memo: Memo, has_won: bool) -> None:
        self.control.notice(population, row, memo, has_won)

    def breed(self, population: Population, slot: int) -> Offspring:
        rng, parent = population.rng, population.positions[slot]
        F, CR, memo = self.control.draw(population, slot)
        for _ in range(RETRIES if self.bounds == "retry" else 1):
            base, step = self.mutation.mutate(population, slot, F)
            trial = base + step
            if self.mutation.is_crossed:
                operators.CROSSOVERS[self.crossover](rng, parent, trial, CR)
            if operators.is_inside(trial):
                return Offspring(trial, memo)
        return Offspring(operators.BOUNDS[self.bounds](rng, trial, parent, base), memo)
