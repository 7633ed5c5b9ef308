"""The sheets of an .xlsx workbook, as the text of CSV files."""

import csv
import io
import warnings
import zipfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from typing import Any

from asktell.errors import InputError, suggest
from asktell.tables.numbers import EITHER_MARK

MAX_UNPACKED = 2 << 30
#: In place of a formula that no spreadsheet program has worked out yet.
UNCALCULATED = "a formula never calculated; save the workbook in Excel"


def is_workbook(path: Path) -> bool:
    """Refuses the packed formats that cannot be read."""
    with path.open("rb") as file:
        head = file.read(4)
    if head.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(
            "this is an archive, or an old or encrypted workbook; save the table as CSV or .xlsx"
        )
    return head == b"PK\x03\x04"


def read_sheets(path: Path, name: str | None = None) -> dict[str, str]:
    """The named sheet, or all that are visible and not empty. A line's number is its row's."""
    import openpyxl  # takes a while, and most studies do without it

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED >> 30} GB")
        # The results of formulas and the formulas themselves come from separate passes.
        with (
            warnings.catch_warnings(action="ignore"),  # about styles and extensions
            path.open("rb") as file,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as results,
            closing(openpyxl.load_workbook(file, read_only=True)) as formulas,
        ):
            titles = [sheet.title for sheet in results.worksheets]
            if name is not None and name not in titles:
                raise InputError(f"it has no sheet {name!r}. {suggest(name, titles)}")
            sheets = {
                sheet.title: _as_text(sheet, formulas[sheet.title])
                for sheet in results.worksheets
                if sheet.title == name or (name is None and sheet.sheet_state == "visible")
            }
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise anything from the XML and ZIP readers
        raise InputError(
            f"it cannot be read as an .xlsx workbook ({error}); save the table as CSV or .xlsx"
        ) from None
    if not (sheets := {title: text for title, text in sheets.items() if text.strip(',"\n')}):
        raise InputError("it is empty")
    return sheets


def _as_text(results: Any, formulas: Any) -> str:
    results.reset_dimensions()  # some programs state them wrongly
    formulas.reset_dimensions()
    rows = [
        [_cell(*pair) for pair in zip(*pairs, strict=True)]
        for pairs in zip(results.iter_rows(), formulas.iter_rows(), strict=True)
    ]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width, text = max(map(len, rows), default=0), io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def _cell(result: Any, formula: Any) -> str:
    value = result.value
    if value is None:
        return UNCALCULATED if formula.data_type == "f" and result.data_type == "n" else ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    text = " ".join(str(value).split())
    # A further 0 keeps 1.234 from being taken for a thousand, whatever the text cells suggest.
    return f"{text}0" if isinstance(value, float) and EITHER_MARK.fullmatch(text) else text
