"""Evaluations as JSON and CSV."""

import csv
import json
import math
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from typing import Any, TextIO

from asktell.archive.records import Evaluation
from asktell.importing import cells
from asktell.study.engine import Engine

_LEADING = ["id", "state"]
_TRAILING = [
    "feasible",
    "pareto",
    "reason",
    "origin",
    "seed",
    "prediction",
    "filtered",
    "asked_at",
    "told_at",
]


def record(
    engine: Engine, evaluation: Evaluation, front: Collection[int] | None = None
) -> dict[str, Any]:
    front = _front(engine) if front is None else front
    trial = engine.trial(evaluation)
    return {
        "id": trial.id,
        "state": trial.state.value,
        "params": trial.params,
        **({"derived": trial.derived} if trial.derived else {}),
        "outputs": trial.outputs,
        "value": trial.value,
        "feasible": trial.feasible,
        "pareto": trial.id in front,
        "reason": trial.reason,
        "origin": evaluation.origin,
        "seed": trial.seed,
        "prediction": evaluation.prediction,
        "filtered": evaluation.filtered,
        "asked_at": _timestamp(evaluation.asked_at),
        "told_at": _timestamp(evaluation.told_at),
    }


def leader_record(engine: Engine, leader: Evaluation) -> dict[str, Any]:
    """For a member of the front, which with noise is a mean."""
    trial, plain = (
        engine.standings.summary(leader, with_curves=False),
        record(engine, leader, [leader.id]),
    )
    noise = {"runs": trial.runs, "standard_error": trial.standard_error}
    if warnings := engine.standings.warnings([leader]):
        plain["warnings"] = warnings
    return plain | noise if engine.ledger.definition.noise else plain


def dumps(data: Any, indent: int | None = 2) -> str:
    """Strict JSON, in which NaN and infinity have to be text."""
    try:
        return json.dumps(data, indent=indent, allow_nan=False)
    except ValueError:
        return json.dumps(_strict(data), indent=indent)


def write_json(engine: Engine, file: TextIO) -> None:
    front = _front(engine)
    file.write("[")
    for index, evaluation in enumerate(engine.ledger.evaluations):
        file.write(f"{',' if index else ''}\n{dumps(record(engine, evaluation, front), None)}")
    file.write("\n]\n")


def table(engine: Engine) -> tuple[list[str], Iterator[list[Any]]]:
    """A header, and a row for each trial."""
    ledger = engine.ledger
    variables = ledger.problem.space.names
    problem = ledger.problem
    outputs = dict.fromkeys(name for name in problem.needed if name not in problem.formulas)
    for evaluation in ledger.evaluations:
        outputs |= dict.fromkeys(evaluation.outputs)
    # What is worked out from the other columns is marked, so that an import leaves it out.
    worked_out = [
        name for name in (problem.derived.formulas | problem.formulas) if name not in outputs
    ]
    own = [*_LEADING, *_TRAILING]
    header = [
        *_LEADING,
        *(f"params.{name}" if name in own else name for name in variables),
        *(
            f"outputs.{name}"
            if name in own or name in variables or name.startswith("derived.")
            else name
            for name in outputs
        ),
        *(f"derived.{name}" for name in worked_out),
        *_TRAILING,
    ]
    front = _front(engine)
    rows = (
        [
            *(row[key] for key in _LEADING),
            *(row["params"][name] for name in variables),
            *(row["outputs"].get(name) for name in outputs),
            *(row.get("derived", {}).get(name, e.values.get(name)) for name in worked_out),
            *(row[key] for key in _TRAILING),
        ]
        for e, row in ((e, record(engine, e, front)) for e in list(ledger.evaluations))
    )
    return header, rows


def write_csv(engine: Engine, file: TextIO) -> None:
    header, rows = table(engine)
    outputs = range(
        len(_LEADING) + len(engine.ledger.problem.space.names), len(header) - len(_TRAILING)
    )
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_cell(name, False) for name in header)
    for row in rows:
        writer.writerow([_cell(value, index in outputs) for index, value in enumerate(row)])


def _front(engine: Engine) -> set[int]:
    return {leader.id for leader in engine.standings.front()}


def _cell(value: Any, is_output: bool) -> Any:
    if isinstance(value, bool | list | dict):
        return dumps(value, None)
    if not isinstance(value, str):
        return value
    # An apostrophe is a spreadsheet's own mark for plain text. It keeps a formula from being run,
    # and an output's text from being read back as something else.
    is_formula = value.lstrip()[:1] in ("=", "+", "-", "@", "'") or value[:1] in ("\t", "\r")
    is_misread = is_output and (not value or cells.anything(value, ".") != value)
    return ("'" if is_formula or is_misread else "") + value.replace("\r", "\n")


def _strict(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _strict(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_strict(value) for value in data]
    return str(data) if isinstance(data, float) and not math.isfinite(data) else data


def _timestamp(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
