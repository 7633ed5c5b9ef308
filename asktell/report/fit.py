"""A fit's standard errors in words, with values cut to the digits that mean something."""

import math
import textwrap
from collections.abc import Mapping
from itertools import combinations
from typing import Any

from asktell.analysis.uncertainty import Kind, Remark, Uncertainty

MOST_DIGITS = 10  # of a value, however small its error
LARGEST_MATRIX = 8  # variables; of more, only the strong correlations are listed
STRONG, MOST_PAIRS = 0.7, 10
WIDTH = 100

_WHY_NONE = {Kind.AT_BOUND: "at its bound", Kind.UNDETERMINED: "not determined"}


def with_error(value: float, error: float, sign: str = "+-") -> str:
    """The error to two digits, and the value to the same place."""
    if error <= abs(value) * 10.0**-MOST_DIGITS:
        return f"{value:.{MOST_DIGITS}g} {sign} {error:.2g}"
    place = int(f"{error:.1e}".partition("e")[2]) - 1
    power = math.floor(math.log10(max(abs(value), error)))
    if -3 <= power < 6 and place <= 0:
        return f"{value:z.{-place}f} {sign} {error:.{-place}f}"
    value, error = value / 10.0**power, error / 10.0**power
    return f"({value:z.{power - place}f} {sign} {error:.{power - place}f})e{power:+03d}"


def estimates(found: Uncertainty, params: Mapping[str, Any], sign: str = "+-") -> dict[str, str]:
    """Each variable with its error, or with why it has none."""
    shown = {}
    for name, error in found.errors.items():
        value = params[name]
        if error is not None:
            shown[name] = with_error(value, error, sign)
        elif name in found.exceptions:
            shown[name] = f"{value:.4g} ({_WHY_NONE[found.exceptions[name]]})"
        else:
            shown[name] = f"{value} (taken as fixed)"
    return shown


def correlation(value: float) -> str:
    """With enough digits to tell a strong one from 1."""
    digits = min(max(2, -math.floor(math.log10(max(1 - abs(value), 1e-9)))), 7)
    return f"{value:z.{digits}f}"


def correlation_rows(found: Uncertainty) -> list[list[str]]:
    """A header and rows: the lower triangle, or the strongest pairs of many variables."""
    names, matrix = list(found.correlations), found.correlations
    if len(names) < 2:
        return []
    if len(names) <= LARGEST_MATRIX:
        rows = [
            [a, *(correlation(matrix[a][b]) if j < i else "" for j, b in enumerate(names[:-1]))]
            for i, a in enumerate(names)
        ]
        return [["", *names[:-1]], *rows[1:]]
    pairs = sorted(combinations(names, 2), key=lambda pair: -abs(matrix[pair[0]][pair[1]]))
    strong = [(a, b) for a, b in pairs[:MOST_PAIRS] if abs(matrix[a][b]) >= STRONG] or pairs[:1]
    return [["strongest", ""], *([f"{a}, {b}", correlation(matrix[a][b])] for a, b in strong)]


def warning(remark: Remark) -> str:
    return f"Warning: {remark.text}."


def describe(found: Uncertainty, params: Mapping[str, Any]) -> list[str]:
    """Lines for the terminal."""
    lines = []
    if (free := found.degrees_of_freedom) is not None:
        shown = estimates(found, params)
        width = max(map(len, shown))
        lines.append(f"Fit, with standard errors ({free} degree{'s' * (free != 1)} of freedom)")
        lines += [f"  {name:<{width}} = {text}" for name, text in shown.items()]
    if rows := correlation_rows(found):
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines.append("Correlations")
        lines += [
            "  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
            for name, *cells in rows
        ]
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return lines + [wrapper.fill(warning(remark)) for remark in found.remarks]


def as_json(found: Uncertainty) -> dict[str, Any]:
    return {
        "uncertainty": found.errors,
        "correlations": found.correlations,
        "degrees_of_freedom": found.degrees_of_freedom,
        "remarks": [
            {"kind": remark.kind.value, "variables": list(remark.variables), "text": remark.text}
            for remark in found.remarks
        ],
    }
