"""Our own parsers, on whatever Hypothesis comes up with."""

import math
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell import AsktellError
from asktell.importing import cells
from asktell.problem.constraints import Constraint
from asktell.problem.expression import Expression
from asktell.simulator.template import Template
from asktell.tables.captures import read_capture
from asktell.tables.numbers import Unreadable, read_number

FLOATS = st.floats(allow_nan=False, allow_infinity=False)
many = settings(max_examples=400)


def made_of(*pieces):
    return st.lists(st.sampled_from(pieces), max_size=14).map("".join)


@many
@given(FLOATS, st.sampled_from("eEdDq"))
def test_any_float_is_read_back(number, letter):
    assert read_number(f"{number:.17e}".replace("e", letter)) == number
    assert cells.number(repr(number).replace(".", ","), ",") == number


@many
@given(
    st.floats(-1e90, 1e90),
    st.sampled_from([".3e", ".4f", "g"]),
    st.sampled_from([r"\d+", r"[\d.]+", r"-?[\d.]+", r"[-\d.e]+", r"\S+", r"\S{3}"]),
)
def test_a_capture_is_the_whole_number_or_a_failure(number, spec, pattern):
    written = format(number, spec)
    if match := re.search(f"x =.*?({pattern})", f"x = {written} m"):
        with suppress(Unreadable):
            assert read_capture(match) == float(written)


@many
@given(made_of(*"0123+-.eEdD*, _", "nan", "٣"))
def test_numbers_are_finite_or_refused(text):
    with suppress(Unreadable):
        assert math.isfinite(read_number(text))


@many
@given(made_of(*"{}\\$:w. \n", "{w}", "3f", "asktell.", "id", "99"))
def test_a_template_without_placeholders_or_escapes_is_unchanged(text):
    with suppress(AsktellError):
        template = Template(text, ["w"], ("{", "}"))
        written = template.render({"w": 1.5, "asktell.id": 1})
        assert written == text or template.placeholders or "\\{" in text


@many
@given(
    made_of(*"a1.e+-*/^%(),<>= _[]:", "lambda", "min", "==", "+-", "__import__", "9" * 400, "\0")
)
def test_expressions_and_constraints_evaluate_or_are_refused(text):
    with suppress(AsktellError):
        expression = Expression(text)
        assert isinstance(expression(dict.fromkeys(expression.names, 2.0)), float)
    with suppress(AsktellError):
        constraint = Constraint(text)
        assert len(constraint.margins(dict.fromkeys(constraint.names, 2.0))) == constraint.width


@pytest.mark.parametrize(
    ("text", "value"),
    [("-a^2", -4), ("2^a^3", 256), ("max(1, a, 0) / 4e-1", 5), ("9^9^9^9", math.inf)],
)
def test_arithmetic(text, value):
    assert Expression(text)({"a": 2}) == value
