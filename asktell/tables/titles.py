"""Lines of words: whether one looks like a heading, a sentence or the title of a section."""

import re

from asktell.tables.cells import BLANKS, Kind, Line
from asktell.tables.layout import headings

SAYS_NOTHING = re.compile(
    r"\W*(?:no|none|nothing|not)\b(?![.:]\s*\S)(?!.*(?:error|warning))|.*\bno (?:data|results?)\b"
    r"|\W*(?:fatal )?error: *[^\W\d]",
    re.IGNORECASE,
)
_PROSE = re.compile(r"\b(?:[Tt]he|is|are|was|were|been|an?|[A-Za-z]{3,}(?:ing|ed)) [a-z]|\w: \w")
_PROPERTY = re.compile(r"\W*\w+(?: \w+)*\s*[:=]\s")
_FRAMED = re.compile(r"\s*([-=*#])\1+ ?[^-=*#]+(?:-[^-=*#]+)*\1{2,}\s*")


def is_prose(line: Line) -> bool:
    return not line.is_padded and line.delimiter == BLANKS and bool(_PROSE.search(line.text))


def is_heading_for(line: Line, width: int) -> bool:
    is_names = is_words(line) and not is_prose(line)
    return is_names and any(len(way.cells) == width for way in headings(line))


def stands_over(line: Line, row: Line) -> bool:
    """Whether a word ends where each cell does, as in a heading whose names run together."""
    if not line.is_padded or not is_words(line) or len(row.cells) < 3:
        return False
    return {end for _, end in row.spans} <= {end for _, end in line.spans}


def is_preamble(comment: Line, below: list[Line], width: int) -> bool:
    """Whether a comment only describes the file, and one of those below it heads the rows."""
    others = [line for line in below if line.kind is Kind.COMMENT and _words(line)]
    if comment.kind is not Kind.COMMENT or not others or not is_heading_for(others[-1], width):
        return False
    is_set_out = others[-1].is_padded or others[-1].delimiter != BLANKS or "\t" in others[-1].text
    is_apart = not all(is_heading_for(line, width) for line in others)
    return bool(_PROPERTY.match(comment.text)) or (is_set_out and is_apart)


def are_siblings(title: Line, other: Line) -> bool:
    """Whether two lines look like the titles of two sections of one report."""
    ours, theirs = _words(title), _words(other)
    if not ours or not theirs or abs(len(ours) - len(theirs)) > 1:
        return False
    if ours[0] == theirs[0] or ours[-1] == theirs[-1] or shared(title, other) >= 0.5:
        return title.is_padded == other.is_padded
    return len(ours) == len(theirs) and _style(title) == _style(other)


def begins_section(lines: list[Line], at: int, title: int) -> bool:
    """Whether the line with the index `at` is set out like the one with the index `title`."""
    line, frame = lines[at], _frame(lines, at)
    if frame and frame == _frame(lines, title) and not line.is_padded:
        return True
    if lines[at - 1].kind is not Kind.BLANK or not _words(line) or not _words(lines[title]):
        return False
    is_far = lines[at - 2].kind is Kind.BLANK and _style(line) == _style(lines[title])
    return is_far or are_siblings(lines[title], line)


def _style(line: Line) -> tuple[object, ...]:
    text = line.text.rstrip()
    before, after = re.split(r"\w(?:.*\w)?", text, maxsplit=1)
    has_digit = bool(re.search(r"\d", text))
    return before, after, text.isupper(), text.istitle(), has_digit, line.is_padded


def _frame(lines: list[Line], at: int) -> str:
    """How a line is set off as a title: by rules above and below, or by dashes on both sides."""
    if framed := _FRAMED.fullmatch(lines[at].text):
        return framed[1]
    above, below = (
        lines[near].text.strip()[0]
        if 0 <= near < len(lines) and lines[near].kind is Kind.RULE
        else " "
        for near in (at - 1, at + 1)
    )
    return above + below if below != " " else ""


def _words(line: Line) -> list[str]:
    return re.findall(r"[^\W\d_]+", line.text.casefold())


def same_words(one: Line, other: Line) -> bool:
    return one.text.split() == other.text.split()


def shared(one: Line, other: Line) -> float:
    ours, theirs = set(_words(one)), set(_words(other))
    return len(ours & theirs) / max(len(ours), len(theirs), 1)


def is_words(line: Line) -> bool:
    if line.is_statement:
        return False
    is_text = line.kind is Kind.COMMENT or (line.kind is Kind.TEXT and not any(line.numeric))
    return is_text and any(headings(line))
