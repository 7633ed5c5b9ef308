"""Fits that are asked and told, with measurements in arrays and in files."""

import datetime as dt
import math
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.optimize import Bounds

import asktell
from asktell.study.study import engine_of

CASES = {"cold": {"temp": 5.0}, "hot": {"temp": 80}}
LINE = {"t": [0, 10], "v": [0, 20]}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study_of(fit, **keywords):
    return asktell.Study({"a": (0, 4)}, fit=fit, seed=1, **keywords)


def added(fit, result=LINE, **keywords):
    return study_of(fit, **keywords).add({"a": 1}, result)


def from_file(content, name="m.csv", **keys):
    with open(name, "w") as file:
        file.write(content)
    return {"v": {"file": name, "column": "volts", "along": {"t": "time"}} | keys}


@pytest.mark.parametrize(
    ("keys", "misfit"),
    [
        ({}, 1 + 4),
        ({"sigma": 0.5}, 4 + 16),
        ({"sigma": [1, 4]}, 1 + 0.25),
        ({"sigma": [None, 4]}, 0.25),
        ({"sigma": "50%"}, 4 + 0.25),
        ({"sigma": "50% + 0.5"}, 1 + (2 / 4.5) ** 2),
        ({"log": True}, math.log(2) ** 2 + math.log(0.75) ** 2),
        ({"log": True, "sigma": "10%"}, 100 * (math.log(2) ** 2 + math.log(0.75) ** 2)),
        ({"robust": True, "sigma": 1}, 2 * (2**0.5 - 1) + 2 * (5**0.5 - 1)),
        ({"within": [0, 2]}, 1),
        ({"missing": 8}, 1),
    ],
)
def test_the_misfit(keys, misfit):
    trial = added({"v": {"values": [1, 8], "along": {"t": [1, 3]}} | keys})
    assert trial.value == trial.outputs["misfit"] == pytest.approx(misfit)


@pytest.mark.parametrize(
    ("t", "v", "expected"),
    [
        ([4, 2, 0], [8, 4, 0], 0),
        ([0, 2, 2, 4], [0, 4, 5, 9], 1),  # a step
        ([1.000004, 2.999996], [2, 6], 0),  # as six digits print the ends
        ([0, 2], [0, 4], "t runs from 0 to 2, and the measurements of v from 1 to 3"),
        ([1.01, 1e9], [0, 4], "drop the 1 that lie outside"),
        ([0, 4, 3], [0, 4, 3], "t turns back at 4"),
        ([0, 4], [0, 4, 3], "v has 3 values, and t has 2"),
    ],
)
def test_the_simulators_own_grid(t, v, expected):
    trial = added({"v": {"values": [2, 6], "along": {"t": [1, 3]}}}, {"t": t, "v": v})
    if isinstance(expected, str):
        assert expected in trial.reason and "misfit" not in trial.outputs
    else:
        assert trial.value == pytest.approx(expected, abs=1e-9)


def test_rows_in_order_keep_their_places_when_one_is_missing():
    assert added({"v": [1, None, 3]}, [1, 100, 5]).value == 4
    assert "2 values for 3 measured rows" in added({"v": [1, None, 3]}, [1, 5]).reason


def test_the_misfit_in_other_objectives_and_constraints():
    keywords = {"minimize": "sqrt(misfit) + a", "constraints": "misfit <= 3"}
    trial = added({"v": [1, 2]}, {"v": [1, 4], "misfit": 0}, **keywords)
    assert (trial.value, trial.feasible, trial.outputs["misfit"]) == (3, False, 4)
    assert added({"v": [1, 2]}, {"v": [1, 4], "value": 7}, minimize="value").value == 7


def test_several_data_sets_and_a_measured_variable():
    fit = {"v": [{"values": [1, 2]}, {"values": [0, 0]}], "a": {"values": 3, "sigma": 0.5}}
    assert added(fit, {"v": [1, 4]}).value == 4 + 17 + 16


BY_CASE = {"t": [[0, 10], [0, 5, 10]], "v": [[0, 10], [0, 10, 20]]}


