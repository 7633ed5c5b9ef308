"""A guess at the heading, the titles and the row's name that belong to a number in a table.

It only proposes: the reader judges every rule that is made from it.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, takewhile

from asktell.simulator.rule_writer.places import Keys, Place
from asktell.simulator.rule_writer.words import COUNTER, LETTER, VARYING, title_of, title_regex

#: How many lines of text above the rows may belong to the heading, and may hold a title.
HEADING_LINES, TEXT_LINES = 4, 12
#: Text further above the heading than this many lines is more likely a message than a title.
TITLE_LINES = 3
#: How many rows around the number show whether rows have names, and are searched for remarks.
NEAR_ROWS, REMARK_ROWS = 25, 1000

_WORD = re.compile(r'"[^"]*"|[^\s|()]+')
_PHRASE = re.compile(r"[^\s|]+(?: [^\s|]+)*")
#: The ways in which a heading may be divided: flow(x), (x y z), Max Depth, and Stress (MPa).
_HEADING_CELLS = [
    re.compile(r'"[^"]*"|[^\s|]+'),
    _WORD,
    _PHRASE,
    re.compile(r"[^\s|(\[]+(?: ?[(\[][^)\]]*[)\]])*"),
]
_NOT_IN_NUMBERS = re.compile(r"[^\W\d_eEdD]")
_COMMENT = re.compile(r"^\s*(?:[#%!]+|//)")
_RULE = re.compile(r"\s*[-=*_+|#][-=*_+|#\s]{3,}")
#: Headings of a first column whose fractional values are set by the input, and so name their rows.
_SWEPT = re.compile(r"freq|hz|angle|alpha|aoa|theta|wavelength", re.IGNORECASE)


@dataclass(frozen=True)
class Title:
    words: str
    regex: str
    #: Whether it stands alone, framed or beside a blank line, as real titles do.
    is_set_apart: bool


@dataclass(frozen=True)
class _Cell:
    text: str
    start: int
    end: int

    @property
    def is_value(self) -> bool:
        return VARYING.fullmatch(self.text.rstrip("%")) is not None


def _cells(line: str, pattern: re.Pattern[str]) -> list[_Cell]:
    line = _COMMENT.sub(lambda mark: " " * len(mark[0]), line)
    return [_Cell(match[0].strip().strip('"'), *match.span()) for match in pattern.finditer(line)]


def _delimiter(place: Place) -> str | None:
    marks = ";\t|" if "," in place.number.written else ";\t|,"
    mark = next((mark for mark in marks if mark in place.text.strip()), None)
    only_groups_cells = mark in ("\t", "|") and re.search(r"\d +[-+]?\.?\d", place.text)
    return None if only_groups_cells else mark


class Surroundings:
    def __init__(self, lines: Sequence[str], place: Place) -> None:
        self._lines, self._here, self._number = lines, place.line - 1, place.number
        self._delimiter, self._cell = _delimiter(place), _WORD
        if mark := self._delimiter:
            self._cell = re.compile(rf'(?:^|(?<=[{mark}]))(?: *"[^"]*" *|[^{mark}]*)')
        self._row = _cells(re.sub(r"(?<=[\d.])-(?=\d*\.\d)", " ", place.text), self._cell)
        #: The number's column, from 0.
        self.index = sum(cell.end <= place.number.start for cell in self._row)
        text = list(islice(self._text_above(), TEXT_LINES))
        self._remarks = list(takewhile(self._is_amid_rows, text))
        #: The lines of text above the rows, from the nearest, and those of them in the heading.
        self._above = text[len(self._remarks) :]
        self._heading = self._find_heading()

    def has_heading_above(self) -> bool:
        """For a line that begins with words, which may be a row's name or the number's label."""
        if not self._heading or re.search(r"\d\.\d", self._lines[self._heading[-1]]):
            return False
        values = sum(cell.is_value for cell in self._row)
        is_mostly_values = values > 1 and 2 * values >= len(self._row)
        return bool(self._by_index(self._heading[-1]) or (is_mostly_values and self.names()))

    def names(self) -> list[str]:
        """What the column may be called, from the likeliest."""
        found = [name for at in self._heading for name in self._by_index(at)]
        found += [name for at in self._heading for name in self._by_place(at)]
        words = " ".join(self._lines[at] for at in self._heading).split()
        # Units and repeated words come last, since other columns and other tables share them.
        return sorted(
            dict.fromkeys(found), key=lambda name: (name[0] in "([", words.count(name) > 1)
        )

    def words_above(self) -> str:
        found = (self._by_index(at) or self._by_place(at) for at in self._heading)
        return " ".join(names[0] for names in found if names)

    def titles(self) -> Iterator[Title]:
        for rank, at in enumerate(self._above, -len(self._heading)):
            line, around = self._lines[at], (self._lines[max(0, at - 1)], self._lines[at + 1])
            is_apart = _RULE.match(line) or any(_RULE.fullmatch(o) or not o.strip() for o in around)
            is_apart = is_apart and rank < TITLE_LINES
            is_prose = line.rstrip().endswith(".") or _COMMENT.match(line)
            for words in filter(None, (title_of(line, numbered=True), title_of(line))):
                is_bare = not VARYING.search(line.replace(words, "")) and at not in self._heading
                yield Title(
                    words, title_regex(words, line), bool(is_apart) and is_bare and not is_prose
                )

    def ways_out(self) -> Iterator[Keys]:
        """Keys that may let the reader through a table that it refuses as it stands."""
        end = min(self._here + REMARK_ROWS, len(self._lines))
        below = takewhile(lambda at: self._lines[at].strip(), range(self._here + 1, end))
        remarks = [self._lines[at] for at in [*self._remarks, *filter(self._is_amid_rows, below)]]
        if skip := sorted({title_regex(words, r) for r in remarks if (words := title_of(r))}):
            yield {"skip": skip[0] if len(skip) == 1 else skip}
        if self._delimiter:
            yield {"missing": "skip"}
        elif self._heading:
            ends = [cell.end for cell in _cells(self._lines[self._heading[-1]], _WORD)]
            if self._number.end in ends:
                yield {"widths": [end - start for start, end in pairwise([0, *ends])]}

    def is_all_the_file_has(self) -> bool:
        return all(at in self._heading or _COMMENT.match(self._lines[at]) for at in self._above)

    def has_named_rows(self) -> bool:
        """Rows that all begin with one word, as VASP's do with `DAV:`, have no names."""
        first = max(self._here - NEAR_ROWS, self._above[0] + 1 if self._above else 0)
        rows = [self._lines[at] for at in range(first, self._here) if self._is_row(at)]
        for at in range(self._here, min(self._here + NEAR_ROWS, len(self._lines))):
            is_wider = len(_cells(self._lines[at], self._cell)) > len(self._row)
            if at > self._here and (is_wider or not self._is_row(at)):
                break
            rows.append(self._lines[at])
        names = [name for row in rows if (name := self._name_of(_cells(row, self._cell)))]
        return bool(names) and names.count(self._name_of(self._row)) < 2

    def row_labels(self) -> list[str | int]:
        """Never a time or a count of steps."""
        first = next((cell.text for cell in self._row[: self.index] if cell.text), None)
        if first is None:
            return []
        if name := self._name_of(self._row):
            return list(dict.fromkeys([name, first]))
        firsts = (_cells(self._lines[at], _WORD)[:1] for at in self._heading)
        heading = " ".join(cell.text for cells in firsts for cell in cells)
        if COUNTER.search(heading):
            return []
        return [int(first)] if first.isdecimal() else [first] if _SWEPT.search(heading) else []

    def is_one_of_a_history(self) -> bool:
        """Whether a time or a count of steps is printed above the table."""
        lines = [self._lines[at] for at in self._above[: len(self._heading) + 2]]
        return any(re.search(rf"(?i){COUNTER.pattern}[\s=:]+[-+.]?\d", line) for line in lines)

    def _name_of(self, row: list[_Cell]) -> str:
        words: list[_Cell] = []
        for cell in [cell for cell in row if cell.text][: 1 if self._delimiter else None]:
            is_apart = bool(words) and cell.start > words[-1].end + 1
            if VARYING.match(cell.text) or not LETTER.search(cell.text) or is_apart:
                break
            words.append(cell)
        return " ".join(cell.text for cell in words)

    def _is_row(self, at: int) -> bool:
        cells = _cells(self._lines[at], self._cell)
        if len(cells) == len(self._row) > self.index and cells[self.index].is_value:
            return "=" not in self._lines[at]
        values = sum(cell.is_value for cell in cells)
        return values > 1 and 2 * values >= sum(bool(cell.text) for cell in cells)

    def _text_above(self) -> Iterator[int]:
        for at in range(self._here - 1, -1, -1):
            line = self._lines[at]
            has_words = _NOT_IN_NUMBERS.search(line) or not re.search(r"\d", line)
            if has_words and LETTER.search(line) and not self._is_row(at):
                yield at

    def _is_amid_rows(self, at: int) -> bool:
        """Whether it is a remark: text between two rows that is no heading."""
        if not 0 < at < len(self._lines) - 1 or self._is_row(at):
            return False
        ends = {cell.end for cell in _cells(self._lines[at], _HEADING_CELLS[0])}
        stands_over = len(self._row) > 2 and all(cell.end in ends for cell in self._row)
        if (stands_over or self._by_index(at)) and not re.search(r":\s", self._lines[at]):
            return False
        return all(
            self._is_row(near) and len(_cells(self._lines[near], self._cell)) == len(self._row)
            for near in (at - 1, at + 1)
        )

    def _find_heading(self) -> list[int]:
        """The adjacent lines of text just above the rows, from the top."""
        heading: list[int] = []
        for at in self._above[:HEADING_LINES]:
            line = self._lines[at]
            is_title = len(_cells(line, _PHRASE)) == 1 and not self._by_index(at)
            if re.search(r"\d\.\d+(?:[eE\s]|$)", line) and not self._by_index(at):
                break
            is_for_programs = self._delimiter or _COMMENT.match(line) or '"' in line
            if heading and (at != heading[0] - 1 or is_title or is_for_programs):
                break
            heading.insert(0, at)
        return heading

    def _by_index(self, at: int) -> list[str]:
        """A line's cell of the number's index, where it divides into as many cells as the row."""
        line = self._lines[at]
        if self._delimiter and self._delimiter in line.strip():
            return _as_names(_cells(line, self._cell)[self.index : self.index + 1])
        divisions = [_cells(line, pattern) for pattern in _HEADING_CELLS]
        fitting = [cells for cells in divisions if len(cells) == len(self._row) > self.index]
        return _as_names([cells[self.index] for cells in fitting])

    def _by_place(self, at: int) -> list[str]:
        """A line's cells that stand over the number."""
        if "\t" in self._lines[at] or (self._delimiter and self._delimiter in self._lines[at]):
            return []
        cells = [cell for pattern in _HEADING_CELLS for cell in _cells(self._lines[at], pattern)]
        return _as_names(
            [c for c in cells if c.start < self._number.end and c.end > self._number.start]
        )


def _as_names(cells: list[_Cell]) -> list[str]:
    texts = [cell.text for cell in cells if LETTER.search(cell.text)]
    return [text if text.count("(") == text.count(")") else text.strip('()"') for text in texts]
