"""Views of the ledger: its trials and the best of them."""

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asktell.archive.curve import curves_in
from asktell.archive.records import Evaluation
from asktell.problem.space import Floats
from asktell.search import ranking
from asktell.study.counts import unusual_counts
from asktell.study.ledger import Ledger
from asktell.study.trial import State, Trial


def as_trial(ledger: Ledger, evaluation: Evaluation, *, with_curves: bool = True) -> Trial:
    """Without `with_curves` nothing is read from the file, and a curve stays a summary."""
    problem = ledger.problem
    params, outputs = evaluation.params, evaluation.outputs
    if with_curves and (curves := curves_in(outputs)):
        arrays = ledger.arrays(curves)
        outputs = outputs | {
            name: arrays[name].astype(int if curve.is_whole else float).tolist()
            for name, curve in curves.items()
        }
    complete = evaluation.state == State.COMPLETE
    values, x = evaluation.values, problem.space.to_x(params)
    is_inside = not ledger.definition.reshaped or bool(problem.space.contains(x))
    return Trial(
        id=evaluation.id,
        params=dict(params),
        x=x,
        state=State(evaluation.state),
        value=values[problem.objectives[0]] if complete and len(problem.objectives) == 1 else None,
        outputs={
            name: copy.deepcopy(value) if type(evaluation.outputs[name]) in (list, dict) else value
            for name, value in outputs.items()
        },
        reason=evaluation.reason,
        feasible=complete and is_inside and not (problem.constraints and problem.broken(values)),
        seed=ledger.definition.seed_of(evaluation.id),
        derived=problem.derived.of(params),
    )


def mean_of(repeats: Sequence[Evaluation]) -> Evaluation:
    """The first of a point's results, with the means of all in place of its numbers."""
    first = repeats[0]
    if len(repeats) == 1:
        return first
    means = {
        name: sum(e.outputs[name] for e in repeats) / len(repeats)
        for name in first.outputs
        if all(type(e.outputs.get(name)) in (int, float) for e in repeats)
    }
    scores = {
        text: np.mean([e.values[text] for e in repeats if text in e.values], axis=0).tolist()
        for text in first.scores or ()
    }
    return first._replace(outputs=first.outputs | means, scores=scores or None)


class Standings:
    """The leading results, brought up to date at a cost that grows only with what is new."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._epoch = -1
        self._counted = 0
        self._leaders: list[Evaluation] = []
        self._means: dict[object, tuple[Evaluation, int]] = {}

    def front(self) -> list[Evaluation]:
        """The feasible results that no other beats, best in the first objective first.

        With noise, each is a point's first complete evaluation, with the mean outputs of all.
        """
        ledger = self._ledger
        with ledger.lock:
            if self._epoch != ledger.epoch:
                self._epoch, self._counted, self._leaders, self._means = ledger.epoch, 0, [], {}
            if new := self._complete(ledger.arrivals[self._counted :]):
                self._leaders = (
                    self._leading_means(new)
                    if ledger.definition.noise
                    else self._leading(self._leaders + new)
                )
            self._counted = len(ledger.arrivals)
            return list(self._leaders)

    def summary(self, leader: Evaluation, *, with_curves: bool = True) -> Trial:
        """A member of the front as a trial, which with noise says how sure its mean is."""
        trial = as_trial(self._ledger, leader, with_curves=with_curves)
        if not self._ledger.definition.noise:
            return trial
        values = self._values(leader)
        error = (
            float(values.std(ddof=1)) / math.sqrt(len(values))
            if len(values) > 1 and trial.value is not None
            else None
        )
        return replace(trial, runs=len(values), standard_error=error)

    def warnings(self, leaders: Sequence[Evaluation]) -> list[str]:
        """What must be said wherever these trials are shown as the best."""
        with self._ledger.lock:
            return unusual_counts(leaders, self._ledger.evaluations)

    def nearest(self) -> Evaluation | None:
        """The complete result that comes closest to meeting the constraints."""
        with self._ledger.lock:
            if not (complete := self._complete(self._ledger.arrivals)):
                return None
            objectives, margins = self._measure(complete)
        violations = ranking.violations(margins, ranking.violation_scales(margins))
        return complete[int(ranking.best_first(objectives[:, 0], violations)[0])]

    def _leading(
        self, entrants: list[Evaluation], handicaps: Floats | None = None
    ) -> list[Evaluation]:
        objectives, margins = self._measure(entrants)
        feasible = np.flatnonzero((margins <= 0).all(axis=1))
        if objectives.shape[1] > 1:
            return [entrants[row] for row in feasible[ranking.undominated(objectives[feasible])]]
        values = objectives[:, 0] if handicaps is None else objectives[:, 0] + handicaps
        return [entrants[feasible[values[feasible].argmin()]]] if len(feasible) else []

    def _leading_means(self, new: list[Evaluation]) -> list[Evaluation]:
        """A mean is marked down by two standard errors, so that no lucky run can win."""
        for evaluation in new:
            runs = self._repeats(evaluation)
            self._means[frozenset(evaluation.params.items())] = mean_of(runs), len(runs)
        entrants, counts = map(list, zip(*self._means.values(), strict=True))
        if len(self._ledger.problem.objectives) > 1 or max(counts) == 1:
            return self._leading(entrants)
        repeated = [e for e, count in zip(entrants, counts, strict=True) if count > 1]
        deviation = ranking.run_deviation([self._values(e) for e in repeated])
        # A point that ran once was picked from many for that one value, so it is doubted more.
        doubts = np.where(np.array(counts) == 1, 4, 2 / np.sqrt(counts))
        return self._leading(entrants, deviation * doubts)

    def _repeats(self, evaluation: Evaluation) -> list[Evaluation]:
        return [e for e in self._ledger.at(evaluation.params) if e.state == State.COMPLETE]

    def _values(self, evaluation: Evaluation) -> Floats:
        name = self._ledger.problem.objectives[0]
        return np.array([e.values[name] for e in self._repeats(evaluation)], dtype=float)

    def _complete(self, ids: list[int]) -> list[Evaluation]:
        evaluations = self._ledger.evaluations
        complete = [e for id in ids if (e := evaluations[id - 1]).state == State.COMPLETE]
        if complete and self._ledger.definition.reshaped:
            space = self._ledger.problem.space
            is_inside = space.contains(
                np.array([space.key(e.params) for e in complete], dtype=float)
            )
            return list(itertools.compress(complete, is_inside))
        return complete

    def _measure(self, evaluations: list[Evaluation]) -> tuple[Floats, Floats]:
        return self._ledger.problem.measure([e.values for e in evaluations])
