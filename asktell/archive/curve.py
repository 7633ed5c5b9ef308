"""An output that is a list of numbers. Its values are stored apart, and read only when needed."""

import hashlib
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

MAX_POINTS = 10_000_000


@dataclass(frozen=True, slots=True)
class Curve:
    #: Of its values as floats, so that 1 and 1.0 are the same.
    digest: str
    size: int = field(compare=False)
    low: float = field(compare=False)
    high: float = field(compare=False)
    #: Whether the user gave integers, and so gets integers back.
    is_whole: bool = field(compare=False)
    #: None once the values are in the archive.
    data: NDArray[np.float64] | None = field(default=None, compare=False)

    @classmethod
    def of(cls, value: object) -> Self | None:
        """None unless it is a flat list of numbers that floats hold exactly."""
        if isinstance(value, list | tuple) and value and set(map(type, value)) <= {int, float}:
            value = np.array(value)
        if type(value) is not np.ndarray or value.ndim != 1 or value.dtype.kind not in "fiu":
            return None
        data, is_whole = value.astype("<f8"), value.dtype.kind != "f"
        if not data.size or (is_whole and np.abs(data).max() >= 2**53):
            return None
        data[np.isnan(data)] = np.nan  # there are many bit patterns for it
        digest = hashlib.blake2b(data.tobytes(), digest_size=16).hexdigest()
        return cls(digest, len(data), float(data.min()), float(data.max()), is_whole, data)

    def summary(self) -> list[Any]:
        """The fields that are stored with the trial."""
        return [self.digest, self.size, self.low, self.high, self.is_whole]

    def __repr__(self) -> str:
        if self.size == 1:
            return f"[{self.low:.7g}]"
        return f"{self.size:,} values from {self.low:.5g} to {self.high:.5g}"


def curves_in(outputs: dict[str, Any]) -> dict[str, Curve]:
    return {name: value for name, value in outputs.items() if type(value) is Curve}
