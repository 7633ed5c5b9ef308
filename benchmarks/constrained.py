"""`auto` on pymoo's g problems: runs that end feasible and within 1% of the optimum.

The search is told nothing of the constraints but their values at the points it runs.
"""

import argparse
import itertools

import numpy as np
from pymoo.problems import get_problem

import asktell
from benchmarks.common import on_all_cores, print_table, with_workers

PROBLEMS = ["g1", "g4", "g6", "g7", "g8", "g9", "g11", "g24"]
BUDGET = 500


def runs_to_succeed(name: str, seed: int, workers: int) -> float:
    problem = get_problem(name)
    optimum = float(np.min(problem.pareto_front()))
    names = [f"g{i}" for i in range(problem.n_ieq_constr)] + [
        f"h{i}" for i in range(problem.n_eq_constr)
    ]
    constraints = [f"{name} {'<=' if name[0] == 'g' else '=='} 0" for name in names]
    study = asktell.Study(
        np.transpose(problem.bounds()), budget=BUDGET, seed=seed, constraints=constraints
    )
    successes = []

    def finish(trial: asktell.Trial) -> None:
        with np.errstate(all="ignore"):
            f, g, h = problem.evaluate(trial.x, return_values_of=["F", "G", "H"])
        told = study.tell(trial, dict(zip(["value", *names], np.r_[f, g, h], strict=True)))
        successes.append(told.feasible and told.value - optimum <= 0.01 * abs(optimum))

    with_workers(lambda: None if any(successes) else study.ask(), finish, workers, seed)
    return successes.index(True) + 1 if any(successes) else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13, 14, 15])
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    cases = list(itertools.product(PROBLEMS, args.seeds, [args.workers]))
    runs = np.reshape(on_all_cores(runs_to_succeed, cases), (len(PROBLEMS), -1))
    print_table(
        ["", *PROBLEMS, "all"],
        [
            [
                "Successes",
                *np.isfinite(runs).sum(axis=1),
                f"{np.isfinite(runs).sum()} of {runs.size}",
            ],
            ["Median runs needed", *(f"{m:.0f}" for m in np.median(runs, axis=1)), ""],
        ],
    )


if __name__ == "__main__":
    main()
