"""Changing a stored study. Everything is worked out first, and then applied whole or not at all."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from asktell.archive.records import Attempt, Evaluation
from asktell.errors import InputError
from asktell.problem.problem import Problem
from asktell.simulator import inputs
from asktell.simulator.runfolder import RunFolder
from asktell.simulator.simulation import Simulation
from asktell.study.definition import Definition
from asktell.study.engine import Engine
from asktell.study.trial import State

_READING = ("outputs", "fail_if", "responses")

log = logging.getLogger("asktell")


def revise(
    engine: Engine,
    definition: Definition,
    snapshot: dict[str, Any],
    simulation: Simulation,
    run: Mapping[str, Any],
    *,
    retry_failed: bool = False,
) -> None:
    """Store the definition, the simulator and the run's settings, and say what that changes."""
    ledger, problem = engine.ledger, definition.problem()
    definition = replace(definition, precision=asdict(simulation.precision))
    ledger.refresh()
    old, attempts = ledger.documents.get("simulator"), ledger.attempts()
    notes = [f"changed: {change}" for change in ledger.definition.changes(definition)]
    changed = inputs.changes(old, snapshot) if old else []
    finished = [e for e in ledger.evaluations if e.state != State.PENDING]

    rereads = any(key in changed for key in _READING)
    judged = finished
    if rereads or ledger.definition.differences(definition):
        latest = {attempt.evaluation: attempt for attempt in attempts} if rereads else {}
        judged = _judged_again(finished, latest, problem, simulation, notes, rereads)
    own = [e for e in judged if e.origin != "added"]
    if (results_change := [key for key in changed if key not in _READING]) and own:
        if all(e.state == State.FAILED for e in own):
            retry_failed = True
        elif comparable := [key for key in results_change if key not in inputs.HARMLESS]:
            notes.append(
                f"changed: {', '.join(comparable)}. Earlier results may not compare with new ones"
            )
    notes += [f"changed: {key}" for key in changed if key in inputs.HARMLESS]
    before = ledger.documents.get("run", run)
    notes += [
        f"changed: {k} is now {run.get(k, 'the default')}"
        for k in {**before, **run}
        if before.get(k) != run.get(k)
    ]

    retried = [
        e for e in own if retry_failed and e.state == State.FAILED and problem.admits(e.params)
    ]
    if retry_failed:
        notes.append(f"running {len(retried)} failed trials again, at no cost to the budget")
    running = {attempt.evaluation for attempt in attempts if attempt.outcome is None}
    with ledger.transaction() as changes:
        engine.redefine(changes, definition)
        again = {evaluation.id for evaluation in retried}
        engine.correct(
            changes,
            [
                new
                for was, new in zip(finished, judged, strict=True)
                if new is not was and new.id not in again
            ],
        )
        engine.retry(changes, retried)
        waiting = map(engine.evaluation, sorted(ledger.pending - running))
        engine.withdraw(changes, [e for e in waiting if not problem.admits(e.params)])
        changes.documents |= {"run": dict(run)} | (
            {} if old == snapshot else {"simulator": snapshot}
        )
    for note in notes:
        log.warning("%s", note)


def _judged_again(
    finished: list[Evaluation],
    attempts: Mapping[int, Attempt],
    problem: Problem,
    simulation: Simulation,
    notes: list[str],
    rereads: bool,
) -> list[Evaluation]:
    judged, lacking, without_folder, last_reason = [], [], 0, None
    for evaluation in finished:
        outputs, reason = evaluation.outputs, evaluation.reason
        attempt = attempts.get(evaluation.id)
        folder = RunFolder(simulation.home / attempt.folder) if attempt else None
        report = folder.report() if attempt and folder and folder.belongs_to(attempt.name) else None
        if folder and report and report.kind == "exit" and not folder.lagging(report.sizes):
            verdict = simulation.judge(folder, report, evaluation.params)
            outputs, reason = ({}, verdict.reason) if verdict.reason else (verdict.outputs, None)
            last_reason = reason or last_reason
        elif evaluation.state == State.COMPLETE:
            without_folder += attempt is not None
            outputs = simulation.derived(outputs, evaluation.params) if rereads else outputs
        if reason is None:
            if missing := [
                n for n in problem.needed if not isinstance(outputs.get(n), int | float)
            ]:
                lacking.append((evaluation.id, missing[0]))
                continue
            reason = problem.flaw(evaluation.params, outputs)
        is_same = (outputs, reason) == (evaluation.outputs, evaluation.reason)
        state = State.FAILED if reason else State.COMPLETE
        judged.append(
            evaluation
            if is_same
            else evaluation._replace(state=state, outputs=outputs, reason=reason)
        )

    if lacking:
        raise InputError(
            f"nothing was changed, because {len(lacking)} results have no {lacking[0][1]!r} and no kept folder "
            f"to read it from (trial {lacking[0][0]} is one). Undo that change, or start a new study"
        )
    was, now = (
        sum(e.state == State.COMPLETE for e in evaluations) for evaluations in (finished, judged)
    )
    if was and not now:
        raise InputError(
            f"nothing was changed, because every result would now fail: {last_reason or judged[0].reason}"
        )
    if rereads:
        corrected = sum(new is not old for old, new in zip(finished, judged, strict=True))
        notes.append(
            f"changed: how outputs are read. Reading the kept runs again corrected {corrected}; {now} are complete"
        )
    if without_folder:
        notes.append(
            f"{without_folder} results have no kept folder, and keep the values that were read before"
        )
    return judged
