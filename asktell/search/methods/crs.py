from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell.search.methods.method import Method, variant_of
from asktell.search.operators import halfway_to_bounds, is_inside, redrawn
from asktell.search.parts.differential import RETRIES
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.local_solvers import nelder_mead, sqp
from asktell.search.parts.population import (
    Breeding,
    EvaluatedPoint,
    LocalSearch,
    Offspring,
    Part,
    Population,
)
from asktell.search.parts.survival import Pooled
from asktell.search.strategy import Memo


@dataclass(frozen=True)
class CRS(Method):
    """Controlled random search: a reflected or interpolated point replaces the worst member.

    M. Ali and A. Törn, "Population Set-Based Global Optimization Algorithms" (2004). The variants
    are CRS1 to CRS6 and CRSI. The population is 10(n + 1).
    """

    variant: int | str = "CRS4"
    local_budget: int | None = None
    step: float = 1e-3
    tolerance: float = 1e-4

    def usual_population(self, n: int) -> int:
        return 10 * (n + 1)

    def recipe(self, n: int) -> Recipe:
        reflection, budget = Reflection(n, through_best=True), self.local_budget or 10 * (n + 1)
        variants: dict[str, tuple[Breeding, list[Part]]] = {
            "CRS1": (Reflection(n, through_best=False), []),
            "CRS2": (reflection, []),
            "CRS3": (reflection, [Simplex(self.tolerance, budget)]),
            "CRS4": (reflection, [Scatter(self.local_budget or 4)]),
            "CRS5": (reflection, [Gradient(self.step, budget)]),
            "CRS6": (Interpolation(), [Scatter(self.local_budget or 4)]),
            "CRSI": (Interpolation(), []),
        }
        breeding, extras = variants[variant_of(self.variant, "CRS", variants)]
        return Recipe(breeding, Pooled(), extras=extras, is_immediate=True)


@dataclass
class Reflection(Breeding):
    """A member mirrored in the centroid of n others."""

    n: int
    through_best: bool

    def __post_init__(self) -> None:
        self.least = self.n + 2

    def breed(self, population: Population, slot: int) -> Offspring:
        best = population.state.parents.index(population.state.leaders[0])
        for _ in range(RETRIES):
            first = best if self.through_best else population.random_slot()
            simplex = population.positions[[first, *population.donors(self.n, first)]]
            centroid = simplex[:-1].sum(axis=0) / self.n
            if is_inside(trial := 2 * centroid - simplex[-1]):
                break
        return Offspring(halfway_to_bounds(centroid, trial))


class Interpolation(Breeding):
    """In each coordinate, the vertex of the parabola through the best member and two others."""

    least = 4

    def breed(self, population: Population, slot: int) -> Offspring:
        parents = population.state.parents
        best = parents.index(population.state.leaders[0])
        for _ in range(RETRIES):
            slots = [best, *population.donors(2, best)]
            violations, values = zip(*(population.rank(parents[at]) for at in slots), strict=True)
            fa, fb, fc = violations if any(violations) else values
            a, b, c = population.positions[slots]
            # Equation 4 about the best point, which loses fewer digits.
            u, v = (b - a) * (fc - fa), (c - a) * (fb - fa)
            trial = a + ((b - a) * u - (c - a) * v) / (2 * (u - v))
            trial = np.where((a == b) & (a == c), a, trial)
            if np.isfinite(trial).all() and is_inside(trial):
                return Offspring(trial)
        return Offspring(redrawn(population.rng, trial))


class OnNewBest(Part):
    """Starts its local search from the members, best first, whenever a trial beats them all."""

    def notice(self, population: Population, row: int, memo: Memo, has_won: bool) -> None:
        if has_won and population.rank(row) < population.rank(population.state.leaders[0]):
            population.start_local_search(self, population.best_first(population.state.members))

    def conclude(self, population: Population, found: list[EvaluatedPoint], **given: Any) -> None:
        super().conclude(population, found)
        population.promote()


@dataclass(frozen=True)
class Simplex(OnNewBest):
    tolerance: float
    budget: int

    def local_search(
        self, start: list[EvaluatedPoint], rng: np.random.Generator, **given: Any
    ) -> LocalSearch:
        return nelder_mead(start[: len(start[0].point) + 1], self.tolerance, self.budget)


@dataclass(frozen=True)
class Gradient(OnNewBest):
    step: float
    budget: int

    def local_search(
        self, start: list[EvaluatedPoint], rng: np.random.Generator, **given: Any
    ) -> LocalSearch:
        return sqp(start[0], self.step, self.budget)


@dataclass(frozen=True)
class Scatter(OnNewBest):
    """Beta-distributed points round the best, whose deviation is its distance from the worst."""

    count: int

    def local_search(
        self, start: list[EvaluatedPoint], rng: np.random.Generator, **given: Any
    ) -> LocalSearch:
        mean = start[0].point
        size = mean * (1 - mean) / np.maximum((mean - start[-1].point) ** 2, 1e-30) - 1
        # Below 1 the density would pile up on the bounds.
        a, b = np.maximum(mean * size, 1), np.maximum((1 - mean) * size, 1)
        return (yield rng.beta(a, b, size=(self.count, len(mean))))
