"""`de` and `fde` against the paper's description."""

import itertools

import numpy as np
import pytest

import asktell
from asktell import Real, Study
from asktell.problem.space import Precision, Space
from asktell.search.lipschitz import LipschitzBound, steepest_slope
from support import finish, sphere

LINE = Space({"a": Real(0, 1)}, Precision())
NONE = np.empty((0, 1))


def test_the_slope_is_the_steepest_to_a_nearest_distinct_neighbour():
    points = np.array([[0.0], [0.1], [0.1], [0.6], [1.0], [0.9]])
    assert steepest_slope(points, np.array([0, 1, 1, 50, 52, np.inf])) == pytest.approx(10)


def test_the_prediction_is_optimistic_but_not_near_pending_points():
    known, trial = (np.array([[0.0], [1.0]]), np.array([5.0, 9.0]), 10.0), np.array([[0.3]])
    assert LipschitzBound(LINE, *known, NONE).predict(trial) == pytest.approx([2])
    assert LipschitzBound(LINE, *known, np.array([[0.35]])).predict(trial) == pytest.approx([4.5])


def test_serial_de_breeds_a_whole_generation_from_the_one_before():
    strategy = {"name": "de", "population": 5, "CR": 1.0, "F": 0.3}
    trials = finish(Study([(0, 1)] * 2, budget=25, seed=3, strategy=strategy)).trials
    parents = trials[:5]
    for first in range(5, 25, 5):
        children, best = trials[first : first + 5], min(parents, key=lambda t: t.value)
        for parent, child in zip(parents, children, strict=True):
            others = itertools.permutations([p for p in parents if p is not parent], 2)
            mutants = [parent.x + 0.3 * (best.x - parent.x + a.x - b.x) for a, b in others]
            assert any(np.allclose(child.x, mutant) for mutant in mutants)
        parents = [min(pair, key=lambda t: t.value) for pair in zip(children, parents, strict=True)]


def test_the_filter_saves_runs():
    def median_best(strategy):
        runs = [
            asktell.minimize(sphere, [(0, 1)] * 3, budget=400, seed=s, strategy=strategy)
            for s in range(5)
        ]
        return np.median([run.fun for run in runs])

    assert median_best("fde") < median_best("de") / 10


@pytest.mark.parametrize("strategy", ["de", "fde"])
def test_a_straggler_holds_nothing_up(strategy):
    study = Study([(0, 1)] * 2, budget=400, seed=1, strategy=strategy)
    for trial in study:
        if trial.id not in (1, 30):
            study.tell(trial, sphere(trial.x))
    assert study.best.value < 1e-4
