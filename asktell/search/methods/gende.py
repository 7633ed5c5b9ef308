from collections.abc import Sequence
from dataclasses import dataclass

from asktell.search.methods.de import Classic
from asktell.search.operators import BoundsName
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.mating import elite_and_lucky
from asktell.search.parts.parameter_control import Rule
from asktell.search.parts.survival import Pooled


@dataclass(frozen=True)
class GenDE(Classic):
    """DE in which half the population breeds, and the best of parents and trials survive.

    N. Noman and H. Iba, "A New Generation Alternation Model for Differential Evolution" (2006).
    """

    population: int | None = 30
    F: float | Sequence[float] | Rule = 0.9
    bounds: BoundsName = "redraw"

    def recipe(self, n: int) -> Recipe:
        return self.plain(mating=elite_and_lucky, survival=Pooled())
