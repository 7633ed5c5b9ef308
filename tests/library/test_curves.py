"""Curves from Python: as objectives and constraints, stored, exported and shown."""

import json
import logging
import math
import sqlite3

import numpy as np
import pytest

import asktell
from asktell import AsktellError, Study

F = np.linspace(0, 1, 40)


def response(a, b):
    return {"f": F, "gain": b - (F - a) ** 2, "cost": [b, 2 * b], "steps": [1, 2]}


def antenna(**keywords):
    return Study(
        {"a": (0, 1), "b": (0, 2)},
        maximize="min(gain)",
        constraints="cost <= 2",
        seed=1,
        **keywords,
    )


def test_a_formula_of_a_curve_is_optimized_subject_to_every_element():
    study = antenna(budget=50)
    asktell.run(study, response)
    assert study.best.value == min(study.best.outputs["gain"]) == pytest.approx(0.75, abs=0.01)
    assert [t.feasible for t in study.trials] == [t.params["b"] <= 1 for t in study.trials]


def test_curves_come_back_as_they_were_told_and_equal_ones_are_stored_once(tmp_path):
    with antenna(path=tmp_path / "s.db", budget=6) as study:
        asktell.run(study, response)
    for trial in (*study.trials, *Study.open(tmp_path / "s.db").trials):
        told = response(**trial.params)
        assert trial.outputs == {name: list(curve) for name, curve in told.items()}
        assert list(trial.outputs) == list(told) and type(trial.outputs["steps"][0]) is int
    database = sqlite3.connect(tmp_path / "s.db")
    assert database.execute("SELECT count(*) FROM curves WHERE length(data) = 320").fetchone() == (
        7,
    )
    assert database.execute("SELECT max(length(outputs)) FROM evaluations").fetchone()[0] < 80


def test_the_same_curve_may_be_told_and_added_twice_but_not_another(tmp_path):
    study = antenna(path=tmp_path / "s.db")
    trial = study.ask()
    study.tell(trial, response(**trial.params))
    study.tell(trial, response(**trial.params))
    assert study.add(trial.params, response(**trial.params)).id == trial.id
    with pytest.raises(AsktellError, match="already complete"):
        study.tell(trial, response(**trial.params) | {"gain": F})


@pytest.mark.parametrize(
    ("objective", "result", "reason"),
    [
        ("max(v)", {"v": [1.0, math.nan]}, "v[1] is nan"),
        ("max(v)", {"v": [1.0, None]}, "v[1] is nan"),
        ("max(v)", {"v": np.ma.masked_array([1.0, 2.0], [0, 1])}, "v[1] is nan"),
        ("max(v)", {"v": []}, "v is None"),
        ("interp(5, t, v)", {"t": [0, 1], "v": [1, 2]}, "x runs only from 0 to 1"),
        ("log(v[0])", {"v": [0, 1]}, "is -inf"),
    ],
)
def test_an_undefined_objective_fails_the_trial(objective, result, reason):
    study = Study([(0, 1)], minimize=objective)
    assert reason in study.tell(study.ask(), result).reason


def test_a_curve_as_objective_is_refused_and_the_trial_stays_pending():
    study = Study([(0, 1)], minimize="v")
    with pytest.raises(AsktellError, match=r"max\(v\)"):
        study.tell(study.ask(), {"v": [1.0, 2.0]})
    assert len(study.pending) == 1


@pytest.mark.parametrize(
    ("result", "value"), [({"L/D": 9, "L": 6, "D": 2}, 9), ({"L": 6, "D": 2}, 3), (7.0, 7)]
)
def test_an_output_of_exactly_the_objectives_name_wins(result, value):
    study = Study([(0, 1)], maximize="L/D")
    assert study.tell(study.ask(), result).value == value == study.best.value


def test_derived_inputs_reach_constraints_objectives_and_functions():
    study = Study(
        {"a": (0, 1), "n": asktell.Integer(1, 4)},
        derived={"total": "twice + a", "twice": "2 * n"},
        minimize="y - total",
        constraints="total <= 6.5",
        budget=25,
        seed=1,
    )
    asktell.run(study, lambda a, n, twice: {"y": 0.0, "twice_seen": twice})
    assert all(t.derived["total"] <= 6.5 for t in study.trials)
    assert all(t.outputs["twice_seen"] == 2 * t.params["n"] for t in study.trials)
    assert study.best.value == pytest.approx(-6.5, abs=1e-3)


def test_with_noise_the_best_is_the_mean_of_its_formula():
    study = Study([(0, 1)], minimize="max(v)", constraints="v <= 2.5", noise=True)
    for peak in (1.0, 3.0):
        study.add([0.5], {"v": [0.0, peak]})
    assert (study.best.value, study.best.runs) == (2, 2)


def test_a_best_curve_that_is_shorter_than_usual_is_pointed_out(caplog):
    study = Study([(0, 1)], minimize="sum(v)")
    for x, length in ((0.1, 3), (0.2, 3), (0.3, 1)):
        study.add([x], {"v": [1.0] * length})
    with caplog.at_level(logging.WARNING):
        assert study.best.id == 3
    assert "v rests on 1 value, where 3 are usual" in caplog.text


@pytest.mark.parametrize("file", ["all.csv", "all.json", "study.db"])
def test_export_then_import_loses_no_curve(project, file):
    long = np.random.default_rng(0).normal(size=20_000)
    with antenna(path=project.home / "study.db", budget=4, derived={"c": "a + b"}) as study:
        asktell.run(study, lambda a, b: response(a, b) | {"long": a * long, "gap": [a, math.inf]})
    antenna(path=project.home / "copy.db", derived={"c": "a + b"}).close()
    if file != "study.db":
        project.cli("export", "study.db", "-o", file)
    project.cli("import", "copy.db", file)
    assert "4 already known" in project.cli("import", "copy.db", file).stdout
    copy = Study.open(project.home / "copy.db")
    assert [(t.outputs, t.value) for t in copy.trials] == [
        (t.outputs, t.value) for t in study.trials
    ]


def test_the_views_summarize_and_draw_curves(project):
    with antenna(path=project.home / "study.db", budget=12) as study:
        asktell.run(study, response)
    shown = project.cli("best", "study.db").stdout
    assert "40 values from 0 to 1" in shown and "= [1, 2]" in shown
    best = json.loads(project.cli("best", "study.db", "--json").stdout)
    assert best["outputs"] == study.best.outputs
    project.cli("report", "study.db")
    curves = (project.home / "study.html").read_text().partition('id="curves"')[2]
    figure = json.loads(curves.partition('json">')[2].partition("</script>")[0])
    assert figure["layout"]["xaxis"]["title"]["text"] == "f"
    drawn = [trace["y"] for trace in figure["data"]]
    assert drawn == [study.trials[0].outputs["gain"], study.best.outputs["gain"]]


def test_lengths_that_always_vary_are_not_pointed_out(caplog):
    study = Study([(0, 1)], minimize="v[-1]")
    for at, length in enumerate((27, 27, 27, 31, 25, 26, 28, 22)):
        study.add([at / 10], {"v": [-at] * length})
    assert study.best.id == 8 and not caplog.text
