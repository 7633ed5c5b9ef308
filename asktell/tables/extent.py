"""Where a table ends: which lines are its rows, and whether it goes on after other lines.

Lines that are no rows collect in a gap. When the next row comes, the gap and the course of the
first column decide whether that row belongs to the table. If they cannot, reading fails.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from asktell.tables import bulk
from asktell.tables.cells import BLANKS, FOOTER, MISSING, Kind, Line
from asktell.tables.layout import headings_with, is_chosen
from asktell.tables.lines import Lines
from asktell.tables.numbers import Unreadable, read_cell
from asktell.tables.start import Start, are_siblings, is_heading_for, misfit, not_a_row

#: Of a longer gap, only the two ends are kept.
MAX_GAP = 1000

_IDENTIFIER = re.compile(r"[^\W\d][\w.-]*\d\w*|\d+[^\W\d]\w*")
_FAILURE = re.compile(rf"{MISSING.pattern}|diverged|error|fail\w*|crash\w*", re.IGNORECASE)


class _Verdict(Enum):
    GOES_ON = auto()
    ENDS = auto()
    DOUBT = auto()


@dataclass
class _Course:
    """How the first column has gone so far. An index, a time or a frequency keeps its direction."""

    first: str
    latest: float
    step: float = 0
    directions: frozenset[float] = frozenset()

    def follow(self, value: float) -> None:
        self.step, self.latest = value - self.latest, value
        if len(self.directions) < 3:
            self.directions |= {_sign(self.step)}

    def follow_all(self, values: NDArray[np.float64]) -> None:
        steps = np.diff(values, prepend=self.latest)
        self.directions |= {way for way in (-1, 0, 1) if (np.sign(steps) == way).any()}
        self.step, self.latest = float(steps[-1]), float(values[-1])

    def leads_to(self, value: float) -> bool:
        step = value - self.latest
        if math.isnan(step) or not step:
            return False
        return self.directions == {_sign(step)} if self.directions else step == 1

    def steps_to(self, value: float) -> bool:
        return math.isclose(value - self.latest, self.step or 1, rel_tol=1e-3)


class Table:
    """The rows that follow a start."""

    def __init__(self, lines: Lines, start: Start, *, is_whole: bool) -> None:
        """`is_whole` says that it matters where the last table begins."""
        assert start.layout is not None
        self._lines, self._keys, self._start, self._is_whole = lines, lines.keys, start, is_whole
        self._layout, self._previous = start.layout, start.layout.model
        self._width, self._count = len(self._previous.cells), 1
        self._course = _Course(self._previous.cells[0], _position(self._previous))
        self._takes_every_row = isinstance(self._keys.column, int) and not self._keys.after
        self._lead = {tuple(line.text.split()) for line in start.lead}
        self._had_page = any(line.kind is Kind.PAGE for line in start.lead)
        self._is_grid = False
        self._gap: list[Line] = []
        #: Whether the next line stands where a row should, and such a line that may be a spoilt row.
        self._expects_row = True
        self._suspect: Line | None = None
        #: The first fault. The table is read to its end even so, lest its rest pass for another.
        self.problem = start.problem

    def rows(self) -> Iterator[Line | bulk.Rows]:
        """Leaves the lines after the last row unread."""
        yield self._previous
        reader, streak = bulk.Reader(self._lines, self._layout), 0
        for line in self._lines:
            row = self._as_row(line)
            if self._lines.is_end(line) or (row and not self._admits(row)):
                self._gap.append(line)
                break
            if row is None:
                if self._widen_gap(line):
                    continue
                break
            streak = 0 if self._gap else streak + 1
            self._gap, self._expects_row, self._suspect = [], True, None
            if self._is_sound(row):
                yield row
            if streak == bulk.STREAK:
                streak = 0
                yield from self._in_bulk(reader)
        if self._suspect and not any(map(self._begins_table, self._before(self._suspect))):
            self._fail(not_a_row(self._suspect))
        self._lines.put_back(self._gap)

    def _fail(self, problem: str) -> None:
        self.problem = self.problem or problem

    def _before(self, line: Line) -> list[Line]:
        return [old for old in self._gap if old.number <= line.number]

    def _is_known(self, line: Line) -> bool:
        """Whether it also stood above the first row, as a page's title and the heading do."""
        return tuple(line.text.split()) in self._lead or self._is_heading(line)

    def _in_bulk(self, reader: bulk.Reader) -> Iterator[bulk.Rows]:
        while rows := reader.read(self._previous):
            self._previous = self._layout.divide(rows.last) or rows.last
            self._count += len(rows.values)
            if rows.positions is not None:
                self._course.follow_all(rows.positions)
            yield rows

    def _as_row(self, line: Line) -> Line | None:
        """The line divided into cells, if it is a row of this table or of another, sound or not."""
        if line.kind is not Kind.TEXT or self._lines.is_anchor(line):
            return None
        is_direct, row = self._expects_row, self._layout.divide(line)
        if row is None:
            if self._is_known(line) or "\f" in line.text:
                return None
            begins_as_row = line.numeric[0] and line.cells[0][0] != "*"
            is_figures = line.is_mostly_figures and line.text.lstrip()[0] in "+-.*0123456789"
            is_brief = len(line.cells) <= 3 and any(map(str.isalpha, line.cells))
            return line if (is_figures and not is_brief) or (is_direct and begins_as_row) else None
        if is_chosen(row):
            return row
        if not any(row.numeric):
            is_empty = MISSING.fullmatch(row.cells[self._layout.index])
            return row if is_empty and is_direct and not self._is_known(line) else None
        has_shape = not self._odd_word(row)
        if row.numeric[0]:
            return row if has_shape or is_direct or line.is_mostly_figures else None
        if "=" in line.text and "=" not in self._previous.text:
            return None
        if not self._layout.has_labels:
            return row if has_shape and self._is_named_among_numbered(row) else None
        is_remark = row.cells[0].endswith(":") and not self._previous.cells[0].endswith(":")
        if is_direct:
            return None if is_remark else row
        return row if has_shape and not is_remark and not self._is_footer(row) else None

    def _odd_word(self, row: Line) -> str | None:
        """A word that stands where the first row has a number."""
        pairs = zip(row.cells[1:], row.numeric[1:], self._layout.model.numeric[1:], strict=True)
        odd = (cell for cell, now, was in pairs if was and not now and cell.isalpha())
        return next((cell for cell in odd if not MISSING.fullmatch(cell)), None)

    def _is_footer(self, row: Line) -> bool:
        is_like_first = FOOTER.match(self._course.first)
        return bool(FOOTER.match(row.cells[0])) and not is_like_first and not is_chosen(row)

    def _is_named_among_numbered(self, row: Line) -> bool:
        """Such as the node OUT1 after the nodes 9 and 10."""
        label = row.cells[0]
        if self._is_footer(row) or label.endswith(":") or not self._course.first.isdigit():
            return False
        return bool(_IDENTIFIER.fullmatch(label)) or row.lines_up_with(self._previous)

    def _widen_gap(self, line: Line) -> bool:
        """Returns False if the table is surely over."""
        self._gap.append(line)
        if self._suspect is None and self._may_be_spoilt(line):
            self._suspect = line
        if self._is_heading(line) or (line.breaks_page and not self._had_page):
            self._expects_row = True
        elif line.kind is Kind.TEXT:
            self._expects_row &= self._is_known(line)
        elif line.kind in (Kind.BLANK, Kind.RULE) and self._expects_row:
            is_ruled = self._is_grid and line.kind is Kind.RULE
            is_top = any(self._is_heading(old) or old.breaks_page for old in self._gap)
            self._expects_row = is_ruled or is_top
        if len(self._gap) > MAX_GAP:
            if any(map(self._begins_table, self._gap)):
                return False
            del self._gap[MAX_GAP // 10 : -MAX_GAP // 10]
        return True

    def _begins_table(self, line: Line) -> bool:
        return self._lines.is_anchor(line) or self._has_name(line)

    def _has_name(self, line: Line) -> bool:
        return isinstance(self._keys.column, str) and bool(headings_with(line, self._keys.column))

    def _admits(self, row: Line) -> bool:
        """Whether the row is this table's."""
        if self._start.is_tentative and row.numeric[0] and not self._is_numbered_among_named(row):
            return False
        if not self._gap:
            return True
        verdict = self._judge(row)
        if verdict is _Verdict.ENDS:
            return False
        if self._suspect and not self._is_remark_in_step(self._suspect, row):
            self._fail(not_a_row(self._suspect))
        if verdict is _Verdict.DOUBT:
            self._fail(self._doubt(row))
        return True

    def _is_remark_in_step(self, line: Line, row: Line) -> bool:
        """A word and a number look like a row of two columns, yet no row is lacking."""
        is_short = self._width == 2 and line.cells[0].isalpha()
        return is_short and self._course.leads_to(_position(row))

    def _is_numbered_among_named(self, row: Line) -> bool:
        is_like = not self._gap and row.cells[0].isdigit() and len(row.cells) == self._width
        heading = self._start.heading
        is_headed = heading is not None and is_heading_for(heading, self._width)
        return is_like and (
            is_headed or self._count > 1 or bool(_IDENTIFIER.fullmatch(self._course.first))
        )

    def _is_sound(self, row: Line) -> bool:
        """A row that is not fails the table, unless the key `row` asks for another."""
        is_wanted = self._keys.row is None or is_chosen(row.with_whole_label()) or is_chosen(row)
        if len(row.cells) != self._width:
            if is_wanted:
                self._fail(misfit(row, f"{self._width} were expected"))
            return False
        if is_wanted and row.numeric[self._layout.index] and (word := self._odd_word(row)):
            self._fail(
                f"{row} may not be a row: it has {word!r} for a number. Leave it out with skip, "
                "or end the table with until"
            )
        self._previous, self._count = row, self._count + 1
        self._course.follow(_position(row))
        return True

    def _may_be_spoilt(self, line: Line) -> bool:
        """Whether a line that cannot be read as a row may have been meant as one."""
        if line.kind is Kind.RULE and self._expects_row and not self._is_known(line):
            is_as_long = len(line.text.rstrip()) == len(self._previous.text.rstrip())
            return is_as_long and set(line.text.strip()) == {"*"}  # every field has overflowed
        if line.kind is not Kind.TEXT or self._is_known(line) or self._keys.row is not None:
            return False
        label, heading = line.cells[0], self._start.heading
        is_remark = "=" in line.text or label.endswith(":") or FOOTER.match(label)
        if is_remark or (heading and label == heading.cells[0]) or self._lines.is_anchor(line):
            return False
        is_named = bool(_IDENTIFIER.fullmatch(label))
        if not self._expects_row:
            is_near = all(old.kind is not Kind.TEXT for old in self._gap[:-1])
            return is_near and is_named and line.is_mostly_figures and self._layout.has_labels
        row, model = self._layout.divide(line), self._layout.model
        if not self._layout.has_labels:
            if self._takes_every_row and self._width == 2 and label.isalpha():
                return False
            is_alike = row is not None and row.numeric[1:] == model.numeric[1:] and any(row.numeric)
            return is_alike or (line.is_mostly_figures and (is_named or not label[:1].isalpha()))
        if row is not None:
            is_failure = _FAILURE.fullmatch(row.cells[self._layout.index])
            return bool(is_failure) or row.lines_up_with(self._previous)
        return (
            line.is_mostly_figures
            or line.numeric[-self._width :] == model.numeric
            or line.delimiter == model.delimiter != BLANKS
            or (len(line.cells) < self._width and is_named)
        )

    def _judge(self, row: Line) -> _Verdict:
        """Whether the table goes on with `row`, after the gap."""
        gap = self._gap
        if self._takes_every_row:
            return _Verdict.GOES_ON
        is_paged = any(line.breaks_page for line in gap)
        texts = [line for line in gap if line.kind in (Kind.TEXT, Kind.COMMENT)]
        if any(map(self._lines.is_anchor, gap)) and not is_paged:
            return _Verdict.ENDS
        new = [line for line in texts if not self._is_known(line) and line is not self._suspect]
        if any(self._has_name(line) and is_heading_for(line, len(row.cells)) for line in new):
            return _Verdict.ENDS
        if any(self._is_heading(line) for line in texts) or (is_paged and texts):
            return self._after_heading(row, new, is_paged=is_paged)
        if any(self._lines.is_anchor(line) for line in gap):
            return _Verdict.ENDS
        if texts:
            return self._after_remarks(row, texts)
        if any(line.kind is Kind.RULE for line in gap) and not is_paged:
            return self._after_rule(row)
        return _Verdict.GOES_ON

    def _is_heading(self, line: Line) -> bool:
        heading = self._start.heading
        return heading is not None and line.text.split() == heading.text.split()

    def _begins_again(self, row: Line) -> bool:
        return row.cells[0] == self._course.first

    def _after_heading(self, row: Line, new: list[Line], *, is_paged: bool) -> _Verdict:
        """A new page, or a new table. `new` are the lines that did not stand above the first."""
        goes_on = self._course.leads_to(_position(row))
        is_headed = any(map(self._is_heading, self._gap))
        if self._begins_again(row) or (new and is_paged and self._had_page):
            return _Verdict.ENDS
        if new and is_paged:
            if not is_headed and any(self._may_head(line, row) for line in new):
                return _Verdict.ENDS
            return _Verdict.GOES_ON if goes_on and not self._keys.after else self._either()
        if new:
            return _Verdict.GOES_ON if goes_on and not self._keys.after else _Verdict.ENDS
        is_telling = self._count > 5 or self._course.first.isdigit()
        has_course = is_telling and self._course.directions in ({1}, {-1})
        if goes_on or (is_paged and not has_course):
            return _Verdict.GOES_ON
        texts = sum(line.kind is Kind.TEXT for line in self._gap)
        return _Verdict.ENDS if texts > 2 and not is_paged else self._either()

    def _either(self) -> _Verdict:
        """A page or a table: the key `tables` settles it, and the last row is the same in both."""
        is_found_again = not self._keys.after or any(map(self._lines.is_anchor, self._gap))
        is_settled = self._keys.tables is not None or not self._is_whole
        return _Verdict.ENDS if is_found_again and is_settled else _Verdict.DOUBT

    def _after_remarks(self, row: Line, texts: list[Line]) -> _Verdict:
        start, value = self._start, _position(row)
        goes_on = self._course.leads_to(value)
        if self._keys.until:
            are_comments = all(line.kind is Kind.COMMENT for line in texts)
            return _Verdict.GOES_ON if goes_on or are_comments else _Verdict.DOUBT
        if start.anchor and any(are_siblings(start.anchor, line) for line in texts):
            return _Verdict.ENDS
        if self._has_subtitle(texts) and not goes_on:
            assert start.heading is not None
            self._gap.insert(0, start.heading)  # one heading serves several tables
            return _Verdict.ENDS
        is_direct = not any(line.kind in (Kind.BLANK, Kind.RULE) for line in self._gap)
        is_headed = any(self._may_head(line, row) for line in texts)
        if all(line.kind is Kind.COMMENT for line in texts):
            has_title = any(not any(line.numeric) for line in texts)
            is_other = self._begins_again(row) or (is_headed and not goes_on and not is_direct)
            return _Verdict.ENDS if has_title and is_other else _Verdict.GOES_ON
        if len(row.cells) != self._width:
            is_next = is_direct and not is_headed and self._course.steps_to(value)
            return _Verdict.GOES_ON if is_next else _Verdict.ENDS
        if self._begins_again(row):
            return _Verdict.ENDS
        if is_headed and (len(texts) > 1 or not is_direct):
            return _Verdict.ENDS
        if is_headed and not self._layout.has_labels and self._looks_new(texts[0], row):
            return _Verdict.ENDS
        if goes_on and not self._keys.after and (not is_headed or self._course.steps_to(value)):
            return _Verdict.GOES_ON
        if is_direct:
            is_lower = row.cells[0].isdigit() and self._course.first.isdigit()
            is_lower = (
                is_lower and value < float(self._course.first) and -1 not in self._course.directions
            )
            return _Verdict.ENDS if is_lower and self._keys.after else _Verdict.DOUBT
        may_go_on = goes_on or (len(texts) < 3 and len(self._course.directions) != 1)
        if self._layout.has_labels:
            may_go_on = len(texts) < 3 and not row.numeric[0]
        return _Verdict.DOUBT if may_go_on else _Verdict.ENDS

    def _may_head(self, line: Line, row: Line) -> bool:
        """Whether it has a name for each cell of the row, and is set out like this table's heading."""
        heading = self._start.heading
        if row.delimiter not in (BLANKS, "\t") and row.delimiter not in line.text:
            return False
        if heading is not None and heading.is_padded and not line.is_padded:
            return False
        return is_heading_for(line, len(row.cells))

    def _looks_new(self, line: Line, row: Line) -> bool:
        """Whether a line with a word for each column is another table's heading, or a remark."""
        heading = self._start.heading
        if heading is not None and line.cells[0] == heading.cells[0]:
            return True
        is_steady = len(self._course.directions) <= 1
        return is_steady and not self._course.leads_to(_position(row))

    def _has_subtitle(self, texts: list[Line]) -> bool:
        """Such as Tecplot's ZONE lines, of which the first stood under the heading."""
        heading = self._start.heading
        if heading is None or self._keys.after:
            return False
        below = [old for old in self._start.lead if old.number > heading.number]
        firsts = {old.text.split()[0] for old in below if old.kind is Kind.TEXT}
        return texts[0].text.split()[0] in firsts

    def _after_rule(self, row: Line) -> _Verdict:
        self._is_grid |= self._count == 1 and bool(re.search(r"[|+]", self._gap[0].text))
        if self._is_grid or self._keys.until or self._keys.row is not None:
            return _Verdict.GOES_ON
        if self._course.leads_to(_position(row)):
            return _Verdict.GOES_ON
        is_other = self._begins_again(row) or len(row.cells) != self._width
        return _Verdict.ENDS if is_other and not self._layout.has_labels else _Verdict.DOUBT

    def _doubt(self, row: Line) -> str:
        if heading := next(filter(self._is_heading, self._gap), None):
            choice = "" if self._keys.after else '. Or set tables = "all" or "last"'
            return (
                f"{heading} is repeated, for a new page or for a new table. Leave out the lines "
                f"between the rows with skip, or end the table with until{choice}"
            )
        kinds = (Kind.TEXT, Kind.COMMENT, Kind.RULE)
        line = next((old for kind in kinds for old in self._gap if old.kind is kind), row)
        return not_a_row(line)


def _position(row: Line) -> float:
    """The number in the first column. A label gives NaN, which keeps no course."""
    if row.numeric[0]:
        with suppress(Unreadable):
            return read_cell(
                row.cells[0],
                row.keys.decimal or ",."["," not in row.cells[0]],
                suffixes=row.keys.suffixes,
            )
    return math.nan


def _sign(number: float) -> float:
    """2 for NaN, which is no direction."""
    return 2 if math.isnan(number) else (number > 0) - (number < 0)
