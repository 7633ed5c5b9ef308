"""Dates as people and programs write them. Which figure is the day is never guessed."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell.tables.cells import MISSING
from asktell.tables.numbers import Unreadable
from asktell.tables.text import printable

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_EPOCH = date(1970, 1, 1).toordinal()
_CENTURY_TURNS = 69  # as in POSIX, 68 is 2068 and 69 is 1969

CLOCK = re.compile(r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?")
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+)?"
    r"(?:(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(?P<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., ]+(?P<c>\d{1,4})|(?P<compact>\d{8}))"
    rf"(?:[t_, ]+{CLOCK.pattern} ?(?P<half>[ap])?(?(half)\.?m\.?) ?"
    r"(?P<zone>z|utc|gmt|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?",
    re.ASCII,
)


def is_date(cell: str) -> bool:
    """Eight digits, as in 20240131, are a date only where one is expected."""
    return bool(_match(cell)) and not cell.strip().isdigit()


def as_cells(values: Any) -> list[str]:
    """Python's, NumPy's and pandas' dates, as a file would have them."""
    return [str(value) for value in np.atleast_1d(np.asarray(values))]


def is_missing(cell: str) -> bool:
    return bool(MISSING.fullmatch(cell)) or cell.casefold() in ("nan", "nat")


def clock_seconds(clock: re.Match[str]) -> float:
    seconds = float((clock["second"] or "0").replace(",", "."))
    return 3600 * int(clock["hour"]) + 60 * int(clock["minute"]) + seconds


@dataclass(frozen=True)
class Dates:
    """How a column of dates is read."""

    day_first: bool | None = None
    #: The hours by which times that name no zone are ahead of UTC.
    utc_offset: float | None = None
    #: Whether the dates that these will be compared with name their zone.
    others_are_zoned: bool | None = None
    #: The user's key that sets `day_first`.
    key: str = "day_first"

    def read(self, cells: Sequence[str]) -> NDArray[np.float64]:
        """In seconds since 1970. A missing date is NaN."""
        matches = {cell: _match(cell) for cell in cells if not is_missing(cell)}
        dates = {cell: match for cell, match in matches.items() if match}
        if odd := [cell for cell in matches if cell not in dates]:
            raise Unreadable(f"{printable(odd[0], 60)!r} is no date such as 2024-01-31 14:30")
        zoned = {bool(match["zone"]) for match in dates.values()} | {self.others_are_zoned}
        if zoned >= {True, False} and self.utc_offset is None:
            raise Unreadable(
                "some times name their zone and others do not. Give the hours by which the "
                "latter are ahead of UTC, as in utc_offset = 1"
            )
        day_first = self._order(dates) if self.day_first is None else self.day_first
        seconds = {cell: self._seconds(cell, match, day_first) for cell, match in dates.items()}
        return np.array([seconds.get(cell, math.nan) for cell in cells])

    def _order(self, dates: dict[str, re.Match[str]]) -> bool:
        """Whether the day comes first, as a figure above 12 shows."""
        shown: dict[bool, str] = {}
        doubtful = None
        for cell, match in dates.items():
            a, b, c = match.group("a", "b", "c")
            if not (a and a.isdigit() and b.isdigit() and len(a) <= 2):
                continue
            if len(c) == 4 and max(int(a), int(b)) > 12:  # 15/02/03 may begin with its year
                shown.setdefault(int(a) > 12, cell)
            elif int(a) != int(b) or len(c) != 4:
                doubtful = doubtful or cell
        if len(shown) > 1:
            raise Unreadable(f"{shown[True]!r} has the day first, and {shown[False]!r} the month")
        if doubtful and not shown:
            raise Unreadable(
                f"{doubtful!r} may have the day or the month first; add {self.key} = true or "
                f"{self.key} = false to its [fit] table"
            )
        return True in shown

    def _seconds(self, cell: str, match: re.Match[str], day_first: bool) -> float:
        try:
            seconds = 86400.0 * (_day(match, day_first).toordinal() - _EPOCH)
            if match["hour"]:
                seconds += _time_of_day(match)
        except ValueError:
            advice = "" if self.day_first is None else f"; check it and {self.key}"
            raise Unreadable(f"there is no such date as {cell!r}{advice}") from None
        if not match["zone"]:
            return seconds - 3600 * (self.utc_offset or 0)
        ahead = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
        return seconds + (ahead if match["sign"] == "-" else -ahead)


def are_zoned(cells: Sequence[str]) -> bool:
    match = next(filter(None, map(_match, cells)), None)
    return bool(match and match["zone"])


def _match(cell: str) -> re.Match[str] | None:
    return _DATE.fullmatch(" ".join(cell.casefold().split())) if len(cell) < 80 else None


def _day(match: re.Match[str], day_first: bool) -> date:
    if match["compact"]:
        return date.fromisoformat(match["compact"])
    a, b, c = match.group("a", "b", "c")
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    else:
        day, month, year = (a, b, c) if b.isalpha() or (day_first and a.isdigit()) else (b, a, c)
    if len(year) not in (2, 4):
        raise ValueError
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURNS else 1900
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(month))
    return date(century + int(year), next(named, 0) or int(month), int(day))


def _time_of_day(match: re.Match[str]) -> float:
    """Some programs end a day with 24:00."""
    seconds, noon = clock_seconds(match), 12 * 3600
    if seconds > 2 * noon or (match["half"] and int(match["hour"]) > 12):
        raise ValueError
    return seconds % noon + noon * (match["half"] == "p") if match["half"] else seconds
