"""`de` and `fde` beside tables 2 and 3 of Aittokoski (2008): the mean best value of many runs."""

import argparse
import math
from typing import Any

import numpy as np

import asktell
from benchmarks import functions
from benchmarks.common import on_all_cores, print_table

BUDGETS = {5: 1000, 10: 2000}
PAPER_RUNS = 100
BOUNDS = {
    "rosenbrock": (-5.12, 5.12),
    "michalewicz": (0, math.pi),
    "rastrigin": (-5.12, 5.12),
    "griewank": (-600, 600),
    "ackley": (-32.768, 32.768),
    "levy": (-10, 10),
}
METHODS: dict[str, dict[str, Any]] = {
    "DE1": {"name": "de", "mutation": "rand/1"},
    "FDE1": {"name": "fde", "mutation": "rand/1", "trials": 1},
    "FDE1-4": {"name": "fde", "mutation": "rand/1"},
    "DE2": {"name": "de"},
    "FDE2": {"name": "fde", "trials": 1},
    "FDE2-4": {"name": "fde"},
}
PRINTED = {
    ("rosenbrock", 5): (65.1, 24.4, 12.5, 12.95, 7.54, 4.56),
    ("rosenbrock", 10): (1538, 1121, 750, 396, 301, 209),
    ("michalewicz", 5): (-3.31, -3.42, -3.55, -3.45, -3.58, -3.74),
    ("michalewicz", 10): (-4.95, -4.86, -4.94, -4.94, -5.05, -5.12),
    ("rastrigin", 5): (18.3, 16.5, 15.3, 15.2, 14.4, 13.9),
    ("rastrigin", 10): (65.0, 62.7, 60.7, 57.1, 56.5, 55.2),
    ("griewank", 5): (3.24, 1.79, 1.05, 1.37, 0.992, 0.600),
    ("griewank", 10): (27.2, 24.1, 15.9, 10.6, 8.94, 4.08),
    ("ackley", 5): (9.19, 8.16, 4.43, 5.20, 4.39, 1.61),
    ("ackley", 10): (15.3, 15.3, 13.4, 11.6, 11.3, 7.93),
    ("levy", 5): (0.995, 0.397, 0.201, 0.244, 0.113, 0.0303),
    ("levy", 10): (7.58, 6.64, 5.26, 4.02, 3.04, 2.00),
}


def best_values(name: str, n: int, strategy: dict[str, Any], runs: int) -> list[float]:
    f, bounds = getattr(functions, name), [BOUNDS[name]] * n
    return [
        asktell.minimize(f, bounds, budget=BUDGETS[n], seed=seed, strategy=strategy).fun
        for seed in range(runs)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--CR", type=float, default=0.9)
    parser.add_argument("--functions", nargs="+", default=list(BOUNDS), choices=list(BOUNDS))
    args = parser.parse_args()

    rows = [row for row in PRINTED if row[0] in args.functions]
    cases = [(*row, m | {"CR": args.CR}, args.runs) for row in rows for m in METHODS.values()]
    values = np.array(on_all_cores(best_values, cases)).reshape(len(rows), len(METHODS), -1)
    means, printed = values.mean(axis=2), np.array([PRINTED[row] for row in rows])
    # The printed mean has sampling error too; its spread is taken to be ours.
    z = (means - printed) / (values.std(axis=2, ddof=1) * math.sqrt(1 / args.runs + 1 / PAPER_RUNS))
    print("ours (printed); * differs by more than 3 standard errors\n")
    print_table(
        ["Function", "n", *METHODS],
        (
            [
                *row,
                *(
                    f"{m:.4g} ({p:g}){'*' * int(abs(d) > 3)}"
                    for m, p, d in zip(*cells, strict=True)
                ),
            ]
            for row, *cells in zip(rows, means, printed, z, strict=True)
        ),
    )
    print(
        f"{np.sum(abs(z) <= 2)} of {z.size} within 2 standard errors, {np.sum(abs(z) <= 3)} within 3; "
        f"mean z {z.mean():+.2f}, rms z {np.sqrt(np.mean(z**2)):.2f}"
    )


if __name__ == "__main__":
    main()
