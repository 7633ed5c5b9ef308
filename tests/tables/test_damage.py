"""Known tables, printed in many layouts and then damaged: the right value or a failure."""

import random
from dataclasses import dataclass

import numpy as np
import pytest

from asktell.simulator.outputs import Rule
from asktell.tables.numbers import Unreadable

NAMES = ["flow", "level", "Cd", "T3", "power", "drag"]
TAKES = {"last": lambda v: v[-1], "first": lambda v: v[0], "sum": sum, "max": max, "all": list}
REMARKS = ["The step is cut", "solver: writing a restart file", "WARNING: 3 cells are skewed"]
LAYOUTS = {
    "fixed": lambda cells: "".join(cell.rjust(13) for cell in cells),
    "left": lambda cells: "".join(cell.ljust(13) for cell in cells).rstrip(),
    "blanks": " ".join,
    "tabs": "\t".join,
    "commas": ",".join,
    "spaced commas": ", ".join,
    "semicolons": lambda cells: ";".join(cells).replace(".", ","),
    "bars": lambda cells: f"| {' | '.join(cells)} |",
}
FIRST_CELLS = {
    "index": lambda at, rng: str(at + 1),
    "time": lambda at, rng: f"{0.25 * at:.2f}",
    "scattered": lambda at, rng: f"{rng.uniform(-9, 9):.4f}",
    "names": lambda at, rng: f"J{at + 1}",
    "words": lambda at, rng: (
        rng.choice(["wing", "spar", "rib"]) + chr(97 + at % 26) * (1 + at // 26)
    ),
    "dates": lambda at, rng: f"2020-{1 + at // 28:02}-{1 + at % 28:02}",
}


@dataclass
class Report:
    """A title, a heading and rows, with other text and perhaps other tables around them."""

    rng: random.Random

    def __post_init__(self):
        rng = self.rng
        self.layout, self.first = rng.choice([*LAYOUTS]), rng.choice([*FIRST_CELLS])
        self.line = LAYOUTS[self.layout]
        self.names = ["id", *rng.sample(NAMES, rng.randint(2, 4))]
        self.format = rng.choice([".4f", ".4e", ".4E", ".0f"])
        self.cells = self.table(rng.choice([2, 3, 5, 8, 60]))
        self.column = rng.randrange(1, len(self.names))
        self.values = [float(row[self.column]) for row in self.cells]
        self.rows = [self.line(row) for row in self.cells]
        self.heading = [rng.choice(["", "", "# "]) * (self.layout in ("blanks", "tabs", "commas"))]
        self.heading[0] += self.line(self.names)
        if rng.random() < 0.3:
            self.heading.append(self.line(["[-]", *["[m]"] * (len(self.names) - 1)]))
        if rng.random() < 0.5:
            self.heading.append("-" * 40)
        self.banner = rng.choice([["{}", ""], ["*****", "{}", "*****", ""], ["--- {} ---"]])
        self.rule = {"take": rng.choice([*TAKES]), "column": self.names[self.column]}
        if rng.random() < 0.6:
            self.rule["after"] = "Flow Summary"
            if rng.random() < 0.5:
                self.rule["column"] = self.column + 1
        self.has_neighbour = "after" in self.rule and rng.random() < 0.6
        self.body = None

    def table(self, length):
        rng, first = self.rng, FIRST_CELLS[self.first]
        return [
            [first(at, rng), *(format(rng.uniform(-900, 900), self.format) for _ in self.names[1:])]
            for at in range(length)
        ]

    def text(self):
        lines = ["Solver 4.2, started on 3 cores", ""]
        lines += [line.format("Flow Summary") for line in self.banner]
        lines += [*self.heading, *self.rows] if self.body is None else self.body
        if self.has_neighbour:
            lines += ["", *(line.format("Load Summary") for line in self.banner), *self.heading]
            lines += map(self.line, self.table(3))
        return "\n".join([*lines, "", "Total time 3.2 s", ""])

    def lose_a_cell(self, at):
        cells = self.cells[at].copy()
        del cells[self.rng.randrange(len(cells))]
        self.rows[at] = self.line(cells)

    def blank_a_cell(self, at):
        cells = self.cells[at].copy()
        cells[self.rng.randrange(1, len(cells))] = ""
        self.rows[at] = self.line(cells)

    def fuse_fields(self, at):
        cells, where = self.cells[at].copy(), self.rng.randrange(len(self.names) - 1)
        if self.layout == "fixed":
            cells[where + 1] = cells[where + 1].lstrip("-").rjust(13, "1")
            self.values[at] = float(cells[self.column])
        else:
            cells[where : where + 2] = [cells[where] + cells[where + 1]]
        self.rows[at] = self.line(cells)

    def overflow(self, at):
        cells, where = self.cells[at].copy(), self.rng.randrange(1, len(self.names))
        cells[where] = "*" * self.rng.choice([8, 13])
        self.rows[at] = self.line(cells)

    def remark(self, at):
        around = self.rng.choice([[], [], [""]])
        self.rows[at:at] = [*around, self.rng.choice(REMARKS), *around]

    def break_the_page(self, at):
        top = self.rng.choice([["\f"], ["", "Page 2", ""], ["\f", "Solver 4.2     Page 2"]])
        self.rows[at:at] = top + self.heading * self.rng.randrange(2) if at else []

    def lose_the_table(self, at):
        self.body = self.rng.choice([[], ["No flows were computed."], self.heading])
        self.values = None


def outcome(report, folder):
    """True for the right value, False for another, and the reason for a failure."""
    (folder / "stdout.txt").write_text(report.text())
    try:
        value = Rule(**report.rule).read(folder).value
    except Unreadable as problem:
        return str(problem)
    right = report.values and TAKES[report.rule["take"]](report.values)
    return right is not None and np.shape(value) == np.shape(right) and np.allclose(value, right)


@pytest.mark.parametrize("damage", [None, Report.break_the_page])
def test_sound_tables_are_read(tmp_path, damage):
    for seed in range(300):
        report = Report(random.Random(seed))
        if damage:
            damage(report, report.rng.randrange(len(report.rows)))
        assert outcome(report, tmp_path) is True, (seed, report.rule, report.text())


@pytest.mark.parametrize(
    "damage",
    [
        Report.lose_a_cell,
        Report.blank_a_cell,
        Report.fuse_fields,
        Report.overflow,
        Report.remark,
        Report.lose_the_table,
    ],
)
def test_damage_never_gives_another_number(tmp_path, damage):
    for seed in range(200):
        report = damaged(seed, damage)
        assert outcome(report, tmp_path) is not False, (seed, report.rule, report.text())


def damaged(seed, damage):
    report = Report(random.Random(seed))
    at = report.rng.choice([0, len(report.rows) - 1, report.rng.randrange(len(report.rows))])
    damage(report, at)
    if seed % 3 == 0 and damage is not Report.remark:
        report.break_the_page(report.rng.choice([at, min(at + 1, len(report.rows) - 1)]))
    return report
