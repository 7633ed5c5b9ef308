"""A trial's life, and each change to its record. Nothing here touches the study."""

from collections.abc import Collection, Mapping
from typing import Any, Literal

from asktell.archive.curve import curves_in
from asktell.archive.records import ROWS, Outcome, Run, State, TrialRecord, output_name

Event = Literal["tell", "fail", "retry", "reread", "reject"]

#: Whatever is not listed is refused. Only a deliberate change replaces a result.
TRANSITIONS: dict[tuple[State, Event], State] = {
    (State.PENDING, "tell"): State.COMPLETE,
    (State.PENDING, "fail"): State.FAILED,
    (State.FAILED, "retry"): State.PENDING,
    (State.FAILED, "reread"): State.COMPLETE,
    (State.FAILED, "reject"): State.FAILED,
    (State.COMPLETE, "retry"): State.PENDING,  # for a case that has been added
    (State.COMPLETE, "reread"): State.COMPLETE,
    (State.COMPLETE, "reject"): State.FAILED,
}


def failed(record: TrialRecord, failure: Outcome, reason: str) -> TrialRecord:
    """The outputs of its finished cases stay, so that a retry need not pay for them again."""
    # SQLite takes only valid Unicode, and a reason may quote a simulator's raw bytes.
    reason = str(reason).encode(errors="replace").decode() or "no reason given"
    return record._replace(scores=None, failure=failure, reason=reason)


def with_run(
    record: TrialRecord,
    run: Run,
    outputs: Mapping[str, Any],
    counts: Mapping[str, dict[str, int]],
) -> TrialRecord:
    """In place of any earlier run of that case. The outputs and counts go by their plain names."""
    rest = without_cases(record, [run.case])
    own, rows = (
        {output_name(n, run.case): v for n, v in outputs.items() if n.endswith(ROWS) == are_rows}
        for are_rows in (False, True)
    )
    counted = {output_name(name, run.case): count for name, count in counts.items()}
    return rest._replace(
        runs=(*rest.runs, run),
        outputs=rest.outputs | own,
        counts=(rest.counts or {}) | counted or None,
        rows=(rest.rows or {}) | curves_in(rows) or None,
    )


def without_cases(record: TrialRecord, cases: Collection[str]) -> TrialRecord:
    def others(by_name: Mapping[str, Any]) -> dict[str, Any]:
        endings = tuple(output_name("", case) for case in cases)
        return {name: value for name, value in by_name.items() if not name.endswith(endings)}

    return record._replace(
        runs=tuple(run for run in record.runs if run.case not in cases),
        outputs=others(record.outputs),
        counts=others(record.counts or {}) or None,
        rows=others(record.rows or {}) or None,
    )


def outputs_of(record: TrialRecord, case: str) -> dict[str, Any]:
    ending = output_name("", case)
    return {n.removesuffix(ending): v for n, v in record.outputs.items() if n.endswith(ending)}


def reopened(record: TrialRecord, kept: Collection[str]) -> TrialRecord:
    """Pending again, with only the runs of the `kept` cases."""
    dropped = [run.case for run in record.runs if run.case not in kept]
    return without_cases(record, dropped if kept else [*dropped, ""])._replace(
        state=TRANSITIONS[record.state, "retry"],
        scores=None,
        failure=None,
        reason=None,
        arrival=None,
        told_at=None,
    )
