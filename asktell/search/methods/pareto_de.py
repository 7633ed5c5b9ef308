"""DE for several objectives, after the survey in chapter 7 of "Advances in Differential Evolution"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from asktell.search.methods.de import Classic
from asktell.search.operators import BoundsName
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.mutation import MutationName
from asktell.search.parts.parameter_control import Rule
from asktell.search.parts.survival import Dominance, PooledFronts


@dataclass(frozen=True)
class GDE3(Classic):
    """DE for several objectives, which keeps both trial and parent if neither dominates.

    S. Kukkonen and J. Lampinen, IEEE CEC 2005, 443-450.
    """

    population: int | None = 100
    CR: float = 0.3
    bounds: BoundsName = "clip"
    several_objectives = True

    def recipe(self, n: int) -> Recipe:
        return self.plain(survival=Dominance())


@dataclass(frozen=True)
class DEMO(GDE3):
    """As GDE3, but a trial that survives can be a donor at once.

    T. Robič and B. Filipič, EMO 2005, 520-533.
    """

    updating: Literal["deferred", "immediate"] = "immediate"


@dataclass(frozen=True)
class NSDE(GDE3):
    """NSGA-II's selection with a mutation that suits coupled variables, for several objectives.

    A. Iorio and X. Li, AI 2004, 861-872.
    """

    mutation: MutationName = "current-to-rand/1"
    K: float | None = 0.4
    F: float | Sequence[float] | Rule = 0.8

    def recipe(self, n: int) -> Recipe:
        return self.plain(survival=PooledFronts())
