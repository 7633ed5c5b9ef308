"""Feeds the ledger to a strategy, and turns its proposals into points never tried before.

The strategy sees results only at the next ask, in the order in which they arrived. So a tell
never waits for the search, and the stored state plus the archive fix all that follows.
"""

import copy
from typing import Any

import numpy as np

from asktell.archive.records import Evaluation
from asktell.problem.space import Params
from asktell.search.catalog import create_strategy
from asktell.search.history import History
from asktell.search.strategy import Proposal
from asktell.study.ledger import Ledger
from asktell.study.trial import State

DECLINES_BEFORE_RESTART = 30
RANDOM_DRAWS = 200


class Proposer:
    def __init__(self, ledger: Ledger) -> None:
        self.epoch = ledger.epoch
        self._definition = ledger.definition
        self._problem = ledger.problem
        self._history = History(ledger.problem)
        self._unobserved: list[Evaluation] = []
        self._copies = ledger.archive is not None
        self.restore(ledger)

    def restore(self, ledger: Ledger) -> None:
        """Take up the stored search state, or start afresh if it is not ours to read."""
        self._strategy = create_strategy(self._definition.strategy)
        self._rng = np.random.default_rng([self._definition.seed, len(ledger.evaluations)])
        self._observed, self._first_own_id = 0, len(ledger.evaluations) + 1
        self.stored = stored = ledger.documents.get("search")
        if stored and stored["version"] == self._strategy.version:
            self._strategy.state = copy.deepcopy(stored["state"])
            self._rng.bit_generator.state = stored["rng"]
            self._observed, self._first_own_id = stored["observed"], stored["first_own_id"]

    def state(self) -> dict[str, Any]:
        """The search state to store. Until it is stored, the proposer is ahead of the ledger."""
        if not self._copies:
            return {"version": None}
        return {
            "version": self._strategy.version,
            "state": copy.deepcopy(self._strategy.state),
            "rng": self._rng.bit_generator.state,
            "observed": self._observed,
            "first_own_id": self._first_own_id,
        }

    def catch_up(self, ledger: Ledger) -> None:
        """Copy what is new, so that `propose` can run without the ledger's lock."""
        history, space = self._history, self._problem.space
        if new := ledger.evaluations[history.size :]:
            history.append([space.key(evaluation.params) for evaluation in new])
        if told := [ledger.evaluations[id - 1] for id in ledger.arrivals[len(history.finished) :]]:
            complete = [e for e in told if e.state == State.COMPLETE]
            x = np.array([space.key(e.params) for e in complete], dtype=float)
            measured = self._problem.measure(
                x.reshape(-1, len(space.names)), [e.outputs for e in complete]
            )
            history.finish([e.id - 1 for e in told], [e.id - 1 for e in complete], *measured)
        self._unobserved = [ledger.evaluations[id - 1] for id in ledger.arrivals[self._observed :]]
        budget = self._definition.budget
        history.remaining = None if budget is None else budget - ledger.spent

    def is_new(self, params: Params) -> bool:
        return self._history.is_new(params)

    def propose(self) -> tuple[Params, Proposal] | None:
        """A new point that meets the constraints on variables, or None if none can be found."""
        history, space = self._history, self._problem.space
        if not space.dimension:
            return self._any_new_point()
        for evaluation in self._unobserved:
            # A memo means nothing to a state other than the one that wrote it.
            memo = evaluation.memo if evaluation.id >= self._first_own_id else None
            self._strategy.observe(history, evaluation.id - 1, memo)
        self._observed += len(self._unobserved)

        for _ in range(DECLINES_BEFORE_RESTART):
            proposal = self._strategy.propose(history, self._rng)
            params = space.to_params(space.from_unit(proposal.point))
            if history.admits_params(params):
                return params, proposal
        self._strategy.restart(history, self._rng)
        return self._any_new_point()

    def _any_new_point(self) -> tuple[Params, Proposal] | None:
        history, space = self._history, self._problem.space
        x = space.from_unit(self._rng.random((RANDOM_DRAWS, space.dimension)))
        # Of any size + 1 distinct points one is new, which bounds the walk over all of them.
        for candidates in (map(space.to_params, x), space.every_point(history.size + 1)):
            for tried, params in enumerate(candidates):
                if history.admits_params(params):
                    return params, Proposal(space.to_unit(space.to_x(params)))
                if tried > history.size + 100 * RANDOM_DRAWS:
                    break
        return None
