"""asktell beside its peers on COCO's BBOB suite, serial and with 8 trials pending.

The score is the share of the 51 targets f - f* <= 10^2, 10^1.8, ... 10^-8 that a run has reached,
averaged over the 24 functions, the dimensions and the instances. Each run has a budget of 100n.
"""

import argparse
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cocoex
import numpy as np

from benchmarks.cache import cached
from benchmarks.common import on_all_cores, print_table
from benchmarks.functions import Floats
from benchmarks.optimizers import PEERS, values_found

TARGETS = np.logspace(2, -8, 51)
CHECKPOINTS = [3, 5, 10, 14, 20, 30, 50, 70, 100]  # evaluations per variable
FUNCTIONS = range(1, 25)
REPORTED_INSTANCES = [11, 12, 13]  # auto was tuned on 1 to 4
GROUPS = {
    "separable": slice(0, 5),
    "moderate": slice(5, 9),
    "ill-conditioned": slice(9, 14),
    "multimodal": slice(14, 19),
    "weak structure": slice(19, 24),
}


def targets_reached(
    name: str | dict[str, Any], workers: int, n: int, instance: int, function: int
) -> list[int]:
    problem = cocoex.BareProblem("bbob", function, n, instance)
    box, least = np.array([[-5.0, 5.0]] * n), problem.best_value()
    seed = 100 * instance + function
    values = values_found(
        name, problem, box, 100 * n, workers, seed, enough=least + TARGETS[-1] / 2
    )
    return [int(np.sum(values[: k * n].min() - least <= TARGETS)) for k in CHECKPOINTS]


def scores(name: str, workers: int, dimensions: Sequence[int], instances: Sequence[int]) -> Floats:
    """By run of the suite, function and checkpoint."""
    cases = list(itertools.product([name], [workers], dimensions, instances, FUNCTIONS))
    counts = (
        cached("bbob", targets_reached, cases)
        if name in PEERS
        else on_all_cores(targets_reached, cases)
    )
    return np.reshape(counts, (-1, len(FUNCTIONS), len(CHECKPOINTS))) / len(TARGETS)


def plot(results: dict[int, dict[str, Floats]], path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, len(results), figsize=(10, 4), sharey=True, squeeze=False)
    for panel, (workers, by_name) in zip(panels[0], results.items(), strict=True):
        for name, score in by_name.items():
            style = {"color": "black", "linewidth": 2.5} if name == "auto" else {}
            panel.semilogx(CHECKPOINTS, score.mean(axis=(0, 1)), label=name, **style)
        panel.set(
            title="serial" if workers == 1 else f"{workers} pending",
            xlabel="evaluations per variable",
        )
        panel.set_xticks(ticks := [3, 10, 20, 50, 100], ticks)
        panel.grid(alpha=0.3)
    panels[0, 0].set(ylabel="share of BBOB targets reached", ylim=0)
    panels[0, 0].legend()
    figure.savefig(path, dpi=100, bbox_inches="tight")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--optimizers", nargs="+", default=["auto", "fde", *PEERS])
    parser.add_argument("--workers", nargs="+", type=int, default=[1, 8])
    parser.add_argument("--dimensions", nargs="+", type=int, default=[5, 10])
    parser.add_argument("--instances", nargs="+", type=int, default=REPORTED_INSTANCES)
    parser.add_argument("--functions", action="store_true", help="also list each function at 100n")
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()

    results = {}
    for workers in args.workers:
        results[workers] = found = {
            name: scores(name, workers, args.dimensions, args.instances) for name in args.optimizers
        }
        print_table(
            ["serial" if workers == 1 else f"{workers} pending", "20n", "50n", "100n", *GROUPS],
            (
                [
                    name,
                    *(f"{s[..., CHECKPOINTS.index(k)].mean():.3f}" for k in (20, 50, 100)),
                    *(f"{s[:, group, -1].mean():.3f}" for group in GROUPS.values()),
                ]
                for name, s in found.items()
            ),
        )
        if args.functions:
            rows = (
                [f"f{f}", *(f"{s[:, f - 1, -1].mean():.2f}" for s in found.values())]
                for f in FUNCTIONS
            )
            print_table(["at 100n", *found], rows)
    if args.plot:
        plot(results, args.plot)


if __name__ == "__main__":
    main()
