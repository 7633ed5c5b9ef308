"""Hypervolume after 500 evaluations with several objectives: `auto`, NSGA-II and Optuna's default."""

import argparse
import itertools

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import asktell
from benchmarks.cache import cached
from benchmarks.common import on_all_cores, print_table

PROBLEMS = ["zdt1", "zdt2", "zdt3", "dtlz2"]
PEERS = ["NSGA-II", "NSGA-II, population 20", "Optuna"]
BUDGET, VARIABLES, REFERENCE = 500, 10, 1.1


def hypervolume(optimizer: str, name: str, seed: int) -> float:
    found = []
    problem = get_problem(name, n_var=VARIABLES)
    problem.callback = lambda x, out: found.extend(np.atleast_2d(out["F"]))
    if optimizer.startswith("NSGA-II"):
        algorithm = NSGA2(pop_size=20) if optimizer.endswith("20") else NSGA2()
        minimize(problem, algorithm, ("n_evals", BUDGET), seed=seed)
    elif optimizer == "Optuna":
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        peer = optuna.create_study(directions=["minimize"] * problem.n_obj)
        peer.sampler = type(peer.sampler)(seed=seed)
        peer.optimize(
            lambda t: problem.evaluate(
                np.array([t.suggest_float(f"x{i}", 0, 1) for i in range(VARIABLES)])
            ).tolist(),
            n_trials=BUDGET,
        )
    else:
        names = [f"f{i}" for i in range(problem.n_obj)]
        study = asktell.Study(
            [(0, 1)] * VARIABLES, minimize=names, budget=BUDGET, seed=seed, strategy=optimizer
        )
        for trial in study:
            study.tell(trial, dict(zip(names, problem.evaluate(trial.x), strict=True)))
    return float(HV(ref_point=np.full(problem.n_obj, REFERENCE))(np.array(found[:BUDGET])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--optimizers", nargs="+", default=["auto", *PEERS])
    parser.add_argument("--seeds", nargs="+", type=int, default=[11, 12, 13])
    args = parser.parse_args()
    rows = []
    for name in args.optimizers:
        cases = list(itertools.product([name], PROBLEMS, args.seeds))
        volumes = (
            cached("fronts", hypervolume, cases)
            if name in PEERS
            else on_all_cores(hypervolume, cases)
        )
        rows.append(
            [name, *(f"{v:.3f}" for v in np.reshape(volumes, (len(PROBLEMS), -1)).mean(axis=1))]
        )
    print_table(["", *PROBLEMS], rows)


if __name__ == "__main__":
    main()
