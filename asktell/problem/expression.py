"""Arithmetic on named numbers. The text is parsed and walked, never executed."""

import ast
import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from asktell.errors import InputError, suggest

MAX_LENGTH = 10_000
MAX_DEPTH = 300

_Evaluate = Callable[[Mapping[str, Any]], Any]

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "atan": np.arctan,
    "min": np.minimum,
    "max": np.maximum,
}
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


class Expression:
    """Evaluates on numbers or on arrays of them. What is undefined gives NaN or infinity."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"an expression may have at most {MAX_LENGTH:,} characters")
        self.text = " ".join(text.split())
        self.names: set[str] = set()
        # Stand-ins keep Python from reading a name such as `lambda` as its own.
        self._words: list[str] = _NAME.findall(self.text)
        source = _NAME.sub(lambda word: f"n{self._words.index(word[0])}", self.text)
        try:
            if re.search(r"[#'\"\\]", source):
                raise SyntaxError
            self._evaluate = self._compile(
                ast.parse(source.replace("^", "**"), mode="eval").body, 0
            )
        except InputError:
            raise
        except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
            raise InputError(
                f"cannot read {self.text!r}: use numbers without units, names, + - * / ^ %, "
                f"parentheses and {', '.join(_FUNCTIONS)}"
            ) from None

    def __call__(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            return self._evaluate(values)

    def _compile(self, node: ast.expr, depth: int) -> _Evaluate:
        if depth > MAX_DEPTH:
            raise InputError(f"an expression may chain at most {MAX_DEPTH} operations")
        match node:
            case ast.Constant(value=int() | float() as constant):
                number = np.float64(constant)
                return lambda values: number
            case ast.Name(id=stand_in):
                name = self._word(stand_in)
                if name == "pi":
                    return lambda values: np.float64(values.get("pi", math.pi))
                self.names.add(name)
                return lambda values: np.float64(values[name])
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                function, arguments = _OPERATORS[type(op)], [operand]
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                function, arguments = _OPERATORS[type(op)], [left, right]
            case ast.Call(func=ast.Name(id=stand_in), args=arguments, keywords=[]):
                function = self._function(self._word(stand_in), len(arguments))
            case _:
                raise SyntaxError
        first, *rest = [self._compile(argument, depth + 1) for argument in arguments]
        if not rest:
            return lambda values: function(first(values))
        return lambda values: functools.reduce(function, [f(values) for f in rest], first(values))

    def _word(self, stand_in: str) -> str:
        if not re.fullmatch(r"n\d+", stand_in):
            raise SyntaxError
        return self._words[int(stand_in[1:])]

    def _function(self, name: str, arguments: int) -> np.ufunc:
        if name not in _FUNCTIONS:
            raise InputError(f"unknown function {name!r}. {suggest(name, _FUNCTIONS)}")
        function = _FUNCTIONS[name]
        if min(arguments, 2) != function.nin:
            wanted = "one argument" if function.nin == 1 else "two or more arguments"
            raise InputError(f"{name} takes {wanted}, in {self.text!r}")
        return function
