"""The lines of a simulator's output, split into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from asktell.tables.numbers import DOUBTFUL_COMMA, stands_for_number

_DECIMAL_COMMA = re.compile(r"^([+-]?\d+),(?=\d+(?:[eEdD][+-]?\d+)?$)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:,\d{3}|\.\d*)")


@dataclass(frozen=True)
class Line:
    text: str
    cells: list[str]
    #: Which cells are numbers, or stand in the place of one.
    numeric: list[bool]
    #: What divides the cells; empty for blanks.
    delimiter: str


def split_lines(texts: Iterable[str], name: str | None) -> Iterator[Line]:
    """Lines under a heading that holds `name` are divided as that heading is."""
    tabbed_width, heading_delimiter = 0, None
    for text in texts:
        cells, delimiter = _split(text, heading_delimiter, name)
        if "\t" in text and not re.search("[,;|#]", text):
            tabbed = [cell.strip() for cell in text.rstrip("\r\n").split("\t")]
            if all(tabbed) and not any(map(_is_numeric, cells)):
                tabbed_width = len(tabbed)
                if name in tabbed:
                    cells, delimiter = tabbed, "\t"
            elif len(tabbed) == tabbed_width and (
                len(cells) < tabbed_width or heading_delimiter == "\t"
            ):
                cells, delimiter = tabbed, "\t"
        cells = _without_commas(cells, delimiter)
        numeric = [_is_numeric(cell) for cell in cells]
        if name in cells and not any(numeric):
            heading_delimiter = delimiter
        yield Line(text, cells, numeric, delimiter)


def _split(text: str, heading_delimiter: str | None, name: str | None) -> tuple[list[str], str]:
    text = text.strip(" \r\n")
    if text.startswith("#"):
        text = text.lstrip("# \t")
        if any(map(stands_for_number, re.split(r"[\s,;]+", text))):
            return [], ""
    words = text.replace("|", " ").split()
    if "|" in text:
        barred = [cell.strip() for cell in text.strip("|").split("|")]
        are_grouped = any(all(map(_is_numeric, cell.split())) for cell in barred if " " in cell)
        if (heading_delimiter == "|" or name in barred) and not are_grouped:
            return barred, "|"
    with_commas = [word for word in words if "," in word]
    commas_are_in_numbers = len(words) > 1 and all(
        map(_is_numeric, with_commas if heading_delimiter in ("", "\t") else words)
    )
    for delimiter in ";" if commas_are_in_numbers else ";,":
        if delimiter in text:
            try:
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                cells = []
            return [cell.strip() for cell in cells], delimiter
    return words, ""


def _is_numeric(cell: str) -> bool:
    return stands_for_number(_pointed(cell) if "," in cell else cell)


def _pointed(cell: str) -> str:
    if _THOUSANDS.fullmatch(cell):
        return cell.replace(",", "")
    return _DECIMAL_COMMA.sub(r"\1.", cell)


def _without_commas(cells: list[str], delimiter: str) -> list[str]:
    """12,345 is left as it is, and so refused, unless the line shows that commas mark decimals."""
    if not any("," in cell for cell in cells):
        return cells
    doubtful = [bool(DOUBTFUL_COMMA.fullmatch(cell)) for cell in cells]
    are_decimal = delimiter == ";" or any(
        _DECIMAL_COMMA.match(cell) and not doubt
        for cell, doubt in zip(cells, doubtful, strict=True)
    )
    return [
        cell if doubt and not are_decimal else _pointed(cell)
        for cell, doubt in zip(cells, doubtful, strict=True)
    ]
