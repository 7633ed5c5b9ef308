"""Differential evolution's mutations. Each gives a base point and a step from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from asktell.problem.space import Floats
from asktell.search.parts.population import Part, Population

MutationName = Literal[
    "rand/1",
    "rand/2",
    "best/1",
    "best/2",
    "local-to-best/1",
    "current-to-best/1",
    "current-to-rand/1",
    "either-or",
]

#: One number, or with jitter one for each coordinate.
Scale = float | Floats


class Mutation(Part):
    #: How many members it draws on, besides the parent.
    donors: int
    #: Whether its mutant is crossed with the parent.
    is_crossed: bool = True

    def mutate(self, population: Population, slot: int, F: Scale) -> tuple[Floats, Floats]:
        raise NotImplementedError


@dataclass
class Differences(Mutation):
    """From a random or the best member, along a sum of differences."""

    from_best: bool
    count: int = 1
    weight: float = 1.0

    def __post_init__(self) -> None:
        self.donors = 2 * self.count + (not self.from_best)

    def mutate(self, population: Population, slot: int, F: Scale) -> tuple[Floats, Floats]:
        points, picked = population.positions, population.donors(self.donors, slot)
        step = points[picked[0]] - points[picked[1]]
        for at in range(2, 2 * self.count, 2):
            step += points[picked[at]] - points[picked[at + 1]]
        base = population.leader(slot) if self.from_best else points[picked[-1]]
        return base, self.weight * F * step


class ToBest(Mutation):
    donors = 2

    def mutate(self, population: Population, slot: int, F: Scale) -> tuple[Floats, Floats]:
        points, (a, b) = population.positions, population.donors(2, slot)
        return points[slot], F * (population.leader(slot) - points[slot] + points[a] - points[b])


@dataclass
class ToRandom(Mutation):
    K: float
    donors, is_crossed = 3, False

    def mutate(self, population: Population, slot: int, F: Scale) -> tuple[Floats, Floats]:
        x, (a, b, c) = population.positions[slot], population.positions[population.donors(3, slot)]
        return x, self.K * (a - x) + F * (b - c)


@dataclass
class EitherOr(Mutation):
    """rand/1 at the mutation rate, and otherwise a step along the three donors' median."""

    K: float | None
    rate: float
    donors, is_crossed = 3, False

    def mutate(self, population: Population, slot: int, F: Scale) -> tuple[Floats, Floats]:
        a, b, c = population.positions[population.donors(3, slot)]
        if population.rng.random() < self.rate:
            return a, F * (b - c)
        return a, ((F + 1) / 2 if self.K is None else self.K) * (b + c - 2 * a)


def named(name: MutationName, differences: int, K: float | None, rate: float) -> Mutation:
    makers: dict[MutationName, Callable[[], Mutation]] = {
        "rand/1": lambda: Differences(False, differences, 1 / differences),
        "best/1": lambda: Differences(True, differences, 1 / differences),
        "rand/2": lambda: Differences(False, 2),
        "best/2": lambda: Differences(True, 2),
        "local-to-best/1": ToBest,
        "current-to-best/1": ToBest,
        "current-to-rand/1": lambda: ToRandom(0.4 if K is None else K),
        "either-or": lambda: EitherOr(K, rate),
    }
    return makers[name]()
