"""Queued points, corrections, and handles that get in each other's way."""

import json

import pytest

import asktell
from asktell import Study
from asktell_adapters.executor import ExecutorAdapter
from support import finish


def test_queued_points_are_counted_and_exported_and_a_refused_one_is_reported(project):
    project.write(study='constraints = ["x <= 0.8"]')
    (project.home / "plan.csv").write_text(
        "x,value,state\n0.1,,pending\n0.9,,pending\n0.2,,pending\n"
    )
    done = project.cli("import", "study.db", "plan.csv")
    assert "2 pending" in done.stdout and "line 3: the point {'x': 0.9} breaks" in done.stderr
    assert json.loads(project.cli("status", "study.db", "--json").stdout)["queued"] == 2
    for file in ("all.csv", "all.json"):
        project.cli("export", "study.db", "-o", file)
        copy = Study({"x": (0, 1)}, path=project.home / f"{file}.db")
        project.cli("import", f"{file}.db", file)
        assert [copy.ask().params["x"], copy.ask().params["x"]] == [0.1, 0.2]


def test_a_point_enqueued_on_a_converged_study_is_handed_out():
    study = finish(Study([(0, 1)], seed=1, stop={"diff": 1e-3}))
    assert "converged" in study.stop_reason
    study.enqueue([0.987])
    assert not study.done and study.ask().params == {"x0": 0.987}
    assert study.ask() is None


def test_a_trial_that_another_handle_tells_during_a_run_loses_nothing(tmp_path):
    def objective(x):
        if not told:
            told.append(other.tell(other.pending[0], -1.0))
        return x

    study, told = Study({"x": (0, 1)}, path=tmp_path / "s.db", budget=4), []
    other = Study.open(tmp_path / "s.db")
    asktell.run(study, objective)
    assert [t.value for t in study.trials[:2]] == [-1, told[0].params["x"]]
    assert len(study.trials) == 5 and study.done


def test_an_adapters_options_are_stored_for_resume(project):
    study = Study({"x": (0, 1)}, path=project.home / "study.db", budget=1)
    adapter = ExecutorAdapter(processes=1)
    asktell.run(study, asktell.Simulator(["echo", "{x}"]), adapter=adapter)
    adapter.close()
    assert study._engine.run_settings["executor"] == {"processes": 1}


@pytest.mark.parametrize("slip", [["-99"], ["--fail", "oops"]])
def test_a_mistyped_tell_is_corrected_on_purpose(project, slip):
    study = Study({"x": (0, 1)}, path=project.home / "study.db")
    study.tell(study.ask(), 2.0)
    project.cli("tell", "study.db", str(study.ask().id), *slip)
    assert "--replace" in project.cli("tell", "study.db", "2", "9.9", ok=False).stderr
    project.cli("tell", "study.db", "2", "9.9", "--replace")
    assert [trial.value for trial in study.trials] == [2, 9.9] and study.best.id == 1
