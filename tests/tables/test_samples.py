"""Files in the shape of real simulators' outputs, which a careless reader gets wrong."""

import tomllib
from pathlib import Path

import pytest

from asktell.simulator.outputs import Rule
from asktell.tables.numbers import Unreadable

SAMPLES = Path(__file__).parent / "samples"
CASES = tomllib.loads((SAMPLES / "rules.toml").read_text())


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_right_value_or_a_way_to_it(case):
    if "reason" in case:
        with pytest.raises(Unreadable, match=case["reason"]):
            Rule(**case["rule"]).read(SAMPLES)
    if "value" in case:
        assert Rule(**case["rule"] | case.get("way_out", {})).read(SAMPLES).value == case["value"]