def test_the_ways_to_give_each_case_its_measurements():
    from_file("time,volts\n1,2\n", "at5.csv"), from_file("time,volts\n2,6\n", "at80.csv")
    shared = {"column": "volts", "along": {"t": "time"}}
    cold, hot = {"file": "at5.csv"}, {"file": "at80.csv"}
    for fit in (
        {"v.cold": shared | cold, "v.hot": shared | hot},
        {"v": shared | {"cold": cold, "hot": hot}},
        {"v": shared | {"file": "at{temp}.csv"}},
        from_file("time,cold,hot\n1,2,\n2,,6\n", "wide.csv", column="{asktell.case}"),
        from_file("run,time,volts\nHot,2,6\ncold,1,2\n", "long.csv", case_column="run"),
    ):
        assert added(fit, BY_CASE, cases=CASES).value == 1 + 4
    assert "a curve in each case" in added({"v": shared | hot}, BY_CASE, cases=CASES).reason


def test_one_number_for_each_case():
    for fit, misfit in (
        ({"v": [1, 5]}, 1),
        ({"v": {"values": [2], "along": {"temp": [30]}}}, 0),
        (from_file("run,volts\nhot,5\ncold,1\nhot,2\n", along=None, case_column="run"), 5),
    ):
        assert added(fit, {"v": [1, 4]}, cases=CASES).value == pytest.approx(misfit)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("Bench 3\n\ntime;volts\ns;V\n1,0;3,0\n2,0;n/a\n3,0;8,0\n", {}),
        ("# made by hand\n1 3\n3 8\n", {"column": 2, "along": {"t": 1}}),
        ("time;volts\n1,0;3,0\n3,0;8,0\n", {"column": 2, "along": {"t": 1}}),
        ("time,volts\n1,3\n2,-999\n2.5,bad\n3,8\n", {"missing": [-999, "bad"]}),
        ("time,volts,sd\n1,2.5,0.5\n3,10,2\n", {"sigma": "sd"}),
        ("time,volts\n0:01:00,3\n0:03:00,8\n", {"unit": "min"}),
        ("time,volts\n2024-03-01,3\n2024-03-03,8\n", {"start": "29 Feb 2024", "unit": "days"}),
        ("time,volts\n12/01/2024,3\n14/01/2024,8\n", {"start": dt.date(2024, 1, 11), "unit": "d"}),
        (
            "time,volts\n01/02/24,3\n01/04/24,8\n",
            {"start": "2024-01-01", "unit": "d", "day_first": False},
        ),
        (
            "day,at,volts\n20240101,1:00 AM,3\n20240101,3:00 AM,8\n20240102,3:00 PM,8\n",
            {"start": "2024-01-01", "unit": "h", "along": {"t": ["day", "at"]}}
            | {"within": ["2024-01-01", "2024-01-02"]},
        ),
        (
            "time,volts\n2024-01-01T00:00Z,3\n2024-01-01T05:00+03:00,8\n",
            {"start": "2024-01-01", "unit": "h", "utc_offset": 1},
        ),
    ],
)
def test_files_as_people_save_them(content, keys):
    assert added(from_file(content, **keys)).value == pytest.approx(1 + 4)


