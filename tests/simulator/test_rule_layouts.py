"""A rule written for one run's file reads the same quantity from another's, or fails."""

import json
import random
import tomllib

from asktell.errors import InputError
from asktell.simulator.outputs import Rule
from asktell.simulator.rule_writer.writer import write_rule
from asktell.tables.numbers import Unreadable, read_number

LABELS = ["drag", "lift", "total drag", "Peak stress (MPa)", "T_max", "v(2)", "mass [kg]", "x1"]
HEADINGS = ["Temp", "Press", "U2", "flow_rate", "Cd", "Cl", "E_pair", "Depth"]
TITLES = ["Inlet Summary", "Outlet Summary", "Wall Loads", "Pump Report"]
FORMATS = ["{:.6e}", "{:.5f}", "{:.7g}", "{:+.4E}", "{:.8f}"]


class Printer:
    """A simulator: `layout` seeds what all its runs share, and `run` what differs among them."""

    def __init__(self, layout, run):
        self.fixed, self.varied = random.Random(layout), random.Random(f"{layout} {run}")
        self.format = self.fixed.choice(FORMATS)
        self.exponent = self.fixed.choice("EEED")

    def number(self):
        size = self.varied.choice([-1, 1]) * self.varied.uniform(1, 10)
        written = self.format.format(size * 10.0 ** self.varied.randint(-1, 3))
        return written.replace("E", self.exponent)

    def date(self):
        day = self.varied.choice(["Mon Jan  5", "Thu Dec 24", "Sat May 30"])
        return f"{day} {self.varied.randint(10, 23)}:{self.varied.randint(10, 59)}:07 2020"

    def count(self):
        return self.varied.randint(1, 14)

    def opening(self):
        return [f"Solver 4.2.1 started on {self.date()}", f"{self.count() * 97} cells", ""]

    def closing(self):
        return ["", f"Finished after {self.count()} iterations in {self.varied.random():.2f} s"]

    def labelled(self, label, style):
        value = self.number()
        return style.format(label=label, value=value), value

    def style(self):
        styles = ["{label} = {value}", "{label:<20}:{value:>16}", "  {label}={value} units"]
        styles += ["{label:.<28} {value:>15}", "{label}  {value}", "The {label} is {value}."]
        return self.fixed.choice(styles)

    def summary(self):
        style = self.style()
        pairs = [self.labelled(label, style) for label in self.fixed.sample(LABELS, 5)]
        lines = [line for line, _ in pairs]
        return self.opening() + lines + self.closing(), self.fixed.choice(pairs)[1]

    def history(self):
        labels, which = self.fixed.sample(LABELS, 3), self.fixed.randrange(3)
        start = self.fixed.choice(["Iter {n}: ", "[{date}] ", "{n:5d} ", "step={n} "])
        equals, comma = self.fixed.choice([" = ", "=", ": "]), self.fixed.choice([", ", "  ", "; "])
        lines = []
        for n in range(self.count()):
            values = [self.number() for _ in labels]
            pairs = comma.join(map(equals.join, zip(labels, values, strict=True)))
            lines.append(start.format(n=n, date=self.date()) + pairs)
        return self.opening() + lines + self.closing(), values[which]

    def sections(self):
        style, labels = self.style(), self.fixed.sample(LABELS, 2)
        titles = self.fixed.choice([TITLES[:3], ["Load case 1", "Load case 2", "Load case 3"]])
        lines, values = [], []
        for title in titles:
            pairs = [self.labelled(label, style) for label in labels]
            lines += ["", title, *(line for line, _ in pairs)]
            values += [value for _, value in pairs]
        return self.opening() + lines + self.closing(), self.fixed.choice(values)

    def vectors(self):
        shape, lines = self.fixed.choice(["({} {} {})", "[{}, {}, {}]", "{} {} {}"]), []
        for n in range(self.count()):
            values = [self.number() for _ in range(6)]
            lines += [f"Time = {n}", "force : " + shape.format(*values[:3])]
            lines += ["moment : " + shape.format(*values[3:]), ""]
        return self.opening() + lines, self.fixed.choice(values)

    def joined(self, cells, delimiter):
        return delimiter.join(cells) if delimiter else "".join(f"{cell:>17}" for cell in cells)

    def series(self):
        headings, delimiter = self.fixed.sample(HEADINGS, 3), self.fixed.choice(["", "", ",", "\t"])
        column, take = self.fixed.randrange(3), self.fixed.choice(["last", "last", "max", "min"])
        mark = self.fixed.choice(["", "", "# "])
        rows = [[self.number() for _ in headings] for _ in range(self.count() + 3)]
        wanted = rows[-1]
        if take != "last":
            # An extreme in the first or last row would have two meanings.
            wanted = {"max": max, "min": min}[take](rows, key=lambda row: read_number(row[column]))
            rows.remove(wanted)
            rows.insert(self.varied.randint(1, len(rows) - 1), wanted)
        lines = [mark + self.joined(["Step", *headings], delimiter)]
        lines += [self.joined([str(10 * n), *row], delimiter) for n, row in enumerate(rows)]
        return lines if delimiter else self.opening() + lines + self.closing(), wanted[column]

    def report(self):
        headings, lines, values = self.fixed.sample(HEADINGS, 3), [], []
        for title in self.fixed.sample(TITLES, 3):
            names = ["J1", "OUT", *(f"N{n}" for n in range(self.count()))]
            self.varied.shuffle(names)
            rows = {name: [self.number() for _ in headings] for name in names}
            lines += ["", "*" * len(title), title, "*" * len(title), ""]
            lines += [self.joined(["Node", *headings], ""), "-" * 68]
            lines += [self.joined([name, *row], "") for name, row in rows.items()]
            values += rows["J1"] + rows["OUT"]
        return self.opening() + lines + self.closing(), self.fixed.choice(values)

    def document(self):
        steps = [{"cd": read_number(self.number())} for _ in range(self.count())]
        results = {label: read_number(self.number()) for label in self.fixed.sample(LABELS, 3)}
        content = {"date": self.date(), "steps": steps, "results": results}
        lines = json.dumps(content, indent=self.fixed.choice([None, 2])).splitlines()
        return lines, repr(self.fixed.choice([steps[-1]["cd"], *results.values()]))


KINDS = ["summary", "history", "sections", "vectors", "series", "report", "document"]


def outcome(folder, kind, layout):
    path = folder / "stdout.txt"
    lines, value = getattr(Printer(layout, 1), kind)()
    path.write_text("\n".join(lines) + "\n")
    try:
        line = str(write_rule(path, value, "y"))
    except InputError as error:
        return f"no rule: {error}"
    lines, value = getattr(Printer(layout, 2), kind)()
    path.write_text("\n".join(lines) + "\n")
    try:
        reading = Rule(**tomllib.loads(line)["y"]).read(folder)
    except Unreadable as error:
        return f"{line} failed: {error}"
    assert reading.value == read_number(value), (kind, layout, line)
    return None


def test_a_rule_carries_over_to_another_run(tmp_path):
    cases = [(kind, layout) for kind in KINDS for layout in range(30)]
    failures = {case: why for case in cases if (why := outcome(tmp_path, *case))}
    assert len(failures) <= 0.02 * len(cases), failures
