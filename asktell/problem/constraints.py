"""Constraints, reduced to margins: numbers that are at most zero where the constraint holds."""

import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.errors import InputError, located
from asktell.problem.expression import Expression

TOLERANCE = 1e-4  # of an equality: relative to its sides, or absolute if one side is 0
ROUNDING = 4 * sys.float_info.epsilon  # sides this close are equal, as 0.1 + 0.2 and 0.3 are


class Constraint:
    """`"stress <= 250"`, `"1 <= ratio <= 3"`, `"a + b == 10"` or `"gain == 20 +- 0.5"`."""

    def __init__(self, text: str) -> None:
        self.text = text
        with located(f"constraint {text!r}"):
            for symbol, plain in (("≤", "<="), ("≥", ">="), ("±", "+-"), ("+/-", "+-")):
                text = text.replace(symbol, plain)
            self.is_equality = "==" in text
            text, has_tolerance, tolerance = (
                text.partition("+-") if self.is_equality else (text, "", "")
            )
            parts = re.split(r"(==|<=|>=|<|>)", text)
            if len(parts) not in ((3,) if self.is_equality else (3, 5)):
                raise InputError("compare two sides with <=, >= or ==, as in 'stress <= 250'")
            self._sides = [Expression(part) for part in parts[::2]]
            self._signs = parts[1::2]
            self.names = {name for side in self._sides for name in side.names}
            if not self.names:
                raise InputError("it names no variable or output")
            self._tolerance = _tolerance(tolerance) if has_tolerance else None
            if not has_tolerance and any(not s.names and s({}) == 0 for s in self._sides):
                self._tolerance = TOLERANCE
        self.width = 2 if self.is_equality else len(self._signs)

    def margins(self, values: Mapping[str, Any]) -> list[Any]:
        """An equality has two: how far above its band the left side is, and how far below."""
        sides = [side(values) for side in self._sides]
        margins = []
        with np.errstate(all="ignore"):
            if self.is_equality:
                left, right = sides
                size = abs(right if self._sides[0].names else left)
                band = self._tolerance or TOLERANCE * size
                return [left - right - band, right - left - band]
            for left, sign, right in zip(sides, self._signs, sides[1:], strict=False):
                margin = left - right if sign[0] == "<" else right - left
                margin = margin * (abs(margin) > ROUNDING * np.minimum(abs(left), abs(right)))
                margins.append(margin if "=" in sign else margin + sys.float_info.min)
        return margins


def _tolerance(text: str) -> float:
    expression = Expression(text)
    if expression.names or not 0 < (tolerance := float(expression({}))) < np.inf:
        raise InputError("the tolerance after +- must be a number above 0")
    return tolerance
