"""No silent wrong number."""

import pytest

from asktell.simulator.outputs import Rule
from asktell.tables import text
from asktell.tables.numbers import Unreadable, read_number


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
        ("v = 1 kg\nv = 2 lb\n", {"regex": r"v = (\S+) kg"}, 1),
        ("v =\n  2 kg\n", {"regex": r"v =\n\s*(\S+)"}, 2),
        ("v = 1\nv = NaN", {"regex": r"v = ([\d.]+)", "take": "first"}, 1),
        ("v = \x1b[1;32m4\x1b[0m\n", {"regex": r"v = (\S+)"}, 4),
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
        ("v = NaN\nv = 2", {"regex": r"v = ([\d.]+)", "take": "first"}, "NaN"),
        ("v = 1\nv = nan\nv = 2", {"regex": r"v = ([\d.]+)", "take": "max"}, "nan"),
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
