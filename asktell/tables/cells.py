"""One line of a text file: what kind of line it is, and its cells."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from functools import cached_property

from asktell.tables.keys import TableKeys
from asktell.tables.numbers import is_number
from asktell.tables.text import printable

#: As a delimiter, this stands for any run of blanks and tabs.
BLANKS = " "
DELIMITERS = (",", ";", "\t", "|", BLANKS)
#: The longest cell, in characters. One cell may hold a whole curve.
MAX_CELL = 1 << 30

#: What people and programs write in a cell that has no value.
MISSING = re.compile(r"#?n/?a|none|null|-*", re.IGNORECASE)
TOTAL = re.compile(r"(?:(?:sub|grand )?totals?|sum|mean|average|overall):?", re.IGNORECASE)
COMMENT_MARK = re.compile(r"\s*(?:#+(?!N/A|[A-Z/0]+[!?])|%+|@|!|//)")
_CONTINUED = re.compile(r"[-,(\[ ]*\bcont(?:inued|'?d|\.)[.)\]\s]*$", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d")
_STATEMENT = re.compile(r" = +[-+]?\.?\d[^,;\t|]*(?:, [^\W\d]|$)")
_RULE = re.compile(r"[\s\-=_|+:~*\u2500-\u257f]+")
_OVERFLOWS = re.compile(r"[\s|]*(?:\*{3,}[\s|]+)+\*{3,}[\s|]*")
_BLANK = re.compile(r"[\s,;\x1a]*")
_WARNING = re.compile(r"\W*(?:foam |user )?warning\b|\s*\d+ warnings?\s*$", re.IGNORECASE)
_PAGE = re.compile(r"\bpage:?\s+\d+(?:\s*(?:of|/)\s*\d+)?\W*$", re.IGNORECASE)
_WORD = re.compile(r'\(?"[^"]*"[),]*(?!\S)|[^\s|\u2502]+')
_PHRASE = re.compile(r"[^\s|]+(?: [^\s|]+)*")
_MARKED = re.compile(r'["|\u2502()\[\]{},#]|\.\.|\*{20}')
#: No cells: a comment after a row, the dots that lead to a number, and a banner beside a heading.
_ORNAMENT = re.compile(r"(?<=\d)\s+# .*|(?<!\.)\.{2,}(?=\s)|^\s*\*{20,}(?= +[^\W\d])")
#: How a line under a table begins that sums it up, or reports on the run.
FOOTER = re.compile(
    r"\W*(?:(?:sub|grand )?tot(?:als?)?|sum|mean|average|avg|overall|system|net|all|max(?:imum)?|"
    r"min(?:imum)?|rms|elapsed|time|cpu|runtime|done|finished|converged|iterations?|end)\b",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"[-+(\[]*\.?\d|\*{3}")
_DATE_AND_TIME = re.compile(r"\s*(\d+[-/.]\w+(?:[-/.]\d+)?\s+\d+:\d\d\S*(?: [AP]M)?)(?!\S)")
_LONG_LABEL = re.compile(r"\s*([^\W\d]\S*(?: [^\s.]\S*)+)(?=\s\s|\t| \.\.)")

Span = tuple[int, int]


class Kind(Enum):
    BLANK = auto()
    RULE = auto()
    COMMENT = auto()
    WARNING = auto()
    #: The line that gives a page's number.
    PAGE = auto()
    #: A row, a heading or a remark.
    TEXT = auto()


class Line:
    """The work is put off until it is asked for, since most lines of a log are of no interest."""

    def __init__(self, number: int, text: str, keys: TableKeys) -> None:
        self.number, self.text, self.keys = number, text, keys

    def __str__(self) -> str:
        return f"line {self.number}, {printable(' '.join(self.text[:400].split()), 80)!r},"

    def divided(self, delimiter: str, cells: list[str] | None = None) -> "Line":
        """The same line with another delimiter, or with the given cells."""
        if cells is None and vars(self).get("delimiter") == delimiter:
            return self
        line = Line(self.number, self.text, self.keys)
        line.delimiter = self.keys.delimiter or delimiter
        if cells is not None:
            line.cells = cells
        return line

    @cached_property
    def kind(self) -> Kind:
        text = self.text
        if _BLANK.fullmatch(text):
            return Kind.BLANK
        if _RULE.fullmatch(text) and not _OVERFLOWS.fullmatch(text):
            return Kind.RULE
        if _WARNING.match(text):
            return Kind.WARNING
        if COMMENT_MARK.match(text):
            return Kind.COMMENT
        return Kind.PAGE if _PAGE.search(text[-40:]) else Kind.TEXT

    @property
    def breaks_page(self) -> bool:
        is_continued = "cont" in self.text.lower() and _CONTINUED.search(self.text[-40:])
        return self.kind is Kind.PAGE or "\f" in self.text or bool(is_continued)

    @cached_property
    def gist(self) -> str:
        """Without what changes from page to page of one table."""
        text = " ".join(self.text[:400].split())
        text = _CONTINUED.sub("", text) if "cont" in text.lower() else text
        return text if ":" not in text or self.is_mostly_figures else _CLOCK.sub("", text)

    @cached_property
    def is_statement(self) -> bool:
        """Such as "residual = 0.1". Logs are full of these, which are neither rows nor headings."""
        return self.text.lstrip()[:1].isalpha() and bool(_STATEMENT.search(self._in_columns))

    @property
    def _in_columns(self) -> str:
        return self.text[: sum(self.keys.widths)] if self.keys.widths else self.text

    @property
    def is_equation(self) -> bool:
        """A label such as Re=100 makes none, nor does a sign within a delimited cell."""
        text = self._in_columns
        return ("= " in text or " =" in text) and self.delimiter == BLANKS

    @cached_property
    def delimiter(self) -> str:
        return self.keys.delimiter or _likely_delimiter(self.text, self.keys.decimal)

    @cached_property
    def cells(self) -> list[str]:
        if self.keys.widths:
            return _cut(self.text, self.keys.widths)
        return split(self.text, self.delimiter) or [""]

    @property
    def label(self) -> str:
        """The first cell that is not blank."""
        return next(filter(None, self.cells), "")

    @cached_property
    def numeric(self) -> list[bool]:
        """Which cells are numbers, or stand in the place of one."""
        return [is_number(cell, suffixes=self.keys.suffixes) for cell in self.cells]

    @cached_property
    def is_mostly_figures(self) -> bool:
        """Dates, times and spoilt numbers count as figures. An equation is no row."""
        if self.kind is not Kind.TEXT or self.is_statement:
            return False
        if self.is_equation and not self.numeric[0]:
            return False
        pairs = [pair for pair in zip(self.cells, self.numeric, strict=True) if pair[0]]
        figures = sum(
            bool(_FIGURE.match(cell)) or (is_numeric and cell[0] != "*")
            for cell, is_numeric in pairs
        )
        return figures > 0 and 2 * figures >= len(pairs) + self.numeric[0]

    @cached_property
    def is_padded(self) -> bool:
        """Whether runs of blanks hold its cells in place, so that their positions mean something."""
        is_plain = self.delimiter == BLANKS and not self.keys.widths and "\t" not in self.text
        return is_plain and "  " in self.text.strip()

    @cached_property
    def spans(self) -> list[Span]:
        spans, end = [], 0
        for cell in self.cells:
            start = max(self.text.find(cell, end), end)
            spans.append((start, end := start + len(cell)))
        return spans

    def with_whole_label(self) -> "Line":
        """With a label of several words, or a date and its time, as one cell."""
        own = self.keys.row and re.match(rf"\s*({re.escape(str(self.keys.row))})\s", self.text)
        label = own or _DATE_AND_TIME.match(self.text) or _LONG_LABEL.match(self.text)
        if not label or self.keys.widths or self.keys.delimiter not in (None, BLANKS):
            return self
        return self.divided(BLANKS, [label[1], *split(self.text[label.end() :], BLANKS)])

    def lines_up_with(self, other: "Line") -> bool:
        """Whether each cell after the first shares an edge with the other line's."""
        if self.delimiter != BLANKS or self.keys.widths:
            return self.delimiter == other.delimiter
        pairs = list(zip(self.spans, other.spans, strict=False))[1:]
        return self.is_padded and all(share_edge(*pair) for pair in pairs)


