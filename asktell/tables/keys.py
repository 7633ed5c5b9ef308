"""The keys of an output's rule that say how a table is laid out, and which part is wanted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from asktell.errors import InputError
from asktell.tables.patterns import compile_pattern


@dataclass(frozen=True, kw_only=True)
class TableKeys:
    column: int | str | None = None
    #: Regexes for the line before the table, the line after it, and lines in it that are no rows.
    after: str | None = None
    until: str | None = None
    skip: str | Sequence[str] = ()
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    #: The widths of fixed columns, in characters.
    widths: Sequence[int] = ()
    #: The label of the one row to read.
    row: str | int | None = None
    #: Which of the matching tables to read: by default the last. A number counts from 1.
    tables: Literal["last", "first", "all"] | int | None = None
    #: Whether 4.7k and 10u are read as in SPICE.
    suffixes: bool = False

    def check(self) -> None:
        if isinstance(self.column, int) and self.column < 1:
            raise InputError(f"columns count from 1, so {self.column} is none")
        if self.after is not None:
            compile_pattern("after", self.after)
