"""A table's columns: which cell of a row stands under which heading."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from asktell.tables.cells import (
    BLANKS,
    COMMENT_MARK,
    DELIMITERS,
    FOOTER,
    Kind,
    Line,
    holds_several_numbers,
    overlapping,
    phrases,
    share_edge,
)
from asktell.tables.numbers import Unreadable

#: What stands before the names in Tecplot's files, a LAMMPS dump and SWMM's balances.
_PREFIX = re.compile(r"\s*(?:(?i:variables)\s*=|ITEM: [A-Z]+|\*{20,}(?= +[^\W\d]))")
_GRACE_LEGEND = re.compile(r'@\s*(?:s(\d+)\s+legend|xaxis\s+label)\s+"(.*)"')
_UNIT = re.compile(r"\(.*\)|\[.*\]")


@dataclass(frozen=True)
class Layout:
    #: The first row, divided as all rows must be, and which of its cells is wanted.
    model: Line
    index: int

    @property
    def has_labels(self) -> bool:
        return not self.model.numeric[0]

    def is_disguised_row(self, line: Line) -> bool:
        """A row whose label, such as #1 or "warning", makes it look like a comment or a warning."""
        is_label = self.has_labels and re.match(r"\s*(?:#\d+|(?i:warning))[\s,;]", line.text)
        return bool(is_label) and line.numeric == self.model.numeric

    @cached_property
    def _core(self) -> list[bool]:
        """Which cells of the first row are numbers, up to the last that is."""
        numeric = self.model.numeric
        return numeric[: max((at + 1 for at, is_one in enumerate(numeric) if is_one), default=0)]

    def begins_as_row(self, line: Line) -> bool:
        """Whether it has a row's numbers in their places, whatever follows them."""
        size = len(self._core)
        if self.model.delimiter != BLANKS or FOOTER.match(line.text) or self.index >= size:
            return False
        row = line.divided(BLANKS)
        if row.numeric[:size] != self._core:
            return False
        return sum(self._core) > 1 or row.divided(BLANKS, row.cells[:size]).lines_up_with(
            self.model
        )

    def is_shifted(self, row: Line) -> bool:
        """Whether each cell stands one column too far right, as the rest of a wrapped row does."""
        ours, theirs = row.spans, self.model.spans
        if not (row.is_padded and self.model.is_padded and row.numeric[0]) or len(ours) < 3:
            return False
        return all(map(share_edge, ours, theirs[1:])) and not share_edge(ours[-1], theirs[-1])

    def divide(self, line: Line) -> Line | None:
        """The line with a cell for each column, if it can be divided so beyond doubt."""
        width = len(self.model.cells)
        for row in _divisions(line, self.model.delimiter):
            if (fitted := _fitted(row, width)) and not self._splits_label(fitted):
                return fitted
        if self.model.delimiter != BLANKS:
            return None
        row = line.with_whole_label()
        is_sure = row.lines_up_with(self.model) or re.match(r"\s*\d", row.text) or is_chosen(row)
        if len(row.cells) == width and is_sure:
            return row
        return self._by_position(line.divided(BLANKS)) if self.model.is_padded else None

    def _splits_label(self, row: Line) -> bool:
        """Under "Case 1", the 2 of "Case 2" must not stand in for a lost cell."""
        is_split = row.delimiter == BLANKS and self.model.cells[0].startswith(f"{row.cells[0]} ")
        return is_split and row.text.lstrip().startswith(" ".join(row.cells[:2]))

    def without_note(self, line: Line) -> Line | None:
        """Words after the numbers, such as "Reservoir", need not stand in every row."""
        if sum(self._core) < 2 or not self.begins_as_row(line):
            return None
        size, row = len(self._core), line.divided(BLANKS)
        cells, note = row.cells[:size], "".join(row.cells[size : size + 1])
        if re.search(r"\d", note) or not row.divided(BLANKS, cells).lines_up_with(self.model):
            return None
        return row.divided(BLANKS, cells + [""] * (len(self.model.cells) - size))

    def _by_position(self, row: Line) -> Line | None:
        """A row with blank cells. It may end early only by leave: a lost cell looks the same."""
        short, full = sorted((row, self.model), key=lambda line: len(line.cells))
        if not short.is_padded or not full.is_padded or not any(short.numeric):
            return None
        under = [overlapping(span, full.spans) for span in short.spans]
        for span, cell, found in zip(short.spans, short.cells, under, strict=True):
            is_placed = len(found) == 1 and share_edge(span, full.spans[found[0]])
            if not is_placed and not (found and cell[:1].isalpha()):
                return None
        if under[-1][-1] < len(short.cells) and not row.keys.missing:
            return None
        places = [overlapping(span, row.spans) for span in self.model.spans]
        is_counted = isinstance(row.keys.column, int)
        if is_counted and full is row and places[self.index] != [self.index]:
            return None
        return row.divided(BLANKS, [" ".join(row.cells[at] for at in place) for place in places])


