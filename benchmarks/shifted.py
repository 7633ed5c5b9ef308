"""`auto` beside the printed FDE2-4 of Aittokoski (2008), at the paper's budgets.

Every run moves the optimum to a random place, so that starting at the centre gives no advantage.
Michalewicz's optimum is off centre already, and its function is defined only on its own box.
"""

import argparse

import numpy as np

import asktell
from benchmarks import functions
from benchmarks.common import on_all_cores, print_table
from benchmarks.fde_paper import BOUNDS, BUDGETS, PRINTED


def best_value(name: str, n: int, seed: int) -> float:
    rng, f = np.random.default_rng(seed), getattr(functions, name)
    reach = 0 if name == "michalewicz" else BOUNDS[name][1]
    shift = reach * rng.uniform(0.15, 0.6, n) * rng.choice([-1, 1], n)
    return asktell.minimize(
        lambda x: f(x - shift), [BOUNDS[name]] * n, budget=BUDGETS[n], seed=seed
    ).fun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    runs = parser.parse_args().runs
    values = on_all_cores(best_value, [(*row, seed) for row in PRINTED for seed in range(runs)])
    print_table(
        ["Function", "n", "auto", "standard error", "printed FDE2-4"],
        (
            [*row, f"{found.mean():.3g}", f"{found.std(ddof=1) / runs**0.5:.2g}", PRINTED[row][-1]]
            for row, found in zip(PRINTED, np.reshape(values, (-1, runs)), strict=True)
        ),
    )


if __name__ == "__main__":
    main()
