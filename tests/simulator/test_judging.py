"""From a real run's folder to a result: curves, their sources, and what makes a run fail."""

import json

import pytest

from asktell.simulator.crashes import error_line
from asktell.simulator.outputs import Rule
from asktell.simulator.template import Template
from asktell.tables import patterns
from asktell.tables.numbers import Unreadable

POLAR = """echo 'alpha cd'; echo '0 1'
awk "BEGIN { if ($2 != 6) print 2, 1 ORS 4, 1 + $1 }"
"""
SUM = '[outputs]\nvalue = { column = "cd", take = "sum" }'


def test_a_best_trial_with_fewer_rows_is_pointed_out_everywhere(project):
    project.write(POLAR, budget=14, rest=SUM)
    warning = "value rests on 1 row, where 3 are usual"
    done = project.cli("run", "study.toml")
    assert warning in done.stdout and warning in done.stderr
    best = json.loads(project.cli("best", "study.db", "--json").stdout)
    assert warning in best["warnings"][0]
    for words in (["status"], ["best"], ["show", str(best["id"])]):
        assert warning in project.cli(words[0], "study.db", *words[1:]).stdout
    project.cli("report", "study.db")
    assert warning in (project.home / "study.html").read_text()

    project.write(POLAR, budget=14, rest=SUM.replace(" }", ", rows = 3 }"))
    project.cli("run", "study.toml")
    assert all((t.state == "complete") == (t.id != 6) for t in project.trials())
    assert "Warning" not in project.cli("best", "study.db").stdout


def test_check_and_show_say_where_a_number_came_from(project):
    script = "printf 'sweep\\nf g\\n1 %s\\n2 9\\n3 9\\n\\n' 4 5 6"
    rule = '[outputs]\nvalue = { after = "sweep", column = "g", take = "min" }'
    checked = project.write(script, budget=1, rest=rule).cli("check", "study.toml").stdout
    assert 'tables = "all" it would be 4' in checked
    project.cli("run", "study.toml")
    for shown in (checked, project.cli("show", "study.db", "1").stdout):
        assert "value = 6.0   (stdout.txt, line 15: 3 rows, table 3 of 3)" in shown


def test_a_rule_that_fails_in_check_points_to_the_rule_command(project):
    project.write(rest="[outputs]\nvalue = { regex = 'cd = (.*)' }")
    said = project.cli("check", "study.toml", ok=False).stderr
    assert "asktell rule study.check/0001/stdout.txt VALUE" in said


def test_a_new_formula_judges_stored_curves_without_a_run(project):
    outputs = "[outputs]\nv = { regex = '(\\S+)', take = 'all' }\nw = { expr = '2 * v' }"
    project.write("echo $1 2", study='minimize = "min(w)"', rest=outputs, simulator='keep = "none"')
    project.cli("run", "study.toml")
    study = 'minimize = "sum(w)"\nconstraints = ["v >= 0.4"]'
    project.write("echo $1 2", study=study, rest=outputs.replace("2 * v", "3 * v"))
    project.cli("resume", "study.db", "--config", "study.toml")
    assert len(project.lines("started")) == 4
    for trial in project.trials():
        assert trial.value == pytest.approx(3 * trial.params["x"] + 6)
        assert trial.feasible == (trial.params["x"] >= 0.4)


def test_an_objective_that_is_a_curve_is_refused_before_any_run(project):
    project.write(rest="[outputs]\nvalue = { regex = '(\\S+)', take = 'all' }")
    assert "max(value)" in project.cli("run", "study.toml", ok=False).stderr
    assert not project.lines("started")


def test_an_output_named_pi_is_the_users(project):
    outputs = "[outputs]\nvalue = { expr = '2 * pi' }\npi = {}"
    project.write("echo 0.25", budget=1, study='constraints = ["x * pi <= 0.3"]', rest=outputs)
    project.cli("run", "study.toml")
    assert (project.trials()[0].value, project.trials()[0].feasible) == (0.5, True)


def test_derived_inputs_are_written_and_near_misses_are_named(project):
    (project.home / "deck.in").write_text("{twice} {third:.2f} {n} {x+x} {value}")
    project.write(
        simulator='templates = { deck = "deck.in" }',
        rest='[derived]\ntwice = "2 * x"\nthird = "twice / 3"\nn = "round(8 * x)"',
    )
    said = project.cli("check", "study.toml").stdout
    assert (project.home / "study.check/0001/deck").read_text() == "1.0 0.33 4 {x+x} {value}"
    assert 'put name = "x+x" under [derived]' in said and "value is an output" in said


@pytest.mark.parametrize(
    ("placeholder", "value", "written"),
    [
        ("{x}", 1e-5, "1.0e-05"),
        ("{x}", -2e16, "-2.0e+16"),
        ("{x}", 1.25e-5, "1.25e-05"),
        ("{x:.6g}", 1e-5, "1.0e-05"),
        ("{x:>9G}", 1e-5, "  1.0E-05"),
        ("{x:5g}", 1e-5, "1e-05"),
    ],
)
def test_an_exponent_comes_with_a_decimal_point(placeholder, value, written):
    assert Template(placeholder, ["x"], "{}").render({"x": value}) == written


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ('fail_unless = "converged"', "fail_unless found no 'converged' in stdout.txt"),
        ('fail_unless = { regex = "converged", file = "*.log" }', None),
        ('fail_if = [{ regex = "slowly", file = "a.log" }]', "fail_if matched: converged slowly"),
    ],
)
def test_signs_in_the_logs(project, keys, reason):
    project.write("echo converged slowly >a.log; echo 1", budget=1, simulator=keys)
    project.cli("run", "study.toml", ok=reason is None)
    assert (project.trials()[0].reason or "").startswith(reason or "")


