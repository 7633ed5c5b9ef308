"""The `noise` and `stop` keywords."""

import json
import time

import numpy as np
import pytest

import asktell
from asktell import AsktellError, Integer, Study
from support import finish, sphere

SQUARE = [(0, 1)] * 2


def noisy(x0, x1, seed):
    return sphere(np.array([x0, x1])) + np.random.default_rng(seed).normal(0, 0.02)


@pytest.mark.parametrize("strategy", ["auto", "fde"])
def test_the_best_is_a_mean_with_its_standard_error(strategy):
    study = Study(SQUARE, noise=True, budget=200, seed=1, strategy=strategy)
    asktell.run(study, noisy)
    best, trials = study.best, study.trials
    values = [trial.value for trial in trials if trial.params == best.params]
    assert len({trial.seed for trial in trials}) == len(trials) == 200
    assert best.runs == len(values) >= 4 and best.value == pytest.approx(np.mean(values))
    assert best.standard_error == pytest.approx(np.std(values, ddof=1) / len(values) ** 0.5)
    assert sphere(best.x) < 0.015 and best.value > min(trial.value for trial in trials) + 0.01


def test_a_lucky_run_does_not_win():
    study = Study([(0, 1)], noise=True)
    for x, value in [(0.1, 1.0), (0.1, 2.0), (0.1, 0.0), (0.1, 1.2), (0.9, -0.5)]:
        study.add([x], value)
    assert (study.best.x[0], study.best.runs) == (0.1, 4)


def test_with_noise_a_small_space_is_repeated_to_the_budget():
    study = finish(Study([Integer(0, 2)], noise=True, budget=30, seed=1))
    assert len(study.trials) == 30 and study.best.params == {"x0": 0}


def test_a_simulator_gets_the_seed_and_the_views_show_the_mean(project):
    project.write("echo $((SEED % 100))", budget=20, study="noise = true")
    file = project.home / "study.toml"
    file.write_text(file.read_text().replace("env = {", 'env = { SEED = "{asktell.seed}",'))
    assert "with its standard error" in project.cli("run", "study.toml").stdout
    assert [t.value for t in project.trials()] == [t.seed % 100 for t in project.trials()]
    assert json.loads(project.cli("best", "study.db", "--json").stdout)["runs"] > 1


def test_a_target_keeps_the_users_sign_and_can_be_moved(tmp_path):
    def run(target):
        study = Study(
            SQUARE, path=tmp_path / "s.db", maximize="value", stop={"target": target}, seed=1
        )
        return finish(study, lambda x: -(sphere(x) ** 0.7))

    first = run(-0.1)
    assert first.done and first.stop_reason == "the target of -0.1 is reached"
    assert first.best == first.trials[-1] and first.best.value >= -0.1
    assert run(-1e-5).best.value >= -1e-5


def test_the_time_limit_holds_for_each_sitting(tmp_path):
    study = Study(SQUARE, path=tmp_path / "s.db", stop={"time": "0.5s"})
    finish(study, lambda x: time.sleep(0.1) or 1.0)
    assert "time limit" in study.stop_reason and len(study.trials) <= 5
    assert not Study.open(tmp_path / "s.db").done


@pytest.mark.parametrize("strategy", ["auto", "de"])
@pytest.mark.parametrize(
    "rule",
    [
        {"diff": 1e-5},
        {"max_dist": 3e-3},
        {"std_dev": 1e-3, "share": 0.5},
        {"mov_par": 1e-2},
        {"imp_av": 1e-4},
        {"imp_best": 1e-5},
    ],
    ids=str,
)
def test_convergence_rules(strategy, rule):
    study = Study(SQUARE, stop=rule | {"generations": 3}, budget=3000, seed=1, strategy=strategy)
    finish(study, lambda x: sphere(x) ** 0.8)
    assert study.stop_reason.endswith(f"({next(iter(rule))})") and study.best.value < 0.01


def test_no_acceptance():
    rng = np.random.default_rng(0)
    study = Study(
        SQUARE, stop={"no_acc": True, "generations": 2}, budget=5000, seed=1, strategy="de"
    )
    assert "no trial was accepted in 2" in finish(study, lambda x: rng.random()).stop_reason


@pytest.mark.parametrize("strategy", ["auto", "de"])
@pytest.mark.parametrize("f", [lambda x: 1e9, lambda x: float(x[0] > 0.7), lambda x: None])
def test_a_plateau_or_a_shared_penalty_is_not_convergence(strategy, f):
    stop = {"diff": 1e-3, "imp_best": 1e-3, "generations": 1}
    study = Study(SQUARE, stop=stop, budget=150, seed=1, strategy=strategy)
    assert "budget" in finish(study, f).stop_reason


def test_a_converged_study_can_be_extended(tmp_path):
    def run(**keywords):
        return len(
            finish(Study(SQUARE, path=tmp_path / "s.db", seed=1, strategy="de", **keywords)).trials
        )

    loose = run(budget=5000, stop={"diff": 1e-2})
    assert run() == loose
    tight = run(stop={"diff": 1e-3})
    assert loose < tight < run(budget=6000) - 100


def test_a_wrong_rule_is_explained():
    with pytest.raises(AsktellError, match=r"stop: .*Did you mean 'target'"):
        Study(SQUARE, stop={"traget": 1})


def test_equal_noisy_readings_all_count_yet_a_script_can_run_again(tmp_path):
    for _ in range(2):
        with Study([(0, 1)], noise=True, path=tmp_path / "s.db") as study:
            for value in (1, 1, 1, 1, 6):
                study.add([0.5], value)
            assert (study.best.value, study.best.runs) == (2, 5)


def test_repeats_are_spread_along_a_noisy_front():
    study = Study(SQUARE, minimize=["f", "g"], noise=True, budget=120, seed=1)
    for trial in study:
        (x, y), (a, b) = trial.x, np.random.default_rng(trial.seed).normal(0, 0.05, 2)
        study.tell(trial, {"f": x + y + a, "g": 1 - x + y + b})
    repeated = [trial.x[0] for trial in study.pareto if trial.runs > 1]
    assert len(repeated) > len(study.pareto) / 2 and np.ptp(repeated) > 0.7
