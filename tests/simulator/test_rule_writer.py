"""`asktell rule`: each rule is written on one file and then used on another run's."""

import re
import subprocess
import tomllib

import pytest

from asktell.errors import InputError
from asktell.simulator.outputs import Rule
from asktell.simulator.rule_writer.writer import write_rule
from asktell.tables.numbers import Unreadable
from support import ROOT, need


def written(folder, content, value, file="stdout.txt"):
    (folder / ".asktell").mkdir(exist_ok=True)
    (folder / file).parent.mkdir(parents=True, exist_ok=True)
    (folder / file).write_text(content)
    return write_rule(folder / file, value)


def read(folder, rule, content=None):
    """Through the printed line, as a study file would."""
    [keys] = tomllib.loads(str(rule)).values()
    if content is not None:
        (folder / keys.get("file", "stdout.txt")).write_text(content)
    return Rule(**keys).read(folder).value


@pytest.mark.parametrize(
    ("first", "value", "second", "expected"),
    [
        ("cd = -0.25\n", "-0.25", "cd =-12.5\n", -12.5),
        ("E= 1.5D+03\n", "1.5D+03", "E=-2.5D-01\n", -0.25),
        ("E= 1.5D+03\n", "1500", "E= 2.0D+00\n", 2),
        ("E= 1500.0\n", "1.5k", "E= 2\n", 2),
        ("u -3.034226-112\n", "-3.034226e-112", "u 1.0E-03\n", 0.001),
        ("tdel= 4.7k  targ= 2.0\n", "4.7k", "tdel= 10u  targ= 2.0\n", 1e-5),
        ("tdel= 4.7K  targ= 2.0\n", "4700", "tdel= 470  targ= 2.0\n", 470),
        ("THICK   1.5-3\n", "1.5-3", "THICK   2.5-4\n", 2.5e-4),
        ("Kraft: 1,5 N\n", "1,5", "Kraft: -2,250 N\n", -2.25),
        ("Kraft: 1,5 N\n", "1.5", "Kraft: 1.002,5 N\n", 1002.5),
        ("cost: 12,345.5\n", "12,345.5", "cost: 1,234\n", 1234),
        ("cost: 12,345\n", "12345", "cost: 999\n", 999),
        ("cd = 0.129961\n", "0.13", "cd = 0.2\n", 0.2),
        ("cd = 0.99961\n", "1.00", "cd = 0.2\n", 0.2),
        ("a = 0.5\nb = 0.50\nc = 0.5004\n", "0.5", "a = 1\nb = 2\nc = 3\n", 1),
        ("a = 0.50\nb = 0.5004\n", "5e-1", "a = 1\nb = 2\n", 1),
        ("\x1b[1mcd\x1b[0m = \u22120.5\r\n", "-0.5", "cd = 1\r\n", 1),
        ("gap 12.5mm, load 80%\n", "12.5", "gap 3mm, load 9%\n", 3),
        ("gap 12.5mm, load 80%\n", "80", "gap 3mm, load 9%\n", 9),
        ("  900 atoms\n  30 bonds\n", "900", "  1200 atoms\n  7 bonds\n", 1200),
        ("Made 90 atoms\nMade 30 bonds\n", "90", "Made 1 box\nMade 5 atoms\nMade 7 bonds\n", 5),
        ("Young's modulus:\n  2.5\n", "2.5", "Young's modulus:\n  7\n3\n", 7),
        ("working\n2.5\n", "2.5", "resting\n7\n", 7),
        ("mass = 2.5\n", "2.5", "mass = 7\ntotal mass = 9\n", 7),
        ("f = 2.46E-15-1.64E-03\n", "2.46E-15", "f = 1.00E+00 2.00E+00\n", 1),
        (
            "Mode 1 f = 3.5\nMode 2 f = 4.5\nMode 3 f = 9\n",
            "4.5",
            "Mode 2 f = 6\nMode 3 f = 7\n",
            6,
        ),
        ("it 1 T = 3\nit 2 T = 9.5\nit 3 T = 4\n", "9.5", "it 1 T = 8\nit 2 T = 1\n", 8),
        ("v(1) = 2.5\nv(2) = 2.5\nv(3) = 1\n", "2.5", "v(2) = 4\nv(1) = 5\n", 4),
        ("1 cd = 2.5 total cd = 3\n", "2.5", "1 cd = 4 total cd = 5\n", 4),
        ("run_0012 cd = 2.5\n", "2.5", "run_0013 cd = 4\n", 4),
        ("a b c\n1 2.5 2.5\n", "2.5", "a b c\n1 2 3\n4 5 6\n", 6),
        ("t;Weg\n1;0,5\n2;0,75\n", "0,75", "t;Weg\n1;1,125\n", 1.125),
        ("1 0.5\n2 0.75\n", "0.75", "1 3\n2 4\n3 5\n", 5),
        ('{"a.b": {"v": [1, 2.5, 3]}}', "2.5", '{"a.b": {"v": [4, 5, 6]}}', 5),
        ('{"v": [1, 9.5, 3, 2]}', "9.5", '{"v": [8, 5]}', 8),
        ('[{"cd": 1}, {"cd": "2.5"}]', "2.5", '[{"cd": 1}, {"cd": 2}, {"cd": 3}]', 3),
        ('{"cd": 1}\n{"cd": 2.5}\n', "2.5", '{"cd": 1}\n{"cd": 2}\n{"cd": 3}\n', 3),
    ],
)
def test_the_rule_reads_another_runs_number(tmp_path, first, value, second, expected):
    assert read(tmp_path, written(tmp_path, first, value), second) == expected


