"""Numbers as simulators print them: read whole and right, or not at all."""

import math
import re
from collections.abc import Iterable

from asktell.tables.text import printable

# Fortran writes 1.5D+03, and drops the letter from a three-digit exponent: -3.034226-112.
NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:(?P<point>\d+\.\d*|\.\d+)|\d+))"
    r"(?:[eEdDqQ](?P<exponent>[+-]?\d+)|(?(point)(?P<bare>[+-]\d{3})(?![\d.])|(?!)))?",
    re.ASCII,
)
NON_NUMBER = re.compile(
    r"[+-]?(?:\*+|nan[qs]?(?:\(\w*\))?|inf(?:inity)?|1\.#\w+|failed)(?!\w)", re.IGNORECASE
)
_SUFFIXES = {
    "t": 12, "g": 9, "meg": 6, "x": 6, "k": 3, "m": -3, "u": -6, "\u00b5": -6, "\u03bc": -6,
    "n": -9, "p": -12, "f": -15, "a": -18,
}  # fmt: skip
SUFFIXED = re.compile(
    rf"(?P<number>[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)(?P<suffix>{'|'.join(_SUFFIXES)})",
    re.IGNORECASE,
)
_SHORT_EXPONENT = re.compile(r"([+-]?(?:\d+\.\d*|\.\d+))([+-]\d\d?)", re.ASCII)
#: A comma that may mark decimals or thousands.
DOUBTFUL_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
#: A comma or a point that may mark decimals or thousands.
EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = re.compile(r"[+-]?[\d.,]*([.,])\d+(?:[eEdD][+-]?\d+)?")
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ \u00a0\u202f'\u2019]\d{3})+(?:[.,]\d+)?")
_WITH_COMMA = re.compile(
    r"[+-]?(?:\d+,\d+(?:[eEdD][+-]?\d+)?|[1-9]\d{0,2}(?:(?:,\d{3})+(?:\.\d*)?|(?:\.\d{3})+,\d+))"
)


class Unreadable(Exception):
    """An output is missing or doubtful. The run fails, with this as its reason."""


class NeedsKey(Unreadable):
    """A number that a key of the rule would make readable. The message names the key."""


def read_number(text: str, *, decimal: str | None = None, suffixes: bool = False) -> float:
    """`decimal` and `suffixes` are the keys of an output's rule."""
    text = text.strip().replace("\u2212", "-")
    plain, shift = _with_point(text, decimal), 0
    if suffixed := SUFFIXED.fullmatch(plain):
        if not suffixes:
            raise NeedsKey(
                f"found {text!r}, a number with a suffix or a unit. Add suffixes = true to read "
                "4.7k and 10u as SPICE does"
            )
        plain, shift = suffixed["number"], _SUFFIXES[suffixed["suffix"].lower()]
    elif short := _SHORT_EXPONENT.fullmatch(plain):
        if not suffixes:
            raise NeedsKey(
                f"found {text!r}, which may be two numbers. Add suffixes = true if it is one, with "
                "its exponent written as Nastran does"
            )
        plain = f"{short[1]}e{short[2]}"
    match = NUMBER.fullmatch(plain)
    if not match:
        found = f"found {printable(text, 60)!r}"
        if DOUBTFUL_COMMA.fullmatch(text):
            raise NeedsKey(
                f'{found}, whose comma may mark decimals or thousands; add decimal = "," or '
                'decimal = "."'
            )
        if re.fullmatch(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?", text):
            raise NeedsKey(f'{found}, which has a comma; add decimal = "," if that marks decimals')
        why = "the value overflowed its field" if "**" in text else "which is not a finite number"
        raise Unreadable(f"{found}, {why}")
    exponent = match["exponent"] or match["bare"] or "0"
    number = float(f"{match['mantissa']}e{int(exponent[:9]) + shift if shift else exponent}")
    if not math.isfinite(number):
        raise Unreadable(f"found {printable(text, 60)!r}, which is too large")
    return number


def stands_for_number(text: str) -> bool:
    """Whether it is a number, or what a program prints in place of one."""
    text = text.replace("\u2212", "-")
    return bool(NUMBER.fullmatch(text) or NON_NUMBER.fullmatch(text))


def is_number(cell: str, *, suffixes: bool = False) -> bool:
    """As `stands_for_number`, for a cell of a table, which may have a comma in it."""
    if stands_for_number(cell) or ("," in cell and _WITH_COMMA.fullmatch(cell)):
        return True
    return suffixes and bool(SUFFIXED.fullmatch(cell) or _SHORT_EXPONENT.fullmatch(cell))


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """The mark that settles a cell such as 1,234, or None if the cells leave that in doubt."""
    shown, doubtful, has_comma = set(), set(), False
    for cell in cells:
        if match := _WITH_MARK.fullmatch(cell):
            has_comma |= "," in cell
            if EITHER_MARK.fullmatch(cell):
                doubtful.add(match[1])
            else:
                shown.add(_own_mark(cell))
    if len(shown) == 1:
        return shown.pop()
    if not has_comma:
        return "."
    if shown:
        return None
    return "," if doubtful == {","} and delimiter == ";" else None


def read_cell(cell: str, mark: str | None, *, suffixes: bool = False) -> float:
    """A number as any locale writes it. `mark` counts only where the cell itself leaves a doubt."""
    text = cell.replace("\u2212", "-")
    if EITHER_MARK.fullmatch(text):
        if mark is None:
            raise NeedsKey(
                f"found {cell!r}, whose {'comma' if ',' in cell else 'point'} may mark decimals or "
                'thousands; add decimal = "," or decimal = "."'
            )
    elif _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
        mark = "," if "," in text else "."
    else:
        mark = _own_mark(text) if _WITH_MARK.fullmatch(text) else None
    return read_number(text, decimal=mark, suffixes=suffixes)


def _own_mark(number: str) -> str:
    """The last mark is the decimal one, unless it occurs twice."""
    last = number[max(number.rfind("."), number.rfind(","))]
    return last if number.count(last) == 1 else ",."[last == ","]


def _with_point(text: str, decimal: str | None) -> str:
    """With a stated decimal mark, the other one may only stand between groups of three digits."""
    if decimal is None:
        return text
    other = "," if decimal == "." else "."
    if re.match(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{decimal}]\d*)?$", text):
        text = text.replace(other, "")
    return "" if other in text else text.replace(",", ".")
