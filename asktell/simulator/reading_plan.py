"""Matching a simulator's outputs to what the problem needs."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from asktell.errors import InputError, located, suggest
from asktell.problem.curves import Undefined
from asktell.problem.derived import check_numeric, in_order
from asktell.problem.expression import Expression
from asktell.problem.problem import Problem
from asktell.simulator.outputs import Rule


class ReadingPlan:
    def __init__(self, rules: dict[str, Rule], problem: Problem, given: Sequence[str]) -> None:
        """`given` are the outputs that a protocol supplies."""
        self.rules = rules = rules or ({} if given else _default_rule(problem))
        known = [*rules, *given, *sorted(problem.inputs)]
        for name in problem.needs([*rules, *given]):
            if name not in rules and name not in given:
                if name in problem.objectives and any(mark in name for mark in "(["):
                    with located("the objective"):
                        Expression(name)
                raise InputError(
                    f"the objectives or constraints need {name!r}, which is not under [outputs]. "
                    + ("Set minimize or maximize in [study]. " if name == "value" else "")
                    + suggest(name, known)
                )
        for name in sorted(problem.inputs.intersection(rules)):
            raise InputError(f"output {name!r} has the name of a variable; rename one")
        #: The outputs that are read from files, and the others after all that they use.
        self.read = {name: rule for name, rule in rules.items() if rule.expr is None}
        texts = {name: rule.expr for name, rule in rules.items() if rule.expr is not None}
        self.formulas = in_order("output", texts, [name for name in known if name not in texts])
        for name, formula in self.formulas.items():
            with located(f"output {name!r}"):
                check_numeric(formula.names, problem.space.variables)
        self._check_objectives_are_numbers(problem, known)

    def _check_objectives_are_numbers(self, problem: Problem, known: Sequence[str]) -> None:
        """By working them out on placeholders, so that no run is spent on finding it out."""
        values: dict[str, Any] = dict.fromkeys(known, 1.0)
        values |= {name: np.ones(100) for name, rule in self.read.items() if rule.take == "all"}
        for name, formula in (self.formulas | problem.formulas).items():
            with suppress(Undefined):
                values[name] = formula(values) if name not in self.read else values[name]
        for name in problem.objectives:
            if np.ndim(values.get(name, 1.0)):
                raise InputError(
                    f"the objective {name} is a curve. Reduce it to one number, as in "
                    f"max({name}) or mean({name})"
                )


def _default_rule(problem: Problem) -> dict[str, Rule]:
    if len(problem.needed) > 1:
        raise InputError(
            f"the study needs {', '.join(problem.needed)}; say under [outputs] where each is found"
        )
    return {name: Rule() for name in problem.needed}
