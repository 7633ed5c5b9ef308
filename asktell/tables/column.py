"""One column of a simulator's output: each table is found, then read, and one or all are taken."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from asktell.tables.bulk import Rows
from asktell.tables.cells import FOOTER, MISSING, TOTAL, Kind, Line
from asktell.tables.extent import Table
from asktell.tables.keys import TableKeys
from asktell.tables.layout import Layout, is_chosen
from asktell.tables.lines import Lines
from asktell.tables.numbers import NeedsKey, Unreadable, decimal_mark, read_cell, read_number
from asktell.tables.reading import Reading, Source, Take, reduced
from asktell.tables.start import Search, Start

#: So many pieces are kept before they are reduced to one.
PIECES = 64

_TOTAL_OF = re.compile(r"total ", re.IGNORECASE)


@dataclass
class _Tally:
    """What `take` needs of the values so far, so that only a curve costs memory."""

    take: Take
    count: int = 0
    first_line: int = 0
    last_line: int = 0
    #: Why the table cannot be read, and why a cell that `take` needs cannot.
    problem: str | None = None
    bad_cell: str | None = None
    #: Values from successive lines, each piece with the number of its first line.
    pieces: list[tuple[NDArray[np.float64], int]] = field(default_factory=list)

    def add(self, values: NDArray[np.float64], line: int, bad_cell: str | None = None) -> None:
        last_line = line + len(values) - 1
        self.join(_Tally(self.take, len(values), line, last_line, None, bad_cell, [(values, line)]))

    def join(self, other: "_Tally") -> None:
        self.problem = self.problem or other.problem
        if self.take == "last" or not self.count:
            self.bad_cell = other.bad_cell
        elif self.take != "first":
            self.bad_cell = self.bad_cell or other.bad_cell
        self.count += other.count
        self.first_line, self.last_line = self.first_line or other.first_line, other.last_line
        self.pieces += other.pieces
        if len(self.pieces) > PIECES and self.take != "all":
            value, line = self._reduced("sum" if self.take == "mean" else self.take)
            self.pieces = [(np.array([value]), line or 0)]

    def reading(self) -> Reading:
        if problem := self.problem or self.bad_cell:
            raise Unreadable(problem)
        value, line = self._reduced("sum" if self.take == "mean" else self.take)
        source = Source(line=line or self.first_line, count=self.count)
        return Reading(
            value / self.count if self.take == "mean" else value,
            source if line else replace(source, last_line=self.last_line),
        )

    def _reduced(self, take: Take) -> tuple[float | NDArray[np.float64], int | None]:
        with np.errstate(over="ignore", invalid="ignore"):
            value, index = reduced(np.concatenate([values for values, _ in self.pieces]), take)
        if index is not None:
            for values, line in self.pieces:
                if index < len(values):
                    return value, line + index
                index -= len(values)
        return value, None


def read_column(path: Path, keys: TableKeys, take: Take) -> Reading:
    """Only a table that is asked for can fail the reading."""
    wanted = 1 if keys.tables == "first" else keys.tables or "last"
    joined, chosen, count = _Tally(take), None, 0
    for count, tally in enumerate(_tables(Lines(path, keys), take), 1):
        if wanted in ("last", count):
            chosen = tally
        if wanted == "all" or take != "all":
            joined.join(tally)
    if wanted == "all":
        chosen = joined
    if chosen is None:
        raise Unreadable(f"tables = {wanted} asks for more than the {count} in {path.name}")
    try:
        reading = chosen.reading()
    except Unreadable as problem:
        raise Unreadable(f"in {path.name}, {problem}") from None
    other = None
    if count > 1 and take != "all":
        with suppress(Unreadable):
            other = float(joined.reading().value)
    source = replace(
        reading.source,
        table=wanted if isinstance(wanted, int) else count if wanted == "last" else None,
        tables=count,
        of_all_tables=None
        if other in (None, math.inf, -math.inf) or other == reading.value
        else other,
    )
    return Reading(reading.value, source)


def _tables(lines: Lines, take: Take) -> Iterator[_Tally]:
    """At least one, which may only say why there is none."""
    search, is_found = Search(lines), False
    while start := search.next():
        tally, is_found = _read(lines, start, take), True
        yield (
            _settled(search, lines, start, tally) if start.layout and start.is_tentative else tally
        )
        if lines.keys.takes_every_row:
            return
    if not is_found:
        yield _Tally(take, problem=search.why_none())


def _settled(search: Search, lines: Lines, start: Start, tally: _Tally) -> _Tally:
    """Rows with labels and no heading give way to a surer table in the same section."""
    assert start.layout is not None
    rival, label = None, start.layout.model.cells[0]
    while not lines.keys.until and (other := search.next(start.anchor)) and other.layout:
        others = _read(lines, other, tally.take)
        above = {old.heading and old.heading.text for old in (start, other)}
        is_same = len(above) == 1 and (
            other.layout.has_labels or not label[:1].isalpha() or any(map(str.isdigit, label))
        )
        between = [
            old for old in other.lead if old.number > tally.last_line and old.kind is Kind.TEXT
        ]
        is_preamble = tally.count < 2 or not start.anchor or between == [other.heading]
        if is_preamble and not other.is_tentative and not is_same:
            return others
        if others.count or not FOOTER.match(other.layout.model.text):  # a total that `row` omits
            rival = rival or other.layout.model
        if not other.is_tentative:
            break
    if rival and not tally.problem:
        tally.problem = (
            f"the table may begin on line {tally.first_line}, or with {rival} further down. Give "
            "the line above it with after, or the line below it with until"
        )
    return tally


def _read(lines: Lines, start: Start, take: Take) -> _Tally:
    tally, keys = _Tally(take, problem=start.problem), lines.keys
    if start.layout is None:
        return tally
    table = Table(lines, start, take)
    for row in table.rows():
        if isinstance(row, Rows):
            tally.add(row.values, row.last.number - len(row.values) + 1)
        elif keys.row is None or is_chosen(row):
            _add(tally, row, start.layout)
    tally.problem = table.problem
    if not tally.count and not tally.problem:
        label = f"the label {keys.row!r} and a value. A line outside it can be read with regex"
        lacking = "a value" if keys.row is None else label
        tally.problem = f"no row of the table at line {start.layout.model.number} has {lacking}"
    return tally


def _add(tally: _Tally, row: Line, layout: Layout) -> None:
    cell = row.cells[layout.index]
    value, problem, is_missing = math.nan, None, MISSING.fullmatch(cell)
    if is_missing and row.keys.missing:
        return
    try:
        value = _number(row, cell)
    except Unreadable as error:
        problem = f"on {row} {error}"
        if not isinstance(error, NeedsKey):
            problem += ". Leave such rows out with " + (
                'missing = "skip"' if is_missing else "skip"
            )
    is_mixed = tally.count > 1 and tally.take not in ("first", "last") and row.keys.row is None
    is_total = _TOTAL_OF.match(row.label) and not _TOTAL_OF.match(layout.model.label)
    if is_mixed and (is_total or TOTAL.fullmatch(row.label)):
        problem = f"{row} may sum up the rows above it. End the table with until, or give row"
    tally.add(np.array([value]), row.number, problem)


def _number(row: Line, cell: str) -> float:
    keys = row.keys
    if keys.decimal or not ("," in cell or ("," in row.text and row.delimiter == ";")):
        return read_number(cell, decimal=keys.decimal, suffixes=keys.suffixes)
    return read_cell(cell, decimal_mark(row.cells, row.delimiter), suffixes=keys.suffixes)