@pytest.mark.parametrize(
    ("first", "value", "second"),
    [
        ("cd: 1\ncd: 2.5\n", "2.5", "cd: 1\ncd:\n3\n"),
        ("cd 1\ncd 2.5\n", "2.5", "cd 1\ncd NaN\n"),
        ("cd 1\ncd 2.5\n", "2.5", "cd 1\ncd*****\n"),
        ("F = 1.0 2.5 3.0\n", "2.5", "F = 1.0 2.0 3.0\nF = 1.0-2.0 3.0\n"),
        ("F = 1.0 2.0 3.5\n", "3.5", "F = 1.0 2.0 3.0\nF = 1.0-2.0 3.0\n"),
        ("Wing\ncd = 2.5\nTail\ncd = 1\n", "2.5", "Wing\nTail\ncd = 1\n"),
        ("Wing\ncd = 1\nTail\ncd = 2.5\n", "2.5", "Wing\ncd = 1\n"),
    ],
)
def test_it_fails_where_the_other_run_lacks_the_number(tmp_path, first, value, second):
    rule = written(tmp_path, first, value)
    with pytest.raises(Unreadable):
        read(tmp_path, rule, second)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("Peak stress (MPa) = 2.5", "peak_stress"),
        ("2nd mode [Hz]: 2.5", "mode"),
        ("lambda = 2.5", "lambda_value"),
        ("\u03c3 = 2.5", "result"),
        ("Step Cd(f)\n1 2.5\n", "cd_f"),
    ],
)
def test_the_name_comes_from_the_label(tmp_path, content, name):
    assert written(tmp_path, content, "2.5").name == name


def test_the_file_is_named_as_the_study_needs_it(tmp_path):
    assert "file" not in written(tmp_path, "cd = 1", "1").keys
    assert written(tmp_path, "cd = 1", "1", "post/200/cd.txt").keys["file"] == "post/*/cd.txt"
    assert written(tmp_path, "cd = 1", "1", "post/50/cd.txt").keys["file"] == "post/50/cd.txt"


@pytest.mark.parametrize(
    ("content", "value", "message"),
    [
        ("a = 7\ncd = -0.25\n", "0.25", r"not in stdout.txt.*\n  -0.25 on line 2: cd = -0.25"),
        ("on 2020-01-05 at 10:15\n", "15", "not in"),
        ("", "1", "has no numbers"),
        ("cd = nan\n", "nan", "not a finite number"),
        ("cd = 1,234\n", "1,234", "give it as 1.234 or as 1234"),
        ("Step T\n1 1.0\n2 2.5\n3 4.0\n", "2.5", "no safe rule"),
        ("iter 1 T = 1\niter 2 T = 2.5\niter 3 T = 4\n", "2.5", "no safe rule"),
    ],
)
def test_errors(tmp_path, content, value, message):
    with pytest.raises(InputError, match=message):
        written(tmp_path, content, value)


def test_the_command_prints_one_line_and_lists_the_other_places(project):
    (project.home / "log").write_text("guess = -1.5e-3\ncd = -1.5e-3\n")
    done = project.cli("rule", "log", "-1.5e-3", "--name", "drag")
    assert done.stdout == """drag = { file = "log", regex = '^ *cd *= *(\\S*)' }\n"""
    assert "line 1: guess = -1.5e-3" in done.stderr
    assert "does not exist" in project.cli("rule", "lag", "1", ok=False).stderr
    assert "cannot name" in project.cli("rule", "log", "1", "--name", "a b", ok=False).stderr


def ngspice(folder, size):
    deck = f"RC\nV1 in 0 PULSE(0 1 0 1n)\nR1 in out {size}k\nC1 out 0 1u\n.tran 50u {2 + size}m\n"
    deck += ".measure tran t50 when v(out)=0.5\n.measure tran vmax max v(out)\n"
    deck += ".print tran v(in) v(out)\n.end\n"
    log = subprocess.check_output(["ngspice", "-b"], input=deck, text=True, cwd=folder)
    (folder / "out").write_text(log)
    last_row = re.findall(r"(?m)^\d+\t.*", log)[-1].split()
    return [re.search(r"t50 += +(\S+)", log)[1], re.search(r"vmax += +(\S+)", log)[1], last_row[3]]


