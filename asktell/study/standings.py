"""Views of the ledger: its trials, the best of them, and whether the study goes on."""

import copy

import numpy as np

from asktell.archive.records import Evaluation
from asktell.problem.problem import Problem
from asktell.problem.space import Floats
from asktell.search import ranking
from asktell.study.ledger import Ledger
from asktell.study.trial import State, Trial


def as_trial(problem: Problem, evaluation: Evaluation) -> Trial:
    params, outputs = evaluation.params, evaluation.outputs
    complete = evaluation.state == State.COMPLETE
    values = outputs | params
    return Trial(
        id=evaluation.id,
        params=dict(params),
        x=problem.space.to_x(params),
        state=State(evaluation.state),
        value=values[problem.objectives[0]] if complete and len(problem.objectives) == 1 else None,
        outputs={
            name: copy.deepcopy(value) if isinstance(value, list | dict) else value
            for name, value in outputs.items()
        },
        reason=evaluation.reason,
        feasible=complete and not problem.broken(values),
    )


def stop_reason(ledger: Ledger) -> str | None:
    budget = ledger.definition.budget
    if budget is not None and ledger.spent >= budget:
        return f"the budget of {budget} trials is spent"
    return str(reason) if (reason := ledger.documents.get("exhausted")) else None


class Standings:
    """The leading results, brought up to date at a cost that grows only with what is new."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._epoch = -1
        self._counted = 0
        self._leaders: list[Evaluation] = []

    def front(self) -> list[Evaluation]:
        """The feasible results that no other beats, best in the first objective first."""
        ledger = self._ledger
        with ledger.lock:
            if self._epoch != ledger.epoch:
                self._epoch, self._counted, self._leaders = ledger.epoch, 0, []
            if new := self._complete(ledger.arrivals[self._counted :]):
                entrants = self._leaders + new
                objectives, margins = self._measure(entrants)
                feasible = np.flatnonzero((margins <= 0).all(axis=1))
                rows = feasible[ranking.undominated(objectives[feasible])]
                if len(ledger.problem.objectives) == 1:
                    rows = rows[:1]
                self._leaders = [entrants[row] for row in rows]
            self._counted = len(ledger.arrivals)
            return list(self._leaders)

    def nearest(self) -> Evaluation | None:
        """The complete result that comes closest to meeting the constraints."""
        with self._ledger.lock:
            if not (complete := self._complete(self._ledger.arrivals)):
                return None
            objectives, margins = self._measure(complete)
        violations = ranking.violations(margins, ranking.violation_scales(margins))
        return complete[int(ranking.best_first(objectives[:, 0], violations)[0])]

    def _complete(self, ids: list[int]) -> list[Evaluation]:
        evaluations = self._ledger.evaluations
        return [e for id in ids if (e := evaluations[id - 1]).state == State.COMPLETE]

    def _measure(self, evaluations: list[Evaluation]) -> tuple[Floats, Floats]:
        problem = self._ledger.problem
        x = np.array([problem.space.key(e.params) for e in evaluations], dtype=float)
        return problem.measure(x, [e.outputs for e in evaluations])
