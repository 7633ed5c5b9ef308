"""`ask`, `tell` and `import`: results that asktell does not produce itself."""

import json
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import typer

from asktell.cli.continuing import continued
from asktell.cli.viewing import open_study
from asktell.errors import InputError, StorageError, located, suggest
from asktell.importing import cells
from asktell.importing.merge import merge
from asktell.importing.rows import Names
from asktell.importing.sources import read_rows
from asktell.report.export import dumps, record
from asktell.simulator.studyfile import read_study_file
from asktell.study.definition import Definition
from asktell.study.engine import Engine
from asktell.tables.text import printable

NOTHING_TO_ASK = 3
SHOWN_ROWS = 20


def ask(path: Path) -> None:
    engine = _open_or_create(path)
    if evaluation := engine.ask():
        trial = engine.trial(evaluation)
        print(dumps({"id": trial.id, "params": trial.params, "seed": trial.seed}, None))
        return
    print("null")
    reason = engine.stop_reason() or ""
    more = f" For more: asktell resume {path.with_suffix('.db')} --budget N" * ("budget" in reason)
    print(f"Nothing to hand out: {reason}.{more}", file=sys.stderr)
    raise typer.Exit(NOTHING_TO_ASK)


def tell(path: Path, id: int, words: Sequence[str], failure: str | None) -> None:
    if bool(words) == (failure is not None):
        raise InputError(
            "give a result (a number, name=value pairs, JSON, or - for stdin), or else --fail REASON"
        )
    engine = open_study(path, readonly=False)
    if failure is None:
        told = engine.tell(id, _result(words, engine.ledger.problem.objectives))
    else:
        told = engine.fail(id, failure)
    print(dumps(record(engine, told), None))


def import_results(path: Path, source: Path, columns: Sequence[str]) -> None:
    engine = _open_or_create(path)
    problem, renamed = engine.ledger.problem, {}
    for column in columns:
        ours, _, theirs = column.partition("=")
        if (
            ours not in (known := [*problem.space.names, *problem.needed, *problem.needs(())])
            or not theirs
        ):
            raise InputError(
                f"--column takes NAME=COLUMN, with a name from the study, not {column!r}. {suggest(ours, known)}"
            )
        renamed[ours] = theirs
    with located(source):
        outcome = merge(engine, read_rows(source, Names(problem, renamed)))
    for line in outcome.unusable[:SHOWN_ROWS]:
        print(f"{source}: {line}", file=sys.stderr)
    if len(outcome.unusable) > SHOWN_ROWS:
        print(f"... and {len(outcome.unusable) - SHOWN_ROWS} more", file=sys.stderr)
    extras = {
        "of them failures": outcome.failures,
        "already known": outcome.known,
        "pending, and queued to run": outcome.enqueued,
        "unusable": len(outcome.unusable),
    }
    print(
        "; ".join(
            [
                f"Imported {outcome.added} results",
                *(f"{n} {what}" for what, n in extras.items() if n),
            ]
        )
    )
    if outcome.unusable and not (outcome.added or outcome.known or outcome.enqueued):
        raise typer.Exit(1)


def _open_or_create(path: Path) -> Engine:
    """A study that has not been run yet is made from the study file beside it."""
    database = path.with_suffix(".db") if path.suffix == ".toml" else path
    file = database.with_suffix(".toml")
    if database.suffix != ".db" or not file.is_file():
        return open_study(path, readonly=False)
    if database.exists():
        with suppress(StorageError):  # another process may be creating it just now
            engine = Engine.open(database)
            return _edited(engine, file) if path == file else engine
    if (read := read_study_file(file)).simulator is None:
        with located(file):
            documents = {"budget in file": read.given.get("budget")}
            return Engine.create_or_open(database, Definition(**read.given), documents)
    from asktell.cli.running import load

    return load(file, None, None).create_or_open(database)


def _edited(engine: Engine, file: Path) -> Engine:
    """Named on the command line, the study file counts as it does for `run`."""
    given = read_study_file(file).given
    with located(file):
        definition = continued(engine, given)
        with engine.ledger.transaction() as changes:
            engine.redefine(changes, definition)
    return engine


def _result(words: Sequence[str], objectives: Sequence[str]) -> Any:
    text = (sys.stdin.read() if list(words) == ["-"] else " ".join(words)).lstrip("\ufeff").strip()
    if text.startswith("{"):
        try:
            outputs = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"the result is not valid JSON: {error}") from None
    elif all("=" in word for word in words):
        outputs = {}
        for name, _, value in (word.partition("=") for word in words):
            if name in outputs:
                raise InputError(f"the result gives {name} twice; give it once")
            outputs[name] = cells.anything(value, "." if "," not in value else None)
    elif len(text.split()) > 1:
        raise InputError(
            f"the result {printable(text, 60)!r} is not one number; write several as name=value"
        )
    else:
        with located("the result"):
            return None if text == "null" else cells.lone_number(text)
    for name in objectives:
        if isinstance(outputs.get(name), bool):
            raise InputError(f"the objective {name} must be a number, not true or false")
    return outputs
