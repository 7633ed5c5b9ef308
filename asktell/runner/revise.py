"""Changing a stored study. Everything is worked out first, and then applied whole or not at all."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from asktell.archive.records import Attempt
from asktell.runner.rereading import judged_again
from asktell.runner.setup import declared_outputs
from asktell.simulator import inputs
from asktell.simulator.simulation import Simulation
from asktell.study.definition import Definition
from asktell.study.engine import Engine
from asktell.study.trial import State

_READING = ("outputs", "fail_if", "fail_unless", "responses")

log = logging.getLogger("asktell")


def revise(
    engine: Engine,
    definition: Definition,
    snapshot: dict[str, Any] | None,
    simulation: Simulation | None,
    run: Mapping[str, Any],
    *,
    retry_failed: bool = False,
) -> None:
    """Store the definition, the simulator and the run's settings, and say what that changes.

    A study that is only asked and told has no snapshot and no simulation.
    """
    if snapshot:
        definition = replace(definition, outputs=declared_outputs(snapshot))
    ledger, problem = engine.ledger, definition.problem()
    if simulation:
        definition = replace(definition, precision=asdict(simulation.precision))
    ledger.refresh()
    old, attempts = ledger.documents.get("simulator"), ledger.attempts()
    notes = [f"changed: {change}" for change in ledger.definition.changes(definition)]
    changed = inputs.changes(old, snapshot) if old and snapshot else []
    changed += ["[derived]"] * bool(snapshot and definition.derived != ledger.definition.derived)
    finished = [e for e in ledger.evaluations if e.state != State.PENDING]

    rereads = any(key in changed for key in _READING)
    judged, reread = finished, list[Attempt]()
    if rereads or not ledger.definition.judges_like(definition):
        reader = simulation if rereads else None
        judged, reread, remarks = judged_again(ledger, finished, attempts, problem, reader)
        notes += remarks
    own = [e for e in judged if e.origin != "added"]
    running = {attempt.evaluation for attempt in attempts if attempt.outcome is None}
    if (results_change := [key for key in changed if key not in _READING]) and (own or running):
        if own and all(e.state == State.FAILED for e in own):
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
        changes.attempts += reread
        # Without a simulator, whoever asked for a trial may be running it.
        waiting = map(engine.evaluation, sorted(ledger.pending - running) if simulation else ())
        engine.withdraw(changes, [e for e in waiting if not problem.admits(e.params)])
        changes.documents |= {"run": dict(run)} | (
            {} if old == snapshot else {"simulator": snapshot}
        )
    for note in notes:
        log.warning("%s", note)
