"""The driver's exclusive claim on a study.

It is an open exclusive transaction on an empty file beside the study. The operating system ends
it when the driver dies, so there is never a stale claim, and a forked child does not inherit it.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from asktell.archive.connection import connect, explain, is_busy, without_locks
from asktell.errors import AsktellError

_INTRUDER = """
import sqlite3, sys
sqlite3.connect(sys.argv[1], timeout=0).execute("PRAGMA schema_version")
print("entered")
"""


class AlreadyClaimed(AsktellError):
    pass


@contextmanager
def claim(study: Path) -> Iterator[None]:
    path = _lock_file(study)
    try:
        # The wait outlasts anyone who is only looking, as is_claimed does.
        connection = connect(path, create=True, wait=1.0)
    except DBAPIError as error:
        raise explain(path, error) from None
    with connection:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = MEMORY")
            connection.exec_driver_sql("BEGIN EXCLUSIVE")
        except DBAPIError as error:
            raise (AlreadyClaimed() if is_busy(error) else explain(path, error)) from None
        _check_that_it_excludes(path, study)
        yield


def is_claimed(study: Path) -> bool:
    try:
        with connect(_lock_file(study), create=False, wait=0.0) as connection:
            connection.exec_driver_sql("PRAGMA schema_version")
    except DBAPIError as error:
        return is_busy(error)
    return False


def _check_that_it_excludes(lock: Path, study: Path) -> None:
    """Some file systems grant every lock. Only another process can tell."""
    if sys.executable and not getattr(sys, "frozen", False):
        command = [sys.executable, "-I", "-S", "-c", _INTRUDER, str(lock)]
        if b"entered" in subprocess.run(command, capture_output=True, check=False).stdout.split():
            raise without_locks(study)


def _lock_file(study: Path) -> Path:
    real = study.resolve()
    return real.with_name(f"{real.name}.lock")
