"""Tables as people save them: one header, perhaps under a title, and then rows to the end."""

import csv
import io
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from asktell.errors import InputError, located, suggest
from asktell.tables import text
from asktell.tables.cells import DELIMITERS, MISSING, TOTAL, Kind, Line, records
from asktell.tables.keys import TableKeys
from asktell.tables.numbers import Unreadable, decimal_mark, is_number, read_cell

MAX_SIZE = 1 << 30
TITLE_LINES = 100  # that may come before the header

#: A line's number, and its cells.
Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    content: str
    delimiter: str
    #: The header's cells, its line as it was written, and that line's number.
    header: list[str]
    header_text: str
    header_line: int

    def rows(self) -> Iterator[Record]:
        """Without empty rows, and repeats of the header."""
        lines = itertools.islice(io.StringIO(self.content), self.header_line, None)
        number = self.header_line
        try:
            for count, cells in records(lines, self.delimiter, strict=True):
                number = self.header_line + count
                if any(cells) and cells != self.header:
                    yield number, cells
        except csv.Error as error:
            raise InputError(
                f"line {number + 1}: {error}. Check the quotes there and after"
            ) from None

    def misfit(self, cells: list[str]) -> str | None:
        """Why the cells cannot be matched to the header's, if they cannot."""
        width = max(index for index, cell in enumerate(self.header) if cell) + 1
        if any(cells[width:]) or len(cells) < width:
            return f"it has {len(cells)} fields, and the header has {width}"
        return None

    def decimal_mark(self, rows: Iterable[Record], columns: Sequence[int]) -> str | None:
        cells = (row[at] for _, row in rows for at in columns if at < len(row))
        return decimal_mark(cells, self.delimiter)


def find_sheet(content: str, lacking: Callable[[Sheet], int]) -> Sheet:
    """The header is the first line that lacks the fewest of the names that the caller needs."""
    best: tuple[int, Sheet] | None = None
    for number, line in enumerate(itertools.islice(io.StringIO(content), TITLE_LINES), 1):
        ways = [
            Sheet(content, delimiter, header, line, number)
            for delimiter in DELIMITERS
            for _, header in records([line.lstrip("%# ")], delimiter)
            if any(header)
        ]
        for sheet in sorted(ways, key=lambda sheet: len(sheet.header) == 1):
            count = lacking(sheet)
            if not count:
                return sheet
            if best is None or count < best[0]:
                best = count, sheet
    if best is None:
        raise InputError("it is empty")
    return best[1]


@dataclass(frozen=True)
class Columns:
    """Each column has an item for each of `lines`. A missing number is NaN."""

    lines: list[int]
    numbers: dict[str, NDArray[np.float64]]
    texts: dict[str, list[str]]


def read_columns(
    path: Path, numbers: Sequence[str], texts: Sequence[str] = (), *, decimal: str | None = None
) -> Columns:
    """The named columns of a file. A name matches in any letter case, unless it matches exactly."""
    content, names = text.read_text(path, MAX_SIZE), [*numbers, *texts]
    with located(path):
        sheet = find_sheet(content, lambda way: sum(not _places(way, name) for name in names))
        index = {name: _index(sheet, name) for name in names}
        numeric = [index[name] for name in numbers]
        rows = list(_data_rows(sheet, numeric))
        if not rows:
            raise InputError(f"there are no rows under the header on line {sheet.header_line}")
        mark = decimal or sheet.decimal_mark(rows, numeric)
        return Columns(
            [number for number, _ in rows],
            {
                name: np.array([_number(row[index[name]], mark, name, at) for at, row in rows])
                for name in numbers
            },
            {name: [row[index[name]] for _, row in rows] for name in texts},
        )


def _places(sheet: Sheet, name: str) -> list[int]:
    exact = [at for at, cell in enumerate(sheet.header) if cell == name]
    wanted = name.casefold().split()
    return exact or [
        at for at, cell in enumerate(sheet.header) if cell.casefold().split() == wanted
    ]


def _index(sheet: Sheet, name: str) -> int:
    places = _places(sheet, name)
    if not places:
        hint = text.printable(suggest(name, sheet.header))
        raise InputError(f"no column is headed {name!r}. {hint}")
    if len(places) > 1:
        raise InputError(f"line {sheet.header_line} has two columns for {name!r}; rename one")
    return places[0]


def _data_rows(sheet: Sheet, numeric: Sequence[int]) -> Iterator[Record]:
    """Without comments, rules, and a line of units directly under the header."""
    for number, cells in sheet.rows():
        misfit = sheet.misfit(cells)
        if misfit or not all(is_number(cells[at]) for at in numeric):
            if Line(number, " ".join(cells), TableKeys()).kind in (Kind.COMMENT, Kind.RULE):
                continue
            is_words = not any(is_number(cell) or cell[:1].isdigit() for cell in cells)
            has_unit = misfit or not all(MISSING.fullmatch(cells[at]) for at in numeric)
            if number == sheet.header_line + 1 and numeric and is_words and has_unit:
                continue
        elif cells[0].startswith("#") and not cells[0][1:].isalnum():
            continue
        if not misfit and TOTAL.fullmatch(cells[0]):
            misfit = "it may sum up the rows above it"
        if misfit:
            raise InputError(
                f"line {number}: {misfit}. Mend that line, or begin it with # to leave it out"
            )
        yield number, cells


def _number(cell: str, mark: str | None, name: str, line: int) -> float:
    if MISSING.fullmatch(cell) or cell.casefold() == "nan":
        return math.nan
    try:
        return read_cell(cell, mark)
    except Unreadable as problem:
        raise InputError(f"line {line}, column {name!r}: {problem}") from None
