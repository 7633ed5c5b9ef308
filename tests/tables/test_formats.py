"""Small outputs in the shape of real programs', each with rules that a user might write."""

import pytest

from asktell.simulator.outputs import Rule
from asktell.tables.numbers import Unreadable

EPANET = """\
  Node Results at 0:00:00 hrs:
  ----------------------------------------------
                     Demand      Head  Pressure
  Node                  gpm        ft       psi
  ----------------------------------------------
  10                   0.00   1004.35    127.54
  11                 150.00    985.23    119.26
  9                -1866.18    800.00      0.00  Reservoir
  2                  766.18    970.00     52.00  Tank

  Link Results at 0:00:00 hrs:
  ----------------------------------------------
                       Flow  Velocity  Headloss
  Link                  gpm       fps   /1000ft
  ----------------------------------------------
  10                1866.18      2.35      1.82
  11                1234.21      2.57      2.87
  9                 1866.18      0.00   -204.35  Pump

  Analysis ended Mon Jan  6 10:00:00 2020
"""
OSZICAR = """\
       N       E                     dE             d eps       ncg     rms          rms(c)
DAV:   1     0.425000000000E+02    0.42500E+02   -0.31000E+03   100   0.500E+02
RMM:   2    -0.108000000000E+02   -0.53300E+02   -0.50000E+02   120   0.900E+01    0.100E+01
   1 F= -.10800000E+02 E0= -.10850000E+02  d E =-.108000E+02
       N       E                     dE             d eps       ncg     rms          rms(c)
DAV:   1    -0.110000000000E+02   -0.20000E+00   -0.31000E+00   100   0.500E+00    0.200E+00
RMM:   2    -0.111000000000E+02   -0.10000E+00   -0.50000E-01   120   0.900E-01
   2 F= -.11100000E+02 E0= -.11150000E+02  d E =-.300000E+00
"""
OUTCAR = """\
 POSITION                                       TOTAL-FORCE (eV/Angst)
 -----------------------------------------------------------------------------------
      0.00000      0.00000      0.00000         0.010000     -0.020000      0.300000
      1.35000      1.35000      1.35000        -0.010000      0.020000     -0.400000
 -----------------------------------------------------------------------------------
    total drift:                                0.000100      0.000000     -0.900000
"""
ANSYS = """\
 PRINT S    NODAL SOLUTION PER NODE

  ***** POST1 NODAL STRESS LISTING *****

  LOAD STEP=     1  SUBSTEP=     1
   TIME=    1.0000      LOAD CASE=   0

    NODE     S1           S2           SEQV
       1   10.000       2.0000       90.000
       2   11.000       3.0000       19.000

  ***** POST1 NODAL STRESS LISTING *****

  LOAD STEP=     1  SUBSTEP=     1
   TIME=    1.0000      LOAD CASE=   0

    NODE     S1           S2           SEQV
       5   12.000       1.0000       29.000
       6   13.000       4.0000       39.000
"""
GROMACS = """\
   Energies (kJ/mol)
          Angle    Proper Dih.        LJ (SR)   Coulomb (SR)      Potential
    9.84139e+03    4.44956e+02    5.10000e+04   -4.10000e+05   -3.50000e+05
    Kinetic En.   Total Energy    Temperature Pressure (bar)   Constr. rmsd
    6.10000e+04   -2.89000e+05    3.02100e+02    5.00000e+01    3.00000e-06
"""
HSPICE = """\
$DATA1 SOURCE='HSPICE' VERSION='2019'
.TITLE '* inv'
 index   tpd      trise
         power    temper    alter#
 1       1.0e-10  2.0e-10
         5.0e-06  25.0      1
 2       3.0e-10  4.0e-10
         6.0e-06  25.0      1
"""
COMSOL = """\
% Model:              heater.mph
% Version:            COMSOL 6.1.0.252
% Date:               Jan 5 2020, 10:15
% Table:              Table 1 - Global Evaluation 1
% x                   y                        T
0                     0.5                   293.15
1                    0.5                    350.5
"""
ASE = """\
      Step     Time          Energy          fmax
BFGS:    0 10:00:01      -10.100000        1.500000
BFGS:    1 10:00:05      -10.300000        0.400000
BFGS:    2 10:00:09      -10.350000        0.010000
"""
LAMMPS = """\
   Step          Temp          E_pair         Press
       100   1.6712577     -4.7875609      5.6613913
       150   1.5           -4.7            5.8
SHAKE stats (type/ave/delta/count) on step 150
     1   0.97   1.2e-06   200
       200   1.4           -4.6            5.9
"""
XVG = '@ title "Energies"\n@ xaxis  label "Time (ps)"\n@ s0 legend "Potential"\n0 -100\n1 -120\n'
FOAM = "# Time\tmin\tlocation(min)\tmax\n1\t-5.0\t(0.1 0.2 0)\t7.0\n"
ENERGYPLUS = ",,Electricity [GJ]\n,Heating,0.0\n,Cooling,17.5\n,,\n,Total End Uses,17.5\n"
HEADING, MEMBERS = "Member   Stress   Ratio\n", "B1       120.0    0.60\nB2       150.0    0.75\n"
BRACE = "Brace    260.0    1.30  "
RATIO = {"column": 3, "take": "max"}


