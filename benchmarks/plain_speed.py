"""The CPU time of an unstored ask and tell of plain DE, beside SciPy's time per evaluation."""

import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

import asktell
from benchmarks.common import print_table
from benchmarks.functions import Floats

POPULATION, GENERATIONS, ROUNDS = 150, 60, 7


def sphere(x: Floats) -> float:
    return float(x @ x)


def ours(n: int) -> int:
    strategy = {"name": "de", "population": POPULATION}
    study = asktell.Study([(-5, 5)] * n, budget=POPULATION * GENERATIONS, seed=1, strategy=strategy)
    for trial in study:
        study.tell(trial, sphere(trial.x))
    return trial.id


def scipys(n: int) -> int:
    options = {"popsize": POPULATION // n, "maxiter": GENERATIONS - 1, "tol": 0, "polish": False}
    return differential_evolution(sphere, [(-5, 5)] * n, seed=1, **options).nfev


def microseconds(run: Callable[[int], int], n: int) -> float:
    start = time.process_time()
    evaluations = run(n)
    return 1e6 * (time.process_time() - start) / evaluations


def main() -> None:
    rows = []
    for n in (5, 10, 30):
        times = [[microseconds(run, n) for run in (ours, scipys)] for _ in range(ROUNDS)]
        own, theirs = np.median(times, axis=0)
        rows.append([n, f"{own:.0f} µs", f"{theirs:.0f} µs", f"{own / theirs:.1f}"])
    print_table(["n", "asktell", "SciPy", "ratio"], rows)


if __name__ == "__main__":
    main()
