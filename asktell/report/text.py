"""Trials and studies in words, for the terminal."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from asktell.archive.curve import curves_in
from asktell.archive.records import Attempt, Evaluation
from asktell.problem.problem import Problem
from asktell.study.engine import Engine
from asktell.study.trial import State
from asktell.tables.reading import Source

SHORT_CURVE = 8  # values that are listed; a longer curve is summarized
MOST_WARNINGS = 10


def number(value: Any) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def duration(seconds: float) -> str:
    minutes, hours = round(seconds / 60), round(seconds / 3600)
    if seconds < 90:
        return f"{seconds:.0f} s"
    if minutes < 90:
        return f"{minutes} min"
    return (
        f"{minutes // 60} h {minutes % 60} min" if hours < 48 else f"{hours // 24} d {hours % 24} h"
    )


def pairs(values: Mapping[str, Any], remarks: Mapping[str, object] = {}) -> str:
    """Names and values in full, so that they can be copied into a model."""
    width = max(map(len, values), default=0)
    lines = {name: f"  {name:<{width}} = {value}" for name, value in values.items()}
    reach = max((len(line) for name, line in lines.items() if name in remarks), default=0)
    return "\n".join(
        f"{line:<{reach}}   ({remarks[name]})" if name in remarks else line
        for name, line in lines.items()
    )


def headline(problem: Problem, evaluation: Evaluation) -> str:
    if evaluation.state != State.COMPLETE:
        return f"failed: {evaluation.reason}" if evaluation.reason else "pending"
    values = evaluation.values
    line = ", ".join(f"{name} = {number(values[name])}" for name in problem.objectives)
    broken = problem.broken(values)
    return f"{line}, breaks {' and '.join(c.text for c in broken)}" if broken else line


def describe_inputs(problem: Problem, evaluation: Evaluation) -> str:
    derived = {name: f"{v:.12g}" for name, v in problem.derived.of(evaluation.params).items()}
    formulas = {name: formula.text for name, formula in problem.derived.formulas.items()}
    return pairs(evaluation.params | derived, formulas)


def describe_outputs(engine: Engine, evaluation: Evaluation, attempt: Attempt | None = None) -> str:
    """With the `attempt` that gave them, each says where it was read."""
    problem, sources = engine.ledger.problem, (attempt and attempt.sources) or {}
    short = {name: c for name, c in curves_in(evaluation.outputs).items() if c.size <= SHORT_CURVE}
    listed = {
        name: f"[{', '.join(map(number, array.tolist()))}]"
        for name, array in engine.ledger.arrays(short).items()
    }
    remarks = {name: Source(**fields) for name, fields in sources.items()}
    lines = [pairs(evaluation.outputs | listed, remarks)] if evaluation.outputs else []
    if evaluation.state == State.COMPLETE:
        broken = problem.broken(evaluation.values)
        lines += [f"  {c.text}: {'BROKEN' if c in broken else 'met'}" for c in problem.constraints]
    return "\n".join(lines)


def describe_trial(engine: Engine, evaluation: Evaluation, attempts: Sequence[Attempt] = ()) -> str:
    problem = engine.ledger.problem
    lines = [f"Trial {evaluation.id}: {headline(problem, evaluation)}"]
    lines += ["Variables", describe_inputs(problem, evaluation)]
    if outputs := describe_outputs(engine, evaluation, attempts[-1] if attempts else None):
        lines += ["Outputs", outputs]
    if attempts:
        lines += ["Attempts", *map(_describe_attempt, attempts)]
    if evaluation.state == State.COMPLETE:
        lines += describe_warnings(engine, [evaluation])
    return "\n".join(lines)


def describe_warnings(engine: Engine, trials: Sequence[Evaluation]) -> list[str]:
    warnings = [f"Warning: {warning}." for warning in engine.standings.warnings(trials)]
    more = [f"... and {len(warnings) - MOST_WARNINGS} more"] if warnings[MOST_WARNINGS:] else []
    return warnings[:MOST_WARNINGS] + more


def describe_best(engine: Engine) -> str:
    problem, front = engine.ledger.problem, engine.standings.front()
    if not front:
        if nearest := engine.standings.nearest():
            return (
                f"No trial meets the constraints. The nearest:\n{describe_trial(engine, nearest)}"
            )
        return "No trial has a result yet."
    if len(problem.objectives) == 1:
        first, _, rest = describe_trial(engine, front[0]).partition("\n")
        best = engine.standings.summary(front[0], with_curves=False)
        if best.standard_error is not None:
            first += (
                f" +- {best.standard_error:.2g} (mean of {best.runs} runs, with its standard error)"
            )
        elif engine.ledger.definition.noise:
            first += " (one run, so far unconfirmed)"
        return f"Best: t{first[1:]}\n{rest}"
    names = list(dict.fromkeys([*problem.objectives, *problem.space.names]))
    rows = [[e.id, *(e.values[name] for name in names)] for e in front]
    title, table = f"Pareto front: {len(front)} trials", _table(["trial", *names], rows)
    return "\n".join([title, table, *describe_warnings(engine, front)])


def describe_status(engine: Engine, summary: Mapping[str, Any]) -> str:
    ledger = engine.ledger
    if driver := summary["driver"]:
        state = f"running (process {driver['pid']} on {driver['host']})"
    elif summary["state"] == "finished":
        state = f"finished: {summary['stop_reason']}"
    else:
        state = "no driver is running" + (
            "; asktell resume continues" if "run" in ledger.documents else ""
        )
    counts = ", ".join(f"{summary[key]} {key}" for key in ("complete", "failed", "pending"))
    budget = "" if summary["budget"] is None else f" of {summary['budget']}"
    added = f", and {summary['added']} added" if summary["added"] else ""
    lines = [f"State     {state}", f"Trials    {summary['spent']}{budget}{added}: {counts}"]
    if summary["filtered"]:
        lines.append(f"Filtered  {summary['filtered']} trial points dropped without a run")
    for count, latest in failure_groups(ledger.evaluations)[:3]:
        lines.append(f"Failures  {count} like trial {latest.id}: {latest.reason}")
    several = len(ledger.problem.objectives) > 1 and summary["front"]
    lines.append(f"Front     {len(several)} trials" if several else describe_best(engine))
    if several:
        lines += describe_warnings(engine, engine.standings.front())
    return "\n".join(lines)


def failure_groups(evaluations: Sequence[Evaluation]) -> list[tuple[int, Evaluation]]:
    """Failures whose reasons differ only in numbers: how many, and the latest. Commonest first."""
    counts: Counter[str] = Counter()
    latest = {}
    for evaluation in evaluations:
        if evaluation.reason:
            kind = re.sub(r"(?<!code )(?<![\w.])-?\d[\d.eE+-]*", "", evaluation.reason)
            counts[kind] += 1
            latest[kind] = evaluation
    return [(count, latest[kind]) for kind, count in counts.most_common()]


def _describe_attempt(attempt: Attempt) -> str:
    parts = [attempt.outcome or "open", f"in {attempt.folder}"]
    if attempt.handle:
        parts.append(f"as {attempt.adapter} job {attempt.handle}")
    if attempt.started_at and attempt.ended_at:
        parts.append(f"after {attempt.ended_at - attempt.started_at:.2f} s")
    return f"  {attempt.number}. {' '.join(parts)}" + (
        f": {attempt.reason}" if attempt.reason else ""
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    cells = [list(header), *([number(value) for value in row] for row in rows)]
    widths = [max(len(row[column]) for row in cells) for column in range(len(header))]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in cells)
