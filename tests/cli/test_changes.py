"""Changing a study, and telling it results from a shell."""

import json
import os
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from asktell import AsktellError, Study
from asktell.cli import ask_tell
from support import HOLD, RESULT, Project, finish

TWO = 'echo "a $1 b $2"'
RULES = "[outputs]\nvalue = { regex = 'a (\\S+)' }\n"


def edit(project, old, new):
    file = project.home / "study.toml"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def reconfigure(project, ok=True):
    return project.cli("resume", "study.db", "--config", "study.toml", ok=ok)


def test_new_bounds_keep_the_history_and_bind_the_best(project):
    project.write(budget=6).cli("run", "study.toml")
    before = [trial.params for trial in project.trials()]
    (
        edit(project, "low = 0,", "low = 0.6,"),
        edit(project, "budget = 6", 'budget = 12\nstrategy = "auto"'),
    )
    assert "--config" in project.cli("run", "study.toml", ok=False).stderr
    said = reconfigure(project).stderr
    assert (
        "'x' was (low = 0.0, high = 1.0) and is now (low = 0.6" in said and "budget was 6" in said
    )
    trials = project.trials()
    assert [t.params for t in trials[:6]] == before and min(t.x[0] for t in trials[6:]) >= 0.6
    assert json.loads(project.cli("best", "study.db", "--json").stdout)["params"] == {"x": 0.6}


def test_a_removed_choice_stays_in_the_history_only(project):
    project.write("echo $2", budget=6)
    edit(project, "low = 0, high = 1", 'choices = ["a", "b", "c"]')
    project.cli("run", "study.toml")
    first = project.trials()[0].params["x"]
    edit(project, f'"{first}"', '"d"')
    assert "Best: trial 2" in reconfigure(project).stdout
    assert [t.params["x"] for t in project.trials()][::3] == [first, "d"]


@pytest.mark.parametrize("wrong", ["b (\\S+)", "c (\\S+)"])
def test_a_wrong_regex_costs_no_runs(project, wrong):
    project.write(TWO, rest=RULES.replace("a (\\S+)", wrong)).cli(
        "run", "study.toml", ok="b" in wrong
    )
    project.write(TWO, rest=RULES)
    assert "corrected 4" in reconfigure(project).stderr
    assert [t.value for t in project.trials()] == [t.x[0] for t in project.trials()]
    assert len(project.lines("started")) == 4


def test_a_new_objective_and_constraint_are_read_from_the_kept_runs(project):
    project.write(TWO, rest=RULES).cli("run", "study.toml")
    project.write(
        TWO,
        study='maximize = "b"\nconstraints = ["b <= 3"]',
        rest=RULES + "b = { regex = 'b (\\S+)' }",
    )
    assert "Best: trial 3: b = 3" in reconfigure(project).stdout
    assert (
        "Best: trial 1" in reconfigure(project.write(TWO, rest=RULES.replace("a (", "b ("))).stdout
    )
    assert len(project.lines("started")) == 4


@pytest.mark.parametrize(
    ("old", "new", "keep", "message"),
    [
        ("[simulator]", "y = { low = 0, high = 1 }\n[simulator]", "all", "'y'"),
        ("value = { regex = 'a", "value = { regex = 'typo", "all", "every result would now fail"),
        ("seed = 1", 'minimize = "b"\n[outputs.b]\nregex = "b (.+)"', "none", "no kept folder"),
    ],
)
def test_what_cannot_be_applied_changes_nothing(project, old, new, keep, message):
    project.write(
        TWO,
        simulator=f'keep = "{keep}"',
        rest=RULES if keep == "all" else "[outputs.value]\nregex = 'a (\\S+)'",
    )
    project.cli("run", "study.toml")
    before = project.trials()
    edit(project, old, new), edit(project, "budget = 4", "budget = 9")
    assert message in reconfigure(project, ok=False).stderr
    project.cli("resume", "study.db")
    assert project.trials() == before


def test_a_changed_command_is_pointed_out_and_failures_are_retried_on_request(project):
    project.write("[ $2 = 2 ] && [ -z $3 ] && exit 1\n" + RESULT).cli("run", "study.toml")
    edit(project, '"{asktell.id}"]', '"{asktell.id}", "fixed"]\ntimeout = 50')
    said = reconfigure(project).stderr
    assert (
        "changed: command. Earlier results may not compare" in said and "changed: timeout" in said
    )
    assert project.trials()[1].state == "failed"
    project.cli("resume", "study.db", "--retry-failed")
    assert [trial.state for trial in project.trials()] == ["complete"] * 4


def test_a_typo_is_refused_though_some_results_have_no_folder(project):
    project.write(TWO, rest=RULES, simulator='keep = "best"').cli("run", "study.toml")
    edit(project, "'a ", "'A ")
    assert "every kept run would now fail" in reconfigure(project, ok=False).stderr


