"""From the tables of `[fit]` to the data sets that a study stores."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell.errors import InputError, located, suggest
from asktell.problem.curves import Floats
from asktell.problem.fit import DataSet, packed
from asktell.settings import check_type
from asktell.study.fit_keys import CaseTables, FitKeys, each_data_set
from asktell.tables.dates import CLOCK, Dates, are_zoned, as_cells, clock_seconds, is_missing
from asktell.tables.numbers import Unreadable
from asktell.tables.sheet import Heading, read_columns

_SECONDS = {
    "ms": 1e-3, "s": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600,
    "d": 86400, "day": 86400, "week": 604800,
}  # fmt: skip
_NUMBER = r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*"
_SIGMA = re.compile(rf"(?:{_NUMBER}%\s*(?:\+(?=.)|$))?(?:{_NUMBER})?")


@dataclass
class _Rows:
    """The measurements as they were given. A missing number is NaN."""

    y: Floats
    #: Numbers, or the texts of dates and times.
    x: Floats | list[str] | None = None
    sigma: Floats | None = None
    cases: list[str] = field(default_factory=list)
    source: str = "the given values"
    lines: Sequence[int] = ()

    def refuse(self, is_bad: NDArray[np.bool_], why: str) -> None:
        if is_bad.any():
            row = int(is_bad.argmax())
            place = f"{self.source}, line {self.lines[row]}" if self.lines else f"value {row + 1}"
            raise InputError(f"{place}: {why}")


def read_fit(tables: Mapping[str, Any], cases: CaseTables, home: Path) -> list[dict[str, Any]]:
    """The fields of each data set. Files are found from `home`."""
    check_type("fit", tables, Mapping[str, Any])
    found: list[DataSet] = []
    for name, given in tables.items():
        for output, keys in each_data_set(name, given, cases):
            with located(f"[fit.{output}]"):
                try:
                    found += _data_sets(output, keys, cases, home)
                except Unreadable as problem:
                    raise InputError(str(problem)) from None
    totals, seen = Counter(data.output for data in found), Counter[str]()
    for at, data in enumerate(found):
        seen[data.output] += 1
        if totals[data.output] > 1:
            found[at] = replace(data, title=f"{data.output} ({seen[data.output]})")
    return [asdict(data) for data in found]


def _data_sets(output: str, keys: FitKeys, cases: CaseTables, home: Path) -> Iterator[DataSet]:
    rows = _given(keys) if keys.file is None else _read(keys, home)
    x, within, dates = _places(rows, keys)
    columns = {"y": rows.y, "x": x, "sigma": _sigma(rows, keys)}
    present = {name: column for name, column in columns.items() if column is not None}
    is_lacking = np.asarray(np.isnan(list(present.values())).any(axis=0))
    is_outside = np.zeros_like(is_lacking)
    if x is not None and within is not None:
        is_outside = ~is_lacking & ((x < within.min()) | (x > within.max()))
    is_used = ~is_lacking & ~is_outside
    rows.refuse(is_used & np.isinf(list(present.values())).any(axis=0), "it is infinite")
    if keys.log:
        rows.refuse(is_used & (rows.y <= 0), "log needs measurements above 0")
    if "sigma" in present:
        advice = '. Give a percentage a floor, as in "2% + 0.001"' * ("%" in str(keys.sigma))
        rows.refuse(is_used & (present["sigma"] <= 0), f"sigma must be above 0{advice}")

    for name, is_own in _by_case(output, rows, cases, is_lacking).items():
        if not (is_kept := is_used & is_own).any():
            why = "outside within" if is_outside[is_own].any() else "missing"
            empty = [key for key in ("x", "sigma") if np.isnan(present.get(key, 0)).all()]
            why = f"without their {empty[0]}" if empty else why
            raise InputError(f"all {is_own.sum()} measurements of {name} are {why}")
        kept = {key: column[is_kept] for key, column in present.items()}
        if x is None and not is_used[is_own].all():
            kept["rows"] = np.flatnonzero(is_used[is_own]).astype(float)
        dropped = {"missing": is_lacking & is_own, "outside within": is_outside & is_own}
        yield DataSet(
            title=name,
            output=name,
            columns={key: packed(column) for key, column in kept.items()},
            along=next(iter(keys.along or ()), None),
            row_count=int(is_own.sum()),
            dropped={why: int(which.sum()) for why, which in dropped.items() if which.any()},
            source=rows.source,
            is_log=keys.log,
            is_robust=keys.robust,
            may_repeat=keys.case_column is not None or keys.file is None,
            dates=asdict(dates) if dates else None,
        )


def _read(keys: FitKeys, home: Path) -> _Rows:
    assert keys.file is not None and keys.column is not None
    x: Any = next(iter((keys.along or {}).values()), [])
    check_type("with a file, the value in along", x, str | int | Sequence[str | int])
    if keys.sigma is not None:
        check_type("with a file, sigma", keys.sigma, float | str)
    parts: list[Heading] = list(x) if isinstance(x, list | tuple) else [x]
    if keys.along and not parts:
        raise InputError("along names no column")
    is_timed = len(parts) > 1 or keys.unit is not None
    is_column = isinstance(keys.sigma, str) and not _SIGMA.fullmatch(keys.sigma)
    labels = [] if keys.case_column is None else [keys.case_column]
    read = read_columns(
        home / Path(keys.file).expanduser(),
        [keys.column, *[keys.sigma] * is_column],
        labels + parts * is_timed,
        numbers_or_times=parts * (not is_timed),
        decimal=keys.decimal,
        sheet=keys.sheet,
        missing=_markers(keys),
    )
    source = f"{keys.file}" + (f", sheet {read.sheet!r}" if read.sheet else "")
    rows = _Rows(read.numbers[keys.column], source=source, lines=read.lines)
    if parts and parts[0] in read.texts:
        rows.x = [_joined(cells) for cells in zip(*map(read.texts.get, parts), strict=True)]
    elif parts:
        rows.x = read.numbers[parts[0]]
    rows.sigma = read.numbers[keys.sigma] if is_column else None
    rows.cases = read.texts[labels[0]] if labels else []
    return rows


def _joined(cells: Sequence[str]) -> str:
    """A date and its time. A workbook gives a bare date the time of midnight."""
    if any(map(is_missing, cells)):
        return ""
    return " ".join([cells[0].removesuffix(" 00:00:00"), *cells[1:]])


def _given(keys: FitKeys) -> _Rows:
    y = _numbers("values", keys.values)
    marked = [marker for marker in _markers(keys) if not isinstance(marker, str)]
    rows = _Rows(np.where(np.isin(y, marked), np.nan, y))
    for x in (keys.along or {}).values():
        if isinstance(x, str):
            raise InputError(f"along names the column {x!r}, but there is no file; give its values")
        items = np.atleast_1d(np.asarray(x, dtype=None if hasattr(x, "dtype") else object))
        is_numeric = items.dtype.kind in "fium" or all(
            item is None or isinstance(item, Real) for item in items
        )
        rows.x = _numbers("along", x) if is_numeric and not keys.unit else as_cells(x)
    if isinstance(keys.sigma, list | tuple) or np.ndim(keys.sigma):
        rows.sigma = _numbers("sigma", keys.sigma)
    for key, column in (("along", rows.x), ("sigma", rows.sigma)):
        if column is not None and len(column) != len(y):
            raise InputError(f"{key} has {len(column)} items for {len(y)} values")
    return rows


def _numbers(key: str, given: Any) -> Floats:
    try:
        if np.asarray(given).dtype.kind in "fiuO":
            values: Floats = np.atleast_1d(np.ma.asarray(given, dtype=float).filled(np.nan))
            if values.ndim == 1 and values.size:
                return values
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{key} must be a flat list of real numbers")


def _markers(keys: FitKeys) -> Sequence[float | str]:
    return keys.missing if isinstance(keys.missing, list | tuple) else [keys.missing]  # type: ignore[list-item]


def _places(rows: _Rows, keys: FitKeys) -> tuple[Floats | None, Floats | None, Dates | None]:
    """Each row's x and the ends of `within` in the simulator's terms, and how its dates are read."""
    cells, within = rows.x, keys.within
    if not isinstance(cells, list):
        return cells, None if within is None else _numbers("within", within), None
    unit = 1.0 if keys.unit is None else _unit(keys.unit)
    if keys.start is None and any(map(CLOCK.fullmatch, cells)):
        if keys.unit is None:
            raise InputError('along holds times; give the simulator\'s unit, such as unit = "s"')
        clocks = [CLOCK.fullmatch(cell) for cell in cells]
        is_odd = [not (c or is_missing(cell)) for c, cell in zip(clocks, cells, strict=True)]
        rows.refuse(np.array(is_odd), "it has no time such as 1:30:00")
        if not all(clock["second"] for clock in clocks if clock):
            raise InputError("a time such as 1:30 may count hours or minutes; write it as 1:30:00")
        elapsed = np.array([clock_seconds(clock) if clock else np.nan for clock in clocks])
        return elapsed / unit, None if within is None else _numbers("within", within), None
    with located(rows.source):
        try:
            x = Dates(keys.day_first, keys.utc_offset).read(cells)
        except Unreadable as problem:
            raise InputError(str(problem)) from None
    if keys.start is None and keys.unit is not None:
        raise InputError("unit needs start, the date at which the simulator's time is 0")
    beside = Dates(keys.day_first, keys.utc_offset, are_zoned(cells))
    origin = 0.0 if keys.start is None else beside.read([str(keys.start)])[0]
    if np.isnan(origin):
        raise InputError(f"start must be a date, not {keys.start!r}")
    ends = None if within is None else (beside.read(list(map(str, within))) - origin) / unit
    simulated = replace(beside, day_first=keys.output_day_first, key="output_day_first")
    return (x - origin) / unit, ends, simulated if keys.start is None else None


def _unit(name: str) -> float:
    if not (seconds := _SECONDS.get(name) or (len(name) > 3 and _SECONDS.get(name.rstrip("s")))):
        raise InputError(f"unknown unit {name!r}. Use one of: {', '.join(_SECONDS)}")
    return seconds


def _sigma(rows: _Rows, keys: FitKeys) -> Floats | None:
    if rows.sigma is not None or keys.sigma is None:
        return rows.sigma
    if not isinstance(keys.sigma, str):
        if not 0 < (sigma := _numbers("sigma", keys.sigma)[0]) < np.inf:
            raise InputError(f"sigma must be above 0, not {keys.sigma}")
        return np.full(len(rows.y), sigma)
    if not (parts := _SIGMA.fullmatch(keys.sigma)):
        raise InputError(f'sigma must be a number, a list or like "2%", not {keys.sigma!r}')
    return float(parts[1] or 0) / 100 * abs(rows.y) + float(parts[2] or 0)


def _by_case(
    output: str, rows: _Rows, cases: CaseTables, is_lacking: NDArray[np.bool_]
) -> dict[str, NDArray[np.bool_]]:
    """Which rows belong to each data set, by the name of its output."""
    if not rows.cases:
        return {output: np.ones(len(rows.y), dtype=bool)}
    if not cases or "." in output:
        raise InputError("case_column needs [cases], and an output's name without a case")
    by_fold = {case.casefold(): case for case in cases}
    labels = np.array([c if c in cases else by_fold.get(c.casefold(), "") for c in rows.cases])
    if (is_unknown := (labels == "") & ~is_lacking).any():
        label = rows.cases[is_unknown.argmax()]
        rows.refuse(is_unknown, f"there is no case {label!r}. {suggest(label, cases)}")
    rows.refuse(is_lacking & is_lacking.all(), "all measurements are missing")
    measured = set(labels[~is_lacking])
    return {f"{output}.{case}": labels == case for case in cases if case in measured}