def nec2c(folder, size):
    deck = f"CE\nGW 1 {9 + 2 * size} 0 0 -0.{44 + size} 0 0 0.5 0.001\nGE 0\nEX 0 1 5 0 1 0\n"
    (folder / "in").write_text(deck + "FR 0 3 0 0 140 5\nRP 0 5 1 1000 30 0 30 0\nEN\n")
    subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
    log = (folder / "out").read_text()
    feeds = [row.split() for row in re.findall(r"\(WATTS\)\n(.*)", log)]
    gain = re.findall(r"(?m)^ +90.00 +0.00 .*", log)[-1].split()[4]
    return [
        feeds[-1][6],
        feeds[0][7],
        feeds[1][6],
        gain,
        re.findall(r"INPUT POWER += +(\S+)", log)[-1],
    ]


def ccx(folder, size):
    deck = re.sub(r"\{h\d\}", str(30 * size), (ROOT / "examples/calculix/beam.inp.in").read_text())
    (folder / "job.inp").write_text(
        deck.replace("*END STEP", "*NODE PRINT, NSET=NALL\nU\n*END STEP")
    )
    subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
    log = (folder / "job.dat").rename(folder / "out").read_text()
    rows = [line.split() for line in log.splitlines() if re.match(r" +\d", line)]
    nodes = {row[0]: row for row in rows if len(row) == 4}
    return [
        nodes["41"][2],
        nodes["21"][2],
        max((row[2] for row in rows if len(row) > 4), key=float),
    ]


def lmp(folder, size):
    deck = f"lattice fcc 0.8442\nregion box block 0 3 0 3 0 {2 + size}\ncreate_box 1 box\n"
    deck += "create_atoms 1 box\nmass 1 1\nvelocity all create 1.44 7\npair_style lj/cut 2.5\n"
    deck += f"pair_coeff 1 1 1 1\nfix 1 all nve\nthermo 10\nrun 20\nrun {30 * size}\n"
    subprocess.run(["lmp", "-log", "out"], input=deck, text=True, cwd=folder, check=True)
    log = (folder / "out").read_text()
    row = re.findall(r"(.*)\nLoop time", log)[-1].split()
    return [row[1], row[2], row[5], re.findall(r"neighs/atom = (\S+)", log)[-1]]


@pytest.mark.parametrize("simulate", [ngspice, nec2c, ccx, lmp])
def test_real_programs(tmp_path, simulate):
    need(simulate.__name__)
    rules = [write_rule(tmp_path / "out", value) for value in simulate(tmp_path, 1)]
    expected = [float(value) for value in simulate(tmp_path, 2)]
    assert [read(tmp_path, rule) for rule in rules] == expected, [*map(str, rules)]


SAMPLES = ROOT / "tests/tables/samples"


@pytest.mark.parametrize(
    ("file", "value", "keys"),
    [
        ("abaqus-heading.txt", "-2.5000000E-02", {"column": "U2"}),
        ("comsol-heading.txt", "350.5", {"column": "T"}),
        ("eplus-blank-cells.txt", "7000", {"missing": "skip"}),
        ("eplus-by-number.txt", "3000.0", {"column": "Electricity:HVAC [J](Hourly)"}),
        ("eplus-short-rows.txt", "26.5", {"take": "first"}),
        ("f06-two-pages.txt", "-0.009", {"column": "T3", "take": "min"}),
        ("fluent-heading.txt", "0.42", {"column": "drag"}),
        ("foam-force-com.txt", "2.5", {"column": "total_y"}),
        ("foam-forces.txt", "4", {"column": 2}),
        ("fused-positive.txt", "9.50", {"column": "LEVEL", "take": "max"}),
        ("lammps-after-remark.txt", "-400.0", {"column": "PotEng"}),
        ("nastran-short-exponent.txt", "0.0015", {"suffixes": True}),
        ("oszicar-column.txt", "-.10850000E+02", {"regex": r"\bE0= *(\S*)"}),
        ("spice-suffix-advice.txt", "10u", {"suffixes": True}),
        ("swmm-banner.txt", "1.250", {"column": "CMS", "row": "C2"}),
        ("swmm-labelled-by-number.txt", "0.350", {"row": "J2"}),
        ("swmm-mixed-ids.txt", "98.00", {"column": "HGL", "row": 10}),
        ("swmm-weir-rows.txt", "3.500", {"column": "CMS", "row": "W1"}),
    ],
)
def test_the_samples(file, value, keys):
    rule = write_rule(SAMPLES / file, value)
    assert keys.items() <= rule.keys.items(), str(rule)


def test_every_number_of_the_samples_is_read_or_refused(tmp_path):
    outcomes = []
    for path in SAMPLES.glob("*.txt"):
        content = path.read_text()
        for value in set(re.findall(r"(?<![^\s,(])-?\d+\.\d+(?:[eE][-+]\d+)?(?![^\s,)])", content)):
            try:
                assert read(tmp_path, written(tmp_path, content, value)) == float(value)
            except InputError as error:
                assert "no safe rule" in str(error)
                outcomes.append(False)
            else:
                outcomes.append(True)
    assert sum(outcomes) > 0.85 * len(outcomes) > 100


def test_a_long_log_is_searched_to_its_start(tmp_path):
    content = "mass = 2.5\n" + "iter 7 residual = 0.125\n" * 20_000
    assert "line 1:" in written(tmp_path, content, "2.50").notes[0]
    assert "line 20001:" in written(tmp_path, content, "0.125").notes[0]
