"""Named columns of a table that a person has saved."""

import json

import numpy as np
import pytest

from asktell import Study
from asktell.errors import InputError
from asktell.importing.rows import Names
from asktell.importing.sources import read_content
from asktell.study.study import engine_of
from asktell.tables.sheet import read_columns

CLEAN = "day,time,volts\n2020-01-01,0.5,1234.5\n2020-01-02,1,\n2020-01-03,2,-0.25\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "measured.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_columns(path, ["time", "volts"], ["day"], **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("1,\n", "1,N/A\n").replace(",", "  "),
        "Bench 4, volts over time\n\n" + CLEAN.replace("volts", "Volts ") + ",,\n",
        "# " + CLEAN.replace("volts\n", "volts\n-,s,V\n# warmed up\n"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    ],
)
def test_everyday_variants_read_like_the_clean_file(read, content):
    columns = read(content)
    assert columns.texts == {"day": ["2020-01-01", "2020-01-02", "2020-01-03"]}
    assert list(columns.numbers["time"]) == [0.5, 1, 2]
    assert np.array_equal(columns.numbers["volts"], [1234.5, np.nan, -0.25], equal_nan=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("volts", "volt"), "Did you mean 'volt'"),
        (CLEAN + "x,3,broken\n", "line 5, column 'volts'"),
        (CLEAN + "x,3\n", "line 5: it has 2 fields"),
        (CLEAN + "Total,3.5,1234.25\n", "may sum up"),
        ("day,time,volts\n", "no rows"),
        ("day\ttime\tvolts\nx\t1\t1,234\n", "decimals or thousands"),
    ],
)
def test_doubtful_files_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_decimal_mark_can_be_given(read):
    columns = read("day\ttime\tvolts\nx\t1\t1,234\n", decimal=",")
    assert (columns.lines, list(columns.numbers["volts"])) == ([2], [1.234])


def test_a_long_list_in_a_cell_is_imported_as_a_list():
    curve = np.linspace(0, 1, 100_000).tolist()
    names = Names(engine_of(Study({"x": (0, 1)}, minimize="v"))._ledger.problem, {})
    good, bad = read_content(f'x,v,w\n0.5,"{json.dumps(curve)}","[1, 2]"\n0.5,[1,3\n', names)
    assert good.outputs == {"v": curve, "w": [1, 2]} and not bad.outputs
