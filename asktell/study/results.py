"""From whatever the user told to outputs that can be stored."""

import math
import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from asktell.errors import InputError, suggest
from asktell.problem.problem import Problem

MAX_NESTING = 20

Result = float | Mapping[str, Any] | None


def read_result(problem: Problem, result: Any) -> dict[str, Any]:
    if type(result) is float and len(problem.needed) == 1:
        return {problem.needed[0]: result}
    if result is None:
        return dict.fromkeys(problem.needed or ["value"])
    if not isinstance(result, Mapping):
        number = _number("the result", result)
        if len(problem.needed) > 1 and number is not None and math.isfinite(number):
            raise InputError(
                f"this study needs the outputs {', '.join(problem.needed)}; "
                "give a mapping of them, not one number"
            )
        return dict.fromkeys(problem.needed or ["value"], number)

    outputs = {
        str(name): _number(name, value) if name in problem.needed else _storable(name, value, 0)
        for name, value in result.items()
    }
    missing = [name for name in problem.needed if name not in outputs]
    if missing and all(_is_finite(outputs.get(name, 0.0)) for name in problem.needed):
        raise InputError(
            f"the result has no {missing[0]!r}, which the study needs. Add it, or name another "
            f"output in minimize or maximize. {suggest(missing[0], outputs)}"
        )
    return outputs | dict.fromkeys(missing)  # the rest of a failed result may be left out


def check_echoes(problem: Problem, params: Mapping[str, Any], outputs: Mapping[str, Any]) -> None:
    """A result may repeat a variable, but another number under its name would go unheeded."""
    for name in problem.used_variables:
        told = outputs.get(name)
        if isinstance(told, int | float) and not math.isclose(told, params[name], rel_tol=1e-3):
            raise InputError(
                f"the output {name!r} is {told}, and the variable of that name is {params[name]}. "
                "An objective or constraint uses the name, so rename one of them"
            )


def _is_finite(number: float | None) -> bool:
    return number is not None and math.isfinite(number)


def _number(name: str, value: Any) -> float | None:
    if value is None or value is np.ma.masked:
        return None
    if hasattr(value, "item") and np.size(value) == 1:
        value = value.item()
    if not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"{name} must be one real number, not {value!r}")
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _storable(name: str, value: Any, depth: int) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real | Decimal):
        return float(value)
    if depth < MAX_NESTING and isinstance(value, list | tuple):
        return [_storable(name, item, depth + 1) for item in value]
    if depth < MAX_NESTING and isinstance(value, Mapping):
        return {str(key): _storable(name, item, depth + 1) for key, item in value.items()}
    return str(value)  # a path, a date: keeping its text beats refusing a result that was paid for
