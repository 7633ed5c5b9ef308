"""Trials and studies in words, for the terminal."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from asktell.archive.records import Attempt, Evaluation
from asktell.problem.problem import Problem
from asktell.study.engine import Engine
from asktell.study.trial import State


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


def pairs(values: Mapping[str, Any]) -> str:
    """Names and values in full, so that they can be copied into a model."""
    width = max(map(len, values), default=0)
    return "\n".join(f"  {name:<{width}} = {value}" for name, value in values.items())


def headline(problem: Problem, evaluation: Evaluation) -> str:
    if evaluation.state != State.COMPLETE:
        return f"failed: {evaluation.reason}" if evaluation.reason else "pending"
    values = evaluation.outputs | evaluation.params
    line = ", ".join(f"{name} = {number(values[name])}" for name in problem.objectives)
    broken = problem.broken(values)
    return f"{line}, breaks {' and '.join(c.text for c in broken)}" if broken else line


def describe_outputs(problem: Problem, evaluation: Evaluation) -> str:
    lines = [pairs(evaluation.outputs)] if evaluation.outputs else []
    if evaluation.state == State.COMPLETE:
        broken = problem.broken(evaluation.outputs | evaluation.params)
        lines += [f"  {c.text}: {'BROKEN' if c in broken else 'met'}" for c in problem.constraints]
    return "\n".join(lines)


def describe_trial(engine: Engine, evaluation: Evaluation, attempts: Sequence[Attempt] = ()) -> str:
    problem = engine.ledger.problem
    lines = [f"Trial {evaluation.id}: {headline(problem, evaluation)}"]
    lines += ["Variables", pairs(evaluation.params)]
    if outputs := describe_outputs(problem, evaluation):
        lines += ["Outputs", outputs]
    if attempts:
        lines += ["Attempts", *map(_describe_attempt, attempts)]
    return "\n".join(lines)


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
        best = engine.standings.summary(front[0])
        if best.standard_error is not None:
            first += (
                f" +- {best.standard_error:.2g} (mean of {best.runs} runs, with its standard error)"
            )
        elif engine.ledger.definition.noise:
            first += " (one run, so far unconfirmed)"
        return f"Best: t{first[1:]}\n{rest}"
    names = list(dict.fromkeys([*problem.objectives, *problem.space.names]))
    rows = [[e.id, *((e.outputs | e.params)[name] for name in names)] for e in front]
    return f"Pareto front: {len(front)} trials\n{_table(['trial', *names], rows)}"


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
