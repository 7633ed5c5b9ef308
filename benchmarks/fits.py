"""asktell beside DFO-LS and SciPy's least_squares on fits, and what a proposal costs in a large fit.

The score is the share of problems solved within so many runs, in units of n + 1 for n variables.
Every solver gets the same box and tries the same start first. Every run counts, those for finite
differences too, and a peer that stops is restarted at a random point. A NIST problem is solved
within one standard error of the certified fit. A Moré-Wild problem is solved when all but 1e-5 of
the possible gain is made, or all but 1e-3 with noise. The noise multiplies each residual by
1 + 0.01 N(0, 1), and the points that were run are judged by their true values.
"""

import argparse
import itertools
import time
import warnings
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize

import asktell
from benchmarks import more_wild, nist
from benchmarks.cache import cached
from benchmarks.common import on_all_cores, print_table, with_workers
from benchmarks.functions import Floats

Residuals = Callable[[Floats], Floats]

CHECKPOINTS = [5, 10, 20, 50]  # runs, in units of n + 1
TITLES = {"nist": "NIST", "more-wild": "Moré-Wild", "noisy": "Moré-Wild, 1% noise"}
COST_TARGET = 50


@dataclass(frozen=True)
class Fit:
    residuals: Residuals
    start: Floats
    box: Floats
    target: float
    noise: float

    @property
    def budget(self) -> int:
        return CHECKPOINTS[-1] * (len(self.start) + 1)


class Finished(Exception):
    """The fit is solved, or its budget is spent."""


def load(suite: str, nist_folder: Path) -> dict[str, Fit]:
    if suite == "nist":
        noise, targets = 0.0, [(p, p.target) for p in nist.load(nist_folder)]
    else:
        noise, tolerance = (0.01, 1e-3) if suite == "noisy" else (0.0, 1e-5)
        targets = [(p, p.target(tolerance)) for p in more_wild.load()]
    return {
        p.name: Fit(p.residuals, p.start, np.column_stack([p.low, p.high]), target, noise)
        for p, target in targets
    }


def _asktell(
    f: Residuals, fit: Fit, seed: int, workers: int = 1, noise: bool | None = None
) -> None:
    study = asktell.Study(fit.box, minimize="sum(r^2)", budget=fit.budget, seed=seed, noise=noise)
    study.enqueue(fit.start)
    with_workers(study.ask, lambda trial: study.tell(trial, {"r": f(trial.x)}), workers, seed)


def _dfols(f: Residuals, start: Floats, box: Floats, noise: bool = False) -> None:
    import dfols

    dfols.solve(
        f,
        start,
        bounds=tuple(box.T),
        rhobeg=0.1,
        maxfun=CHECKPOINTS[-1] * (len(start) + 1),
        scaling_within_bounds=True,
        objfun_has_noise=noise,
        do_logging=False,
    )


def _scipy(f: Residuals, start: Floats, box: Floats) -> None:
    optimize.least_squares(f, start, bounds=box.T, diff_step=1e-4)


def _restarted(
    solve: Callable[[Residuals, Floats, Floats], None], f: Residuals, fit: Fit, seed: int
) -> None:
    np.random.seed(seed)  # DFO-LS draws from the global generator
    rng, start = np.random.default_rng(seed), fit.start.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while True:
            with suppress(ValueError):  # how a peer stops where the model overflows
                solve(f, start, fit.box)
            start = rng.uniform(*fit.box.T)


OURS = {
    "asktell": _asktell,
    "asktell, 8 pending": partial(_asktell, workers=8),
    "asktell, noise=True": partial(_asktell, noise=True),
}
PEERS = {
    "DFO-LS": partial(_restarted, _dfols),
    "DFO-LS, objfun_has_noise": partial(_restarted, partial(_dfols, noise=True)),
    "SciPy least_squares": partial(_restarted, _scipy),
}
ONLY_WITH_NOISE = {"asktell, noise=True", "DFO-LS, objfun_has_noise"}


def runs_to_solve(
    fits: dict[str, Fit], suite: str, solver: str, name: str, seed: int
) -> int | None:
    """None if the budget is not enough."""
    fit = fits[name]
    # Each problem has random numbers of its own, so that one lucky draw cannot serve them all.
    seed = zlib.crc32(f"{suite} {name} {seed}".encode())
    rng = np.random.default_rng([seed, 1])
    runs, is_solved = 0, False

    def counted(x: Floats) -> Floats:
        nonlocal runs, is_solved
        residuals = fit.residuals(x)
        with np.errstate(all="ignore"):
            runs, is_solved = runs + 1, residuals @ residuals <= fit.target
            if is_solved or runs == fit.budget:
                raise Finished
            return residuals * rng.normal(1, fit.noise, len(residuals))

    with suppress(Finished):
        (OURS | PEERS)[solver](counted, fit, seed)
    return runs if is_solved else None


