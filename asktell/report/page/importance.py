"""Permutation importance, measured on trials that the model has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell.problem.space import Floats
from asktell.report.page.boosting import BoostedTrees, binned
from asktell.report.page.kriging import Kriging
from asktell.report.page.results import Rows, evenly
from asktell.report.page.scales import Scale
from asktell.search.threads import one_blas_thread

FEWEST, MOST = 20, 2000  # trials
FOLDS = 5
SHUFFLED_ROWS = 800  # per fold and variable
MOST_KRIGED = 200  # trials
MOST_CHOICES = 16  # the commonest are told apart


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


def estimate(scales: Sequence[Scale], columns: Sequence[Floats], y: Floats) -> Importance | None:
    """By the model that predicts best. None if distinct trials are too few, or all alike."""
    if not scales or len(y) < FEWEST:
        return None
    rows = _spread_out(scales, columns)
    if len(rows) < FEWEST or y[rows].min() == y[rows].max():
        return None
    blocks = [_encode(scale, column[rows]) for scale, column in zip(scales, columns, strict=True)]
    owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    with one_blas_thread():
        order = _farthest_first(x := np.hstack(blocks))
        x, y = x[order], y[rows[order]]
        ranks = _ranks(y, landmarks=y[:FEWEST])
        found = [_validate(BoostedTrees, np.apply_along_axis(binned, 0, x), ranks, owners)]
        if len(y) <= MOST_KRIGED:
            found += [_validate(Kriging, x, target, owners) for target in (ranks, y)]
    return max(found, key=lambda importance: importance.skill)


def _validate(
    fit: type[BoostedTrees | Kriging], x: NDArray[Any], y: Floats, owners: Rows
) -> Importance:
    """`owners` has the variable of each column of `x`."""
    y = y / abs(y).max()  # so that its square is finite
    y, rng, count = (y - y.mean()) / y.std(), np.random.default_rng(0), owners[-1] + 1
    folds = rng.permutation(len(y)) % FOLDS
    errors, losses = np.empty(FOLDS), np.empty((FOLDS, count))
    for fold in range(FOLDS):
        held = folds == fold
        model, repeats = fit(x[~held], y[~held]), SHUFFLED_ROWS // held.sum()
        errors[fold] = np.mean((model.predict(x[held]) - y[held]) ** 2)
        copies, truth = np.tile(x[held], (repeats, 1)), np.tile(y[held], repeats)
        donors = x[rng.integers(len(x), size=len(copies))]
        for variable in range(count):
            guesses = model.predict(np.where(owners == variable, donors, copies))
            losses[fold, variable] = (np.mean((guesses - truth) ** 2) - errors[fold]) / 2
    shares = np.maximum(losses.mean(axis=0), 0)
    return Importance(len(y), 1 - float(errors.mean()), shares, losses.std(axis=0, ddof=1))


def _spread_out(scales: Sequence[Scale], columns: Sequence[Floats]) -> Rows:
    """One trial per cell of a grid, since near copies across folds would flatter the model."""
    steps = max(50, round(MOST ** (1 / len(scales))))
    cells = [
        column if scale.choices else np.rint(scale.fraction(column) * steps)
        for scale, column in zip(scales, columns, strict=True)
    ]
    _, firsts = np.unique(np.column_stack(cells), axis=0, return_index=True)
    return evenly(np.sort(firsts), 5 * MOST)


def _farthest_first(x: Floats) -> Rows:
    """Up to MOST rows, each as far as can be from those before it."""
    squares, room, order = (x * x).sum(axis=1), np.full(len(x), np.inf), [0]
    for _ in range(min(len(x), MOST) - 1):
        room = np.minimum(room, squares - 2 * (x @ x[order[-1]]) + squares[order[-1]])
        room[order[-1]] = -np.inf
        order.append(int(room.argmax()))
    return np.array(order)


def _encode(scale: Scale, column: Floats) -> Floats:
    if not scale.choices:
        return scale.fraction(column)[:, None]
    commonest = np.argsort(-np.bincount(column.astype(int)))[:MOST_CHOICES]
    return np.asarray(column[:, None] == commonest, dtype=float)


def _ranks(values: Floats, landmarks: Floats) -> Floats:
    """Ranks keep a penalty or a long tail from deciding everything. They are taken among landmarks,
    or else the last digits of a converged search would count as much as its first gains."""
    levels, counts = np.unique(np.r_[landmarks, values.min(), values.max()], return_counts=True)
    scale = abs(levels).max()  # so that differences are finite
    return np.asarray(np.interp(values / scale, levels / scale, np.cumsum(counts) - counts / 2))
