"""The rules of `[outputs]`: where in a run's folder each number is found."""

import itertools
import json
import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from asktell.errors import InputError, suggest
from asktell.problem.expression import Expression
from asktell.simulator import text
from asktell.simulator.numbers import Unreadable, read_capture, read_number, value_at
from asktell.simulator.tables import BadTable, column_cells

STDOUT, STDERR = "stdout.txt", "stderr.txt"
MAX_JSON = 256 << 20

Take = Literal["last", "first", "min", "max", "absmax", "mean", "sum"]

_COMBINE: dict[Take, Callable[[Sequence[float]], float]] = {
    "min": min,
    "max": max,
    "absmax": lambda numbers: max(map(abs, numbers)),
    "mean": lambda numbers: sum(numbers) / len(numbers),
    "sum": sum,
}


@dataclass(frozen=True)
class Rule:
    """With none of `regex`, `json`, `column` and `expr`, the file's last line is the number."""

    file: str = STDOUT
    regex: str | None = None
    json: str | None = None
    column: int | str | None = None
    after: str | None = None
    take: Take | None = None
    expr: str | None = None

    def __post_init__(self) -> None:
        kinds = [k for k in ("regex", "json", "column", "expr") if getattr(self, k) is not None]
        if len(kinds) > 1:
            raise InputError(f"give only one of {' and '.join(kinds)}")
        if self.take and kinds not in (["regex"], ["column"]):
            raise InputError("take goes with regex or column; drop it")
        if self.after is not None and kinds != ["column"]:
            raise InputError("after goes with column; drop it")
        if self.expr is not None and self.file != STDOUT:
            raise InputError("expr reads no file; drop file")
        if isinstance(self.column, int) and self.column < 1:
            raise InputError(f"columns count from 1, so {self.column} is none")
        if self.regex is not None and compile_pattern("regex", self.regex).groups > 1:
            raise InputError("the regex must capture one group; write the others as (?:...)")
        if self.after is not None:
            compile_pattern("after", self.after)

    def read(self, folder: Path, known: Mapping[str, Any]) -> float:
        """The output's value. `known` holds the variables and the outputs read so far."""
        if self.expr and (lacking := Expression(self.expr).names - known.keys()):
            raise Unreadable(f"there is no {min(lacking)}")
        number = (
            float(Expression(self.expr)(known)) if self.expr else self._read(folder / self.file)
        )
        if not math.isfinite(number):
            raise Unreadable(f"{self.expr or 'the value'} comes to {number}")
        return number

    def _read(self, path: Path) -> float:
        if not path.is_file():
            raise Unreadable(f"the run wrote no {self.file}")
        if self.regex is not None:
            pattern = compile_pattern("regex", self.regex)
            _check_none_is_passed_over(path, pattern, self.take or "last")
            return self._choose(
                matches(path, pattern), read_capture, f"no match for '{self.regex}'"
            )
        if self.column is not None:
            after = None if self.after is None else compile_pattern("after", self.after)
            whole = self.take not in (None, "last")
            return self._from_last_table(
                column_cells(text.lines(path), self.column, after, whole=whole)
            )
        if self.json is not None:
            return _read_json(path, self.json)
        if not (last := text.last_lines(path, 1)):
            raise Unreadable(f"{self.file} is empty, but its last line should be a number")
        try:
            return read_number(last[0])
        except Unreadable as problem:
            raise Unreadable(f"on the last line of {self.file}, {problem}") from None

    def _from_last_table(self, cells: Iterable[str | None]) -> float:
        """The last table counts even if it is empty: an earlier one may be a step on the way."""
        outcome: float | Unreadable = Unreadable(f"no row of numbers in {self.file}")
        for is_break, table in itertools.groupby(cells, lambda cell: cell is None):
            try:
                outcome = self._choose(() if is_break else table, read_number, "no row of numbers")
            except BadTable:
                raise
            except Unreadable as problem:
                outcome = problem
        if isinstance(outcome, Unreadable):
            raise outcome
        return outcome

    def _choose(self, found: Iterable[Any], read: Callable[[Any], float], lack: str) -> float:
        items = iter(found)
        if (chosen := next(items, None)) is None:
            raise Unreadable(f"{lack} in {self.file}")
        if self.take in _COMBINE:
            return _COMBINE[self.take](array("d", map(read, itertools.chain([chosen], items))))
        if self.take != "first":
            for chosen in items:  # noqa: B007
                pass
        return read(chosen)


def compile_pattern(key: str, pattern: str) -> re.Pattern[str]:
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"{key} '{pattern}' is not a valid regular expression: {error}") from None
    if compiled.search("") and compiled.search("?"):
        raise InputError(f"{key} '{pattern}' matches even empty text; make it more specific")
    return compiled


def matches(path: Path, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
    resume = 0
    for block, own in text.blocks(path):
        for match in pattern.finditer(block, resume):
            if match.start() >= own:
                break
            resume = match.end()
            yield match
        resume = max(0, resume - own)


def _check_none_is_passed_over(path: Path, pattern: re.Pattern[str], take: Take) -> None:
    """`cd = ([\\d.]+)` passes over `cd = NaN` and `cd = -1`, and would settle for another line."""
    label, tail = _around_the_group(pattern.pattern)
    if not re.search(r"(?<!\\)[^\W\d]", label):
        return
    try:
        labels, then = (re.compile(part, pattern.flags) for part in (label, tail))
    except re.error:
        return
    culprit, has_matched = None, False
    for match in matches(path, labels):
        if pattern.match(match.string, match.start()):
            has_matched = True
            if take == "first":
                break
            culprit = None if take == "last" else culprit
        elif (value := value_at(match.string, match.end(), then)) is not None and (
            value or match[0].rstrip(" \t").endswith("=")
        ):
            culprit = match[0].strip(), value
    if culprit and (has_matched or culprit[1]):
        read_number(culprit[1])
        raise Unreadable(
            f"the regex passes over {text.printable(' '.join(culprit), 80)!r}; "
            r"let it take any blanks and the whole number, as \s*(\S+) does"
        )


def _around_the_group(regex: str) -> tuple[str, str]:
    """What comes before and after the capturing group; nothing if there is none."""
    start, depth = None, 0
    for token in re.finditer(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?[^P]|[()]", regex):
        if start is None:
            if token[0] != "(":
                continue
            start = token.start()
        depth += {"(": 1, ")": -1}.get(token[0][0], 0)
        if not depth:
            return regex[:start], regex[token.end() :]
    return "", ""


def _read_json(path: Path, location: str) -> float:
    try:
        node = json.loads(text.read_text(path, MAX_JSON))
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"{path.name} cannot be read as JSON ({error})") from None
    keys = re.sub(r"\[(-?\d+)\]", r".\1", location).strip(".").split(".")
    while keys and location:
        # A key may itself hold dots, so the longest that exists is taken.
        length = next(
            (
                n
                for n in range(len(keys), 0, -1)
                if isinstance(node, dict) and ".".join(keys[:n]) in node
            ),
            0,
        )
        if length:
            node = node[".".join(keys[:length])]
        elif (
            isinstance(node, list)
            and re.fullmatch(r"-?\d+", keys[0])
            and -len(node) <= int(keys[0]) < len(node)
        ):
            node = node[int(keys[0])]
        else:
            hint = suggest(keys[0], list(node)[:50]) if isinstance(node, dict) else ""
            raise Unreadable(f"{path.name} has nothing at {location!r}. {hint}".strip())
        keys = keys[length or 1 :]
    return read_number(node if isinstance(node, str) else json.dumps(node))
