"""How a table's first column has gone so far. An index, a time or a frequency keeps its direction."""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from asktell.tables.cells import Line
from asktell.tables.numbers import Unreadable, read_cell

#: So few measured values may rise or fall by chance.
FEW = 5


class Course:
    def __init__(self, row: Line) -> None:
        self.first, self.count = row.cells[0], 1
        self._origin = self._latest = _position(row)
        self._step, self.has_numbers = 0.0, row.numeric[0]
        #: The signs of all steps. A step to or from a label counts as 0.
        self._directions: set[int] = set()

    def follow(self, row: Line) -> None:
        value = _position(row)
        self._step, self._latest, self.count = value - self._latest, value, self.count + 1
        self.has_numbers |= row.numeric[0]
        self._directions.add(_sign(self._step))

    def follow_all(self, values: NDArray[np.float64]) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(values, prepend=self._latest)
        self._directions.update(np.unique((steps > 0).astype(int) - (steps < 0)).tolist())
        self._step, self._latest = float(steps[-1]), float(values[-1])
        self.count += len(values)

    @property
    def has_wavered(self) -> bool:
        return len(self._directions) > 1

    @property
    def is_settled(self) -> bool:
        """Whether a row that breaks the course is a sign of another table."""
        return self._directions in ({1}, {-1}) and (self.count > FEW or self.first.isdigit())

    def leads_to(self, row: Line) -> bool:
        step = _position(row) - self._latest
        if not self._directions:
            return step == 1
        return _sign(step) != 0 and self._directions == {_sign(step)}

    def steps_to(self, row: Line) -> bool:
        """As `leads_to`, and by the same step as before."""
        return math.isclose(_position(row) - self._latest, self._step or 1, rel_tol=1e-3)

    def begins_again(self, row: Line) -> bool:
        return row.cells[0] == self.first

    def begins_lower(self, row: Line) -> bool:
        """For a rising index, such as the numbers of nodes."""
        are_whole = self.first.isdigit() and row.cells[0].isdigit()
        return are_whole and -1 not in self._directions and _position(row) < self._origin


def _position(row: Line) -> float:
    """The number in the first column. A label gives NaN, which keeps no course."""
    if row.numeric[0]:
        mark = row.keys.decimal or ("," if "," in row.cells[0] else ".")
        with suppress(Unreadable):
            return read_cell(row.cells[0], mark, suffixes=row.keys.suffixes)
    return math.nan


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)
