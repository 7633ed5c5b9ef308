"""`auto` when 30% of the box fails: how many runs it wastes there, and whether it finds the optimum."""

import argparse
import itertools
import math

import numpy as np

import asktell
from benchmarks.common import on_all_cores, print_table, with_workers

SHAPES = ["half-space", "ball", "outside a ball"]
PLACES = ["clear of it", "on its edge"]
DIMENSIONS = [2, 5, 10]


def run(shape: str, place: str, n: int, seed: int, workers: int) -> tuple[float, float]:
    """The share of failures after the opening, and the error relative to the median of the box."""
    rng = np.random.default_rng(seed)
    normal, centre = rng.standard_normal(n), rng.uniform(0.4, 0.6, n)

    def danger(x: np.ndarray) -> np.ndarray:
        radius = np.linalg.norm(x - centre, axis=-1)
        return {"half-space": x @ normal, "ball": -radius, "outside a ball": radius}[shape]

    sample = rng.random((20_000, n))
    edge = np.quantile(danger(sample), 0.7)
    inner = sample[(np.abs(sample - 0.5) < 0.4).all(axis=1)]
    optimum = inner[
        np.abs(
            danger(inner) - (edge if place == "on its edge" else np.quantile(danger(sample), 0.3))
        ).argmin()
    ]
    outward = np.array([danger(optimum + 1e-6 * e) - danger(optimum) for e in np.eye(n)])
    pull = 0.15 * outward / np.linalg.norm(outward) if place == "on its edge" else 0
    edge = danger(optimum) if place == "on its edge" else edge

    def error(x: np.ndarray) -> np.ndarray:
        return np.sum((x - optimum - pull) ** 2, axis=-1) - np.sum(np.square(pull))

    study = asktell.Study([(0, 1)] * n, budget=50 * n, seed=seed)
    with_workers(
        study.ask,
        lambda t: study.tell(t, math.nan if danger(t.x) > edge else error(t.x)),
        workers,
        seed,
    )
    later = study.trials[int(1.3 * n + 2) :]
    return np.mean([t.state == "failed" for t in later]), study.best.value / np.median(
        error(sample)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    kinds = list(itertools.product(SHAPES, PLACES))
    cases = [
        (*kind, n, seed, args.workers)
        for kind in kinds
        for n in DIMENSIONS
        for seed in range(args.seeds)
    ]
    results = np.reshape(on_all_cores(run, cases), (len(kinds), len(DIMENSIONS), -1, 2))
    print_table(
        ["Failing region", "Optimum", *(f"n = {n}" for n in DIMENSIONS)],
        (
            [
                *kind,
                *(f"{r[:, 0].mean():.0%}, {max(np.median(r[:, 1]), 0):.0e}" for r in by_dimension),
            ]
            for kind, by_dimension in zip(kinds, results, strict=True)
        ),
    )
    print(f"all: {results[..., 0].mean():.1%} of runs fail after the opening")


if __name__ == "__main__":
    main()