def read(folder, content, rule):
    (folder / "stdout.txt").write_text(content, encoding="utf-8")
    return Rule(**rule).read(folder).value


@pytest.mark.parametrize(
    ("content", "rule", "number"),
    [
        (EPANET, {"column": "Pressure", "take": "min"}, 0),
        (EPANET, {"column": 4, "after": "Link Results"}, -204.35),
        (EPANET, {"column": "Head", "row": 2}, 970),
        (HEADING + MEMBERS + BRACE + "FAILS CHECK\n", RATIO, 1.3),
        (HEADING + MEMBERS + "\n#1       260.0    1.30\n", RATIO, 1.3),
        ("t  v\n1  5.0\n2  6.0\n\n#3  9.0\n", {"column": "v"}, 6),
        (ANSYS, {"column": 4, "after": "STRESS LISTING", "take": "max", "tables": "last"}, 39),
        (GROMACS, {"column": "Potential"}, -350000),
        (HSPICE, {"column": "power"}, 6e-6),
        (ASE, {"column": 5, "after": "Step"}, 0.01),
        (XVG, {"column": "Time (ps)"}, 1),
        (FOAM, {"column": "max"}, 7),
        (FOAM, {"column": 4}, 0.2),
        (ENERGYPLUS, {"column": "Electricity [GJ]", "row": "Cooling"}, 17.5),
        ("# time force\n# s N\n1 2\n2 3\n", {"column": "force"}, 3),
    ],
)
def test_an_ordinary_output_is_read(tmp_path, content, rule, number):
    assert read(tmp_path, content, rule) == pytest.approx(number)


@pytest.mark.parametrize(
    ("content", "rule", "way_out", "number"),
    [
        (OSZICAR, {"column": 3, "after": "^ *N +E"}, {"missing": "skip", "until": "F="}, -11.1),
        (HEADING + MEMBERS + BRACE + "limit = 1.0\n", RATIO, {"widths": [9, 9, 5]}, 1.3),
        (HEADING + MEMBERS + "\n" + BRACE + "far too high\n", RATIO, {"widths": [9, 9, 5]}, 1.3),
        (HEADING + BRACE + "is over the limit\n" + MEMBERS, RATIO, {"widths": [9, 9, 5]}, 1.3),
        ("1 1.0 9.0 as guessed in the input\n2 1.0 3.0\n", RATIO, {"widths": [2, 4, 3]}, 9),
        (LAMMPS, {"column": 2, "after": "Step"}, {"skip": ["^SHAKE", "^ +1 "]}, 1.4),
        (ANSYS, {"column": 4, "after": "STRESS LISTING", "take": "max"}, {"tables": "all"}, 90),
        (HSPICE, {"column": "tpd"}, {"skip": "^ {3}"}, 3e-10),
        (ENERGYPLUS, {"column": "Electricity [GJ]", "take": "sum"}, {"until": "Total"}, 17.5),
        (OUTCAR, {"column": "TOTAL-FORCE"}, {"column": 6, "after": "TOTAL-FORCE"}, -0.4),
        ("t v\n0. 0.\n1.0n 500.0m\n", {"column": "v"}, {"suffixes": True}, 0.5),
    ],
)
def test_a_refusal_names_a_way_out_that_works(tmp_path, content, rule, way_out, number):
    with pytest.raises(Unreadable, match=next(iter(way_out))):
        read(tmp_path, content, rule)
    assert read(tmp_path, content, rule | way_out) == pytest.approx(number)


@pytest.mark.parametrize(
    ("content", "name"),
    [(COMSOL, "COMSOL"), (COMSOL, "heater.mph"), (XVG, "title")],
)
def test_a_word_in_a_comment_above_the_heading_is_no_column(tmp_path, content, name):
    with pytest.raises(Unreadable):
        read(tmp_path, content, {"column": name})


def test_an_exponent_set_apart_is_not_dropped(tmp_path):
    with pytest.raises(Unreadable, match="only part of the number"):
        read(tmp_path, "Re =     1.000 e 6     Ncrit =   9.000\n", {"regex": r"Re =\s*(\S+)"})
