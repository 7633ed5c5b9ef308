"""`status`, `best`, `show`, `export` and `report`, which only read."""

import sys
from pathlib import Path

from asktell.errors import AsktellError, InputError
from asktell.report import export as exporting
from asktell.report import text
from asktell.report.status import summarize
from asktell.study.engine import Engine


def open_study(path: Path, readonly: bool = True) -> Engine:
    """The study file's name will do for the database beside it."""
    return Engine.open(
        path.with_suffix(".db") if path.suffix == ".toml" else path, readonly=readonly
    )


def status(path: Path, as_json: bool) -> None:
    engine = open_study(path)
    summary = summarize(engine)
    print(exporting.dumps(summary) if as_json else text.describe_status(engine, summary))


def best(path: Path, as_json: bool) -> None:
    engine = open_study(path)
    if not (front := engine.standings.front()):
        raise AsktellError(text.describe_best(engine))
    records = [exporting.leader_record(engine, leader) for leader in front]
    several = len(engine.ledger.problem.objectives) > 1
    print(
        exporting.dumps(records if several else records[0])
        if as_json
        else text.describe_best(engine)
    )


def show(path: Path, id: int, as_json: bool) -> None:
    engine = open_study(path)
    evaluation, attempts = engine.evaluation(id), engine.ledger.attempts(id)
    if as_json:
        listed = [attempt._asdict() for attempt in attempts]
        print(exporting.dumps(exporting.record(engine, evaluation) | {"attempts": listed}))
    else:
        print(text.describe_trial(engine, evaluation, attempts))


def export(path: Path, format: str | None, output: Path | None) -> None:
    engine = open_study(path)
    as_json = (
        format == "json" if format else output is not None and output.suffix.lower() == ".json"
    )
    write = exporting.write_json if as_json else exporting.write_csv
    if output is None:
        write(engine, sys.stdout)
    else:
        _check_output(output, path)
        with output.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            write(engine, file)


def report(path: Path, output: Path | None) -> None:
    from asktell.report.page import write_report

    engine, output = open_study(path), output or path.with_suffix(".html")
    _check_output(output, path)
    write_report(engine, output)
    print(f"Wrote {output}")


def _check_output(output: Path, study: Path) -> None:
    if output.suffix in (".db", ".toml") or (output.exists() and output.samefile(study)):
        raise InputError(f"{output} looks like a study's own file; give --output another name")
    if not output.absolute().parent.is_dir():
        raise InputError(f"there is no folder {output.parent}; make it, or change --output")
