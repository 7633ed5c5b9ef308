"""Rising transforms of the objective, one of which usually makes it nearly quadratic.

They are the shifted powers of G. Box and D. Cox, "An Analysis of Transformations" (1964), and are
compared by likelihood as in that paper.
"""

from dataclasses import dataclass

import numpy as np

from asktell.problem.space import Floats

POWERS = (0.0, 0.5, 2.0)  # for exponential, quartic and cone-like growth; 0 is the logarithm
SMALL_SHIFT = 0.3  # of the spread of the best n + 1 values, for a minimum that is nearly reached
LEAST_SHIFT = 1e-12  # keeps the logarithm of the best value finite
MOST_EXPONENT = 300  # keeps a wild prediction from overflowing


@dataclass(frozen=True)
class Warp:
    """(y + shift) ^ power, for values scaled to run from 0 to 1."""

    power: float = 1.0
    shift: float = 0.0

    def __call__(self, y: Floats) -> Floats:
        return (
            np.log(y + self.shift)
            if self.power == 0
            else (y + self.shift) ** self.power / self.power
        )

    def inverse(self, w: Floats) -> Floats:
        if self.power == 0:
            return np.exp(np.minimum(w, MOST_EXPONENT)) - self.shift
        y: Floats = np.sign(w) * np.abs(w * self.power) ** (1 / self.power) - self.shift
        return y

    def log_stretch(self, y: Floats) -> float:
        """The mean log slope, which makes the likelihoods of different warps comparable."""
        return (
            0.0
            if self.power == 1
            else (self.power - 1) * float(np.log(y + self.shift).sum()) / len(y)
        )


def candidate_warps(y: Floats, dimension: int) -> list[Warp]:
    """The shift stands for how far below the best value the minimum lies: a little, or a lot."""
    ordered = np.sort(y)
    shifts = (SMALL_SHIFT * ordered[min(dimension, len(y) - 1)], ordered[len(y) // 2])
    return [Warp(), *(Warp(power, shift + LEAST_SHIFT) for shift in shifts for power in POWERS)]
