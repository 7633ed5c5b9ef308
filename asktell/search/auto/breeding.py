"""The candidates that `auto` chooses from: DE/current-to-pbest/1/bin, with a little noise.

The mutation is from J. Zhang and A. Sanderson, "JADE: Adaptive Differential Evolution with Optional
External Archive" (2009). F and CR are drawn at random here, since the surrogates do the choosing.
"""

import numpy as np

from asktell.problem.space import Floats, Space
from asktell.search import choices, operators

ELITE = 0.3  # JADE's p: the best share of the population, which candidates are drawn towards
LEAST_ELITE = 2  # so that even a small population is not drawn to one point only
SCALE_FACTORS = (0.3, 1.0)  # the range of F, wide enough to offer both short and long steps
CROSSOVER_RATES = np.array([0.2, 0.9, 1.0])  # low suits separable problems, and high coupled ones


def breed(
    rng: np.random.Generator, space: Space, members: Floats, count: int, noise: Floats
) -> Floats:
    """Breed `count` candidates from `members`, which come best first.

    `noise` is the matrix that turns standard normal rows into steps in the cube.
    """
    size = len(members)
    parents = members[rng.integers(size, size=count)]
    elite = members[rng.integers(min(size, max(LEAST_ELITE, int(ELITE * size))), size=count)]
    first = rng.integers(size, size=count)
    second = (first + rng.integers(1, max(size, 2), size=count)) % size
    scale = rng.uniform(*SCALE_FACTORS, (count, 1))
    mutants = parents + scale * (elite - parents + members[first] - members[second])
    choices.inherit(rng, space, mutants, elite, members[first], members[second])
    rates = CROSSOVER_RATES[rng.integers(len(CROSSOVER_RATES), size=(count, 1))]
    candidates = operators.binomial_crossovers(rng, parents, mutants, rates)
    candidates += rng.standard_normal((count, len(noise))) @ noise
    return operators.halfway_to_bounds(parents, candidates)
