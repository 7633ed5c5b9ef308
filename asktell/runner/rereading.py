"""Judging finished trials again, under new objectives, constraints or output rules."""

from collections.abc import Sequence
from contextlib import suppress

from asktell.archive.records import Attempt, Evaluation
from asktell.errors import InputError
from asktell.problem.problem import Problem
from asktell.simulator.runfolder import RunFolder
from asktell.simulator.simulation import Simulation, Verdict
from asktell.study.trial import State


def judged_again(
    finished: list[Evaluation],
    attempts: Sequence[Attempt],
    problem: Problem,
    reader: Simulation | None,
) -> tuple[list[Evaluation], list[str]]:
    """The trials as they now stand, and what to say of that. `reader` has new output rules."""
    latest = {attempt.evaluation: attempt for attempt in attempts}
    judged, lacking, without_folder = [], [], 0
    reread: list[Verdict] = []  # of the runs that were complete
    for evaluation in finished:
        outputs, reason = evaluation.outputs, evaluation.reason
        attempt = latest.get(evaluation.id)
        if reader and attempt and (verdict := _reread(evaluation, attempt, problem, reader)):
            outputs, reason = ({}, verdict.reason) if verdict.reason else (verdict.outputs, None)
            reread += [verdict] * (evaluation.state == State.COMPLETE)
        elif reader and evaluation.state == State.COMPLETE:
            without_folder += attempt is not None
            outputs = reader.derived(outputs, evaluation.params)
        if reason is None:
            if missing := [
                n for n in problem.needed if not isinstance(outputs.get(n), int | float)
            ]:
                lacking.append((evaluation.id, missing[0]))
                continue
            reason = problem.flaw(evaluation.params, outputs)
        if (outputs, reason) != (evaluation.outputs, evaluation.reason):
            state = State.FAILED if reason else State.COMPLETE
            evaluation = evaluation._replace(state=state, outputs=outputs, reason=reason)
        judged.append(evaluation)

    if lacking:
        raise InputError(
            f"nothing was changed, because {len(lacking)} results have no {lacking[0][1]!r} and no kept folder "
            f"to read it from (trial {lacking[0][0]} is one). Undo that change, or start a new study"
        )
    changed = [(old, new) for old, new in zip(finished, judged, strict=True) if new is not old]
    lost = [new for old, new in changed if (old.state, new.state) == (State.COMPLETE, State.FAILED)]
    is_unreadable = reread and all((v.reason or "").startswith("output ") for v in reread)
    if lost and not any(e.state == State.COMPLETE for e in judged):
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
        corrected = sum(new.state == State.COMPLETE for _, new in changed)
        notes.append(
            f"changed: how outputs are read. Reading the kept runs again corrected {corrected}"
        )
        for name in reader.rules:
            if count := sum(not v.reason and name not in v.outputs for v in reread):
                notes.append(f"{count} kept runs have no {name}; new runs fail without it")
    if lost:
        notes.append(f"{len(lost)} results now fail, such as trial {lost[0].id}: {lost[0].reason}")
    if without_folder:
        notes.append(
            f"{without_folder} results have no kept folder, and keep the values that were read before"
        )
    return judged, notes


def _reread(
    evaluation: Evaluation, attempt: Attempt, problem: Problem, reader: Simulation
) -> Verdict | None:
    """None if the run's folder has not been kept whole."""
    folder = RunFolder(reader.home / attempt.folder)
    report = folder.report() if folder.belongs_to(attempt.name) else None
    if not report or report.kind != "exit" or folder.lagging(report.sizes):
        return None
    # A file that was no output then may have been copied in, with its date, and never rewritten.
    for name in filter(reader.is_staged, reader.output_files):
        with suppress(OSError):
            if (
                name not in report.sizes
                and (folder.path / name).stat().st_mtime < attempt.created_at
            ):
                return Verdict(reason=f"the run did not rewrite the copied {name}")
    # An output that is only recorded may be new to the simulator too.
    new = reader.rules.keys() - evaluation.outputs.keys() - set(problem.needed)
    return reader.judge(folder, report, evaluation.params, () if evaluation.reason else new)
