"""asktell and its peers behind one call: minimize `f` on a box until `f` raises BudgetSpent.

Peers run with their defaults, and are restarted if they stop early. With several workers, Optuna
is asked and told like asktell. The population methods evaluate a generation at a time (the score
counts evaluations, so their idle workers cost them nothing). COBYQA and lq-CMA-ES need each result
before the next point, so each worker makes a run of its own.
"""

import itertools
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import optimize

import asktell
from benchmarks.common import with_workers
from benchmarks.functions import Floats

Objective = Callable[[Floats], float]


class BudgetSpent(Exception):
    pass


def values_found(
    name: str | dict[str, Any],
    f: Objective,
    box: Floats,
    budget: int,
    workers: int,
    seed: int,
    enough: float = -np.inf,
) -> Floats:
    """The values in order of arrival. `name` is a peer or a strategy; `box` has a row per variable."""
    if workers > 1 and name in ("COBYQA", "lq-CMA-ES"):
        share = -(-budget // workers)
        runs = [
            values_found(name, f, box, share, 1, seed * workers + k, enough) for k in range(workers)
        ]
        return np.column_stack(runs).ravel()[:budget]
    values: list[float] = []

    def counted(x: Floats) -> float:
        values.append(f(np.asarray(x)))
        if len(values) >= budget or values[-1] <= enough:
            raise BudgetSpent
        return values[-1]

    with suppress(BudgetSpent):
        if isinstance(name, str) and name in PEERS:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                for restart in itertools.count():
                    PEERS[name](counted, box, workers, np.random.default_rng([seed, restart]))
        study = asktell.Study(box, budget=budget, seed=seed, strategy=name)
        with_workers(study.ask, lambda trial: study.tell(trial, counted(trial.x)), workers, seed)
    return np.pad(values, (0, budget - len(values)), mode="edge")


def _start(box: Floats, rng: np.random.Generator) -> Floats:
    return box[:, 0] + np.ptp(box, axis=1) * rng.uniform(0.1, 0.9, len(box))


def _scipy_de(f: Objective, box: Floats, workers: int, rng: np.random.Generator) -> None:
    updating = "immediate" if workers == 1 else "deferred"
    optimize.differential_evolution(f, box, rng=rng, updating=updating)


def _cobyqa(f: Objective, box: Floats, workers: int, rng: np.random.Generator) -> None:
    optimize.minimize(f, _start(box, rng), method="COBYQA", bounds=box)


def _cma_arguments(box: Floats, rng: np.random.Generator) -> tuple[Floats, float, dict[str, Any]]:
    options = {"bounds": box.T.tolist(), "seed": int(rng.integers(1, 2**31)), "verbose": -9}
    return _start(box, rng), 0.2 * float(np.ptp(box, axis=1).mean()), options


def _cma(f: Objective, box: Floats, workers: int, rng: np.random.Generator) -> None:
    import cma

    cma.fmin2(f, *_cma_arguments(box, rng))


def _lq_cma(f: Objective, box: Floats, workers: int, rng: np.random.Generator) -> None:
    import cma

    cma.fmin_lq_surr2(f, *_cma_arguments(box, rng))


def _optuna(f: Objective, box: Floats, workers: int, rng: np.random.Generator) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    seed = int(rng.integers(2**31))
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    space = {f"x{i}": optuna.distributions.FloatDistribution(*ends) for i, ends in enumerate(box)}

    def finish(trial: optuna.Trial) -> None:
        study.tell(trial, f(np.array([trial.params[name] for name in space])))

    with_workers(lambda: study.ask(space), finish, workers, seed)


PEERS = {
    "SciPy DE": _scipy_de,
    "Optuna": _optuna,
    "CMA-ES": _cma,
    "COBYQA": _cobyqa,
    "lq-CMA-ES": _lq_cma,
}
