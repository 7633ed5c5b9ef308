"""The tables of the current format, and the way to it from older ones."""

from collections.abc import Callable

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    Float,
    ForeignKey,
    Integer,
    MetaData,
    Table,
    Text,
)

APPLICATION_ID = 0x61736B74  # "askt"
FORMAT_VERSION = 1

#: MIGRATIONS[n] takes a file from version n to n + 1, inside the transaction that opens it.
MIGRATIONS: dict[int, Callable[[Connection], None]] = {}

metadata = MetaData()

# Every write stamps its rows with a new revision, so a handle catches up by reading only those.
documents = Table(
    "documents",
    metadata,
    Column("name", Text, primary_key=True),
    Column("body", JSON(none_as_null=True)),
    Column("revision", Integer, nullable=False),
)

evaluations = Table(
    "evaluations",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("state", Text, nullable=False),
    Column("origin", Text, nullable=False),
    Column("params", JSON, nullable=False),
    Column("outputs", JSON, nullable=False),
    Column("reason", Text),
    Column("prediction", Float),
    Column("filtered", Integer, nullable=False),
    Column("memo", JSON(none_as_null=True)),
    Column("arrival", Integer),
    Column("asked_at", Float),
    Column("told_at", Float),
    Column("revision", Integer, nullable=False, index=True),
)

attempts = Table(
    "attempts",
    metadata,
    Column("name", Text, primary_key=True),
    Column("evaluation", ForeignKey(evaluations.c.id), nullable=False, index=True),
    Column("number", Integer, nullable=False),
    Column("adapter", Text, nullable=False),
    Column("folder", Text, nullable=False),
    Column("created_at", Float, nullable=False),
    Column("handle", Text),
    Column("outcome", Text),
    Column("reason", Text),
    Column("started_at", Float),
    Column("ended_at", Float),
)
