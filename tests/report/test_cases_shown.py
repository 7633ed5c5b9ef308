"""How cases are shown does not depend on the order in which their runs ended."""

import json

from support import RESULT, SCALES, Project

# The last case ends first. In trial 1 the first case then fails.
BACKWARDS = """
case $CASE in low) after=mid ;; mid) after=high ;; esac
[ -z "$after" ] || until [ -e ../000$2-$after/.asktell/result ]; do sleep 0.05; done
sleep 0.1
[ $2$CASE = 1low ] && exit 3
"""


def test_cases_keep_their_order_and_an_imported_failure_blames_none(project, tmp_path):
    project.has_cases = True
    project.write(BACKWARDS + RESULT, budget=2, workers=3).cli("run", "study.toml")
    header = project.cli("export", "study.db").stdout.split(",")
    assert header[3:6] == [f"value.{case}" for case in SCALES]
    folders = [f"study.runs/0002-{case}" for case in SCALES]
    assert f"Folders: {', '.join(folders)}" in project.cli("best", "study.db").stdout
    shown = project.cli("show", "study.db", "2").stdout
    assert sorted(folders, key=shown.index) == folders

    other = Project(tmp_path / "other", has_cases=True).write()
    other.cli("import", "study.toml", project.home / "study.db")
    counts = json.loads(other.cli("status", "study.db", "--json").stdout)["cases"]
    assert counts == {case: {"complete": 1, "unknown": 1} for case in SCALES}
