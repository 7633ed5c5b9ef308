"""A study as a data frame, and as a notebook shows it."""

from html import escape
from typing import Any

from asktell.errors import AsktellError
from asktell.report import export, text
from asktell.report.status import summarize
from asktell.study.view import StudyView


def dataframe(study: StudyView) -> Any:
    try:
        import pandas
    except ImportError:
        raise AsktellError("a data frame needs pandas: pip install pandas") from None
    header, rows, _ = export.table(study)
    frame = pandas.DataFrame([row for row in rows if row[0] is not None], columns=header).set_index(
        "id"
    )
    for name in ("asked_at", "told_at"):
        frame[name] = pandas.to_datetime(frame[name], utc=True)
    return frame


def as_html(study: StudyView) -> str:
    return f"<b>asktell study</b><pre>{escape(text.describe_status(study, summarize(study)))}</pre>"
