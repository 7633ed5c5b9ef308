"""Named formulas that may use one another: the `[derived]` inputs, and outputs with `expr`."""

import graphlib
from collections.abc import Collection, Mapping
from typing import Any

from asktell.errors import InputError, located, suggest
from asktell.problem.curves import Undefined, Value
from asktell.problem.expression import Expression
from asktell.problem.variables import Choice, Integer, Variable


def in_order(kind: str, texts: Mapping[str, str], given: Collection[str]) -> dict[str, Expression]:
    """Each formula after those that it uses. `given` are the other names that they may use."""
    known, formulas = [*texts, *given], {}
    for name, text in texts.items():
        with located(f"{kind} {name!r}"):
            formulas[name] = Expression(text, known)
            for other in sorted(formulas[name].names.difference(known)):
                raise InputError(f"unknown name {other!r}. {suggest(other, known)}")
    sorter: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter(dict.fromkeys(texts, ()))
    for name, formula in formulas.items():
        sorter.add(name, *sorted(formula.names & texts.keys()))
    try:
        return {name: formulas[name] for name in sorter.static_order()}
    except graphlib.CycleError as error:
        raise InputError(f"{kind}s depend on each other: {' -> '.join(error.args[1])}") from None


def check_numeric(names: Collection[str], variables: Mapping[str, Variable]) -> None:
    for name in sorted(names):
        variable = variables.get(name)
        if isinstance(variable, Choice) and any(isinstance(c, str) for c in variable.choices):
            raise InputError(f"{name!r} is a choice of texts, so it cannot be used as a number")


class Derived:
    """Inputs that are worked out from the variables."""

    def __init__(self, texts: Mapping[str, str], variables: Mapping[str, Variable]) -> None:
        for name in texts:
            if name in variables or not name.isidentifier():
                why = "is also a variable" if name in variables else "is not one word"
                raise InputError(f"the derived input {name!r} {why}; rename it")
        self.formulas = in_order("derived input", texts, variables)
        #: The names that are always whole numbers, and so are written without a point.
        self._whole = {name for name, variable in variables.items() if _is_whole(variable)}
        for name, formula in self.formulas.items():
            with located(f"derived input {name!r}"):
                check_numeric(formula.names, variables)
                _check_is_number(formula)
            if formula.is_whole(self._whole):
                self._whole.add(name)

    def of(self, params: Mapping[str, Any]) -> dict[str, float | int]:
        """Those that the given variables suffice for."""
        values = dict(params) if self.formulas else {}
        for name, formula in self.formulas.items():
            if formula.names <= values.keys() and _are_numbers(values, formula.names):
                number = float(formula(values))
                is_whole = name in self._whole and number.is_integer()
                values[name] = int(number) if is_whole else number
        return {name: values[name] for name in self.formulas if name in values}

    def of_rows(self, columns: Mapping[str, Value]) -> dict[str, Value]:
        """As `of`, for many designs at once."""
        values = dict(columns)
        for name, formula in self.formulas.items():
            if formula.names <= values.keys():
                values[name] = formula.of_rows(values)
        return {name: values[name] for name in self.formulas if name in values}

    def sources(self, names: Collection[str]) -> set[str]:
        """These names, and all that they are worked out from."""
        found = set(names)
        for name in reversed(self.formulas):
            if name in found:
                found |= self.formulas[name].names
        return found


def _are_numbers(values: Mapping[str, Any], names: Collection[str]) -> bool:
    return not any(isinstance(values[name], str) for name in names)  # as a removed choice may be


def _is_whole(variable: Variable) -> bool:
    if isinstance(variable, Choice):
        return all(isinstance(choice, int) for choice in variable.choices)
    return isinstance(variable, Integer)


def _check_is_number(formula: Expression) -> None:
    try:
        is_number = formula(dict.fromkeys(formula.names, 1.0)).ndim == 0
    except Undefined:
        is_number = False
    if not is_number:
        raise InputError("it treats a variable as a curve; use plain arithmetic")
