"""Where the user's number stands in a file, in whatever spelling."""

import heapq
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from asktell.errors import InputError
from asktell.tables.numbers import DOUBTFUL_COMMA, Unreadable, read_number
from asktell.tables.text import printable

#: The search goes back from the end of the file, and stops when it has found this many places.
MAX_PLACES = 1000
#: How many lines from the end are searched for numbers near one that was not found.
NEAREST_LINES = 20_000
#: How many characters are shown on each side of a number.
CONTEXT = 60

# A number begins after no part of a word, date or time, or with a sign where fixed columns touch.
_START = r"(?:(?<![\w.])(?<!\d[:/])(?<![\w.][-+])|(?<=\.\.)(?!\.)|(?<=[\d.])(?=-\d*\.\d))"
_SIGN = r"[-+\u2212]?"
_EXPONENT = r"(?:[eEdDqQ][-+\u2212]?\d+)"
_END = r"(?!\d|[.:/]\d|-\d+-\d)"
_WITH_POINT = re.compile(
    rf"{_START}{_SIGN}(?:(?:\d+\.\d*|\.\d+)(?:{_EXPONENT}|[-+]\d{{1,3}}(?![\d.]))?"
    rf"|\d+{_EXPONENT}?){_END}"
)
_WITH_COMMA = re.compile(
    rf"{_START}(?<!\d,){_SIGN}(?:\d{{1,3}}(?:,\d{{3}})+(?:\.\d+)?|\d+(?:\.\d{{3}})*,\d+{_EXPONENT}?)"
    rf"{_END}(?!,[-+]?\d)"
)
_LETTERS = re.compile(r"[^\W\d_]+(?!\w)")

#: Keys of a rule, and their values.
Keys = dict[str, Any]


@dataclass(frozen=True)
class Number:
    """One way to read the characters from `start` to `end` of a line."""

    start: int
    end: int
    written: str
    value: float
    #: The keys that a rule needs to read it so.
    spelling: Keys


@dataclass(frozen=True)
class Place:
    #: Counted from 1.
    line: int
    text: str
    number: Number

    def __str__(self) -> str:
        # A long line is cut between words, so that no other number is shown in part.
        before, after = self.text[: self.number.start], self.text[self.number.end :]
        before, after = re.sub(r"\s+", " ", before.lstrip()), re.sub(r"\s+", " ", after.rstrip())
        if len(before) > CONTEXT:
            before = re.sub(r"^[^\s,;]*", "...", before[-CONTEXT:])
        if len(after) > CONTEXT:
            after = re.sub(r"[^\s,;]*$", "...", after[:CONTEXT], count=1)
        return f"line {self.line}: {printable(before + self.number.written + after)}"


def numbers_in(line: str) -> Iterator[Number]:
    """Every reading, so 4.7k gives both 4.7 and 4700, and 1,5 gives 1, 5 and 1.5."""
    for match in _WITH_POINT.finditer(line):
        yield from _read(line, *match.span(), [{}, {"suffixes": True}])
        if letters := _LETTERS.match(line, match.end()):
            yield from _read(line, match.start(), letters.end(), [{"suffixes": True}])
    for match in _WITH_COMMA.finditer(line) if "," in line else ():
        for mark in ",.":
            yield from _read(line, *match.span(), [{"decimal": mark}])


def _read(line: str, start: int, end: int, spellings: list[Keys]) -> Iterator[Number]:
    for spelling in spellings:
        with suppress(Unreadable):
            yield Number(
                start, end, line[start:end], read_number(line[start:end], **spelling), spelling
            )
            return


class Wanted:
    """The number as the user typed it."""

    def __init__(self, typed: str) -> None:
        self.typed = typed = typed.strip().replace("\u2212", "-")
        if DOUBTFUL_COMMA.fullmatch(typed):
            raise InputError(
                f"the comma in {typed} may mark decimals or thousands; "
                f"give it as {typed.replace(',', '.')} or as {typed.replace(',', '')}"
            )
        whole = [number for number in numbers_in(typed) if number.written == typed]
        if not whole:
            raise InputError(
                f"{printable(typed, 60)!r} is not a finite number. Give it as the file shows it, "
                "without its unit, such as -0.25, 1.5D+03 or 4.7k"
            )
        self.value = whole[0].value
        mantissa = re.split(r"(?<=[\d.])[^\d.,]", typed)[0]
        digits = re.sub(r"\D", "", mantissa).lstrip("0")
        exact = Decimal(repr(abs(self.value)))
        last_digit = Decimal(1).scaleb(exact.adjusted() - len(digits) + 1)
        self._tolerance = float(last_digit) * 0.500001 if digits else 0.0
        # Every spelling, and all that rounds to it, shows the first digits of one of these.
        leads = {digits.rstrip("0") or "0", str(int(digits or 1) - 1).rstrip("0") or "9"}
        self._digits = re.compile(
            "|".join(
                rf"{lead[0]}(?<![1-9].)(?<![1-9]\..)" + "".join(f"[.,]?{d}" for d in lead[1:12])
                for lead in leads
            )
        )

    def may_be_in(self, line: str) -> bool:
        return self._digits.search(line) is not None

    def best_among(self, numbers: Sequence[Number]) -> list[int]:
        """The indices of those spelt alike, or else of the equal ones, or else of the rounded."""
        ranks = [self.rank(number) for number in numbers]
        best = min((rank for rank in ranks if rank is not None), default=-1)
        return [index for index, rank in enumerate(ranks) if rank == best]

    def rank(self, number: Number) -> int | None:
        if number.value == self.value:
            return 0 if number.written.replace("\u2212", "-") == self.typed else 1
        return 2 if abs(number.value - self.value) <= self._tolerance else None

    def distance(self, number: Number) -> float:
        """A sign that the user left out counts for nothing."""
        return abs(abs(number.value) - abs(self.value))


def find_places(lines: Sequence[str], wanted: Wanted) -> list[Place]:
    """The best matches, from the last in the file to the first."""
    spelt_alike = _ranked(lines, wanted, lambda line: wanted.typed in line)[0]
    return spelt_alike or next(filter(None, _ranked(lines, wanted, wanted.may_be_in)), [])


def _ranked(
    lines: Sequence[str], wanted: Wanted, is_likely: Callable[[str], bool]
) -> list[list[Place]]:
    by_rank: list[list[Place]] = [[], [], []]
    for index in range(len(lines) - 1, -1, -1):
        if is_likely(line := lines[index]):
            for number in sorted(numbers_in(line), key=lambda number: -number.start):
                if (rank := wanted.rank(number)) is not None and len(by_rank[rank]) < MAX_PLACES:
                    by_rank[rank].append(Place(index + 1, line, number))
            if len(by_rank[0]) + len(by_rank[1]) >= MAX_PLACES:
                break
    return by_rank


def nearest_places(lines: Sequence[str], wanted: Wanted, count: int) -> list[Place]:
    first = max(0, len(lines) - NEAREST_LINES)
    by_value = {
        number.value: Place(at, line, number)
        for at, line in enumerate(lines[first:], first + 1)
        for number in numbers_in(line)
    }
    return heapq.nsmallest(
        count, by_value.values(), key=lambda place: wanted.distance(place.number)
    )
