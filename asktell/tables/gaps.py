"""Whether a table goes on after lines that are no rows: a page break, a remark or a rule.

The evidence is what those lines look like, and the course of the first column. Where it points
both ways, the verdict is doubt, and reading fails.
"""

import re
from enum import Enum, auto

from asktell.tables.cells import BLANKS, Kind, Line
from asktell.tables.course import Course
from asktell.tables.layout import headings_with
from asktell.tables.lines import Lines
from asktell.tables.refusals import not_a_row
from asktell.tables.start import Start
from asktell.tables.titles import are_siblings, is_heading_for, is_prose, stands_over

#: More lines of text than this make a passage of their own, and are no mere interruption.
BRIEF = 2


class Verdict(Enum):
    GOES_ON = auto()
    ENDS = auto()
    DOUBT = auto()


GOES_ON, ENDS, DOUBT = Verdict.GOES_ON, Verdict.ENDS, Verdict.DOUBT


class Judge:
    """For the gaps of one table."""

    def __init__(self, lines: Lines, start: Start, course: Course, *, is_whole: bool) -> None:
        """`is_whole` says that it matters where the last table begins."""
        assert start.layout is not None
        self._lines, self._keys, self._start, self._layout = lines, lines.keys, start, start.layout
        self._course, self._is_whole = course, is_whole
        #: Whether a rule is drawn under every row.
        self.is_grid = False

    def has_name(self, line: Line) -> bool:
        return isinstance(self._keys.column, str) and bool(headings_with(line, self._keys.column))

    def verdict(self, gap: list[Line], row: Line, spoilt: Line | None) -> Verdict:
        """`spoilt` is a line of the gap that may be a row, and so is no title."""
        if self._keys.takes_every_row:
            return GOES_ON
        is_paged = any(line.breaks_page for line in gap)
        texts = [line for line in gap if line.kind in (Kind.TEXT, Kind.COMMENT)]
        new = [line for line in texts if not self._start.has_above(line) and line is not spoilt]
        if not is_paged and any(map(self._lines.is_anchor, gap)):
            return self._page_or_table(gap) if self._is_same_again(texts, new, row) else ENDS
        if any(self.has_name(line) and is_heading_for(line, len(row.cells)) for line in new):
            return ENDS
        if is_paged and texts:
            return self._after_page(gap, row, new)
        if any(map(self._start.is_heading, texts)):
            return self._after_heading(gap, row, new)
        if texts:
            return self._after_remarks(gap, row, texts)
        if not is_paged and any(line.kind is Kind.RULE for line in gap):
            return self._after_rule(gap, row)
        return GOES_ON

    def doubt(self, gap: list[Line], row: Line) -> str:
        if heading := next(filter(self._start.is_heading, gap), None):
            if heading is self._start.heading:
                return f'{heading} heads several tables. Set tables = "all", "last" or a number'
            choice = '. Or set tables = "all" or "last"' * self._is_found_again(gap)
            return (
                f"{heading} is repeated, for a new page or for a new table. Leave out the lines "
                f"between the rows with skip, or end the table with until{choice}"
            )
        kinds = (Kind.TEXT, Kind.COMMENT, Kind.RULE)
        return not_a_row(next((old for kind in kinds for old in gap if old.kind is kind), row))

    def _is_same_again(self, texts: list[Line], new: list[Line], row: Line) -> bool:
        """Whether the title and the heading are only repeated, as on a page without a number."""
        if any(line.kind is Kind.TEXT for line in new):
            return False
        goes_on = self._course.count > 1 and self._course.leads_to(row)
        return goes_on and any(map(self._start.is_heading, texts))

    def _after_page(self, gap: list[Line], row: Line, new: list[Line]) -> Verdict:
        """`new` are the lines that did not stand above the first row."""
        course, goes_on = self._course, self._course.leads_to(row)
        if course.begins_again(row):
            return ENDS
        if not new:
            return GOES_ON if goes_on or not course.is_settled else self._page_or_table(gap)
        is_headed = any(map(self._start.is_heading, gap))
        if not is_headed and any(self._may_head(line, row) for line in new):
            return ENDS
        if self._start.has_page_number or (self._keys.after and self._is_found_again(gap)):
            # The first page had another title, or this one has a subtitle of its own.
            return self._page_or_table(gap) if course.steps_to(row) else ENDS
        return GOES_ON if goes_on and not self._keys.after else self._page_or_table(gap)

    def _after_heading(self, gap: list[Line], row: Line, new: list[Line]) -> Verdict:
        goes_on = self._course.leads_to(row)
        if self._keys.until and self._keys.after:
            return GOES_ON if goes_on or not new else DOUBT
        if self._course.begins_again(row):
            return ENDS
        if new and goes_on and self._keys.after:
            return DOUBT if all(map(is_prose, new)) else ENDS
        if new:
            return GOES_ON if goes_on else ENDS
        if goes_on:
            return GOES_ON
        is_passage = sum(line.kind is Kind.TEXT for line in gap) > BRIEF
        return ENDS if is_passage else self._page_or_table(gap)

    def _page_or_table(self, gap: list[Line]) -> Verdict:
        """The key `tables` settles it, and the last row is the same either way."""
        is_settled = self._keys.tables is not None or not self._is_whole
        return ENDS if is_settled and self._is_found_again(gap) else DOUBT

    def _is_found_again(self, gap: list[Line]) -> bool:
        """Whether the rows after the gap would make a table of their own."""
        return any(map(self._lines.is_anchor if self._keys.after else self.has_name, gap))

    def _after_remarks(self, gap: list[Line], row: Line, texts: list[Line]) -> Verdict:
        start, course, goes_on = self._start, self._course, self._course.leads_to(row)
        are_comments = all(line.kind is Kind.COMMENT for line in texts)
        if self._keys.until:
            return GOES_ON if goes_on or are_comments else DOUBT
        if start.anchor and any(are_siblings(start.anchor, line) for line in texts):
            return ENDS
        is_zone = re.match(r"\s*ZONE .*=", texts[0].text)
        if (
            start.heading
            and (is_zone or not goes_on)
            and self._is_subtitle(start.heading, texts[0])
        ):
            if is_zone and self._keys.tables is None:
                return GOES_ON
            gap.insert(0, start.heading)  # one heading serves several tables
            return self._page_or_table(gap)
        is_direct = not any(line.kind in (Kind.BLANK, Kind.RULE) for line in gap)
        is_headed = any(self._may_head(line, row) for line in texts)
        if are_comments:
            has_title = any(not any(line.numeric) for line in texts)
            is_other = course.begins_again(row) or (is_headed and not goes_on and not is_direct)
            return ENDS if has_title and is_other else GOES_ON
        if len(row.cells) != len(self._layout.model.cells):
            return GOES_ON if is_direct and not is_headed and course.steps_to(row) else ENDS
        if is_headed and (len(texts) > 1 or not is_direct or self._looks_new(texts[0], row)):
            return ENDS
        if course.begins_again(row):
            return DOUBT if is_direct and is_prose(texts[0]) and not start.anchor else ENDS
        if goes_on and not start.anchor and (not is_headed or course.steps_to(row)):
            return GOES_ON
        if is_direct:
            return ENDS if start.anchor and course.begins_lower(row) else DOUBT
        return DOUBT if goes_on or (len(texts) <= BRIEF and not course.is_settled) else ENDS

    def _may_head(self, line: Line, row: Line) -> bool:
        """Whether it has a name for each cell of the row, and is set out like the table's heading."""
        heading = self._start.heading
        if row.delimiter not in (BLANKS, "\t") and row.delimiter not in line.text:
            return False
        if heading is not None and heading.is_padded and not line.is_padded:
            return False
        return is_heading_for(line, len(row.cells)) or stands_over(line, row)

    def _looks_new(self, line: Line, row: Line) -> bool:
        """Whether a line with a word for each column is another table's heading, or a remark."""
        heading, course = self._start.heading, self._course
        if course.begins_again(row) or (heading and line.cells[0] == heading.cells[0]):
            return True
        return not (self._layout.has_labels or course.has_wavered or course.leads_to(row))

    def _is_subtitle(self, heading: Line, line: Line) -> bool:
        """Such as Tecplot's ZONE lines, of which the first stood under the heading."""
        below = (old for old in self._start.lead if old.number > heading.number)
        firsts = {old.text.split()[0] for old in below if old.kind is Kind.TEXT}
        return not self._keys.after and line.text.split()[0] in firsts

    def _after_rule(self, gap: list[Line], row: Line) -> Verdict:
        self.is_grid |= self._course.count == 1 and bool(re.search(r"[|+]", gap[0].text))
        is_told = self._keys.until or self._keys.row is not None
        if self.is_grid or is_told or self._course.leads_to(row):
            return GOES_ON
        is_other = self._course.begins_again(row) or len(row.cells) != len(self._layout.model.cells)
        return ENDS if is_other and not self._layout.has_labels else DOUBT
