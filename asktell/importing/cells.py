"""Numbers as spreadsheets save them, in any locale."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from asktell.errors import InputError
from asktell.tables.numbers import Unreadable, read_number

_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ \u00a0\u202f'\u2019]\d{3})+(?:[.,]\d+)?")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?[\d.,]*([.,])\d+(?:[eEdD][+-]?\d+)?")
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE)


def decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """The mark that settles a cell such as 1,234, or None if the file leaves that in doubt."""
    shown, doubtful = set(), set()
    for cell in cells:
        if match := _DECIMAL.fullmatch(cell):
            if _EITHER.fullmatch(cell):
                doubtful.add(match[1])
            else:
                shown.add(match[1] if cell.count(match[1]) == 1 else ",."[match[1] == ","])
    if shown:
        return shown.pop() if len(shown) == 1 else None
    if doubtful == {","}:
        return "," if delimiter == ";" else None
    return "." if len(doubtful) < 2 else None


def number(cell: str, mark: str | None) -> float:
    if mark == "." and "," not in cell and "_" not in cell:
        with suppress(ValueError):
            return float(cell)
    text = cell.replace("\u2212", "-")
    if _NOT_FINITE.fullmatch(text):
        return float(text)
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    elif _EITHER.fullmatch(text):
        if mark is None:
            raise InputError(
                f"{cell!r} could have a decimal mark or a thousands separator; save the file without separators"
            )
        text = text if mark in text else text.replace(",", "").replace(".", "")
    elif separator := next((s for s, pattern in _GROUPED.items() if pattern.fullmatch(text)), None):
        text = text.replace(separator, "")
    try:
        return read_number(text.replace(",", "."))
    except Unreadable:
        raise InputError(f"{cell!r} is not a number") from None


def lone_number(text: str) -> float:
    """With no other cells to go by."""
    return number(text.strip(), None if "," in text else ".")


def anything(cell: str, mark: str | None) -> Any:
    """A cell of an output that the study only keeps."""
    if cell.startswith("'"):
        return cell[1:]
    if re.fullmatch(r"-?\d{1,18}", cell):
        return int(cell)
    with suppress(InputError):
        return number(cell, mark)
    if cell in ("true", "false") or cell.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return json.loads(cell)
    return cell