def is_chosen(row: Line) -> bool:
    """Whether it has the label that the key `row` asks for."""
    label = row.keys.row
    if isinstance(label, int):
        return bool(re.fullmatch(rf"\+?0*{label}(?:\.0*)?:?", row.cells[0]))
    return label is not None and label in (row.label, row.label.removesuffix(":"))


def headings(line: Line) -> Iterator[Line]:
    """The ways in which a line of words may be divided into names, the likeliest first."""
    text, keys = line.text, line.keys
    if mark := COMMENT_MARK.match(text) or _PREFIX.match(text):
        text = " " * mark.end() + re.sub(r"^\t", " ", text[mark.end() :])
    plain = Line(line.number, text, keys) if mark else line
    if plain.delimiter == BLANKS and any(plain.numeric) and not re.search(r"\S  |[\t(\[,|]", text):
        return iter(())  # however it is divided, a number stands alone
    ways = [plain]
    if plain.delimiter == "|":
        ways.append(plain.divided("|", [re.sub(r" +[(\[].*", "", cell) for cell in plain.cells]))
    if not keys.delimiter and not keys.widths:
        ways += [plain.divided(mark) for mark in DELIMITERS if mark in text.strip()]
        if "\t" in text and plain.delimiter == BLANKS and all(plain.divided("\t").cells):
            ways.insert(0, plain.divided("\t"))
    if keys.delimiter in (None, BLANKS) and not keys.widths:
        words = plain.divided(BLANKS).cells
        with_units = re.findall(r"\S+(?: +(?:\([^)]*\)|\[[^]]*\]))?", text)
        for cells in (
            [phrase[0] for phrase in phrases(text)] if plain.divided(BLANKS).is_padded else [],
            with_units,
            [word for word in words if not _UNIT.fullmatch(word)],
        ):
            ways.append(plain.divided(BLANKS, cells))
    if line.kind is Kind.COMMENT:
        ways.append(line)  # the mark may itself head a column, as in "# name mass"
    return (way for way in ways if any(way.cells) and not any(way.numeric))


def headings_with(line: Line, name: str) -> list[Line]:
    """Empty unless the line may be the heading of the named column."""
    name = name.strip('" ')
    if name not in line.text or not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", line.text):
        return []
    if line.kind not in (Kind.TEXT, Kind.COMMENT) or line.is_statement:
        return []
    if re.match(r'@\s*\w.*"', line.text):
        legend = _GRACE_LEGEND.match(line.text)
        return [line.divided(BLANKS, [name])] if legend and legend[2] == name else []
    return [way for way in headings(line) if name in way.cells]


def under_heading(heading: Line, name: str, line: Line) -> Layout | None:
    """The layout of a table whose first row is `line`, if that fits the heading."""
    name = name.strip('" ')
    if legend := _GRACE_LEGEND.match(heading.text):
        index = int(legend[1] or -1) + 1
        return Layout(line, index) if index < len(line.cells) else None
    ways = headings_with(heading, name)
    for whole_label in (False, True):
        for way in ways:
            rows = [line.with_whole_label()] if whole_label else _divisions(line, way.delimiter)
            if row := next(filter(None, (_fitted(row, len(way.cells)) for row in rows)), None):
                index = _only_index(way, name)
                if way.delimiter == "\t" and "\t" in row.text and row.delimiter == BLANKS:
                    row = _fitted(row.divided("\t"), len(way.cells)) or row
                if not _is_shifted(way, index, row):
                    return Layout(row, index)
                is_placed = any(share_edge(way.spans[index], span) for span in row.spans)
                return _by_position(way, index, row) if is_placed else None
    for way in ways:
        if way.is_padded and line.is_padded:
            row = line.with_whole_label() if " .." in line.text else line
            return _by_position(way, _only_index(way, name), row)
    return None


