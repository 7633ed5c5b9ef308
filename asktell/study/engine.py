"""The operations on a study. `Study` is their public face; the runner and the CLI use them too."""

import json
import math
import numbers
import threading
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from asktell.archive.archive import Archive
from asktell.archive.records import Attempt, Evaluation
from asktell.errors import InputError, StorageError, located
from asktell.problem.space import Params
from asktell.settings import build, seconds
from asktell.study import standings
from asktell.study.counts import counts_of
from asktell.study.definition import Definition
from asktell.study.ledger import Changes, Ledger
from asktell.study.results import check_echoes, judged, read_result
from asktell.study.trial import TRANSITIONS, Event, State, Trial

if TYPE_CHECKING:
    from asktell.study.proposer import Proposer

SURE_AFTER = 3  # runs of a noisy point, before its mean counts as reaching the target


class Engine:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.standings = standings.Standings(ledger)
        self._opened_at = time.monotonic()
        self._asking = threading.Lock()
        #: Held while a runner drives the study through this handle.
        self.driver = threading.Lock()
        self._times_added: Counter[str] = Counter()
        self._proposer: Proposer | None = None

    @classmethod
    def create_or_open(
        cls, path: Path | None, fresh: Definition, documents: Mapping[str, Any] = {}
    ) -> Self:
        """A study that exists is left as it is. A new one gets `fresh` and the `documents`."""
        check_definition(fresh)  # before any file is made
        ledger = Ledger(Archive(path, create=True) if path else None)
        try:
            with ledger.transaction() as changes:
                if "definition" not in ledger.documents:
                    changes.documents |= {"definition": asdict(fresh), **documents}
            ledger.verify()
        except BaseException:
            ledger.close()
            raise
        return cls(ledger)

    @classmethod
    def open(cls, path: Path, *, readonly: bool = False) -> Self:
        ledger = Ledger(Archive(path, create=False, readonly=readonly), readonly=readonly)
        try:
            ledger.refresh()
            if "definition" not in ledger.documents:
                raise StorageError(f"{path} was never set up. Run its study file or script again")
            ledger.verify()
        except BaseException:
            ledger.close()
            raise
        return cls(ledger)

    @property
    def path(self) -> Path | None:
        return self.ledger.archive.path if self.ledger.archive else None

    def redefine(self, changes: Changes, new: Definition) -> None:
        old = self.ledger.definition
        if new != old:
            check_definition(new)
            changes.documents |= {"definition": asdict(new), "ended": None}
        if (
            replace(
                new, budget=old.budget, stop=old.stop, precision=old.precision, outputs=old.outputs
            )
            != old
        ):
            changes.documents["search"] = None

    def trial(self, evaluation: Evaluation, *, with_curves: bool = True) -> Trial:
        return standings.as_trial(self.ledger, evaluation, with_curves=with_curves)

    def evaluation(self, id: Any) -> Evaluation:
        count = len(self.ledger.evaluations)
        if isinstance(id, bool) or not isinstance(id, int | numbers.Integral):
            raise InputError(f"expected a trial or its id, not {id!r}")
        if not 1 <= int(id) <= count:
            known = f"ids run from 1 to {count}" if count else "none has been handed out yet"
            raise InputError(f"there is no trial {id}; {known}")
        return self.ledger.evaluations[int(id) - 1]

    def stop_reason(self) -> str | None:
        ledger, definition = self.ledger, self.ledger.definition
        if (target := definition.stop.get("target")) is not None:
            for leader in self.standings.front():
                best = self.standings.summary(leader, with_curves=False)
                is_sure = best.runs >= SURE_AFTER or not definition.noise
                if is_sure and ledger.problem.signs[0] * (best.value - target) <= 0:
                    return f"the target of {target:g} is reached"
        if definition.budget is not None and ledger.spent >= definition.budget:
            return f"the budget of {definition.budget} trials is spent"
        limit = definition.stop.get("time")
        if (
            limit is not None
            and not ledger.readonly
            and time.monotonic() - self._opened_at >= seconds("time", limit)
        ):
            return f"the time limit of {seconds('time', limit):g} s is up"
        return str(reason) if (reason := ledger.documents.get("ended")) else None

    def ask(self) -> Evaluation | None:
        """The proposal is made outside any transaction, and made again if another ask got in."""
        ledger = self.ledger
        ledger.check_writable()
        with self._asking:
            while True:
                with ledger.lock:
                    ledger.refresh()
                    if self.stop_reason():
                        return None
                    proposer = self._current_proposer()
                    basis, enqueued = self._basis(), self._next_enqueued(proposer)
                proposer.stored = {}  # matches no stored state, should the next lines be cut short
                drafted = self._draft(basis[0] + 1, enqueued, proposer)
                with ledger.transaction() as changes:
                    if basis != self._basis():
                        continue
                    changes.documents["search"] = state = proposer.state()
                    if isinstance(drafted, str):
                        changes.documents["ended"] = drafted
                    else:
                        changes.evaluations.append(drafted)
                proposer.stored = state
                return None if isinstance(drafted, str) else drafted

    def tell(self, id: int, result: Any, attempt: Attempt | None = None) -> Evaluation:
        with self.ledger.transaction() as changes:
            evaluation, problem = self.evaluation(id), self.ledger.problem
            outputs = read_result(problem, result)
            check_echoes(problem, evaluation.params, outputs)
            told = judged(problem, evaluation, outputs)
            if attempt:
                told = told._replace(counts=counts_of(attempt.sources))
            return self._finish(changes, told, attempt)

    def fail(self, id: int, reason: str, attempt: Attempt | None = None) -> Evaluation:
        # SQLite takes only valid Unicode, and a reason may quote a simulator's raw bytes.
        reason = str(reason).encode(errors="replace").decode() or "no reason given"
        with self.ledger.transaction() as changes:
            return self._finish(changes, _failed(self.evaluation(id), reason), attempt)

    def add(self, given: Any, result: Any) -> Evaluation:
        ledger = self.ledger
        with ledger.transaction() as changes:
            params, outputs = (
                ledger.problem.space.accept(given),
                read_result(ledger.problem, result),
            )
            check_echoes(ledger.problem, params, outputs)
            known = [
                e
                for e in ledger.at(params)
                if e.state != State.PENDING and _same(e.outputs, outputs)
            ]
            times = 1
            if ledger.definition.noise:  # equal readings are runs, yet a script may be run again
                self._times_added[key := _canonical([params, outputs])] += 1
                times = self._times_added[key]
            if len(known) >= times:
                return known[times - 1]
            new = Evaluation(len(ledger.evaluations) + 1, State.PENDING, "added", params, {})
            return self._finish(changes, judged(ledger.problem, new, outputs), None)

    def enqueue(self, given: Any) -> None:
        ledger = self.ledger
        with ledger.transaction() as changes:
            params = ledger.problem.space.accept(given)
            if broken := ledger.problem.broken(params):
                raise InputError(f"the point {params} breaks the constraint {broken[0].text!r}")
            queue = [
                p for p in ledger.documents.get("queue", []) if not ledger.at(self._rounded(p))
            ]
            if params not in queue:
                changes.documents["queue"] = [*queue, params]

    def retry(self, changes: Changes, failed: Iterable[Evaluation]) -> None:
        """Make failed trials pending again. The search forgets that they failed."""
        for evaluation in failed:
            state = TRANSITIONS[State(evaluation.state), "retry"]
            changes.evaluations.append(
                _failed(evaluation, None)._replace(state=state, arrival=None, told_at=None)
            )
            changes.documents["search"] = None

    def correct(self, changes: Changes, corrected: Iterable[Evaluation]) -> None:
        """Replace results that were read by other rules. The search forgets the old ones."""
        for evaluation in corrected:
            event: Event = "reject" if evaluation.reason else "reread"
            state = TRANSITIONS[State(self.evaluation(evaluation.id).state), event]
            changes.evaluations.append(evaluation._replace(state=state))
            changes.documents["search"] = None

    def withdraw(self, changes: Changes, pending: Iterable[Evaluation]) -> None:
        for evaluation in pending:
            reason = "not run: the bounds or constraints have changed"
            self._finish(changes, _failed(evaluation, reason), None)

    def _finish(self, changes: Changes, told: Evaluation, attempt: Attempt | None) -> Evaluation:
        """`told` is the trial in its present state, with the new outputs or reason."""
        reason = told.reason
        event: Event = "fail" if reason else "tell"
        if state := TRANSITIONS.get((State(told.state), event)):
            evaluation = told._replace(
                state=state,
                arrival=self.ledger.last_arrival + len(changes.evaluations) + 1,
                told_at=time.time(),
            )
            changes.evaluations.append(evaluation)
        else:
            evaluation = self.evaluation(told.id)
            if attempt is None:  # the runner just yields to whoever told first
                _check_repeat(evaluation, told.outputs, reason)
        if attempt:
            changes.attempts.append(
                attempt._replace(outcome="failed" if reason else "complete", reason=reason)
            )
        return evaluation

    def _current_proposer(self) -> "Proposer":
        from asktell.study.proposer import Proposer  # brings in SciPy, which readers do without

        if self._proposer is None or self._proposer.epoch != self.ledger.epoch:
            self._proposer = Proposer(self.ledger)
        elif self._proposer.stored is not self.ledger.documents.get("search"):
            self._proposer.restore(self.ledger)
        proposer, self._proposer = self._proposer, None  # half caught up, it must not be reused
        proposer.catch_up(self.ledger)
        self._proposer = proposer
        return proposer

    def _basis(self) -> tuple[int, int, object]:
        """What a proposal rests on. Results that arrive meanwhile simply count as later."""
        return len(self.ledger.evaluations), self.ledger.epoch, self.ledger.documents.get("queue")

    def _next_enqueued(self, proposer: "Proposer") -> Params | None:
        problem = self.ledger.problem
        for given in (problem.space.start, *self.ledger.documents.get("queue", ())):
            if (
                given
                and proposer.is_new(given)
                and problem.space.contains(problem.space.to_x(given))
            ):
                params = self._rounded(given)
                if proposer.is_new(params) and not problem.broken(params):
                    return params
        return None

    def _rounded(self, params: Params) -> Params:
        space = self.ledger.problem.space
        return space.to_params(space.to_x(params))

    def _draft(self, id: int, enqueued: Params | None, proposer: "Proposer") -> Evaluation | str:
        if enqueued:
            return Evaluation(id, State.PENDING, "enqueued", enqueued, {}, asked_at=time.time())
        if isinstance(found := proposer.propose(), str):
            return found
        params, proposal = found
        prediction = proposal.prediction
        if prediction is not None:
            sign = float(self.ledger.problem.signs[0])
            prediction = sign * prediction if math.isfinite(prediction) else None
        return Evaluation(
            id,
            State.PENDING,
            "search",
            params,
            {},
            prediction=prediction,
            filtered=proposal.filtered,
            memo=proposal.memo,
            asked_at=time.time(),
        )


