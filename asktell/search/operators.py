"""The parts that make differential evolution's trial points, many at a time."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from asktell.problem.space import Floats
from asktell.search.ranking import Rows

MutationName = Literal["rand/1", "local-to-best/1"]

#: (parent, best member, donors, F) -> mutants. `donors[k]` holds the k-th donor of every mutant.
Mutation = Callable[[Floats, Floats, Floats, float], Floats]

MUTATIONS: dict[MutationName, tuple[int, Mutation]] = {
    "rand/1": (3, lambda x, best, r, f: r[0] + f * (r[1] - r[2])),
    "local-to-best/1": (2, lambda x, best, r, f: x + f * (best - x + r[0] - r[1])),
}


def pick_donors(rng: np.random.Generator, size: int, parent: int, donors: int, count: int) -> Rows:
    """For each of `count` mutants, distinct members other than the parent."""
    keys = rng.random((count, size))
    keys[:, parent] = 2.0
    return keys.argsort(axis=1)[:, :donors].T


def binomial_crossover(
    rng: np.random.Generator, parents: Floats, mutants: Floats, rate: float | Floats
) -> Floats:
    draws = rng.random(mutants.shape)
    draws[np.arange(len(draws)), (rng.random(len(draws)) * draws.shape[1]).astype(int)] = -1.0
    return np.where(draws < rate, mutants, parents)


def inside_cube(points: Floats) -> Floats:
    kept: Floats = points[(np.abs(points - 0.5) <= 0.5).all(axis=1)]
    return kept


def halfway_to_bounds(parents: Floats, points: Floats) -> Floats:
    """Put each coordinate that left the cube between the parent and the bound it crossed."""
    return np.where(points < 0, parents / 2, np.where(points > 1, (parents + 1) / 2, points))


def latin_hypercube(rng: np.random.Generator, count: int, dimension: int) -> Floats:
    strata = rng.random((count, dimension)).argsort(axis=0)
    return (strata + rng.random((count, dimension))) / count
