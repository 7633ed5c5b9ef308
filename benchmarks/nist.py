"""NIST's Statistical Reference Datasets for nonlinear regression, as problems with bounds.

The files are NIST/ITL's, each with the source that it names, and are not part of this project.
Download the 27 `.dat` files into one folder. Lanczos1 and Lanczos2 are left out, because they are
exact beyond the seven digits that a simulator prints.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy import arctan, cos, exp, pi, sin

DIGITS = 7


def _saturation(b, x):
    return b[0] * (1 - exp(-b[1] * x))


def _chwirut(b, x):
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _peaks(b, x):
    peaks = sum(b[i] * exp(-(((x - b[i + 1]) / b[i + 2]) ** 2)) for i in (2, 5))
    return b[0] * exp(-b[1] * x) + peaks


def _rational(b, x):
    half = len(b) // 2 + 1
    return np.polyval(b[:half][::-1], x) / np.polyval(np.r_[1, b[half:]][::-1], x)


def _enso(b, x):
    waves = ((12, b[1], b[2]), b[3:6], b[6:9])
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in waves)


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _saturation,
    "Chwirut1": _chwirut,
    "Chwirut2": _chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _enso,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _peaks,
    "Gauss2": _peaks,
    "Gauss3": _peaks,
    "Hahn1": _rational,
    "Kirby2": _rational,
    "Lanczos3": lambda b, x: sum(b[i] * exp(-b[i + 1] * x) for i in (0, 2, 4)),
    "MGH09": lambda b, x: b[0] * (x * x + x * b[1]) / (x * x + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _saturation,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _rational,
}


def printed(values: np.ndarray, digits: int = DIGITS) -> np.ndarray:
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(values) + 1e-290)))
    return np.round(values * scale) / scale


@dataclass(frozen=True)
class Regression:
    name: str
    x: np.ndarray
    y: np.ndarray
    start: np.ndarray
    #: The hull of both starts and the certified values, each side moved out by half its size.
    low: np.ndarray
    high: np.ndarray
    certified: np.ndarray
    standard_errors: np.ndarray
    certified_misfit: float

    @property
    def model(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        return MODELS[self.name.partition("/")[0]]

    @property
    def target(self) -> float:
        """The misfit at one standard error from the certified values."""
        return self.certified_misfit * (1 + 1 / (len(self.y) - len(self.start)))

    def residuals(self, b: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return printed(self.model(np.asarray(b, dtype=float), self.x)) - self.y


def load(folder: Path) -> list[Regression]:
    """Fifty problems: each data set from both of its starts."""
    problems = []
    for name in MODELS:
        text = (folder / f"{name}.dat").read_text()
        table = np.array([m.split() for m in re.findall(r"(?m)^\s*b\d+ =(.*)", text)], dtype=float)
        misfit = float(re.findall(r"Sum of Squares:\s*(\S+)", text)[0])
        y, *x = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:], unpack=True)
        data = np.squeeze(x), np.log(y) if name == "Nelson" else y
        low, high = table[:, :3].min(axis=1), table[:, :3].max(axis=1)
        box = low - abs(low) / 2, high + abs(high) / 2
        problems += [
            Regression(f"{name}/{at + 1}", *data, table[:, at], *box, *table[:, 2:].T, misfit)
            for at in range(2)
        ]
    return problems
