"""`asktell export` and `asktell report`, which write a study out."""

import sys
from pathlib import Path

from asktell.cli.opening import open_study
from asktell.errors import InputError
from asktell.report import export as exporting


def export(path: Path, format: str | None, output: Path | None) -> None:
    engine = open_study(path)
    wants_json = (
        format == "json" if format else output is not None and output.suffix.lower() == ".json"
    )
    write = exporting.write_json if wants_json else exporting.write_csv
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
