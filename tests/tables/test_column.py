"""A column of a table: the right number from ordinary files, and a reason for doubtful ones."""

import random
from contextlib import suppress

import numpy as np
import pytest

from asktell.errors import InputError
from asktell.simulator.outputs import Rule
from asktell.tables import bulk, text
from asktell.tables.numbers import Unreadable

POLAR = """\
 Calculated polar for: NACA 2412
 1 1 Reynolds number fixed          Mach number fixed
   alpha    CL        CD
  ------ -------- ---------
   0.000   0.2371   0.00564
   4.000  -0.7146   .693E-02

 Total time 3.2
"""
SUM = {"column": "m", "take": "sum"}
PAGES = "i v\n---\n0 1\n1 2\n\f\ni v\n---\n2 4\n3 8\n"
TWO = "t v\n1 5\n2 4\n\nt v\n1 3\n2 7\n"


@pytest.fixture
def reading(tmp_path):
    def reading(content, **rule):
        (tmp_path / "stdout.txt").write_text(content, encoding="utf-8")
        return Rule(**rule).read(tmp_path)

    return reading


@pytest.mark.parametrize(
    ("content", "rule", "number"),
    [
        (POLAR, {"column": "CD"}, 0.00693),
        (POLAR, {"column": "CL", "take": "max"}, 0.2371),
        (POLAR, {"column": 2, "take": "min"}, -0.7146),
        ("case,CD\nfine,1.5\ncoarse,2.5\n", {"column": "CD", "take": "mean"}, 2),
        ("t;CD\n0;1,5\n", {"column": "CD"}, 1.5),
        ("# t CD\n0 1\n1 2\n", {"column": "CD", "take": "sum"}, 3),
        ("S\n1 9\nU\n1 8\nS\n\n1 2\n2 3\nU\n1 7\n", {"column": 2, "after": "^S", "take": "max"}, 3),
        (PAGES, {"column": "v", "take": "sum"}, 15),
        ("AC\n" + PAGES, {"column": "v", "after": "AC"}, 8),
        (PAGES + PAGES.replace("8", "0"), {"column": "v", "take": "sum"}, 7),
        ("t v\n1 5\n2 4\nWarning: slow\n3 9\n4 2\n", {"column": "v", "take": "max"}, 9),
        ("t v\n1 5\n2 4\nthe step is cut\n3 9\n", {"column": "v"}, 9),
        ("t v\n1 5\n2 4\nt w\n3 9\n", {"column": "v"}, 4),
        ("A\nn v\n1 5\n2 4\nset B\nn v\n3 9\n", {"column": "v", "after": "^A"}, 4),
        ("cd cl\n0.5 0.1\n0.4 0.1\n2 warnings", {"column": "cd"}, 0.4),
        ("n v s\n1 5 ok\n2 4 warning\n", {"column": "v"}, 4),
        ("n v\n1 5\n2 4\n---\n1 9\n", {"column": "v"}, 4),
        ("t\tmax stress\n1\t7\n", {"column": "max stress"}, 7),
        ("a\tb\tc\n1\t\t3\n", {"column": "c"}, 3),
        ("part\tm\nwing\t10\nmain gear\t7\n", SUM, 17),
        ("| part | m |\n|:--|--:|\n| wing | 10 |\n| main gear | 7 |\n", SUM, 17),
        ("|part|m|\n+-+-+\n|a|10|\n+-+-+\n|b|5|\n+-+-+\n|c|3|\n+-+-+\n", SUM, 18),
        ("|part|m|\n+-+-+\n|a|10|\n|b|5|\n+-+-+\n|total|15|\n", SUM, 15),
        ("i | m n\n1 | 2 3\n", SUM, 2),
        ("m | a b\n1 | 2 3\n", {"column": "a"}, 2),
        ("part m\n- kg\na 10\nb 5\nAll done here\n", SUM, 15),
        ("part m\na 10\nb 5\n\nTotal time 3.2\n", SUM, 15),
        ("part,m\na,10\npart,cost\na,3\n", SUM, 10),
        ("bin m\n0.5-1.0 3\n1.0-1.5 4\n", SUM, 7),
        ("i m n\n1 1 0\n2 2 0\nWriting restart file\n3 4 0\n", SUM, 7),
        ("m n\n0.5 0.1\nmass cost\n3 9\n", SUM, 0.5),
        ("part m\nbeam 12,75\n", SUM, 12.75),
        ("part m\nbeam 1,234.5\n", SUM, 1234.5),
        ("t m\n0,5 12,345\n", SUM, 12.345),
        ("t;m\n1;12,345\n", SUM, 12.345),
        ("p,m\na;b,1\n", SUM, 1),
        ("p,m\nbase,1\nRe=6,2\n", SUM, 3),
        ("p m\nM=0.5 1\nM=0.6 2\n", SUM, 3),
        ("p,m\na;b,1\nc,2\n", {"column": 2, "take": "sum"}, 3),
        ("p,m\nRe = 5,1\nRe = 6,2\n", SUM, 3),
        ("part m\nbeam 1,5\nspar 2,5\n", SUM, 4),
        ("t m\n1, 2\n2,3\n", SUM, 5),
        ("\x1b[1mt m\x1b[0m\n1 \x1b[32m4\x1b[0m\n", SUM, 4),
        (
            '@ title "E"\n'
            '@ s0 legend "Potential"\n'
            '@ s1 legend "Kinetic En."\n'
            "0.0 -5.0 2.0\n"
            "1.0 -6.0 3.0\n"
            "&\n",
            {"column": "Kinetic En."},
            3,
        ),
        (
            '# GROMACS 2021\n@ s0 legend "Potential"\n@TYPE xy\n0.0 -5.0\n1.0 -6.0\n',
            {"column": 2, "take": "sum"},
            -11,
        ),
        (
            'TITLE = "a"\n'
            'VARIABLES = "x", "cp"\n'
            'ZONE T="a", I=2, F=POINT\n'
            "0 1\n"
            "1 2\n"
            'ZONE T="b", I=2, F=POINT\n'
            "0 3\n"
            "1 4\n",
            {"column": "cp", "take": "sum", "tables": "last"},
            7,
        ),
        (
            '"Time_Iter","Inner_Iter",   "rms[Rho]"  ,   "CD"   \n'
            " 0, 0, -1.5, 0.5\n"
            " 0, 1, -2.5, 0.25\n",
            {"column": "CD"},
            0.25,
        ),
        (
            "+-------------------+\n"
            "|  Inner_Iter|    rms[Rho]|  CD|\n"
            "+-------------------+\n"
            "|  0|  -1.5|  0.5|\n"
            "|  1|  -2.5| 0.4|\n"
            "+-----------+\n"
            "|  File Writing Summary |  Filename |\n"
            "+------+\n"
            "|SU2 binary restart |restart.dat |\n"
            "+----+\n"
            "+-------------------+\n"
            "|  Inner_Iter|    rms[Rho]|  CD|\n"
            "+-------------------+\n"
            "|  2|  -3.5|  0.25|\n",
            {"column": "CD", "take": "max"},
            0.5,
        ),
        (
            " stresses (elem, integ.pnt.,sxx,syy) for set A and time  0.1000000E+01\n"
            "\n"
            "   1   1  1.0E+00  2.0E+00\n"
            "   2   1  3.0E+00  2.0E+00\n"
            "\n"
            " stresses (elem, integ.pnt.,sxx,syy) for set B and time  0.1000000E+01\n"
            "\n"
            "   3   1  9.0E+00  2.0E+00\n",
            {"after": "set A", "column": 3, "take": "max"},
            3,
        ),
        (
            " displacements (vx,vy,vz) for set A and time  0.1000000E+01\n"
            "\n"
            "   1  1.0E+00  2.0E+00 1.0\n"
            "   2  3.0E+00  2.0E+00 1.0\n"
            "\n"
            " forces (fx,fy,fz) for set B and time  0.1000000E+01\n"
            "\n"
            "   3  9.0E+00  2.0E+00 1.0\n",
            {"after": "displacements", "column": 2, "take": "max"},
            3,
        ),
        (
            "  iter  continuity  x-velocity      cd     time/iter\n"
            "     1  1.0000e+00  1.0e-01     5.0e-01  0:00:10   99\n"
            " reversed flow in 12 faces on pressure-outlet 5.\n"
            "\n"
            "     2  5.0000e-01  1.0e-02     4.0e-01  0:00:09   98\n"
            "!    3 solution is converged\n"
            "     3  5.0000e-01  1.0e-02     3.0e-01  0:00:09   97\n",
            {"column": "cd"},
            0.3,
        ),
        (
            "% Model: a\n"
            "% Time (s)          Temperature (K)      Heat flux (W/m^2)\n"
            "0                   293.15               1\n"
            "1                   300.5                2\n",
            {"column": "Temperature (K)"},
            300.5,
        ),
        ("% Time (s),Temperature (K)\n0,293.15\n1,300.5\n", {"column": "Temperature (K)"}, 300.5),
        (
            "time value\n2020-01-01 12:00:00 1.5\n2020-01-01 13:00:00 2.5\n",
            {"column": "value", "take": "sum"},
            4,
        ),
        (
            "part        mass\nwing          10\nmain gear      7\nfin            1\n",
            {"column": "mass", "take": "sum"},
            18,
        ),
        (
            "part        mass\nmain gear      7\nwing          10\n",
            {"column": 2, "take": "sum"},
            17,
        ),
        (
            "part   mass\nwing     10\nfin       7\n-------\nTotal    17\n",
            {"column": "mass", "row": "Total"},
            17,
        ),
        (
            "part   mass\nwing     10\nfin       7\n\nTotal    17\n",
            {"column": "mass", "take": "sum"},
            17,
        ),
        (
            "Solver 4\nnodes 12\nelements 5\n1 0.5\nresidual 0.01\n2 0.25\nDone in 3 s\n",
            {"column": 2, "take": "sum"},
            0.75,
        ),
        (
            "RESULTS\nStep 5\nLoad factor 1.0\n\n1 0.5 3\n2 0.25 4\n",
            {"after": "RESULTS", "column": 2, "take": "sum"},
            0.75,
        ),
        (
            "RESULTS\nnodes 12\nelements 5\nid v\n1 0.5\n2 0.25\n",
            {"after": "RESULTS", "column": 2, "take": "sum"},
            0.75,
        ),
        (
            "RESULTS\n\nLOAD CASE 1\nid v\n1 0.5\n2 0.25\n",
            {"after": "RESULTS", "column": "v", "take": "sum"},
            0.75,
        ),
        (
            "Computing CD now\nit CD\n1 2\n2 3\nFinal CD written\n",
            {"column": "CD", "take": "sum"},
            5,
        ),
        ("it CD\n1 2\n2 3\n\nThe CD is 3\nCD = 3\n", {"column": "CD", "take": "sum"}, 5),
        ("Case\nt v\n1 x y\nCase\nt v\n1 2\n", {"after": "Case", "column": "v"}, 2),
        ("t v\n1 2 3\n\nt v\n1 2\n", {"column": "v"}, 2),
        (
            "Flows\nid v\na 1\nb 2\n\nFlows (continued)\nid v\nc 4\n",
            {"after": "Flows", "column": "v", "take": "sum"},
            7,
        ),
        ("        x    y\nfoo   1.0  2.0\nbar   3.0  4.0\n", {"column": "y", "take": "sum"}, 6),
        ("   x    y\n0  1.0  2.0\n1  3.0  4.0\n", {"column": "x", "take": "sum"}, 4),
        (",x,y\n0,1.0,2.0\n1,3.0,4.0\n", {"column": "x", "take": "sum"}, 4),
        (
            "Index   frequency       v(out)\n"
            "------\n"
            "0\t1.0e+00\t1.0e+00,\t-6.2e-03\t\n"
            "1\t1.0e+01\t9.0e-01,\t-6.2e-02\t\n",
            {"column": 4},
            -0.062,
        ),
        ("# Time  \tCd  \tCl\n1  \t0.5\t0.1\n2  \t0.25\t0.1\n", {"column": "Cd"}, 0.25),
        (
            "# Time  \tU_solver\tUx_initial\tconv\n1  \tGAMG\t0.1\tfalse\n2  \tGAMG\t0.01\ttrue\n",
            {"column": "Ux_initial"},
            0.01,
        ),
        (
            "┌────┬────┐\n│ a  │ m  │\n├────┼────┤\n│ x  │ 1  │\n│ y  │ 2  │\n└────┴────┘\n",
            {"column": "m", "take": "sum"},
            3,
        ),
        ("f v\n1k 10u\n2k 4.7m\n", {"column": "v", "suffixes": True}, 0.0047),
        (
            "  Runoff Quantity Continuity     hectare-m            mm\n"
            "  **************************     ---------       -------\n"
            "  Total Precipitation ......         0.500        10.000\n"
            "  Evaporation Loss .........         0.000         0.000\n"
            "  Surface Runoff ...........         0.300         6.000\n"
            "  Continuity Error (%) .....        -0.100\n",
            {"column": "mm", "row": "Surface Runoff"},
            6,
        ),
        (
            "  Runoff Quantity Continuity     hectare-m            mm\n"
            "  **************************     ---------       -------\n"
            "  Total Precipitation ......         0.500        10.000\n"
            "  Evaporation Loss .........         0.000         0.000\n"
            "  Surface Runoff ...........         0.300         6.000\n"
            "  Continuity Error (%) .....        -0.100\n",
            {"after": "Runoff Quantity", "column": 3, "row": "Surface Runoff"},
            6,
        ),
        ("x,1,2\n0.1,5,6\n0.2,7,8\n", {"column": 2, "take": "sum"}, 12),
        ("freq 1 2\n0.1 5 6\n0.2 7 8\n", {"column": 2, "take": "sum"}, 12),
        ("node 1 2\n1 5 6\n2 7 8\n", {"column": 2, "take": "sum"}, 12),
        ("1.5\n2.5\nDone\n", {"column": 1, "take": "sum"}, 4),
        ("cd\n1.5\n2.5\nDone\n", {"column": "cd", "take": "sum"}, 4),
        ("cd\n********\n1.5\n", {"column": "cd"}, 1.5),
        ("iter 1 0.5\nwriting\niter 2 0.25\nTotal time 3.2\n", {"column": 3}, 0.25),
        ("part m\nend 1\nmid 2\n\ntip 4\n", {"column": "m", "take": "sum"}, 7),
        ("part m\na 1\n\nmax_b 2\nnet 4\n", {"column": "m", "take": "sum"}, 7),
        ("a;b\n1.234,5;2.000\n", {"column": "b"}, 2000),
        ("t v\n1 5\n2 4\nt = 2 reached\n\n12 iterations were needed\n", {"column": "v"}, 4),
        ("S\n1 5\n2 4\n\nU\n3 9\n", {"column": 2, "after": "^S"}, 4),
        ("t v\n1 5 # first\n2 4\n", {"column": "v", "take": "sum"}, 9),
        ("t\tv\tnote\n1\t5\tall fine\n2\t4\t\n", {"column": "v", "take": "sum"}, 9),
        ("t v\n1 5\n2 4\nElapsed 3.2\n", {"column": "v"}, 4),
        ("name v\na 5\nb 4\nElapsed 3.2\n", {"column": "v"}, 4),
    ],
)
def test_ordinary_tables(reading, content, rule, number):
    assert reading(content, **rule).value == number


