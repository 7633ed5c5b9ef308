"""Where a study stands, as plain data."""

from collections import Counter
from typing import Any

from asktell.archive.claim import is_claimed
from asktell.report.export import leader_record
from asktell.study.engine import Engine
from asktell.study.trial import State


def summarize(engine: Engine) -> dict[str, Any]:
    ledger = engine.ledger
    states = Counter(evaluation.state for evaluation in ledger.evaluations)
    is_driven = engine.path is not None and is_claimed(engine.path)
    reason, front = engine.stop_reason(), engine.standings.front()
    is_single = len(ledger.problem.objectives) == 1
    return {
        "state": "running"
        if is_driven
        else "finished"
        if reason and not ledger.pending
        else "idle",
        "stop_reason": reason,
        "driver": ledger.documents.get("driver") if is_driven else None,
        "budget": ledger.definition.budget,
        "spent": ledger.spent,
        **{state.value: states[state] for state in State},
        "added": len(ledger.evaluations) - ledger.spent,
        "filtered": sum(evaluation.filtered for evaluation in ledger.evaluations),
        "best": leader_record(engine, front[0]) if front and is_single else None,
        "front": [leader.id for leader in front],
    }
