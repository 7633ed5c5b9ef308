"""A table's rows: which lines after its start are rows, spoilt rows or something else.

Lines that are no rows collect in a gap. When the next row comes, `gaps.Judge` decides whether the
table goes on with it.
"""

import itertools
import re
from collections.abc import Iterator

from asktell.tables import bulk
from asktell.tables.cells import BLANKS, FOOTER, MISSING, Kind, Line
from asktell.tables.course import Course
from asktell.tables.gaps import Judge, Verdict
from asktell.tables.layout import is_chosen
from asktell.tables.lines import Lines
from asktell.tables.reading import Take
from asktell.tables.refusals import has_fused_number, misfit, not_a_row
from asktell.tables.start import Start
from asktell.tables.titles import is_heading_for

#: Of a longer gap, only the two ends are kept.
MAX_GAP = 1000
#: So many lines past a table's end are searched for its next row.
MAX_INSERT = 20

_IDENTIFIER = re.compile(r"[^\W\d][\w.-]*\d\w*|\d+[^\W\d]\w*")
_REPORT = re.compile(r"\s*(?:elapsed|finished|done|total \w*\s*time)\b", re.IGNORECASE)
_FAILURE = re.compile(rf"{MISSING.pattern}|diverged|error|fail\w*|crash\w*", re.IGNORECASE)


