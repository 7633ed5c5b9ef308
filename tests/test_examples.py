"""The examples, on their real programs."""

import shutil
import subprocess
import sys

import pytest

import asktell
from support import ROOT, need, wait_for


def adopt(project, example):
    ignore = shutil.ignore_patterns("study.db*", "study.runs", "study.check")
    shutil.copytree(ROOT / "examples" / example, project.home, dirs_exist_ok=True, ignore=ignore)


def best(project):
    return asktell.Study.open(project.home / "study.db").best


def test_the_demo_nears_den_hartogs_optimum(project):
    adopt(project, "demo")
    project.cli("run", "study.toml")
    assert 6.4 < best(project).value < 10  # his bound is sqrt(1 + 2 / 0.05)


def test_the_ask_tell_loop(tmp_path):
    command = [sys.executable, ROOT / "examples/ask_tell.py"]
    first, again = (subprocess.check_output(command, cwd=tmp_path) for _ in range(2))
    assert first == again and b"'metal': 'steel'" in first


def test_ngspice_is_optimized_across_a_kill(project):
    need("ngspice")
    adopt(project, "ngspice")
    driver = project.start("run", "study.toml", "--budget", "200")
    wait_for(lambda: "[40/200]" in project.log())
    driver.kill(), driver.wait()
    project.cli("resume", "study.db")
    trials = project.trials()
    assert [trial.state for trial in trials] == ["complete"] * 200
    assert trials[0].value == pytest.approx(3, abs=0.2)  # Butterworth
    assert best(project).value < trials[0].value and best(project).outputs["rejection"] >= 32


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("at=2meg", "at=9meg", "output stop"),
        ("RS in a", "V2 in 0 1\nRS in a", "singular|exit code"),
    ],
)
def test_ngspice_failures_are_not_read_as_numbers(project, old, new, reason):
    need("ngspice")
    adopt(project, "ngspice")
    deck = project.home / "filter.cir.in"
    deck.write_text(deck.read_text().replace(old, new))
    message = project.cli("check", "study.toml", ok=False).stderr
    assert any(word in message for word in reason.split("|"))
