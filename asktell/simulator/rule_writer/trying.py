"""Trying rules on the user's file. The reader alone says what a rule reads."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asktell.errors import InputError
from asktell.simulator.outputs import Rule
from asktell.simulator.rule_writer.places import Keys, Place, numbers_in
from asktell.tables.numbers import Unreadable
from asktell.tables.reading import Reading

#: The last of more values than this is taken without a second pass to see what else it may be.
LONG_SERIES = 10_000
_MEANING = {"last": "last", "first": "first", "max": "largest", "min": "smallest"}


@dataclass(frozen=True)
class Draft:
    """A rule that reads the number, as yet without `file`."""

    keys: Keys
    #: The words from which the output's name is made.
    label: str
    #: What was chosen, where the file allows several meanings.
    choice: str = ""


class Target:
    """One place in a file, which a rule is to read."""

    def __init__(self, path: Path, lines: Sequence[str], place: Place) -> None:
        self.path, self.lines, self.place = path, lines, place
        self.index = place.line - 1
        #: Why the reader refused the first rule that it refused.
        self.refusal = ""
        self._readings: dict[str, Reading | None] = {}

    def read(self, keys: Keys) -> Reading | None:
        if (known := repr(keys)) not in self._readings:
            self._readings[known] = self._read(self.path, keys)
        return self._readings[known]

    def count(self, keys: Keys) -> int:
        reading = self.read(keys)
        return reading.source.count or 0 if reading else 0

    def tables(self, keys: Keys) -> int:
        reading = self.read(keys)
        return reading.source.tables or 1 if reading else 0

    def is_among(self, keys: Keys) -> bool:
        """Whether the keys select a stretch of the file that holds the place, and its value."""
        if not self.series(keys) or not (reading := self.read(keys | {"take": "all"})):
            return False
        first = reading.source.line or 0
        is_within = first <= self.place.line <= (reading.source.last_line or first)
        return is_within and self._is_told_from_its_twins(keys | {"take": "all"})

    def is_read_by(self, keys: Keys) -> bool:
        return self._is_hit(self.read(keys)) and self._is_told_from_its_twins(keys)

    def series(self, keys: Keys) -> list[float]:
        """All the values that the keys select, provided that the wanted one is among them."""
        reading = self.read(keys | {"take": "all"})
        values = np.atleast_1d(reading.value).tolist() if reading else []
        return values if self.place.number.value in values else []

    def takes(self, keys: Keys, label: str, things: str) -> Iterator[Draft]:
        """The rules that pick the value from a series as its last, first, largest or smallest."""
        fitting = ["last"] * self.is_read_by(keys)
        if fitting and self.count(keys) <= 1:
            yield Draft(keys, label)
            return
        is_plainly_last = fitting and self.count(keys) > LONG_SERIES
        values, value = [] if is_plainly_last else self.series(keys), self.place.number.value
        if values:
            ends = {"first": values[0], "max": max(values), "min": min(values)}
            fitting += [take for take, end in ends.items() if end == value]
        for take in fitting:
            chosen = keys if take == "last" else keys | {"take": take}
            if self.is_read_by(chosen):
                choice = f"It takes the {_MEANING[take]} of {self.count(chosen):,} {things}."
                for other in fitting if len(set(values)) > 1 else ():
                    if other != take:
                        choice += f' If you mean the {_MEANING[other]}, write take = "{other}".'
                if take == "min" and -value > max(values):
                    choice += ' For the largest magnitude, write take = "absmax".'
                yield Draft(chosen, label, choice)

    def _read(self, path: Path, keys: Keys) -> Reading | None:
        try:
            return Rule(file=path.name, **keys, **self.place.number.spelling).read(path.parent)
        except (Unreadable, InputError) as refusal:
            self.refusal = self.refusal or str(refusal)
            return None

    def _is_hit(self, reading: Reading | None) -> bool:
        if reading is None or reading.value != self.place.number.value:
            return False
        return reading.source.line in (self.place.line, None)

    def _is_told_from_its_twins(self, keys: Keys) -> bool:
        """If the line has the value twice, try a copy of the file in which the others differ."""
        wanted, changed = self.place.number, list(self.place.text)
        for number in numbers_in(self.place.text):
            if number.value == wanted.value and number.start != wanted.start:
                at = next(at for at in range(number.start, number.end) if changed[at].isdigit())
                changed[at] = "2" if changed[at] == "1" else "1"
        if "".join(changed) == self.place.text:
            return True
        lines = [*self.lines[: self.index], "".join(changed), *self.lines[self.index + 1 :]]
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / self.path.name
            copy.write_text("\n".join(lines) + "\n", encoding="utf-8")
            before, after = self.read(keys), self._read(copy, keys)
        return bool(before and after and np.array_equal(before.value, after.value))
