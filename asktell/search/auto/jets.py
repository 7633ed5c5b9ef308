"""First and second derivatives of a user's formula, with its kinks rounded off.

A `Jet` stands in for an array while the formula is worked out, and carries the derivatives along.
`abs`, `min` and `max` are smoothed over a width that the caller narrows step by step, so that
Newton's method serves for sums of squares, worst cases and constraints alike. See Y. Nesterov,
"Smooth Minimization of Non-Smooth Functions" (2005), and A. Griewank and A. Walther, "Evaluating
Derivatives" (2008).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from asktell.problem.space import Floats

LEAST_WIDTH = 1e-150  # of a kink that the variables do not move; its square is still above zero

#: Given a weight for each element, the weighted sum of the elements' Hessians.
Curvature = Callable[[Any], Any]

#: The first and the second derivative, from the argument and the value.
_UNARY: dict[np.ufunc, Callable[[Floats, Floats], tuple[Any, Any]]] = {
    np.negative: lambda x, y: (-1.0, None),
    np.positive: lambda x, y: (1.0, None),
    np.sqrt: lambda x, y: (0.5 / y, -0.25 / (x * y)),
    np.exp: lambda x, y: (y, y),
    np.log: lambda x, y: (1 / x, -1 / (x * x)),
    np.log10: lambda x, y: (1 / (x * np.log(10)), -1 / (x * x * np.log(10))),
    np.sin: lambda x, y: (np.cos(x), -y),
    np.cos: lambda x, y: (-np.sin(x), -y),
    np.tan: lambda x, y: (1 + y * y, 2 * y * (1 + y * y)),
    np.arctan: lambda x, y: (1 / (1 + x * x), -2 * x / (1 + x * x) ** 2),
    **dict.fromkeys((np.rint, np.floor, np.ceil), lambda x, y: (0.0, None)),
}


@dataclass
class Smoothing:
    """The width of each kink: a share of how far its argument moves along a step of length 1.

    The first pass through the formula measures that. Later ones meet the kinks in the same order.
    """

    share: float = 0.0
    scales: list[Any] = field(default_factory=list)
    met: int = 0

    def width(self, scale: Callable[[], Any]) -> Any:
        if self.met == len(self.scales):
            self.scales.append(np.nan_to_num(scale(), posinf=0))
        self.met += 1
        return self.share * self.scales[self.met - 1] + LEAST_WIDTH


class Jet(NDArrayOperatorsMixin):
    """`slopes` has one more axis than `value`. Without them, only the smoothed value is found."""

    def __init__(
        self,
        value: Floats,
        smoothing: Smoothing,
        slopes: Floats | None = None,
        curvature: Curvature = lambda weights: 0.0,
    ) -> None:
        self.value, self.smoothing, self.slopes, self.curvature = (
            value,
            smoothing,
            slopes,
            curvature,
        )
        self.shape, self.ndim, self.size = value.shape, value.ndim, value.size

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, index: Any) -> "Jet":
        return self._rearranged(lambda array: array[index])

    def broadcast(self, shape: tuple[int, ...]) -> "Jet":
        return self._rearranged(lambda array: np.broadcast_to(array, shape))

    def steepness(self) -> Floats:
        assert self.slopes is not None
        return np.asarray(np.sqrt(np.einsum("...i,...i", self.slopes, self.slopes)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> "Jet":
        a, b = inputs[0], inputs[-1]
        if ufunc is np.abs:
            width = self.smoothing.width(self.steepness)
            size = np.sqrt(self.value * self.value + width * width)
            return self._chained(
                size, lambda: ([self.value / size], (width / size) ** 2 / size), [a]
            )
        if ufunc in (np.maximum, np.minimum):
            return (a + b + (1 if ufunc is np.maximum else -1) * np.abs(a - b)) / 2  # type: ignore[no-any-return]
        if ufunc is np.power and isinstance(b, Jet):
            return np.exp(b * np.log(a))  # type: ignore[no-any-return]
        if ufunc is np.divide and isinstance(b, Jet):
            return a * b**-1.0  # type: ignore[no-any-return]
        x, y = (each.value if isinstance(each, Jet) else each for each in (a, b))
        if ufunc is np.power and np.size(y) == 1:
            y = float(np.ravel(y)[0])  # which lets NumPy square quickly
        value = x**y if ufunc is np.power else ufunc(*(x, y)[: ufunc.nin])

        def derivatives() -> tuple[list[Any], Any]:
            if ufunc in _UNARY:
                first, second = _UNARY[ufunc](x, value)
                return [first], second
            if ufunc is np.power:
                return [y * x ** (y - 1), None], y * (y - 1) * x ** (y - 2)
            if ufunc is np.multiply:
                return [y, x], 1.0 if isinstance(a, Jet) and isinstance(b, Jet) else None
            if ufunc is np.divide:
                return [1 / y, None], None
            return [
                1.0,
                -np.floor(x / y) if ufunc is np.mod else 1.0 if ufunc is np.add else -1.0,
            ], None

        return self._chained(value, derivatives, inputs)

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        """Reductions are along a curve, which is the second axis."""
        if function is np.hstack:
            return self._joined(arguments[0])
        if function is np.broadcast_to:
            return self.broadcast(arguments[1])
        if function is np.min:
            return -np.max(-self, axis=1)
        if function is np.max:
            return self._soft_maximum()
        if function not in (np.sum, np.mean):
            return NotImplemented
        share = 1 / self.shape[1] if function is np.mean else 1.0
        return Jet(
            share * self.value.sum(axis=1),
            self.smoothing,
            None if self.slopes is None else share * self.slopes.sum(axis=1),
            lambda weights: self.curvature(np.full(self.shape, share * weights[0])),
        )

    def _soft_maximum(self) -> "Jet":
        def scale() -> float:
            """That of the elements which can come out on top within the step."""
            steepness = self.steepness()
            return float(steepness[self.value + steepness >= self.value.max()].mean())

        width, top = self.smoothing.width(scale), self.value.max(axis=1)
        shares = np.exp((self.value - top[:, None]) / width)
        total = shares.sum(axis=1)
        if self.slopes is None:
            return Jet(top + width * np.log(total), self.smoothing)
        shares /= total
        mean = shares[0] @ self.slopes[0]
        spread = self.slopes[0] - mean
        return Jet(
            top + width * np.log(total),
            self.smoothing,
            mean[None],
            lambda w: (
                self.curvature(w[0] * shares) + w[0] / width * (spread.T * shares[0]) @ spread
            ),
        )

    def _chained(
        self, value: Floats, derivatives: Callable[[], tuple[list[Any], Any]], inputs: Sequence[Any]
    ) -> "Jet":
        """The second derivative is that of a lone jet, or the mixed one of two."""
        if self.slopes is None:
            return Jet(value, self.smoothing)
        firsts, second = derivatives()
        terms = [
            (jet if jet.shape == value.shape else jet.broadcast(value.shape), first)
            for jet, first in zip(inputs, firsts, strict=True)
            if isinstance(jet, Jet)
        ]
        own: list[Any] = [(jet, np.broadcast_to(first, value.shape)) for jet, first in terms]

        def curvature(weights: Floats) -> Any:
            total = sum(jet.curvature(weights * first) for jet, first in own)
            if second is None:
                return total
            left, right = (own[at][0]._flat_slopes() for at in (0, -1))
            product = (left.T * np.nan_to_num(weights * second, posinf=0, neginf=0).ravel()) @ right
            return total + (product + product.T if len(own) == 2 else product)

        slopes: Any = sum(first[..., None] * jet.slopes for jet, first in own)
        return Jet(value, self.smoothing, slopes, curvature)

    def _flat_slopes(self) -> Floats:
        """A row for each element, of which a condition may have selected none."""
        assert self.slopes is not None
        return self.slopes.reshape(self.size, self.slopes.shape[-1])

    def _rearranged(self, pick: Callable[[Any], Any]) -> "Jet":
        if self.slopes is None:
            return Jet(pick(self.value), self.smoothing)
        places = pick(np.arange(self.size).reshape(self.shape))
        return Jet(
            pick(self.value),
            self.smoothing,
            self._flat_slopes()[places],
            lambda weights: self.curvature(
                np.bincount(places.ravel(), weights.ravel(), self.size).reshape(self.shape)
            ),
        )

    def _joined(self, pieces: Sequence[Any]) -> "Jet":
        value = np.hstack([p.value if isinstance(p, Jet) else p for p in pieces])
        if self.slopes is None:
            return Jet(value, self.smoothing)
        count, ends = self.slopes.shape[-1], np.cumsum([piece.shape[1] for piece in pieces])
        slopes: list[Any] = [
            p.slopes if isinstance(p, Jet) else np.zeros((*p.shape, count)) for p in pieces
        ]
        return Jet(
            value,
            self.smoothing,
            np.concatenate(slopes, axis=1),
            lambda weights: sum(
                piece.curvature(weights[:, end - piece.shape[1] : end])
                for piece, end in zip(pieces, ends, strict=True)
                if isinstance(piece, Jet)
            ),
        )
