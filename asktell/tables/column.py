"""One column of a table in a simulator's output: where the table begins, goes on and ends."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from asktell.errors import suggest
from asktell.tables import text
from asktell.tables.cells import Line, split_lines
from asktell.tables.keys import TableKeys
from asktell.tables.numbers import Unreadable, read_number
from asktell.tables.reading import Reading, Source, Take, reduced
from asktell.tables.text import printable

_WARNING = re.compile(r"\W*warning\b|\s*\d+ warnings?\s*$", re.IGNORECASE)
_DECIMAL = r"\d*\.\d+(?:[eEdD][+-]\d+)?"
_RUN_TOGETHER = re.compile(rf"[+-]?(?:\d+|{_DECIMAL})(?:-{_DECIMAL})+")
_RULE = re.compile(r"[\s\-=_|+:]*")
_MISSING = re.compile(r"#?n/?a|none|null|-*", re.IGNORECASE)


class BadTable(Unreadable):
    """A table whose columns or whose extent cannot be told."""


@dataclass
class _Table:
    index: int
    heading: Line | None = None
    #: Which of a row's cells are numbers. Empty until there has been a row.
    numeric: tuple[bool, ...] = ()
    #: The first cell of the first row and of the latest, that column's latest step, and the signs
    #: of all its steps.
    first: str = ""
    latest: str = ""
    step: float = 0
    moves: frozenset[int] = frozenset()
    #: Whether a rule is drawn under every row.
    is_grid: bool = False
    #: What has come since the last row.
    gap: Literal["heading", "remark"] | None = None
    #: Text that directly follows the heading or a row, so that the table may well go on after it.
    intruder: Line | None = None

    @property
    def width(self) -> int:
        return len(self.heading.cells if self.heading else self.numeric)

    @property
    def has_labels(self) -> bool:
        return bool(self.numeric) and not self.numeric[0]

    def is_row(self, line: Line) -> bool:
        cells, numeric = line.cells, line.numeric
        fits = self.heading is not None and len(cells) == self.width
        if not any(numeric):
            is_amid_rows = fits and bool(self.numeric) and not self.gap
            return is_amid_rows and bool(_MISSING.fullmatch(cells[self.index]))
        if len(cells) == 1 and set(cells[0]) == {"*"} and not self.numeric:
            return False  # a rule drawn with asterisks
        if numeric[0]:
            return bool(self.numeric) or fits or 2 * sum(numeric) > len(cells)
        return fits and (self.has_labels or not self.numeric)

    def take(self, line: Line) -> str:
        cells, numeric = line.cells, line.numeric
        if not self.numeric:
            self.numeric, self.first = tuple(numeric), cells[0]
            if self.has_labels and self.intruder and self._was_first_row(self.intruder):
                raise _doubt(self.intruder)
        elif len(self.moves) < 2:
            self.step = self._step_to(cells[0])
            self.moves |= {_sign(self.step)}
        self.latest, self.gap, self.intruder = cells[0], None, None
        if len(cells) != self.width or self.index >= len(cells):
            expected = max(self.width, self.index + 1)
            raise BadTable(
                f"the row {_shown(line)} has {len(cells)} fields, where {expected} were expected"
            )
        if numeric[self.index] and tuple(numeric) != self.numeric:
            for cell, was, now in zip(cells, self.numeric, numeric, strict=True):
                if was and not now and cell.isalpha():
                    raise BadTable(f"{_shown(line)} may not be a row: it has {cell!r} for a number")
        return cells[self.index]

    def meet_rule(self, line: Line) -> None:
        if self.numeric and not self.gap:
            self.is_grid |= not self.moves and bool(re.search(r"[|+]", line.text))
            self.gap = None if self.is_grid else "remark"

    def survives(self, line: Line, is_adjacent: bool) -> bool:
        """Note a line of other text. Returns False if it is the heading of another table."""
        is_like_heading = len(line.cells) == self.width and not any(line.numeric)
        if is_like_heading and self.heading and line.cells[0] == self.heading.cells[0]:
            return False
        if is_adjacent and not self.gap:
            if self.has_labels and self._is_spoilt_row(line):
                raise _doubt(line)
            self.gap, self.intruder = "remark", line
            return True
        self.gap = "remark"
        return not is_like_heading

    def goes_on_with(self, line: Line) -> bool:
        """Whether the first column keeps its course, as an index, a time or a frequency does."""
        if not self.numeric or len(line.cells) != self.width:
            return False
        step, intruder = self._step_to(line.cells[0]), self.intruder
        goes_on = self.moves == {_sign(step)} if self.moves and step else step == 1
        if not intruder:
            return goes_on
        if self.has_labels:
            raise _doubt(intruder)
        if len(intruder.cells) == self.width and not any(intruder.numeric):
            is_doubtful = goes_on and not math.isclose(step, self.step or 1, rel_tol=1e-3)
        else:
            is_doubtful = not goes_on and step >= 0 and -1 not in self.moves
        if is_doubtful:
            raise _doubt(intruder)
        return goes_on

    def _was_first_row(self, line: Line) -> bool:
        """Whether a line above the first good row is a spoilt one, and not a line of units."""
        if any(line.numeric):
            return self._is_spoilt_row(line)
        is_named = len(line.cells) == self.width and line.cells[0][:1].isalnum()
        return is_named and bool(_MISSING.fullmatch(line.cells[self.index]))

    def _is_spoilt_row(self, line: Line) -> bool:
        """Divided like the heading, or a row but for a label of several words."""
        if self.heading and self.heading.delimiter:
            return line.delimiter == self.heading.delimiter and len(line.cells) == self.width
        return tuple(line.numeric[-self.width :]) == self.numeric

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
    armed, has_heading, was_blank = after is None, False, False
    seen: dict[str, None] = {}
    for line in split_lines(lines, name):
        cells = line.cells
        is_adjacent, was_blank = not was_blank, not any(cells)
        is_heading = name in cells and not any(line.numeric)
        if after and after.search(line.text):
            armed, table = True, _Table(column - 1) if isinstance(column, int) else None
            yield None
        elif (
            is_heading
            and table
            and table.numeric
            and table.heading
            and cells == table.heading.cells
        ):
            table.gap, table.intruder = "heading", None
        elif name and is_heading and armed:
            if cells.count(name) > 1:
                raise BadTable(f"two columns are headed {name!r}; give the column's number")
            table, armed, has_heading = _Table(cells.index(name), line), not after, True
            yield None
        elif _WARNING.match(line.text) or not any(cells):
            continue
        elif _RULE.fullmatch(line.text):
            if table and (name or after):
                table.meet_rule(line)
        elif table and table.gap != "remark" and _has_run_together(line, table.width):
            raise BadTable(f"numbers run together in the row {_shown(line)}")
        elif table and table.is_row(line):
            if table.gap and not table.goes_on_with(line):
                if after or table.gap == "remark":
                    table = None
                    continue
                if whole and cells[0] != table.first:
                    raise BadTable(
                        f"the heading {name!r} is repeated, for a new page or for a new table. Give "
                        "the column's number to read all rows, or add `after` to read one table"
                    )
                table = _Table(table.index, table.heading)
                yield None
            yield table.take(line)
        elif table and table.numeric and (name or after) and table.gap != "heading":
            is_alive = table.survives(line, is_adjacent)
            if not is_alive or (after and not (table.has_labels and table.intruder is line)):
                table = None
        elif table and not table.numeric:
            table.intruder = line
        elif name and len(seen) < 200 and not any(line.numeric):
            seen |= dict.fromkeys(cells)
    if table and table.gap == "heading" and not after:
        yield None
    if name and not has_heading:
        raise Unreadable(f"no column is headed {name!r}. {suggest(name, seen)}"[:300])


def _has_run_together(line: Line, width: int) -> bool:
    others = [cell for cell, known in zip(line.cells, line.numeric, strict=True) if not known]
    may_be_range = any(line.numeric) and len(line.cells) == width  # such as the label 0.5-1.0
    return bool(others) and not may_be_range and all(map(_RUN_TOGETHER.fullmatch, others))


def _doubt(line: Line) -> BadTable:
    return BadTable(
        f"{_shown(line)} is no row, yet the table may go on there. Read the value with a regex, "
        "or have the simulator write the table to a file of its own"
    )


def _shown(line: Line) -> str:
    return repr(printable(line.text.strip(), 80))


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)


def read_column(path: Path, keys: TableKeys, take: Take) -> Reading:
    assert keys.column is not None
    after = re.compile(keys.after) if keys.after else None
    last: list[str] = []
    found = column_cells(text.lines(path), keys.column, after, whole=take != "last")
    for _, table in itertools.groupby(found, lambda cell: cell is None):
        last = [cell for cell in table if cell is not None]
    if not last:
        raise Unreadable(f"no row of numbers in {path.name}")
    chosen = last[-1:] if take == "last" else last[:1] if take == "first" else last
    return Reading(reduced(np.array([*map(read_number, chosen)]), take)[0], Source(count=len(last)))