def test_a_step_in_a_folder_and_a_wildcard_that_takes_the_latest_time(project):
    (project.home / "case/0").mkdir(parents=True)
    (project.home / "case/0/p").write_text("0\n")
    script = "for t in $TIMES; do mkdir $t; echo $t >$t/p; done"
    for times, value in (("500 1000 0.25", 1000), ("", None)):
        (project.home / "study.toml").write_text(f"""
[variables]
x = {{ low = 0, high = 1 }}
[simulator]
steps = [{{ command = ["sh", "-c", "{script}"], folder = "case" }}, ["test", "-d", "case"]]
copy = ["case"]
env = {{ X = "{{x}}", TIMES = "{times}" }}
[outputs]
value = {{ file = "case/*/p" }}
""")
        done = project.cli("check", "study.toml", ok=bool(value))
        assert "(case/1000/p)" in done.stdout if value else "one of its inputs" in done.stderr


@pytest.mark.parametrize("file_wait", [0, 20])
@pytest.mark.parametrize(
    "child",
    [
        "(printf 12; sleep 3; echo 34.5) >out",
        "(printf 12 >out; sleep 3; echo 34.5 >>out)",
        "(echo 12; sleep 3; echo 1234.5) >out",
    ],
)
def test_a_file_that_a_child_still_writes_is_read_whole_or_not_at_all(project, child, file_wait):
    project.write(
        f"{child} &\nuntil [ -s out ]; do sleep 0.01; done",
        budget=1,
        rest='[outputs]\nvalue = { file = "out" }',
        run=f"file_wait = {file_wait}",
    )
    project.cli("run", "study.toml", ok=bool(file_wait))
    trial = project.trials()[0]
    assert trial.value == 1234.5 if file_wait else "still be writing out" in trial.reason


@pytest.mark.parametrize(
    ("printed", "line"),
    [
        (
            "At line 9\nFortran runtime error: End of file\n\nError termination. Backtrace:\n"
            "#0  0x7f3 in ???\n#15 0xffffffff in ???",
            "Fortran runtime error: End of file",
        ),
        (
            "Program received signal SIGFPE: Floating-point exception.\n\n"
            "Backtrace for this error:\n#0  0x7f in solve_\n\tat /src/solve.f90:12",
            "Program received signal SIGFPE: Floating-point exception.",
        ),
        (
            "forrtl: severe (174): SIGSEGV\nImage   PC   Routine\na.out  0000000000402A1B  MAIN__",
            "forrtl: severe (174): SIGSEGV",
        ),
        (
            "--> FOAM FATAL ERROR: (openfoam-1912)\ncannot find file p\n\n From read()\nFOAM exiting",
            "--> FOAM FATAL ERROR: (openfoam-1912) cannot find file p",
        ),
        (
            'Exception in thread "main" Oops: no mesh\n\tat Main.run(Main.java:5)\n\t... 3 more',
            'Exception in thread "main" Oops: no mesh',
        ),
        ('Traceback:\n  File "a.py", line 1\n    f()\nValueError: thin', "ValueError: thin"),
        ("error = 1e-3\nno licence left", "no licence left"),
    ],
)
def test_the_reason_for_a_crash_is_the_line_that_names_it(tmp_path, printed, line):
    (tmp_path / "stderr.txt").write_text(printed)
    assert error_line(tmp_path) == line


def test_a_runaway_regex_is_stopped_and_named(tmp_path, monkeypatch):
    monkeypatch.setattr(patterns, "TIME_LIMIT", 0.2)
    (tmp_path / "stdout.txt").write_text("1" * 60_000 + " x\n Pa\n")
    with pytest.raises(Unreadable, match=r"regex '\.\*\.\*.* still searching"):
        Rule(regex=r".*.*(\d+) Pa").read(tmp_path)


@pytest.mark.parametrize(
    ("content", "rule", "value", "place"),
    [
        ("v 1\nv 2\nv 3\n", {"regex": r"v (\S+)", "nth": 2}, 2, "line 2: 3 matches"),
        ("v 1\nv 2\nv 3\n", {"regex": r"v (\S+)", "nth": -3}, 1, "line 1: 3 matches"),
        ("v 1\nv\n5\n", {"regex": r"v\s(\S+)", "take": "max"}, 5, "line 3: 2 matches"),
        ("v 1\nv 2\n", {"regex": r"v (\S+)", "take": "all"}, [1, 2], "lines 1 to 2: 2 matches"),
        ("r 4.7MEG", {"regex": r"r (\S+)", "suffixes": True}, 4.7e6, "line 1"),
        ("m 1.234,5", {"regex": r"m (\S+)", "decimal": ","}, 1234.5, "line 1"),
        ('{"a": [1, 2.5]}', {"json": "a", "take": "all"}, [1, 2.5], ": 2 items"),
    ],
)
def test_matches_and_lists(tmp_path, content, rule, value, place):
    (tmp_path / "stdout.txt").write_text(content)
    reading = Rule(**rule).read(tmp_path)
    assert reading.value == pytest.approx(value) and str(reading.source).endswith(place)


@pytest.mark.parametrize("nth", [2, -2])
def test_the_nth_match_is_not_shifted_by_one_that_is_passed_over(tmp_path, nth):
    (tmp_path / "stdout.txt").write_text("v = 1\nv = -2\nv = 3\n")
    with pytest.raises(Unreadable, match="passes over"):
        Rule(regex=r"v = (\d+)", nth=nth).read(tmp_path)