@pytest.mark.parametrize(
    ("content", "rule", "reason"),
    [
        ("a CD\n---\n", {"column": "CD"}, "no row"),
        ("a CD\n1 2\n2 *****\n", {"column": "CD"}, "overflowed"),
        ("a b CD\n1 2 3\n1 2.0-55.1\n", {"column": "CD"}, "run together"),
        ("a b CD\n1 2 3\n1 2\n", {"column": "CD"}, "has 2 fields"),
        ("a b CD\n1 2.0-55.1\n", {"column": "b"}, "row"),
        ("a CD\n1 2\na CD\n", {"column": "CD"}, "no row"),
        ("a CD\n1 2\n", {"column": "cd"}, "Did you mean 'CD'"),
        ("1 2\n2 NaN\n3 1\n", {"column": 2, "take": "max"}, "NaN"),
        ("a\tb\tc\n1\t\t3", {"column": 2}, "found ''"),
        ("x y\n1.0 -2.0\n1.5-3.0", {"column": "y"}, "run together"),
        ("cd cl\n0.5 0.1\n0 errors", {"column": "cd"}, "may not be a row"),
        ("a b\n3 1\n1 1\n2 1\na b\n7 1\n", {"column": "b", "take": "sum"}, "is repeated"),
        ("case,m\na,10\nb,\nc,30\n", SUM, "found ''"),
        ("case,m\na,\nb,30\n", SUM, "'a,', is no row"),
        ("case m\na 10\nb N/A\n", {"column": "m"}, "N/A"),
        ("case,m\na,10\nb,diverged\n", SUM, "is no row"),
        ("case m\na 10\nb diverged\nc 30\n", SUM, "is no row"),
        ("M\ncase m\na 10\nb diverged\nc 30\n", SUM | {"after": "M"}, "is no row"),
        ("part m\nwing 10\nmain gear 7\n", SUM, "is no row"),
        ("part m\nmain gear 7\nwing 10\n", SUM, "is no row"),
        ("t m\n0.1 5\nWriting the file\n0.2 3\n", SUM, "is no row"),
        ("t m\n1 5\n1 4\n2 4\nWriting the file\n2 3\n", SUM, "is no row"),
        ("t m\n1 5\n2 4\nfreq gain\n100 3\n", SUM, "is no row"),
        ("i m n\n1 1.0E-03 2.0E-03\n2-1.0E-02-9.0E-02\n", SUM, "run together"),
        ("1 1.0E-03 2.0E-03\n2-1.0E-02 9.0E-02\n", {"column": 3}, "run together"),
        ('i,m\n2,"12,345"\n', SUM, "decimals or thousands"),
        ("i m\n2 12,345\n", SUM, "decimals or thousands"),
        (
            "part   mass\nwing     10\nfin       7\nTotal    17\n",
            {"column": "mass", "take": "sum"},
            "may sum up",
        ),
        (
            "STRESS\n\nSTRAIN\nid v\n1 0.5\n2 0.25\n",
            {"after": "STRESS", "column": 2},
            "has no rows",
        ),
        (
            "Stresses at nodes\n  (none)\n\nReaction forces\nid v\n1 0.5\n2 0.25\n",
            {"after": "Stresses", "column": "v"},
            "has no rows",
        ),
        (
            "Stresses at nodes\n\n\nReaction forces\nid v\n1 0.5\n2 0.25\n",
            {"after": "Stresses", "column": 2},
            "has no rows",
        ),
        (
            "Stresses\nid s\n\nReactions at nodes\nid v\n1 0.5\n2 0.25\n",
            {"after": "Stresses", "column": 2},
            "has no rows",
        ),
        ("t v\n\nt v\n1 2\n", {"column": "v", "tables": "first"}, "has no rows"),
        (
            "Case 1\nfailed to converge\nCase 2\nt v\n1 2\n",
            {"after": "Case", "column": "v", "tables": "all"},
            "no column",
        ),
        ("3\n1 5 6\n2 7 8\n", {"column": 2, "take": "sum"}, "is no row"),
        ("cd\n1.5\n********\n2.5\n", {"column": "cd", "take": "sum"}, "overflowed"),
        ("cd\n1.5\n********\n", {"column": "cd"}, "overflowed"),
        (
            "Zone A\nt v\n1 5\n2 4\nWriting the file\nt v\n3 9\n",
            {"column": 2, "after": "^Zone A"},
            "is repeated",
        ),
        ("name v\nwarning 1\nb 2\n", {"column": "v", "take": "sum"}, "is no row"),
        ("name,v\n#1,1\n#2,2\nb,4\n", {"column": "v", "take": "sum"}, "is no row"),
        (TWO, {"column": "v", "tables": 3}, "more than the 2"),
        (TWO, {"column": "v", "row": 9}, "the label 9"),
        (TWO, {"column": 2, "after": "Flows"}, "no line matches"),
    ],
)
def test_failures_have_reasons(reading, content, rule, reason):
    with pytest.raises(Unreadable, match=reason):
        reading(content, **rule)


