"""Results in a table: CSV with any delimiter, or Dakota's tabular file."""

import csv
import io
import itertools
from collections.abc import Iterator

from asktell.errors import InputError, closest
from asktell.importing import cells
from asktell.importing.rows import Names, Row
from asktell.problem.variables import Choice
from asktell.tables.text import printable

TITLE_LINES = 100  # that may come before the header
DELIMITERS = (",", ";", "\t", "|", None)  # None stands for runs of blanks


def read_table(content: str, names: Names) -> Iterator[Row]:
    delimiter, header_line, header, places = _find_header(content, names)
    lines = [
        (n, row) for n, row in _split(content, delimiter, header_line) if any(row) and row != header
    ]
    variables = names.problem.space.variables
    numeric = [
        index
        for index, (kind, name) in enumerate(places)
        if (kind == "params" and not isinstance(variables[name], Choice))
        or (kind == "outputs" and name in names.problem.needed)
    ]
    others = [i for i, (kind, _) in enumerate(places) if kind == "outputs" and i not in numeric]
    mark = cells.decimal_mark(
        (row[i] for _, row in lines for i in numeric if i < len(row)), delimiter
    )
    if mark is None and not any("," in row[i] for _, row in lines for i in numeric if i < len(row)):
        mark = "."
    width = max(index for index, cell in enumerate(header) if cell) + 1
    for number, cells_of_row in lines:
        row = Row(f"line {number}")
        if any(cells_of_row[width:]) or len(cells_of_row) < width:
            row.flaw = f"it has {len(cells_of_row)} fields, and the header has {width}"
        for index, ((kind, name), cell) in enumerate(zip(places, cells_of_row, strict=False)):
            try:
                if not cell or not name or row.flaw:
                    continue
                if index in numeric:
                    getattr(row, kind)[name] = cells.number(cell.removeprefix("'"), mark)
                elif index in others:
                    row.outputs[name] = cells.anything(cell, mark)
                else:
                    getattr(row, kind)[name] = cell.removeprefix("'")
            except InputError as error:
                row.flaw = f"{name}: {error}"
        yield row


def _find_header(
    content: str, names: Names
) -> tuple[str | None, int, list[str], list[tuple[str, str]]]:
    candidates = []
    for number, line in enumerate(itertools.islice(io.StringIO(content), TITLE_LINES), 1):
        for delimiter in DELIMITERS:
            for _, header in _split(line.lstrip("%# "), delimiter, 0):
                places = _places([cell.removeprefix("'") for cell in header], line, names)
                candidates.append(
                    (
                        len(names.missing(places)),
                        number,
                        DELIMITERS.index(delimiter) if len(header) > 1 else 9,
                        delimiter,
                        header,
                        places,
                    )
                )
    if not candidates:
        raise InputError("it is empty")
    _, number, _, delimiter, header, places = min(candidates, key=lambda candidate: candidate[:3])
    if missing := names.missing(places):
        unused = [
            name for kind, name in places if kind == "outputs" and name not in names.problem.needed
        ]
        guess = closest(missing[0], unused) or next(
            (n for n in unused if missing[0].casefold() in n.casefold()), "ITS_COLUMN"
        )
        sought = [names.renamed.get(name, name) for name in missing]
        raise InputError(
            f"no column is headed {', '.join(map(repr, sought))}; line {number} has "
            f"{printable(', '.join(header))}. If it has another name, add --column '{missing[0]}={guess}'"
        )
    for kind, name in places:
        is_wanted = kind == "params" or name in names.problem.needed
        if is_wanted and kind != "details" and places.count((kind, name)) > 1:
            raise InputError(f"line {number} has two columns for {name!r}; rename or remove one")
    return delimiter, number, header, places


def _places(header: list[str], line: str, names: Names) -> list[tuple[str, str]]:
    places = names.places(header)
    if not line.startswith("%eval_id"):
        return places
    places = [
        ("details", name) if name in ("eval_id", "interface") else (kind, name)
        for kind, name in places
    ]
    # Dakota's own name for a lone objective.
    if names.missing(places) == names.problem.objectives[:1] and ("outputs", "obj_fn") in places:
        places[places.index(("outputs", "obj_fn"))] = "outputs", names.problem.objectives[0]
    return places


def _split(content: str, delimiter: str | None, skip: int) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows of trimmed cells, after the first `skip` lines."""
    lines = itertools.islice(io.StringIO(content), skip, None)
    if delimiter is None:
        yield from ((number, line.split()) for number, line in enumerate(lines, skip + 1))
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=bool(skip))
    try:
        for row in reader:
            yield skip + reader.line_num, [cell.strip(" \t\u00a0\x1a\u200b") for cell in row]
    except csv.Error as error:
        if skip:
            raise InputError(
                f"line {skip + reader.line_num}: {error}. Check the quotes there and before"
            ) from None
