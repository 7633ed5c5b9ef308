"""The filter that can front any strategy: predict its trials, and drop the hopeless ones.

T. Aittokoski, "Efficient Evolutionary Optimization Algorithm: Filtered Differential Evolution",
University of Jyväskylä, report B 20/2008. Its Lipschitz bound is one predictor, and the local model
of `auto` is the other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from asktell.problem.space import Floats
from asktell.search.auto.frame import Frame
from asktell.search.auto.surrogates import Surrogates
from asktell.search.auto.tuning import FIRST_CAUTION, Tuning
from asktell.search.choices import orderless
from asktell.search.history import RECENT, History
from asktell.search.lipschitz import LipschitzBound, steepest_slope
from asktell.search.strategy import Proposal
from asktell.search.threads import one_blas_thread

PredictorName = Literal["model", "lipschitz"]

#: In one proposal. After that many parents, the best of the dropped trials is run.
MOST_PARENTS = {"lipschitz": 100, "model": 20}


@dataclass(frozen=True)
class Filter:
    predictor: PredictorName
    #: For each parent.
    trials: int

    def slopes(self, history: History, members: Sequence[int]) -> list[float]:
        """The Lipschitz constant of each objective, which the paper renews once a generation."""
        if self.predictor != "lipschitz":
            return []
        points = orderless(history.space, history.points[members])
        return [steepest_slope(points, values) for values in history.objectives[members].T]


class Screening:
    """A filter at work on one proposal: `judge` a parent's trials, then `offer` the pick."""

    def __init__(self, filter: Filter, history: History) -> None:
        self._filter, self._history, self.trials = filter, history, filter.trials
        self.bred = self._parents = 0
        self._surrogates: Surrogates | None = None
        self._prediction, self._shortfall = math.nan, (math.inf, math.inf)
        self._best_so_far: tuple[tuple[float, float], Proposal] | None = None

    def judge(
        self, trials: Floats, parent: int, members: list[int], slopes: Sequence[float]
    ) -> int:
        """The most promising trial."""
        history, is_lipschitz = self._history, self._filter.predictor == "lipschitz"
        with np.errstate(all="ignore"):
            if is_lipschitz:
                violations, predictions = self._bounds(trials, members, slopes)
            else:
                violations, predictions = self._modelled(trials, parent, members)
            losses = predictions - history.objectives[parent]
            merits = predictions[:, 0]
            if losses.shape[1] > 1:
                known = history.objectives[members]
                scales = np.ptp(np.where(np.isfinite(known), known, 0), axis=0) + 1e-300
                # How far a trial lies ahead of all members, which favours gaps and the front's ends.
                merits = -((known - predictions[:, None]) / scales).max(axis=2).min(axis=1)
                losses /= scales
        pick = int(np.lexsort((merits, violations))[0])
        # With no slope, or a failed or infeasible parent, a prediction cannot rule anything out.
        is_blind = is_lipschitz and not any(slopes)
        if is_blind or history.failed(parent) or history.rank(parent)[0] > 0:
            self._shortfall = 0.0, -math.inf
        else:
            self._shortfall = float(violations[pick]), float(losses[pick].min())
        self._prediction = float(predictions[pick, 0])
        self.bred += len(trials)
        self._parents += 1
        return pick

    def offer(self, pick: Proposal) -> Proposal | None:
        """What to run, or None if the next parent should try."""
        pick.prediction = self._prediction
        if self._best_so_far is None or self._shortfall < self._best_so_far[0]:
            self._best_so_far = self._shortfall, pick
        if self._shortfall >= (0, 0) and self._parents < MOST_PARENTS[self._filter.predictor]:
            return None
        chosen = self._best_so_far[1]
        chosen.filtered = self.bred - 1
        return chosen

    def _bounds(
        self, trials: Floats, members: list[int], slopes: Sequence[float]
    ) -> tuple[Floats, Floats]:
        history = self._history
        known = np.array(history.finished[-RECENT:] + members)
        points, pending = history.points[known], history.pending_points()
        columns = [
            LipschitzBound(history.space, points, values, slope, pending).predict(trials)
            for values, slope in zip(history.objectives[known].T, slopes, strict=True)
        ]
        return np.zeros(len(trials)), np.column_stack(columns)

    def _modelled(self, trials: Floats, parent: int, members: list[int]) -> tuple[Floats, Floats]:
        history, space = self._history, self._history.space
        with one_blas_thread():
            if self._surrogates is None:
                # A front has no best member, and a model of one end would draw trials to it.
                has_front = history.objectives.shape[1] > 1
                centre = history.points[parent if has_front else history.best_first(members)[0]]
                metric = np.eye(len(space.ordered))
                frame = Frame(space, centre, space.ordered, metric, with_choices=True)
                nearby = list(dict.fromkeys(history.finished[-RECENT:] + members))
                self._surrogates = Surrogates(
                    history, nearby, frame, Tuning(), caution=FIRST_CAUTION
                )
            return self._surrogates.assess(trials)[0], self._surrogates.predict(trials)
