"""The trial points that `auto` filters: current-to-pbest/1, with a little noise."""

import numpy as np

from asktell.problem.space import Floats, Space
from asktell.search import choices, operators

ELITE = 0.3  # the share of the population that trials are drawn towards
SCALE_FACTORS = (0.3, 1.0)
CROSSOVER_RATES = np.array([0.2, 0.9, 1.0])  # separable and coupled problems each get their kind


def breed(
    rng: np.random.Generator, space: Space, members: Floats, count: int, noise: Floats
) -> Floats:
    """`members` come best first. `noise` turns standard normal rows into steps in the cube."""
    size = len(members)
    parents = members[rng.integers(size, size=count)]
    elite = members[rng.integers(min(size, max(2, int(ELITE * size))), size=count)]
    first = rng.integers(size, size=count)
    second = (first + rng.integers(1, max(size, 2), size=count)) % size
    scale = rng.uniform(*SCALE_FACTORS, (count, 1))
    mutants = parents + scale * (elite - parents + members[first] - members[second])
    choices.inherit(rng, space, mutants, elite, members[first], members[second])
    rates = CROSSOVER_RATES[rng.integers(len(CROSSOVER_RATES), size=(count, 1))]
    trials = operators.binomial_crossovers(rng, parents, mutants, rates)
    trials += rng.standard_normal((count, len(noise))) @ noise
    return operators.halfway_to_bounds(parents, trials)
