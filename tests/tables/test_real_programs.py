"""Tables that real programs write. The right values are taken from the files by other means."""

import re
import subprocess
import sys

import numpy as np
import pytest

from asktell.simulator.outputs import Rule
from asktell.tables.numbers import Unreadable
from support import need

YAGI = """\
CM yagi
CE
GW 1 9 0 -0.25 0 0 0.25 0 0.002
GW 2 9 -0.2 -0.27 0 -0.2 0.27 0 0.002
GE 0
EX 0 1 5 0 1 0
FR 0 5 0 0 280 5
RP 0 1 1 1000 90 0 0 0
EN
"""
MELT = """\
units lj
lattice fcc 0.8442
region box block 0 3 0 3 0 3
create_box 1 box
create_atoms 1 box
mass 1 1.0
velocity all create 3.0 87287
pair_style lj/cut 2.5
pair_coeff 1 1 1.0 1.0 2.5
fix 1 all nve
thermo 10
run 30
run 20
"""
SEWER = """\
[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
START_DATE 01/01/2020
END_DATE 01/01/2020
END_TIME 02:00:00
ROUTING_STEP 5
[JUNCTIONS]
9 10 2
J2 9 2
J3 8 2
[OUTFALLS]
OUT1 7 FREE
[CONDUITS]
C1 9 J2 100 0.013 0 0
C2 J3 OUT1 100 0.013 0 0
[WEIRS]
W1 J2 J3 TRANSVERSE 0 1.8
[XSECTIONS]
C1 CIRCULAR 0.5 0 0 0
C2 CIRCULAR 0.5 0 0 0
W1 RECT_OPEN 1 2 0 0
[INFLOWS]
9 FLOW "" FLOW 1 1 {inflow}
"""
FILTER = """\
rc
V1 in 0 AC 1 PULSE(0 1 0 1u 1u 1 2)
R1 in out 1k
C1 out 0 1u
.tran 10u 2m
.print tran v(out)
.end
"""


def run(folder, deck, *command):
    (folder / "deck").write_text(deck)
    with (folder / "stdout.txt").open("w") as stdout:
        subprocess.run(command, cwd=folder, stdout=stdout, check=True)
    return lambda **rule: Rule(**rule).read(folder)


def field(path, pattern, index):
    """From each line that the pattern captures."""
    return [float(line.split()[index]) for line in re.findall(pattern, path.read_text(), re.M)]


def test_a_frequency_sweep_of_nec2c(tmp_path):
    need("nec2c")
    read = run(tmp_path, YAGI, "nec2c", "-i", "deck", "-o", "yagi.out")
    sweep = {"file": "yagi.out", "tables": "all", "take": "all", "rows": 5}
    gains = field(tmp_path / "yagi.out", r"^.* LINEAR .*", 4)
    assert list(read(after="RADIATION PATTERNS", column="TOTAL", **sweep).value) == gains
    for column in (7, 8):
        ohms = field(tmp_path / "yagi.out", r"\(WATTS\)\n(.*)", column - 1)
        assert list(read(after="ANTENNA INPUT PARAMETERS", column=column, **sweep).value) == ohms
    last = read(file="yagi.out", after="RADIATION PATTERNS", column="TOTAL", take="max")
    assert last.value == gains[-1] and last.source.of_all_tables == max(gains)
    assert str(last.source).endswith("1 row, table 5 of 5")


def test_two_runs_of_lammps(tmp_path):
    need("lmp")
    read = run(tmp_path, MELT, "lmp", "-in", "deck")
    temperatures = field(tmp_path / "log.lammps", r"^ +\d+(?: +[-\d.]+){5} *$", 1)
    for rule in ({"column": "Temp"}, {"after": r"^\s*Step", "column": 2}):
        assert list(read(file="log.lammps", take="all", **rule).value) == temperatures[4:]
        assert list(read(take="all", tables="all", rows=7, **rule).value) == temperatures


@pytest.mark.parametrize("inflow", [0.1, 2.0])
def test_a_report_of_swmm(tmp_path, inflow):
    pytest.importorskip("swmm.toolkit")
    script = "from swmm.toolkit import solver; solver.swmm_run('deck', 'm.rpt', 'm.out')"
    read = run(tmp_path, SEWER.format(inflow=inflow), sys.executable, "-c", script)
    report = tmp_path / "m.rpt"
    depths = read(file="m.rpt", after="Node Depth Summary", column=4, take="all")
    assert list(depths.value) == field(report, r"^.* (?:JUNCTION|OUTFALL) .*", 3)[:4]
    flows = read(file="m.rpt", after="Link Flow Summary", column="CMS", take="all", rows=3)
    assert list(flows.value) == field(report, r"^.* (?:CONDUIT|WEIR) .*", 2)
    system = read(file="m.rpt", after="Outfall Loading", column="Volume", row="System")
    assert [system.value] == field(report, r"^ +System .*", 4)
    loss = read(file="m.rpt", after="Flow Routing Continuity", column=3, row="Flooding Loss")
    assert [loss.value] == field(report, r"^ +Flooding Loss .*", -1)
    for column in (3, "CMS"):
        flooding = {"file": "m.rpt", "after": "Node Flooding Summary", "column": column}
        if inflow > 1:
            assert np.isclose(read(**flooding).value, inflow, rtol=0.3)
        else:
            with pytest.raises(Unreadable, match="No nodes were flooded"):
                read(**flooding)


def test_the_pages_of_ngspice(tmp_path):
    need("ngspice")
    read = run(tmp_path, FILTER, "ngspice", "-b", "deck")
    volts = field(tmp_path / "stdout.txt", r"^\d+\t.*", 2)
    assert len(volts) > 200
    for rule in ({"column": "v(out)"}, {"after": "^Index", "column": 3}):
        assert list(read(take="all", **rule).value) == volts
