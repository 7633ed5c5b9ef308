"""What was read from a file, and where in the file it stood."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Take = Literal["last", "first", "min", "max", "absmax", "mean", "sum", "all"]


@dataclass(frozen=True)
class Source:
    """Where a value came from. It is stored with the result, so all its fields are plain data."""

    #: Relative to the run's folder, with any wildcard filled in.
    file: str = ""
    #: The value's line, counted from 1. For a sum, a mean or a curve, its first line and its last.
    line: int | None = None
    last_line: int | None = None
    #: How many rows, matches or items of a JSON list the value was taken from.
    count: int | None = None
    counted: Literal["row", "match", "item"] = "row"
    #: Which of how many matching tables was read. `table` is None if all were joined.
    table: int | None = None
    tables: int | None = None
    #: What `tables = "all"` would have given, where that is another number.
    of_all_tables: float | None = None

    def amount(self) -> str:
        plural = "" if self.count == 1 else "es" if self.counted == "match" else "s"
        return f"{self.count:,} {self.counted}{plural}"

    def __str__(self) -> str:
        """Such as: yagi.out, lines 210 to 212: 3 rows, table 5 of 5."""
        place, extent = self.file, []
        if self.line and self.last_line not in (None, self.line):
            place += f", lines {self.line} to {self.last_line}"
        elif self.line:
            place += f", line {self.line}"
        if self.count and (self.count > 1 or self.counted == "row"):
            extent.append(self.amount())
        if self.tables and self.tables > 1:
            which = f"table {self.table} of" if self.table else "all"
            extent.append(f"{which} {self.tables}" + ("" if self.table else " tables"))
        return f"{place}: {', '.join(extent)}" if extent else place


@dataclass(frozen=True)
class Reading:
    value: float | NDArray[np.float64]
    source: Source


def reduced(
    values: NDArray[np.float64], take: Take
) -> tuple[float | NDArray[np.float64], int | None]:
    """What `take` makes of one or more values, and the index of the one it chose, if it chose."""
    match take:
        case "all":
            return values, None
        case "sum" | "mean":
            total = float(np.cumsum(values)[-1])  # added in the order of the file
            return total / (len(values) if take == "mean" else 1), None
        case "first" | "last":
            index = 0 if take == "first" else len(values) - 1
        case "min":
            index = int(values.argmin())
        case "max" | "absmax":
            values = np.abs(values) if take == "absmax" else values
            index = int(values.argmax())
    return float(values[index]), index