@pytest.mark.parametrize(
    ("content", "rule", "way_out", "number"),
    [
        ("p m\na 1\nb diverged\nc 2\n", SUM, {"skip": "diverged"}, 3),
        ("p m\na 1\nb 2\nTotal 3\n", SUM, {"until": "^Total"}, 3),
        ("p m\na 1\nb 2\nTotal 3\n", SUM, {"row": "b"}, 2),
        ("p m\na 1\n---\nb 2\n---\nwhole 3\n", SUM, {"until": "^whole"}, 3),
        ("p,m\na,1\nb,N/A\nc,2\n", SUM, {"missing": "skip"}, 3),
        ("i m\n2 12,345\n", SUM, {"decimal": "."}, 12345),
        ("i m\n2 12,345\n", SUM, {"decimal": ","}, 12.345),
        ("i m\n1 2k\n2 3k\n", SUM, {"suffixes": True}, 5000),
        ("  i   m\n  1-2.5\n  2 1.5\n", SUM, {"widths": [3, 4]}, -1),
        ("i:m\n1:2\n", SUM, {"delimiter": ":"}, 2),
        ("t m\n3 1\n1 1\nt m\n7 1\n", SUM, {"tables": "all"}, 3),
        ("t m\n3 1\n1 1\nt m\n7 1\n", SUM, {"tables": "last"}, 1),
        ("A\n\nB\nt m\n1 2\nEnd\n", SUM | {"after": "^A"}, {"until": "^End"}, 2),
    ],
)
def test_the_message_names_a_way_out_that_works(reading, content, rule, way_out, number):
    for key in way_out:
        with pytest.raises(Unreadable, match=key):
            reading(content, **rule)
    assert reading(content, **rule, **way_out).value == number


