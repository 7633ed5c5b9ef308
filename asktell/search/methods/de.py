"""Differential evolution, whose options most other methods share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from asktell.errors import InputError
from asktell.search.filter import PredictorName
from asktell.search.methods.method import Method
from asktell.search.operators import BoundsName, CrossoverName
from asktell.search.parts.differential import Differential
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.mutation import MutationName, named
from asktell.search.parts.parameter_control import Dither, Preset, Rule


@dataclass(frozen=True)
class DE(Method):
    """Plain differential evolution, with a choice of operators.

    R. Storn, chapter 1 of "Advances in Differential Evolution" (2008). The defaults are those of
    `fde`, with a population of 11n.
    """

    mutation: MutationName = "local-to-best/1"
    differences: int = 1
    K: float | None = None
    mutation_rate: float = 0.5
    F: float | Sequence[float] | Rule = 0.8
    dither: Dither = "trial"
    jitter: float = 0.0
    least_F: float = 0.4
    crossover: CrossoverName = "bin"
    CR: float = 0.9
    bounds: BoundsName = "retry"
    updating: Literal["deferred", "immediate"] = "deferred"

    def usual_population(self, n: int) -> int:
        return 11 * n

    def recipe(self, n: int) -> Recipe:
        return self.plain()

    def plain(self, **changes: Any) -> Recipe:
        """The recipe that these options describe, with some of its parts changed."""
        if self.dither != "trial" and not isinstance(self.F, list | tuple):
            raise InputError("dither moves F within a range; give one, such as F = [0.5, 1.0]")
        if self.differences > 1 and self.mutation not in ("rand/1", "best/1"):
            raise InputError('differences goes with the mutation "rand/1" or "best/1"')
        breeding = Differential(
            changes.pop("mutation", None)
            or named(self.mutation, self.differences, self.K, self.mutation_rate),
            Preset(self.F, self.CR, self.dither, self.jitter, self.least_F),
            self.crossover,
            self.bounds,
        )
        return replace(Recipe(breeding, is_immediate=self.updating == "immediate"), **changes)


@dataclass(frozen=True)
class FDE(DE):
    """Filtered DE: a trial is run only if an optimistic bound says it may beat its parent.

    T. Aittokoski, University of Jyväskylä, report B 20/2008. The population is 11n.
    """

    filter: bool | PredictorName | None = "lipschitz"
    trials: int | None = 4


@dataclass(frozen=True)
class Classic(DE):
    """DE/rand/1/bin, on which most papers build."""

    mutation: MutationName = "rand/1"
    F: float | Sequence[float] | Rule = 0.5
    bounds: BoundsName = "midpoint"