def test_dates_against_dates():
    days = np.array(["2024-01-01", "2024-01-11"], dtype="datetime64[D]")
    given = {"v": {"values": [3, 8], "along": {"t": [dt.date(2024, 1, 2), dt.date(2024, 1, 4)]}}}
    for fit in (given, from_file("time,volts\n2 Jan 2024,3\n4-Jan-24,8\n")):
        assert added(fit, {"t": days, "v": [0, 20]}).value == pytest.approx(1 + 4)
    assert "from 2024-01-02 00:00:00 to" in added(given, {"t": days + 2, "v": [0, 20]}).reason


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for title, last in (("May", 8), ("June", 6), ("Draft", "=2*4")):
        sheet = book.create_sheet(title)
        for row in (["Bench 3"], [], ["time", "volts"], [dt.datetime(2024, 1, 1, 1), 3.125]):
            sheet.append(row)
        sheet.append([dt.datetime(2024, 1, 1, 2), "#N/A", None, "probe fell off"])
        sheet.append([dt.datetime(2024, 1, 1, 3), last])
        sheet.append([dt.datetime(2024, 1, 1, 4), "8,0"])
    book.save("m.xlsx")
    keys = from_file("", start="2024-01-01", unit="h")["v"] | {"file": "m.xlsx"}
    assert added({"v": keys | {"sheet": "May"}}).value == pytest.approx(1.125**2 + 4)
    for sheet, message in (
        (None, 'choose one with sheet = "May"'),
        ("may", "Did you mean 'May'"),
        ("Draft", "line 6, column 'volts'.*never calculated"),
    ):
        with pytest.raises(asktell.AsktellError, match=message):
            study_of({"v": keys | {"sheet": sheet}})
    # As a spreadsheet program saves it, with the formula's value.
    with zipfile.ZipFile("m.xlsx") as old, zipfile.ZipFile("saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>8</v>", old.read(name)))
    saved = keys | {"file": "saved.xlsx", "sheet": "Draft"}
    assert added({"v": saved}).value == pytest.approx(1.125**2 + 4)


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ("1,2", {"colum": "x"}, "Did you mean 'column'"),
        ("1,2", {"column": "volt"}, "Did you mean 'volts'"),
        ("1,2", {"file": "other.csv"}, "does not exist"),
        ("1,2", {"sigma": 0}, "sigma must be above 0"),
        ("1,2", {"robust": True}, "robust needs sigma"),
        ("1,2", {"within": [5, 6]}, "all 1 measurements of v are outside"),
        ("1,2", {"hot": {}}, "'hot' is no case"),
        ("1,", {}, "all 1 measurements of v are missing"),
        ("1,2\n2,0", {"sigma": "2%"}, "line 3: sigma must be above 0.*floor"),
        ("1,2\n2,-1", {"log": True}, "line 3: log needs"),
        ("1,2\n2,<0.1", {}, "line 3, column 'volts'"),
        ("01/02/2024,2", {}, "may have the day or the month first; add day_first"),
        ("15/02/03,2", {}, "may have the day or the month first"),
        ("13/02/2024,2\n02/14/2024,2", {}, "has the day first, and"),
        ("13/02/2024,2", {"day_first": False}, "no such date"),
        ("2024-01-01,2", {"unit": "h"}, "unit needs start"),
        ("45292,2", {"unit": "h", "start": "2024-01-01"}, "is no date"),
        ("2024-01-01 10:00Z,2", {"unit": "h", "start": "2024-01-01"}, "utc_offset"),
        ("1:30,2", {"unit": "s"}, "hours or minutes"),
    ],
)
def test_what_is_doubtful_is_refused(rows, keys, message):
    with pytest.raises(asktell.AsktellError, match=message):
        study_of(from_file(f"time,volts\n{rows}\n", **keys))


def test_other_measurements_judge_the_stored_results_again():
    def fit(value, at):
        return {"v": {"values": [value], "along": {"t": [at]}}}

    with study_of(fit(1, 1), path="s.db") as study:
        study.add({"a": 1}, {"t": [0, 2], "v": [1, 1]})
        study.add({"a": 2}, {"t": [0, 4], "v": [2, 2]})
        assert study.best.id == 1
    for data, values in ((fit(2, 1), [1, 0]), (fit(1, 3), [None, 1]), (fit(4, 1), [9, 4])):
        with study_of(data, path="s.db") as study:
            assert [trial.outputs.get("misfit") for trial in study.trials] == values
            assert study.best.id == 2
    with pytest.raises(asktell.AsktellError, match="every result would now fail"):
        study_of(fit(1, 9), path="s.db")
    with study_of(None, path="s.db") as study:
        assert study.best.value == 4
        assert engine_of(study).problem.fit.data_sets["r1"].y.tolist() == [4]


def test_least_squares():
    t = np.linspace(0, 3, 8)

    def residuals(x, measured):
        return x[0] * np.exp(-x[1] * t) - measured

    measured = 2 * np.exp(-t / 2) + 0.01 * (-1) ** np.arange(8)
    found = asktell.least_squares(
        residuals, Bounds(0, 4), budget=40, x0=[1, 1], args=(measured,), seed=1
    )
    assert found.success and found.nfev <= 40 and found.x == pytest.approx([2, 0.5], abs=0.02)
    assert found.fun == pytest.approx(residuals(found.x, measured))
    assert found.cost == pytest.approx(found.fun @ found.fun / 2)
    decay = np.exp(-found.x[1] * t)
    slopes = np.column_stack([decay, -found.x[0] * t * decay])
    variances = np.diag(np.linalg.inv(slopes.T @ slopes)) * 2 * found.cost / (len(t) - 2)
    assert list(found.uncertainty.values()) == pytest.approx(np.sqrt(variances), rel=0.2)
    assert not asktell.least_squares(lambda x: [math.nan, 1], [(0, 1)], budget=3).success
    assert asktell.least_squares(lambda x: x[0] + 1, [(0, 1)], budget=3).fun.shape == (1,)
    lengths = iter([2, 3])
    with pytest.raises(asktell.AsktellError, match="gave 2 values, and then 3"):
        asktell.least_squares(lambda x: np.ones(next(lengths)), [(0, 1)], budget=3)
