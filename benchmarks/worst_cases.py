"""Worst cases along a curve: `auto` when it is told the curve, and when it is told only the maximum.

Every curve is cut to six digits. Each design starts from the middle of its bounds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import asktell
from benchmarks.common import on_all_cores, print_table
from benchmarks.nist import printed

SEEDS, FEW, MANY = range(1, 6), 40, 200


def ladder_filter(x):
    """A seventh-order LC low pass: its loss in dB beyond a mask, at 41 frequencies."""
    s = 1j * np.r_[np.linspace(0.05, 1, 31), np.linspace(1.4, 2.5, 10)]
    volts, amps = np.ones_like(s), np.ones_like(s)
    for at, value in enumerate(x):
        if at % 2:
            volts = volts + amps * (s * value + 0.005)
        else:
            amps = amps + volts * s * value
    loss = 20 * np.log10(np.abs(volts + amps) / 2)
    return np.r_[loss[:31], (30 - loss[31:]) / 10]


def transformer(x):
    """Three quarter-wave lines from 1 to 10 ohm: the reflection across an octave and a half."""
    frequency, impedance = np.linspace(0.5, 1.5, 21), 10.0 + 0j
    for line, length in zip(x[2::-1], x[:2:-1], strict=True):
        t = 1j * np.tan(np.pi / 2 * length * frequency + 1e-9)
        impedance = line * (impedance + line * t) / (line + impedance * t)
    return np.abs((impedance - 1) / (impedance + 1))


def dampers(x):
    """Two tuned masses on a lightly damped structure: its amplification at 81 frequencies."""
    w = np.linspace(0.6, 1.4, 81)
    stiffness = 1 - w**2 + 0.02j * w
    for tuning, damping in (x[:2], x[2:]):
        spring = tuning**2 + 2j * damping * tuning * w
        stiffness = stiffness - 0.025 * w**2 * spring / (spring - w**2)
    return np.abs(1 / stiffness)


def antenna_array(x):
    """Eighteen elements with free spacings: the side lobes, relative to the main beam."""
    places = np.r_[0.25, 0.25 + np.cumsum(x)]
    return np.cos(2 * np.pi * np.outer(np.linspace(0.14, 1, 120), places)).mean(axis=1)


def four_bar(x):
    """A linkage whose rocker should follow a logarithm: its error in degrees over 30 positions."""
    crank, coupler, rocker, first, offset = x
    turn = np.linspace(0, 1, 30)
    angle = first + np.radians(60) * turn
    across, up = 1 - crank * np.cos(angle), crank * np.sin(angle)
    diagonal = np.hypot(across, up)
    inner = np.arccos(
        np.clip((diagonal**2 + rocker**2 - coupler**2) / (2 * diagonal * rocker), -1, 1)
    )
    follows = np.pi - inner - np.arctan2(up, across)
    return np.degrees(follows - offset - np.radians(40) * np.log2(1 + turn))


def stepped_beam(x):
    """A cantilever of fixed mass in ten steps: the stress in each, under three loads."""
    heights = np.r_[x, 1.0] / np.r_[x, 1.0].mean()
    arms = np.linspace(1, 0.1, 10)
    moments = np.array([arms, 1.3 * arms**2, 3 * np.maximum(arms - 0.6, 0) + 0.2])
    return (moments / heights**2).ravel()


@dataclass(frozen=True)
class Design:
    curve: Callable[[np.ndarray], np.ndarray]
    bounds: list[tuple[float, float]]
    objective: str = "max(v)"


DESIGNS = {
    "LC filter": Design(ladder_filter, [(0.5, 2.5)] * 7),
    "Transformer": Design(transformer, [(1, 3), (2, 6), (4, 10)] + [(0.7, 1.5)] * 3),
    "Tuned dampers": Design(dampers, [(0.7, 1.0), (0.02, 0.3), (0.9, 1.3), (0.02, 0.3)]),
    "Antenna array": Design(antenna_array, [(0.25, 0.85)] * 8, "max(abs(v))"),
    "Four-bar linkage": Design(
        four_bar, [(0.4, 1.2), (0.7, 1.5), (0.6, 1.4), (0.6, 1.8), (0.8, 2.0)], "max(abs(v))"
    ),
    "Stepped beam": Design(stepped_beam, [(0.8, 4)] * 9),
}


def best_so_far(name: str, tells_curve: bool, seed: int, budget: int) -> np.ndarray:
    design = DESIGNS[name]
    variables = {
        f"x{at}": asktell.Real(*pair, start=sum(pair) / 2) for at, pair in enumerate(design.bounds)
    }
    objective = design.objective if tells_curve else "value"
    study = asktell.Study(variables, minimize=objective, budget=budget, seed=seed)
    for trial in study:
        v = printed(design.curve(trial.x), 6)
        worst = np.abs(v).max() if "abs" in design.objective else v.max()
        study.tell(trial, {"v": v} if tells_curve else worst)
    return np.minimum.accumulate([trial.value for trial in study.trials])


def main() -> None:
    rows = []
    for name, design in DESIGNS.items():
        curve, alone = (
            np.median(on_all_cores(best_so_far, [(name, tells, s, runs) for s in SEEDS]), axis=0)
            for tells, runs in ((True, 2 * FEW), (False, MANY))
        )
        level = np.flatnonzero(curve <= alone[-1])
        figures = (f"{value:.4g}" for value in (alone[FEW - 1], alone[-1], curve[FEW - 1]))
        rows.append([name, len(design.bounds), *figures, level[0] + 1 if level.size else "over 80"])
    header = ["Design", "Variables", f"Maximum alone, {FEW} runs", f"{MANY} runs"]
    print_table([*header, f"The curve, {FEW} runs", "Runs to draw level"], rows)


if __name__ == "__main__":
    main()
