"""One column of a table in a simulator's output."""

import csv
import re
from collections.abc import Iterable, Iterator

from asktell.errors import suggest
from asktell.simulator.numbers import Unreadable, stands_for_number
from asktell.simulator.text import printable


class BadTable(Unreadable):
    """A table whose columns cannot be told apart."""


def column_cells(
    lines: Iterable[str], column: int | str, after: re.Pattern[str] | None
) -> Iterator[str | None]:
    """The column's cells, with None wherever a new table begins.

    A table begins after the heading of a named column, or after a line that matches `after`, and
    ends with the first line of other text. With neither, every row in the file counts.
    """
    named = isinstance(column, str)
    index, width = (0 if isinstance(column, str) else column - 1), 0
    armed = after is None
    inside = armed and not named
    labelled: bool | None = None  # whether this table's rows begin with a label; None before any
    headings: dict[str, None] = {}
    for line in lines:
        if after and after.search(line):
            armed, inside, labelled, width = True, not named, None, 0
            yield None
            continue
        cells = _split(line)
        numeric = [stands_for_number(cell) for cell in cells]
        if named and armed and column in cells and not any(numeric):
            if cells.count(column) > 1:
                raise BadTable(f"two columns are headed {column!r}; give the column's number")
            index, width, inside, labelled = cells.index(column), len(cells), True, None
            armed = after is None
            yield None
        elif inside and _is_row(cells, numeric, width if named else 0, labelled):
            width, labelled = width or len(cells), not numeric[0]
            if len(cells) != width or index >= len(cells):
                raise BadTable(
                    f"the row {printable(line.strip(), 80)!r} has {len(cells)} fields, "
                    f"where {max(width, index + 1)} were expected"
                )
            yield cells[index]
        elif labelled is not None and (named or after) and any(cells):
            inside = False
        elif named and len(headings) < 200 and not any(numeric):
            headings |= dict.fromkeys(cells)
    if named and not width:
        raise Unreadable(f"no column is headed {column!r}. {suggest(column, headings)}"[:300])


def _is_row(cells: list[str], numeric: list[bool], width: int, labelled: bool | None) -> bool:
    if not any(numeric) or (len(cells) == 1 and set(cells[0]) == {"*"} and labelled is None):
        return False  # the second is a rule drawn with asterisks
    if numeric[0]:
        return labelled is not None or len(cells) == width or 2 * sum(numeric) > len(cells)
    return len(cells) == width and labelled is not False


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
