"""Which variables matter: permutation importance, on trials that the model has not seen.

The measure is from L. Breiman, "Random Forests" (2001). The model is a Gaussian process.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asktell.analysis.sample import Column, Sample, well_spread
from asktell.problem.space import Floats
from asktell.search.gaussian_process import GaussianProcess, Hyperparameters, standardized
from asktell.search.threads import one_blas_thread

FEWEST = 20  # distinct trials; with fewer, a fold has too few to test on
MOST = 800  # trials in the sample, since a model's time grows with their cube
FOLDS = 5
SMALL = 200  # trials, up to which it is quick to tune every fold's model and to try raw values too
MOST_TUNING = 300  # trials of a larger sample, on which the hyperparameters are found once
SHUFFLED_ROWS = 400  # per fold and variable, so that the luck of the shuffle averages out
JUMP = 0.5  # of the values' range: beside so wide a gap, as below a penalty, all else looks flat


@dataclass(frozen=True)
class Importance:
    trials: int
    #: R squared on held-out trials: 1 is perfect, and 0 no better than the mean.
    skill: float
    #: For each variable, half the skill that is lost when it is shuffled. For independent
    #: variables and a perfect model, that is the share of the variance in which it has a part.
    shares: Floats
    #: Their standard deviations over the folds.
    spreads: Floats


def estimate(columns: Sequence[Column], y: Floats) -> Importance | None:
    """Each variable's importance for `y`. None if distinct trials are too few, or all alike."""
    if not columns or len(y) < FEWEST:
        return None
    with one_blas_thread():
        sample = well_spread(columns, MOST)
        y = y[sample.rows]
        if len(y) < FEWEST or y.min() == y.max():
            return None
        ranks = _ranks(y, landmarks=y[:FEWEST])
        # A smooth objective is easier to learn from few trials by its values than by their ranks.
        targets = [ranks, y] if len(y) <= SMALL and not _has_jump(y) else [ranks]
        found = [_cross_validate(sample, standardized(target)[0]) for target in targets]
    return max(found, key=lambda importance: importance.skill)


def _cross_validate(sample: Sample, y: Floats) -> Importance:
    x, count, rng = sample.x, sample.variables[-1] + 1, np.random.default_rng(0)
    places = rng.permutation(len(y))
    # Trials that the hyperparameters were found on are never tested on, or noise would seem to fit.
    tunes = places < (0 if len(y) <= SMALL else min(MOST_TUNING, len(y) * 2 // 3))
    shared = Hyperparameters.most_likely(x[tunes], y[tunes]) if tunes.any() else None
    errors, losses = np.empty(FOLDS), np.empty((FOLDS, count))
    for fold in range(FOLDS):
        held = (places % FOLDS == fold) & ~tunes
        model, repeats = GaussianProcess(x[~held], y[~held], shared), SHUFFLED_ROWS // held.sum()
        errors[fold] = np.mean((model.predict(x[held]) - y[held]) ** 2)
        copies, truth = np.tile(x[held], (repeats, 1)), np.tile(y[held], repeats)
        donors = x[rng.integers(len(x), size=len(copies))]
        for variable in range(count):
            guesses = model.predict(np.where(sample.variables == variable, donors, copies))
            losses[fold, variable] = (np.mean((guesses - truth) ** 2) - errors[fold]) / 2
    variance = float(y[~tunes].var()) or 1.0
    errors, losses = errors / variance, losses / variance
    shares = np.maximum(losses.mean(axis=0), 0)
    return Importance(len(y), 1 - float(errors.mean()), shares, losses.std(axis=0, ddof=1))


def _has_jump(y: Floats) -> bool:
    ordered = np.sort(standardized(y)[0])
    return bool(np.diff(ordered).max() > JUMP * np.ptp(ordered))


def _ranks(values: Floats, landmarks: Floats) -> Floats:
    """Ranks keep a penalty or a long tail from deciding everything. They are taken among landmarks,
    or else the last digits of a converged search would count as much as its first gains."""
    levels, counts = np.unique(np.r_[landmarks, values.min(), values.max()], return_counts=True)
    scale = abs(levels).max()  # so that differences are finite
    return np.asarray(np.interp(values / scale, levels / scale, np.cumsum(counts) - counts / 2))
