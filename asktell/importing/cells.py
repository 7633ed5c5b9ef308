"""The values in the cells of earlier results. Unlike a simulator's outputs, they may be NaN."""

import json
import re
from contextlib import suppress
from typing import Any

from asktell.errors import InputError
from asktell.tables.numbers import EITHER_MARK, Unreadable, read_cell
from asktell.tables.text import printable

_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE)


def number(cell: str, mark: str | None) -> float:
    if mark == "." and "," not in cell and "_" not in cell:
        with suppress(ValueError):
            return float(cell)
    if _NOT_FINITE.fullmatch(text := cell.replace("\u2212", "-")):
        return float(text)
    try:
        return read_cell(cell, mark)
    except Unreadable:
        if EITHER_MARK.fullmatch(text):
            raise InputError(
                f"{cell!r} could have a decimal mark or a thousands separator; save the file without separators"
            ) from None
        raise InputError(f"{printable(cell, 60)!r} is not a number") from None


def number_or_curve(cell: str, mark: str | None) -> float | list[Any]:
    """A cell of an output that the study needs."""
    if not cell.startswith("["):
        return number(cell, mark)
    try:
        curve: list[Any] = json.loads(cell)
    except (ValueError, RecursionError):
        raise InputError(f"{printable(cell, 60)!r} is not a list such as [1.5, 2.0]") from None
    return curve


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
