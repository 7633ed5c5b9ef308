"""Crossovers, rules for the bounds and designs, on points of the unit cube."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from asktell.problem.space import Floats

CrossoverName = Literal["bin", "exp"]
BoundsName = Literal["retry", "redraw", "bounce-back", "midpoint", "reflect", "clip"]


def binomial(rng: np.random.Generator, parent: Floats, mutant: Floats, rate: float) -> None:
    """Put the parent's coordinates into the mutant, each by its own draw, but never all."""
    draws = rng.random(len(parent))
    draws[int(rng.random() * len(parent))] = -1.0
    np.copyto(mutant, parent, where=draws >= rate)


def exponential(rng: np.random.Generator, parent: Floats, mutant: Floats, rate: float) -> None:
    """Put the parent's coordinates into the mutant, but for one run of neighbours."""
    n = len(parent)
    first, length = int(rng.random() * n), 1
    while length < n and rng.random() < rate:
        length += 1
    np.copyto(mutant, parent, where=(np.arange(n) - first) % n >= length)


def binomial_crossovers(
    rng: np.random.Generator, parents: Floats, mutants: Floats, rates: Floats
) -> Floats:
    """`binomial` for many trials at once."""
    draws = rng.random(mutants.shape)
    draws[np.arange(len(draws)), (rng.random(len(draws)) * draws.shape[1]).astype(int)] = -1.0
    return np.where(draws < rates, mutants, parents)


def is_inside(point: Floats) -> bool:
    coordinates = point.tolist()  # for so few numbers, Python is quicker than NumPy
    return bool(min(coordinates) >= 0 and max(coordinates) <= 1)


def halfway_to_bounds(parents: Floats, points: Floats) -> Floats:
    """Put each coordinate that left the cube between the parent and the bound it crossed."""
    return np.where(points < 0, parents / 2, np.where(points > 1, (parents + 1) / 2, points))


def redrawn(rng: np.random.Generator, point: Floats) -> Floats:
    return np.where(np.abs(point - 0.5) <= 0.5, point, rng.random(len(point)))


def bounced_back(rng: np.random.Generator, point: Floats, base: Floats) -> Floats:
    bound = np.clip(point, 0, 1)
    return np.where(point == bound, point, base + rng.random(len(point)) * (bound - base))


def latin_hypercube(rng: np.random.Generator, count: int, dimension: int) -> Floats:
    strata = rng.random((count, dimension)).argsort(axis=0)
    return (strata + rng.random((count, dimension))) / count


CROSSOVERS = {"bin": binomial, "exp": exponential}

#: (rng, trial, parent, the mutation's base) -> a point inside. "retry" first breeds again.
BOUNDS: dict[BoundsName, Callable[[np.random.Generator, Floats, Floats, Floats], Floats]] = {
    "retry": lambda rng, trial, parent, base: halfway_to_bounds(parent, trial),
    "redraw": lambda rng, trial, parent, base: redrawn(rng, trial),
    "bounce-back": lambda rng, trial, parent, base: bounced_back(rng, trial, base),
    "midpoint": lambda rng, trial, parent, base: halfway_to_bounds(parent, trial),
    "reflect": lambda rng, trial, parent, base: np.abs(trial - 2 * np.rint(trial / 2)),
    "clip": lambda rng, trial, parent, base: np.clip(trial, 0, 1),
}
