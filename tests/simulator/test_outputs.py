"""No silent wrong number."""

import pytest

from asktell.simulator.outputs import Rule
from asktell.tables import text
from asktell.tables.numbers import Unreadable, read_number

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


@pytest.fixture
def read(tmp_path):
    def read(content, **rule):
        raw = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "stdout.txt").write_bytes(raw)
        return Rule(**rule).read(tmp_path).value

    return read


@pytest.mark.parametrize(
    ("written", "number"),
    [
        ("2.5D+03", 2500),
        ("-3.034226-112", -3.034226e-112),
        ("0.1+101", 1e100),
        ("-.2670E-04", -2.67e-5),
        ("1.q2", 100),
        (" +7 ", 7),
        ("\u22121.5", -1.5),
    ],
)
def test_numbers(written, number):
    assert read_number(written) == number


@pytest.mark.parametrize(
    "written",
    [
        "********",
        "NaN",
        "-Infinity",
        "failed",
        "",
        "1,5",
        "1.5k",
        "1_000",
        "1e",
        "1e999",
        "12-345",
        "1.5-2",
        "1.#INF",
        "0x10",
        "1 2",
    ],
)
def test_doubtful_numbers_are_refused(written):
    with pytest.raises(Unreadable):
        read_number(written)


@pytest.mark.parametrize(
    ("content", "regex"),
    [
        ("cd = 1.5e-3", r"cd = ([\d.]+)"),
        ("cd = 2.5D+03", r"cd = ([\d.eE+-]+)"),
        ("cd = -3.034226-112", r"cd = (-?\d+\.\d+)"),
        ("cd = -1.5", r"cd =.*?([\d.]+)"),
        ("cd = 123.5", r"cd.*(\d\.\d)"),
        ("cd = 1.5", r"cd = (\d+)"),
        ("cd = 1,5", r"cd = ([\d.]+)"),
        ("cd = 1.0e-05", r"cd.*(-\d+)"),
        ("cd = 1.5\ncd = NaN", r"cd = ([\d.]+)"),
        ("cd = 1.5\ncd =******", r"cd =\s*([\d.]+)"),
        ("cd = 1.5\ncd = NaN", r"cd = (\S+)"),
        ("cl = 1.5", r"cd = (\S+)"),
        ("cd = 0.5\ncd = -0.2", r"cd = ([\d.]+)"),
        ("cd = 0.5\ncd =  0.2", r"cd = (\S+)"),
        ("cd = 0.5\ncd = \n", r"cd = (\S+)"),
        ("cd =\n12 warnings", r"cd\s*=\s*(\S+)"),
        ("cd = 0.5\ncd = -0.2", r"cd = (\d+(?:\.\d+)?)"),
        ("cd = 0.5 N\ncd = 1.2e-05 N", r"cd = ([\d.]+) N"),
        ("cd(1) = 0.5)\ncd(1) = -0.2)", r"cd\(1\) = (?P<v>[^()-]+)[)]"),
        ("c = 4.7k", r"c = ([-\d.eE+]+)"),
    ],
)
def test_a_regex_never_yields_part_of_a_number_or_an_older_one(read, content, regex):
    with pytest.raises(Unreadable):
        read(content, regex=regex)


@pytest.mark.parametrize(
    ("content", "rule", "number"),
    [
        ("v = 1\nv = 2\n", {"regex": r"v = (\S+)"}, 2),
        ("v = 1\nv = 2\n", {"regex": r"v = (\S+)", "take": "first"}, 1),
        ("v = 1\nv = -3\n", {"regex": r"v = (\S+)", "take": "absmax"}, 3),
        ("v = NaN\nv = 2.\n", {"regex": r"v = ([\d.]+)"}, 2),
        ("2.46721E-15-1.64904E-03", {"regex": r"^.{11}(.{12})"}, -1.64904e-3),
        ("2.46721E-15-1.64904E-03", {"regex": r"^(.{11})"}, 2.46721e-15),
        ("Mass.......5.5 kg", {"regex": r"Mass\.+(\S+)"}, 5.5),
        ("3,4", {"regex": r"(\d+),"}, 3),
        (b"\xff\x00\xfe junk\nv = 4\n", {"regex": r"v = (\S+)"}, 4),
        ("log\n 4.5 \n\n", {}, 4.5),
        ('{"ac": {"gain": [1, 2.5]}}', {"json": "ac.gain[-1]"}, 2.5),
        ('{"a.b": "1D2"}', {"json": "a.b"}, 100),
        (POLAR, {"column": "CD"}, 0.00693),
        (POLAR, {"column": "CL", "take": "max"}, 0.2371),
        (POLAR, {"column": 2, "take": "min"}, -0.7146),
        ("case,CD\nfine,1.5\ncoarse,2.5\n", {"column": "CD", "take": "mean"}, 2),
        ("t;CD\n0;1,5\n", {"column": "CD"}, 1.5),
        ("# t CD\n0 1\n1 2\n", {"column": "CD", "take": "sum"}, 3),
        ("S\n1 9\nU\n1 8\nS\n\n1 2\n2 3\nU\n1 7\n", {"column": 2, "after": "^S", "take": "max"}, 3),
        ("v = 1 kg\nv = 2 lb\n", {"regex": r"v = (\S+) kg"}, 1),
        ("v =\n  2 kg\n", {"regex": r"v =\n\s*(\S+)"}, 2),
        ("v = 1\nv = NaN", {"regex": r"v = ([\d.]+)", "take": "first"}, 1),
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
        ("t m\n1, 2\n2,3\n", SUM, 5),
        ("v = \x1b[1;32m4\x1b[0m\n", {"regex": r"v = (\S+)"}, 4),
        ("\x1b[1mt m\x1b[0m\n1 \x1b[32m4\x1b[0m\n", SUM, 4),
        ("\x1b[32m4\n\x1b[0m\n", {}, 4),
    ],
)
def test_rules(read, content, rule, number):
    assert read(content, **rule) == number


@pytest.mark.parametrize(
    ("content", "rule", "reason"),
    [
        ("4.5\nDone\n", {}, "last line"),
        ("", {}, "empty"),
        ('{"a": 1', {"json": "a"}, "JSON"),
        ('{"gain": 1}', {"json": "gian"}, "Did you mean 'gain'"),
        ('{"a": null}', {"json": "a"}, "null"),
        ('{"a": true}', {"json": "a"}, "true"),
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
        ("v = NaN\nv = 2", {"regex": r"v = ([\d.]+)", "take": "first"}, "NaN"),
        ("v = 1\nv = nan\nv = 2", {"regex": r"v = ([\d.]+)", "take": "max"}, "nan"),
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
    ],
)
def test_failures_have_reasons(read, content, rule, reason):
    with pytest.raises(Unreadable, match=reason):
        read(content, **rule)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, newline):
    content = "T = 20.5 °C\n7\n".replace("\n", newline).encode(encoding)
    assert read(content, regex=r"^T = (\S+) °C$") == 20.5
    assert read(content) == 7


def test_no_match_is_lost_or_doubled_between_blocks(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 100)
    monkeypatch.setattr(text, "OVERLAP", 30)
    content = "".join(f"v =\n{n}\n" for n in range(1000))
    assert read(content, regex=r"v =\s+(\S+)", take="sum") == sum(range(1000))
