"""Operating points: each case is a run of its own."""

import json
from collections import Counter

import pytest

import asktell
from support import HOLD, wait_for

CASES = {"low": (1, 0.5), "mid": (2, 0.3), "high": (4, 0.2)}
#: Prints a number, and a curve as long as the case's load.
SCRIPT = """echo "$2 $CASE" >> "$HOME_DIR/runs"
{before}
awk "BEGIN {{ print \\"cd =\\", $LOAD * $1; for (i = 1; i <= $LOAD; i++) print \\"v =\\", i }}"
"""


def write(project, before="", cases=CASES, study='minimize = "sum(weight * cd)"', **keys):
    table = "\n".join(f"{n} = {{ load = {load}, weight = {w} }}" for n, (load, w) in cases.items())
    outputs = "cd = { regex = 'cd = (\\S+)' }\nv = { regex = 'v = (\\S+)', take = 'all' }"
    rest = f"[cases]\n{table}\n[outputs]\n{outputs}"
    project.write(SCRIPT.format(before=before), study=study, rest=rest, **keys)
    file = project.home / "study.toml"
    passed = 'env = { CASE = "{asktell.case}", LOAD = "{load}", '
    file.write_text(file.read_text().replace("env = { ", passed))
    return project


def test_formulas_see_each_case_and_all_together(project):
    study = """minimize = "sum(weight * cd) + sum(weight * v) + v.high[-1] + interp(3, load, cd)"
constraints = ["cd.high <= 2", "cd[load < 3] >= 0.1", "v <= load"]"""
    write(project, study=study, budget=6, workers=4).cli("run", "study.toml")
    for trial in project.trials():
        x = trial.params["x"]
        assert trial.outputs["cd"] == pytest.approx([x, 2 * x, 4 * x], rel=1e-5)
        assert trial.outputs["v.mid"] == [1, 2]
        assert trial.value == pytest.approx(1.9 * x + (0.5 + 0.9 + 2) + 4 + 3 * x, rel=1e-5)
        assert trial.feasible == (trial.outputs["cd.low"] >= 0.1 and trial.outputs["cd.high"] <= 2)
    assert set(Counter(project.lines("runs")).values()) == {1} and len(project.lines("runs")) == 18


def test_the_views_show_cases_and_an_export_imports_back(project):
    assert (
        "Case mid: load = 2, weight = 0.3"
        in write(project, budget=2).cli("check", "study.toml").stdout
    )
    assert "study.runs/0001-low" in project.cli("run", "study.toml", "--budget", "1").stdout
    assert "mid: 1 complete" in project.cli("status", "study.db").stdout
    assert "v.high  = [1, 2, 3, 4]" in project.cli("show", "study.db", "1").stdout
    for file in ("all.csv", "all.json"):
        project.cli("export", "study.db", "-o", file)
        (project.home / f"{file}.toml").write_text((project.home / "study.toml").read_text())
        project.cli("import", f"{file}.db", file)
        copy = asktell.Study.open(project.home / f"{file}.db")
        assert [(t.outputs, t.value) for t in copy.trials] == [
            (t.outputs, t.value) for t in project.trials()
        ]


def test_a_failed_case_cancels_the_others_and_a_retry_spares_the_finished(project):
    before = f"""if [ $CASE = mid ] && [ ! -e "$HOME_DIR/go" ]; then
    until [ -e ../0001-low/.asktell/result ] && [ -e ../0001-high/.asktell/claim ]; do sleep 0.05; done
    echo mesh error >&2; exit 3
fi
[ $CASE = high ] && {{ {HOLD} }}"""
    write(project, before, budget=1, workers=3).cli("run", "study.toml", ok=False)
    assert project.trials()[0].reason == "case mid: exit code 3: mesh error"
    assert not project.processes()
    shown = json.loads(project.cli("show", "study.db", "1", "--json").stdout)
    assert shown["cases"] == {"low": "complete", "mid": "crashed", "high": "cancelled"}
    project.release()
    project.cli("resume", "study.db", "--retry-failed")
    assert project.trials()[0].state == "complete"
    assert project.lines("runs").count("1 low") == 1


def test_cases_are_added_removed_and_reweighted_without_repeating_a_run(project):
    write(project, cases={"low": (1, 0.5), "mid": (2, 0.5)}, budget=3).cli("run", "study.toml")
    write(project, cases={"high": (4, 1), "low": (1, 2)}, budget=3)
    assert "case 'high' is new" in project.cli("run", "study.toml", ok=False).stderr
    assert (
        "3 trials are pending again"
        in project.cli("resume", "study.db", "--config", "study.toml").stderr
    )
    assert Counter(project.lines("runs")) == {
        f"{id} {case}": 1 for id in (1, 2, 3) for case in CASES
    }
    for trial in project.trials():
        assert trial.value == pytest.approx(6 * trial.params["x"], rel=1e-5)
        assert not trial.outdated and "cd.mid" not in trial.outputs

    write(project, cases={"high": (5, 1), "low": (1, 2)}, budget=3)
    assert "load in case high" in project.cli("resume", "study.db", "--config", "study.toml").stderr
    assert all(trial.outdated for trial in project.trials())


def test_new_rules_read_every_kept_case_again(project):
    write(project, budget=2).cli("run", "study.toml")
    file = project.home / "study.toml"
    file.write_text(file.read_text().replace("'cd = ", "'v = "))
    project.cli("run", "study.toml")
    assert [trial.outputs["cd"] for trial in project.trials()] == [[1, 2, 4]] * 2
    assert len(project.lines("runs")) == 6


def test_a_finished_case_outlives_its_driver(project):
    write(project, f"[ $CASE = high ] && {{ {HOLD} }}", budget=1)
    project.start_and_kill(started=3)
    assert wait_for(project.trials)[0].outputs.keys() == {"cd.low", "v.low", "cd.mid", "v.mid"}
    project.release()
    project.cli("resume", "study.db")
    assert project.lines("runs") == ["1 low", "1 mid", "1 high"]


@pytest.mark.parametrize(
    ("study", "edit", "message"),
    [
        ('minimize = "cd"', ("", ""), "max(cd)"),
        ('minimize = "cd.mdi"', ("", ""), "Did you mean 'mid'"),
        ('minimize = "max(cd)"', (", weight = 0.3", ""), "case 'mid' has no weight"),
        ('minimize = "max(cd)"', ('"{asktell.case}", LOAD = "{load}"', "1"), "the same simulation"),
    ],
)
def test_slips_are_named_before_any_run(project, study, edit, message):
    file = write(project, study=study).home / "study.toml"
    file.write_text(file.read_text().replace(*edit))
    assert message in project.cli("run", "study.toml", ok=False).stderr


def test_cases_from_python_with_a_derived_input_that_differs_by_case(tmp_path):
    cases = {"slow": {"speed": 1}, "fast": {"speed": 3}}
    keywords = {"minimize": "max(value)", "constraints": "re <= 2", "budget": 4}
    study = asktell.Study(
        {"x": (0.1, 1)},
        path=tmp_path / "s.db",
        derived={"re": "speed * x"},
        cases=cases,
        **keywords,
    )
    asktell.run(study, asktell.Simulator(["echo", "{re}"]), workers=2)
    assert all(t.value == pytest.approx(3 * t.params["x"]) and t.value <= 2 for t in study.trials)

    told = asktell.Study({"x": (0, 1)}, cases=cases, minimize="sum(speed * y)")
    assert told.tell(told.ask(), {"y": [1, 2]}).value == 7
