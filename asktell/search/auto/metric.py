"""Learning a metric in which the objective's valleys are round.

It plays the part of the covariance matrix in CMA-ES (N. Hansen and A. Ostermeier, 2001), but is
learnt from the model's curvature and not from successful steps.
"""

import numpy as np

from asktell.problem.space import Floats

LEAST_CURVATURE = 1e-3  # of the largest, in one update; flatter directions are mostly noise
LEAST_AXIS = 1e-6  # of the longest, so that the metric can still be inverted accurately


def adapted_metric(metric: Floats, curvature: Floats, rate: float, floor: float) -> Floats:
    """`metric`, moved a little towards making `curvature` (in its coordinates) the identity."""
    if not np.isfinite(curvature).all() or not curvature.any():
        return metric
    sizes, directions = np.linalg.eigh(curvature)
    sizes = np.abs(sizes) + floor
    relative = np.maximum(sizes / sizes.max(), LEAST_CURVATURE)
    axes, lengths, _ = np.linalg.svd(metric @ (directions * relative ** (rate / 2)))
    logs = np.log(np.maximum(lengths, LEAST_AXIS * lengths[0]))
    unit_volume: Floats = axes * np.exp(logs - logs.mean())
    return unit_volume