def split(text: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and the brackets around vectors."""
    if delimiter == BLANKS:
        if not _MARKED.search(text):
            return text.split()
        words = _WORD.findall(_ORNAMENT.sub("", text))
        return [_bare(word.rstrip(",")).strip('"') for word in words if word != ","]
    if delimiter == "|":
        text = text.strip().removeprefix("|").removesuffix("|")
    if '"' not in text:
        return [_bare(cell.strip()) for cell in text.split(delimiter)]
    try:
        return next(records([text], delimiter))[1]
    except csv.Error:
        return [text]


def records(
    lines: Iterable[str], delimiter: str, *, strict: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Rows of trimmed cells, each with the count of lines so far. A quoted cell may span lines."""
    if delimiter == BLANKS:
        for count, line in enumerate(lines, 1):
            words = re.findall(r'"([^"]*)"(?!\S)|(\S+)', line)
            yield count, [quoted or word for quoted, word in words]
        return
    csv.field_size_limit(max(MAX_CELL, csv.field_size_limit()))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    for row in reader:
        yield reader.line_num, [cell.strip(" \t\u00a0\x1a\u200b") for cell in row]


def phrases(text: str) -> list[re.Match[str]]:
    """The groups of words that stand more than one blank apart."""
    return list(_PHRASE.finditer(text))


def overlapping(span: Span, spans: Sequence[Span]) -> list[int]:
    return [at for at, (start, end) in enumerate(spans) if start < span[1] and span[0] < end]


def share_edge(one: Span, other: Span) -> bool:
    return one[0] == other[0] or one[1] == other[1]


def holds_several_numbers(cell: str) -> bool:
    words = split(cell, BLANKS) if len(cell.split()) > 1 else []
    return len(words) > 1 and all(map(is_number, words))


def _likely_delimiter(text: str, decimal: str | None) -> str:
    if ";" in text:
        return ";"
    if "|" in text and ("," not in text or re.search(r"(?:^|\s)\|(?:\s|$)|^\|", text)):
        groups = (cell.split() for cell in text.split("|"))
        return BLANKS if any(len(words) > 1 and is_number(words[0]) for words in groups) else "|"
    if "," not in text or (decimal == "," and '"' not in text):
        return BLANKS
    words = text.split()
    are_decimal = len(words) > 1 and all(map(is_number, words))
    return BLANKS if are_decimal or any(map(holds_several_numbers, text.split(","))) else ","


def _bare(cell: str) -> str:
    """A bracket goes only if its partner is in another cell: (5) and v(out) stay as they are."""
    if cell[:1].isalnum() and cell[-1:].isalnum():
        return cell
    for opening, closing in ("()", "[]", "{}"):
        if cell.startswith(opening) and closing not in cell:
            return cell.lstrip(opening) or cell
        if cell.endswith(closing) and opening not in cell:
            return cell.rstrip(closing) or cell
    return cell


def _cut(text: str, widths: Sequence[int]) -> list[str]:
    edges = itertools.accumulate(widths, initial=0)
    return [text[start:end].strip() for start, end in itertools.pairwise(edges)]
