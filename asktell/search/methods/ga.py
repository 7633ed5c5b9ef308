from dataclasses import dataclass

import numpy as np

from asktell.problem.space import Floats
from asktell.search.methods.method import Method, variant_of
from asktell.search.operators import halfway_to_bounds, is_inside
from asktell.search.parts.differential import RETRIES
from asktell.search.parts.evolution import Recipe
from asktell.search.parts.mating import elite_and_lucky, worst
from asktell.search.parts.population import Breeding, Offspring, Population
from asktell.search.parts.survival import Pooled, Succession

VARIANTS = ["GA1", "GA2", "EA1", "EA2"]


@dataclass(frozen=True)
class GA(Method):
    """Real-coded genetic algorithms.

    GA1 and GA2, with a population of 12n: M. Ali and A. Törn, "Population Set-Based Global
    Optimization Algorithms" (2004). EA1 and EA2, with 100: N. Noman and H. Iba, "A New Generation
    Alternation Model for Differential Evolution" (2006).
    """

    variant: int | str = "GA2"
    children: int | None = None
    mutation_rate: float | None = None
    step: float = 0.01

    def usual_population(self, n: int) -> int:
        return 12 * n if variant_of(self.variant, "GA", VARIANTS).startswith("GA") else 100

    def recipe(self, n: int) -> Recipe:
        variant = variant_of(self.variant, "GA", VARIANTS)
        usual_rate = 0.001 if variant.startswith("GA") else 0.3
        rate = usual_rate if self.mutation_rate is None else self.mutation_rate

        def doomed(population: Population) -> list[int]:
            size = population.size
            usual = round(0.7 * size) if variant == "EA1" else 2 * max(1, round(size / 20))
            slots = worst(population, self.children or usual)
            return np.repeat(slots, 2).tolist() if variant == "GA2" else slots

        if variant == "EA2":
            return Recipe(Blend(rate, self.step, rivals=0), Pooled(), elite_and_lucky)
        breeding = {
            "GA1": Tournaments(rate, self.step),
            "GA2": Family(rate, self.step, n),
            "EA1": Blend(rate, self.step, rivals=1),
        }
        return Recipe(breeding[variant], Succession(), doomed)


@dataclass
class Tournaments(Breeding):
    """Two children of two parents, each the best of three members."""

    rate: float
    step: float

    def breed(self, population: Population, slot: int) -> Offspring:
        rows = population.state.parents
        x, y = (
            population.history.points[
                min((rows[population.random_slot()] for _ in range(3)), key=population.rank)
            ]
            for _ in range(2)
        )
        return self._litter(population.rng, self._crossed(population.rng, x, y))

    def _crossed(self, rng: np.random.Generator, x: Floats, y: Floats) -> list[Floats]:
        for _ in range(RETRIES):
            shift = rng.uniform(-0.5, 1.5, len(x)) * (x - y)
            if is_inside(y + shift) and is_inside(x - shift):
                break
        return [halfway_to_bounds(y, y + shift), halfway_to_bounds(x, x - shift)]

    def _litter(self, rng: np.random.Generator, children: list[Floats]) -> Offspring:
        for child in children:
            if rng.random() < self.rate:
                axis = rng.integers(len(child))
                low, high = max(child[axis] - self.step, 0), min(child[axis] + self.step, 1)
                child[axis] = rng.uniform(low, high)
        return Offspring(children[0], None, children[1:])


@dataclass
class Family(Tournaments):
    """Of n + 2 random members, the two worst mirrored in the others, and two of those crossed."""

    n: int

    def __post_init__(self) -> None:
        self.least = max(self.n + 2, 4)

    def breed(self, population: Population, slot: int) -> Offspring:
        rng, rows = population.rng, population.state.parents
        drawn = [rows[at] for at in rng.permutation(len(rows))[: self.least]]
        points = population.history.points[population.best_first(drawn)]
        centroid = points[:-2].mean(axis=0)
        mirrored = [
            2 * centroid - x if is_inside(2 * centroid - x) else (centroid + x) / 2
            for x in points[-2:]
        ]
        x, y = points[rng.permutation(len(points) - 2)[:2]]
        return self._litter(rng, mirrored + self._crossed(rng, x, y))


@dataclass
class Blend(Breeding):
    """A point between the parent and a random member, sometimes with Gaussian noise."""

    rate: float
    step: float
    #: How many random members may take the parent's part, if they are better.
    rivals: int

    def breed(self, population: Population, slot: int) -> Offspring:
        rng, rows, points = population.rng, population.state.parents, population.positions
        parent = min(
            [slot, *population.donors(self.rivals, slot)], key=lambda at: population.rank(rows[at])
        )
        x, y = points[parent], points[population.donors(1, parent)[0]]
        child = x + rng.random(len(x)) * (y - x)
        if rng.random() < self.rate:
            # The paper's "mutation rate and probability": only both together give its table 3.
            is_mutated = rng.random(len(x)) < self.rate
            child = np.clip(child + is_mutated * self.step * rng.standard_normal(len(x)), 0, 1)
        return Offspring(child)
