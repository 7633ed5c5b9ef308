"""Rounding a real variable to what the simulator will be sent, without leaving its bounds."""

from collections.abc import Sequence

from asktell.errors import InputError


class Rounding:
    """Rounds to a value that each of the format `specs` prints without loss."""

    def __init__(self, low: float, high: float, specs: Sequence[str]) -> None:
        self._specs = specs
        self._low, self._high = self._inward(low, high), self._inward(high, low)
        if not low <= self._low <= self._high <= high:
            raise InputError(
                f"no value from {low} to {high} can be written with the format "
                f"{' and '.join(specs)}; allow more digits"
            )

    def __call__(self, value: float) -> float:
        return min(max(self._nearest(value), self._low), self._high)

    def _nearest(self, value: float) -> float:
        for _ in self._specs:  # one format can undo another, as 0.96 -> 1.0 does
            for spec in self._specs:
                value = float(format(value, spec))
        return value + 0.0  # never -0.0

    def _inward(self, bound: float, other: float) -> float:
        """The printable value closest to `bound` on the side of `other`."""

        def is_inside(value: float) -> bool:
            return (
                self._nearest(value) >= bound if other >= bound else self._nearest(value) <= bound
            )

        if is_inside(bound):
            return self._nearest(bound)
        outside, inside = bound, other
        while (middle := (outside + inside) / 2) not in (outside, inside):
            outside, inside = (outside, middle) if is_inside(middle) else (middle, inside)
        return self._nearest(inside)