def test_rereading_takes_no_copied_file_for_a_result_and_allows_a_new_output(project):
    (project.home / "out").write_text("-1\n")
    script = "[ $2 = 2 ] || echo $1 > out\n" + TWO
    project.write(script, budget=3, simulator='copy = ["out"]', rest=RULES).cli("run", "study.toml")
    edit(
        project,
        "value = { regex = 'a (\\S+)' }",
        "value = { file = 'out' }\nc = { regex = 'c (.+)' }",
    )
    said = reconfigure(project).stderr
    assert "did not rewrite the copied out" in said and "2 kept runs have no c" in said
    assert [t.state for t in project.trials()] == ["complete", "failed", "complete"]


def test_an_edited_script_is_pointed_out_while_runs_are_only_in_flight(project):
    project.write(HOLD + RESULT, budget=1).start_and_kill(started=1)
    (project.home / "sim.sh").rename(project.home / "old.sh")
    project.write(budget=1).release()
    assert "changed: the program sim.sh. Earlier" in project.cli("resume", "study.db").stderr


def test_a_raised_budget_stands_and_inputs_stay_in_the_studys_folder(project):
    project.write(budget=1).cli("run", "study.toml")
    project.cli("resume", "study.db", "--budget", "2")
    assert "budget of 2" in project.cli("run", "study.toml").stderr
    Project(project.home / "v2").write(budget=3)
    refusal = project.cli("resume", "study.db", "--config", "v2/study.toml", ok=False).stderr
    assert "would not use v2/sim.sh" in refusal


def test_a_study_without_a_simulator_can_be_changed(project):
    (project.home / "study.toml").write_text(
        "[study]\nbudget = 0\n[variables]\nx = { low = 0, high = 1 }"
    )
    assert "--budget" in project.cli("ask", "study.db", ok=False).stderr
    project.cli("resume", "study.db", "--budget", "1")
    project.cli("ask", "study.toml")
    edit(project, "budget = 0", "budget = 2"), edit(project, "low = 0", "low = 0.9")
    assert "another problem" in project.cli("ask", "study.toml", ok=False).stderr
    reconfigure(project)
    assert json.loads(project.cli("ask", "study.db").stdout)["params"]["x"] >= 0.9
    assert [trial.state for trial in project.trials()] == ["pending"] * 2


@pytest.mark.parametrize("words", [["12", "345.6"], ["value=1", "value=2"], ['{"value": true}']])
def test_a_doubtful_result_from_a_shell_is_refused(tmp_path, words):
    with Study([(0, 1)], path=tmp_path / "s.db") as study:
        with pytest.raises(AsktellError):
            ask_tell.tell(tmp_path / "s.db", study.ask().id, words, None, False)
        assert study.pending


def test_many_shells_ask_and_tell_at_once(project):
    (project.home / "study.toml").write_text(
        "[study]\nbudget = 8\n[variables]\nx = { low = 0, high = 1 }"
    )

    def shell(number):
        trial = json.loads(project.cli("ask", "study.db").stdout)
        value = -trial["params"]["x"]
        words = [
            [str(value)],
            [f"value={value}", "note=ok"],
            [json.dumps({"value": value})],
            ["-"],
        ][number % 4]
        project.cli("tell", "study.db", str(trial["id"]), *words, input=f"{value}\n")

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(shell, range(8)))
    assert len({t.x[0] for t in project.trials() if t.value == -t.x[0]}) == 8
    spent = project.cli("ask", "study.db", ok=False)
    assert (spent.returncode, spent.stdout) == (3, "null\n")
    assert (
        "already complete" in project.cli("tell", "study.db", "1", "--fail", "no", ok=False).stderr
    )


@pytest.mark.parametrize(
    "damage",
    [
        "truncate",
        "overwrite",
        "DELETE FROM evaluations WHERE id = 2",
        "UPDATE evaluations SET params = '{'",
        "UPDATE documents SET body = '[]'",
        "DROP TABLE evaluations",
    ],
)
def test_a_damaged_database_is_refused_untouched(tmp_path, damage):
    finish(Study([(0, 1)], path=(path := tmp_path / "s.db"), budget=60, strategy="de")).close()
    content = path.read_bytes()
    if damage in ("truncate", "overwrite"):
        path.write_bytes(
            content[:8192] + (b"\xff" * (len(content) - 8192) if damage == "overwrite" else b"")
        )
    else:
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(damage)
    content = path.read_bytes()
    for reopen in (Study.open, lambda path: Study([(0, 1)], path=path)):
        with pytest.raises(AsktellError, match="damaged"):
            reopen(path)
    assert path.read_bytes() == content


def test_a_disk_that_really_fills_blames_no_point(project):
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=2m", "none", project.home], capture_output=True
    ).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("mounting a small disk needs root")
    try:
        project.write("head -c 300000 /dev/zero > field || exit 1\n" + RESULT, budget=12)
        assert "full" in project.cli("run", "study.toml", ok=False).stderr
        subprocess.run(["mount", "-o", "remount,size=20m", project.home], check=True)
        finished = [trial for trial in project.trials() if trial.state == "complete"]
        project.cli("resume", "study.db")
        assert [trial.state for trial in project.trials()] == ["complete"] * 12
        assert finished and len(project.lines("started")) <= 13
    finally:
        subprocess.run(["umount", "--lazy", project.home], check=True)
