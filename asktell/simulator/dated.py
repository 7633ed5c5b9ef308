"""An output that holds dates, because dated measurements go along it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asktell.simulator.outputs import Rule
from asktell.tables.bulk import Rows
from asktell.tables.captures import read_matches
from asktell.tables.dates import CLOCK, Dates, is_date
from asktell.tables.extent import Table
from asktell.tables.lines import Lines
from asktell.tables.numbers import Unreadable
from asktell.tables.patterns import compile_pattern
from asktell.tables.reading import Reading, Source
from asktell.tables.start import Search


@dataclass(frozen=True, kw_only=True)
class DatedRule(Rule):
    """It finds its cells as any rule does, and gives them in seconds since 1970."""

    dates: Dates = field(default_factory=Dates)

    def __post_init__(self) -> None:
        """The rule that it is made from has been checked."""

    def _read(self, path: Path) -> Reading:
        # The cells are read together, since a later one may show which figure is the day.
        cells: list[str] = []

        def kept(cell: str) -> float:
            cells.append(cell)
            return 0.0

        if self.regex is not None:
            source = read_matches(
                path, compile_pattern("regex", self.regex), "all", None, kept
            ).source
        elif self.column is not None:
            cells = self._column(path)
            source = Source(count=len(cells))
        else:
            return super()._read(path)
        return Reading(self._seconds(cells), source)

    def _read_json(self, node: Any) -> Reading:
        if not isinstance(node, list) or not node:
            raise Unreadable(f"{self.json!r} is no list of dates")
        return Reading(self._seconds(list(map(str, node))), Source(count=len(node), counted="item"))

    def _seconds(self, cells: list[str]) -> Any:
        try:
            return self.dates.read(cells)
        except Unreadable as problem:
            if any(map(is_date, cells)):
                raise
            raise Unreadable(
                f"{problem}, but the measurements are dated. If it counts time, give start and "
                "unit under [fit]"
            ) from None

    def _column(self, path: Path) -> list[str]:
        lines = Lines(path, self)
        search = Search(lines)
        tables: list[tuple[list[str], str | None]] = []
        while start := search.next():
            if start.layout is None:
                tables.append(([], start.problem))
                continue
            table, cells = Table(lines, start, "all"), list[str]()
            for row in table.rows():
                if isinstance(row, Rows):
                    cells += [f"{value:.15g}" for value in row.values]
                else:
                    cells.append(_with_its_time(row.cells[start.layout.index :]))
            tables.append((cells, table.problem))
            if self.takes_every_row:
                break
        if not tables:
            raise Unreadable(f"in {path.name}, {search.why_none()}")
        wanted = len(tables) if self.tables in (None, "last") else self.tables
        wanted = 1 if wanted == "first" else wanted
        if not (chosen := tables[wanted - 1 : wanted] if isinstance(wanted, int) else tables):
            raise Unreadable(f"tables = {wanted} asks for more than {path.name} has")
        if problem := next((problem for _, problem in chosen if problem), None):
            raise Unreadable(f"in {path.name}, {problem}")
        return [cell for cells, _ in chosen for cell in cells]


def _with_its_time(cells: list[str]) -> str:
    """The time of day is often in the column after the date."""
    if not cells[1:] or not CLOCK.match(cells[1]) or CLOCK.search(cells[0]):
        return cells[0]
    return " ".join(cells[: 3 if cells[2:3] in (["AM"], ["PM"]) else 2])