@pytest.mark.parametrize(
    ("rule", "value", "source", "of_all_tables"),
    [
        ({"take": "min"}, 3, "line 6: 2 rows, table 2 of 2", None),
        ({"take": "sum"}, 10, "lines 6 to 7: 2 rows, table 2 of 2", 19),
        ({"take": "max", "tables": "first"}, 5, "line 2: 2 rows, table 1 of 2", 7),
        (
            {"take": "all", "tables": "all"},
            [5, 4, 3, 7],
            "lines 2 to 7: 4 rows, all 2 tables",
            None,
        ),
        (
            {"row": 1, "tables": "all", "take": "mean"},
            4,
            "lines 2 to 6: 2 rows, all 2 tables",
            None,
        ),
    ],
)
def test_the_source_is_given(reading, rule, value, source, of_all_tables):
    found = reading(TWO, column="v", **rule)
    assert np.array_equal(found.value, value) and str(found.source) == f"stdout.txt, {source}"
    assert found.source.of_all_tables == of_all_tables


@pytest.mark.parametrize(
    "keys",
    [{"tables": 0}, {"skip": ["("]}, {"until": ".*"}, {"delimiter": "ab"}, {"widths": [4, 0]}],
)
def test_bad_keys_are_named(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        Rule(column=1, **keys)


@pytest.mark.parametrize("form", ["{} {} 0", "{},{},0", "N{} {} 0", "{}\t({} 0)"])
@pytest.mark.parametrize(
    "odd", [None, "", "WARNING: slow", "Total 9 0", "7 nan 0", "7 1", "# 7 1 0"]
)
def test_long_tables_read_the_same_in_bulk_as_line_by_line(reading, monkeypatch, form, odd):
    rows = [form.format(at, at % 97 - 40) for at in range(400)]
    rows[250:250] = [] if odd is None else [odd.replace(" ", "," if "," in form else " ")]

    def outcomes():
        for take in ("max", "sum", "last"):
            try:
                yield reading("\n".join(["t m n", *rows]), column="m", take=take)
            except Unreadable as problem:
                yield str(problem)

    monkeypatch.setattr(text, "BLOCK", 1000)
    monkeypatch.setattr(text, "OVERLAP", 100)
    in_bulk = list(outcomes())
    monkeypatch.setattr(bulk.Reader, "read", lambda *_: None)
    assert in_bulk == list(outcomes())
    assert odd or in_bulk[1].value == sum(at % 97 - 40 for at in range(400))


def test_any_text_gives_a_finite_number_or_a_reason(reading):
    words = [
        "-3.5",
        "1,5",
        "***",
        "---",
        "Total",
        "Page",
        "nan",
        "J1",
        "(1",
        "2)",
        *'tA#,;|"\t\f=\u00b2',
    ]
    options = [
        {"after": "A"}, {"until": "Total"}, {"skip": "nan"}, {"row": "J1"}, {"widths": [2, 3]},
        {"delimiter": "|"}, {"missing": "skip"}, {"tables": "all"}, {"decimal": ","}, {}, {},
    ]  # fmt: skip
    for seed in range(1000):
        rng = random.Random(seed)
        pool = [*rng.sample(words, 5), "1", "2", "m"]
        lines = [rng.choices(pool, k=rng.choice([0, 1, 2, 2, 2, 3])) for _ in range(9)]
        content = "\n".join(rng.choice(["", " ", " ", "   ", ","]).join(line) for line in lines)
        rule = {"column": rng.choice([1, 2, "m"]), "take": rng.choice(["last", "first", "max"])}
        with suppress(Unreadable, InputError):
            assert np.isfinite(
                reading(content, **rule | rng.choice(options) | rng.choice(options)).value
            )
