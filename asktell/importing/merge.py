"""Adding rows to a study, in one transaction."""

import math
import time
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from asktell.archive.records import Evaluation
from asktell.errors import InputError
from asktell.importing import cells
from asktell.importing.rows import Row
from asktell.problem.problem import Problem
from asktell.problem.variables import Choice, Variable
from asktell.study.engine import Engine
from asktell.study.results import judged, read_result, storable
from asktell.study.trial import State

_STATES = {
    State.COMPLETE: "complete completed done finished ok success successful succeeded",
    State.FAILED: "failed fail failure error crashed timeout aborted cancelled diverged pruned",
    State.PENDING: "pending running waiting queued",
}
_STATE_BY_WORD = {word: state for state, words in _STATES.items() for word in words.split()}


@dataclass
class Outcome:
    added: int = 0
    failures: int = 0  # among those added
    known: int = 0
    enqueued: int = 0
    unusable: list[str] = field(default_factory=list)


def merge(engine: Engine, rows: Sequence[Row]) -> Outcome:
    ledger, outcome = engine.ledger, Outcome()
    drafts = []
    for row in rows:
        try:
            drafts.append((row.where, _draft(ledger.problem, row)))
        except InputError as error:
            outcome.unusable.append(f"{row.where}: {error}")

    with ledger.transaction() as changes:
        problem, queue = ledger.problem, list(ledger.documents.get("queue", []))
        copies: Counter[tuple[object, ...]] = Counter()
        for where, draft in drafts:
            stored = ledger.at(draft.params)
            if draft.state == State.PENDING:
                if not stored and draft.params not in queue:
                    changes.documents["queue"] = queue = [*queue, draft.params]
                    outcome.enqueued += 1
                continue
            result = _result(problem, draft)
            copies[key := (*draft.params.values(), result)] += 1
            # With noise, a result that the file holds twice is two runs.
            allowed = sum(_result(problem, e) == result for e in stored)
            if copies[key] <= allowed or (copies[key] > 1 and not ledger.definition.noise):
                outcome.known += 1
            elif not ledger.definition.noise and (
                rival := next((e for e in stored if e.state == State.COMPLETE), None)
            ):
                outcome.unusable.append(
                    f"{where}: trial {rival.id} has the same point and another result"
                )
            else:
                outcome.added += 1
                outcome.failures += draft.state == State.FAILED
                id, arrival = (
                    len(ledger.evaluations) + outcome.added,
                    ledger.last_arrival + outcome.added,
                )
                changes.evaluations.append(draft._replace(id=id, arrival=arrival))
    return outcome


def _draft(problem: Problem, row: Row) -> Evaluation:
    if row.flaw:
        raise InputError(row.flaw)
    variables, details = problem.space.variables, row.details
    row.outputs = {name: _with_non_finite(value) for name, value in row.outputs.items()}
    params = problem.space.accept(
        {name: _value(variables[name], v) for name, v in row.params.items()}
    )
    if (stated := _stated(row)) == State.PENDING:
        return Evaluation(0, State.PENDING, "added", params, {})
    if stated == State.FAILED:
        outputs, scores = storable(row.outputs), None
        reason: str | None = (
            str(details.get("reason") or "it was imported as failed")
            .encode(errors="replace")
            .decode()
        )
    else:
        if lacking := [name for name in problem.needs(row.outputs) if name not in row.outputs]:
            raise InputError(f"it has no value for {lacking[0]!r}")
        outputs = read_result(problem, row.outputs)
        told = judged(problem, Evaluation(0, State.PENDING, "added", params, {}), outputs)
        scores, reason = told.scores, told.reason
    return Evaluation(
        0,
        State.FAILED if reason else State.COMPLETE,
        "added",
        params,
        outputs,
        reason,
        prediction=_number(details.get("prediction")),
        filtered=int(min(abs(_number(details.get("filtered")) or 0), 1e9)),
        asked_at=_moment(details.get("asked_at")),
        scores=scores,
        told_at=_moment(details.get("told_at")) or time.time(),
    )


def _with_non_finite(value: Any) -> Any:
    """In an exported curve, NaN and infinity are text."""
    if isinstance(value, list) and set(map(type, value)) == {str, float}:
        return [float(item) if item in ("nan", "inf", "-inf") else item for item in value]
    return value


def _stated(row: Row) -> State | None:
    """What a `state` column says. Failing that a `status`, which may also mean something else."""
    given = str(row.details.get("state") or "").strip()
    if given and not (state := _STATE_BY_WORD.get(_folded(given).removeprefix("trialstate."))):
        raise InputError(f"its state {given!r} is none of complete, failed and pending")
    if given:
        return state
    if "params" in row.details:  # a study's own record, in which it is one of the outputs
        return None
    status = next((v for name, v in row.outputs.items() if name.casefold() == "status"), "")
    return _STATE_BY_WORD.get(_folded(str(status)))


def _value(variable: Variable, given: Any) -> Any:
    """A value from a file, which may be text where the variable is not, or in another letter case."""
    if not isinstance(given, str):
        return given
    if not isinstance(variable, Choice):
        return cells.lone_number(given)
    if given in variable.choices:
        return given
    alike = [choice for choice in variable.choices if _folded(str(choice)) == _folded(given)]
    with suppress(InputError):
        alike = alike or [
            choice for choice in variable.choices if choice == cells.lone_number(given)
        ]
    return alike[0] if len(alike) == 1 else given


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _result(problem: Problem, evaluation: Evaluation) -> object:
    if evaluation.state != State.COMPLETE:
        return evaluation.state
    return tuple(evaluation.outputs[name] for name in problem.needs(evaluation.outputs))


def _number(given: Any) -> float | None:
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(number := float(given)):
            return number
    return None


def _moment(given: Any) -> float | None:
    if isinstance(given, float) and 0 < given < 1e11:
        return given
    with suppress(TypeError, ValueError, OverflowError, OSError):
        if 0 < (moment := datetime.fromisoformat(given).timestamp()) < 1e11:
            return moment
    return None
