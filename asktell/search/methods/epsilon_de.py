from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from asktell.search.methods.de import Classic
from asktell.search.operators import CrossoverName
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.parameter_control import Rule
from asktell.search.parts.population import Part, Population
from asktell.search.parts.survival import OneToOne

PAPER_GENERATIONS = 5_000  # planned for when there is no budget


@dataclass(frozen=True)
class EpsilonDE(Classic):
    """DE for tight constraints, which overlooks violations up to a level that falls to zero.

    T. Takahama and S. Sakai, chapter 5 of "Advances in Differential Evolution" (2008).
    """

    population: int | None = 40
    F: float | Sequence[float] | Rule = 0.7
    crossover: CrossoverName = "exp"
    control: Literal["dynamic", "static"] = "dynamic"
    eta: int = 5
    exponent: float = 5.0
    span: float = 0.5

    def recipe(self, n: int) -> Recipe:
        level = Level(self.eta if self.control == "dynamic" else None, self.exponent, self.span)
        return self.plain(survival=OneToOne(wins_ties=False), extras=[level])


@dataclass(frozen=True)
class Level(Part):
    """A clock counts generations, and runs ahead once all but `eta` members are within the level."""

    eta: int | None
    exponent: float
    #: The share of the budget after which the level is zero.
    span: float

    def between_generations(self, population: Population) -> None:
        history, state, notes = population.history, population.state, population.notes
        violations = np.sort(history.violations(state.members))
        if "first level" not in notes:
            known = violations[np.isfinite(violations)].tolist() or [0.0]
            notes["first level"], notes["clock"] = known[max(len(known) // 5 - 1, 0)], 0.0
            left = history.remaining
            notes["end"] = self.span * (left / population.size if left else PAPER_GENERATIONS)
        elif (
            self.eta is not None and (worst := violations[::-1][: self.eta + 1][-1]) < state.epsilon
        ):
            due = notes["end"] * (1 - float(worst / notes["first level"]) ** (1 / self.exponent))
            notes["clock"] = max(notes["clock"] + 2, (notes["clock"] + 2 + due) / 2)
        else:
            notes["clock"] += 1
        left_over = 1 - notes["clock"] / notes["end"] if notes["clock"] < notes["end"] else 0.0
        state.epsilon = notes["first level"] * left_over**self.exponent