def compare(
    suite: str, fits: dict[str, Fit], solvers: Sequence[str], seeds: int, by_problem: bool
) -> None:
    runs, measure = {}, partial(runs_to_solve, fits)
    for solver in solvers:
        if suite == "noisy" or solver not in ONLY_WITH_NOISE:
            cases = list(itertools.product([suite], [solver], fits, range(seeds)))
            found = (
                cached("fits", measure, cases) if solver in PEERS else on_all_cores(measure, cases)
            )
            runs[solver] = np.reshape([count or np.inf for count in found], (len(fits), seeds))
    units = np.array([[len(fit.start) + 1] for fit in fits.values()])
    print_table(
        [TITLES[suite], *(f"{k}(n+1)" for k in CHECKPOINTS)],
        (
            [solver, *(f"{np.mean(counts <= k * units):.3f}" for k in CHECKPOINTS)]
            for solver, counts in runs.items()
        ),
    )
    if by_problem:
        rows = (
            [
                name,
                *(" ".join(f"{k:.1f}" for k in counts[i] / units[i]) for counts in runs.values()),
            ]
            for i, name in enumerate(fits)
        )
        print_table(["runs / (n+1), by seed", *runs], rows)


def _spectrum(x: Floats) -> Floats:
    """Five overlapping peaks at 10,000 points, each with a height, shift, width and skew."""
    height, shift, width, skew = x.reshape(4, 5)
    z = (np.linspace(0, 6, 10_000)[:, None] - np.arange(1, 6) - shift / 2) / (0.5 + width / 4)
    return (np.exp(-(z**2)) * (1 + np.tanh(skew * z))) @ (1 + height / 2)


def proposal_seconds(told: Callable[[Floats], object], minimize: str | None, seed: int) -> float:
    """The mean CPU time of `ask` and `tell` over runs 25 to 150, without the model's own."""
    rng = np.random.default_rng(seed)
    measured = rng.normal(_spectrum(rng.uniform(-0.8, 0.8, 20)), 0.01)
    study = asktell.Study([(-1, 1)] * 20, minimize=minimize, budget=150, seed=seed)
    seconds = []
    for _ in range(150):
        before = time.process_time()
        trial = study.ask()
        asking = time.process_time() - before
        result = told(_spectrum(trial.x) - measured)
        before = time.process_time()
        study.tell(trial, result)
        seconds.append(asking + time.process_time() - before)
    return float(np.mean(seconds[24:]))


def print_cost(seeds: int) -> None:
    plain = np.mean([proposal_seconds(lambda r: r @ r, None, s) for s in range(seeds)])
    fit = np.mean([proposal_seconds(lambda r: {"r": r}, "sum(r^2)", s) for s in range(seeds)])
    times = f"{fit * 1e3:.1f} ms", f"{plain * 1e3:.1f} ms"
    print_table(
        ["CPU time of a proposal", "10,000 residuals", "their sum alone", "ratio", "target"],
        [["20 variables", *times, f"{fit / plain:.1f}", f"under {COST_TARGET}"]],
    )


def main() -> None:
    suites, solvers = [*TITLES, "cost"], [*OURS, *PEERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nist_folder", type=Path, help="the folder of NIST's .dat files")
    parser.add_argument("--suites", nargs="+", choices=suites, default=suites)
    parser.add_argument(
        "--solvers",
        nargs="+",
        choices=solvers,
        default=solvers,
        metavar="NAME",
        help="rows to show, named as in the tables",
    )
    parser.add_argument("--seeds", type=int, default=3, help="how many to average over")
    parser.add_argument("--problems", action="store_true", help="also list each NIST problem")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")

    for suite in args.suites:
        if suite == "cost":
            print_cost(args.seeds)
            continue
        try:
            fits = load(suite, args.nist_folder)
        except OSError as error:
            parser.error(f"cannot read {error.filename}: give the folder of NIST's .dat files")
        # Moré-Wild is held out from tuning, so only its totals are shown.
        compare(suite, fits, args.solvers, args.seeds, args.problems and suite == "nist")


if __name__ == "__main__":
    main()
