"""A fit's standard errors, as the terminal, JSON and the page show them."""

import json
import subprocess
import sys

import numpy as np
import pytest

from asktell.report.fit import correlation, with_error

MEASURED = [0.31, 0.58, 0.92, 1.19]
SCRIPT = """awk -v x="$1" 'BEGIN { print "t v"; for (t = 1; t < 5; t++) print t, x * t }'"""
OUTPUTS = """
[outputs]
t = { column = "t", take = "all" }
v = { column = "v", take = "all" }
"""


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (238.94212918, 2.7070075241, "238.9 +- 2.7"),
        (5.5015643181e-4, 7.2668688436e-6, "(5.502 +- 0.073)e-04"),
        (-2523.5058043, 297.15175411, "(-2.52 +- 0.30)e+03"),
        (1.23456, 0.0996, "1.23 +- 0.10"),
        (-0.0001, 0.5, "0.00 +- 0.50"),
        (0.0, 3e-9, "(0.0 +- 3.0)e-09"),
        (2.0, 0.0, "2 +- 0"),
    ],
)
def test_a_value_is_cut_where_its_error_is(value, error, shown):
    assert with_error(value, error) == shown


def test_a_strong_correlation_is_not_rounded_to_one():
    assert list(map(correlation, [0.123, -0.99878, 0.99996])) == ["0.12", "-0.999", "0.99996"]


def test_every_view_of_a_fit(project):
    (project.home / "m.csv").write_text("\n".join(["t,v", *map("{},{}".format, "1234", MEASURED)]))
    table = '[fit.v]\nfile = "m.csv"\ncolumn = "v"\nalong = { t = "t" }\nsigma = 0.002'
    ended = project.write(SCRIPT, budget=12, rest=OUTPUTS + table).cli("run", "study.toml").stdout
    assert "x = 0.29967 +- 0.00037" in ended and "Warning: the model does not explain v" in ended
    assert project.cli("best", "study.db").stdout == ended
    best = json.loads(project.cli("best", "study.db", "--json").stdout)
    assert best["uncertainty"] == {"x": pytest.approx(0.002 / np.sqrt(30), rel=0.01)}
    assert f"x = {best['params']['x']}" in ended
    assert [remark["kind"] for remark in best["remarks"]] == ["unexplained"]

    project.cli("report", "study.db")
    page = (project.home / "study.html").read_text()
    assert "0.29967 ± 0.00037" in page and '"y":[0.31,0.58,0.92,1.19]' in page
    command = [sys.executable, "-X", "importtime", "-m", "asktell", "status", "study.db"]
    status = subprocess.run(command, cwd=project.home, capture_output=True, text=True, check=True)
    assert "+-" not in status.stdout and "scipy" not in status.stderr


def test_an_output_that_is_a_sum_of_squares_makes_a_fit(project):
    rest = OUTPUTS + 'value = { expr = "sum((v - 0.3 * t - 0.01 * (-1)^t)^2)" }'
    project.write(SCRIPT, budget=12, rest=rest).cli("run", "study.toml")
    best = json.loads(project.cli("best", "study.db", "--json").stdout)
    assert best["uncertainty"] == {"x": pytest.approx(np.sqrt(best["value"] / 3 / 30), rel=0.01)}


def test_other_studies_have_no_such_key(project):
    project.write().cli("run", "study.toml")
    assert "uncertainty" not in json.loads(project.cli("best", "study.db", "--json").stdout)
