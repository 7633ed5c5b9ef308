"""Hopeless runs end early, and unwanted ones are cancelled."""

import re
import signal
import sqlite3
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell.simulator.grep import as_grep
from support import HOLD, RESULT, wait_for

FIRST_HANGS = f"if [ $2 = 1 ]; then {{}}; {HOLD} fi\n"
COURANT = "[outputs]\nvalue = {}\nco = { regex = 'Co = (\\S+)', take = 'all', rows = 1 }"


@pytest.mark.parametrize(
    ("printed", "key", "reason"),
    [
        ("echo it diverged", "fail_if = '\\bdiverged$'", "fail_if matched: it diverged"),
        ("echo NaN >a.log", "fail_if = { regex = 'NaN', file = '*.log' }", "fail_if matched: NaN"),
        ("echo Co = 9", "abort_if = 'max(co) > 5'", "abort_if held: max(co) > 5"),
        ("echo Co = 9", "abort_if = ['value < -1', 'co > 5 + x']", "abort_if held: co > 5 + x"),
    ],
)
def test_a_running_simulation_is_ended(project, printed, key, reason):
    script = "echo Co = 1\n" + FIRST_HANGS.format(printed) + RESULT
    project.write(script, budget=2, simulator=key, rest=COURANT).cli("run", "study.toml")
    assert [trial.reason for trial in project.trials()] == [reason, None]
    assert len(project.lines("started")) == 2 and not project.processes()


def test_a_number_that_is_still_being_written_aborts_nothing(project):
    script = "printf 'Co = 9.1'; sleep 2; echo e-3\n" + RESULT
    project.write(script, budget=1, simulator="abort_if = 'co > 5'", rest=COURANT)
    project.cli("run", "study.toml")
    assert project.trials()[0].outputs["co"] == [0.0091]


def test_abort_if_does_not_depend_on_how_quick_the_run_is(project):
    project.write("echo Co = 9; echo 1", budget=1, simulator="abort_if = 'co > 5'", rest=COURANT)
    assert "abort_if held" in project.cli("run", "study.toml", ok=False).stderr


def test_the_step_after_a_failed_one_never_starts(project):
    (project.home / "study.toml").write_text("""
[variables]
x = { low = 0, high = 1 }
[simulator]
steps = [["echo", "Error 12 at {x}"], ["touch", "second"], ["echo", "1"]]
fail_if = '(?i)error\\s+\\d+'
""")
    assert "fail_if matched: Error 12" in project.cli("check", "study.toml", ok=False).stderr
    assert not (project.home / "study.check/0001/second").exists()


def test_fail_if_holds_with_no_driver(project):
    script = HOLD + "echo diverged; sleep 200"
    project.write(script, budget=1, simulator="fail_if = 'diverged'").start_and_kill(started=1)
    project.release()
    wait_for(lambda: not project.processes())
    project.cli("resume", "study.db", ok=False)
    assert project.trials()[0].reason == "fail_if matched: diverged"
    assert len(project.lines("started")) == 1


PIECES = [
    *"ab1.*+?|^$ -",
    "(a|b)",
    "(?:1)",
    "[^a]",
    "[a\\d]",
    "{2}",
    "\\.",
    "\\d",
    "\\S",
    "\\-",
    "\\b",
]


@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=5).map("".join))
def test_grep_finds_the_lines_that_python_finds(pattern):
    lines = ["", "a", "ab1", "b.", "aa -", "11", "?*", "a|b"]
    try:
        expected = [line for line in lines if re.search(pattern, line)]
    except re.error:
        return
    if grep := as_grep(pattern):
        command = ["grep", grep[0], "-e", grep[1]]
        found = subprocess.run(command, input="\n".join(lines), capture_output=True, text=True)
        assert found.stdout.splitlines() == expected


@pytest.mark.parametrize(
    "words", [["stop", "study.db", "--trial", "1"], ["tell", "study.db", "1", "--fail", "no"]]
)
@pytest.mark.parametrize("has_driver", [True, False])
def test_a_trial_that_is_dropped_gives_up_its_worker(project, words, has_driver):
    driver = project.write(FIRST_HANGS.format(":") + RESULT, budget=2).start("run", "study.toml")
    project.wait_for_starts(1)
    if not has_driver:
        driver.kill()
        driver.wait()
    project.cli(*words)
    if not has_driver:
        wait_for(lambda: not project.processes(), 8)
        driver = project.start("resume", "study.db")
    assert driver.wait() == 0 and not project.processes()
    assert [trial.state for trial in project.trials()] == ["failed", "complete"]
    assert [attempt["outcome"] for attempt in project.attempts(1)] == ["cancelled"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_is_obeyed_while_another_program_holds_the_lock(project, number):
    driver = project.write(HOLD + RESULT, budget=3, workers=3).start("run", "study.toml")
    project.wait_for_starts(3)
    other = sqlite3.connect(project.home / "study.db", isolation_level=None, timeout=30)
    other.execute("BEGIN EXCLUSIVE")
    project.release()
    wait_for(lambda: "waiting for another program" in project.log())
    driver.send_signal(number)
    assert driver.wait(30) == 128 + number
    other.close()
    project.cli("resume", "study.db")
    project.assert_each_ran_once(3)
