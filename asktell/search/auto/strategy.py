"""The `auto` strategy for one objective. docs/search.md explains it as a whole."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asktell.search.auto.epoch import Epoch
from asktell.search.auto.opening import Opening
from asktell.search.auto.outlook import model_size
from asktell.search.auto.step import Step
from asktell.search.auto.tuning import Tuning
from asktell.search.history import History
from asktell.search.strategy import Memo, Proposal
from asktell.search.threads import one_blas_thread
from asktell.settings import check_range

MOST_TRIALS = 1_000


@dataclass(frozen=True)
class Options:
    """The default, which needs the fewest runs: filtered DE with a local model and restarts.

    It takes one objective or several, and sizes itself to the problem, the budget and the workers.
    """

    population: int | None = None
    trials: int | None = None  # for each proposal

    def __post_init__(self) -> None:
        check_range("population", self.population, 4, 20_000)
        check_range("trials", self.trials, 1, 10 * MOST_TRIALS)

    def trial_count(self, history: History, tuning: Tuning) -> int:
        return self.trials or min(tuning.trials * history.space.dimension, MOST_TRIALS)


class Auto:
    version = 3
    tuning = Tuning()

    def __init__(self, options: Options) -> None:
        self._options = options
        self._epoch = Epoch()

    @property
    def state(self) -> dict[str, Any]:
        return vars(self._epoch) | {"opening": vars(self._epoch.opening)}

    @state.setter
    def state(self, state: dict[str, Any]) -> None:
        self._epoch = replace(Epoch(**state), opening=Opening(**state["opening"]))

    def members(self, history: History) -> list[int]:
        return self._epoch.members if len(self._epoch.members) == self._population(history) else []

    def propose(self, history: History, rng: np.random.Generator) -> Proposal:
        tuning, size = self.tuning, self._population(history)
        with one_blas_thread(), np.errstate(all="ignore"):
            if tuning.restarts and self._epoch.is_over(history, tuning, size):
                self.restart(history, rng)
            epoch = self._epoch
            epoch.opening.plan(history, tuning, rng)
            planned = epoch.wants_planned_point(history)
            if planned or not epoch.can_search(history):
                proposal = Proposal(epoch.opening.next_point(history, rng, planned=planned))
            else:
                step = Step(history, epoch, tuning, rng, size)
                proposal = step.propose(self._options.trial_count(history, tuning))
        proposal.memo = {"epoch": epoch.number, **(proposal.memo or {})}
        return proposal

    def observe(self, history: History, row: int, memo: Memo | None) -> None:
        epoch, has_failed = self._epoch, history.failed(row)
        if memo and memo["epoch"] != epoch.number:
            if not has_failed and (
                epoch.incumbent is None or history.rank(row) < history.rank(epoch.incumbent)
            ):
                epoch.incumbent = row
            return
        if memo and "step" in memo:
            self._judge_local_step(history, row, memo)
        epoch.caution = self.tuning.next_caution(epoch.caution, has_failed)
        most_nearby = 2 * model_size(history.space.dimension, self.tuning, smoothed=True)
        epoch.admit(history, row, self._population(history), most_nearby)
        if memo is None:  # results from outside say nothing of this search's progress
            epoch.imported += 1
            epoch.idle = epoch.best_idle = epoch.fruitless_changes = 0

    def restart(self, history: History, rng: np.random.Generator) -> None:
        self._epoch = self._epoch.successor(history, self.tuning, rng)

    def _population(self, history: History) -> int:
        return self._options.population or int(self.tuning.population * history.space.dimension + 2)

    def _judge_local_step(self, history: History, row: int, memo: Memo) -> None:
        epoch, kind, length = self._epoch, memo["kind"], memo["step"]
        now, before = history.rank(row), history.rank(memo["from"])
        if now < before:
            epoch.local_success += 0.15 * (1 - epoch.local_success)
            epoch.radii[kind] = max(2 * length, 0.7 * epoch.radii.get(kind, 0))
        elif (
            now[1] < before[1]
        ):  # a better value that misses a constraint: the next step may mend it
            epoch.local_success += 0.15 * (0.4 - epoch.local_success)
            epoch.radii[kind] = 0.9 * length
        else:
            epoch.local_success += 0.15 * (0 - epoch.local_success)
            epoch.radii[kind] = 0.6 * length
