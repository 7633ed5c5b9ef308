"""Numbers as simulators print them: read whole and right, or not at all."""

import math
import re

from asktell.simulator.text import printable

# Fortran writes 1.5D+03, and drops the letter from a three-digit exponent: -3.034226-112.
_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:(?P<point>\d+\.\d*|\.\d+)|\d+))"
    r"(?:[eEdDqQ](?P<exponent>[+-]?\d+)|(?(point)(?P<bare>[+-]\d{3})(?![\d.])|(?!)))?",
    re.ASCII,
)
_NON_NUMBER = re.compile(
    r"[+-]?(?:\*+|nan[qs]?(?:\(\w*\))?|inf(?:inity)?|1\.#\w+|failed)(?!\w)", re.IGNORECASE
)
# What stands before a capture that began inside a number: digits, an exponent, a point, a sign.
_CUT_BEFORE = re.compile(r"(?:\d\.?|[\d.][eEdD][+-]?|(?<![.\w])\.|(?<![^\W\d])(?<!-)[-\u2212])\Z")
_CUT_BEFORE_SIGN = re.compile(r"[\d.][eEdD]\Z")
# What stands after one that ended too soon: an exponent, Windows' #INF, or a suffix as in SPICE.
_CUT_AFTER = re.compile(r"[eEdD][+-]|#|(?:[mM][eE][gG]|[fpnu\u00b5mkMG])(?!\w)")
_WORD = re.compile(r"[ \t]+[^\W\d]")
#: A comma that may mark decimals or thousands.
DOUBTFUL_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Unreadable(Exception):
    """An output is missing or doubtful. The evaluation fails, with this as its reason."""


def read_number(text: str) -> float:
    text = text.strip().replace("\u2212", "-")
    match = _NUMBER.fullmatch(text)
    if not match:
        why = "the value overflowed its field" if "**" in text else "which is not a finite number"
        if DOUBTFUL_COMMA.fullmatch(text):
            why = "whose comma may mark decimals or thousands; run the simulator with LC_ALL=C"
        raise Unreadable(f"found {printable(text, 60)!r}, {why}")
    number = float(f"{match['mantissa']}e{match['exponent'] or match['bare'] or 0}")
    if not math.isfinite(number):
        raise Unreadable(f"found {printable(text, 60)!r}, which is too large")
    return number


def stands_for_number(text: str) -> bool:
    """Whether it is a number, or what a program prints in place of one."""
    text = text.replace("\u2212", "-")
    return bool(_NUMBER.fullmatch(text) or _NON_NUMBER.fullmatch(text))


def value_at(text: str, position: int, then: re.Pattern[str]) -> str | None:
    """A number with `then` after it, or what stands in place of one: nothing at a line's end."""
    rest = text[position : position + 200].lstrip(" \t")
    if (match := _NUMBER.match(rest)) and then.match(rest, match.end()):
        return match[0]
    match = _NON_NUMBER.match(rest)
    return match[0] if match else "" if rest[:1] in ("", "\n") else None


def read_capture(match: re.Match[str]) -> float:
    """The number that a regex captured, unless the capture is only part of one."""
    text, group = match.string, min(match.re.groups, 1)
    captured = match[group] or ""
    number = read_number(captured)
    start = match.start(group) + len(captured) - len(captured.lstrip())
    end = start + len(captured.strip())
    whole = _NUMBER.match(text[start : end + 40].replace("\u2212", "-"))
    assert whole
    before = _CUT_BEFORE_SIGN if text[start] in "+-\u2212" else _CUT_BEFORE
    has_point, open_ended = "." in captured, match.end() <= end
    if (
        whole[0].rstrip(".") != whole[0][: end - start].rstrip(".")
        or before.search(text[max(0, start - 4) : start])
        or (open_ended and not has_point and re.match(r",\d", text[end : end + 2]))
        or (open_ended and _CUT_AFTER.match(text, end))
    ):
        context = printable(text[max(0, start - 15) : end + 15].replace("\n", " ")).strip()
        raise Unreadable(
            f"the regex captures {captured.strip()!r}, only part of the number in {context!r}; "
            r"capture it whole, as (\S+) does, or put its unit in the regex"
        )
    is_below = re.search(r"[=:][ \t]*\n\s*\Z", text[match.start() : start])
    if is_below and open_ended and r"\n" not in match.re.pattern and _WORD.match(text, end):
        raise Unreadable(
            f"nothing follows {printable(match[0].splitlines()[0].strip(), 60)!r}. If the number "
            r"belongs on the next line, put \n in the regex"
        )
    return number
