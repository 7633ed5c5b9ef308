"""Constraints, reduced to margins: numbers that are at most zero where the constraint holds."""

import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell.errors import InputError, located
from asktell.problem.expression import Expression


class Constraint:
    """`"stress <= 250"`, `"gain > 2 * loss"` or `"1 <= ratio <= 3"`."""

    def __init__(self, text: str) -> None:
        self.text = text
        with located(f"constraint {text!r}"):
            parts = re.split(r"(<=|>=|<|>)", text.replace("≤", "<=").replace("≥", ">="))
            if len(parts) not in (3, 5):
                raise InputError("compare two sides with <= or >=, as in 'stress <= 250'")
            self._sides = [Expression(part) for part in parts[::2]]
            self._signs = parts[1::2]
            self.names = {name for side in self._sides for name in side.names}
            if not self.names:
                raise InputError("it names no variable or output")
        self.width = len(self._signs)

    def margins(self, values: Mapping[str, Any]) -> list[Any]:
        sides = [side(values) for side in self._sides]
        margins = []
        with np.errstate(all="ignore"):
            for left, sign, right in zip(sides, self._signs, sides[1:], strict=False):
                margin = left - right if sign[0] == "<" else right - left
                margins.append(margin if "=" in sign else margin + sys.float_info.min)
        return margins
