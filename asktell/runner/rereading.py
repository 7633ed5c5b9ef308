"""Judging finished trials again, under new objectives, constraints or output rules."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from asktell.archive.curve import Curve
from asktell.archive.records import Attempt, Evaluation
from asktell.errors import InputError
from asktell.problem.problem import Problem
from asktell.simulator.judging import Verdict
from asktell.simulator.runfolder import RunFolder
from asktell.simulator.simulation import Simulation
from asktell.study.counts import counts_of
from asktell.study.ledger import Ledger
from asktell.study.results import judged, storable
from asktell.study.trial import State


def judged_again(
    ledger: Ledger,
    finished: list[Evaluation],
    attempts: Sequence[Attempt],
    problem: Problem,
    reader: Simulation | None,
) -> tuple[list[Evaluation], list[Attempt], list[str]]:
    """The trials as they now stand, the attempts that were read again, and what to say of that.

    `reader` has new output rules.
    """
    latest = {attempt.evaluation: attempt for attempt in attempts}
    standing, sourced, lacking, without_folder = [], [], [], 0
    reread: list[Verdict] = []  # of the runs that were complete
    for old in finished:
        outputs, reason, counts = ledger.arrays(old.outputs), old.reason, old.counts
        attempt = latest.get(old.id)
        if reader and attempt and (verdict := _reread(old, attempt, problem, reader)):
            outputs, reason = ({}, verdict.reason) if verdict.reason else (verdict.outputs, None)
            counts = None if reason else counts_of(verdict.sources)
            sourced.append(attempt._replace(sources=verdict.sources or None))
            if old.state == State.COMPLETE:
                reread.append(replace(verdict, outputs=dict.fromkeys(verdict.outputs)))
        elif reader and old.state == State.COMPLETE:
            without_folder += attempt is not None
            outputs = reader.judge.reworked(outputs, old.params | problem.derived.of(old.params))
        new = old._replace(outputs=storable(outputs), scores=None, reason=reason, counts=counts)
        if reason is None:
            usable = int | float | np.ndarray
            if missing := [
                n for n in problem.needs(outputs) if not isinstance(outputs.get(n), usable)
            ]:
                lacking.append((old.id, missing[0]))
                continue
            new = judged(problem, new, new.outputs)
        # Curves that are stored already are let go, so that a long study fits in memory.
        kept = {
            n: v for n, v in old.outputs.items() if type(v) is Curve and v == new.outputs.get(n)
        }
        state = State.FAILED if new.reason else State.COMPLETE
        new = new._replace(state=state, outputs=new.outputs | kept)
        standing.append(old if new == old else new)

    if lacking:
        raise InputError(
            f"nothing was changed, because {len(lacking)} results have no {lacking[0][1]!r} and no kept folder "
            f"to read it from (trial {lacking[0][0]} is one). Undo that change, or start a new study"
        )
    changed = [(old, new) for old, new in zip(finished, standing, strict=True) if new is not old]
    lost = [new for old, new in changed if (old.state, new.state) == (State.COMPLETE, State.FAILED)]
    is_unreadable = reread and all(v.unread for v in reread)
    if lost and not any(e.state == State.COMPLETE for e in standing):
        raise InputError(
            f"nothing was changed, because every result would now fail: {lost[-1].reason}"
        )
    if is_unreadable and not any(
        new.state == State.COMPLETE and old.reason for old, new in changed
    ):
        raise InputError(
            f"nothing was changed, because every kept run would now fail: {reread[-1].reason}"
        )

    notes = []
    if reader:
        corrected = sum(not new.reason and new.outputs != old.outputs for old, new in changed)
        notes.append(
            f"changed: how outputs are read. Reading the kept runs again corrected {corrected}"
        )
        for name in reader.plan.rules:
            if count := sum(not v.reason and name not in v.outputs for v in reread):
                notes.append(f"{count} kept runs have no {name}; new runs fail without it")
    if lost:
        notes.append(f"{len(lost)} results now fail, such as trial {lost[0].id}: {lost[0].reason}")
    if without_folder:
        notes.append(
            f"{without_folder} results have no kept folder, and keep the values that were read before"
        )
    return standing, sourced, notes


def _reread(
    evaluation: Evaluation, attempt: Attempt, problem: Problem, reader: Simulation
) -> Verdict | None:
    """None if the run's folder has not been kept whole."""
    folder = RunFolder(reader.home / attempt.folder)
    report = folder.report() if folder.belongs_to(attempt.name) else None
    if not report or report.kind != "exit" or folder.lagging(report.sizes):
        return None
    # A file that was no output then may have been copied in, with its date, and never rewritten.
    for name in filter(reader.simulator.is_staged, reader.output_files):
        with suppress(OSError):
            if (
                name not in report.sizes
                and (folder.path / name).stat().st_mtime < attempt.created_at
            ):
                return Verdict(reason=f"the run did not rewrite the copied {name}")
    # An output that is only recorded may be new to the simulator too.
    new = (
        reader.plan.rules.keys() - evaluation.outputs.keys() - set(problem.needs(reader.plan.rules))
    )
    inputs = evaluation.params | problem.derived.of(evaluation.params)
    return reader.judge.verdict(folder, report, inputs, () if evaluation.reason else new)
