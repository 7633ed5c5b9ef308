"""Numbers that a regex captures: each one whole, and none passed over."""

import re
from array import array
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np

from asktell.errors import InputError
from asktell.tables.numbers import NON_NUMBER, NUMBER, Unreadable, read_number
from asktell.tables.patterns import Match, Pattern
from asktell.tables.reading import Reading, Source, Take, reduced
from asktell.tables.text import printable

# What stands before a capture that began inside a number: digits, an exponent, a point, a sign.
_CUT_BEFORE = re.compile(r"(?:\d\.?|[\d.][eEdD][+-]?|(?<![.\w])\.|(?<![^\W\d])(?<!-)[-\u2212])\Z")
_CUT_BEFORE_SIGN = re.compile(r"[\d.][eEdD]\Z")
# What stands after one that ended too soon: an exponent, Windows' #INF, or a suffix as in SPICE.
# Other letters, such as F, N, T, g and x, are far more often units.
_CUT_AFTER = re.compile(r"[eEdD][+-]| e +-?\d|#|(?:[mM][eE][gG]|[fpnu\u00b5\u03bcmkKMGUP])(?!\w)")
# What goes on after a whole number: decimals after a comma, or the minutes of 1:30.
_CUT_WHOLE = re.compile(r",\d|:[0-5]\d(?!\d)")
# Nastran's exponent without a letter, as in 1.5-3. In 1.5-3.0 another number begins instead.
_SHORT_EXPONENT = re.compile(r"[+-]\d{1,2}(?![\d.])")
_WORD = re.compile(r"[ \t]+[^\W\d]")

ReadNumber = Callable[[str], float]


def read_matches(
    path: Path, pattern: Pattern, take: Take, nth: int | None, read: ReadNumber
) -> Reading:
    """`nth` picks one match in place of `take`. It counts from 1, or from -1 at the end."""
    nth = nth or {"first": 1, "last": -1}.get(take)
    _check_none_is_passed_over(path, pattern, nth, read)
    values, lines, count = array("d"), array("q"), 0
    kept: deque[tuple[Match, int]] = deque(maxlen=abs(nth or 1))
    for count, (match, line) in enumerate(pattern.in_file(path), 1):
        if nth is None:
            values.append(_on_line(match, line, read))
            lines.append(line)
        elif nth < 0 or count <= nth:
            kept.append((match, line))
    if not count:
        raise Unreadable(f"no match for '{pattern.pattern}' in {path.name}")
    if nth is not None:
        if count < abs(nth):
            raise Unreadable(f"nth is {nth}, but '{pattern.pattern}' matches {count} times")
        match, line = kept[0 if nth < 0 else -1]
        return Reading(_on_line(match, line, read), Source(line=line, count=count, counted="match"))
    value, index = reduced(np.array(values), take)
    first, last = (lines[0], lines[-1]) if index is None else (lines[index], None)
    return Reading(value, Source(line=first, last_line=last, count=count, counted="match"))


def read_capture(match: Match, read: ReadNumber = read_number) -> float:
    """The number that a regex captured, unless the capture is only part of one."""
    text, group = match.string, min(match.re.groups, 1)
    captured = match[group] or ""
    if (
        re.search(r"\d[,;]\Z", captured)
        and not text[match.end(group) : match.end(group) + 1].strip()
    ):
        captured = captured[:-1]  # the sentence goes on
    number = read(captured)
    start = match.start(group) + len(captured) - len(captured.lstrip())
    end = start + len(captured.strip())
    longest = NUMBER.match(
        text[start : end + 40].replace("\u2212", "-").replace(",", ".", "," in captured)
    )
    whole = longest[0] if longest else ""
    before = _CUT_BEFORE_SIGN if text[start] in "+-\u2212" else _CUT_BEFORE
    has_point, open_ended = "." in captured, match.end() <= end
    is_plain_decimal = has_point and captured.strip(" \t+-.0123456789") == ""
    if (
        whole.rstrip(".") != whole[: end - start].rstrip(".")
        or before.search(text[max(0, start - 4) : start])
        or (open_ended and not has_point and _CUT_WHOLE.match(text, end))
        or (open_ended and _CUT_AFTER.match(text, end))
        or (open_ended and is_plain_decimal and _SHORT_EXPONENT.match(text, end))
    ):
        context = printable(text[max(0, start - 15) : end + 15].replace("\n", " ")).strip()
        raise Unreadable(
            f"the regex captures {captured.strip()!r}, only part of the number in {context!r}. "
            r"Capture it whole, as (\S+) does, with suffixes = true for 4.7k or 1.5-3; "
            "or put its unit in the regex"
        )
    is_below = re.search(r"[=:][ \t]*\n\s*\Z", text[match.start() : start])
    if is_below and open_ended and r"\n" not in match.re.pattern and _WORD.match(text, end):
        raise Unreadable(
            f"nothing follows {printable(match[0].splitlines()[0].strip(), 60)!r}. If the number "
            r"belongs on the next line, put \n in the regex"
        )
    return number


def _on_line(match: Match, line: int, read: ReadNumber) -> float:
    try:
        return read_capture(match, read)
    except Unreadable as problem:
        raise Unreadable(f"line {line}: {problem}") from None


def _check_none_is_passed_over(
    path: Path, pattern: Pattern, nth: int | None, read: ReadNumber
) -> None:
    """`cd = ([\\d.]+)` passes over `cd = NaN` and `cd = -1`, and would settle for another line."""
    label, tail = _around_the_group(pattern.pattern)
    if not re.search(r"(?<!\\)[^\W\d]", label):
        return
    try:
        labels, then = Pattern(pattern.key, label), Pattern(pattern.key, tail)
    except InputError:
        return
    culprit, count, since = None, 0, 0
    for match, _ in labels.in_file(path):
        if pattern.match(match.string, match.start()):
            count, since = count + 1, since + 1
            if count == nth:
                break
            if -since == nth:  # what was passed over comes before all the matches that count
                culprit = None
        elif (value := _value_at(match.string, match.end(), then)) is not None and (
            value or match[0].rstrip(" \t").endswith("=")
        ):
            culprit, since = (match[0].strip(), value), 0
    if culprit and (count or culprit[1]):
        read(culprit[1])
        raise Unreadable(
            f"the regex passes over {printable(' '.join(culprit), 80)!r}; "
            r"let it take any blanks and the whole number, as \s*(\S+) does"
        )


def _value_at(text: str, position: int, then: Pattern) -> str | None:
    """A number with `then` after it, or what stands in place of one: nothing at a line's end."""
    rest = text[position : position + 200].lstrip(" \t")
    if (match := NUMBER.match(rest)) and then.match(rest, match.end()):
        return match[0]
    match = NON_NUMBER.match(rest)
    return match[0] if match else "" if rest[:1] in ("", "\n") else None


def _around_the_group(regex: str) -> tuple[str, str]:
    """What comes before and after the capturing group; nothing if there is none."""
    start, depth = None, 0
    for token in re.finditer(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?[^P]|[()]", regex):
        if start is None:
            if token[0] != "(":
                continue
            start = token.start()
        depth += {"(": 1, ")": -1}.get(token[0][0], 0)
        if not depth:
            return regex[:start], regex[token.end() :]
    return "", ""
