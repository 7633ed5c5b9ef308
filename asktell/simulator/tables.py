"""One column of a table in a simulator's output."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from asktell.errors import suggest
from asktell.simulator.numbers import Unreadable, read_number, stands_for_number
from asktell.simulator.text import printable

_WARNING = re.compile(r"\W*warning\b|\s*\d+ warnings?\s*$", re.IGNORECASE)
_RUN_TOGETHER = re.compile(r"[+-]?\d*\.\d+(?:[eEdD][+-]\d+)?(?:-\d*\.\d+(?:[eEdD][+-]\d+)?)+")
_RULE = re.compile(r"[\s\-=_|+]*")


class BadTable(Unreadable):
    """A table whose columns or whose extent cannot be told."""


@dataclass
class _Table:
    index: int
    heading: list[str] | None = None
    #: Which of a row's cells are numbers. Empty until there has been a row.
    numeric: tuple[bool, ...] = ()
    #: The first cell of the first row and of the latest, and which ways that column has moved.
    first: str = ""
    latest: str = ""
    moves: frozenset[int] = frozenset()

    @property
    def width(self) -> int:
        return len(self.heading or self.numeric)

    def is_row(self, cells: list[str], numeric: list[bool]) -> bool:
        if not any(numeric) or (len(cells) == 1 and set(cells[0]) == {"*"} and not self.numeric):
            return False  # the second is a rule drawn with asterisks
        fits = len(cells) == len(self.heading or ())
        if numeric[0]:
            return bool(self.numeric) or fits or 2 * sum(numeric) > len(cells)
        return fits and not (self.numeric and self.numeric[0])

    def take(self, line: str, cells: list[str], numeric: list[bool]) -> str:
        if not self.numeric:
            self.numeric, self.first = tuple(numeric), cells[0]
        elif len(self.moves) < 2:
            step = self._step_to(cells[0])
            self.moves |= {(step > 0) - (step < 0)}
        self.latest, shown = cells[0], printable(line.strip(), 80)
        if len(cells) != self.width or self.index >= len(cells):
            expected = max(self.width, self.index + 1)
            raise BadTable(
                f"the row {shown!r} has {len(cells)} fields, where {expected} were expected"
            )
        if numeric[self.index] and tuple(numeric) != self.numeric:
            for cell, was, now in zip(cells, self.numeric, numeric, strict=True):
                if was and not now and cell.isalpha():
                    raise BadTable(f"{shown!r} may not be a row: it has {cell!r} for a number")
        return cells[self.index]

    def goes_on_with(self, cells: list[str]) -> bool:
        """Whether the first column keeps its course, as an index, a time or a frequency does."""
        step = self._step_to(cells[0]) if self.numeric and len(cells) == self.width else 0
        return self.moves == {1 if step > 0 else -1} if self.moves and step else step == 1

    def _step_to(self, cell: str) -> float:
        with suppress(Unreadable):
            return read_number(cell) - read_number(self.latest)
        return 0


def column_cells(
    lines: Iterable[str], column: int | str, after: re.Pattern[str] | None, *, whole: bool
) -> Iterator[str | None]:
    """The column's cells, with None wherever a new table begins.

    A table begins after the heading of a named column, or after a line that matches `after`, and
    ends with other text. With neither, every row in the file counts. It goes on past a repeat of its
    heading, and without `after` past a remark, if its first column does. `whole` says that it matters
    where the last table begins.
    """
    name = column if isinstance(column, str) else None
    table = _Table(column - 1) if isinstance(column, int) and not after else None
    armed, has_heading = after is None, False
    gap = None  # what has come between the table's last row and this line: "heading" or "remark"
    seen: dict[str, None] = {}
    for line, cells in _cells_by_line(lines, name):
        if after and after.search(line):
            armed, gap = True, None
            table = _Table(column - 1) if isinstance(column, int) else None
            yield None
            continue
        numeric = [stands_for_number(cell) for cell in cells]
        is_heading = name is not None and name in cells and not any(numeric)
        if is_heading and table and table.numeric and cells == table.heading:
            gap = "heading"
        elif name and is_heading and armed:
            if cells.count(name) > 1:
                raise BadTable(f"two columns are headed {name!r}; give the column's number")
            table, armed, has_heading, gap = _Table(cells.index(name), cells), not after, True, None
            yield None
        elif _WARNING.match(line) or not any(cells):
            continue
        elif _RULE.fullmatch(line):
            gap = gap or ("remark" if table and table.numeric and (name or after) else None)
        elif table and not gap and _has_run_together(cells, numeric):
            raise BadTable(f"numbers run together in the row {printable(line.strip(), 80)!r}")
        elif table and table.is_row(cells, numeric):
            if gap and not table.goes_on_with(cells):
                if after or gap == "remark":
                    table = None
                    continue
                if whole and cells[0] != table.first:
                    raise BadTable(
                        f"the heading {name!r} is repeated, for a new page or for a new table. Give "
                        "the column's number to read all rows, or add `after` to read one table"
                    )
                table = _Table(table.index, table.heading)
                yield None
            gap = None
            yield table.take(line, cells, numeric)
        elif table and table.numeric and (name or after) and gap != "heading":
            is_other_heading = len(cells) == table.width and not any(numeric)
            table, gap = (None, None) if after or is_other_heading else (table, "remark")
        elif name and len(seen) < 200 and not any(numeric):
            seen |= dict.fromkeys(cells)
    if gap == "heading" and not after:
        yield None
    if name and not has_heading:
        raise Unreadable(f"no column is headed {name!r}. {suggest(name, seen)}"[:300])


def _has_run_together(cells: list[str], numeric: list[bool]) -> bool:
    others = [cell for cell, is_number in zip(cells, numeric, strict=True) if not is_number]
    return bool(others) and not any(numeric) and all(map(_RUN_TOGETHER.fullmatch, others))


def _cells_by_line(lines: Iterable[str], name: str | None) -> Iterator[tuple[str, list[str]]]:
    """Under a heading that tabs divide, a cell may hold blanks or be empty."""
    tabbed_width = 0
    for line in lines:
        cells = _split(line)
        if "\t" in line and not re.search("[,;|#]", line):
            tabbed = [cell.strip() for cell in line.rstrip("\r\n").split("\t")]
            if all(tabbed) and not any(map(stands_for_number, cells)):
                tabbed_width = len(tabbed)
                cells = tabbed if name in tabbed else cells
            elif len(tabbed) == tabbed_width and len(cells) < tabbed_width:
                cells = tabbed
        yield line, cells


def _split(line: str) -> list[str]:
    line = line.strip(" \r\n")
    if line.startswith("#"):
        line = line.lstrip("# \t")
        if any(map(stands_for_number, re.split(r"[\s,;]+", line))):
            return []
    words = line.split()
    decimal_commas = len(words) > 1 and all(stands_for_number(_pointed(word)) for word in words)
    for delimiter in ";,":
        if delimiter in line and not (delimiter == "," and decimal_commas):
            try:
                cells = [
                    cell.strip()
                    for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                ]
            except csv.Error:
                return []
            break
    else:
        cells = line.replace("|", " ").split()
    return [_pointed(cell) for cell in cells]


def _pointed(cell: str) -> str:
    return re.sub(r"^([+-]?\d+),(?=\d)", r"\1.", cell) if "," in cell else cell
