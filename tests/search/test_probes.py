"""The runs that a fit spends on its error bars."""

import numpy as np
import pytest

import asktell
from asktell.study.study import engine_of

X = np.linspace(0, 4, 30)
MEASURED = 2 * np.exp(-X) + 0.3 + np.random.default_rng(2).normal(0, 0.02, len(X))
BOX = {"a": (0.5, 5.0), "k": (0.1, 4.0), "c": (-1.0, 1.0)}


def residuals(x):
    return {"r": np.round(x[0] * np.exp(-x[1] * X) + x[2], 6) - MEASURED}


def gauss_newton():
    x = np.array([2, 1, 0.3])
    for _ in range(8):
        slopes = np.column_stack([np.exp(-x[1] * X), -x[0] * X * np.exp(-x[1] * X), X**0])
        x = x - np.linalg.lstsq(slopes, residuals(x)["r"], rcond=None)[0]
    return x, np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)) * np.var(residuals(x)["r"], ddof=3))


BEST, ERRORS = gauss_newton()


def converged(variables=BOX, **keywords):
    """A study whose results end at the minimum, but lie on a line."""
    study = asktell.Study(variables, minimize="sum(r^2)", seed=1, **keywords)
    for step in [0, *np.geomspace(1e-7, 0.05, 15)]:
        study.add(x := BEST - step, residuals(x))
    return study


def run(study, workers=1, most=200, fails=lambda trial: False):
    """Returns the ids of the probes, which are the only trials of `auto` with no memo."""
    while most > 0 and (batch := [t for _ in range(workers) if (t := study.ask())]):
        most -= len(batch)
        for trial in reversed(batch):
            study.fail(trial, "crash") if fails(trial) else study.tell(trial, residuals(trial.x))
    return [r.id for r in engine_of(study).records if r.origin == "search" and r.memo is None]


def assert_right(study, rel=0.03):
    assert list(study.uncertainty.values()) == pytest.approx(ERRORS, rel=rel)


@pytest.mark.parametrize("workers", [1, 8])
def test_the_end_of_the_budget_goes_to_probes(workers):
    study = converged(budget=40)
    probes = run(study, workers)
    assert len(probes) <= 12 and len(study.trials) == 16 + 40
    assert_right(study)


def test_with_no_budget_a_converged_fit_is_probed():
    study = converged()
    assert run(study, most=7)[:6] == list(range(17, 23))
    assert_right(study)


def test_none_are_made_if_the_runs_suffice():
    study = converged(budget=6)
    for x in BEST + 0.002 * np.vstack([np.eye(3), -np.eye(3)]):
        study.add(x, residuals(x))
    assert run(study) == []
    assert_right(study)


def test_none_are_made_early_on_a_small_budget_or_for_another_strategy():
    assert run(asktell.Study(BOX, minimize="sum(r^2)", budget=12, seed=1)) == []
    study = converged(strategy="de")
    assert min(np.linalg.norm(study.ask().x - BEST) for _ in range(6)) > 0.1


def test_probes_keep_within_bounds_and_constraints():
    limit = BEST[1] + BEST[2] + 1e-9
    study = converged(BOX | {"a": (0.5, BEST[0] + 1e-9)}, constraints=[f"k + c <= {limit}"])
    assert len(run(study, most=6)) == 6
    assert all(trial.feasible for trial in study.trials)
    assert study.uncertainty["k"] is not None


def test_a_second_round_makes_up_for_failed_probes():
    study = converged()
    run(study, most=24, fails=lambda trial: trial.id in (17, 18, 19, 20))
    assert_right(study)


def test_a_stopping_rule_waits_for_the_probes():
    study = asktell.Study(
        BOX, minimize="sum(r^2)", seed=1, stop={"imp_best": 1e-3, "generations": 2}
    )
    run(study)
    assert study.ask() is None
    assert_right(study)


def test_a_resume_among_the_probes_is_exact(tmp_path):
    run(whole := converged(), most=12)
    converged(path=tmp_path / "study.db").close()
    for _ in range(12):
        with asktell.Study.open(tmp_path / "study.db") as study:
            run(study, most=1)
    assert [trial.params for trial in study.trials] == [trial.params for trial in whole.trials]
