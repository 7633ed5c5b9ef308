"""Long stretches of sound rows, read by NumPy. Whatever it refuses is read line by line."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from asktell.tables.cells import BLANKS, FOOTER, Line
from asktell.tables.layout import Layout
from asktell.tables.lines import Lines

#: So many rows in succession suggest that many more will follow.
STREAK = 16
MOST_ROWS = 1 << 15

#: NumPy would take these for parts of a cell of text, where they change what the line is.
_SPECIAL = re.compile(r"[\"#%@!=|;\f]|//|:\s|warning|page")
_FOOTERS = re.compile(f"^{FOOTER.pattern}", re.MULTILINE)
_BRACKETS = str.maketrans("()", "  ")


@dataclass(frozen=True)
class Rows:
    values: NDArray[np.float64]
    #: The first column, with NaN for labels.
    positions: NDArray[np.float64]
    last: Line


class Reader:
    def __init__(self, lines: Lines, layout: Layout) -> None:
        self._lines, self._layout, self._size = lines, layout, STREAK
        model, keys = layout.model, lines.keys
        self._type = np.dtype(
            [(f"f{at}", "f8" if n else "U1") for at, n in enumerate(model.numeric)]
        )
        is_plain = keys.row is None and not keys.widths and keys.decimal != ","
        self._is_able = is_plain and model.numeric[layout.index] and model.delimiter != "|"

    def read(self, previous: Line) -> Rows | None:
        """The next rows. It takes more each time, and fewer as it nears a line that is no row."""
        while self._is_able:
            ahead = self._lines.peek(self._size)
            if ahead and (table := self._parse(ahead)) is not None:
                self._size = min(2 * self._size, MOST_ROWS)
                self._lines.advance(len(ahead))
                last = Line(previous.number + len(ahead), ahead[-1], previous.keys)
                positions = np.full(len(table), np.nan) if self._layout.has_labels else table["f0"]
                return Rows(table[f"f{self._layout.index}"].copy(), positions, last)
            if self._size <= STREAK:
                break
            self._size = max(STREAK, self._size // 4)
        return None

    def _parse(self, ahead: list[str]) -> NDArray[np.void] | None:
        model = self._layout.model
        if not ahead[0].strip():
            return None
        if not all(model.numeric):
            joined = "\n".join(ahead).replace(model.delimiter, " ").lower()
            if _SPECIAL.search(joined) or _FOOTERS.search(joined):
                return None
        if "(" in model.text and model.delimiter == BLANKS and all(model.numeric):
            ahead = "\n".join(ahead).translate(_BRACKETS).split("\n")
        delimiter = None if model.delimiter == BLANKS else model.delimiter
        try:
            table = np.loadtxt(ahead, self._type, comments=None, delimiter=delimiter, ndmin=1)
        except ValueError:
            return None
        is_sound = len(table) == len(ahead) and np.isfinite(table[f"f{self._layout.index}"]).all()
        return table if is_sound else None
