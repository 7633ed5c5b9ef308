"""What an expression can do with curves.

Every value has a row for each design that is being worked out, so that a model's many predictions
go through a formula at once. A number is then a vector, and a curve is a matrix.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Undefined(Exception):
    """A formula has no value for these outputs. The message says why."""


class Ragged(Exception):
    """A condition selects other elements in each row, so the rows must be worked out singly."""


class ByCase(tuple[Floats, ...]):
    """A value for each case. They are kept apart, since their curves may differ in length."""


Value = Floats | ByCase


def in_each_case(function: Callable[..., Floats], *arguments: Value) -> Value:
    counts = {len(argument) for argument in arguments if isinstance(argument, ByCase)}
    if not counts:
        return function(*arguments)
    if len(counts) > 1:
        raise Undefined(f"it combines values of {min(counts)} and of {max(counts)} cases")
    return ByCase(
        function(*(a[case] if isinstance(a, ByCase) else a for a in arguments))
        for case in range(counts.pop())
    )


def joined(value: Value) -> Floats:
    """The cases' values as one curve."""
    if not isinstance(value, ByCase):
        return value
    rows = max(map(len, value), default=1)
    pieces = [np.broadcast_to(c, (rows, c.shape[1])) for c in map(as_curve, value)]
    return np.hstack([np.empty((rows, 0)), *pieces])


def along_curves(function: Callable[..., Floats], *arguments: Value) -> Value:
    """For functions of an x and a y. If those have one number in each case, the cases are the curve."""
    x_and_y = arguments[1:] if function is interp else arguments[:2]
    if all(isinstance(v, ByCase) and v and v[0].ndim == 1 for v in x_and_y):
        return function(*map(joined, arguments))
    return in_each_case(function, *arguments)


def elementwise(function: Callable[..., Floats], *arguments: Floats) -> Floats:
    lengths = {argument.shape[1] for argument in arguments if argument.ndim == 2}
    if len(lengths) > 1:
        raise Undefined(f"it combines curves of {min(lengths)} and {max(lengths)} values")
    return function(*(as_curve(argument) if lengths else argument for argument in arguments))


def as_curve(value: Floats) -> Floats:
    return value if value.ndim == 2 else value[:, None]


def reducing(function: Callable[..., Floats]) -> Callable[[Value], Floats]:
    def reduce(given: Value) -> Floats:
        value = joined(given)
        if not value.size and function is not np.sum:
            raise Undefined("the curve has no values, or the condition selects none")
        return function(as_curve(value), axis=1)

    return reduce


def rms(curve: Floats, axis: int) -> Floats:
    root: Floats = np.sqrt(np.mean(curve * curve, axis=axis))
    return root


def element(value: Value, index: int) -> Floats:
    if isinstance(value, ByCase):
        if not -len(value) <= index < len(value):
            raise Undefined(f"there is no element {index} among {len(value)} cases")
        return value[index]
    curve = as_curve(value)
    if not -curve.shape[1] <= index < curve.shape[1]:
        raise Undefined(f"there is no element {index} in a curve of {curve.shape[1]} values")
    return curve[:, index]


def part(value: Value, span: slice) -> Value:
    return ByCase(value[span]) if isinstance(value, ByCase) else as_curve(value)[:, span]


def selected(value: Floats, condition: Floats) -> Floats:
    curve, chosen = np.broadcast_arrays(*_alike(value, condition))
    if (chosen != chosen[:1]).any():
        raise Ragged
    return np.asarray(curve[:, chosen[0].astype(bool)])


def interp(at: Floats, x: Floats, y: Floats) -> Floats:
    """Linear between the points, and never beyond them."""
    x, y = _alike(x, y)
    if not x.size:
        raise Undefined("interp has no points")
    if x[0, 0] > x[0, -1]:
        x, y = x[:, ::-1], y[:, ::-1]
    places = as_curve(at)
    rows = range(max(len(places), len(x), len(y)))
    places, x, y = (np.broadcast_to(a, (len(rows), a.shape[1])) for a in (places, x, y))
    values = np.array([np.interp(places[row], x[row], y[row]) for row in rows])
    values = _unless((np.diff(x) < 0).any(axis=1), values, "the x of interp rises and falls")
    slack = 1e-9 * (x[:, -1:] - x[:, :1])  # an end that was added up in steps may fall just short
    is_outside = (places < x[:, :1] - slack) | (places > x[:, -1:] + slack)
    place = places[0, is_outside[0].argmax()] if places.size else np.nan
    why = f"interp is asked for {place:g}, but x runs only from {x[0, 0]:g} to {x[0, -1]:g}"
    values = _unless(is_outside.any(axis=1), values, why)
    return values if at.ndim == 2 else values[:, 0]


def integral(x: Floats, y: Floats) -> Floats:
    """By the trapezoidal rule."""
    x, y = _alike(x, y)
    if x.shape[1] < 2:
        raise Undefined("an integral needs at least two points")
    return np.asarray((np.diff(x) * (y[:, 1:] + y[:, :-1]) / 2).sum(axis=1))


def crossing(x: Floats, y: Floats, level: Floats) -> Floats:
    """The x at which y first reaches the level, from either side."""
    x, gaps = np.broadcast_arrays(*_alike(x, elementwise(np.subtract, y, level)))
    if x.shape[1] < 2:
        raise Undefined("a crossing needs at least two points")
    crosses = np.sign(gaps[:, :-1]) * np.sign(gaps[:, 1:]) <= 0
    rows, at = np.arange(len(x)), crosses.argmax(axis=1)
    before, after = gaps[rows, at], gaps[rows, at + 1]
    share = np.where(before == 0, 0, before / (before - after))
    places = x[rows, at] + share * (x[rows, at + 1] - x[rows, at])
    is_known = np.isfinite(gaps).all(axis=1)
    why = f"the curve never reaches the level {level.flat[0]:g}"
    return _unless(is_known & ~crosses.any(axis=1), np.where(is_known, places, np.nan), why)


def _alike(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    first, second = as_curve(first), as_curve(second)
    if first.shape[1] != second.shape[1]:
        raise Undefined(f"it combines curves of {first.shape[1]} and {second.shape[1]} values")
    return first, second


def _unless(is_undefined: Any, values: Floats, why: str) -> Floats:
    if is_undefined.all():
        raise Undefined(why)
    return np.where(is_undefined if values.ndim == 1 else is_undefined[:, None], np.nan, values)
