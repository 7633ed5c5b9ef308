"""Which of two results is better. Every strategy and every view of a study asks here."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from asktell.problem.space import Floats

Rows = NDArray[np.intp]


def violation_scales(margins: Floats) -> Floats:
    """Each constraint's largest violation, which lets constraints in any units be added up."""
    largest: Floats = np.max(margins, axis=0, initial=0.0, where=np.isfinite(margins))
    return largest


def violations(margins: Floats, scales: Floats) -> Floats:
    """Zero where all constraints hold, and above zero elsewhere."""
    total = (np.maximum(margins, 0) / np.where(scales > 0, scales, 1)).sum(axis=-1)
    return np.where((margins > 0).any(axis=-1), np.maximum(total, 1e-300), 0.0)


def best_first(objectives: Floats, violation: Floats) -> Rows:
    """Deb's rules: the feasible by objective, then the rest by violation. Ties keep their order."""
    return np.lexsort((objectives, violation))


def undominated(objectives: Floats) -> Rows:
    """The rows that no other row beats in one objective without losing in another."""
    remaining = np.lexsort(objectives.T[::-1])
    front = []
    while remaining.size:
        first, remaining = remaining[0], remaining[1:]
        front.append(first)
        others = objectives[remaining]
        kept = (others < objectives[first]).any(axis=1) | (others == objectives[first]).all(axis=1)
        remaining = remaining[kept]
    return np.array(front, dtype=np.intp)


def run_deviation(groups: Sequence[Floats]) -> float:
    """The standard deviation of one run, pooled over the repeated points; 0 if there are none."""
    freedom = sum(len(group) - 1 for group in groups)
    squares = sum(float(np.sum((group - group.mean()) ** 2)) for group in groups)
    return math.sqrt(squares / freedom) if freedom else 0.0