def check_definition(definition: Definition) -> None:
    from asktell.search.catalog import create_strategy
    from asktell.search.stopping import StopRules

    problem = definition.problem()
    create_strategy(definition.strategy, problem)
    with located("stop"):
        rules = build(StopRules, definition.stop)
        if len(problem.objectives) > 1 and (rules.criteria or rules.target is not None):
            raise InputError("with several objectives, only time can be used")
    starts = {n: v.start for n, v in problem.space.variables.items() if v.start is not None}
    if broken := problem.broken(starts):
        raise InputError(f"the start values break the constraint {broken[0].text!r}; change them")
    if (start := problem.space.start) and (broken := problem.broken(start)):
        others = ", ".join(
            sorted(problem.derived.sources(broken[0].names) & {*start} - starts.keys())
        )
        raise InputError(
            f"the starting design breaks the constraint {broken[0].text!r} with {others} in the "
            f"middle of the range; give a start for {others} too"
        )


def _check_repeat(evaluation: Evaluation, outputs: dict[str, Any], reason: str | None) -> None:
    if reason and evaluation.state == State.FAILED:
        return
    if reason or evaluation.state == State.FAILED or not _same(evaluation.outputs, outputs):
        raise InputError(
            f"trial {evaluation.id} is already {evaluation.state}, with "
            f"{evaluation.reason or evaluation.outputs}, and cannot now become {reason or outputs}. "
            "A stored result is final; in Python, add records a further one for its point"
        )


def _same(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Equality, under which NaN equals itself."""
    return first == second or _canonical(first) == _canonical(second)


def _canonical(data: Any) -> str:
    return json.dumps(data, sort_keys=True, default=lambda curve: curve.digest)


def _failed(evaluation: Evaluation, reason: str | None) -> Evaluation:
    return evaluation._replace(outputs={}, scores=None, counts=None, reason=reason)