def spans_columns(heading: Line, name: str, lead: list[Line], layout: Layout) -> bool:
    """Whether the name also stands for the next column, as "Force" does for x, y and z.

    `lead` are the adjacent lines of words, since a higher one may name that column.
    """
    row, at = layout.model, layout.index
    for way in headings_with(heading, name):
        if len(way.cells) == len(row.cells):  # then only an empty cell beside it makes it a group's
            is_group = lead[-1] is not heading and any(row.numeric[at + 1 : at + 2])
            return is_group and not way.cells[at + 1]
    names = [phrase.span() for phrase in phrases(heading.text)]
    if not row.is_padded or not (found := overlapping(row.spans[at], names)):
        return False
    own, words = names[found[0]], heading.divided(BLANKS, heading.text.split()).spans
    under = overlapping(own, row.spans)
    is_placed = all(any(share_edge(word, row.spans[cell]) for word in words) for cell in under)
    sides = [under[-1] + 1] if is_placed or at < 2 else [under[0] - 1, under[-1] + 1]
    higher = (line for line in lead if line.number < heading.number and line.is_padded)
    covered = names + [phrase.span() for line in higher for phrase in phrases(line.text)]
    return (len(under) > 1 and not is_placed) or any(
        not overlapping((start, end), covered)
        and own == min(names, key=lambda span: max(span[0] - end, start - span[1]))
        for side, (start, end) in enumerate(row.spans)
        if side in sides and row.numeric[side]
    )


def by_number(above: Line | None, column: int, line: Line) -> Layout:
    """`above` is the line that may be the heading. It tells how the row is divided, if it fits."""
    for way in headings(above) if above else ():
        for row in (*_divisions(line, way.delimiter), line.with_whole_label()):
            is_alike = row.delimiter == way.delimiter or row.delimiter == line.delimiter
            is_alike &= row.delimiter != "\t" or not any(map(holds_several_numbers, row.cells))
            if is_alike and (fitted := _fitted(row, len(way.cells))) and any(fitted.numeric):
                return Layout(fitted, column - 1)
    has_words = line.delimiter == BLANKS and line.cells[0][:1].isalpha()
    return Layout(line.with_whole_label() if has_words else line, column - 1)


def _divisions(line: Line, delimiter: str) -> Iterator[Line]:
    if delimiter == BLANKS or delimiter in line.text:
        row = line.divided(delimiter)
        if delimiter not in "|\t" or not any(map(holds_several_numbers, row.cells)):
            yield row
            if delimiter in ",;":
                return
    yield line
    if delimiter == "\t" and re.search(r"\t *\(", line.text):  # a vector under one name
        yield line.divided(delimiter)


def _fitted(row: Line, width: int) -> Line | None:
    """Delimiters at the end of a line add no columns."""
    cells = row.cells
    if len(cells) == width:
        return row
    if len(cells) > width and not any(cells[width:]):
        return row.divided(row.delimiter, cells[:width])
    if len(cells) < width and row.keys.missing and row.delimiter != BLANKS:
        return row.divided(row.delimiter, cells + [""] * (width - len(cells)))
    return None


def _only_index(heading: Line, name: str) -> int:
    if heading.cells.count(name) > 1:
        raise Unreadable(f"two columns are headed {name!r}; give the column's number")
    return heading.cells.index(name)


def _is_shifted(heading: Line, index: int, row: Line) -> bool:
    """The counts agree by chance: a name has two words, and a column has no name."""
    if not heading.is_padded or not row.is_padded:
        return False
    under = [overlapping(span, row.spans) for span in heading.spans]
    is_split = any(
        len(overlapping(phrase.span(), heading.spans)) > 1
        and len(found := overlapping(phrase.span(), row.spans)) == 1
        and (share_edge(phrase.span(), row.spans[found[0]]) or under.count(found) > 1)
        for phrase in phrases(heading.text)
    )
    is_unnamed = len({at for found in under for at in found}) < len(row.cells)
    is_indented = under[0] == [1] and not row.numeric[0]
    return ((is_split and is_unnamed) or is_indented) and index not in under[index]


def _by_position(heading: Line, index: int, row: Line) -> Layout | None:
    """The one cell under the name, provided that the heading as a whole stands over the row."""
    names = [phrase.span() for phrase in phrases(heading.text)]
    under = [overlapping(span, row.spans) for span in names]
    found = overlapping(heading.spans[index], row.spans)
    if len(found) != 1 or 3 * under.count([]) > len(names) or not (under[-1] or row.keys.missing):
        return None
    is_shared = any(len(overlapping(span, names)) > 1 for span in row.spans[found[0] :])
    return None if is_shared else Layout(row, found[0])
