"""Feeds the ledger to a strategy, and turns its proposals into points never tried before.

The strategy sees results only at the next ask, in the order in which they arrived. So a tell
never waits for the search, and the stored state plus the archive fix all that follows.
"""

import copy
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from asktell.archive.records import Origin, State, TrialRecord
from asktell.problem.space import Params
from asktell.search import noise
from asktell.search.catalog import create_strategy
from asktell.search.history import History
from asktell.search.probes import Probes
from asktell.search.repair import repaired
from asktell.search.squares import squares_of
from asktell.search.stopping import StopRules, why_converged
from asktell.search.strategy import Proposal
from asktell.study.documents import Document, Ending, EndingKind
from asktell.study.ledger import Ledger

STATE_VERSION = 1  # of what is stored beside the strategy's own state
DECLINES_BEFORE_RESTART = 30
RANDOM_DRAWS = 200


class Proposer:
    def __init__(self, ledger: Ledger) -> None:
        self.rebuilds = ledger.rebuilds
        self._definition = ledger.definition
        self._problem = ledger.problem
        self._history = History(
            ledger.problem, noisy=ledger.definition.noise, budget=ledger.definition.budget
        )
        self._history.result_of = lambda row: ledger.arrays(
            ledger.records[row].values | (ledger.records[row].rows or {})
        )
        self._rules = StopRules(**ledger.definition.stop)
        self._history.watched_generations = self._rules.generations if self._rules.criteria else 0
        is_auto = ledger.definition.strategy["name"] == "auto"
        self._squares = squares_of(ledger.problem, ledger.definition.outputs) if is_auto else None
        self._unobserved: list[TrialRecord] = []
        self._records = ledger.records
        self._copies = ledger.archive is not None
        self.restore(ledger)

    def restore(self, ledger: Ledger) -> None:
        """Take up the stored search state, or start afresh if it is not ours to read."""
        self._strategy = create_strategy(self._definition.strategy, self._problem)
        self._rng = np.random.default_rng([self._definition.seed, len(ledger.records)])
        self._observed, self._first_own_id = 0, len(ledger.records) + 1
        self._convergence: dict[str, Any] = {}
        self._probes = Probes()
        self.stored = stored = ledger.documents.get(Document.SEARCH)
        if stored and stored["version"] == [STATE_VERSION, self._strategy.version]:
            self._strategy.state = copy.deepcopy(stored["state"])
            self._rng.bit_generator.state = stored["rng"]
            self._observed, self._first_own_id = stored["observed"], stored["first_own_id"]
            self._convergence = copy.deepcopy(stored["convergence"])
            self._probes = Probes(**copy.deepcopy(stored.get("probes", {})))

    def state(self) -> dict[str, Any]:
        """The search state to store. Until it is stored, the proposer is ahead of the ledger."""
        if not self._copies:
            return {"version": None}
        return {
            "version": [STATE_VERSION, self._strategy.version],
            "state": copy.deepcopy(self._strategy.state),
            "rng": self._rng.bit_generator.state,
            "observed": self._observed,
            "first_own_id": self._first_own_id,
            "convergence": copy.deepcopy(self._convergence),
            **({"probes": asdict(self._probes)} if self._squares else {}),
        }

    def catch_up(self, ledger: Ledger) -> None:
        """Copy what is new, so that `propose` can run without the ledger's lock."""
        history, space = self._history, self._problem.space
        if new := ledger.records[history.size :]:
            history.append([space.key(record.params) for record in new])
        if told := [ledger.records[id - 1] for id in ledger.arrivals[len(history.finished) :]]:
            complete = [e for e in told if e.state == State.COMPLETE]
            measured = self._problem.measure([e.values for e in complete])
            history.finish([e.id - 1 for e in told], [e.id - 1 for e in complete], *measured)
        self._unobserved = [ledger.records[id - 1] for id in ledger.arrivals[self._observed :]]
        budget = self._definition.budget
        history.remaining = None if budget is None else budget - ledger.spent

    def propose(self) -> tuple[Params, Proposal] | Ending:
        """The next point, or why there is none."""
        history = self._history
        self._observe()
        reason = self._why_converged()
        if probe := self._probe(ending=bool(reason)):
            if reason:
                self._convergence["after_probes"] = reason
            return probe
        if reason:
            return Ending(EndingKind.CONVERGED, reason)
        is_due = history.noisy and noise.wants_repeat(history)
        found = (is_due and self._repeat()) or self._searched_point() or self._any_new_point()
        found = found or (history.noisy and self._repeat()) or None
        return found or Ending(EndingKind.EXHAUSTED, self._why_exhausted())

    def _observe(self) -> None:
        history = self._history
        for record in self._unobserved if history.space.dimension else ():
            row = record.id - 1
            if record.replaced_by:
                continue
            if self._definition.reshaped and not self._problem.space.contains(
                self._problem.space.to_x(record.params)
            ):
                continue
            # A repeat only corrects the mean that the strategy already knows of.
            if not history.noisy or history.runs_at(row)[0] == row or record.origin == Origin.RERUN:
                # A memo means nothing to a state other than the one that wrote it.
                memo = record.memo if record.id >= self._first_own_id else None
                self._strategy.observe(history, row, memo)
        self._observed += len(self._unobserved)

    def _why_converged(self) -> str | None:
        if not self._rules.criteria:
            return None
        reason: str | None = self._convergence.pop("after_probes", None)
        if reason and self._convergence["stopped_by"] == self._rules.criteria:
            return reason
        # Extended under the very rule that stopped it, a study can only go on somewhere else.
        if self._convergence.pop("stopped_by", None) == self._rules.criteria:
            self._strategy.restart(self._history, self._rng)
        members = self._strategy.members(self._history)
        if reason := why_converged(self._rules, self._history, members, self._convergence):
            self._convergence = {"stopped_by": self._rules.criteria}
        return reason

    def _searched_point(self) -> tuple[Params, Proposal] | None:
        history, space = self._history, self._problem.space
        if not space.dimension:
            return None
        for _ in range(DECLINES_BEFORE_RESTART):
            proposal = self._strategy.propose(history, self._rng)
            params = space.to_params(space.from_unit(proposal.point))
            if history.admits_params(params):
                return params, proposal
        self._strategy.restart(history, self._rng)
        return None

    def _probe(self, *, ending: bool) -> tuple[Params, Proposal] | None:
        if not self._squares:
            return None
        space, current = self._problem.space, {self._definition.model}
        point = self._probes.next_point(
            self._history,
            self._squares,
            lambda row: self._records[row].models == current,
            ending=ending,
        )
        return None if point is None else (space.to_params(space.from_unit(point)), Proposal(point))

    def _repeat(self) -> tuple[Params, Proposal] | None:
        if (row := noise.row_to_repeat(self._history)) is None:
            return None
        params = dict(self._records[row].params)
        return (
            (params, Proposal(self._history.points[row])) if self._problem.admits(params) else None
        )

    def _why_exhausted(self) -> str:
        if constraints := " and ".join(c.text for c in self._problem.on_variables):
            return f"the search space is exhausted: no untried point was found that meets {constraints}"
        return "the search space is exhausted: every possible point has been tried"

    def _any_new_point(self) -> tuple[Params, Proposal] | None:
        history, space = self._history, self._problem.space
        points = self._rng.random((RANDOM_DRAWS, space.dimension))
        if space.dimension:
            points = repaired(self._problem, points, self._rng.random(RANDOM_DRAWS))
        x = space.from_unit(points)
        for candidates in (map(space.to_params, x), self._every_point()):
            for tried, params in enumerate(candidates):
                if history.admits_params(params):
                    return params, Proposal(space.to_unit(space.to_x(params)))
                if tried > history.size + 100 * RANDOM_DRAWS:
                    break
        return None

    def _every_point(self) -> Iterator[Params]:
        problem, space = self._problem, self._problem.space
        # Of any size + 1 distinct points one is new, which bounds the walk over all of them.
        if not problem.on_variables or not space.dimension:
            yield from space.every_point(self._history.size + 1)
        elif (allowed := problem.allowed_grid) is None:
            yield from space.every_point(self._history.size + RANDOM_DRAWS)
        else:
            yield from map(space.to_params, self._rng.permutation(allowed))
