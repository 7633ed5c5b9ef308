"""Earlier results, as people really save them."""

import io
import json
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell import AsktellError, Choice, Integer, Study
from asktell.importing.merge import merge
from asktell.importing.rows import Names
from asktell.importing.sources import read_content, read_rows
from asktell.report import export
from asktell.study.study import engine_of

VARIABLES = {"width": (0, 5000), "ribs": Integer(1, 9), "alloy": Choice(["al", "Tï", "=1+1"])}
EXPECTED = [(1234.5, 2, "al", 0.25), (3.0, 9, "Tï", -1500.0)]
CLEAN = "width,ribs,alloy,mass\n1234.5,2,al,0.25\n3,9,Tï,-1.5e3\n"


@pytest.fixture
def load(tmp_path):
    def load(content, study=None, **renamed):
        study = study or Study(VARIABLES, minimize="mass")
        (tmp_path / "old").write_bytes(content if isinstance(content, bytes) else content.encode())
        engine = engine_of(study)
        outcome = merge(engine, read_rows(tmp_path / "old", Names(engine.problem, renamed)))
        return [(*trial.params.values(), trial.value) for trial in study.trials], outcome

    return load


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.replace("\n", "\r\n").encode(e)
            for e in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
        ),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("ï", "i\N{COMBINING DIAERESIS}"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "sep=;\nwidth;ribs;alloy;mass\n1.234,5;2;al;0,25\n3;9;Tï;-1.500\n",
        'Runs of May, by width\n\n MASS ,Alloy,Ribs,Width,\n0.25,AL,2.0,"1,234.5",\n,,,,\n-1.5D3,tï,9,3,\n',
        "%eval_id interface width ribs alloy obj_fn \n1 NO_ID 1234.5 2 al 0.25\n2 NO_ID 3 9 Tï -1500\n",
        json.dumps([dict(zip([*VARIABLES, "mass"], row, strict=True)) for row in EXPECTED]),
        "\n".join(
            json.dumps({"params": dict(zip(VARIABLES, r, strict=False)), "value": r[3]})
            for r in EXPECTED
        ),
    ],
)
def test_everyday_variants_read_like_the_clean_file(load, content):
    rows, outcome = load(content)
    assert (rows, outcome.unusable) == (EXPECTED, [])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("9999,2,al,1", "outside the bounds"),
        ("1,2.5,al,1", "whole number"),
        ("1,2,steel,1", "not a choice"),
        ("1,2,al,", "no value for 'mass'"),
        ("1,2,al,#DIV/0!", "not a number"),
        ("1,2,al,12%", "not a number"),
        ("1,5,2,al,1", "5 fields"),
        ("1,2,al", "3 fields"),
    ],
)
def test_unusable_rows_are_reported_and_the_rest_is_kept(load, row, message):
    rows, outcome = load(CLEAN + row)
    assert rows == EXPECTED and len(outcome.unusable) == 1
    assert outcome.unusable[0].startswith("line 4: ") and message in outcome.unusable[0]


def test_a_comma_that_could_mean_either_is_not_guessed(load):
    rows, outcome = load("width\tribs\talloy\tmass\n1,234\t2\tal\t7\n")
    assert not rows and "thousands separator" in outcome.unusable[0]


def test_another_heading_is_explained_and_can_be_mapped(load):
    content = CLEAN.replace("mass", "Mass (kg)")
    with pytest.raises(AsktellError, match=r"--column 'mass=Mass \(kg\)'"):
        load(content)
    assert load(content, mass="Mass (kg)")[0] == EXPECTED


def test_repeating_is_harmless_and_a_contradiction_is_reported(load):
    study = Study(VARIABLES, minimize="mass")
    load(CLEAN, study)
    rows, outcome = load(CLEAN.replace("0.25", "0.5"), study)
    assert rows == EXPECTED and outcome.known == 1 and "another result" in outcome.unusable[0]


@pytest.mark.parametrize("write", [export.write_csv, export.write_json, None])
def test_export_then_import_loses_nothing_and_makes_no_formula(load, tmp_path, write):
    source = Study(VARIABLES, minimize="mass", path=tmp_path / "source.db", seed=1, strategy="de")
    odd = {
        "id": 7,
        "text": "12",
        "sum": "=A1",
        "quote": '\'a\n"b",',
        "list": [1, "a"],
        "far": math.inf,
        "ok": True,
        "empty": "",
    }
    for number in range(9):
        source.tell(source.ask(), {"mass": number / 7, **odd})
    source.fail(source.ask(), "@mesh; broke")
    pending, file = source.ask(), io.StringIO()
    if write:
        write(engine_of(source), file)
    copy = Study(VARIABLES, minimize="mass")
    load(file.getvalue() if write else (tmp_path / "source.db").read_bytes(), copy)
    assert [(t.params, t.state, t.outputs, t.reason) for t in copy.trials] == [
        (t.params, t.state, t.outputs, t.reason) for t in source.trials[:-1]
    ]
    assert copy.ask().params == pending.params
    if write is export.write_csv:
        assert (
            "'=1+1" in file.getvalue()
            and ",=" not in file.getvalue()
            and ",@" not in file.getvalue()
        )


def test_the_command_creates_the_study_and_imported_points_are_not_run(project):
    project.write(budget=3)
    (project.home / "old.csv").write_text("x,value\n0.5,0.04\n0.9,0.36\n7,1\n")
    done = project.cli("import", "study.db", "old.csv")
    assert "Imported 2 results; 1 unusable" in done.stdout and "line 4" in done.stderr
    project.cli("resume", "study.db")
    assert len(project.lines("started")) == 3 and "0.5" not in project.lines("started")


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from(
            [
                *",;\t\n\"' .-e{}[]:0\x00",
                "1",
                "width",
                "ribs",
                "alloy",
                "mass",
                "al",
                "state",
                "nan",
                '"params"',
                "null",
                "1e999",
            ]
        ),
        max_size=40,
    ),
    st.sampled_from(
        [
            "",
            CLEAN,
            '[{"',
            '[{"params": {"width": 1, "ribs": 1, "alloy": "al"}, "outputs": {"mass": ',
        ]
    ),
)
def test_no_file_gives_anything_but_rows_or_a_message(pieces, start):
    study = Study(VARIABLES, minimize="mass", strategy="de")
    engine = engine_of(study)
    with suppress(AsktellError):
        merge(engine, read_content(start + "".join(pieces), Names(engine.problem, {})))
    assert all(t.state == "failed" or math.isfinite(t.value) for t in study.trials)


@pytest.mark.parametrize(
    ("column", "word", "failures", "unusable"),
    [
        ("state", "TrialState.FAIL", 1, 0),
        ("State", "crashed", 1, 0),
        ("state", "dubious", 0, 1),
        ("Status", "failed", 1, 0),
        ("status", "laminar", 0, 0),
    ],
)
def test_a_row_that_says_it_failed_is_no_result(load, column, word, failures, unusable):
    _, outcome = load(f"width,ribs,alloy,mass,{column}\n1,2,al,0,{word}\n")
    assert (outcome.failures, len(outcome.unusable)) == (failures, unusable)


def test_a_renamed_column_that_is_missing_is_named(load):
    with pytest.raises(AsktellError, match="no column is headed 'nope'"):
        load(CLEAN, width="nope")