class Table:
    """The rows that follow a start."""

    def __init__(self, lines: Lines, start: Start, take: Take) -> None:
        assert start.layout is not None
        self._lines, self._keys, self._start = lines, lines.keys, start
        self._layout, self._previous = start.layout, start.layout.model
        self._width, self._course = len(self._previous.cells), Course(self._previous)
        self._judge = Judge(lines, start, self._course, is_whole=take != "last")
        self._gap: list[Line] = []
        #: Whether the next line stands where a row should, and such a line that may be a spoilt row.
        self._expects_row = True
        self._suspect: Line | None = None
        #: The first fault. The table is read to its end even so, lest its rest pass for another.
        self.problem = start.problem
        self._needs_first_only = take == "first" and self._keys.row is None
        #: Where rows wrap, a name in the heading's last line belongs to the table's last line.
        is_lowest = isinstance(self._keys.column, str) and start.lead[-1:] == [start.heading]
        self._needs_last_line = take == "last" and is_lowest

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
        """A fault further down does not touch the first row, once its columns are confirmed."""
        is_confirmed = isinstance(self._keys.column, str) or self._course.count > 1
        if not (self._needs_first_only and is_confirmed):
            self.problem = self.problem or problem

    def _before(self, line: Line) -> list[Line]:
        return [old for old in self._gap if old.number <= line.number]

    def _in_bulk(self, reader: bulk.Reader) -> Iterator[bulk.Rows]:
        while rows := reader.read(self._previous):
            self._previous = self._layout.divide(rows.last) or rows.last
            self._course.follow_all(rows.positions)
            yield rows

    def _as_row(self, line: Line) -> Line | None:
        """The line divided into cells, if it is a row of this table or of another, sound or not."""
        if line.kind is Kind.RULE and self._width == 1 and self._expects_row:
            return line if line.numeric == [True] else None  # an overflow
        if self._is_numbered_label(line):
            return line
        if line.kind is not Kind.TEXT or self._lines.is_anchor(line):
            return None
        is_direct, row = self._expects_row, self._layout.divide(line)
        if row is None and is_direct:
            row = self._layout.without_note(line)
        if row is None:
            if self._start.has_like_above(line) or "\f" in line.text:
                return None
            begins_as_row = line.numeric[0] and line.cells[0][0] != "*"
            is_figures = line.is_mostly_figures and line.text.lstrip()[0] in "+-.*0123456789"
            is_brief = len(line.cells) <= 3 and any(map(str.isalpha, line.cells))
            return line if (is_figures and not is_brief) or (is_direct and begins_as_row) else None
        if is_chosen(row):
            return row
        if not any(row.numeric):
            is_empty = MISSING.fullmatch(row.cells[self._layout.index])
            return row if is_empty and is_direct and not self._start.has_above(line) else None
        has_shape = not self._odd_word(row)
        if row.numeric[0]:
            return row if has_shape or is_direct or line.is_mostly_figures else None
        if row.is_equation and not self._previous.is_equation:
            return None
        if not self._layout.has_labels:
            return row if has_shape and self._is_named_among_numbered(row) else None
        is_remark = self._is_remark(row) and row.delimiter == BLANKS
        if is_direct:
            is_report = _REPORT.match(line.text) and not row.lines_up_with(self._previous)
            return None if is_remark or is_report else row
        return row if has_shape and not is_remark and not self._is_footer(row) else None

    def _is_numbered_label(self, line: Line) -> bool:
        """Among names, #1 is a name. Among numbers it may be a row that was commented out."""
        is_named = line.kind is Kind.COMMENT and not self._course.has_numbers
        return is_named and self._layout.is_disguised_row(line)

    def _odd_word(self, row: Line) -> str | None:
        """A word that stands where the first row has a number."""
        pairs = zip(row.cells[1:], row.numeric[1:], self._layout.model.numeric[1:], strict=True)
        odd = (cell for cell, now, was in pairs if was and not now and cell.isalpha())
        return next((cell for cell in odd if not MISSING.fullmatch(cell)), None)

    def _is_remark(self, line: Line) -> bool:
        return line.cells[0].endswith(":") and not self._previous.cells[0].endswith(":")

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
        if self._start.is_heading(line) or (line.breaks_page and not self._start.has_page_number):
            self._expects_row = True
        elif line.kind is Kind.TEXT:
            self._expects_row = self._expects_row and self._start.has_above(line)
        elif line.kind in (Kind.BLANK, Kind.RULE) and self._expects_row:
            is_ruled = self._judge.is_grid and line.kind is Kind.RULE
            is_top = any(self._start.is_heading(old) or old.breaks_page for old in self._gap)
            self._expects_row = is_ruled or is_top
        if len(self._gap) > MAX_GAP:
            if any(map(self._begins_table, self._gap)):
                return False
            del self._gap[MAX_GAP // 10 : -MAX_GAP // 10]
        return True

    def _begins_table(self, line: Line) -> bool:
        return self._lines.is_anchor(line) if self._keys.after else self._judge.has_name(line)

    def _admits(self, row: Line) -> bool:
        """Whether the row is this table's."""
        if self._start.is_tentative and row.numeric[0] and not self._is_numbered_among_named(row):
            return False
        if not self._gap:
            return True
        verdict = self._judge.verdict(self._gap, row, self._suspect)
        if verdict is Verdict.ENDS:
            if self._resumes_below(row):
                self._fail(not_a_row(self._gap[0]))
            return False
        if self._suspect and not self._is_remark_in_step(self._suspect, row):
            self._fail(not_a_row(self._suspect))
        if verdict is Verdict.DOUBT and any(map(self._begins_table, self._gap)):
            self.problem = self.problem or self._judge.doubt(self._gap, row)
        elif verdict is Verdict.DOUBT:
            self._fail(self._judge.doubt(self._gap, row))
        return True

    def _resumes_below(self, row: Line) -> bool:
        """Whether what looks like the next table is an insert, with this table's next row below."""
        last = self._previous
        if not last.is_padded or row.lines_up_with(last) or self._course.count < 2:
            return False
        ahead = list(itertools.islice(self._lines, MAX_INSERT))
        self._lines.put_back(ahead)
        for line in [*self._gap, *ahead]:
            if self._begins_table(line) or self._lines.is_end(line) or line.kind is Kind.BLANK:
                return False
            if line.numeric == last.numeric and line.lines_up_with(last):
                return self._course.steps_to(line)
        return False

    def _is_remark_in_step(self, line: Line, row: Line) -> bool:
        """A word and a number look like a row of two columns, yet no row is lacking."""
        is_short = self._width == 2 and line.cells[0].isalpha()
        return is_short and self._course.leads_to(row)

    def _is_numbered_among_named(self, row: Line) -> bool:
        """Or else the lines with labels were remarks above a table of numbers."""
        heading, first = self._start.heading, self._course.first
        is_headed = heading is not None and is_heading_for(heading, self._width)
        if not self._expects_row:
            return False
        if len(row.cells) != self._width:
            return is_headed and len(row.cells) == self._width - 1 and self._course.count > 1
        is_in_line = (is_headed or self._course.count > 1) and row.lines_up_with(self._previous)
        return row.cells[0].isdigit() and (is_in_line or bool(_IDENTIFIER.fullmatch(first)))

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
        if self._course.count == 1 and not self._needs_last_line and self._layout.is_shifted(row):
            self._fail(f"{row} may be the rest of the row above it. Leave such lines out with skip")
        self._previous = row
        self._course.follow(row)
        return True

    def _may_be_spoilt(self, line: Line) -> bool:
        """Whether a line that cannot be read as a row may have been meant as one."""
        if line.kind is Kind.RULE and self._expects_row and not self._start.has_above(line):
            is_as_long = len(line.text.rstrip()) == len(self._previous.text.rstrip())
            return is_as_long and set(line.text.strip()) == {"*"}  # every field has overflowed
        is_disguised = self._layout.is_disguised_row(line)
        if not is_disguised and (line.kind is not Kind.TEXT or self._keys.row is not None):
            return False
        before = itertools.islice(reversed(self._gap), 1, None)
        if not self._expects_row and any(old.kind is Kind.TEXT for old in before):
            return False
        if is_disguised:
            return True
        if self._start.has_like_above(line) or self._lines.is_anchor(line):
            return False
        label, heading = line.cells[0], self._start.heading
        if self._is_remark(line) or (heading and label == heading.cells[0]):
            return False
        if self._expects_row and self._layout.has_labels and self._layout.begins_as_row(line):
            return True
        if self._layout.without_note(line):
            return True
        if line.is_equation or FOOTER.match(label):
            return False
        is_named = bool(_IDENTIFIER.fullmatch(label))
        if not self._expects_row:
            return is_named and line.is_mostly_figures and self._layout.has_labels
        row, model = self._layout.divide(line), self._layout.model
        if not self._layout.has_labels:
            if self._keys.takes_every_row and self._width == 2 and label.isalpha():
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
            or (len(line.cells) < self._width and (is_named or has_fused_number(label)))
        )
