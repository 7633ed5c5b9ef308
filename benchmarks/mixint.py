"""`auto`, Optuna and CMA-ES with integer handling on COCO's bbob-mixint, scored as in `bbob`."""

import argparse
import itertools
import tempfile
import warnings
from contextlib import chdir, suppress

import cocoex
import numpy as np

import asktell
from benchmarks.bbob import FUNCTIONS, TARGETS
from benchmarks.cache import cached
from benchmarks.common import on_all_cores, print_table
from benchmarks.optimizers import BudgetSpent, Objective

MULTIPLES = [20, 50, 100]


def _auto(f: Objective, box: np.ndarray, integers: int, seed: int) -> None:
    variables = [asktell.Integer(*ends) if i < integers else ends for i, ends in enumerate(box)]
    asktell.minimize(f, variables, budget=100 * len(box), seed=seed)


def _optuna(f: Objective, box: np.ndarray, integers: int, seed: int) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        whole = [trial.suggest_int(f"x{i}", *map(int, box[i])) for i in range(integers)]
        return f(
            np.array(
                whole + [trial.suggest_float(f"x{i}", *box[i]) for i in range(integers, len(box))]
            )
        )

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed)).optimize(objective)


def _cma(f: Objective, box: np.ndarray, integers: int, seed: int) -> None:
    import cma

    rng = np.random.default_rng(seed)
    while True:
        options = {
            "bounds": box.T.tolist(),
            "integer_variables": list(range(integers)),
            "CMA_stds": np.ptp(box, axis=1) / 5,
            "seed": int(rng.integers(1, 2**31)),
            "verbose": -9,
        }
        cma.fmin2(f, rng.uniform(*box.T), 1, options)


OPTIMIZERS = {"auto": _auto, "Optuna": _optuna, "CMA-ES": _cma}


def targets_reached(name: str, n: int, instance: int, function: int) -> list[int]:
    suite = cocoex.Suite(
        "bbob-mixint", f"instances: {instance}", f"dimensions: {n} function_indices: {function}"
    )
    problem = suite[0]
    box, integers = (
        np.column_stack([problem.lower_bounds, problem.upper_bounds]),
        problem.number_of_integer_variables,
    )
    least, values = _least_value(problem), []

    def f(x: np.ndarray) -> float:
        values.append(problem(np.r_[np.rint(x[:integers]), x[integers:]]))
        if len(values) == 100 * n or values[-1] - least < TARGETS[-1]:
            raise BudgetSpent
        return values[-1]

    with suppress(BudgetSpent), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        OPTIMIZERS[name](f, box, integers, 100 * instance + function)
    return [int(np.sum(min(values[: k * n]) - least <= TARGETS)) for k in MULTIPLES]


def _least_value(problem: cocoex.Problem) -> float:
    """COCO gives out the optimum only by writing it to a file in the working folder."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        problem._best_parameter("print")
        return problem(np.loadtxt("._bbob_problem_best_parameter.txt"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--optimizers", nargs="+", default=list(OPTIMIZERS))
    parser.add_argument("--dimensions", nargs="+", type=int, default=[5, 10])
    parser.add_argument("--instances", nargs="+", type=int, default=[11])
    args = parser.parse_args()
    rows = []
    for name, n in itertools.product(args.optimizers, args.dimensions):
        cases = list(itertools.product([name], [n], args.instances, FUNCTIONS))
        counts = (
            on_all_cores(targets_reached, cases)
            if name == "auto"
            else cached("mixint", targets_reached, cases)
        )
        rows.append(
            [name, n, *(f"{score:.3f}" for score in np.mean(counts, axis=0) / len(TARGETS))]
        )
    print_table(["", "n", *(f"{k}n" for k in MULTIPLES)], rows)


if __name__ == "__main__":
    main()
