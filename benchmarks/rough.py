"""`auto` beside `fde` on objectives that behave as real simulators do.

Each flaw is laid over three functions whose minimum is 0. The figure is the true value at the
point that the study reports as best after 50n evaluations: the geometric mean over functions and
seeds, with errors below 1e-8 counted as 1e-8.
"""

import argparse
import itertools
import math
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import asktell
from asktell.simulator.studyfile import read_study_file
from benchmarks import functions
from benchmarks.common import on_all_cores, print_table, with_workers
from benchmarks.functions import Floats

N = 6
STRATEGIES = ("auto", "fde")

#: (true value, point less the optimum, random numbers) -> what the simulator reports
FLAWS: dict[str, Callable[[float, Floats, np.random.Generator], float]] = {
    "none": lambda f, d, rng: f,
    "6 digits": lambda f, d, rng: float(f"{f + 10:.6g}"),
    "3 digits": lambda f, d, rng: float(f"{f + 10:.3g}"),
    "plateaus": lambda f, d, rng: math.floor(4 * math.sqrt(f)),
    "noise of 1%": lambda f, d, rng: (f + 1) * (1 + 0.01 * rng.standard_normal()),
    "penalty of 1e20 nearby": lambda f, d, rng: 1e20 if d[0] + d[1] > 0.1 else f,
    "sloped penalty nearby": lambda f, d, rng: 1e6 * (1 + d[0]) if d[0] > 0.1 else f,
    "failure nearby": lambda f, d, rng: math.nan if d[0] + d[1] > 0.1 else f,
    "failure of 1 run in 5": lambda f, d, rng: math.nan if rng.random() < 0.2 else f,
    "optimum on bounds": lambda f, d, rng: f + 5 * (d[0] - d[1]),
    "offset of 1e9": lambda f, d, rng: f + 1e9,
    "scale of 1e-200": lambda f, d, rng: f * 1e-200,
    "scale of 1e200": lambda f, d, rng: f * 1e200,
}
BASES: dict[str, Callable[[Floats], float]] = {
    "ellipsoid": lambda d: float(np.sum(np.cumsum(d) ** 2 * np.logspace(0, 2, len(d)))),
    "rosenbrock": lambda d: functions.rosenbrock(d + 1),
    "cusp": lambda d: float(np.sum(np.abs(d) ** 1.3) + np.max(np.abs(d))),
}


def true_error(strategy: str, flaw: str, base: str, seed: int, workers: int) -> float:
    rng = np.random.default_rng(seed)
    low = rng.uniform(-3.2, -0.8, N)
    if flaw == "optimum on bounds":
        low[:2] = 0, -4
    study = asktell.Study(
        list(zip(low, low + 4, strict=True)), budget=50 * N, seed=seed, strategy=strategy
    )
    with_workers(
        study.ask, lambda t: study.tell(t, FLAWS[flaw](BASES[base](t.x), t.x, rng)), workers, seed
    )
    return max(BASES[base](study.best.x), 1e-8)


def ngspice_ripple(strategy: str, seed: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(
            Path(__file__).parent.parent / "examples/ngspice", folder, dirs_exist_ok=True
        )
        file = read_study_file(Path(folder, "study.toml"))
        keywords = file.given | {"seed": seed, "strategy": strategy, "fit": None}
        study = asktell.Study(path=Path(folder, "benchmark.db"), **keywords)
        asktell.run(study, file.simulator)
        return study.best.value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    seeds = range(args.seeds)

    cases = list(itertools.product(STRATEGIES, FLAWS, BASES, seeds, [args.workers]))
    errors = np.reshape(on_all_cores(true_error, cases), (len(STRATEGIES), len(FLAWS), -1))
    means = np.exp(np.log(errors).mean(axis=2)).T
    wins = (errors[0] <= errors[1]).sum(axis=1)
    rows = [
        [flaw, f"{ours:.1e}", f"{theirs:.1e}", f"{won} of {errors.shape[2]}"]
        for flaw, (ours, theirs), won in zip(FLAWS, means, wins, strict=True)
    ]
    if shutil.which("ngspice"):
        ripples = np.reshape(
            on_all_cores(ngspice_ripple, list(itertools.product(STRATEGIES, seeds))), (2, -1)
        )
        won = np.sum(ripples[0] <= ripples[1])
        rows.append(
            [
                "ngspice example (ripple, dB)",
                *np.median(ripples, axis=1).round(3),
                f"{won} of {len(seeds)}",
            ]
        )
    print_table(["Flaw", *STRATEGIES, "runs won or tied"], rows)


if __name__ == "__main__":
    main()
