"""The kinds of published figure. `run` is one seed's work, and `lines` sets them beside the paper."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import asktell
from asktell.study.study import engine_of
from benchmarks.published.problems import Problem
from benchmarks.published.set_a import SET_A

Strategy = dict[str, Any]
#: What is measured, our figure and the published one.
Line = tuple[str, float, float]


def _study(problem: Problem, strategy: Strategy, seed: int, **keywords: Any) -> asktell.Study:
    constraints = list(problem.constraints)
    return asktell.Study(
        problem.box, constraints=constraints, strategy=strategy, seed=seed, **keywords
    )


@dataclass(frozen=True)
class Reach:
    """The mean number of evaluations, of the runs that come within the tolerance."""

    problem: Problem
    tolerance: float
    published: float
    runs: int = 5
    #: Part of the method, if it has a schedule.
    budget: int | None = None

    def run(self, strategy: Strategy, seed: int) -> float:
        study = _study(self.problem, strategy, seed, budget=self.budget or int(3 * self.published))
        for trial in study:
            told = study.tell(trial, self.problem.f(trial.x))
            if told.feasible and told.value - self.problem.least <= self.tolerance:
                return trial.id
        return math.nan

    def lines(self, found: Sequence[float]) -> Iterator[Line]:
        done = [count for count in found if not math.isnan(count)]
        misses = f" ({len(done)} succeed)" if len(done) < len(found) else ""
        mean = np.mean(done) if done else math.nan
        yield f"{self.problem.name}: evaluations{misses}", mean, self.published


@dataclass(frozen=True)
class After:
    """The mean of the best value within a budget."""

    problem: Problem
    budget: int
    published: float
    runs: int = 1

    def run(self, strategy: Strategy, seed: int) -> float:
        study = _study(self.problem, strategy, seed, budget=self.budget)
        return min(study.tell(trial, self.problem.f(trial.x)).value for trial in study)

    def lines(self, found: Sequence[float]) -> Iterator[Line]:
        yield f"{self.problem.name}: best of {self.budget:,}", np.mean(found), self.published


@dataclass(frozen=True)
class SetA:
    """Runs to convergence. The evaluations are a sum over the functions of the mean over their
    successes, or over all runs where there is none."""

    per_variable: int
    #: Out of 900.
    successes: int | None
    evaluations: int | None
    with_levy: bool = True
    #: Successes out of 100 on single functions.
    singly: Sequence[tuple[str, int]] = ()
    runs: int = 5

    def run(self, strategy: Strategy, seed: int) -> list[tuple[int, bool]]:
        return [self._converge(problem, strategy, seed) for problem in SET_A]

    def lines(self, found: Sequence[list[tuple[int, bool]]]) -> Iterator[Line]:
        counts, wins = np.transpose(found)
        rates = dict(zip((p.name for p in SET_A), 100 * wins.mean(axis=1), strict=True))
        means = np.average(counts, axis=1, weights=wins + ~wins.any(axis=1, keepdims=True))
        total = means[: None if self.with_levy else -1].sum()
        yield "set A: evaluations", total, self.evaluations or math.nan
        if self.successes:
            yield "set A: successes of 900", sum(rates.values()), self.successes
        for name, published in self.singly:
            yield f"{name}: successes of 100", rates[name], published

    def _converge(self, problem: Problem, strategy: Strategy, seed: int) -> tuple[int, bool]:
        sized = strategy | {"population": self.per_variable * len(problem.box)}
        study = _study(problem, sized, seed, budget=100_000, stop={"diff": 1e-6})
        for trial in study:
            # A restart means that the method's own test of convergence has been met.
            if (engine_of(study).record(trial.id).memo or {}).get("restarts"):
                break
            study.tell(trial, problem.f(trial.x))
        return trial.id, study.best.value - problem.least <= 1e-4


@dataclass(frozen=True)
class Hypervolume:
    """On ZDT1, from (1.1, 1.1). The true front has 0.877."""

    published: float
    runs: int = 1

    def run(self, strategy: Strategy, seed: int) -> float:
        study = asktell.Study(
            [(0, 1)] * 30, minimize=["f1", "f2"], budget=25_000, seed=seed, strategy=strategy
        )
        for trial in study:
            f1, g = trial.x[0], 1 + 9 * trial.x[1:].mean()
            study.tell(trial, {"f1": f1, "f2": g - math.sqrt(f1 * g)})
        f1, f2 = np.transpose(sorted((t.outputs["f1"], t.outputs["f2"]) for t in study.pareto))
        return float(np.diff(f1, append=1.1) @ np.maximum(1.1 - f2, 0))

    def lines(self, found: Sequence[float]) -> Iterator[Line]:
        yield "ZDT1, n = 30: hypervolume of 25,000", np.mean(found), self.published


Measure = Reach | After | SetA | Hypervolume
