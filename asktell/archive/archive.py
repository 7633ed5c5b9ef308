"""One study file: its transactions, and reading and writing its rows."""

import functools
import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Select, Table, bindparam, insert, null, select
from sqlalchemy.exc import DBAPIError

from asktell.archive import schema
from asktell.archive.connection import connect, explain, is_busy
from asktell.archive.curve import Curve, curves_in
from asktell.archive.records import Attempt, Evaluation
from asktell.errors import StorageError

LOCK_WAIT = 5.0  # seconds before a wait for another program's lock is mentioned
LOCK_PATIENCE = 3600.0  # and before it is given up

log = logging.getLogger("asktell")

_NEWER_DOCUMENTS = select(schema.documents).where(schema.documents.c.revision > bindparam("seen"))
_CURVE = select(schema.curves.c.data).where(schema.curves.c.digest == bindparam("digest"))
_PUT_CURVE = insert(schema.curves).prefix_with("OR IGNORE")
_PUT_DOCUMENT, _PUT_EVALUATION, _PUT_ATTEMPT = (
    insert(table).prefix_with("OR REPLACE")
    for table in (schema.documents, schema.evaluations, schema.attempts)
)


class Archive:
    """Use the reading and writing methods inside `transaction`, from one thread at a time."""

    def __init__(self, path: Path, *, create: bool, readonly: bool = False) -> None:
        self.path = path.absolute()
        self._readonly = False
        self._may_be_new, self._format = create, 0
        if not create and not path.is_file():
            raise StorageError(f"there is no study at {path}. Check the file name")
        try:
            # Even a reader opens it for writing: it may have to undo a killed writer's journal.
            self._connection = connect(path, create=create, wait=LOCK_WAIT)
        except DBAPIError as error:
            raise explain(path, error) from None
        try:
            self._prepare(readonly)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[None]:
        try:
            self._patiently("BEGIN IMMEDIATE" if write else "BEGIN")
            if not write:
                self._patiently("PRAGMA schema_version")  # takes the read lock
            if self._format < schema.FORMAT_VERSION:
                self._format = self._version()  # another process may have migrated it
                if write:
                    self._upgrade()
            yield
            self._patiently("COMMIT")
        except BaseException as error:
            self._format = 0  # a migration may be undone too
            self._roll_back()
            if isinstance(error, DBAPIError):
                raise explain(self.path, error) from None
            raise

    def changes(self, seen: int) -> tuple[int, dict[str, Any], list[Evaluation]]:
        """The latest revision, and the documents and evaluations written after revision `seen`."""
        try:
            documents = self._connection.execute(_NEWER_DOCUMENTS, {"seen": seen}).all()
            rows = self._connection.execute(_newer_evaluations(self._format), {"seen": seen}).all()
            evaluations = sorted(map(_decoded, rows), key=lambda e: e.id)
        except (ValueError, TypeError, AttributeError) as error:  # from text that is no longer JSON
            raise StorageError(f"{self.path} is damaged ({error}). Restore a backup") from None
        return (
            max([seen, *(row[-1] for row in documents), *(row[-1] for row in rows)]),
            {row.name: row.body for row in documents},
            evaluations,
        )

    def put(
        self,
        revision: int,
        documents: Mapping[str, Any],
        evaluations: Sequence[Evaluation],
        attempts: Sequence[Attempt],
    ) -> None:
        for statement, rows in (
            (
                _PUT_DOCUMENT,
                [{"name": n, "body": b, "revision": revision} for n, b in documents.items()],
            ),
            (_PUT_EVALUATION, [_encoded(e) | {"revision": revision} for e in evaluations]),
            (_PUT_CURVE, [row for e in evaluations for row in _curve_rows(e.outputs)]),
            (_PUT_ATTEMPT, [attempt._asdict() for attempt in attempts]),
        ):
            if rows:
                self._connection.execute(statement, rows)

    def curve(self, curve: Curve) -> NDArray[np.float64]:
        data = self._connection.execute(_CURVE, {"digest": curve.digest}).scalar()
        if not isinstance(data, bytes) or len(data) != 8 * curve.size:
            raise StorageError(f"{self.path} is damaged: a curve is missing. Restore a backup")
        return np.frombuffer(data, "<f8")

    def attempts(self, evaluation: int | None = None, *, only_open: bool = False) -> list[Attempt]:
        table = schema.attempts
        query = _select(table, Attempt._fields, self._format).order_by(
            table.c.evaluation, table.c.number
        )
        if evaluation is not None:
            query = query.where(table.c.evaluation == evaluation)
        if only_open:
            query = query.where(table.c.outcome.is_(None))
        return [Attempt._make(row) for row in self._connection.execute(query)]

    def _prepare(self, readonly: bool) -> None:
        """An older file is read as it is, and migrated only by the first write."""
        with self.transaction(write=False):
            pass
        self._configure()
        if readonly:
            self._readonly = True
            self._configure()

    def _configure(self) -> None:
        # The journal is SQLite's default rollback journal, since WAL does not work on network
        # storage. EXTRA also syncs the journal's removal, which is what makes a commit last.
        try:
            self._patiently("PRAGMA synchronous = EXTRA")
            self._patiently(f"PRAGMA query_only = {int(self._readonly)}")
        except DBAPIError as error:
            raise explain(self.path, error) from None

    def _version(self) -> int:
        """The file's format version, which is 0 for an empty file."""
        application, version, tables = (
            int(self._connection.exec_driver_sql(query).scalar_one())
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if self._may_be_new and not tables and not application:
            return 0
        if application != schema.APPLICATION_ID or version < 1:
            what = "is not an asktell study" if tables else "is empty"
            raise StorageError(f"{self.path} {what}. Check the file name")
        if version > schema.FORMAT_VERSION:
            raise StorageError(
                f"{self.path} was written by a newer asktell (format {version}; this one reads up "
                f"to {schema.FORMAT_VERSION}). Upgrade asktell"
            )
        return version

    def _upgrade(self) -> None:
        if self._format == schema.FORMAT_VERSION:
            return
        if self._format == 0:
            schema.metadata.create_all(self._connection)
            self._connection.exec_driver_sql(f"PRAGMA application_id = {schema.APPLICATION_ID}")
        else:
            for older in range(self._format, schema.FORMAT_VERSION):
                schema.MIGRATIONS[older](self._connection)
        self._connection.exec_driver_sql(f"PRAGMA user_version = {schema.FORMAT_VERSION}")
        self._format = schema.FORMAT_VERSION

    def _patiently(self, statement: str) -> None:
        started, mentioned = time.monotonic(), False
        while True:
            try:
                self._connection.exec_driver_sql(statement).close()
                return
            except DBAPIError as error:
                if not is_busy(error) or time.monotonic() - started > LOCK_PATIENCE:
                    raise
            if not mentioned:
                log.warning("waiting for another program to release its lock on %s", self.path)
                mentioned = True
            time.sleep(0.05)

    def _roll_back(self) -> None:
        if self._connection.invalidated:  # SQLAlchemy drops a connection that Ctrl-C interrupted
            self._connection.rollback()
            self._configure()
        else:
            with suppress(DBAPIError):  # SQLite ends some failed transactions by itself
                self._connection.exec_driver_sql("ROLLBACK")


def _select(table: Table, names: Sequence[str], version: int) -> Select[Any]:
    """A column that an older format lacks reads as null."""
    columns = (table.c[name] for name in names)
    return select(
        *(c if schema.is_in_format(c, version) else null().label(c.name) for c in columns)
    )


@functools.cache
def _newer_evaluations(version: int) -> Select[Any]:
    query = _select(schema.evaluations, (*Evaluation._fields, "curves", "revision"), version)
    return query.where(schema.evaluations.c.revision > bindparam("seen"))


def _encoded(evaluation: Evaluation) -> dict[str, Any]:
    """A curve leaves a null among the outputs, which keeps their order."""
    curves = curves_in(evaluation.outputs)
    return evaluation._asdict() | {
        "outputs": evaluation.outputs | dict.fromkeys(curves),
        "curves": {name: curve.summary() for name, curve in curves.items()} or None,
    }


def _curve_rows(outputs: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for curve in curves_in(outputs).values():
        if curve.data is not None:
            yield {"digest": curve.digest, "data": curve.data.tobytes()}


def _decoded(row: Sequence[Any]) -> Evaluation:
    evaluation, curves = Evaluation._make(row[:-2]), row[-2]
    outputs = evaluation.outputs
    for name, value in outputs.items():
        if curves and name in curves:
            outputs[name] = Curve(*curves[name])
        elif type(value) is list:  # format 1 kept them in place
            outputs[name] = Curve.of(value) or value
    return evaluation
