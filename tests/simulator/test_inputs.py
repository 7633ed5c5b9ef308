"""What the simulator receives."""

import numpy as np
import pytest

import asktell
from asktell import AsktellError, Choice, Integer, Real, Simulator, Study
from asktell.simulator.template import Template


@pytest.fixture
def run(tmp_path):
    def run(variables, *command, budget=3, enqueue=None, **keys):
        study = Study(variables, path=tmp_path / "s.db", budget=budget, seed=1)
        if enqueue:
            study.enqueue(enqueue)
        asktell.run(study, Simulator(*command, **keys))
        return study

    return run


@pytest.mark.parametrize(
    ("template", "written"),
    [
        ("{w} {w:.2e} {n:3d}|", "1.5 1.50e+00   7|"),
        ("${w} {other} { w } {2*w} a{b{w}}", "${w} {other} { w } {2*w} a{b1.5}"),
        (r"\{w} \{w\} x\{2\}", r"{w} {w} x\{2\}"),
        ('{"w": {w}}', '{"w": 1.5}'),
    ],
)
def test_placeholders(template, written):
    assert Template(template, ["w", "n"], ("{", "}")).render({"w": 1.5, "n": 7}) == written


def test_other_delimiters():
    assert Template("{w} <<w:.1f>>", ["w"], ("<<", ">>")).render({"w": 1.5}) == "{w} 1.5"


@pytest.mark.parametrize(
    "content",
    [b"\xef\xbb\xbfcaf\xe9\r\nw={w}\r\n\x00", "é\r\nw={w}".encode("utf-16")],
)
def test_all_other_bytes_pass_through(run, tmp_path, content):
    (tmp_path / "in").write_bytes(content)
    run({"w": (2.5, 2.5)}, ["echo", "1"], templates={"deck/x.inp": "in"})
    expected = content.replace(b"{w}", b"2.5").replace(b"{\0w\0}\0", b"2\0.\x005\0")
    assert (tmp_path / "s.runs/0001/deck/x.inp").read_bytes() == expected


def test_the_archive_holds_what_the_simulator_received(run):
    study = run({"w": (0.004, 0.096)}, ["echo", "{w:.2f}"], budget=50, enqueue={"w": 0.0444})
    assert study.trials[0].params == {"w": 0.04}
    assert sorted(t.params["w"] for t in study.trials) == [n / 100 for n in range(1, 10)]
    assert all(t.value == t.params["w"] for t in study.trials)
    assert "exhausted" in study.stop_reason


def test_numbers_are_plain_and_within_20_characters(run, tmp_path):
    variables = {"w": (np.float64(-2e-105), np.float64(-1e-105)), "n": Integer(np.int64(1), 9)}
    study = run(
        variables,
        ["sh", "-c", "echo {w} {n} > args; echo 1"],
        enqueue={"w": np.float64(-1.2345678901234567e-105), "n": np.int32(3)},
    )
    assert (tmp_path / "s.runs/0001/args").read_text() == "-1.23456789012e-105 3\n"
    assert all(len(repr(trial.params["w"])) <= 20 for trial in study.trials)


@pytest.mark.parametrize(
    ("variable", "word", "message"),
    [
        ((-100, 100), "{w:6.2f}", "wider than its 6 columns"),
        ((0, 1), "{w:8}", "wider than its 8 columns"),
        ((0.011, 0.012), "{w:.1f}", "no value from"),
        ((0.123, 0.123), "{w:.1f}", "no value from"),
        (Real(0, 1, step=0.25), "{w:.1f}", "allow more digits"),
        ((0, 1), "{w:d}", "integer = true"),
        ((0, 1), "{w:,.2f}", "not understood"),
        (Integer(1, 999), "{w:.1e}", "allow more digits"),
        (Choice(["al"]), "{w:.2f}", "cannot write"),
        ((0, 1), "{W}", "reaches the simulator nowhere.*'W'"),
        ((0, 1), "{w}{asktell.idd}", "Did you mean 'asktell.id'"),
    ],
)
def test_a_value_that_cannot_arrive_intact_is_refused_before_any_run(
    run, tmp_path, variable, word, message
):
    with pytest.raises(AsktellError, match=message):
        run({"w": variable}, ["echo", word])
    assert not (tmp_path / "s.runs").exists()


def test_text_stays_text(run, tmp_path):
    nasty = "a b'; touch pwned; $(touch pwned) `touch pwned` \"\n*"
    script = 'printf %s "$1" > arg; printf %s "$V" > env; echo 1'
    run({"c": Choice([nasty])}, ["sh", "-c", script, "sh", "{c}"], env={"V": "{c}"})
    folder = tmp_path / "s.runs/0001"
    assert (folder / "arg").read_text() == (folder / "env").read_text() == nasty
    assert not (folder / "pwned").exists()


def test_steps_copy_link_stdin_and_derived_outputs(run, tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/a").write_text("3\n")
    (tmp_path / "big").write_text("4\n")
    (tmp_path / "in").write_text("{w}\n")
    (tmp_path / "post.sh").write_text("#!/bin/sh\ncat case/a big > table")
    (tmp_path / "post.sh").chmod(0o755)
    study = run(
        {"w": (0, 1)},
        steps=[["cat"], ["./post.sh"]],
        templates={"keys": "in"},
        stdin="keys",
        copy=["case"],
        link=["big"],
        outputs={
            "value": {"expr": "total + 2 * echoed - w"},
            "total": {"file": "table", "column": 1, "take": "sum"},
            "echoed": {},
        },
    )
    assert [t.value for t in study.trials] == pytest.approx([7 + t.x[0] for t in study.trials])
    assert (tmp_path / "s.runs/0001/big").is_symlink()


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"steps": [["echo", "{w}"], ["false"], ["echo", "1"]]}, r"step 2 \(false\).*exit code 1"),
        (
            {
                "command": ["sh", "-c", "echo Convergence failed >&2; echo {w}"],
                "fail_if": "Conv.*d",
            },
            "fail_if matched: Convergence failed",
        ),
        (
            {
                "command": ["echo", "{w}"],
                "copy": ["case"],
                "outputs": {"value": {"file": "case/out"}},
            },
            "wrote no case/out",
        ),
        (
            {
                "command": ["echo", "{w}"],
                "link": ["case"],
                "outputs": {"value": {"file": "case/out"}},
            },
            "all runs share",
        ),
        ({"command": ["cat", "case/out", "{w}"]}, "add 'case/out' to copy"),
        ({"command": ["no-such-solver", "{w}"]}, "not on the PATH"),
    ],
)
def test_failures_are_explained_and_stale_output_is_never_read(run, tmp_path, keys, reason):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/out").write_text("1\n")
    with pytest.raises(AsktellError, match=reason):
        run({"w": (0, 1)}, **keys)
    assert (tmp_path / "case/out").exists()
